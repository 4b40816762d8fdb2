"""A stochastic model's own randomness, as one more column."""

from __future__ import annotations

import math

import numpy as np

from aklearn.base.arrays import Array
from aklearn.inputs.marginal import Mapped, Marginal

LARGEST = 9_999_999  # which fits a field of 8 characters with a decimal point, and a single-precision number
FORMERLY_LARGEST = 2**31 - 1  # with which a folder of an earlier release goes on, so that its calls are found again
_NOMINAL = 1234567.0  # as long as any, so that a check shows a template's field to be too narrow


class Seed(Marginal):
    """Its score is that of the model's scatter, which a surrogate predicts but no call can choose.

    So the score says nothing of the value, which the evaluator sets for each call, and the value nothing of the score.
    """

    def __init__(self) -> None:
        super().__init__(Mapped(self), "the model's own randomness", _NOMINAL, math.inf)

    def from_normal(self, z: Array) -> Array:
        return np.full(np.shape(z), _NOMINAL)

    def to_normal(self, x: Array) -> Array:
        return np.zeros(np.shape(x))


def seeds(stream: list[int], first: int, count: int, largest: int = LARGEST) -> Array:
    """Whole numbers from 1 up: so many of the sequence that follows from ``stream``, from its ``first`` on."""
    return np.floor(1 + largest * np.random.Generator(np.random.PCG64(stream).advance(first)).random(count))
