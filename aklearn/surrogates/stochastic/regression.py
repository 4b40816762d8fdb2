"""Regression of the whole distribution of a call's result on the inputs.

As in Rigby and Stasinopoulos, "Generalized additive models for location, scale and shape", each parameter of the
scatter is linear in a basis. The coefficients have standard normal priors, and Laplace's approximation gives their
posterior. The time is linear in the calls.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr

from aklearn.base.arrays import Array, farthest
from aklearn.surrogates.bounds.expectation_propagation import truncated
from aklearn.surrogates.gp.kernel import LENGTHS, NOISE, STATIONARY, Kernel
from aklearn.surrogates.gp.posterior import cholesky
from aklearn.surrogates.stochastic.scatter import information, log_density, score_of, slopes

_INDUCING = 60  # points that span the stationary parts; noisy calls resolve no finer detail
_LEAST_BEND = 0.3  # of the scale: the median may always bend so much, since noise can hide that from the evidence
# Prior standard deviations, for one σ of an input. Scatter often doubles over a variable's likely values.
_SCALE, _SCALE_SLOPE, _SCALE_BEND, _SCALE_LENGTH = 1.0, 0.25, 0.3, 2.0  # the length is in σ, times √d
# The skew of a lognormal variable is its coefficient of variation in these units.
_SKEW, _SKEW_SLOPE, _WEIGHT = 0.12, 0.07, 0.07
_SKEW_MEAN = -0.15  # a demand mostly has its long tail towards failure
_ITERATIONS, _HALVINGS, _GAIN = 40, 12, 1e-3
_LOG_SCALES, _MOST_BEND = (-14.0, 5.0), 1.0  # keep the scatter finite far from all calls


class Bases:
    """From input features ``(n, d)`` to the four bases. The median's is that of the kernel which the evidence chose.

    Any columns after the features are functions that are known beforehand, and join the median's basis.
    """

    def __init__(self, kernel: Kernel, theta: Array, x: Array) -> None:
        self.kernel, self.theta, self.log_scale = kernel, theta, float(theta[NOISE]) / 2
        x = x[:, : len(theta[LENGTHS])]
        self._points, self._lengths = farthest(x, x[:0], _INDUCING), theta.copy()
        self._lengths[4:] = math.log(_SCALE_LENGTH * math.sqrt(x.shape[1]))
        self._amplitude = max(math.exp(theta[STATIONARY] / 2), _LEAST_BEND * math.exp(self.log_scale))
        self._parts = [(kernel, theta), (Kernel(), self._lengths)]
        self._roots = [_inverse_root(k.correlation(self._points, self._points, t)) for k, t in self._parts]

    def __call__(self, x: Array) -> list[Array]:
        one, (x, known) = np.ones((len(x), 1)), np.hsplit(x, [self._points.shape[1]])
        median, scale = (
            kernel.correlation(x, self._points, theta) @ root
            for (kernel, theta), root in zip(self._parts, self._roots, strict=True)
        )
        share = min(1.0, 2 / math.sqrt(x.shape[1]))  # among many variables, few matter
        return [
            np.hstack([self.kernel.basis(x, self.theta), self._amplitude * median, known]),
            np.hstack([_SCALE * one, share * _SCALE_SLOPE * x, _SCALE_BEND * scale]),
            np.hstack([_SKEW * one, share * _SKEW_SLOPE * x]),
            _WEIGHT * one,
        ]

    def local(self, bases: list[Array], coefficients: Array) -> Array:
        parts = np.split(coefficients, np.cumsum([each.shape[1] for each in bases])[:-1])
        median, log_scale, skew, weight = (basis @ part for basis, part in zip(bases, parts, strict=True))
        shape = np.clip([skew + _SKEW_MEAN, weight], -_MOST_BEND, _MOST_BEND)
        return np.array([median, np.clip(log_scale + self.log_scale, *_LOG_SCALES), *shape])


def _inverse_root(correlation: Array) -> Array:
    """Nyström's method, without the directions that rounding rules."""
    values, vectors = np.linalg.eigh(correlation)
    kept = values > 1e-8 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


def in_units_of_scale(bases: list[Array], local: Array) -> list[Array]:
    return [bases[0] * np.exp(-local[1])[:, None], *bases[1:]]


@dataclass(frozen=True)
class Regression:
    """The posterior of the coefficients has their mode as its mean, and ``root`` times its transpose as covariance.

    ``leverage`` is each call's share in its own fitted median.
    """

    bases: Bases
    coefficients: Array
    root: Array
    leverage: Array

    @classmethod
    def fit(cls, bases: Bases, x: Array, y: Array, sides: Any = 0.0) -> Regression:
        """By Fisher scoring, from the Gaussian process's own mean.

        ``sides`` is 1 for a call that says only that its value is at least ``y``, and -1 for at most.
        """
        columns = bases(x)
        median, size = columns[0] * math.exp(-bases.log_scale), sum(each.shape[1] for each in columns)
        start = np.linalg.solve(median.T @ median + np.eye(median.shape[1]), median.T @ y * math.exp(-bases.log_scale))
        found, leverage = np.pad(start, (0, size - len(start))), np.zeros(len(y))

        def log_likelihood(local: Array, y: Array) -> Array:
            own = log_density(local, y)
            return np.where(sides, log_ndtr(-sides * score_of(local, y)), own) if np.any(sides) else own

        def log_posterior(coefficients: Array) -> float:
            # A fitted median lies too near the calls. The leverage makes up for that, as restricted likelihood does.
            local = bases.local(columns, coefficients)
            return float(log_likelihood(local, y).sum() + leverage @ local[1] - coefficients @ coefficients / 2)

        for _ in range(_ITERATIONS):
            local = bases.local(columns, found)
            scaled, weights = in_units_of_scale(columns, local), information(*local[2:].mean(axis=1))
            if np.any(sides):  # a bound tells as much as it narrows a normal variable
                narrowed = 1 - truncated(sides * score_of(local, y), np.full(len(y), np.inf))[2]
                told = np.sqrt(np.where(sides, narrowed.clip(0, 1), 1.0))[:, None]
            else:
                told = np.ones((1, 1))
            whole, scaled = scaled, [told * each for each in scaled]
            blocks = [[weights[i, j] * (a.T @ b) for j, b in enumerate(scaled)] for i, a in enumerate(scaled)]
            root = linalg.solve_triangular(cholesky(np.block(blocks) + np.eye(size)), np.eye(size), lower=True).T
            leverage = (weights[0, 0] * np.sum((scaled[0] @ root[: len(start)]) ** 2, axis=1)).clip(0, 0.9)
            scores = slopes(log_likelihood, local, y) + np.outer([0, 1, 0, 0], leverage)
            gradient = np.concatenate([score @ each for score, each in zip(scores, whole, strict=True)]) - found
            step, before = root @ (gradient @ root), log_posterior(found)
            trials = (found + step / 2**k for k in range(_HALVINGS))
            found = next((each for each in trials if log_posterior(each) > before), found)
            if log_posterior(found) < before + _GAIN:
                break
        return cls(bases, found, root, leverage)
