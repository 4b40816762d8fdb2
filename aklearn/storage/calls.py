"""The calls made so far, in memory."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.text import canonical
from aklearn.models.model import Outcome

Note = dict[str, Any]
"""What a method wants remembered about a call: why it was made, and what was expected."""


class Calls:
    """A growing table of inputs and raw outputs. ``errors``, ``lost``, ``notes`` and ``remarks`` go by row."""

    def __init__(self, dimension: int) -> None:
        self._size = 0
        self._x = np.empty((64, dimension))
        self._outputs: dict[str, Array] = {}
        self._reported: dict[str, Array] = {}
        self.errors: dict[int, str] = {}
        self.lost: set[int] = set()
        self.elsewhere: set[int] = set()  # made with other values of the parameters
        self.notes: dict[int, Note] = {}
        self.remarks: dict[int, dict[str, str]] = {}
        self.sources: dict[int, dict[str, str]] = {}

    def __len__(self) -> int:
        return self._size

    @property
    def x(self) -> Array:
        return self._x[: self._size]

    def outputs(self, rows: Array, names: Collection[str] | None = None) -> dict[str, Array]:
        """Each as ``(len(rows),)`` or ``(len(rows), k)``."""
        return {
            name: column[rows]
            for name, column in self._outputs.items()
            if names is None or canonical(name) in names or name in names
        }

    def knows(self, name: str) -> bool:
        """Whether any call has given this output."""
        return name in self._reported

    def reported(self, name: str, rows: Array) -> Array:
        """Whether these calls gave this output at all, as a number or as NaN."""
        return self._reported[name][rows] if name in self._reported else np.zeros(len(rows), bool)

    def misfit(self, name: str, column: Array) -> int | None:
        """The length that this output has had so far, if ``column`` has another. NaN alone fits any length."""
        known = self._outputs.get(name)
        if known is None or known.shape[1:] == column.shape[1:] or np.isnan(column).all():
            return None
        return None if np.isnan(known[: self._size]).all() else known[0].size

    def has_numbers(self, rows: Array) -> Array:
        """Which calls gave a number, or had none to give."""
        numbers = [np.isfinite(column[rows]).reshape(len(rows), column[0].size) for column in self._outputs.values()]
        given = np.any([each.any(axis=1) for each in numbers], axis=0) if numbers else True
        return given & np.array([row not in self.errors for row in rows.tolist()], dtype=bool)

    def add(self, x: Array, outcome: Outcome, notes: Sequence[Note | None] = ()) -> Array:
        """Append a block, in which no output is a ``misfit``, and return its rows."""
        start, end = self._size, self._size + len(x)
        if end > len(self._x):
            capacity = max(end, 3 * start // 2)
            self._x = _grown(self._x, capacity, np.nan)
            self._outputs = {name: _grown(column, capacity, np.nan) for name, column in self._outputs.items()}
            self._reported = {name: _grown(column, capacity, False) for name, column in self._reported.items()}
        self._x[start:end], self._size = x, end
        for name, column in outcome.outputs.items():
            self._reported.setdefault(name, np.zeros(len(self._x), bool))[start:end] = True
            fits = name in self._outputs and self._outputs[name].shape[1:] == column.shape[1:]
            if not fits and (name not in self._outputs or not np.isnan(column).all()):
                self._outputs[name], fits = np.full((len(self._x), *column.shape[1:]), np.nan), True
            self._outputs[name][start:end] = column if fits else np.nan
        rows = range(start, end)
        if outcome.error is not None:
            self.errors.update(dict.fromkeys(rows, outcome.error))
        self.lost.update(rows if outcome.lost else ())
        for table, content in ((self.remarks, outcome.remarks), (self.sources, outcome.sources)):
            table.update(dict.fromkeys(rows, content) if content else {})
        self.notes.update((row, note) for row, note in enumerate(notes, start) if note)
        return np.arange(start, end)


def _grown(array: Array, capacity: int, fill: Any) -> Array:
    return np.concatenate([array, np.full((capacity - len(array), *array.shape[1:]), fill, array.dtype)])
