"""The marginal likelihood and its gradient from scikit-learn's Gaussian process regressor."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sklearn
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from aklearn.arrays import Array
from aklearn.kriging.backend import Likelihood
from aklearn.kriging.kernel import JITTER, LENGTHS, MATERN_ORDER, NOISE, STATIONARY, Kernel, initial_theta, nugget


class _Adapter(kernels.Kernel):
    """Our kernel as one scikit-learn kernel. A sum of its own would spend most of its time on introspection."""

    def __init__(self, kernel: Kernel, values: Array) -> None:
        self.kernel, self.values = kernel, values

    @property
    def theta(self) -> Array:
        return self.values

    @theta.setter
    def theta(self, values: Array) -> None:
        self.values = values

    def is_stationary(self) -> bool:
        return not self.kernel.degree

    def diag(self, X: Array) -> Array:
        return np.diag(self(X))

    def __call__(self, X: Array, Y: Array | None = None, eval_gradient: bool = False) -> Any:
        if Y is not None:
            return self.kernel.covariance(X, Y, self.values)
        matrix = self.kernel.covariance(X, X, self.values) + nugget(self.values) * np.eye(len(X))
        return (matrix, self._gradient(X).transpose(1, 2, 0)) if eval_gradient else matrix

    def _gradient(self, x: Array) -> Array:
        """The derivative of the matrix by each entry of theta, as ``(len(theta), n, n)``."""
        kernel, theta, identity = self.kernel, self.values, np.eye(len(x))
        amplitude, scaled = math.exp(theta[STATIONARY]), x * np.exp(-theta[LENGTHS])
        correlation = kernel.correlation(scaled, scaled)
        gradient = np.zeros((len(theta), len(x), len(x)))
        gradient[STATIONARY] = amplitude * (correlation + JITTER * identity)
        gradient[NOISE] = math.exp(theta[NOISE]) * identity
        by_length = gradient[LENGTHS]
        np.square(np.subtract(scaled.T[:, :, None], scaled.T[:, None, :], out=by_length), out=by_length)
        by_length *= amplitude * _slope(kernel.shape, by_length, correlation)
        for i, term in enumerate(kernel.monomials(x)):
            term = term * (kernel.trend_weights(theta) * math.exp(theta[i] / 2))
            gradient[i] = term @ term.T
            for plane, column in zip(by_length, term.T, strict=True) if kernel.tied else ():
                plane -= np.outer(2 * column, column)
        return gradient


def _slope(shape: str, squares: Array, correlation: Array) -> Array:
    """Minus twice the derivative of the correlation by a squared scaled distance."""
    if shape == "gaussian":
        return correlation
    if shape == "additive":
        return np.exp(-0.5 * np.minimum(squares, 600)) / len(squares)
    r = np.sqrt(MATERN_ORDER[shape] * squares.sum(axis=0))
    factor = {"matern52": 5 / 3 * (1 + r), "matern32": 3.0, "matern12": 1 / np.maximum(r, 1e-12)}[shape]
    return factor * np.exp(-r)


def likelihood(kernel: Kernel, x: Array, y: Array) -> Likelihood:
    start = initial_theta(x.shape[1])
    start[NOISE] = 0.0  # fit() factorises once, and must not fail on hyperparameters that are never used
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        regressor = GaussianProcessRegressor(_Adapter(kernel, start), alpha=0.0, optimizer=None).fit(x, y)
    return lambda theta: regressor.log_marginal_likelihood(theta, eval_gradient=True, clone_kernel=False)
