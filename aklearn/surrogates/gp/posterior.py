"""The Gaussian process posterior. Prediction dominates the run time, so both back ends share this one."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from aklearn.base.arrays import Array, squared_norms
from aklearn.surrogates.gp.kernel import CONSTANT, STATIONARY, Kernel

_BLOCK = 100_000  # kernel entries worked on at a time, which stay in the processor's cache
_JITTERS = (0.0, *np.logspace(-14, 0, 15))


def cholesky(matrix: Array) -> Array:
    """The lower factor, with as little added to the diagonal as rounding demands."""
    for jitter in _JITTERS:
        padded = matrix + jitter * max(matrix.diagonal().max(), 1e-300) * np.eye(len(matrix)) if jitter else matrix
        factor, failed = lapack.dpotrf(padded, lower=True)
        if not failed:
            return factor
    raise linalg.LinAlgError("the covariance matrix is not finite")


def log_likelihood(factor: Array, misfit: Any) -> Any:
    """The marginal one, but for a constant, from the covariance's Cholesky factor and y' K⁻¹ y."""
    return -0.5 * misfit - np.log(factor.diagonal()).sum()


class Posterior:
    """The noise-free function given values ``y (n,)`` at ``x (n, d)``. ``noise`` adds a variance per point.

    With ``y (n, k)`` it is k functions that share the factorisation and σ, and means have a column for each.
    """

    def __init__(self, kernel: Kernel, theta: Array, x: Array, y: Array, noise: Array | None = None) -> None:
        self.kernel, self.theta, self.x, self.y = kernel, theta, x, y
        self.noise = np.zeros(len(x)) if noise is None else noise
        matrix = kernel.matrix(x, theta)
        matrix.flat[:: len(x) + 1] += self.noise
        self.factor = cholesky(matrix)
        self._alpha = lapack.dpotrs(self.factor, y, lower=True)[0]
        self._amplitude = math.exp(theta[STATIONARY])
        # The kernel is worked on at unit amplitude, which spares a pass over it. So this is a_stat L⁻¹.
        self._inverse = self._amplitude * lapack.dtrtri(self.factor, lower=True)[0]
        self._stationary, basis = kernel.against(kernel.scaled(x, theta)), kernel.basis(x, theta)
        self._coefficients, self._relative_basis = (self._alpha.T @ basis).T, basis / self._amplitude
        self._rows = max(_BLOCK // max(x.shape), len(x) // 3, 96)  # a large factor must serve many rows at a time

    def _blocks(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """Column by column in memory: NumPy is slow along rows as short as these."""
        for start in range(0, len(x), self._rows):
            rows = slice(start, start + self._rows)
            yield rows, np.asfortranarray(x[rows])

    def mean(self, x: Array) -> Array:
        out = np.empty((len(x), *self.y.shape[1:]))
        for rows, block in self._blocks(x):
            stationary = (self._alpha.T @ self._stationary(self.kernel.scaled(block, self.theta))).T
            out[rows] = self._amplitude * stationary + self.kernel.basis(block, self.theta) @ self._coefficients
        return out

    def _cross(self, x: Array) -> tuple[Array, Array]:
        """The basis, and k(x, X) / a_stat as ``(len(x), n)``."""
        basis, cross = self.kernel.basis(x, self.theta), self._stationary(self.kernel.scaled(x, self.theta)).T
        if basis.shape[1] > 1:
            cross = blas.dgemm(1.0, basis, self._relative_basis, beta=1.0, c=cross, trans_b=True, overwrite_c=True)
        else:
            cross += CONSTANT / self._amplitude
        return basis, cross

    def _explained(self, cross: Array) -> Array:
        """k(x, X) L⁻ᵀ, in place."""
        return blas.dtrmm(1.0, self._inverse, cross, side=1, lower=True, trans_a=True, overwrite_b=True)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and standard deviation, each ``(len(x),)``."""
        mean, variance = np.empty((len(x), *self.y.shape[1:])), np.empty(len(x))
        for rows, block in self._blocks(x):
            basis, cross = self._cross(block)
            mean[rows] = self._amplitude * (cross @ self._alpha)
            prior = self._amplitude * self.kernel.diagonal(block, self.theta) + squared_norms(basis)
            variance[rows] = np.maximum(prior - squared_norms(self._explained(cross)), 1e-15 * prior)
        return mean, np.sqrt(variance, out=variance)

    def covariance(self, a: Array, b: Array) -> Array:
        sides = [(basis, self._explained(cross)) for basis, cross in map(self._cross, [a] if a is b else [a, b])]
        (left_basis, left), (right_basis, right) = sides[0], sides[-1]
        out = self.kernel.joined(self.kernel.correlation(a, b, self.theta), left_basis, right_basis, self.theta)
        out -= left @ right.T
        return out

    def leave_one_out(self) -> tuple[Array, Array]:
        """Mean and standard deviation of each value given the others (Dubrule's identity)."""
        precision = squared_norms(self._inverse.T) / self._amplitude**2
        return self.y - (self._alpha.T / precision).T, precision**-0.5

    def through(self, kernel: Kernel) -> Posterior:
        """The same fit, which new points enter as ``kernel`` maps them."""
        other = copy.copy(self)
        other.kernel = kernel
        return other

    def believing(self, x: Array) -> Posterior:
        """As if ``x`` had been evaluated and had given the mean: the same mean, and less variance."""
        y, noise = np.concatenate([self.y, self.mean(x)]), np.concatenate([self.noise, np.zeros(len(x))])
        return Posterior(self.kernel, self.theta, np.vstack([self.x, x]), y, noise)
