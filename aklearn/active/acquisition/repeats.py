"""Which proposed points are new. There may be just one place to test, which rounding would hide from the cache."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from aklearn.active.run import ActiveRun
from aklearn.base.arrays import Array

SAME_POINT = 1e-6  # σ, within which two points count as one


def new_points(run: ActiveRun, points: Array) -> Array:
    """Those that repeat neither each other nor a call, in the variables that g depends on."""
    if not len(points):
        return points
    along, taken = (each @ run.trainer.axes.T for each in (points, run.evaluator.taken))
    repeated = np.tril(cdist(along, along) < SAME_POINT, -1).any(axis=1)
    repeated |= cdist(along, taken).min(axis=1) < SAME_POINT
    return points[~repeated & np.array([not run.evaluator.knows(point) for point in points])]
