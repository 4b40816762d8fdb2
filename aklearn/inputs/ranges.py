"""A parameter that a sweep or a design ranges over, as one more column."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from aklearn.base.arrays import Array
from aklearn.inputs.marginal import Mapped, Marginal

END = 2.0  # the score of a range's upper end, which makes it about as wide as a variable's likely values
_GEOMETRIC = 100.0  # a positive range of up to this ratio is divided evenly in its logarithm


class Range(Marginal):
    """No probability goes with it. Scores beyond ±``END`` have values too, so that earlier calls there still count."""

    counts = False  # whether its values are whole numbers, which a model gets as such

    def __init__(self, low: float, high: float, logarithmic: bool = False) -> None:
        self.low, self.high, self._geometric = low, high, low > 0 and (logarithmic or high <= _GEOMETRIC * low)
        ends = np.log([low, high]) if self._geometric else np.array([low, high])
        self._centre, self._step = ends.mean(), (ends[1] - ends[0]) / (2 * END)
        super().__init__(Mapped(self), f"from {low:.12g} to {high:.12g}", (low + high) / 2, math.inf)

    def nearest(self, z: Array) -> Array:
        """The score of the nearest value at which the model may be called."""
        return np.clip(z, -END, END)

    def from_normal(self, z: Array) -> Array:
        x = self._centre + self._step * z
        x = np.exp(x) if self._geometric else x
        return np.where(
            z == END, self.high, np.where(z == -END, self.low, np.where(abs(z) < END, x.clip(self.low, self.high), x))
        )

    def to_normal(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            z = ((np.log(x) if self._geometric else x) - self._centre) / self._step
        return np.where((self.low <= x) & (x <= self.high), np.clip(z, -END, END), z)


class Choices(Range):
    """A parameter that has only the listed ``values``. The surrogate spans those between them too."""

    def __init__(self, values: Sequence[float], logarithmic: bool = False) -> None:
        self.values, self.counts = np.unique(values).astype(float), all(type(each) is int for each in values)
        super().__init__(self.values[0], self.values[-1], logarithmic)
        self.scores = self.to_normal(self.values)
        self._label = f"one of {self.values.tolist()}"

    def _index(self, z: Array) -> Array:
        return np.searchsorted((self.scores[1:] + self.scores[:-1]) / 2, z)

    def nearest(self, z: Array) -> Array:
        return self.scores[self._index(z)]

    def from_normal(self, z: Array) -> Array:
        return np.where(np.abs(z - self.nearest(z)) < 1e-9, self.values[self._index(z)], super().from_normal(z))


class Pinned(Range):
    """A parameter that stays at one ``value``, whose score is zero, while earlier calls over its range count too."""

    def __init__(self, low: float, high: float, value: float) -> None:
        super().__init__(min(low, value), max(high, value))
        self._value = value
        self._label += f", at {value:.12g}"
        self.counts = type(value) is int

    def nearest(self, z: Array) -> Array:
        return np.zeros(np.shape(z))

    def from_normal(self, z: Array) -> Array:
        return self._value * np.exp(self._step * z) if self._geometric else self._value + self._step * z

    def to_normal(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return (np.log(x / self._value) if self._geometric else x - self._value) / self._step


class Ages(Choices):
    """The whole years of a service life, and any other ages at which something was observed.

    Their axis is logarithmic unless one is 0, since what changes fast mostly does so early.
    """

    def __init__(self, years: int, others: Sequence[float]) -> None:
        super().__init__([*map(float, range(1, years + 1)), *others], logarithmic=True)
        self._label = f"an age from {self.low:.12g} to {self.high:.12g}"
