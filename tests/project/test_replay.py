"""The replay of stored calls, the comparison of recorded runs, and the switches of the ablation."""

from contextlib import ExitStack

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import BayesianRidge

import aklearn as ak
from benchmarks.active.mechanisms import MECHANISMS
from benchmarks.recorded.__main__ import differences
from benchmarks.replay.sets import Stored, make
from benchmarks.replay.steps import replayed
from tests.support import NORMAL, Counted, quick

law = stats.norm


@pytest.mark.slow
def test_a_replay_tells_a_good_surrogate_from_a_poor_one_without_a_call(tmp_path):
    model, stored = Counted(lambda x, y: 3 - x - 0.1 * y**2), Stored("own", "bent", 100, tmp_path)
    pf = law.expect(lambda y: law.sf(3 - 0.1 * y**2))
    problem = ak.Problem(model, [NORMAL] * 2, vectorized=True, reference=ak.Reference(pf))
    make(stored, problem)
    surface, made = np.load(stored.surface), len(model.points)
    depth = law.expect(lambda y: law.pdf(b := 3 - 0.1 * y**2) - b * law.sf(b)) / pf
    # A depth scatters as much as its mean, and some 300 samples fail.
    assert surface["depth"] == pytest.approx(depth, rel=4 / 300**0.5) and np.abs(surface["g"]).max() < 0.1 * depth
    good, poor = (
        list(replayed(stored, problem, each, 1)) for each in (quick("auto"), ak.Auto(surrogate=BayesianRidge()))
    )
    assert good[-1].rms < 0.05 and good[-1].holds and good[-1].stops and not good[0].stops
    assert poor[-1].rms > 0.5 and not any(step.stops for step in poor)
    assert len(model.points) == made


def test_recorded_runs_may_differ_by_rounding_alone():
    old = {"calls": [[0.1, 0.2]], "status": "converged"}
    assert not list(differences(old, {"calls": [[0.1 + 1e-14, 0.2]], "status": "converged"}))
    for new in (
        {"calls": [[0.1, 0.2001]]},
        {"calls": [[0.1, 0.2], [0.0, 0.0]]},
        {"status": "interrupted"},
        {"more": 1},
    ):
        assert len(list(differences(old, old | new))) == 1


@pytest.mark.parametrize("name", MECHANISMS)
def test_each_switch_of_the_ablation_finds_its_mechanism(name):
    with ExitStack() as patches:
        method = MECHANISMS[name](patches)
        assert method != ak.Auto() and (method is not None or patches._exit_callbacks)
