"""Models that scatter, and counting true failures."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import aklearn as ak
from aklearn.inputs.seed import seeds
from aklearn.questions import stalled
from aklearn.surrogates.stochastic import scatter
from tests.support import NORMAL, ROOT, WITHOUT_TORCH, Counted, cli, holds, journal, quick, said, solver_problem, write

sf = stats.norm.sf
AUTO, XY = quick("auto"), {"x": NORMAL, "y": NORMAL}


def own(seed):
    return np.array([np.random.default_rng(each).standard_normal() for each in np.ravel(seed)]).reshape(np.shape(seed))


def plane(x, y, seed):
    """β is 2.5, and 36 % of the variance is the model's own."""
    return 2.5 - 0.64 * x - 0.48 * y - 0.6 * own(seed)


PLANE = ak.Problem(plane, XY, vectorized=True, noise="stochastic")


@given(st.floats(-0.6, 0.6), st.floats(-0.3, 0.3), st.floats(-4, 4))
def test_the_scatters_density_and_quantiles_belong_together(skew, weight, score):
    local = np.array([1.0, 0.5, skew, weight])
    value = scatter.quantile(local, score)
    assert scatter.score_of(local, value) == pytest.approx(score, abs=1e-6)
    mass = integrate.quad(lambda y: np.exp(scatter.log_density(local, y)), 1.0, value)[0] / np.sqrt(2 * np.pi)
    assert mass == pytest.approx(stats.norm.cdf(score) - 0.5, abs=1e-5)


@given(st.integers(0, 10**6), st.integers(0, 500))
def test_a_seed_depends_on_its_number_and_not_on_its_batch(seed, first):
    whole = seeds([seed, 0], 0, first + 5)
    assert list(seeds([seed, 0], first, 5)) == list(whole[first:]) and 1 <= whole.min() <= whole.max() < 2**31


@pytest.mark.slow
def test_a_stochastic_model_gets_an_honest_interval_and_its_share():
    result = ak.estimate(PLANE, AUTO, budget=300)
    assert holds(result, sf(2.5)) and result.interval[1] < 5 * result.interval[0] and result.n_calls == 300
    assert result.details["scatter_share"] == pytest.approx(0.36, abs=0.12) and "own randomness" in str(result)
    assert len(set(result.calls["seed"])) == 300 and "more calls should do" not in said(result)
    fit = result.explanation.diagnostics["g"]["scatter"]
    outside = np.mean((np.array(fit["observed"]) < fit["low"]) | (np.array(fit["observed"]) > fit["high"]))
    assert outside == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 300))
    assert result.plot("scatter").axes


@pytest.mark.slow
def test_skewed_scatter_that_grows_is_covered_on_most_seeds():
    def model(x, seed):
        return 8.5 - x - np.exp(0.4 * x) * stats.gumbel_r.ppf(stats.norm.cdf(own(seed)))

    truth = stats.norm.expect(lambda x: stats.gumbel_r.sf((8.5 - x) * np.exp(-0.4 * x)), lb=-8, ub=8)
    problem = ak.Problem(model, {"x": NORMAL}, vectorized=True, noise="stochastic")
    held = sum(holds(ak.estimate(problem, AUTO, budget=150, seed=seed), truth, widen=1) for seed in range(10))
    assert held >= stats.binom.ppf(0.01, 10, 0.93)


@pytest.mark.slow
def test_named_limit_states_that_scatter_apart_add_up():
    def model(x, seed):
        first, second = np.array([np.random.default_rng(each).standard_normal(2) for each in seed]).T
        return {"a": 2 - 0.1 * x - first, "b": 2 + 0.1 * x - second}

    states = {"limit_state": {"one": "a", "two": "b"}, "system": "series"}
    result = ak.estimate(
        ak.Problem(model, {"x": NORMAL}, vectorized=True, noise="stochastic", **states), AUTO, budget=4000
    )
    # Either alone has half of the probability, which is six standard errors away.
    assert holds(result, 1 - (1 - sf(2 / 1.01**0.5)) ** 2) and not holds(result, sf(2))


