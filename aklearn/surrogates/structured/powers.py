"""A kernel over a learned power of each positive input, with terms for pairs of inputs.

Engineering formulas are mostly products and sums of powers, so the right powers leave little for a kernel to explain
(Box and Tidwell, "Transformation of the Independent Variables"). With s = f(x)/ℓ for the powers f, it adds to the
trend a pair term (s·s')², and slopes that vary, (s·s') times the stationary part. The trend's weights are tied to ℓ, so
an input with a small slope is taken to interact little too.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from aklearn.base.arrays import Array, squared_norms
from aklearn.surrogates.gp.backends.fitting import climb
from aklearn.surrogates.gp.backends.with_numpy import solved
from aklearn.surrogates.gp.kernel import (
    CONSTANT,
    JITTER,
    LENGTHS,
    NOISE,
    STATIONARY,
    Kernel,
    Learned,
    central_length,
    log_prior,
    nugget,
    theta_bounds,
)
from aklearn.surrogates.gp.response import Response
from aklearn.surrogates.gp.stationary import Stationary

SHAPES = ("gaussian", "matern52", "matern32")
_POWER, _POWER_STD = 0.6, 0.5  # the prior of a power, which lies between a product's 0 and a sum's 1
_TERMS, _TERMS_STD = -3.0, 3.0  # that of the added terms' log variances: as vague as the quadratic term's, and smaller
_POWER_REACH, _TERMS_BOUNDS = 5.0, (-20.0, 8.0)  # bounds far beyond any useful value, the first in σ of the prior
_LENGTHS_STD = 1.3  # wider than the plain kernel's, since the lengths here also say which inputs matter at all
_STEEPEST, _LEAST_RATE = 12.0, 1e-5  # of λx, against overflow; and of λ, against rounding
_MORE_STEPS = 4  # times those of the plain kernel
_STEP = 1e-4  # in the warp's bend, for its derivative
_UNIT = central_length(1) ** 2  # makes s·s' about 1 at the usual length scales
_latest = threading.local()  # a prediction bends the same points three times


@dataclass(frozen=True, kw_only=True)
class PowerKernel(Kernel):
    """It takes the "log" features, whose variables' logarithms have the σ ``spreads``.

    ``terms`` are the log variances of the pair term and of the varying slopes, relative to the stationary part's.
    ``slopes`` are the fit's mean slopes, by which the doubt about the ``powers`` joins the trend (Laplace's method).
    """

    structure: ClassVar[str] = "powers"
    tied: bool = True
    spreads: Array = field(compare=False)
    powers: Array = field(compare=False)
    terms: Array = field(compare=False, default_factory=lambda: np.full(2, _TERMS + 1))
    slopes: Array = field(compare=False, default_factory=lambda: np.empty(0))

    def bent(self, x: Array) -> Array:
        """(exp(λx) - 1)/λ, for λ the power times the spread."""
        if not self.spreads.any():
            return x
        if (latest := getattr(_latest, "bent", None)) and latest[0] is self and latest[1] is x:
            return latest[2]
        out = np.minimum(self._rates * x, _STEEPEST)
        np.exp(out, out=out)
        out -= 1
        out *= 1 / self._rates
        _latest.bent = self, x, out
        return out

    @cached_property
    def _rates(self) -> Array:
        rates = self.powers * self.spreads
        return np.where(np.abs(rates) < _LEAST_RATE, _LEAST_RATE, rates)

    def _by_powers(self, x: Array, bent: Array) -> Array:
        """The derivative of ``bent`` by each power."""
        return self.spreads / self._rates * (x * (1 + self._rates * bent) * (self._rates * x < _STEEPEST) - bent)

    def monomials(self, x: Array) -> list[Array]:
        return super().monomials(self.bent(x))

    def scaled(self, x: Array, theta: Array) -> Array:
        return super().scaled(self.bent(x), theta)

    def basis(self, x: Array, theta: Array) -> Array:
        """A change of a power bends the fit by half the slope times the spread, which the quadratic term takes up."""
        out = super().basis(x, theta)
        if self.slopes.any() and self.degree > 1:
            own = math.exp(theta[1]) * self.trend_weights(theta) ** 2
            out[:, -len(self.slopes) :] *= np.sqrt(1 + (_POWER_STD * self.spreads * self.slopes) ** 2 / (2 * own))
        return out

    def against(self, scaled: Array) -> Callable[[Array], Array]:
        return _WithPairs(Stationary(self.shape, scaled), _UNIT * scaled, np.exp(self.terms))

    def diagonal(self, x: Array, theta: Array) -> Array:
        products, (pairs, varying) = _UNIT * squared_norms(self.scaled(x, theta)), np.exp(self.terms)
        return 1 + varying * products + pairs * products**2

    def variations(self, n: int, d: int) -> list[Kernel]:
        return [replace(self, shape=shape) for shape in SHAPES]

    def log_prior(self, theta: Array) -> float:
        return _log_prior(self._vector(theta))[0] - len(self.powers) * math.log(_LENGTHS_STD) - len(self.terms)

    def hyperparameters(self, theta: Array, names: list[str]) -> dict[str, Any]:
        powers = {names[j]: float(self.powers[j]) for j in np.flatnonzero(self.spreads)}
        return super().hyperparameters(theta, names) | {"powers": powers}

    def describe(self) -> str:
        return f"{self.shape} kernel with pair terms" + (" and learned powers" if self.spreads.any() else "")

    def _vector(self, theta: Array) -> Array:
        """All its parameters: ``theta``, the powers in σ of their prior, and the terms' own log variances."""
        powers = np.where(self.spreads != 0, (self.powers - _POWER) / _POWER_STD, 0.0)
        return np.concatenate([theta, powers, self.terms + theta[STATIONARY]])

    def _of_vector(self, vector: Array) -> tuple[PowerKernel, Array]:
        theta, powers, terms = _parts(vector)
        return replace(self, powers=_POWER + _POWER_STD * powers, terms=terms - theta[STATIONARY]), theta

    def learned(self, x: Array, response: Response, theta: Array, steps: int) -> Learned:
        """The warp's bend is fitted too, since which powers are best depends on it."""

        def log_posterior(vector: Array) -> tuple[float, Array]:
            (kernel, theta), bend = self._of_vector(vector[:-1]), math.sinh(vector[-1])
            y, jacobian = response.at(bend)
            value, gradient, alpha = kernel.likelihood(x, y, theta)
            (up, above), (down, below) = response.at(bend + _STEP), response.at(bend - _STEP)
            by_bend = (above - below - np.sum(alpha * (up - down))) / (2 * _STEP) * math.cosh(vector[-1])
            prior, by_prior = _log_prior(vector[:-1])
            weight = response.weight
            return weight * value + jacobian + prior, np.append(weight * gradient + by_prior, by_bend)

        d = x.shape[1]
        sides = zip(theta_bounds(d), (-_POWER_REACH, _POWER_REACH), _TERMS_BOUNDS, response.bounds, strict=True)
        low, high = (
            np.concatenate([own, [power] * d, [term] * 2, [math.asinh(bend)]]) for own, power, term, bend in sides
        )
        start = np.append(self._vector(theta), math.asinh(response.bend))
        found = climb(
            log_posterior, start, (low, high), len(x), maxfun=_MORE_STEPS * steps, maxls=8, maxcor=20, ftol=1e-4
        )
        (kernel, theta), bend = self._of_vector(found[:-1]), math.sinh(found[-1])
        if response.y.ndim == 1:
            kernel = replace(kernel, slopes=kernel._slopes(x, response.at(bend)[0], theta))
        return Learned(kernel, theta, response.warp_at(bend))

    def _slopes(self, x: Array, y: Array, theta: Array) -> Array:
        """Of the linear trend that the kernel's prior weights give these values."""
        weighted = self.bent(x) * (weights := self.trend_weights(theta))
        weighted = weighted - weighted.mean(axis=0)
        ridge = weighted.T @ weighted + 0.01 * np.eye(x.shape[1])
        return weights * np.linalg.solve(ridge, weighted.T @ y) * (self.spreads != 0)

    def likelihood(self, x: Array, y: Array, theta: Array) -> tuple[float, Array, Array]:
        """The log marginal likelihood, its gradient by the vector of all parameters, and K⁻¹ y."""
        (n, d), f, inverse = x.shape, self.bent(x), np.exp(-theta[LENGTHS])
        s, q = f * inverse, (f * f - 1) * (0.5**0.5 * inverse)
        linear, quadratic, stationary, noise = np.exp(theta[:4]) * [self.degree > 0, self.degree > 1, 1, 1]
        pairs, varying = stationary * np.exp(self.terms)
        products, (correlation, pull) = _UNIT * (s @ s.T), Stationary(self.shape, s).among(s)
        correlation.flat[:: n + 1] = 1.0
        squares, amplitudes = _UNIT * (q @ q.T), stationary + varying * products
        matrix = (linear + pairs * products) * products + quadratic * squares + amplitudes * correlation + CONSTANT
        matrix.flat[:: n + 1] += nugget(theta) + self.site_variances
        if not np.isfinite(matrix.trace()) or (solution := solved(matrix, y)) is None:
            return -math.inf, np.zeros(len(theta) + d + 2), 0 * y
        value, alpha, by_entry = solution
        on_products, on_correlation, trace = by_entry * products, by_entry * correlation, by_entry.trace()
        by_variances = 0.5 * np.array(
            [
                linear * on_products.sum(),
                quadratic * np.vdot(by_entry, squares),
                stationary * (on_correlation.sum() + JITTER * trace),
                noise * trace,
                pairs * np.vdot(on_products, products),
                varying * np.vdot(on_correlation, products),
            ]
        )
        by_products = linear * by_entry + 2 * pairs * on_products + varying * on_correlation
        by_s = pull(by_entry * amplitudes) + _UNIT * by_products @ s
        by_q = _UNIT * quadratic * by_entry @ q
        by_lengths = -np.sum(by_s * s + by_q * q, axis=0)
        by_powers = _POWER_STD * inverse * np.sum((by_s + 2**0.5 * f * by_q) * self._by_powers(x, f), axis=0)
        by_amplitudes, by_terms = np.split(by_variances, [NOISE + 1])
        return value, np.concatenate([by_amplitudes, by_lengths, by_powers, by_terms]), alpha


@dataclass(frozen=True)
class _WithPairs:
    """All that is no trend, between fixed points and any others, over the stationary part's amplitude."""

    stationary: Stationary
    points: Array
    variances: Array

    def __call__(self, others: Array) -> Array:
        (pairs, varying), out, products = self.variances, self.stationary(others), self.points @ others.T
        added = varying * out
        added += pairs * products
        added *= products
        out += added
        return out


def _parts(vector: Array) -> list[Array]:
    """``theta``, the powers and the terms."""
    d = (len(vector) - LENGTHS.start - 2) // 2
    return np.split(vector, [LENGTHS.start + d, -2])


def _log_prior(vector: Array) -> tuple[float, Array]:
    theta, powers, terms = _parts(vector)
    (value, gradient), scores = log_prior(theta, spread=_LENGTHS_STD), (terms - _TERMS) / _TERMS_STD
    value -= 0.5 * float(powers @ powers + scores @ scores)
    return value, np.concatenate([gradient, -powers, -scores / _TERMS_STD])
