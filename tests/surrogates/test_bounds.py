"""Calls that give only a bound: diverged ones, those on a plateau, and rounded ones."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import aklearn as ak
from aklearn.surrogates.bounds.censoring import Censoring, censoring_of, grid_step
from aklearn.surrogates.bounds.expectation_propagation import propagate, truncated
from aklearn.surrogates.ties import between_steps
from benchmarks.cases import collapse, pitfalls
from tests.support import NORMAL, ROOT, cli, holds, quick, said, sf

AUTO = quick("auto")
XY, TIE = {"x": NORMAL, "y": NORMAL}, {"R": ak.Normal(100, 8), "S": ak.Normal(65, 6)}
POINTS = np.random.default_rng(0).standard_normal((40, 3))


def diverged():
    raise RuntimeError("no equilibrium found")


def tie(R, S):
    return R - S if R > S else diverged()


def estimated(problem, method=AUTO, **options):
    return ak.estimate(problem, method, **{"on_failure": "failure", "budget": 100} | options)


@given(st.floats(-30, 30), st.one_of(st.just(np.inf), st.floats(0.01, 5)))
def test_a_truncated_normal_has_scipys_moments(low, width):
    law = stats.truncnorm(low, low + width)
    _, mean, variance = truncated(np.array([low]), np.array([low + width]))
    assert mean == pytest.approx(law.mean(), abs=1e-6) and variance == pytest.approx(law.var(), abs=1e-5)


@pytest.mark.parametrize("otherwise", [0.0, 0.2])
def test_expectation_propagation_agrees_with_rejection_sampling(otherwise):
    prior, n = np.array([[1.0, 0.6, 0.3], [0.6, 2.0, -0.4], [0.3, -0.4, 0.5]]), 400_000
    low, high = np.array([0.5, -np.inf, -0.2]), np.array([np.inf, 1.0, 0.3])
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), prior, n)
    weights = np.where((low < draws) & (draws < high), 1.0, [otherwise, 0, 0]).prod(axis=1)
    sites = propagate(prior, low, high, otherwise=np.array([otherwise, 0, 0]))
    mean = prior @ np.linalg.solve(prior + np.diag(sites.variances), sites.means)
    # The sampling error is under 0.01, and the rest is that of the approximation.
    assert sites.log_probability == pytest.approx(np.log(weights.mean()), abs=0.05)
    assert mean == pytest.approx(weights @ draws / weights.sum(), abs=0.05)


@given(st.floats(-10, -4), st.floats(-4, -1), st.floats(-3, -1))
def test_bounds_that_the_prior_can_hardly_meet_leave_the_mean_near_them(nugget, bend, step):
    prior = POINTS @ POINTS.T + 1 + 10**nugget * np.eye(len(POINTS))
    y = 10**step * np.round((POINTS[:, 0] + 10**bend * POINTS[:, 1] ** 2) / 10**step)
    sites = propagate(prior, y - 10**step / 2, y + 10**step / 2)
    mean = prior @ np.linalg.solve(prior + np.diag(sites.variances), sites.means)
    assert sites.log_probability < 0 and np.abs(mean - y).max() < 10**step + 10 * 10**bend


@given(st.sampled_from([1.0, 0.5, 0.25, 0.1, 0.02]), st.floats(-3, 3))
def test_rounded_values_show_their_step_and_where_they_pass_zero(step, offset):
    g = step * np.round(4 * POINTS[:, 0]) + round(offset, 3)
    edge = between_steps(g, step)
    assert grid_step(g) == pytest.approx(step) and grid_step(POINTS[:, 0]) == 0
    assert -step / 2 < edge <= step / 2 + 1e-9 and np.array_equal(g.round(9) <= 0, g < edge)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.minimum(POINTS[:, 0], 0.3), Censoring(cap=0.3)),
        (np.clip(POINTS[:, 0], -0.5, 0.3), Censoring(-0.5, 0.3)),
        (np.maximum(POINTS[:, 0], 0.1), Censoring()),  # a ledge, beyond which g may yet fail
        (-np.expm1(-25 * np.abs(POINTS[:, 0])), Censoring()),  # it levels off smoothly
        (np.sign(POINTS[:, 0]), Censoring()),
        (POINTS[:, 0], Censoring()),
    ],
)
def test_a_limit_state_has_a_plateau_only_where_it_is_cut_off(values, expected):
    assert censoring_of(values, POINTS, is_limit_state=True) == expected


def test_a_solver_that_diverges_at_collapse_costs_hardly_more_calls(here):
    result = estimated(ak.Problem(tie, TIE), store="run")
    assert result.converged and holds(result, sf(3.5)) and result.n_calls <= 25
    assert result.details["diverged"] == {"explained": result.details["failed_calls"], "unexplained": 0, "margins": {}}
    assert "g explains all" in said(result) and result.explanation.modes[0].alpha == pytest.approx(
        {"R": 0.8, "S": -0.6}, abs=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("early", [0.0, collapse.EARLY])
@pytest.mark.parametrize("name", ["plane", "footing", "portal"])
def test_collapses_converge_also_where_the_solver_gives_up_early(name, early):
    problem = collapse.diverging(name, early)
    # One run in a dozen misses one of the portal's mechanisms, as the benchmarks say, so the median of three is judged.
    runs = [estimated(problem, tol=0.1, budget=200, seed=seed) for seed in range(3 if name == "portal" else 1)]
    result = sorted(runs, key=lambda run: run.pf)[len(runs) // 2]
    assert all(run.converged for run in runs) and holds(result, problem.reference.pf, widen=2)
    assert bool(result.details["diverged"]["margins"]) == bool(early)


@pytest.mark.slow
def test_the_derivatives_of_beta_follow_the_surface_on_which_the_solver_gives_up():
    problem = ak.Problem(lambda R, S: R - S if S <= 0.9 * R else diverged(), TIE | {"S": ak.Normal(60, 6)})
    result = estimated(problem)
    assert result.converged and holds(result, sf(30 / np.hypot(7.2, 6))) and "before the limit" in said(result)
    assert result.explanation.dbeta_dmean["R"] == pytest.approx(0.096, rel=0.04)


@pytest.mark.slow
def test_an_output_that_runs_away_before_the_solver_gives_up():
    def sway(R, S):
        return {"sway": S / (1 - S / R)} if S < 0.98 * R else diverged()

    result = estimated(ak.Problem(sway, TIE, limit_state="1e4 - sway"), tol=0.1)
    assert result.converged and holds(result, sf(33 / np.hypot(7.84, 6)))


@pytest.mark.slow
def test_a_collapse_counts_for_every_limit_state_of_a_sweep():
    def model(R, S, x, more):
        return {"a": R - S - more, "b": 3.8 + x} if S + more < R else diverged()

    options = {"limit_state": {"uls": "a", "sls": "b"}, "system": "series", "parameters": {"more": 0.0}}
    problem = ak.Problem(model, TIE | {"x": NORMAL}, **options)
    curve = ak.sweep(problem, {"more": (0, 10)}, AUTO, points=2, on_failure="failure", tol=0.1, budget=100)
    assert curve.converged and curve.limit_states["sls"].pf == pytest.approx(sf([3.5, 2.5]) + sf(3.8), rel=0.1)


@pytest.mark.slow
def test_a_design_batches_resuming_and_a_users_regressor_learn_from_diverged_calls(here):
    sized = ak.Problem(lambda R, S, size: tie(size * R, S), TIE, parameters={"size": 1.0})
    best = ak.design(sized, {"size": (0.8, 1.4)}, AUTO, beta=3.5, on_failure="failure", budget=80)
    assert best.converged and best.parameters["size"] == pytest.approx(1, abs=0.005)
    estimated(ak.Problem(tie, TIE), budget=12, store="run")
    regressor = GaussianProcessRegressor(kernels.DotProduct(), alpha=1e-6)
    for options in ({"store": "run"}, {"batch": 4}, {"method": ak.Auto(surrogate=regressor)}):
        result = estimated(ak.Problem(tie, TIE), **options)
        assert result.converged and holds(result, sf(3.5)) and result.n_calls <= 45


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "pf"),
    [(lambda R, x: x < 2, sf(2) + sf(3.5)), (lambda R, x: 1e4 * R % 1 > 0.1, 0.1)],
    ids=["in a region", "at random"],
)
def test_failed_calls_that_g_does_not_explain_are_named_and_counted(runs, pf):
    problem = ak.Problem(lambda R, S, x: tie(R, S) if runs(R, x) else diverged(), TIE | {"x": NORMAL})
    result = estimated(problem, budget=60)
    assert result.details["diverged"]["unexplained"] and "g does not explain" in said(result)
    assert holds(result, pf) and "before the limit" not in said(result)


def test_failed_calls_of_unknown_meaning_that_look_like_collapses_get_that_advice():
    assert "on_failure=failure" in said(estimated(ak.Problem(tie, TIE), on_failure="unknown", budget=18))


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "pf"), [(None, sf(2.95)), ("numerical", sf(3))])
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_g_fails_at_zero_unless_its_rounding_is_error(noise, pf, seed):
    result = estimated(pitfalls.rounded(noise), seed=seed)
    assert result.converged and holds(result, pf) and ("moves Pf by about +1" in said(result)) == (noise is None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_capped_margins_hide_no_failure_region(seed):
    result = estimated(pitfalls.capped(), seed=seed, tol=0.15, budget=120)
    assert result.converged and holds(result, 2.698e-3) and "if it has a plateau" in said(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_stochastic_output_that_is_clipped(seed):
    result = estimated(pitfalls.clipped(), seed=seed, tol=0.3, budget=200)
    assert holds(result, sf(35 / 116**0.5)) and "with a cap" in result.details["surrogate"][0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_g_that_is_steeper_beyond_failure_has_the_same_pf(seed):
    problem = pitfalls.steeper_footing()
    result = estimated(problem, seed=seed)
    assert result.converged and holds(result, problem.reference.pf)
    assert "as steep below zero" in result.details["surrogate"][0]


@pytest.mark.slow
def test_a_pushover_on_opensees_agrees_with_sampling_on_the_solver(here):
    if subprocess.run([sys.executable, "-c", "import openseespy.opensees"], capture_output=True).returncode:
        pytest.skip("OpenSeesPy is not installed")
    shutil.copytree(ROOT / "examples" / "pushover", here, dirs_exist_ok=True)
    found = cli("run", "problem.toml", "--on-failure", "failure", "--tol", 0.25, "--budget", 120, "--json").json
    # benchmarks.models.pushover samples this figure, with a CoV of 2 %.
    assert found["converged"] and found["interval"][0] / 1.06 < 6.07e-4 < 1.06 * found["interval"][1]
    assert found["details"]["diverged"]["explained"] > 1