@pytest.mark.parametrize("method", ["mc", "subset", "is"])
def test_sampling_methods_draw_seeds_too_and_resume(here, method):
    first = ak.estimate(PLANE, method, budget=20_000, tol=0.25, store="run")
    (here / "run" / "result.json").unlink()
    again = ak.estimate(PLANE, method, budget=20_000, tol=0.25, store="run")
    assert holds(first, sf(2.5)) and (again.pf, again.n_calls) == (first.pf, first.n_calls)


def test_what_cannot_take_noise_says_so():
    with pytest.raises(ak.InputError, match="form needs a model that repeats itself"):
        ak.estimate(PLANE, "form")
    with pytest.warns(UserWarning, match="mc cannot tell scatter from g"):
        ak.estimate(ak.Problem(lambda x, y: 1 - x + 0 * y, XY, noise="numerical"), "mc", budget=50)
    with pytest.raises(ak.InputError, match="Did you mean 'stochastic'"):
        ak.Problem(plane, XY, noise="stochastc")
    with pytest.raises(ak.InputError, match="only a formula"):
        ak.Problem(None, XY, limit_state="3 - x - y", noise="numerical")


def test_a_variable_called_seed_keeps_its_meaning_and_a_model_of_one_array_gets_a_seed():
    named = ak.check(ak.Problem(lambda seed: 5 - seed, {"seed": ak.Normal(2, 1)}, noise="stochastic"))
    assert named.margins == {"g": 3.0}
    listed = ak.Problem(lambda x, seed: len(x) + isinstance(seed, int), [NORMAL] * 2, noise="stochastic")
    assert ak.check(listed).margins == {"g": 3.0}


COMMAND = "import random\nprint(2.5 - 0.8 * x - 0.6 * random.Random({{seed}}).gauss(0, 1) + 0.01 * y)"


@pytest.mark.slow
def test_a_commands_seeds_are_kept_for_workers_resuming_and_verifying(here):
    path = solver_problem(here, COMMAND, 'noise = "stochastic"')
    assert cli("run", path, "--budget", 34, "--workers", 2, *WITHOUT_TORCH).code == 3
    assert cli("run", path, "--budget", 45, "--verify", *WITHOUT_TORCH).code == 3
    drawn = [call["x"][-1] for call in journal("p.run")]
    assert len(drawn) == 45 and len(set(drawn)) == 44  # the one that was verified


@pytest.mark.slow
def test_ask_and_tell_hand_out_seeds(here):
    variables = "".join(f'{name} = {{ dist = "normal", mean = 0, std = 1 }}\n' for name in "xy")
    path, told = write("p.toml", f'[variables]\n{variables}[model]\nnoise = "stochastic"'), []
    for _ in range(3):
        rows = list(csv.DictReader(io.StringIO(cli("ask", path, "--batch", 20, *WITHOUT_TORCH).out)))
        told += [(float(row["x"]), float(row["y"]), int(row["seed"])) for row in rows]
        write("runs.csv", "x,y,seed,g\n" + "".join(f"{x},{y},{s},{plane(x, y, s)}\n" for x, y, s in told))
        assert "Recorded 20 new" in cli("tell", path, "runs.csv").out
    assert len({seed for *_, seed in told}) == 60
    assert holds(ak.AskTell(ak.load(path), AUTO, store="p.run").result(), sf(2.5))


def test_a_model_without_a_seed_cannot_be_verified(here):
    rng = np.random.default_rng(0)
    problem = ak.Problem(lambda x, y: 3 - x - y * rng.random(), XY, noise="stochastic")
    ak.estimate(problem, AUTO, budget=5, store="run")
    with pytest.raises(ak.InputError, match="only if it takes its seed"):
        ak.estimate(problem, AUTO, budget=9, store="run", verify=True, accept_changed_model=True)


