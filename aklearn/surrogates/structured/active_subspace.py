"""A kernel that bends along a few learned directions only, whatever their angle to the axes.

With one length scale per variable, a function of two combinations of thirty variables looks thirty-dimensional.
Here the stationary part sees x W alone. W is fitted, and its uncertainty is kept by Laplace's method: the
surrogate's derivatives by W join the trend as further columns. They widen σ, and they charge the evidence for
the extra parameters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from aklearn.base.arrays import Array, central_differences, squared_norms, unit_vectors
from aklearn.surrogates.gp.backends.with_numpy import MarginalLikelihood, fit_parameters
from aklearn.surrogates.gp.kernel import STATIONARY, Kernel, Learned, amplitude_prior, central_length
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.gp.response import Response
from aklearn.surrogates.gp.stationary import Stationary

MOST_DIRECTIONS = 4  # beyond these, a length scale per variable does as well
GRADIENT_STEP = 0.05  # σ
FAINT = 0.3  # of a usual direction's length: that of one which is only being tried
_CALLS_PER_ENTRY, _SPARE_CALLS = 1.3, 10  # with fewer, directions can be found that fit any values
_MORE_STEPS = 5  # times those of a kernel without directions
_DIFFERENTIABLE = ("gaussian", "matern52", "matern32")
_LATEST = 150  # calls at which gradients are taken
_REACH = 300.0  # bounds the parameters, far beyond any useful value


def can_learn(rank: int, n: int, d: int) -> bool:
    return 1 <= rank <= min(d, MOST_DIRECTIONS) and n >= _CALLS_PER_ENTRY * rank * d + _SPARE_CALLS


class Turning:
    """The gradient by s = x W of a fitted sum of kernels, with ``weights`` at the points ``anchors``."""

    def __init__(self, shape: str, anchors: Array, weights: Array) -> None:
        self._stationary = Stationary(shape, anchors)
        self._weights = weights * np.vstack([anchors.T, np.ones(len(anchors))])

    def __call__(self, s: Array) -> Array:
        """As ``(rank, len(s))``."""
        sums = self._weights @ self._stationary.slope(s)
        return sums[:-1] - s.T * sums[-1]


@dataclass(frozen=True)
class SubspaceKernel(Kernel):
    """``directions (d, rank)`` is W, and ``turning`` the fit about which it is varied. The length scales go unused."""

    rank: int = 1
    directions: Array = field(default_factory=lambda: np.empty((0, 0)), compare=False)
    turning: Turning | None = field(default=None, compare=False)

    structure: ClassVar[str] = "subspace"

    def learned(self, x: Array, response: Response, theta: Array, steps: int) -> Learned:
        return Learned(*fit_directions(self, theta, x, response.y, _MORE_STEPS * steps), response.warp)

    def variations(self, n: int, d: int) -> list[Kernel]:
        """Another shape; without its weakest direction; and with one more at random."""
        left, sizes, _ = np.linalg.svd(self.directions, full_matrices=False)
        extra = FAINT * sizes[-1] * unit_vectors(np.random.default_rng(n).standard_normal(d))
        choices = [
            w for w in ((left * sizes)[:, :-1], np.column_stack([left * sizes, extra])) if can_learn(w.shape[1], n, d)
        ]
        ranks = [replace(self, rank=w.shape[1], directions=w, turning=None) for w in choices]
        return [*(replace(self, shape=shape) for shape in _DIFFERENTIABLE), *ranks]

    def scaled(self, x: Array, theta: Array) -> Array:
        return (self.directions.T @ x.T).T

    def basis(self, x: Array, theta: Array) -> Array:
        trend = super().basis(x, theta)
        if self.turning is None:
            return trend
        # A direction may turn any way, so each entry of a column of W is as uncertain as a typical entry is large.
        sizes = np.sqrt(squared_norms(self.directions.T) * (math.exp(theta[STATIONARY]) / x.shape[1]))
        turns = sizes[:, None] * self.turning(self.scaled(x, theta))[: self.rank]
        return np.concatenate([trend.T, *(x.T * turn for turn in turns)]).T

    def log_prior(self, theta: Array) -> float:
        return amplitude_prior(theta, self.usual_noise)[0] + self.own_prior()[0] - 0.5 * self.directions.size

    @property
    def parameters(self) -> Array:
        """In units that make the likelihood about as curved in them as in the amplitudes."""
        return self.directions.ravel() / self._unit

    @property
    def bounds(self) -> tuple[Array, Array]:
        return np.full(len(self.parameters), -_REACH), np.full(len(self.parameters), _REACH)

    def hyperparameters(self, theta: Array, names: list[str]) -> dict[str, Any]:
        return {"directions": dict(zip(names, self.directions.tolist(), strict=True))}

    def with_parameters(self, vector: Array) -> Self:
        return replace(self, directions=self._unit * vector.reshape(self.directions.shape))

    def own_prior(self) -> tuple[float, Array]:
        """The log density of the ``parameters``, and its gradient."""
        squares = squared_norms(self.directions.T) + 1e-300
        gap = 0.5 * np.log(squares) + math.log(central_length(1))
        return -0.5 * float(gap @ gap), -self._unit * (self.directions * gap / squares).ravel()

    def by_parameters(self, x: Array, by_scaled: Array) -> Array:
        """The chain rule, from a derivative by the scaled points."""
        return self._unit * (x.T @ by_scaled).ravel()

    @property
    def _unit(self) -> float:
        return 1 / (central_length(1) * math.sqrt(len(self.directions)))

    def describe(self) -> str:
        return f"{self.shape} kernel along {self.rank} learned direction{'s' * (self.rank > 1)}"


def main_directions(posterior: Posterior, rank: int) -> Array:
    """Where a fitted surrogate varies most: its mean slope, then the ways in which the slope changes."""
    gradients = central_differences(posterior.mean, posterior.x[-_LATEST:], GRADIENT_STEP)
    return np.linalg.svd(gradients, full_matrices=False)[2][:rank].T / central_length(1)


def fit_directions(
    kernel: SubspaceKernel, theta: Array, x: Array, y: Array, steps: int
) -> tuple[SubspaceKernel, Array]:
    """With the derivatives by W taken about the new fit."""
    kernel, theta = fit_parameters(kernel, theta, x, y, steps)
    marginal = MarginalLikelihood(kernel, x, y)
    marginal(theta[:4], scaled := kernel.scaled(x, theta))
    turning = Turning(kernel.shape, scaled, marginal.weights * math.exp(theta[STATIONARY] / 2))
    return replace(kernel, turning=turning), theta
