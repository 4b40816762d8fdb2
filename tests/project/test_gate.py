"""The rules by which the gate compares the tree with the last release."""

import numpy as np
import pytest

from benchmarks.gate.rules import Comparison, Ratio, holds, objections


def rows(calls=40, misses=0, wrong=0):
    estimates = [2.0] * wrong + [1.1] * misses + [1.0] * (200 - misses - wrong)
    return [
        {"calls": n, "status": "converged", "answers": [[pf, 0.95 * pf, 1.05 * pf, 1.0, 0.0]]}
        for pf, n in zip(estimates, np.broadcast_to(calls, 200), strict=True)
    ]


@pytest.mark.parametrize(
    ("now", "objection"),
    [
        (rows(), ""),
        (rows(41), ""),
        (rows(43), "more calls"),
        (rows(misses=20), ""),
        (rows(misses=21), "coverage"),
        (rows(wrong=4), ""),
        (rows(wrong=5), "wrong"),
    ],
)
def test_it_objects_only_beyond_chance(now, objection):
    pairs = Comparison(now, rows())
    found = objections({"set": pairs}, pairs)
    assert bool(found) == bool(objection) and all(objection in each for each in found)


def test_a_ratio_is_a_geometric_mean_with_students_interval():
    assert Ratio.of([1, 4]) == pytest.approx([2, 2 / 2**12.706, 2 * 2**12.706], rel=1e-3)


def test_the_error_of_a_reference_widens_the_interval():
    assert [holds(1, 0.97, 1.03, 1.04, cov) for cov in (0.01, 0.02)] == [False, True]
