"""The Gaussian process posterior. Prediction dominates the run time, so both back ends share this one."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from aklearn.arrays import Array, squared_norms
from aklearn.kriging.kernel import CONSTANT, STATIONARY, Kernel, nugget

_BLOCK = 100_000  # kernel entries worked on at a time, which stay in the processor's cache


def cholesky(matrix: Array) -> Array:
    """The lower factor, with as little added to the diagonal as rounding demands."""
    size = max(float(np.max(np.diag(matrix))), 1e-300)
    for jitter in (0.0, *np.logspace(-14, 0, 15)):
        factor, failed = lapack.dpotrf(matrix + jitter * size * np.eye(len(matrix)) if jitter else matrix, lower=True)
        if not failed:
            return factor
    raise linalg.LinAlgError("the covariance matrix is not finite")


class Posterior:
    """The noise-free function given values ``y (n,)`` at ``x (n, d)``. ``noise`` adds a variance per point."""

    def __init__(self, kernel: Kernel, theta: Array, x: Array, y: Array, noise: Array | None = None) -> None:
        self.kernel, self.theta, self.x, self.y = kernel, theta, x, y
        self.noise = np.zeros(len(x)) if noise is None else noise
        matrix = kernel.covariance(x, x, theta)
        matrix[np.diag_indices_from(matrix)] += nugget(theta) + self.noise
        self.factor = cholesky(matrix)
        self._inverse = np.asfortranarray(lapack.dtrtri(self.factor, lower=True)[0])
        self._alpha = linalg.cho_solve((self.factor, True), y, check_finite=False)
        self._amplitude = math.exp(theta[STATIONARY])
        self._scaled, self._basis = kernel.scaled(x, theta), kernel.basis(x, theta)
        self._coefficients = self._basis.T @ self._alpha
        self._relative_basis = np.asfortranarray(self._basis / self._amplitude)
        self._rows = max(_BLOCK // max(len(x), x.shape[1]), 96)

    def mean(self, x: Array) -> Array:
        out = np.empty(len(x))
        for start in range(0, len(x), self._rows):
            block = x[start : start + self._rows]
            stationary = self.kernel.correlation(self.kernel.scaled(block, self.theta), self._scaled) @ self._alpha
            trend = self.kernel.basis(block, self.theta) @ self._coefficients
            out[start : start + self._rows] = self._amplitude * stationary + trend
        return out

    def _explained(self, x: Array) -> tuple[Array, Array, Array]:
        """The mean, the basis, and L⁻¹ k(X, x) / a_stat as ``(n, len(x))``."""
        basis = self.kernel.basis(x, self.theta)
        cross = self.kernel.correlation(self.kernel.scaled(x, self.theta), self._scaled).T
        if basis.shape[1] > 1:
            cross = blas.dgemm(1.0, self._relative_basis, basis.T, beta=1.0, c=cross, overwrite_c=True)
        else:
            cross += CONSTANT / self._amplitude
        mean = self._amplitude * (self._alpha @ cross)
        return mean, basis, blas.dtrmm(1.0, self._inverse, cross, lower=True, overwrite_b=True)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and standard deviation, each ``(len(x),)``."""
        mean, variance = np.empty(len(x)), np.empty(len(x))
        for start in range(0, len(x), self._rows):
            rows = slice(start, start + self._rows)
            mean[rows], basis, explained = self._explained(x[rows])
            prior = self._amplitude + squared_norms(basis)
            variance[rows] = np.maximum(prior - self._amplitude**2 * squared_norms(explained.T), 1e-15 * prior)
        return mean, np.sqrt(variance, out=variance)

    def covariance(self, a: Array, b: Array) -> Array:
        left = self._explained(a)[2]
        right = left if a is b else self._explained(b)[2]
        return self.kernel.covariance(a, b, self.theta) - self._amplitude**2 * (left.T @ right)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Mean and standard deviation of each value given the others (Dubrule's identity)."""
        precision = squared_norms(self._inverse.T)
        return self.y - self._alpha / precision, precision**-0.5

    def believing(self, x: Array) -> Posterior:
        """As if ``x`` had been evaluated and had given the mean: the same mean, and less variance."""
        y, noise = np.concatenate([self.y, self.mean(x)]), np.concatenate([self.noise, np.zeros(len(x))])
        return Posterior(self.kernel, self.theta, np.vstack([self.x, x]), y, noise)
