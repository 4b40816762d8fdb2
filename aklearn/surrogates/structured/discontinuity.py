"""A kernel for a function that jumps, as when a second load sets in or a contact opens.

To the learned directions it adds one coordinate, the side of the jump. The two sides then lie apart, and each can be
smooth. The jump is found with a tanh across a plane in its place. After that only the calls' sides say where it lies.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from aklearn.base.arrays import Array, central_differences, squared_norms
from aklearn.surrogates.gp.kernel import Kernel, Learned
from aklearn.surrogates.gp.posterior import Posterior, cholesky, log_likelihood
from aklearn.surrogates.gp.response import Response
from aklearn.surrogates.gp.stationary import Stationary
from aklearn.surrogates.structured.active_subspace import FAINT, SubspaceKernel, fit_directions, main_directions
from aklearn.surrogates.structured.boundary import Boundary, separating

_USUAL = np.array([math.log(3.0), -1.0])  # the logarithms of the tanh's steepness and of the step's height
_CHARGE = 3.0  # on the evidence for each of the plane's parameters, which a step pins far better than a bend would
_PLANE_UNIT = 0.05  # makes the likelihood about as curved in the plane as in the amplitudes
_LARGEST = 8.0  # bounds those logarithms
_STEP = 0.01  # σ, short enough to see a jump between two calls
_SUSPECTS = 3  # calls, the worst predicted, that are tried on the other side


@dataclass(frozen=True)
class DiscontinuousKernel(SubspaceKernel):
    """``tanh`` holds its plane's normal and offset, and the logarithms of its steepness and height. Once the sides are
    settled, ``boundary`` takes the place of all but the height."""

    tanh: Array = field(default_factory=lambda: np.empty(0), compare=False)
    boundary: Boundary | None = field(default=None, compare=False)

    structure: ClassVar[str] = "discontinuity"

    def adapted(self, x: Array, y: Array, theta: Array) -> Kernel:
        return self if self.boundary and np.array_equal(self.boundary.points, x) else self.settled(x, y, theta)

    def learned(self, x: Array, response: Response, theta: Array, steps: int) -> Learned:
        found = super().learned(x, response, theta, steps)
        if self.boundary:
            return found
        settled: Any = found.kernel.adapted(x, response.y, found.theta)
        return Learned(*fit_directions(settled, found.theta, x, response.y, 2 * steps), response.warp)

    def _across(self, x: Array) -> tuple[Array, Array, Array]:
        """The distance from the jump, the coordinate, and its derivative by that distance."""
        steepness, height = np.exp(self.tanh[-2:].clip(-_LARGEST, _LARGEST))
        if self.boundary is not None:
            distance = self.boundary.distance(x)
            return distance, np.copysign(height, distance), np.zeros(len(x))
        distance = x @ self.tanh[:-3] - self.tanh[-3]
        side = np.tanh(steepness * distance)
        return distance, height * side, height * steepness * (1 - side**2)

    def scaled(self, x: Array, theta: Array) -> Array:
        return np.vstack([super().scaled(x, theta).T, self._across(x)[1]]).T

    def log_prior(self, theta: Array) -> float:
        return super().log_prior(theta) - _CHARGE * len(self.tanh)

    @property
    def parameters(self) -> Array:
        return np.append(super().parameters, self.tanh / self._units)

    def with_parameters(self, vector: Array) -> Self:
        count = self.directions.size
        return replace(super().with_parameters(vector[:count]), tanh=vector[count:] * self._units)

    def own_prior(self) -> tuple[float, Array]:
        (value, slope), normal = super().own_prior(), self.tanh[:-3]
        stretch, gaps = normal @ normal - 1, self.tanh[-2:] - _USUAL
        slopes = np.concatenate([-2 * stretch * normal, [0], -gaps]) * self._units
        return value - 0.5 * float(stretch**2 + gaps @ gaps), np.append(slope, slopes)

    def by_parameters(self, x: Array, by_scaled: Array) -> Array:
        (distance, coordinate, slope), by_side = self._across(x), by_scaled[:, -1]
        pull = by_side * slope
        by_tanh = np.append(pull @ x, [-pull.sum(), pull @ distance, by_side @ coordinate])
        return np.append(super().by_parameters(x, by_scaled[:, :-1]), by_tanh * self._units)

    @property
    def _units(self) -> Array:
        return np.append(np.full(len(self.tanh) - 2, _PLANE_UNIT), [1.0, 1.0])

    def settled(self, x: Array, y: Array, theta: Array) -> Self:
        """With each call on the side that predicts it better, and the boundary that parts them."""
        distance, s = self._across(x)[0], self.scaled(x, theta)
        s[:, -1] = np.copysign(math.exp(min(self.tanh[-1], _LARGEST)), distance)
        bare = replace(self, turning=None)

        def judged(s: Array) -> tuple[float, Array]:
            factor = cholesky(bare.matrix(x, theta, Stationary(self.shape, s)(s)))
            half = lapack.dtrtri(factor, lower=True)[0]
            alpha = half.T @ (half @ y)
            return log_likelihood(factor, y @ alpha), alpha**2 / squared_norms(half.T)

        (best, misses), tried = judged(s), list[int]()
        while len(tried) < _SUSPECTS + np.count_nonzero(s[:, -1] * distance < 0):
            misses[tried] = -1
            tried.append(suspect := int(np.argmax(misses)))
            moved = s.copy()
            moved[suspect, -1] *= -1
            if (found := judged(moved))[0] > best + _CHARGE:
                s, (best, misses) = moved, found
        return replace(self, boundary=separating(x, s[:, -1] > 0, np.abs(distance)))

    def describe(self) -> str:
        return f"{super().describe()} and across a jump"


def likely_discontinuity(posterior: Posterior) -> DiscontinuousKernel:
    """Through the place between two neighbouring calls where a fit's slope is furthest from its usual one."""
    x = posterior.x
    scaled = posterior.kernel.scaled(x, posterior.theta)
    neighbours = np.argsort(cdist(scaled, scaled), axis=1)[:, 1:3]
    middles = np.vstack([(x + x[each]) / 2 for each in neighbours.T])
    slopes = central_differences(posterior.mean, middles, _STEP)
    slopes -= np.median(slopes, axis=0)
    best = np.argmax(sizes := np.linalg.norm(slopes, axis=1))
    normal, directions = slopes[best] / (sizes[best] or 1.0), FAINT * main_directions(posterior, 2)
    tanh = np.concatenate([normal, [normal @ middles[best]], _USUAL])
    return DiscontinuousKernel(
        "matern52", posterior.kernel.trend, rank=directions.shape[1], directions=directions, tanh=tanh
    )
