"""Calling a model that scatters: its seeds, and which of its calls can be made again."""

from __future__ import annotations

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.inputs.seed import FORMERLY_LARGEST, LARGEST, seeds
from aklearn.problem.limit_state import LimitState

SCATTERS = (
    "The model gave two answers at one point. If its randomness is part of the risk, such as a new wind or earthquake "
    'at each call, say noise="stochastic". If it is error, say noise="numerical". If it keeps state from call to call, '
    "such as a loaded model or a restart file, reset that in each call."
)


class Seeds:
    """Gives a stochastic model's calls their seeds, which follow from the run's. ``stored`` are the points so far."""

    def __init__(self, column: int | None, seed: int, stored: Array) -> None:
        self._column, self._seed = column, seed
        self._largest = FORMERLY_LARGEST if column is not None and np.any(stored[:, column] > LARGEST) else LARGEST

    def __call__(self, x: Array, first: int, stream: int = 0) -> Array:
        """The points, with the seeds of the run's calls from the ``first`` on. Any other model's stay as they are."""
        if self._column is not None:
            x[:, self._column] = seeds([self._seed, stream], first, len(x), self._largest)
        return x


def _can_repeat(limit: LimitState) -> bool:
    return limit.space.seed in (None, *limit.columns)


def repeatable(limit: LimitState, rows: Array) -> Array:
    """Those of the calls that should give the same again. A model that scatters without taking its seed has none."""
    return rows if _can_repeat(limit) else rows[:0]


def require_repeatable(limit: LimitState) -> None:
    if not _can_repeat(limit):
        raise InputError("A stochastic model can be verified only if it takes its seed. Give it the input seed.")


def undeclared_scatter(limit: LimitState, repeats: bool | None) -> list[str]:
    """The warning for a model that gave two answers at one point, and is not said to scatter."""
    return [SCATTERS] if repeats is False and limit.noise is None else []
