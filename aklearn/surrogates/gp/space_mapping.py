"""The shifts of a coarse model's inputs by which it may be brought closer to the fine model.

Bandler and others, "Space Mapping: The State of the Art". A hand formula often gives one part of a structure too much
weight. To first order that is a shift of the inputs, which adds a multiple of the formula's slope along the shift.
"""

from __future__ import annotations

import numpy as np

from aklearn.base.arrays import Array, Function
from aklearn.inputs.space import InputSpace

MOST_SHIFTS = 6  # each costs one more evaluation of the coarse model at every point
_STEP = 0.25  # in standard deviations: small against a bend, and large against rounding
_POINTS = 200
_LEAST_VARIANCE = 1e-4  # of the unit normal along a direction, below which a plane serves as well


def shifts_of(coarse: Function, space: InputSpace) -> Array:
    """``(k, d)``: steps along the principal components of its unit normals, in the continuous random variables."""
    u = space.within_ranges(np.random.default_rng(0).standard_normal((_POINTS, space.dimension)))
    fixed = {*range(space.ranged), *space.discrete, space.seed}
    axes = np.eye(space.dimension)[[j for j in range(space.dimension) if j not in fixed]]
    slopes = (shifted(coarse, u, _STEP * axes) - coarse(u)).T
    lengths = np.linalg.norm(slopes, axis=1)
    normals = slopes[lengths > 0] / lengths[lengths > 0, None]
    if not len(normals):
        return axes[:0]
    _, spreads, directions = np.linalg.svd(normals - normals.mean(axis=0), full_matrices=False)
    return _STEP * directions[spreads**2 > _LEAST_VARIANCE * len(normals)][:MOST_SHIFTS] @ axes


def shifted(coarse: Function, u: Array, shifts: Array) -> Array:
    """``(k, n)``: its values with the points moved by each shift."""
    return np.reshape([coarse(u + shift) for shift in shifts], (len(shifts), len(u)))
