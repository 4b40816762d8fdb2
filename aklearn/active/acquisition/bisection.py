"""Calls on the way from the origin to one that diverged unexpectedly.

A number from a region that the surrogate has missed shows it the new mechanism, and a bound hardly does.
"""

from __future__ import annotations

import numpy as np

from aklearn.active.acquisition.repeats import new_points
from aklearn.active.run import ActiveRun
from aklearn.active.state import Proposal, State
from aklearn.base.arrays import Array, squared_norms

_WHY = "bisect"
_UNEXPECTED = 0.02  # the chance of failure, by all other calls, below which a diverged one is followed up
_FIRST = 0.7  # of the way: an exploring call lies about half as far out again as a region that matters
_NEAR = 0.12  # of the way, within which a call that gave a number is near enough
_ON_RAY = 1e-9  # of a squared distance


def bisecting_call(run: ActiveRun, state: State) -> Proposal | None:
    """One, for the first such call that has no number near it yet."""
    if (failed := state.ensemble.failed) is None or not state.stage.explores:
        return None
    if any(note and note["why"] == _WHY for _, note in run.evaluator.asked):
        return None
    data, ranged = failed.data, run.evaluator.space.ranged
    for row, chance in zip(np.flatnonzero(~data.ok).tolist(), failed.chances.max(axis=0), strict=True):
        why = data.notes[row].get("why")
        if why != _WHY and (why == "explore" or chance < _UNEXPECTED):
            share = _next_share(data.u[:, ranged:], data.ok, data.u[row, ranged:])
            point = np.append(data.u[row, :ranged], share * data.u[row, ranged:])[None]
            if share and len(point := new_points(run, point)):
                return Proposal(_WHY, point)
    return None


def _next_share(u: Array, ok: Array, end: Array) -> float:
    """Of the way to ``end``, between the last call on it that gave a number and the first that did not. 0 for none."""
    if not (length := float(end @ end)):
        return 0.0
    shares = u @ end / length
    on_ray = (squared_norms(u - np.outer(shares, end)) < _ON_RAY * length) & (shares > 0)
    outer = float(shares[on_ray & ~ok].min())
    inner = float(shares[on_ray & ok & (shares < outer)].max(initial=0))
    if outer - inner < _NEAR or outer < _FIRST**3:
        return 0.0
    return (inner + outer) / 2 if inner else _FIRST * outer
