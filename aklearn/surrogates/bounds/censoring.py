"""What the values of a limit state or an output show of themselves: that they rest on a plateau, or come in steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from aklearn.base.arrays import Array

_ON_PLATEAU = 3  # calls at the same extreme value, which chance does not give
_SAME = 1e-10  # of the range, within which two values are one
_LEVELS_OFF = 1e-3  # of the range: with two other values so near, the function levels off and is not cut off
_ON_GRID = 6  # different values, from which it is no chance that they lie on a grid
_LEAST_STEP = 2e-3  # of the spread of the values: a finer one moves Pf by under 1 %
OFF_GRID = 1e-5  # of a step, by which a value may miss the grid


class Censoring(NamedTuple):
    """The values are a smooth function's, but held between ``floor`` and ``cap``, and rounded to a ``step``."""

    floor: float = -math.inf
    cap: float = math.inf
    step: float = 0.0

    def __bool__(self) -> bool:
        return self != Censoring()

    def bounds(self, values: Array) -> tuple[Array, Array]:
        """Between which the function lies at each call. They are equal where it is known."""
        near = _SAME * np.ptp(values)
        low = np.where(values <= self.floor + near, -np.inf, values - self.step / 2)
        return low, np.where(values >= self.cap - near, np.inf, values + self.step / 2)


def grid_step(values: Array) -> float:
    """The step of which all differences are multiples: the least one, or a power of ten below it. Otherwise 0."""
    levels = np.unique(values)
    gaps = np.diff(levels)
    if len(gaps := gaps[gaps > _SAME * np.ptp(levels)]) < _ON_GRID - 1:
        return 0.0
    decimals = 10.0 ** (np.floor(np.log10(gaps.min()) + OFF_GRID) - np.arange(3))
    for step in (gaps.min(), *decimals):
        if step > _LEAST_STEP * np.std(values) and np.abs(gaps / step - np.round(gaps / step)).max() < OFF_GRID:
            return float(step)
    return 0.0


def censoring_of(
    values: Array, x: Array, is_limit_state: bool, has_steps: bool = True, scatters: bool = False
) -> Censoring:
    """Of ``values (n,)`` at the inputs ``x (n, d)``.

    A limit state's plateau counts only if it hides no change of sign: one that stays above zero may be a mere ledge.
    If the model ``scatters``, values come near a plateau by chance, and do not show that it levels off.
    """
    near, step = _SAME * np.ptp(values), grid_step(values) if has_steps else 0.0
    lowest, highest = values <= values.min() + near, values >= values.max() - near
    counts = np.unique(values[~lowest & ~highest], return_counts=True)[1]
    # A count or a verdict repeats its other values as often.
    needed = _ON_PLATEAU * counts.max(initial=1)

    def is_plateau(rows: Array) -> bool:
        """Calls that share an input may well agree."""
        apart = max(np.median([len(np.unique(column)) for column in x[rows].T]), 1) if x.size else 0
        beside = np.sum(np.abs(values[~rows] - values[rows][0]) < _LEVELS_OFF * np.ptp(values))
        return bool(apart >= needed and (beside < 2 or scatters))

    has_floor = is_plateau(lowest) and not (is_limit_state and values.min() > 0)
    has_cap = is_plateau(highest) and not (is_limit_state and values.max() <= 0)
    if not near or (has_floor and has_cap and not len(counts)):
        return Censoring()
    return Censoring(values.min() if has_floor else -math.inf, values.max() if has_cap else math.inf, step)
