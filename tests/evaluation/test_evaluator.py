"""Budget, cache and failed calls, for every method."""

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.methods import METHODS
from tests.support import NORMAL, Counted, holds, quick, standard

sf = stats.norm.sf


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1, 13, 333])
@pytest.mark.parametrize("name", METHODS)
def test_no_method_exceeds_its_budget_or_repeats_a_call(name, budget):
    model = Counted(lambda x, y: 2.5 - x - 0.1 * y**2)
    result = ak.estimate(ak.Problem(model, [NORMAL] * 2, vectorized=True), quick(name), budget=budget, batch=3)
    assert result.n_calls == len(model.points) == len(set(model.points)) <= budget
    assert budget > 1 or not result.converged
    assert result.interval is None or result.interval[0] <= result.pf <= result.interval[1]


def diverging(x):
    if x > 2.5:
        raise RuntimeError("no convergence")
    return 3 - x


def root(x):
    return 2 - (x + 1) ** 0.5 if x >= -1 else float("nan")


@pytest.mark.parametrize(("g", "cause"), [(diverging, "no convergence"), (root, "NaN")])
def test_a_failed_call_stops_the_run_with_its_inputs_and_the_calls_so_far(g, cause):
    with pytest.raises(ak.ModelError, match=rf"(?s)x = .*{cause}") as caught:
        ak.estimate(ak.Problem(g, {"x": NORMAL}))
    calls = caught.value.calls
    assert calls["x"][-1] == caught.value.inputs["x"] and np.isnan(calls["g"][-1])
    assert calls["g"][0] == g(calls["x"][0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "subset"])
@pytest.mark.parametrize(
    ("g", "policy", "pf"), [(root, "failure", sf(1) + sf(3)), (root, "safe", sf(3)), (diverging, "failure", sf(2.5))]
)
def test_a_policy_says_how_failed_calls_count(name, g, policy, pf):
    result = ak.estimate(ak.Problem(g, {"x": NORMAL}), name, on_failure=policy)
    assert result.converged and holds(result, pf) and any("failed" in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "mc", "subset"])
def test_unknown_spans_both_readings(name):
    result = ak.estimate(
        ak.Problem(root, {"x": NORMAL}), name, on_failure="unknown", budget=20_000 if name != "auto" else 80
    )
    assert not result.converged and result.interval[0] < 1.1 * sf(3) and 0.95 * sf(1) < result.interval[1] < 0.3


def test_the_failing_region_is_learned_without_stand_in_values():
    result = ak.estimate(ak.Problem(diverging, {"x": NORMAL}), on_failure="failure")
    assert result.details["failed_region_probability"] == pytest.approx(sf(2.5), rel=0.1)
    trained_on = result.explanation.diagnostics["g"]["observed"]
    answered = np.isfinite(result.calls["g"]) & (np.array(result.why) != "control")
    np.testing.assert_allclose(trained_on, result.calls["g"][answered], atol=1e-9)
    assert result.n_calls < 50


def test_a_vectorised_model_that_raises_fails_only_the_points_at_fault():
    problem = standard(lambda x: np.array([diverging(each + 1) for each in x]))
    assert holds(ak.estimate(problem, "mc", on_failure="failure", tol=0.2), sf(1.5))


def test_retries_count_against_the_budget():
    tried = []

    def flaky(x):
        tried.append(x)
        return 3 - x if tried.count(x) > 1 else np.nan

    result = ak.estimate(ak.Problem(flaky, {"x": NORMAL}), retries=1)
    assert result.converged and result.n_calls == len(tried) == 2 * len(set(tried))


@pytest.mark.parametrize("name", ["auto", "mc"])
def test_a_run_in_which_every_call_fails_stops_early(name):
    model = Counted(lambda x: np.nan)
    with pytest.raises(ak.ModelError, match="calls so far have failed"):
        ak.estimate(ak.Problem(model, [NORMAL]), name, on_failure="safe")
    assert len(model.points) == 20


@pytest.mark.parametrize(
    ("returned", "named"),
    [([1.0, 2.0], "wrong shape"), ("3.0", "not a number"), (True, "not a number"), ({"a": 1}, "No output")],
)
def test_a_wrong_return_value_is_refused_at_the_first_call(returned, named):
    model = Counted(lambda x: returned)
    with pytest.raises(ak.InputError, match=named):
        ak.estimate(ak.Problem(model, [NORMAL]), on_failure="safe")
    assert len(model.points) == 1


def test_a_variable_that_the_model_does_not_read_costs_no_call():
    loads = []

    def stress(S):
        loads.append(S)
        return S

    problem = ak.Problem(stress, {"R": ak.Normal(5, 1), "S": NORMAL}, limit_state="R - stress")
    assert ak.estimate(problem, "form").beta == pytest.approx(5 / 2**0.5)
    assert len(loads) == len(set(loads))


@pytest.mark.parametrize(
    "option",
    [{"budget": 0}, {"budget": 2.5}, {"tol": 5}, {"batch": 0}, {"seed": -1}, {"on_failure": "skip"}, {"method": "aut"}],
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(ak.InputError, match=next(iter(option))):
        ak.estimate(standard(lambda x: x), **option)