def test_check_calls_twice_when_asked():
    rng = np.random.default_rng(0)
    scatters = ak.check(ak.Problem(lambda x, y: 3 - x - y + rng.random(), XY), twice=True)
    assert scatters.n_calls == 2 and 'noise="stochastic"' in said(scatters)
    assert not ak.check(ak.Problem(lambda x, y: 3 - x - y, XY), twice=True).warnings
    assert not ak.check(PLANE, twice=True).warnings
    deaf = ak.Problem(lambda x, y, seed: 3 - x - y, XY, noise="stochastic")
    assert "another seed changed nothing" in said(ak.check(deaf, twice=True))


def test_a_run_that_suspects_scatter_repeats_one_call_and_names_the_remedy():
    rng = np.random.default_rng(0)
    result = ak.estimate(ak.Problem(lambda x, y: 3 - x - 0.3 * y + 0.7 * rng.standard_normal(), XY), AUTO, budget=70)
    assert result.why.count("repeat") == 1 and result.n_calls == 70 and 'noise="stochastic"' in said(result)
    assert not any(wrong in said(result) for wrong in ("mesh", "many parts", "more calls should do"))


@pytest.mark.slow
def test_numerical_noise_is_left_out_of_pf():
    def model(x, y):
        return 3.5 - 0.8 * x - 0.6 * y + 0.25 * np.sqrt(2) * np.sin(1e6 * x + 3e6 * y)

    result = ak.estimate(ak.Problem(model, XY, noise="numerical"), AUTO, budget=200, tol=0.2)
    assert result.converged and holds(result, sf(3.5)) and result.interval[1] < sf(3.5 / np.hypot(1, 0.25))


def shifted(x, load, seed):
    return 3 - load - 0.8 * x - 0.6 * own(seed)


SHIFTED = ak.Problem(shifted, {"x": NORMAL}, parameters={"load": 1.0}, vectorized=True, noise="stochastic")


@pytest.mark.slow
def test_a_fragility_curve_lies_within_its_band():
    curve = ak.sweep(SHIFTED, {"load": (0.5, 3.5)}, AUTO, points=5, budget=200)
    truth, half = 3 - curve.values, (stats.norm.isf(curve.low) - stats.norm.isf(curve.high)) / 2
    assert np.all(np.abs(curve.beta - truth) < 1.5 * half) and np.all(half < 0.6)


@pytest.mark.slow
def test_a_design_for_a_stochastic_model_is_safe():
    best = ak.design(SHIFTED, {"load": (-1, 2)}, AUTO, beta=2, budget=200)
    assert 0.3 < best.parameters["load"] < 1.1


@pytest.mark.slow
def test_the_seismic_example_agrees_with_plain_sampling():
    pytest.importorskip("openseespy.opensees")
    problem = ak.load(ROOT / "examples" / "seismic-fragility" / "problem.toml")
    curve = ak.sweep(problem, {"pga": (0.3, 1.5)}, AUTO, points=5, budget=200)
    low, high = ak.estimate(problem.with_parameters(pga=0.9), "mc", budget=400).interval
    assert curve.low[2] < high and low < curve.high[2] and curve.pf[0] < 0.01 < 0.5 < curve.pf[-1]


def rough(x, y):
    """Ripples that no few hundred calls resolve. They act as a uniform term."""
    return 2.6 - x - 0.6 * (2 * ((1e3 * np.sin(1e3 * y)) % 1) - 1)


ROUGH_PF = stats.uniform(-0.6, 1.2).expect(lambda each: sf(2.6 - each))


@pytest.fixture
def early(monkeypatch):
    monkeypatch.setattr(stalled, "_LEARNING", 60)
    monkeypatch.setattr(stalled, "_KRIGING_CALLS", 60)


