"""Calls that test the surrogate, and how a source of calls is enlisted."""

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.active import proposers
from aklearn.active.acquisition.exploration import explorations_owed
from aklearn.active.state import Proposal
from aklearn.evaluation.cache import Data
from tests.support import holds, journal, quick, standard

sf = stats.norm.sf


def explored(*values):
    """Exploring calls, for each of which a g of 5 ± 0.5 was predicted."""
    notes = [{"why": "explore", "expected": [[4.5, 5.0, 5.5]]}] * len(values)
    return Data(np.zeros((len(values), 2)), np.c_[list(values)], notes, np.arange(len(values)))


@pytest.mark.parametrize(
    ("values", "owed"),
    [((5, 5, 5, 5), 0), ((5, 5, 5, 3.8), 0), ((5, 5, 5, 9), 0), ((5, 5, 5, 3.7), 2), ((1,) * 15, 1), ((1,) * 16, 0)],
)
def test_a_surprise_earns_two_more_calls_up_to_three_times_the_quota(values, owed):
    assert explorations_owed(explored(*values), 2, 1e-3) == owed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_surprise_during_exploration_is_followed_to_the_region_that_it_hints_at(here, seed):
    """Where y < -2, a load sets in. It causes failure only together with a large x."""
    problem = standard(lambda x, y: 4 - x - 2.5 * (y < -2), 2)
    start = np.random.default_rng(seed).uniform([-3, -1.5], [4.5, 3], (10, 2))
    result = ak.estimate(problem, quick("auto", design=start), seed=seed, budget=100, store="run")
    notes = [call["note"] for call in journal("run")]
    x, y, g = (result.calls[name] for name in ("x1", "x2", "g"))
    first = int(np.argmax(y < -2))
    low, predicted, _ = notes[first]["expected"][0]
    assert notes[first]["why"] == "explore" and g[first] < predicted - 6 * (predicted - low)
    # The next exploring call goes between that one and the known region, whose points lie at x > 4.
    following = result.why.index("explore", first + 1)
    assert x[following] > 0 and y[following] < 0
    assert result.why.count("explore") >= 4 + 2 + result.why.count("learn") // 8
    assert holds(result, sf(4) * sf(-2) + sf(1.5) * sf(2))


def test_a_new_source_of_calls_is_one_function_in_the_list(monkeypatch):
    corner = np.array([[-2.0, 2.0]])

    def corner_call(run, state):
        return Proposal("corner", corner) if state.may_stop and not run.evaluator.knows(corner[0]) else None

    monkeypatch.setattr(proposers, "PROPOSERS", [corner_call, *proposers.PROPOSERS])
    result = ak.estimate(standard(lambda x, y: 3 - x - 0.2 * y, 2), quick("auto"))
    row = result.why.index("corner")
    assert result.converged and result.why.count("corner") == 1
    assert (result.calls["x1"][row], result.calls["x2"][row]) == pytest.approx((-2, 2))
