"""Exploring calls whose g came out far lower than predicted, and the calls that follow them up.

A fit can pass such a call off as a distant bend. If g stays low in that direction, a point beside the known failure
region fails.
"""

from __future__ import annotations

import numpy as np

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, resample, unit_vectors
from aklearn.evaluation.cache import Data

_SURPRISE, _FOLLOWED = 2.5, 6.0  # σ below the prediction, for a call to earn more exploration and to be followed up
_DROP = 0.8  # the share of the prediction that it must also fall short of
_SHARES = (0.75, 0.5)  # of the way sideways to that call, for the two that follow it
_SHORT = 0.8  # of the way to the known region, where g is safe by less than a drop that matters
_POINTS = 400  # that stand for the known regions


def _is_surprise(data: Data, row: int, sigmas: float) -> bool:
    """A call that gave no number counts as one at the limit."""
    bands = zip(np.nan_to_num(data.values[row]).tolist(), data.notes[row].get("expected", ()), strict=False)
    return any(g < min(_DROP * mean, mean - sigmas * (mean - low)) for g, (low, mean, _) in bands)


def surprises(data: Data) -> int:
    return sum(
        note.get("why") == "explore" and _is_surprise(data, row, _SURPRISE) for row, note in enumerate(data.notes)
    )


def following_point(posterior: PfPosterior, data: Data, rng: np.random.Generator) -> Array:
    """If one of the last two batches of exploring calls held a surprise. One point, or none."""
    batches: dict[int, list[int]] = {}
    for row, note in enumerate(data.notes):
        if note.get("why") == "explore" and "step" in note:
            batches.setdefault(note["step"]["n_calls"], []).append(row)
    for share, rows in zip(_SHARES, reversed(batches.values()), strict=False):
        if (low := [row for row in rows if _is_surprise(data, row, _FOLLOWED)]) and posterior.mean_pf > 0:
            point = data.u[low[-1], len(posterior.ensemble.fixed) :]
            known = posterior.free[resample(posterior.weights * posterior.chance, _POINTS, rng)]
            facing = unit_vectors(known) @ known[np.argmax(known @ point)]
            centre = known[facing >= np.median(facing)].mean(axis=0)  # of the region that lies nearest to it
            aside = point - (point @ unit_vectors(centre)) * unit_vectors(centre)
            return posterior.ensemble.lifted((_SHORT * centre + share * aside)[None])
    return data.u[:0]
