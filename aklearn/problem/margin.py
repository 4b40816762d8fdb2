"""One limit state as a function of the model's outputs, opened up into the entries that it is the least or largest of.

``fy - max(abs(stress))`` is the least of ``fy - abs(stress[i])``. Each of those is smooth where it matters, and
says where the structure fails.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.text import canonical
from aklearn.inputs.formula import Entry, Extreme
from aklearn.inputs.space import InputSpace

Steps = list[Any]
Scope = dict[str, Array]
_MOST_BRANCHES = 200


@dataclass(frozen=True)
class Wiring:
    """How the limit states follow from the outputs, without the model that gives them.

    ``formulas`` holds the steps of each, ``outputs`` the output that may stand in for each name, and ``columns`` the
    variables that the model reads. ``labels`` name the entries of an output, or under "" of any that is as long.
    The ``optional`` outputs take the place of a constant if the model gives them.
    """

    space: InputSpace
    formulas: list[Steps]
    outputs: Mapping[str, str]
    constants: Mapping[str, Any]
    columns: list[int]
    labels: Mapping[str, Sequence[str]]
    optional: Mapping[str, str]


def _evaluated(steps: Steps, scope: Mapping[str, Array]) -> Array:
    stack: list[Array] = []
    for step in steps:
        if isinstance(step, tuple):
            stack[-step[1] :] = [step[0](*stack[-step[1] :])]
        else:
            stack.append(scope[step] if isinstance(step, str) else step)
    return stack[0]


def _opened(steps: Steps, outputs: Mapping[str, Any]) -> list[Steps]:
    """The formula with each argument of its outermost min or max in that one's place. Empty if there is no such."""
    stack: list[tuple[Steps, list[Steps], bool]] = []  # an expression, its openings, and whether it reads an output
    for step in steps:
        if not isinstance(step, tuple):
            stack.append(([step], [], isinstance(step, str) and step in outputs))
            continue
        own, openings, reads = zip(*stack[-step[1] :], strict=True)
        holding = [i for i, each in enumerate(openings) if each]
        found = list(own) if isinstance(step[0], Extreme) and any(reads) else []
        if not found and len(holding) == 1:
            before, after = ([s for each in part for s in each] for part in (own[: holding[0]], own[holding[0] + 1 :]))
            found = [[*before, *opening, *after, step] for opening in openings[holding[0]]]
        stack[-step[1] :] = [([*(s for each in own for s in each), step], found, any(reads))]
    return stack[0][1]


class OutputEntry(NamedTuple):
    """The entry of this ``number`` in the output that has this ``name`` and ``length``."""

    name: str
    number: int
    length: int


