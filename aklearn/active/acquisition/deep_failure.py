"""The depth of a predicted failure region, which a learner never visits: it keeps to the edge.

Such a region may end again, as it does beyond a resonance. The depth of a point is the factor by which it can be drawn
towards the origin and still fail. Behind a plane that is the same for any number of variables.
"""

from __future__ import annotations

import numpy as np

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, resample, squared_norms
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.prediction import Prediction

# Shares of Pf. The first may lie deeper than every call, being half the default tol. The second lies deeper than a
# new call, which so stays deep enough while the surrogate changes.
_UNTESTED, _BEYOND = 0.025, 0.01
_DEPTHS = 1.02 ** np.arange(80)  # a step holds a fifth of Pf at β = 3, and the last is enough for β = 0.6
_POINTS = 1000  # that stand for the failure regions


def deep_point(posterior: PfPosterior, space: InputSpace, taken: Array, rng: np.random.Generator) -> Array:
    """The likeliest of the deepest points that are predicted to fail, as ``(1, d)``. None if a call lies as deep."""
    ensemble, fixed = posterior.ensemble, len(posterior.ensemble.fixed)
    is_continuous = ~np.isin(np.arange(fixed, space.dimension), space.discrete)

    def failing(v: Array, depth: float) -> Array:
        if not len(v):
            return v
        return v[Prediction(ensemble, ensemble.lifted(v / depth**is_continuous)).chance(posterior.threshold) > 0.5]

    if not posterior.mean_pf > 0:
        return taken[:0]
    points, called = posterior.free[resample(posterior.weights * posterior.chance, _POINTS, rng)], taken[:, fixed:]
    for depth in _DEPTHS:
        if not len(deeper := failing(points, depth)):
            break
        points, called = deeper, failing(called, depth)
        if len(points) <= (_UNTESTED if len(called) else _BEYOND) * _POINTS:
            break
    return taken[:0] if len(called) else ensemble.lifted(points[[np.argmin(squared_norms(points))]])
