"""The way to a coarse model that is free, and so needs no budget and no journal."""

from __future__ import annotations

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, within
from aklearn.models.model import Blame, Workplace
from aklearn.problem.coarse import CoarseLimit

_BLOCK = 2000  # points at a time, which bounds the model's memory
_SPLITS = 64  # of a block that raises, beyond which its other points are given up too
_TRIALS, _REACH = 200, 2.0  # points, and their σ, that fit the plane which stands in where it fails


class FreeCalls:
    """Where the model fails, a plane through its other values stands in. So a failed call is no failure."""

    def __init__(self, limit: CoarseLimit) -> None:
        self.limit, self.n_calls, self.n_failed = limit, 0, 0
        self._plane: Array | None = None
        self._error = "g is NaN or infinite."

    def margins(self, u: Array) -> Array:
        """Of the limit states, ``(n, k)``."""
        u = np.pad(u, ((0, 0), (self.limit.space.dimension - u.shape[1], 0)))  # pinned parameters may be left out
        values = self._values(u)
        self.n_calls += len(u)
        if (bad := ~np.isfinite(values).all(axis=1)).any():
            self.n_failed += int(bad.sum())
            values[bad] = np.column_stack([u[bad], np.ones(bad.sum())]) @ self._fitted_plane()
        return values

    def _fitted_plane(self) -> Array:
        if self._plane is None:
            space = self.limit.space
            u = space.within_ranges(_REACH * np.random.default_rng(0).standard_normal((_TRIALS, space.dimension)))
            if not (good := np.isfinite(values := self._values(u)).all(axis=1)).any():
                raise InputError(f"The coarse model fails wherever it is called. {self._error} Mend or remove it.")
            self._plane = np.linalg.lstsq(np.column_stack([u, np.ones(_TRIALS)])[good], values[good])[0]
        return self._plane

    def _values(self, u: Array) -> Array:
        limit = self.limit
        x, values = limit.space.to_physical(u), np.full((len(u), len(limit.formulas)), np.nan)
        size = _BLOCK if limit.model.vectorized else 1
        blocks = [np.arange(start, min(start + size, len(x))) for start in range(0, len(x), size)]
        splits = _SPLITS * len(blocks)
        with within("The coarse model"), np.errstate(all="ignore"):
            while blocks:
                outcome = limit.model.run(x[rows := blocks.pop()], Workplace(""))
                if outcome.blame == Blame.PROBLEM:
                    raise InputError(outcome.error)
                if outcome.error is None:
                    limit.require_some(outcome.outputs)
                    values[rows] = limit.components(x[rows], outcome.outputs)
                elif len(rows) > 1 and (splits := splits - 1) > 0:
                    blocks += np.array_split(rows, 2)
                self._error = outcome.error or self._error
        return values
