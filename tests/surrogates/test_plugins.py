"""A user's own kernel, regressor, limit state, start and stop rule."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import aklearn as ak
from aklearn.methods import METHODS
from aklearn.surrogates.gp.backends.with_numpy import MarginalLikelihood
from aklearn.surrogates.plugins.kernel import UserKernel
from tests.methods.test_published import BENT, BENT_PF
from tests.support import ACTIVE, NORMAL, Counted, cli, holds, quick, said, standard, write

sf = stats.norm.sf


def kernel_of(kind, d):
    if kind == "sklearn":
        return kernels.RationalQuadratic() + kernels.Matern(np.ones(d), nu=2.5)
    gpytorch = pytest.importorskip("gpytorch")
    torch = pytest.importorskip("torch")

    class Deep(gpytorch.kernels.Kernel):
        def __init__(self):
            super().__init__()
            self.weights = torch.nn.Parameter(torch.linspace(-0.3, 0.4, 3 * d).reshape(d, 3))
            self.base = gpytorch.kernels.RBFKernel()

        def forward(self, a, b, **options):
            return self.base.forward(torch.tanh(a @ self.weights), torch.tanh(b @ self.weights), **options)

    prior = gpytorch.priors.GammaPrior(3, 1)
    return {
        "rq": lambda: gpytorch.kernels.RQKernel(ard_num_dims=d, lengthscale_prior=prior),
        "mixture": lambda: gpytorch.kernels.SpectralMixtureKernel(2, ard_num_dims=d),
        "periodic": lambda: gpytorch.kernels.PeriodicKernel(active_dims=[d - 1]) + gpytorch.kernels.RBFKernel(),
        "deep": Deep,
    }[kind]()


def surrogate_of(kind, d):
    return (
        GaussianProcessRegressor(kernels.RBF(3.0, (1.0, 100.0)), normalize_y=True)
        if kind == "regressor"
        else ak.Kriging(kernel=kernel_of(kind, d))
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sklearn", "rq", "mixture", "periodic", "deep"])
def test_a_users_kernel_is_copied_fitted_and_gives_the_right_probability(kind):
    kernel = kernel_of(kind, 2)

    def state():
        return repr(kernel.theta if kind == "sklearn" else kernel.state_dict())

    before, result = state(), ak.estimate(BENT, ak.Auto(surrogate=ak.Kriging(kernel=kernel)), budget=80, tol=0.1)
    assert result.converged and holds(result, BENT_PF) and state() == before
    assert type(kernel).__name__ in result.details["surrogate"][0] and len(result.surrogate.hyperparameters["g"]) > 1


@pytest.mark.parametrize("kind", ["sklearn", "rq", "deep"])
def test_the_likelihood_has_the_right_gradient_by_a_users_parameters(kind):
    x, theta = np.random.default_rng(0).standard_normal((12, 2)), np.array([0.0, -2, 0, -4])
    kernel = UserKernel.of(kernel_of(kind, 2), "linear", 2)
    marginal = MarginalLikelihood(kernel, x, np.sin(x).sum(axis=1))

    def posterior(vector):
        trial = kernel.with_parameters(vector)
        (value, _, gradient), (prior, slope) = marginal(theta, x, trial), trial.own_prior()
        return value + prior, gradient + slope

    at, steps = kernel.parameters + 0.1, 1e-5 * np.eye(len(kernel.parameters))
    expected = [(posterior(at + step)[0] - posterior(at - step)[0]) / 2e-5 for step in steps]
    assert posterior(at)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sklearn", "regressor"])
@pytest.mark.parametrize("name", ACTIVE)
def test_a_users_surrogate_works_with_every_active_method(name, kind):
    problem = standard(lambda x, y: 2.5 - x + 0.1 * y**2, 2)
    small = {
        "ak-mcs": {"population": 20_000, "cov": 0.2},
        "rasa": {"n": 1000, "cov": 0.3},
        "ak-ss": {"n": 1000, "cov": 0.3},
    }
    method = METHODS[name](surrogate=surrogate_of(kind, 2), **small.get(name, {}))
    result = ak.estimate(problem, method, budget=60, tol=0.2)
    assert holds(result, stats.norm.expect(lambda y: sf(2.5 + 0.1 * y**2))) and result.interval[0] > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rq", "regressor"])
def test_it_works_with_vectors_run_folders_sweeps_designs_and_the_explanation(here, kind):
    def model(x, y, t):
        return {"s": t - np.array([x, x - 1, x - 2, 0.1 * y, x - y / 9 - 3])}

    problem = ak.Problem(model, {"x": NORMAL, "y": NORMAL}, limit_state="min(s)", parameters={"t": 2.5})
    method, wider = (ak.Auto(surrogate=surrogate_of(kind, d)) for d in (2, 3))
    first, again = (ak.estimate(problem, method, store="run", tol=0.1) for _ in range(2))
    assert holds(first, sf(2.5)) and (again.pf, again.n_calls) == (first.pf, first.n_calls)
    assert first.explanation.importance["x"] > 0.95 and again.surrogate.predict([0, 0])[0] == pytest.approx(
        2.2, abs=0.4
    )
    assert ak.sweep(problem, "t", wider, points=[2, 3], tol=0.1).pf == pytest.approx(sf([2, 3]), rel=0.1)
    assert ak.design(problem, {"t": (2, 4)}, wider, beta=3, tol=0.1).parameters["t"] == pytest.approx(3, abs=0.05)


def test_a_regressor_without_a_sigma_is_bootstrapped():
    quadratic = make_pipeline(PolynomialFeatures(2), LinearRegression())
    result = ak.estimate(standard(lambda x, y: 3 - x + 0.1 * y**2, 2), ak.Auto(surrogate=quadratic), tol=0.1)
    assert result.converged and holds(result, stats.norm.expect(lambda y: sf(3 + 0.1 * y**2)))
    assert "bootstrapped" in result.details["surrogate"][0] and not hasattr(quadratic[-1], "coef_")


class Sure(LinearRegression):
    def predict(self, u, return_std=False):
        return (super().predict(u), np.zeros(len(u))) if return_std else super().predict(u)


@pytest.mark.slow
@pytest.mark.parametrize(
    "poor", [Sure(), BayesianRidge(), DummyRegressor(), DecisionTreeRegressor(max_depth=2)], ids=repr
)
def test_a_poor_surrogate_is_never_confidently_wrong(poor):
    problem = ak.load("parabola-two-points")
    result = ak.estimate(problem, ak.Auto(surrogate=poor), budget=30)
    assert result.interval[0] <= problem.reference.pf <= result.interval[1]
    assert not result.converged and "predicts the calls poorly" in said(result)


@pytest.mark.slow
def test_a_stored_result_is_not_taken_for_another_regressors(here):
    results = [
        ak.estimate(
            BENT,
            ak.Auto(surrogate=GaussianProcessRegressor(kernels.RBF(length), optimizer=None, normalize_y=True)),
            store="run",
            tol=0.2,
        )
        for length in (3.0, 2.0)
    ]
    assert results[0].converged and results[0].pf != results[1].pf


@pytest.mark.parametrize(
    ("predict", "words"),
    [
        (lambda u: (np.zeros((len(u), 2)), np.ones(len(u))), "shape"),
        (lambda u: (np.full(len(u), np.nan), np.ones(len(u))), "NaN"),
        (lambda u: (np.zeros(len(u)), -np.ones(len(u))), "negative σ"),
        (lambda u: np.zeros(len(u)), "a pair"),
        (lambda u: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_regressor_is_named_before_any_call(predict, words):
    class Mine:
        def fit(self, u, g):
            pass

        def predict(self, u, return_std=False):
            return predict(u)

    model = Counted(lambda x, y: 3 - x)
    with pytest.raises(ak.InputError, match=f"Mine.*{words}"):
        ak.estimate(ak.Problem(model, [NORMAL] * 2), ak.Auto(surrogate=Mine()))
    assert not model.points


@pytest.mark.parametrize("kind", ["sklearn", "rq"])
def test_a_kernel_for_other_variables_is_named_before_any_call(kind):
    model = Counted(lambda x, y: 3 - x)
    with pytest.raises(ak.InputError, match="points of 2 variables"):
        ak.estimate(ak.Problem(model, [NORMAL] * 2), ak.Auto(surrogate=surrogate_of(kind, 4)))
    assert not model.points


def test_the_command_line_takes_a_surrogate_and_a_stop_rule_from_a_file(here, monkeypatch):
    write(
        "mine.py",
        "from sklearn.gaussian_process.kernels import RBF\nkernel = RBF()\ndef early(steps):\n    return True",
    )
    result = cli(
        "run",
        "parabola",
        "--surrogate",
        "mine.py:kernel",
        "--stop",
        "mine.py:early",
        "--set",
        "explore=false",
        "--json",
    ).json
    assert result["n_calls"] == 10 and "RBF" in result["details"]["surrogate"][0] and "explore is off" in said(result)
    monkeypatch.setitem(sys.modules, "gpytorch", None)
    write("deep.py", "import gpytorch")
    assert "extra [gpytorch]" in cli("run", "parabola", "--surrogate", "deep.py:kernel").err
    with pytest.raises(ak.InputError, match="stop rule returned None"):
        ak.estimate(BENT, ak.Auto(stop=lambda steps: None))


def members(P):
    return {"N": P * np.array([1.0, 0.9, -0.5])}


def check(N, fy, A):
    return fy * A - np.abs(N) / np.where(N < 0, 0.6, 1.0)


TRUSS = {"P": ak.Normal(10, 1), "fy": ak.Normal(15, 1)}


@pytest.mark.slow
def test_a_function_as_the_limit_state_is_applied_to_the_learned_outputs(here):
    problem = ak.Problem(members, TRUSS, limit_state=check, system="series", parameters={"A": [1.0, 1, 1]})
    result = ak.estimate(problem, store="run")
    assert result.converged and holds(result, sf(5 / 2**0.5)) and result.n_calls < 20
    assert result.explanation.entries == {"N[0]": 1.0} and pickle.loads(pickle.dumps(result.surrogate)).names == (
        "P",
        "fy",
    )
    milder = ak.Problem(members, TRUSS, limit_state=lambda N, fy: 1.1 * fy - N.max(axis=1, keepdims=True))
    other = ak.estimate(milder, store="run")
    assert holds(other, sf(6.5 / 2.21**0.5)) and other.n_calls < result.n_calls + 10
    assert pickle.loads(pickle.dumps(other.surrogate)).predict([10, 15])[0] == pytest.approx(6.5, abs=0.01)


@pytest.mark.slow
def test_a_problem_file_names_its_limit_state_function(here):
    write("checks.py", "def check(R, S):\n    return R - S")
    variables = 'R = {dist="normal", mean=10, std=0.6}\nS = {dist="normal", mean=7, std=0.8}'
    write("p.toml", f'limit_state_function = "checks.py:check"\n[variables]\n{variables}')
    assert cli("run", "p.toml", "--out", "run", "--json").json["beta"] == pytest.approx(3, abs=0.02)
    write("checks.py", "def check(R, S):\n    return R - S + 1")
    assert cli("run", "p.toml", "--out", "run", "--json").json["beta"] == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda N, fy: np.min(fy - N), "axis=1"),
        (lambda N, fy: fy > N, "true or false"),
        (lambda N, fy: 1 if fy > N else -1, "no if"),
        (lambda N, fy: fy - N, "system"),
        (lambda N, fu: fu - N, "'fu', which is not defined"),
        (lambda fy, N=1: fy - N, "default for the output"),
    ],
)
def test_a_bad_limit_state_function_is_named_with_its_remedy(function, words):
    def model(P, fy):
        return members(P)

    with pytest.raises(ak.InputError, match=words):
        ak.estimate(ak.Problem(model, TRUSS, limit_state=function))


def test_a_result_has_its_surrogate_and_the_reason_for_each_call(here):
    problem = ak.Problem(lambda R, S: R - S, {"R": ak.Lognormal(100, cov=0.1), "S": ak.Gumbel(50, 6)})
    result = ak.estimate(problem, store="run")
    surrogate = pickle.loads(pickle.dumps(result.surrogate))
    mean, std = surrogate.predict([[80, 75], [90, 95]])
    assert mean == pytest.approx([5, -5], abs=0.1) and np.all((std > 0) & (std < 0.5))
    # Rounding decides between kernels that fit a plane equally well, and each names its own hyperparameters.
    assert all(name in repr(surrogate) for name in ("kernel", "variances", *surrogate.hyperparameters["g"]))
    assert result.why[:10] == ("start",) * 10 and result.why.count("explore") >= 4 and len(result.why) == result.n_calls
    assert ak.load_result("run").why == result.why and ak.estimate(problem, "form").surrogate is None
    with pytest.raises(ak.InputError, match="outside"):
        surrogate.predict([-1, 50])


@pytest.mark.parametrize("as_function", [False, True])
def test_a_users_points_are_the_start(as_function):
    points = np.random.default_rng(0).uniform(-3, 3, (10, 2))
    design = (lambda n, d, rng: points[:n, :d]) if as_function else points
    result = ak.estimate(BENT, quick("auto", design=design), budget=11)
    assert np.array_equal(np.c_[result.calls["x1"], result.calls["x2"]][:10], points)
    with pytest.raises(ak.InputError, match="3 columns"):
        ak.estimate(BENT, ak.Auto(design=np.zeros((5, 3))))
    with pytest.raises(ak.InputError, match="to_standard"):
        ak.Auto(design=100 * points)


def test_without_exploration_the_learner_picks_every_call_and_sees_the_data():
    seen = []

    def learner(candidates):
        seen.append(
            (len(candidates.training_g), candidates.surrogate.predict(candidates.u[:5])[0] - candidates.mean[:5])
        )
        assert candidates.training_g[0] == pytest.approx(
            3 - candidates.training_u[0, 0] + 0.3 * np.sin(2 * candidates.training_u[0, 1])
        )
        return -np.abs(candidates.z)

    result = ak.estimate(BENT, quick("auto", learner=learner, explore=False, calibrate=False, design="sobol"))
    assert set(result.why[10:]) == {"learn"} and seen[-1][0] == result.n_calls and np.abs(seen[-1][1]).max() < 1e-6
    assert result.details["calibrated_interval"] == result.details["uncalibrated_interval"]


@pytest.mark.slow
def test_a_study_gives_paired_differences_and_one_page(here):
    ran = cli(
        "study",
        "parabola",
        "rod-4",
        "--stop",
        "interval,interval=0.5",
        "--surrogate",
        "kriging",
        "--seeds",
        2,
        "--out",
        "s",
    )
    assert "against auto/kriging/interval" in ran.out and "learner's" in ran.out
    assert "Differences from the baseline" in (page := Path("s/study.html").read_text()) and "data:image/png" in page
    assert len(ak.study("quick", "form", seeds=1).runs) == 4


def test_a_difference_has_students_interval_on_the_pairs():
    calls = {"a": [10, 20, 40], "b": [22, 39, 90]}
    runs = [
        {"problem": "p", "method": k, "seed": i, "n_calls": n, "pf": 1, "reference": 1}
        for k, v in calls.items()
        for i, n in enumerate(v)
    ]
    (row,) = ak.Study(runs[::-1], "a").differences()
    assert np.log(row["calls_interval"]) == pytest.approx(
        stats.ttest_rel(np.log(calls["b"]), np.log(calls["a"])).confidence_interval()
    )


@pytest.mark.parametrize(
    "surrogate",
    [
        lambda: ak.Kriging(kernel=kernels.Matern()),
        lambda: ak.Kriging(kernel=kernels.DotProduct(sigma_0=0) * kernels.RBF()),
        lambda: TransformedTargetRegressor(GaussianProcessRegressor(), transformer=StandardScaler()),
        lambda: ak.Kriging(kernel=bounded_kernel("prior")),
    ],
)
def test_these_surrogates_work_with_a_reading_of_an_output(surrogate):
    variables, given = {"x": ak.Normal(0, 1), "y": ak.Normal(0, 1)}, [ak.Measured("u", 2, 1)]
    problem = ak.Problem(lambda x, y: {"u": y, "s": x + y}, variables, limit_state="4 - s", given=given)
    result = ak.estimate(problem, ak.Auto(surrogate=surrogate()), budget=14)
    assert holds(result, stats.norm.sf(3 / 1.5**0.5))


def bounded_kernel(how):
    gpytorch = pytest.importorskip("gpytorch")
    if how == "prior":
        return gpytorch.kernels.RBFKernel(lengthscale_prior=gpytorch.priors.UniformPrior(2.0, 3.0))
    bounds = gpytorch.constraints.Interval(2.0, 3.0, transform=None, initial_value=2.5)
    return gpytorch.kernels.RBFKernel(lengthscale_constraint=bounds)


@pytest.mark.parametrize("how", ["prior", "constraint"])
def test_the_bounds_of_a_kernel_hold(how):
    problem = ak.Problem(lambda x: 3 - x + np.sin(4 * x), {"x": ak.Normal(0, 1)})
    result = ak.estimate(problem, ak.Auto(surrogate=ak.Kriging(kernel=bounded_kernel(how))), budget=12)
    assert 2 <= float(re.search(r"lengthscale\D+([\d.]+)", str(result.surrogate.hyperparameters))[1]) <= 3
