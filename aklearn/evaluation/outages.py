"""Telling an outage from failures of the structure: when many calls fail in a row, one that had worked is repeated."""

from __future__ import annotations

import math

import numpy as np

from aklearn.base.arrays import Array
from aklearn.evaluation.cache import Cache
from aklearn.evaluation.noise import repeatable
from aklearn.storage.calls import Note

CONTROL = "control"  # why such a call is made
_UNLIKELY = 0.005  # the chance of a streak of failed calls, at the rate so far, from which it is tested
_TWO_SIGMAS = 0.023  # as a chance
_EXPLAINED = 0.25  # what a failed call counts for in a streak, where the surrogate held a failure to be possible


class Streak:
    """``rows`` are the calls that have failed since the model was last seen to work."""

    def __init__(self, cache: Cache, may_be_outage: bool) -> None:
        self._cache, calls, self.may_be_outage = cache, cache.calls, may_be_outage
        self.rows: list[int] = []
        self._weight, self._failed, self._made = 0.0, 0, 0
        rows = np.arange(len(calls))
        rows = rows[cache.relevant(rows)]
        controlled = max((row for row, note in calls.notes.items() if note.get("worked")), default=-1)
        is_failed: Array = np.asarray(~np.isfinite(cache.values(calls.x[rows], rows)).all(axis=1))
        self.add(rows[rows < controlled], is_failed[rows < controlled])
        self.end()
        self.add(rows[rows > controlled], is_failed[rows > controlled])

    def add(self, rows: Array, is_failed: Array) -> None:
        if len(worked := np.flatnonzero(~is_failed)):
            start = worked[-1] + 1
            self._made, self._failed = self._made + start, self._failed + int(is_failed[:start].sum())
            self.end()
            rows = rows[start:]
        self.rows += rows.tolist()
        self._weight += sum(_EXPLAINED if _may_fail(self._cache.calls.notes.get(row)) else 1 for row in rows.tolist())

    def end(self) -> None:
        """The model has worked, so these failures were due to their inputs."""
        self._made, self._failed = self._made + len(self.rows), self._failed + len(self.rows)
        self.rows, self._weight = [], 0.0

    @property
    def is_suspect(self) -> bool:
        return self._weight * math.log((self._failed + 1) / (self._made + 2)) < math.log(_UNLIKELY)

    def control_point(self) -> Array | None:
        """That of the safest call so far, ``(1, d)``. ``None`` if repeating one could show nothing."""
        cache, limit = self._cache, self._cache.limit
        if not self.may_be_outage or not len(rows := repeatable(limit, cache.rows)):
            return None
        values = cache.values(cache.calls.x[rows], rows)
        if not (worked := np.isfinite(values).all(axis=1)).any():
            return None
        return cache.calls.x[rows[worked][[np.argmax(limit.system.margin(values[worked].T))]]]


def _may_fail(note: Note | None) -> bool:
    """Whether some limit state was predicted to lie within 2σ of failure, or the call followed up a diverged one."""
    if note and (note.get("why") == "bisect" or (note.get("chance") or 0) > _TWO_SIGMAS):
        return True
    return any(mean - 2 * (mean - low) <= 0 for low, mean, _ in (note or {}).get("expected", ()))
