"""The way to a coarse model that is free, and so needs no budget and no journal."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, within
from aklearn.base.text import canonical
from aklearn.models.model import Blame, Workplace
from aklearn.problem.coarse import CoarseLimit
from aklearn.problem.margin import OutputEntry

_BLOCK = 2000  # points at a time, which bounds the model's memory
_SPLITS = 64  # of a block that raises, beyond which its other points are given up too
_TRIALS, _REACH = 200, 2.0  # points, and their σ, that fit the plane which stands in where it fails


class _Block(NamedTuple):
    """What the model gave for some ``rows`` of the points."""

    rows: Array
    margins: Array
    outputs: dict[str, Array]


class FreeCalls:
    """Where the model fails, a plane through its other values stands in. So a failed call is no failure."""

    def __init__(self, limit: CoarseLimit) -> None:
        self.limit, self.n_calls, self.n_failed = limit, 0, 0
        self._planes: dict[OutputEntry | None, Array] = {}
        self._error = "g is NaN or infinite."
        self._last: tuple[Array, list[_Block]] = np.empty(0), []

    def margins(self, u: Array) -> Array:
        """Of the limit states, ``(n, k)``."""
        return self._filled(u, None)

    def entry(self, entry: OutputEntry, u: Array) -> Array:
        """Of an output that it ``gives``, ``(n,)``."""
        return self._filled(u, entry)[:, 0]

    def gives(self, entry: OutputEntry) -> bool:
        """Whether it has such an output, of the same length."""
        return bool(np.isfinite(self._values(*self._trial, entry)).any())

    @cached_property
    def _trial(self) -> tuple[Array, list[_Block]]:
        space = self.limit.space
        u = space.within_ranges(_REACH * np.random.default_rng(0).standard_normal((_TRIALS, space.dimension)))
        return u, self._run(u)

    def _filled(self, u: Array, entry: OutputEntry | None) -> Array:
        u = np.pad(u, ((0, 0), (self.limit.space.dimension - u.shape[1], 0)))  # pinned parameters may be left out
        if is_new := not np.array_equal(u, self._last[0]):  # its outputs are asked for in turn
            self._last = u, self._run(u)
        bad = ~np.isfinite(values := self._values(*self._last, entry)).all(axis=1)
        if is_new:
            self.n_calls, self.n_failed = self.n_calls + len(u), self.n_failed + int(bad.sum())
        if bad.any():
            values[bad] = np.column_stack([u[bad], np.ones(bad.sum())]) @ self._plane(entry)
        return values

    def _plane(self, entry: OutputEntry | None) -> Array:
        if entry not in self._planes:
            if not (good := np.isfinite(values := self._values(*self._trial, entry)).all(axis=1)).any():
                raise InputError(f"The coarse model fails wherever it is called. {self._error} Mend or remove it.")
            x = np.column_stack([self._trial[0], np.ones(_TRIALS)])
            self._planes[entry] = np.linalg.lstsq(x[good], values[good])[0]
        return self._planes[entry]

    def _values(self, u: Array, blocks: list[_Block], entry: OutputEntry | None) -> Array:
        """The margins, or else that entry. NaN where there is none."""
        values = np.full((len(u), 1 if entry else len(self.limit.formulas)), np.nan)
        for rows, margins, outputs in blocks:
            if entry is None:
                values[rows] = margins
            elif entry.name in outputs and np.size(outputs[entry.name]) == len(rows) * entry.length:
                values[rows, 0] = np.reshape(outputs[entry.name], (len(rows), -1))[:, entry.number]
        return values

    def _run(self, u: Array) -> list[_Block]:
        limit, found = self.limit, []
        x = limit.space.to_physical(u)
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
                    outputs = {canonical(name): each for name, each in outcome.outputs.items()}
                    found.append(_Block(rows, limit.components(x[rows], outcome.outputs), outputs))
                elif len(rows) > 1 and (splits := splits - 1) > 0:
                    blocks += np.array_split(rows, 2)
                self._error = outcome.error or self._error
        return found
