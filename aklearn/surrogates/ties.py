"""A limit state that is exactly zero with some probability, as a rounded one or one of discrete values can be.

g = 0 is failure. A surrogate's errors would split such points evenly between the two sides, so its limit is moved off.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.inputs.inequality import TIE
from aklearn.surrogates.bounds.censoring import OFF_GRID, grid_step
from aklearn.surrogates.bounds.expectation_propagation import sign_information
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.plan import Training
from aklearn.surrogates.protocol import Members, Surrogate
from aklearn.surrogates.wrapped import Wrapped

_ROUNDING_ERROR = 1.2  # times the σ of rounding, up to which a fitted noise is taken to be just that
_TIES = 2  # calls at zero, which chance does not give
_CLEARANCE = 1e-3  # of the spread of g: where g is continuous as well, this moves Pf by under 1 %


def between_steps(g: Array, step: float) -> float:
    """The value at which g, if rounded to this step as its values are, passes from safe to failed."""
    return float(g[0] - step * math.ceil(g[0] / step - OFF_GRID) + step / 2)


def with_steps(ensemble: Ensemble, training: Training) -> Ensemble:
    """With the step to which each quantity is rounded. Discrete variables give steps that are no rounding."""
    is_discrete = bool(training.features.space.discrete)
    return replace(ensemble, steps=tuple(0.0 if is_discrete else grid_step(g) for g in training.good.values.T))


def clear_of_ties(ensemble: Ensemble, training: Training) -> Ensemble:
    """With each quantity's limit moved off the values that are exactly zero."""
    columns = list(zip(training.good.values.T, ensemble.steps, strict=True))
    moved = [_cleared(members, *each) for members, each in zip(ensemble.learned, columns, strict=True)]
    limits = tuple(step and between_steps(g, step) for g, step in columns[: len(ensemble.components)])
    return replace(ensemble.with_learned(moved), rounded_limits=limits)


def _cleared(members: Members, g: Array, step: float) -> Members:
    """With the limit between the calls that gave zero and the nearest on the other side, if there are such.

    If g comes in steps, that is halfway between two of them.
    """
    if step and not members[0][1].classifies:
        rounded: Any = [(weight, _Rounded(each, between_steps(g, step), step)) for weight, each in members]
        return rounded
    is_tied = np.isin(g, (-TIE, 0, TIE))
    if is_tied.sum() < _TIES or is_tied.all() or members[0][1].classifies:
        return members
    side = -1.0 if np.all(g[is_tied] > 0) else 1.0
    gap = np.min(side * g, where=(side * g > 0) & ~is_tied, initial=np.inf)
    offset = side * min(float(gap) / 2, _CLEARANCE * float(np.std(g)))
    found: Any = [(weight, _Offset(each, offset)) for weight, each in members]
    return found


@dataclass(frozen=True)
class _Offset(Wrapped):
    """The surrogate of g less ``offset``."""

    offset: float

    def latent(self, g: Any) -> Any:
        return self.base.latent(g + self.offset)

    def value(self, latent: Any) -> Any:
        return self.base.value(latent) - self.offset


@dataclass(frozen=True)
class _Rounded(_Offset):
    """The same of a g that comes in steps. The limit is then sharp, and rounding is no noise about it."""

    step: float

    @property
    def _rounding(self) -> float:
        return float(self.latent(self.step / 2) - self.latent(-self.step / 2)) / 12**0.5

    @property
    def noise(self) -> float:
        return math.sqrt(max(self.base.noise**2 - (_ROUNDING_ERROR * self._rounding) ** 2, 0.0))

    def call_chance(self, u: Array) -> Array:
        return Surrogate.call_chance(self, u)

    def informs(self, a: Array, b: Array, std_a: Array, std_b: Array) -> Array:
        """Where σ is well within a step, a call tells only a sign."""
        share, z = std_b**2 / (std_b**2 + self._rounding**2), (self.mean(b) - self.latent(0.0)) / std_b
        as_if_exact = np.hypot(std_b, self.base.noise) / np.hypot(std_b, self.noise)
        return self.base.informs(a, b, std_a, std_b) * as_if_exact * np.sqrt(share + (1 - share) * sign_information(z))
