"""The surrogate along a range of thresholds, and across a plane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.interval import Grounds, interval_of
from aklearn.base.arrays import Array
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.prediction import Prediction

_UNCHECKED = 2.0  # on σ, which has been recalibrated at g = 0 only


def threshold_curve(
    ensemble: Ensemble, grounds: Grounds, hints: Array, rng: np.random.Generator
) -> dict[str, list[Any]]:
    """P(g <= threshold) to both sides of zero. ``known`` is where the band spans less than a factor of two."""
    if all(members[0][1].classifies for members in ensemble.components):
        return {}  # a pass/fail output has no other thresholds
    values = ensemble.value(rng.standard_normal((2000, ensemble.dimension)))
    low, high = np.quantile(values, [0.1, 0.5])
    reach = max(abs(low), high - low)
    rows = []
    for threshold in (reach * np.array([-0.6, -0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.4, 0.6, 0.8, 1])).tolist():
        posterior = ImportanceSampler(rng, threshold).integrate(
            ensemble.inflated(_UNCHECKED if threshold else 1.0), hints
        )
        low, high = interval_of(grounds.alone(posterior))
        rows.append({"threshold": threshold, "pf": posterior.pf, "low": low, "high": high, "known": 0 < high < 2 * low})
    return {key: [row[key] for row in rows] for key in rows[0]}


def free_columns(space: InputSpace) -> list[int]:
    """Those that can take any value of their range while the others keep theirs."""
    bound = {space.seed, *space.discrete, *space.conditional, *space.ancestors(space.conditional)}
    return [j for j in range(space.size) if j not in bound and space.dependence.alone[j]]


def plane(ensemble: Ensemble, space: InputSpace, u: Array, axes: Sequence[int], through: Array) -> dict[str, Any]:
    """The chance of failure on a grid over one or two variables, the others held at the physical point ``through``."""
    z, centre = space.correlate(u), space.correlate(space.to_standard(through[None]))
    reach = min(max(np.abs(z[:, axes]).max(), np.abs(centre).max() + 1, 4.0) + 0.3, 8.5)
    line = np.linspace(-reach, reach, 81)
    grid = np.repeat(centre, len(line) ** len(axes), axis=0)
    grid[:, axes] = np.column_stack([each.ravel() for each in np.meshgrid(*[line] * len(axes))])
    prediction = Prediction(ensemble, space.decorrelate(grid))
    shape = (len(line),) * len(axes)
    return {
        "names": [space.names[i] for i in axes],
        "grid": [space.marginals[i].from_normal(line) for i in axes],
        "g": prediction.values().reshape(shape),
        "chance": prediction.chance(0.0).reshape(shape).round(4),
        "points": space.to_physical(u)[:, axes],
    }
