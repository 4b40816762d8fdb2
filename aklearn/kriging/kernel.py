"""The covariance function, its hyperparameters and their prior.

k(x, x') = CONSTANT + a_lin Σ ω x x' + a_quad Σ ω q(x) q(x') + a_stat s(x / ℓ, x' / ℓ) + noise,

for standardised outputs, with q(x) = (x² - 1) / √2. The hyperparameters are one vector ``theta`` of logarithms:
a_lin, a_quad, a_stat, noise, then a length scale ℓ per input.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from aklearn.arrays import Array, squared_norms

SHAPES = ("gaussian", "matern52", "matern32", "matern12", "additive")
TRENDS = ("constant", "linear", "quadratic")
LINEAR, QUADRATIC, STATIONARY, NOISE = range(4)
LENGTHS = slice(4, None)
CONSTANT = 10.0  # vague enough to act as the unknown mean of ordinary Kriging
JITTER = 1e-11  # relative to a_stat

_PRIOR_MEAN, _PRIOR_STD = np.array([0.0, -2.0, -1.0, -19.0]), np.array([3.0, 3.0, 3.0, 4.0])
_LOWER, _UPPER = [-16.0, -20.0, -16.0, -22.0], [8.0, 8.0, 11.0, 0.0]
_LENGTH_SPREAD = 1.0


def central_length(d: int) -> float:
    return 3 * math.sqrt(d)


def initial_theta(d: int) -> Array:
    return np.concatenate([_PRIOR_MEAN, np.full(d, math.log(central_length(d)))])


def theta_bounds(d: int) -> Array:
    return np.column_stack([_LOWER + [-4.0] * d, _UPPER + [9.0] * d])


def log_prior(theta: Array) -> tuple[float, Array]:
    """Value and gradient. The length scales are shrunk towards their own mean, so that few points fit many."""
    lengths = theta[LENGTHS]
    amplitudes = (theta[:4] - _PRIOR_MEAN) / _PRIOR_STD
    mean = lengths.sum() / len(lengths)
    common, own = mean - math.log(central_length(len(lengths))), (lengths - mean) / _LENGTH_SPREAD
    value = -0.5 * (amplitudes @ amplitudes + common**2 + own @ own)
    return float(value), -np.concatenate([amplitudes / _PRIOR_STD, common / len(lengths) + own / _LENGTH_SPREAD])


@dataclass(frozen=True)
class Kernel:
    """``tied`` weights the trend by ω ∝ 1/ℓ², so that an input with a small slope is taken to bend little too.

    The shape ``additive`` is a mean of one-dimensional Gaussian kernels.
    """

    shape: str = "gaussian"
    trend: str = "quadratic"
    tied: bool = False

    @property
    def degree(self) -> int:
        return TRENDS.index(self.trend)

    def monomials(self, x: Array) -> list[Array]:
        """The inputs of the linear and the quadratic term, as far as the trend goes."""
        return [x, (x * x - 1) * 0.5**0.5][: self.degree] if self.degree else []

    def trend_weights(self, theta: Array) -> Array:
        """The square roots of ω."""
        d = len(theta[LENGTHS])
        return (central_length(d) * np.exp(-theta[LENGTHS]) if self.tied else np.ones(d)) / math.sqrt(d)

    def basis(self, x: Array, theta: Array) -> Array:
        """Columns whose inner products are the trend's part of the kernel."""
        weights = self.trend_weights(theta)
        terms = [term * (weights * math.exp(theta[i] / 2)) for i, term in enumerate(self.monomials(x))]
        return np.concatenate([np.full((len(x), 1), math.sqrt(CONSTANT)), *terms], axis=1)

    def scaled(self, x: Array, theta: Array) -> Array:
        """What the stationary part sees of ``x``."""
        return x * np.exp(-theta[LENGTHS])

    def _distances(self, a: Array, b: Array) -> Array:
        """-r²/2 for the Gaussian shape and √(2ν) r for the others, by one matrix product and work in place."""
        left = np.empty((len(a), a.shape[1] + 2))
        left[:, :-2], left[:, -2], left[:, -1] = a, -0.5 * squared_norms(a), 1.0
        right = np.empty((a.shape[1] + 2, len(b)))
        right[:-2], right[-2], right[-1] = b.T, 1.0, -0.5 * squared_norms(b)
        if self.shape == "gaussian":
            out = left @ right
            # Subnormal results are slow, and only points far apart can give them.
            near = left[:, -2].min(initial=0.0) + right[-1].min(initial=0.0) > -150
            return out if near else np.maximum(out, -300.0, out=out)
        out = left @ (-2.0 * MATERN_ORDER[self.shape] * right)
        return np.sqrt(np.clip(out, 0.0, 9e4, out=out), out=out)

    def correlation(self, a: Array, b: Array) -> Array:
        """The stationary part ``(len(a), len(b))`` between scaled points. Prediction spends its time here."""
        if self.shape == "additive":
            return sum(Kernel().correlation(a[:, [i]], b[:, [i]]) for i in range(a.shape[1])) / np.array(a.shape[1])
        r = self._distances(a, b)
        if self.shape == "gaussian":
            return np.exp(r, out=r)
        decay = np.negative(r)
        np.exp(decay, out=decay)
        if self.shape == "matern52":
            r *= r * (1 / 3) + 1
        if self.shape != "matern12":
            r += 1
            decay *= r
        return decay

    def slope(self, a: Array, b: Array) -> Array:
        """Minus twice the derivative of the correlation by the squared distance. Not for the additive shape."""
        r = self._distances(a, b)
        if self.shape == "gaussian":
            return np.exp(r, out=r)
        if self.shape == "matern12":
            return np.exp(-r) / np.maximum(r, 1e-12)
        return np.exp(-r) * (3.0 if self.shape == "matern32" else 5 / 3 * (1 + r))

    def log_prior(self, theta: Array) -> float:
        return log_prior(theta)[0]

    def describe(self) -> str:
        return f"{self.shape} kernel"

    def covariance(self, a: Array, b: Array, theta: Array) -> Array:
        """The prior covariance without the noise."""
        stationary, basis = self.correlation(self.scaled(a, theta), self.scaled(b, theta)), self.basis(a, theta)
        if a is b:
            np.fill_diagonal(stationary, 1.0)
        return math.exp(theta[STATIONARY]) * stationary + basis @ (basis if a is b else self.basis(b, theta)).T


MATERN_ORDER = {"matern52": 5, "matern32": 3, "matern12": 1}  # twice ν


def nugget(theta: Array) -> float:
    return math.exp(theta[NOISE]) + JITTER * math.exp(theta[STATIONARY])
