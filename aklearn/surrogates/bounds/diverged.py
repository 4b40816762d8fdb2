"""A surrogate that also knows where the solver has diverged."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from aklearn.base.arrays import Array, squared_norms
from aklearn.surrogates.bounds.expectation_propagation import sign_information
from aklearn.surrogates.gp.posterior import cholesky
from aklearn.surrogates.protocol import Surrogate
from aklearn.surrogates.wrapped import Wrapped

_SIZE_COV = 0.6  # of a margin's prior: sizes that lie a factor of three apart then leave no gap between them
_BEND = 2.0  # σ of an input, over which a margin bends by as much as it slopes; and its length scale, times √d
_LEAST_STD = 0.02  # of the surrogate's own σ: a formula's covariance is only approximate, and could leave none
_ROWS = 4000  # at a time, which bounds the memory


class SolverMargin(NamedTuple):
    """The prior of how far above the limit a solver gives up, on the latent scale.

    It is about ``size`` at the point ``centre``, give or take a share of ``scale``. It changes by about ``slope``
    times that scale for a σ of each input.
    """

    size: float = 0.0
    scale: float = 0.0
    slope: float = 0.0
    centre: Any = 0.0

    def variance(self, u: Array) -> Array:
        return self.scale**2 * (_SIZE_COV**2 + self.slope**2 * (squared_norms(u - self.centre) + _BEND**2))

    def covariance(self, a: Array, b: Array) -> Array:
        if not self.size:
            return np.zeros((len(a), len(b)))
        bends = _BEND**2 * np.exp(-0.5 * cdist(a, b, "sqeuclidean") / (_BEND**2 * a.shape[1]))
        return self.scale**2 * (_SIZE_COV**2 + self.slope**2 * ((a - self.centre) @ (b - self.centre).T + bends))


def prior_covariance(base: Surrogate, margin: SolverMargin, u: Array, points: Array, is_open: Array) -> Array:
    """Of g less the margin, between ``u`` and ``points``. Of those, g is in doubt only at the ones that are open."""
    out = margin.covariance(u, points)
    if is_open.any():
        out[:, is_open] += base.covariance(u, points[is_open])
    return out


@dataclass(frozen=True)
class Diverged(Wrapped):
    """The surrogate of g less the solver's ``margin``, given Gaussian sites at ``points``.

    ``residuals`` are the sites' means less the prior's, and ``matrix`` is the covariance of those.
    """

    margin: SolverMargin
    points: Array
    is_open: Array
    residuals: Array
    matrix: Array
    inflation: float = 1.0

    @cached_property
    def _whitening(self) -> Array:
        return linalg.solve_triangular(cholesky(self.matrix), np.eye(len(self.matrix)), lower=True).T

    def _explained(self, u: Array) -> Array:
        return prior_covariance(self.base, self.margin, u, self.points, self.is_open) @ self._whitening

    def _blocks(self, u: Array) -> list[Array]:
        return np.array_split(u, len(u) // _ROWS + 1)

    def _mean(self, prior_mean: Array, explained: Array) -> Array:
        return prior_mean - self.margin.size + explained @ (self.residuals @ self._whitening)

    def mean(self, u: Array) -> Array:
        return np.concatenate([self._mean(self.base.mean(each), self._explained(each)) for each in self._blocks(u)])

    def predict(self, u: Array) -> tuple[Array, Array]:
        means, variances = [], []
        for block in self._blocks(u):
            (mean, std), explained = self.base.predict(block), self._explained(block)
            left = std**2 + self.margin.variance(block) - squared_norms(explained)
            means.append(self._mean(mean, explained))
            variances.append(np.maximum(left, (_LEAST_STD * std) ** 2))
        return np.concatenate(means), self.inflation * np.sqrt(np.concatenate(variances))

    def covariance(self, a: Array, b: Array) -> Array:
        left = self._explained(a)
        prior = self.base.covariance(a, b) + self.margin.covariance(a, b)
        return self.inflation**2 * (prior - left @ (left if a is b else self._explained(b)).T)

    def informs(self, a: Array, b: Array, std_a: Array, std_b: Array) -> Array:
        """A call tells g only if it does not diverge, and of the margin it tells only a sign."""
        z, own = (self.mean(b) - self.latent(0.0)) / std_b, self.inflation * self.base.predict(b)[1]
        if self.n_entries > 1 and not self.margin.size:
            return self.base.informs(a, b, self.base.predict(a)[1], own / self.inflation) * np.sqrt(ndtr(z))
        share = np.minimum(own / std_b, 1) ** 2
        told = share * ndtr(z) + (1 - share) * sign_information(z)
        return Surrogate.informs(self, a, b, std_a, std_b) * np.sqrt(told)

    def believing(self, u: Array) -> Self:
        """As a sign would, such a call halves the variance at its point."""
        (mean, std), count = self.predict(u), len(u)
        cross = prior_covariance(self.base, self.margin, u, self.points, self.is_open)
        noise = (std / self.inflation) ** 2 * (1.0 if self.margin.size else _LEAST_STD**2)
        own = self.base.covariance(u, u) + self.margin.covariance(u, u) + np.diag(noise)
        return replace(
            self,
            points=np.vstack([self.points, u]),
            is_open=np.append(self.is_open, np.ones(count, bool)),
            residuals=np.append(self.residuals, mean - self.base.mean(u) + self.margin.size),
            matrix=np.block([[self.matrix, cross.T], [cross, own]]),
        )

    def margin_near(self, point: Array) -> float:
        """The margin that the sites give it there, in the units of g."""
        pull = self.margin.covariance(point[None], self.points) @ self._whitening @ (self.residuals @ self._whitening)
        return float(self.value(self.latent(0.0) + self.margin.size - pull[0]))

    def call_chance(self, u: Array) -> Array:
        return Surrogate.call_chance(self, u)

    def inflated(self, factor: float) -> Self:
        return replace(self, inflation=self.inflation * factor)

    def approximated(self) -> Self:
        return self

    def describe(self) -> str:
        return f"{self.base.describe()}, with diverged calls as bounds"