class Margin:
    """``y (n, K)`` holds the entries of the outputs that it reads, side by side. ``joins`` is np.min or np.max.

    How far the formula opens is found by trial, on the calls made: ``outputs`` at the points ``u``.
    """

    def __init__(self, wiring: Wiring, number: int, u: Array, outputs: Mapping[str, Array]) -> None:
        self._wiring = wiring
        self._steps: Steps = []
        self._sources: dict[str, tuple[str, Array]] = {}  # a name in the steps: its output, and the entries taken
        steps = wiring.formulas[number]
        read = {**wiring.outputs, **{name: output for name, output in wiring.optional.items() if output in outputs}}
        for step, after in zip(steps, [*steps[1:], None], strict=True):
            if isinstance(step, str) and step in read:
                name = read[step]
                entries = np.arange(outputs[name][0].size)
                if isinstance(after, tuple) and isinstance(after[0], Entry):  # the others need not be learned
                    entries = entries[[after[0].index]]
                    step = f"{step}[{entries[0]}]"
                self._sources[step] = name, entries
            is_taken = isinstance(step, tuple) and isinstance(step[0], Entry) and "[" in str(self._steps[-1])[1:]
            self._steps += [] if is_taken else [step]
        self._names = {step for step in self._steps if isinstance(step, str)} - self._sources.keys()
        self._kept: dict[int, Array] = {}  # by the length of a vector, its entries that are left
        self.columns = [
            OutputEntry(name, i, outputs[name][0].size)
            for name, taken in self._sources.values()
            for i in taken.tolist()
        ]  # of y, before it is narrowed
        self._open(self.scope(u), self.gathered(outputs))

    def _open(self, scope: Scope, y: Array) -> None:
        self._branches, self.joins = [self._steps], np.min
        g, position = self.value(scope, y), 0
        joins: tuple[Any, ...] = np.min, np.max
        while position < len(self._branches) < _MOST_BRANCHES:
            before = self._branches
            opened = _opened(before[position], self._sources)
            self._branches = [*before[:position], *opened, *before[position + 1 :]]
            try:
                entries = self.entries(scope, y) if opened else None
            except ValueError:
                entries = None
            fitting = tuple(each for each in joins if entries is not None and np.allclose(each(entries, axis=1), g))
            self._branches, position = (self._branches, position) if fitting else (before, position + 1)
            joins = fitting or joins
        self.joins = joins[0]
        self._widths = [each.shape[1] for each in self._evaluated(self._branches, scope, y)]

    @property
    def sizes(self) -> list[int]:
        """How many columns of ``y`` each output has."""
        return [len(taken) for _, taken in self._sources.values()]

    def scope(self, u: Array) -> Scope:
        """The variables and constants that it reads."""
        known = {canonical(name): value for name, value in self._wiring.constants.items()}
        found = {name: np.asarray(known[name], dtype=float) for name in self._names & known.keys()}
        found |= self._wiring.space.named_values(u, self._names)
        found = {name: value if value.ndim == 2 else value.reshape(-1, 1) for name, value in found.items()}
        return {k: v[:, self._kept[v.shape[1]]] if v.shape[1] in self._kept else v for k, v in found.items()}

    def gathered(self, outputs: Mapping[str, Array]) -> Array:
        n = len(next(iter(outputs.values())))
        return np.hstack(
            [np.empty((n, 0)), *(outputs[k].reshape(n, -1)[:, taken] for k, taken in self._sources.values())]
        )

    def _evaluated(self, branches: list[Steps], scope: Scope, y: Array) -> list[Array]:
        ends = np.cumsum(self.sizes, dtype=int)
        scope = {**scope, **dict(zip(self._sources, np.split(y, ends[:-1], axis=1), strict=False))}
        with np.errstate(all="ignore"):
            values = [_evaluated(steps, scope) for steps in branches]
        return [np.broadcast_to(each, (len(y), each.shape[1])) for each in values]

    def value(self, scope: Scope, y: Array) -> Array:
        """The limit state, exactly, as ``(n,)``."""
        return self._evaluated([self._steps], scope, y)[0][:, 0]

    def entries(self, scope: Scope, y: Array) -> Array:
        """``(n, M)``."""
        values = self._evaluated(self._branches, scope, y)
        return values[0] if len(values) == 1 else np.hstack(values)

    def narrowed(self, wanted: Array) -> tuple[Margin, Array, Array]:
        """Over fewer entries, which include those ``wanted``; and where its entries and its columns stood before.

        Vectors of one length are cut alike. That is right only for a formula that works entry by entry, so try it.
        """
        other, starts = copy.copy(self), np.cumsum([0, *self._widths])
        other._kept = {}
        for start, width in zip(starts, self._widths, strict=False):
            own = wanted[(wanted >= start) & (wanted < start + width)] - start
            if width > 1:
                other._kept[width] = np.union1d(other._kept.get(width, own), own if len(own) else [0])

        def left(widths: list[int]) -> list[Array]:
            return [other._kept.get(width, np.arange(width)) for width in widths]

        def places(widths: list[int]) -> Array:
            return np.concatenate([s + each for s, each in zip(np.cumsum([0, *widths]), left(widths), strict=False)])

        sizes = self.sizes
        other._sources = {
            k: (v[0], v[1][kept]) for (k, v), kept in zip(self._sources.items(), left(sizes), strict=True)
        }
        other._widths = list(map(len, left(self._widths)))
        return other, places(self._widths), places(sizes)

    def labels(self, outputs: Mapping[str, Array]) -> list[str]:
        """A name for each entry: the user's, or else that of the output's entry."""
        found = []
        for steps, width in zip(self._branches, self._widths, strict=True):
            names = list(dict.fromkeys(step for step in steps if isinstance(step, str)))
            own = [name for name in names if name in self._sources and len(self._sources[name][1]) == width]
            if not own:
                found += [", ".join(names) + f" [{i}]" * (width > 1) for i in range(width)]
                continue
            output, taken = self._sources[own[0]]
            size, labels = outputs[output][0].size, self._wiring.labels
            given = labels.get(output, labels.get("", ()))
            each = [str(given[i]) if len(given) == size else f"{own[0].split('[')[0]}[{i}]" for i in taken.tolist()]
            found += each if size > 1 else [", ".join(own)]
        return found
