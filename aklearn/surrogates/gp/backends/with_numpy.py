"""The marginal likelihood in plain NumPy, for the many short fits that try out a rival.

On a few dozen points a library's likelihood is nearly all overhead. This one also gives the derivative by the
scaled points, which learned directions need, and for which scikit-learn would build an n by n array per entry.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from aklearn.base.arrays import Array
from aklearn.surrogates.gp.backends.fitting import Likelihood, climb
from aklearn.surrogates.gp.kernel import (
    CONSTANT,
    JITTER,
    LENGTHS,
    NOISE,
    STATIONARY,
    Kernel,
    amplitude_prior,
    nugget,
    theta_bounds,
)
from aklearn.surrogates.gp.posterior import log_likelihood

_MANY = {"maxls": 8, "maxcor": 20, "ftol": 1e-4}  # L-BFGS-B's options for many parameters in long, flat valleys


def solved(matrix: Array, y: Array) -> tuple[float, Array, Array] | None:
    """The log likelihood, K⁻¹ y, and twice the derivative by K, which is overwritten. ``None`` if K is singular.

    Of ``y (n, k)`` it is the mean over the columns, each at the amplitude that suits it best.
    """
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        return None
    n, half, alpha = len(y), lapack.dtrtri(factor, lower=True)[0], lapack.dpotrs(factor, y, lower=True)[0]
    if y.ndim == 1:
        misfit, by_entry = y @ alpha, alpha[:, None] * alpha
    else:
        sizes = np.vecdot(y.T, alpha.T) / n + 1e-300
        misfit, by_entry = n * (1 + np.log(sizes).mean()), alpha / (sizes * len(sizes)) @ alpha.T
    by_entry -= half.T @ half
    return log_likelihood(factor, misfit + n * math.log(2 * math.pi)), alpha, by_entry


class MarginalLikelihood:
    """Of ``y (n,)`` at ``x (n, d)``. After a call, ``weights`` holds K⁻¹ y."""

    def __init__(self, kernel: Kernel, x: Array, y: Array) -> None:
        n = len(x)
        self._kernel, self._y, self._monomials, self.weights = kernel, y, kernel.monomials(x), np.zeros(n)
        self._parts = np.zeros((3, n, n))  # the linear, quadratic and stationary terms, at unit amplitude
        for part, term in zip(self._parts, self._monomials, strict=False):
            part[:] = term @ term.T / x.shape[1]

    def __call__(self, theta: Array, s: Array, kernel: Kernel | None = None) -> tuple[float, Array, Array]:
        """The value, and its derivatives by ``theta`` and by the scaled points ``s``, each with the other held."""
        kernel, y, n = kernel or self._kernel, self._y, len(s)
        amplitudes, gradient, parts = np.exp(theta[:4]), np.zeros(len(theta)), self._parts.reshape(3, -1)
        tied = [term * kernel.trend_weights(theta) for term in self._monomials] if kernel.tied else []
        for part, term in zip(self._parts, tied, strict=False):
            np.matmul(term, term.T, out=part)
        self._parts[STATIONARY], pull = kernel.among(s)
        matrix = amplitudes[:3] @ parts + CONSTANT
        matrix[:: n + 1] += nugget(theta) + kernel.site_variances
        if (solution := solved(matrix.reshape(n, n), y)) is None:
            return -math.inf, gradient, np.zeros_like(s)
        value, alpha, by_entry = solution
        gradient[:3], gradient[NOISE], self.weights = parts @ by_entry.ravel(), by_entry.trace(), alpha
        gradient[STATIONARY] += JITTER * gradient[NOISE]
        gradient[:4] *= 0.5 * amplitudes
        for amplitude, term in zip(amplitudes, tied, strict=False):
            gradient[LENGTHS] -= amplitude * np.vecdot(term.T @ by_entry, term.T)
        return value, gradient, amplitudes[STATIONARY] * pull(by_entry)


def likelihood(kernel: Kernel, x: Array, y: Array) -> Likelihood:
    marginal = MarginalLikelihood(kernel, x, y)

    def evaluate(theta: Array) -> tuple[float, Array]:
        s = kernel.scaled(x, theta)
        value, gradient, by_points = marginal(theta, s)
        gradient[LENGTHS] -= np.vecdot(by_points.T, s.T)
        return value, gradient

    return evaluate


def fit_parameters(kernel: Any, theta: Array, x: Array, y: Array, steps: int) -> tuple[Any, Array]:
    """Improve the amplitudes and the ``parameters`` of a kernel that has its own in place of length scales."""
    marginal = MarginalLikelihood(kernel, x, y)

    def log_posterior(vector: Array) -> tuple[float, Array]:
        amplitudes, trial = vector[:4], kernel.with_parameters(vector[4:].copy())
        value, gradient, pulled = marginal(amplitudes, trial.scaled(x, theta), trial)
        if not math.isfinite(value):
            return value, 0 * vector
        (prior, prior_slope), (own_prior, own_slope) = (
            amplitude_prior(amplitudes, kernel.usual_noise),
            trial.own_prior(),
        )
        return value + prior + own_prior, np.append(gradient + prior_slope, trial.by_parameters(x, pulled) + own_slope)

    low, high = (np.append(*each) for each in zip(theta_bounds(0), kernel.bounds, strict=True))
    vector = climb(log_posterior, np.append(theta[:4], kernel.parameters), (low, high), len(x), maxfun=steps, **_MANY)
    return kernel.with_parameters(vector[4:]), np.append(vector[:4], theta[4:])
