"""A kernel that bends along a few learned directions only, whatever their angle to the axes.

With one length scale per variable, a function of two combinations of thirty variables looks thirty-dimensional.
Here the stationary part sees x W alone. W is fitted, and its uncertainty is kept by Laplace's method: the
surrogate's derivatives by W join the trend as further columns. They widen σ, and they charge the evidence for
the extra parameters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from aklearn.arrays import Array, central_differences, squared_norms
from aklearn.kriging.kernel import (
    CONSTANT,
    JITTER,
    NOISE,
    STATIONARY,
    Kernel,
    central_length,
    log_prior,
    nugget,
    theta_bounds,
)
from aklearn.kriging.posterior import Posterior


@dataclass(frozen=True)
class RidgeKernel(Kernel):
    """``directions (d, rank)`` is W; the length scales in theta go unused.

    ``anchors`` and ``pulls`` are the points x W and the weights of the fit about which W is varied.
    """

    rank: int = 1
    directions: Array = field(default_factory=lambda: np.empty((0, 0)), compare=False)
    anchors: Array | None = field(default=None, compare=False)
    pulls: Array = field(default_factory=lambda: np.empty(0), compare=False)

    def scaled(self, x: Array, theta: Array) -> Array:
        return x @ self.directions

    def basis(self, x: Array, theta: Array) -> Array:
        trend = super().basis(x, theta)
        if self.anchors is None:
            return trend
        s = x @ self.directions
        sums = self.slope(s, self.anchors) @ (
            self.pulls[:, None] * np.column_stack([self.anchors, np.ones(len(self.pulls))])
        )
        # A direction may turn any way, so each entry of a column of W is as uncertain as a typical entry is large.
        turns = (sums[:, :-1] - s * sums[:, -1:]) * np.sqrt(
            np.mean(self.directions**2, axis=0) * math.exp(theta[STATIONARY])
        )
        return np.concatenate([trend, *(x * turn[:, None] for turn in turns.T)], axis=1)

    def log_prior(self, theta: Array) -> float:
        return log_prior(theta)[0] + _direction_prior(self.directions)[0] - 0.5 * self.directions.size

    def describe(self) -> str:
        return f"{self.shape} kernel along {self.rank} learned direction{'s' * (self.rank > 1)}"


def _direction_prior(directions: Array) -> tuple[float, Array]:
    squares = squared_norms(directions.T) + 1e-300
    gap = 0.5 * np.log(squares) + math.log(central_length(1))
    return -0.5 * float(gap @ gap), -directions * gap / squares


def main_directions(posterior: Posterior, rank: int) -> Array:
    """Where a fitted surrogate varies most: its mean slope, then the ways in which the slope changes."""
    gradients = central_differences(posterior.mean, posterior.x[-150:], 0.05)
    return np.linalg.svd(gradients, full_matrices=False)[2][:rank].T / central_length(1)


def fit_directions(kernel: RidgeKernel, theta: Array, x: Array, y: Array, steps: int) -> tuple[RidgeKernel, Array]:
    """Improve W and the amplitudes together.

    The gradient is written out here: scikit-learn would build an n by n array for every entry of W.
    """
    n, d = x.shape
    grams = [term @ term.T / d for term in kernel.monomials(x)]
    unit = 1 / (central_length(1) * math.sqrt(d))  # makes the likelihood about as curved in W as in the amplitudes
    best: tuple[float, Array, Array] = (np.inf, np.append(theta[:4], kernel.directions / unit), np.zeros(n))

    def loss(vector: Array) -> tuple[float, Array]:
        nonlocal best
        whole, amplitudes = np.append(vector[:4], theta[4:]), np.exp(vector[:4])
        directions = unit * vector[4:].reshape(d, -1)
        s = x @ directions
        correlation = kernel.correlation(s, s)
        np.fill_diagonal(correlation, 1.0)
        matrix = (
            amplitudes[STATIONARY] * correlation
            + CONSTANT
            + sum(a * g for a, g in zip(amplitudes, grams, strict=False))
        )
        matrix[np.diag_indices(n)] += nugget(whole)
        factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if failed:
            return min(best[0], 1e6) + 100.0, np.zeros_like(vector)
        inverse = lapack.dpotri(factor, lower=True)[0]
        alpha = lapack.dpotrs(factor, y, lower=True)[0]
        by_entry = np.outer(alpha, alpha) - inverse - np.tril(inverse, -1).T  # twice the derivative by the matrix
        by_amplitude = np.zeros(4)
        by_amplitude[: len(grams)] = [np.vdot(by_entry, gram) for gram in grams]
        by_amplitude[NOISE] = np.trace(by_entry)
        by_amplitude[STATIONARY] = np.vdot(by_entry, correlation) + JITTER * by_amplitude[NOISE]
        by_entry *= correlation if kernel.shape == "gaussian" else kernel.slope(s, s)
        by_directions = amplitudes[STATIONARY] * x.T @ (by_entry @ s - by_entry.sum(axis=1)[:, None] * s)
        (prior, prior_slope), (own_prior, own_slope) = log_prior(whole), _direction_prior(directions)
        value = (0.5 * y @ alpha + np.log(np.diag(factor)).sum() - prior - own_prior) / math.sqrt(n)
        if value < best[0]:
            best = value, vector.copy(), alpha
        gradient = np.append(0.5 * by_amplitude * amplitudes + prior_slope[:4], unit * (by_directions + own_slope))
        return value, -gradient / math.sqrt(n)

    bounds = np.vstack([theta_bounds(d)[:4], np.tile([-300.0, 300.0], (kernel.directions.size, 1))])
    options = {"maxfun": steps, "maxls": 8, "maxcor": 20, "ftol": 2e-5}
    optimize.minimize(loss, best[1], jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    _, vector, alpha = best
    directions = unit * vector[4:].reshape(d, -1)
    pulls = alpha * math.exp(vector[STATIONARY] / 2)
    return replace(kernel, directions=directions, anchors=x @ directions, pulls=pulls), np.append(vector[:4], theta[4:])
