"""The distribution of a random field that differs from point to point, as a soil's strength grows with depth.

These laws map scores ``(points, n)``.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.base.text import canonical
from aklearn.inputs.family import Invalid
from aklearn.inputs.marginal import Marginal


class Trend(Marginal):
    """Of a field whose distribution differs from point to point."""


class _Placed(Trend):
    """``law`` is one for each of the field's ``points`` at each of ``n`` points of the inputs."""

    def __init__(self, law: Marginal, points: int, n: int) -> None:
        super().__init__(law, "", math.nan, math.nan)
        self._points, self._n = points, n

    def _mapped(self, convert: Any, values: Array) -> Array:
        rows = values.T if self._n == 1 else values.T.ravel()
        return convert(rows).reshape(-1, self._points).T

    def from_normal(self, z: Array) -> Array:
        return self._mapped(self.law.from_normal, z)

    def to_normal(self, x: Array) -> Array:
        return self._mapped(self.law.to_normal, x)


class FormulaTrend(Trend):
    """A distribution whose arguments read ``known`` vectors, with an entry for each of so many ``points``."""

    def __init__(self, marginal: Marginal, known: Mapping[str, Any], points: int) -> None:
        super().__init__(marginal, repr(marginal), math.nan, math.nan)
        self._known = {name: value for name, value in known.items() if canonical(name) in marginal.needs}
        self._points, self.needs = points, marginal.needs - set(map(canonical, self._known))
        if marginal.fit is not None:
            raise InputError("A field that is fitted to data cannot have a trend. Fit what is left of the trend.")

    @cached_property
    def identity(self) -> str:
        return f"{self.law!r} {[(name, np.ravel(value).tolist()) for name, value in sorted(self._known.items())]}"

    def given(self, values: Mapping[str, Any], n: int, entries: int = 1) -> Marginal:
        try:
            return _Placed(self.law.given({**values, **self._known}, n, self._points), self._points, n)
        except Invalid as error:
            rows = np.broadcast_to(error.rows, n * self._points).reshape(n, -1).any(axis=1)
            raise Invalid(str(error), rows) from None

    @cached_property
    def _placed(self) -> Marginal:
        return self.given({}, 1)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_placed"}

    def from_normal(self, z: Array) -> Array:
        return self._placed.from_normal(z)

    def to_normal(self, x: Array) -> Array:
        return self._placed.to_normal(x)


class ListedTrend(Trend):
    """A distribution of its own for each point."""

    def __init__(self, laws: Sequence[Marginal]) -> None:
        super().__init__(list(laws), f"[{listing(map(repr, laws), 3)}]", math.nan, math.nan)
        self.needs = frozenset().union(*(each.needs for each in laws))
        if any(each.fit is not None for each in laws):
            raise InputError("A field that is fitted to data has one distribution for all its points.")

    @cached_property
    def identity(self) -> str:
        return str([each.identity for each in self.law])

    def given(self, values: Mapping[str, Any], n: int, entries: int = 1) -> Marginal:
        return ListedTrend([each.given(values, n) if each.needs else each for each in self.law])

    def from_normal(self, z: Array) -> Array:
        return np.array([each.from_normal(row) for each, row in zip(self.law, z, strict=True)])

    def to_normal(self, x: Array) -> Array:
        return np.array([each.to_normal(row) for each, row in zip(self.law, x, strict=True)])


def with_trend(
    marginal: Marginal, constants: Mapping[str, Any], coordinates: Mapping[str, Array], points: int
) -> Marginal:
    """As a trend, if its arguments read the ``coordinates`` or give a vector of the ``constants``. Else as it is."""
    known = {name: column[None] for name, column in coordinates.items()} | dict(constants)
    trial = dict.fromkeys(marginal.needs, 1.0) | known
    try:
        is_vector = any(formula.entries(trial, 1).shape[1] > 1 for formula in marginal.formulas)
    except InputError:  # it takes an entry of a variable
        is_vector = bool(marginal.needs & coordinates.keys())
    return FormulaTrend(marginal, known, points) if is_vector or marginal.needs & coordinates.keys() else marginal
