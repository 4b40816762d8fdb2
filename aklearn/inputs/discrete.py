"""A variable with a few values, such as whether an impact happens."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_size
from aklearn.inputs.marginal import Mapped, Marginal

_MOST_VALUES = 1_000_000


class Discrete(Marginal):
    """Takes each of ``values`` with its probability.

    >>> import aklearn as ak
    >>> ak.Discrete([0, 1], [0.998, 0.002]).mean
    0.002
    """

    def __init__(self, values: Any, probabilities: Any) -> None:
        for what, given in (("values", values), ("probabilities", probabilities)):
            check_size(f"The list of {what}", given, _MOST_VALUES)
        try:
            values, chances = np.array([values, probabilities], dtype=float)
        except (TypeError, ValueError):
            raise InputError("Discrete needs a list of numbers, and a list of as many probabilities.") from None
        if values.ndim != 1 or not np.isfinite(values).all() or len(np.unique(values)) < len(values):
            raise InputError("The values of a Discrete must be a list of different numbers.")
        if not (np.all(chances >= 0) and abs(chances.sum() - 1) < 1e-6):
            raise InputError(f"The probabilities must be 0 or more and sum to 1. They sum to {chances.sum():.8g}.")
        order = np.argsort(values)
        order = order[chances[order] > 0]
        self.values, self.probabilities = values[order], chances[order] / chances.sum()
        below, above = np.cumsum(self.probabilities), np.cumsum(self.probabilities[::-1])[::-1]
        self._steps = _score(below[:-1], above[1:])
        self._middles = _score(below - self.probabilities / 2, above - self.probabilities / 2)
        mean = float(self.probabilities @ self.values)
        label = f"Discrete(values={self.values.tolist()}, probabilities={chances[order].tolist()})"
        super().__init__(Mapped(self), label, mean, float(np.sqrt(self.probabilities @ (self.values - mean) ** 2)))

    def from_normal(self, z: Array) -> Array:
        return self.values[np.searchsorted(self._steps, z)]

    def to_normal(self, x: Array) -> Array:
        """The middle of the scores that give each value. Infinite for any other."""
        nearest = np.searchsorted((self.values[1:] + self.values[:-1]) / 2, x)
        return np.where(np.isclose(x, self.values[nearest], rtol=1e-9, atol=0), self._middles[nearest], np.inf)

    def moved(self, shift: float, stretch: float) -> Marginal:
        raise InputError("A discrete variable has no mean and standard deviation to vary.")


def _score(below: Array, above: Array) -> Array:
    return np.where(below < above, ndtri(below.clip(max=1)), -ndtri(above.clip(max=1)))