@pytest.mark.slow
def test_a_larger_budget_buys_accuracy_where_kriging_stalls(here, early):
    model = Counted(rough)
    problem = ak.Problem(model, [NORMAL] * 2, vectorized=True)
    small, large = (ak.estimate(problem, AUTO, budget=budget, tol=0.01, store="run") for budget in (1200, 5000))
    assert holds(small, ROUGH_PF) and holds(large, ROUGH_PF) and large.details["estimator"] == "counting"
    assert large.interval[1] / large.interval[0] < small.interval[1] / small.interval[0]
    assert len(model.points) == large.n_calls <= 5000 and len(set(model.points)) >= large.n_calls - 1
    assert "counting" in str(large)


@pytest.mark.slow
def test_counting_converges_and_survives_ask_and_tell(early):
    job = ak.AskTell(ak.Problem(None, XY), AUTO, budget=3000, tol=0.15)
    while points := job.ask(20):
        job.tell(points, [rough(**point) for point in points])
    assert job.result().converged and holds(job.result(), ROUGH_PF) and "count" in job.result().why


def test_seeds_fit_a_field_of_eight_characters():
    seeds = []
    problem = ak.Problem(lambda x, seed: seeds.append(seed) or 3 - x, {"x": ak.Normal(0, 1)}, noise="stochastic")
    ak.estimate(problem, "mc", budget=500)
    assert len(seeds) == 500 and 0 < min(seeds) < max(seeds) < 10**7


def _given_own_draws(likelihood, of_service=lambda x: sf((2.5 - 0.64 * x) / np.hypot(0.48, 0.6))):
    """Pf of the plane after an observation at a known y, whose likelihood depends on x alone."""
    return stats.norm.expect(lambda x: likelihood(x) * of_service(x)) / stats.norm.expect(likelihood)


def _sway(x, y, seed):
    return {"sway": 2.5 - plane(x, y, seed)}


OBSERVATIONS = {
    "two survivals": ([ak.Survived(at={"y": 4})] * 2, lambda x: sf((0.64 * x - 0.58) / 0.6) ** 2),
    "two readings": (
        [ak.Measured("sway", each, std=0.3, at={"y": 0}) for each in (0.6, 1.8)],
        lambda x: np.exp(-((0.6 - 0.64 * x) ** 2 + (1.8 - 0.64 * x) ** 2) / (2 * 0.45)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "budget"), [(AUTO, 400), ("mc", 150_000)], ids=["auto", "mc"])
@pytest.mark.parametrize("kind", OBSERVATIONS)
def test_each_observation_meets_its_own_draw_of_the_models_randomness(kind, method, budget):
    """With one draw for all, survival at y = 4 would rule out nearly all failure."""
    given, likelihood = OBSERVATIONS[kind]
    problem = ak.Problem(_sway, XY, limit_state="2.5 - sway", vectorized=True, noise="stochastic", given=given)
    result = ak.estimate(problem, method, budget=budget, tol=0.2)
    assert holds(result, _given_own_draws(likelihood)) and result.interval[1] < 15 * result.interval[0]


def test_an_observation_of_several_results_of_a_stochastic_model_is_refused():
    limits = {"limit_state": {"a": "2 - sway", "b": "2 + sway"}, "system": "series", "noise": "stochastic"}
    for observation in (ak.Survived(at={"y": 1}, of=["a", "b"]), ak.Measured("sway", [1, 2], std=0.1)):
        with pytest.raises(ak.InputError, match="how those scatter together"):
            ak.Problem(_sway, XY, given=[observation], **limits)


def test_the_survival_of_one_limit_state_of_a_stochastic_model_says_nothing_of_the_other():
    limits = {"limit_state": {"a": "2.5 - sway", "b": "9 + sway"}, "system": "series", "noise": "stochastic"}
    problem = ak.Problem(_sway, XY, vectorized=True, given=[ak.Survived(at={"y": 4}, of="b")], **limits)
    assert ak.estimate(problem, AUTO, budget=31).details["evidence_probability"] > 0.99  # the system's is 0.75
