"""A researcher's own method, stop rule, batch rule and model."""

import importlib
import sys

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.active.stopping import as_rule
from tests.support import ACTIVE, NORMAL, Counted, cli, holds, journal, quick, said, sf, standard, write

PLANE = standard(lambda x, y: 2.5 - 0.6 * x - 0.8 * y, 2)
QUICK = "--set", "surrogate.backend=sklearn"
MINE = """import numpy as np
from scipy.stats import norm
import aklearn as ak

def crude(run):
    g = np.empty(0)
    for _ in range(3):
        g = np.append(g, run.g(run.rng.standard_normal((100, run.dimension))))
        yield ak.Estimate(np.mean(g <= 0))

def misclassified(history):
    c = history[-1].candidates
    return (c.weight * norm.cdf(-abs(c.z))).sum() <= 0.01 * history[-1].pf

def best(candidates, scores, k):
    return np.argsort(-scores)[:k]
"""


def counted_problem():
    return ak.Problem(model := Counted(lambda x, y: 1 - x), [NORMAL] * 2, vectorized=True), model


def test_a_generator_runs_within_the_budget_and_resumes_to_the_same_answer(here):
    write("mine.py", MINE)
    (problem, model), method = counted_problem(), "mine.py:crude"
    short = ak.estimate(problem, method, budget=250, store="run")
    assert (short.status, short.n_calls, short.method) == ("budget_exhausted", 200, "crude") and 0.05 < short.pf < 0.3
    whole = ak.estimate(problem, method, store="run")
    assert len(model.points) == 300 and whole.converged and whole.interval is None and "own estimate" in said(whole)
    assert whole.pf == ak.estimate(problem, method).pf == np.mean(np.array(model.points)[:300, 0] >= 1)
    assert ak.estimate(problem, method, budget=300).status == "budget_exhausted"


def test_a_handler_in_the_method_cannot_hide_the_end_of_the_budget():
    def careless(run):
        while True:
            yield ak.Estimate(0.1, (0.05, 0.2))
            try:
                run.g(run.rng.standard_normal((run.remaining + 1, run.dimension)))
            except Exception:
                return

    assert ak.estimate(PLANE, careless, budget=5).status == "budget_exhausted"
    assert ak.estimate(PLANE, lambda run: ak.Estimate(0.1, (0.05, 0.2))).status == "not_converged"


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda: None, "must take one argument"),
        (lambda run: iter([0.1]), "Yield ak.Estimate"),
        (lambda run: iter([]), "ended without an estimate"),
        (lambda run: run.g(np.zeros((3, 5))), r"shape \(n, 2\)"),
        (lambda run: run.surrogate(), "needs calls"),
        (lambda run: ak.Estimate(1.2), "from 0 to 1"),
        (lambda run: run.gg, "The method '<lambda>' raised AttributeError"),
    ],
)
def test_a_mistake_in_a_method_is_named(method, message):
    with pytest.raises(ak.InputError, match=message):
        ak.estimate(PLANE, method)


@pytest.mark.slow
def test_a_methods_surrogate_is_of_the_whole_system_in_the_units_of_g():
    def checked(run):
        run.g(2 * run.rng.standard_normal((30, 2)))
        u, surrogate = run.rng.standard_normal((20, 2)), run.surrogate()
        (mean, std), covariance = surrogate.predict(u), surrogate.covariance(u, u)
        assert mean == pytest.approx(np.minimum(30 - np.exp(u[:, 0] / 2), 29 + u[:, 1]), abs=0.02)
        assert covariance.diagonal() == pytest.approx(std**2, rel=0.02)
        yield ak.Estimate(0.5)

    states = {"a": "30 - exp(x/2)", "b": "29 + y"}
    assert ak.estimate(
        ak.Problem(None, dict.fromkeys("xy", NORMAL), limit_state=states, system="series"), checked
    ).converged


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cantilever-tube", "parabola"])
def test_ak_is_finds_a_curved_limit_state_with_few_calls(name):
    problem = ak.load(name)
    result = ak.estimate(problem, "ak-is", budget=300)
    assert result.converged and result.method == "ak-is" and holds(result, problem.reference.pf)


@pytest.mark.slow
def test_a_stop_rule_sees_the_whole_system_at_the_last_step_alone(here):
    def rule(history):
        c = history[-1].candidates
        assert all(step.candidates is None for step in history[:-1])
        seen.append(c.weight @ sf(c.z))
        return len(history) > 3

    seen, states = [], {"a": "2.5 - x", "b": "2.5 - y"}
    problem = ak.Problem(None, dict.fromkeys("xy", NORMAL), limit_state=states, system="series")
    ak.estimate(problem, quick("auto", stop=rule), store="run")
    # A step's sample has a CoV of about 3 %.
    assert seen[-1] == pytest.approx(2 * sf(2.5), rel=0.12) and "candidates" not in str(journal("run"))


@pytest.mark.parametrize("shift", [0, 0.5, 1.0])
def test_esc_is_the_papers_bound_on_a_population(shift):
    z = np.linspace(-40 + shift, 400, 30_000)
    failing, wrong = np.sum(z <= 0), sf(np.abs(z))
    f = stats.poisson.ppf(0.975, wrong[z <= 0].sum())
    s = stats.norm.ppf(0.975, wrong[z > 0].sum(), np.sqrt((wrong * (1 - wrong))[z > 0].sum()))
    error = max(failing / (failing - f) - 1, 1 - failing / (failing + s))
    candidates = type("Candidates", (), {"z": z, "weight": np.full(len(z), 1 / len(z))})
    history = [type("Step", (), {"candidates": candidates})]
    assert as_rule(f"esc={1.01 * error}")(history) and not as_rule(f"esc={0.99 * error}")(history)


