"""The call that tests whether a predicted failure region goes on beyond its edge."""

import numpy as np
import pytest

import aklearn as ak
from tests.support import NORMAL, holds, quick, sf

AUTO, XY = quick("auto"), {"x": NORMAL, "y": NORMAL}


@pytest.mark.parametrize("seed", range(3))
def test_a_run_does_not_stop_before_a_call_lies_deeper_than_nearly_all_of_pf(seed):
    called = []
    result = ak.estimate(ak.Problem(lambda x, y: called.append(x) or 3 - x, XY), AUTO, seed=seed)
    assert result.converged and sf(max(called)) < 0.04 * sf(3)  # 2.5 %, and the sampling error of 1,000 points
    assert result.why.count("confirm") <= 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_failure_region_that_ends_again_is_not_taken_for_a_half_space(seed):
    """It ends at 3.4, where the half space has a quarter of its probability left."""
    problem = ak.Problem(lambda x, y: 3 - x + 10 * np.maximum(x - 3.2, 0) ** 2, XY)
    assert holds(ak.estimate(problem, AUTO, seed=seed, budget=60), sf(3) - sf(3.4))
