"""The main job. CI also runs this file in an environment without torch."""

import dataclasses
import json
import pickle
import random
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl
from scipy import stats
from scipy.spatial.distance import pdist

import aklearn as ak
from aklearn.active import convergence
from aklearn.base.threads import single_threaded
from tests.support import CASES, NORMAL, Counted, holds, quick, standard

sf = stats.norm.sf


# The geometric mean of the calls on 12 other seeds, and the std of their logarithms.
USUAL = {"four-branch": (50, 0.12), "metaball": (32, 0.09), "cantilever-tube": (28, 0.09), "crack-6": (18, 0.05)}


def takes_the_usual_calls(name, results):
    usual, scatter = USUAL[name]
    error = scatter * np.sqrt(1 / len(results) + 1 / 12)
    return np.mean([np.log(result.n_calls / usual) for result in results]) < stats.t.isf(0.002, 11) * error


@pytest.mark.slow
def test_a_poor_kernel_takes_more_than_the_usual_calls():
    poor = ak.Auto(surrogate=ak.Kriging(kernel="matern12", trend="constant", backend="sklearn"))
    assert not takes_the_usual_calls("crack-6", [ak.estimate(ak.load("crack-6"), poor, budget=40)])


@pytest.mark.slow
@pytest.mark.parametrize("name", USUAL)
def test_it_answers_in_a_few_dozen_calls(backend, name):
    problem = ak.load(name)
    results = [ak.estimate(problem, ak.Auto(surrogate=ak.Kriging(backend=backend)), seed=seed) for seed in range(3)]
    assert takes_the_usual_calls(name, results)
    for result in results:
        assert result.converged and holds(result, problem.reference.pf)
        assert result.interval[1] - result.interval[0] <= 2 * 0.05 * result.pf


HIDDEN = (lambda x, y: np.minimum(4.5 - x, 4 * (3.5 + y)), 2, sf(4.5) + sf(3.5))
FAILING = {name: case for name, case in CASES.items() if case[2] > 0} | {"hidden": HIDDEN}


@pytest.mark.slow
@pytest.mark.parametrize(("g", "d", "pf"), FAILING.values(), ids=FAILING)
def test_field_cases(g, d, pf):
    result = ak.estimate(standard(g, d))
    assert result.converged and holds(result, pf)


def test_units_do_not_matter():
    results = [ak.estimate(standard(lambda x, c=c: c * (3 - x))) for c in (1e-9, 1, 1e9)]
    assert all(holds(result, sf(3)) for result in results)
    assert np.ptp([result.n_calls for result in results]) <= 2


@pytest.mark.parametrize("g", [lambda x: 1 + x**2, lambda x: 1 + 0 * x], ids=["bowl", "constant"])
def test_no_failure_ends_early_with_a_bound(g):
    result = ak.estimate(standard(g))
    assert (result.status, result.pf, result.interval[0]) == ("no_failure_found", 0, 0)
    assert result.n_calls < 60 and 0 < result.interval[1] < 0.1
    assert json.dumps(result.to_dict(), allow_nan=False)


def test_a_pass_fail_output_keeps_an_honest_interval():
    result = ak.estimate(standard(lambda x, y: np.sign(2 - x), 2), budget=60)
    assert result.n_calls <= 60 and holds(result, sf(2)) and result.interval[1] < 0.2


def test_correlated_lognormals_match_the_closed_form():
    variables = {"R": ak.Lognormal(100, cov=0.2), "S": ak.Lognormal(50, cov=0.2)}
    result = ak.estimate(ak.Problem(lambda R, S: R - S, variables, correlation=[[1, 0.6], [0.6, 1]]))
    assert holds(result, sf(np.log(2) / np.sqrt(2 * np.log(1.04) - 2 * np.log(1.024))))


@pytest.mark.parametrize("budget", [1, 2, 5])
def test_a_tiny_budget_admits_that_nothing_is_known(budget):
    model = Counted(lambda x, y: 3 - x)
    result = ak.estimate(ak.Problem(model, [NORMAL] * 2), budget=budget)
    assert (result.status, result.interval, len(model.points)) == ("budget_exhausted", (0, 1), budget)
    assert "unknown" in str(result) and result.warnings


def test_a_budget_that_ends_early_widens_the_interval():
    problem = ak.load("four-branch")
    result = ak.estimate(problem, budget=16)
    assert result.status == "budget_exhausted" and holds(result, problem.reference.pf, widen=1)
    assert result.interval[1] > 2 * result.interval[0]


def test_a_batch_holds_different_useful_points():
    batches = []

    def model(x):
        batches.append(x)
        return 7 - x[:, 1] - 0.5 * (x[:, 0] - 0.1) ** 2 + np.sin(2 * x[:, 0])

    result = ak.estimate(ak.Problem(model, [NORMAL] * 2, vectorized=True), batch=4)
    assert result.converged and {len(batch) for batch in batches[1:]} == {4}
    assert np.median([pdist(batch).min() for batch in batches[1:]]) > 0.2


@pytest.mark.slow
def test_the_same_seed_gives_the_same_result_and_global_state_is_untouched():
    before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    first, second, other = (ak.estimate(ak.load("parabola"), seed=seed) for seed in (3, 3, 4))
    assert first.to_dict() == second.to_dict() and first.pf != other.pf
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002


def test_a_result_is_frozen_and_travels():
    result = ak.estimate(standard(lambda x: 3 - x))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pf = 0
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.history[-1].pf == result.pf and len(result.calls["g"]) == result.n_calls


def test_past_the_reach_of_kriging_it_uses_subset_simulation_and_says_so():
    result = ak.estimate(standard(lambda *x: 3 - sum(x) / 20, 400), budget=7000)
    assert holds(result, sf(3)) and any("subset simulation" in warning for warning in result.warnings)


@pytest.mark.slow
def test_importing_and_asking_for_help_leave_torch_alone():
    script = "import sys, aklearn.cli\ntry: aklearn.cli.main()\nfinally: assert 'torch' not in sys.modules"
    ran = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert ran.returncode == 0 and "study" in ran.stdout


def test_a_step_that_only_explores_does_not_ask_the_learner():
    asked = []

    def learner(candidates):
        asked.append(1)
        return -abs(candidates.z)

    result = ak.estimate(standard(lambda *x: 3 - sum(x) / 6**0.5, 6), ak.Auto(learner=learner))
    assert result.converged and 0 < len(asked) < len(result.history) - 2


@pytest.mark.slow
def test_a_noisy_model_gets_its_remedy_early_and_a_count_of_the_calls_it_needs():
    def g(*x):
        return 3 - sum(x) / 2 + 0.1 * np.sin(1e6 * (x[0] + 1.3 * x[1]))

    seen = []
    result = ak.estimate(standard(g, 4), quick("auto"), budget=60, tol=0.01, progress=seen.append)
    assert result.status == "budget_exhausted" and "the mesh" in " ".join(result.warnings)
    assert min(each.n_calls for each in seen if "the mesh" in " ".join(each.advice)) < 60
    assert result.details["calls_needed"] > 60


def test_the_calls_needed_follow_the_rate_at_which_the_interval_shrinks():
    steps = [SimpleNamespace(n_calls=n, low=1 - 10 / n, high=1 + 10 / n, tol=0.05) for n in range(20, 101)]
    assert 50 <= convergence.calls_needed(steps) <= 200  # 10/n is 0.05 after 100 more
    assert convergence.calls_needed(steps[:5]) is None


def test_the_engine_uses_one_thread_and_leaves_the_model_its_own():
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2):
        assert single_threaded(threads)() == {1} and threads() == {2}