@pytest.mark.slow
@pytest.mark.parametrize("name", ACTIVE)
def test_every_active_method_takes_both_rules(name):
    picked = []

    def best(candidates, scores, k):
        picked.extend(map(tuple, candidates.u[rows := np.argsort(-scores)[:k]].astype(float)))
        return rows

    problem = standard(lambda x, y: 2.5 - x + 0.4 * np.sin(3 * y), 2)
    result = ak.estimate(problem, quick(name, stop="esc=0.05", batch_rule=best, initial=8), batch=3, budget=30, tol=0.2)
    learned = np.column_stack([result.calls["x1"], result.calls["x2"]])[np.equal(result.why, "learn")]
    assert np.mean([np.isclose(point, picked).all(axis=1).any() for point in learned]) > 0.5


@pytest.mark.slow
def test_k_means_spreads_a_batch_over_the_regions():
    problem = ak.load("four-branch")
    result = ak.estimate(problem, ak.AKMCS(stop="esc", batch_rule="kmeans", cov=0.05), batch=4)
    assert result.converged and holds(result, problem.reference.pf) and result.n_calls < 150


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stop": lambda history: history[-1].candidate}, "stop rule raised AttributeError"),
        ({"stop": lambda history: 0.3}, "Return true to stop"),
        ({"learner": lambda c: c.u}, "returned shape"),
        ({"batch_rule": lambda c, scores: [0]}, "batch rule '<lambda>' raised TypeError"),
        ({"batch_rule": lambda c, scores, k: c.u[:k]}, "Return a list of 2 indices"),
    ],
)
def test_a_mistake_in_a_rule_costs_no_call(options, message):
    problem, model = counted_problem()
    with pytest.raises(ak.InputError, match=message):
        ak.estimate(problem, quick("auto", **options), batch=2)
    assert not model.points


@pytest.mark.slow
def test_all_work_on_the_command_line_and_in_a_study(here):
    write("mine.py", MINE)
    rules = "--stop", "mine.py:misclassified", "--batch-rule", "mine.py:best", "--batch", 2
    assert cli("run", "parabola", "--method", "mine.py:crude", "--json").json["n_calls"] == 300
    assert cli("run", "parabola", *rules, *QUICK, "--json").json["setup"]["options"]["batch_rule"] == "mine.py:best"
    ran = cli(
        "study",
        "four-branch",
        "--tol",
        0.3,
        "--method",
        "ak-mcs,mine.py:crude",
        *rules,
        "--seeds",
        2,
        "--workers",
        2,
        "--budget",
        30,
    )
    assert ran.code == 0, ran.err
    assert "crude" in ran.out and "mine.py:best" in (here / "study.run/table.tex").read_text()


def test_an_imported_learner_keeps_its_constants(here, monkeypatch):
    write("imported.py", "import numpy as np\nSTOP, LOCAL = -2.0, True\ndef score(c):\n    return -np.abs(c.z)\n")
    monkeypatch.syspath_prepend(here)
    score = importlib.import_module("imported").score
    del sys.modules["imported"]
    by_name, imported = (ak.estimate(PLANE, quick("ak-mcs", learner=each)) for each in ("u", score))
    assert (imported.n_calls, imported.pf, imported.setup["options"]["stop"]) == (
        by_name.n_calls,
        by_name.pf,
        "threshold",
    )


def exact_model(u, g):
    import gpytorch

    class Model(gpytorch.models.ExactGP):
        def __init__(self):
            super().__init__(u, g, gpytorch.likelihoods.GaussianLikelihood())
            self.kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel(ard_num_dims=u.shape[1]))

        def forward(self, x):
            return gpytorch.distributions.MultivariateNormal(0 * x[:, 0], self.kernel(x))

    return Model()


@pytest.mark.slow
@pytest.mark.parametrize("library", ["gpytorch", "botorch.models"])
def test_a_gpytorch_or_botorch_model_is_trained_and_gives_the_answer(library):
    make = getattr(pytest.importorskip(library), "SingleTaskGP", exact_model)
    result = ak.estimate(PLANE, ak.Auto(surrogate=ak.GPyTorchModel(make)), tol=0.2, budget=30)
    assert (
        holds(result, sf(2.5))
        and result.interval[1] < 2 * result.interval[0]
        and "GPyTorchModel" in str(result.surrogate)
    )
    with pytest.raises(ak.InputError, match="Return an ExactGP"):
        ak.estimate(PLANE, ak.Auto(surrogate=ak.GPyTorchModel(lambda u, g: u)))


@pytest.mark.parametrize("method", [ak.SESC, ak.ASUS])
def test_the_first_scale_can_be_set(method):
    result = ak.estimate(PLANE, method(first_scale=0.4))
    assert result.details["levels"][0]["scale"] == 0.4 and holds(result, sf(2.5))
    assert "Lower it" in said(ak.estimate(standard(lambda x: 6 - x), method(first_scale=0.9)))


def test_a_published_methods_kriging_interpolates():
    rough = standard(lambda x, y: 2 - x + 0.05 * np.sin(1e4 * x * y), 2)
    seen = []

    def watch(c):
        seen.append(np.abs(c.surrogate.predict(c.training_u)[0] - c.training_g).max())
        return -np.abs(c.z)

    ak.estimate(rough, quick("ak-mcs", learner=watch, initial=25), budget=28)
    assert max(seen) < 2e-3
