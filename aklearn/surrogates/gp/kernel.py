"""The covariance function, its hyperparameters and their prior.

k(x, x') = CONSTANT + a_lin Σ ω x x' + a_quad Σ ω q(x) q(x') + a_stat s(x / ℓ, x' / ℓ) + noise,

for standardised outputs, with q(x) = (x² - 1) / √2. The hyperparameters are one vector ``theta`` of logarithms:
a_lin, a_quad, a_stat, noise, then a length scale ℓ per input.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.gp.response import Response
from aklearn.surrogates.gp.stationary import SHAPES, Stationary
from aklearn.surrogates.transforms.warp import Warp

TRENDS = ("constant", "linear", "quadratic")
STATIONARY, NOISE = 2, 3  # after a_lin and a_quad
LENGTHS = slice(4, None)
CONSTANT = 10.0  # vague enough to act as the unknown mean of ordinary Kriging
JITTER = 1e-11  # relative to a_stat

_ADDITIVE_REACH = 12  # variables; the additive kernel takes a matrix for each
# Vague, for outputs of unit variance: g is mostly linear, and has no noise unless the calls insist.
_PRIOR_MEAN, NO_NOISE, _PRIOR_STD = (0.0, -2.0, -1.0), -19.0, np.array([3.0, 3.0, 3.0, 4.0])
_LENGTH = 3.0  # σ in one variable: g bends about once between the origin and failure
_LENGTH_BOUNDS = -4.0, 9.0  # logarithms, far beyond any useful value, as the next are
_LOWER, _UPPER = [-16.0, -20.0, -16.0, -22.0], [8.0, 8.0, 11.0, 0.0]


def central_length(d: int) -> float:
    return _LENGTH * math.sqrt(d)


def initial_theta(d: int, usual_noise: float = NO_NOISE) -> Array:
    return np.concatenate([_PRIOR_MEAN, [usual_noise], np.full(d, math.log(central_length(d)))])


@cache
def theta_bounds(d: int) -> tuple[Array, Array]:
    return np.array(_LOWER + [_LENGTH_BOUNDS[0]] * d), np.array(_UPPER + [_LENGTH_BOUNDS[1]] * d)


def amplitude_prior(theta: Array, usual_noise: float = NO_NOISE) -> tuple[float, Array]:
    """The log density of the first four hyperparameters, and its gradient."""
    scores = (theta[:4] - (*_PRIOR_MEAN, usual_noise)) / _PRIOR_STD
    return -0.5 * float(scores @ scores), -scores / _PRIOR_STD


def log_prior(theta: Array, usual_noise: float = NO_NOISE, spread: float = 1.0) -> tuple[float, Array]:
    """Value and gradient. The length scales are shrunk towards their own mean, so that few points fit many."""
    (value, gradient), d = amplitude_prior(theta, usual_noise), len(theta[LENGTHS])
    mean = float(theta[LENGTHS].sum()) / d
    common, own = mean - math.log(central_length(d)), (theta[LENGTHS] - mean) / spread
    return value - 0.5 * (common**2 + float(own @ own)), np.concatenate([gradient, -common / d - own / spread])


class Learned(NamedTuple):
    kernel: Kernel
    theta: Array
    warp: Warp


@dataclass(frozen=True)
class Kernel:
    """``tied`` weights the trend by ω ∝ 1/ℓ², so that an input with a small slope is taken to bend little too."""

    shape: str = "gaussian"
    trend: str = "quadratic"
    tied: bool = False
    usual_noise: float = field(default=NO_NOISE, kw_only=True)  # the mean of its prior, as a log variance
    interpolates: bool = field(default=False, kw_only=True)  # whether the noise stays at its least
    site_variances: Any = field(default=0.0, kw_only=True, compare=False)  # of each call, while it is being fitted
    structure: ClassVar[str] = "axes"  # what its stationary part sees

    @property
    def is_smooth(self) -> bool:
        """Whether its noise can be believed. A rough kernel, or one along few directions, calls its misses noise."""
        return self.structure in ("axes", "powers") and self.shape in ("gaussian", "matern52", "additive")

    def bounds_of_theta(self, d: int) -> tuple[Array, Array]:
        low, high = theta_bounds(d)
        return low, np.where(np.arange(len(high)) == NOISE, NO_NOISE, high) if self.interpolates else high

    def adapted(self, x: Array, y: Array, theta: Array) -> Kernel:
        """With whatever it holds about single calls brought up to date."""
        return self

    def learned(self, x: Array, response: Response, theta: Array, steps: int) -> Learned | None:
        """With its own parameters and the amplitudes improved, if it has any beyond ``theta``."""
        return None

    def variations(self, n: int, d: int) -> list[Kernel]:
        """Those that differ from it in one choice, and that ``n`` calls can fit."""
        shapes = [shape for shape in SHAPES if shape != "additive" or 1 < d <= _ADDITIVE_REACH]
        tied = [replace(self, tied=not self.tied)] * (d > 1 and self.degree > 0)
        return [*tied, *(replace(self, shape=shape) for shape in shapes)]

    @property
    def degree(self) -> int:
        return TRENDS.index(self.trend)

    def monomials(self, x: Array) -> list[Array]:
        """The inputs of the linear and the quadratic term, as far as the trend goes."""
        return [x, (x * x - 1) * 0.5**0.5][: self.degree] if self.degree else []

    def trend_weights(self, theta: Array) -> Array | float:
        """The square roots of ω."""
        d = len(theta[LENGTHS])
        return central_length(d) / math.sqrt(d) * np.exp(-theta[LENGTHS]) if self.tied else 1 / math.sqrt(d)

    def basis(self, x: Array, theta: Array) -> Array:
        """Columns whose inner products are the trend's part of the kernel."""
        d, weights = x.shape[1], self.trend_weights(theta)
        out = np.empty((len(x), 1 + self.degree * d), order="F")
        out[:, 0] = math.sqrt(CONSTANT)
        for i, term in enumerate(self.monomials(x)):
            np.multiply(term, weights * math.exp(theta[i] / 2), out=out[:, 1 + i * d : 1 + (i + 1) * d])
        return out

    def scaled(self, x: Array, theta: Array) -> Array:
        """What the stationary part sees of ``x``."""
        return x * np.exp(-theta[LENGTHS])

    def against(self, scaled: Array) -> Callable[[Array], Array]:
        """The stationary part at unit amplitude, ``(n, m)``, between these points and any others."""
        return Stationary(self.shape, scaled)

    def diagonal(self, x: Array, theta: Array) -> Array | float:
        """The same between each point and itself."""
        return 1.0

    def among(self, scaled: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The same among these points, C, and the map from symmetric W to the derivative of ½ Σ W C by them."""
        correlation, pull = Stationary(self.shape, scaled).among(scaled)
        correlation.flat[:: len(scaled) + 1] = 1.0
        return correlation, pull

    def hyperparameters(self, theta: Array, names: list[str]) -> dict[str, Any]:
        """Those of the stationary part."""
        return {"length_scales": dict(zip(names, np.exp(theta[LENGTHS]).tolist(), strict=True))}

    def log_prior(self, theta: Array) -> float:
        return log_prior(theta, self.usual_noise)[0]

    def describe(self) -> str:
        return f"{self.shape} kernel"

    def covariance(self, a: Array, b: Array, theta: Array) -> Array:
        """The prior covariance without the noise."""
        basis = self.basis(a, theta)
        return self.joined(self.correlation(a, b, theta), basis, basis if a is b else self.basis(b, theta), theta)

    def correlation(self, a: Array, b: Array, theta: Array) -> Array:
        """The stationary part, at unit amplitude."""
        scaled = self.scaled(a, theta)
        out = self.against(scaled)(scaled if a is b else self.scaled(b, theta))
        if a is b:
            out.flat[:: len(a) + 1] = self.diagonal(a, theta)
        return out

    def joined(self, correlation: Array, left: Array, right: Array, theta: Array) -> Array:
        """The covariance from its stationary part, which is overwritten, and the trend's basis at both sides."""
        correlation *= math.exp(theta[STATIONARY])
        correlation += left @ right.T
        return correlation

    def matrix(self, x: Array, theta: Array, correlation: Array | None = None) -> Array:
        """The covariance of calls at ``x``, noise included. A ``correlation`` that is at hand is overwritten."""
        basis = self.basis(x, theta)
        if correlation is not None:
            correlation.flat[:: len(x) + 1] = self.diagonal(x, theta)
        out = self.joined(self.correlation(x, x, theta) if correlation is None else correlation, basis, basis, theta)
        out.flat[:: len(x) + 1] += nugget(theta) + self.site_variances
        return out


def nugget(theta: Array) -> float:
    return math.exp(theta[NOISE]) + JITTER * math.exp(theta[STATIONARY])
