"""What data say of a distribution's location and scale, for values that share the doubt about both.

Under the prior 1/scale the posterior is a function of two standard normal scores. Given those, values are independent.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import interpolate, special, stats

from aklearn.base.arrays import Array
from aklearn.inputs import predictive

_REACH = 8.0  # σ, to which the largest of several is tabulated; beyond, it goes on straight
_KNOTS = 4  # tables per unit of the logarithm of the periods, where those vary


def power(z: Array, periods: Any) -> Array:
    """The score whose probability is that of ``z`` to the power ``periods``."""
    return special.ndtri_exp(special.log_ndtr(np.clip(z, -37, 37)) * periods)


def midpoint_scores(log_weights: Array) -> Array:
    """The normal score of the middle of each cell of a grid, from the logarithms of the cells' probabilities."""
    below, above = (np.logaddexp.accumulate(each) for each in (log_weights, log_weights[::-1]))
    below, above = (np.logaddexp(np.r_[-np.inf, each[:-1]], each) - math.log(2) for each in (below, above))
    return np.where(
        below < above[::-1], special.ndtri_exp(below.clip(max=0)), -special.ndtri_exp(above[::-1].clip(max=0))
    )


class Fit:
    """Works on y: the data or their ``logarithms``, negated if ``mirrored``, which are normal or else Gumbel.

    Scores always rise with the variable itself.
    """

    can_be_shared = True  # by several variables, which two scores then join

    def __init__(self, data: Array, gumbel: bool = False, logarithms: bool = False, mirrored: bool = False) -> None:
        self.data, self.gumbel, self.logarithms, self._sign = data, gumbel, logarithms, -1.0 if mirrored else 1.0
        y = self._sign * (np.log(data) if logarithms else data)
        self._centre, self._unit, self._y = y.mean(), y.std(), y
        self._law, name = self._predictive()
        self.law = predictive.mirrored(self._law) if mirrored else self._law
        self.law = predictive.of_logarithms(self.law) if logarithms else self.law
        self.name = name + ", on the logarithms" * logarithms
        self._largest: dict[float, tuple[Any, Any]] = {}

    def _predictive(self) -> tuple[Any, str]:
        """The law of the next y, and its name."""
        return (predictive.gumbel if self.gumbel else predictive.normal)(self._y)

    def of(self, rows: Array) -> Fit:
        """The same family, fitted to some of the data."""
        return Fit(self.data[rows], self.gumbel, self.logarithms, self._sign < 0)

    @property
    def n_exact(self) -> int:
        """The data that are no mere bounds."""
        return len(self.data)

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether the next value has no finite variance, however many the data."""
        return self.logarithms

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """The same for all fits of one family to the same data."""
        return self.gumbel, self.logarithms, self._sign, np.sort(self.data).tobytes()

    @cached_property
    def _gumbel_scale(self) -> Any:
        """By the score of the scale: its logarithm, and the scale times log Σ exp(-y / scale)."""
        scales, sums, weights = predictive.gumbel_scales((self._y - self._centre) / self._unit)
        scores = midpoint_scores(weights)
        kept = np.abs(scores) < 14
        return interpolate.CubicSpline(scores[kept], np.c_[np.log(scales), scales * sums][kept], extrapolate=False)

    def _parameters(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The location and scale of the standardised y."""
        n, a, b = len(self._y), np.clip(self._sign * a, -12, 12), np.clip(b, -12, 12)
        if not self.gumbel:
            scale = np.sqrt(n / (2 * _gamma(-b, (n - 1) / 2)))
            return scale * a / math.sqrt(n), scale
        found = self._gumbel_scale(b.clip(*self._gumbel_scale.x[[0, -1]]))
        return np.exp(found[..., 0]) * np.log(_gamma(a, n)) - found[..., 1], np.exp(found[..., 0])

    def _standard(self, w: Array) -> Array:
        return -np.log(-special.log_ndtr(np.clip(w, -37, 37))) if self.gumbel else w

    def _standard_score(self, y: Array) -> Array:
        return special.ndtri_exp(-np.exp(-np.clip(y, -6.5, 680))) if self.gumbel else y

    def _score(self, y: Array) -> Array:
        y = self._centre + self._unit * y
        if isinstance(self._law, predictive.Tabulated):
            return self._sign * self._law.score(y)
        tail = special.stdtr(len(self._y) - 1, -np.abs(y - self._centre) / self._law.kwds["scale"])
        return np.copysign(special.ndtri(tail.clip(1e-300)), y - self._centre)

    def _value(self, z: Array) -> Array:
        z = self._sign * np.clip(z, -37, 37)
        y = np.where(z > 0, self._law.isf(special.ndtr(-np.abs(z))), self._law.ppf(special.ndtr(-np.abs(z))))
        return (y - self._centre) / self._unit

    def joint(self, w: Array, a: Array, b: Array) -> Array:
        """The predictive score of a value whose score is ``w``, given those of the location and the scale."""
        location, scale = self._parameters(a, b)
        return self._score(location + scale * self._standard(self._sign * w))

    def given(self, z: Array, a: Array, b: Array) -> Array:
        """The inverse of ``joint``."""
        location, scale = self._parameters(a, b)
        return self._sign * self._standard_score((self._value(z) - location) / scale)

    def _conditional_scores(self, z: Array) -> tuple[Array, Array]:
        """The scores ``(len(z), m)`` of values with the predictive scores ``z`` under m sets of parameters, and their
        weights."""
        a, b = (each.ravel() for each in np.meshgrid(np.linspace(-9, 9, 31), np.linspace(-9, 9, 121)))
        a, b = a[a**2 + b**2 < 90], b[a**2 + b**2 < 90]
        return self.given(z[:, None], a, b), special.softmax(-0.5 * (a**2 + b**2))

    def _table(self, periods: float) -> tuple[Any, Any]:
        """Between the predictive score of the largest of so many values and its own, by quadrature of ∫ Fᵐ."""
        if periods not in self._largest:
            one = np.linspace(-9, 11, 401)
            with np.errstate(all="ignore"):
                scores, weights = self._conditional_scores(one)
                log_below = periods * special.log_ndtr(scores)
                below, above = np.exp(log_below) @ weights, -np.expm1(log_below) @ weights
                own = np.where(below < above, special.ndtri(below), -special.ndtri(above))
            kept = (np.abs(own) < _REACH) & (own > np.r_[-np.inf, np.maximum.accumulate(own)[:-1]])
            fine = np.linspace(one[kept][0], one[kept][-1], 4000)
            own = interpolate.PchipInterpolator(one[kept], own[kept])(fine)
            forth, back = (interpolate.make_interp_spline(*pair, k=1) for pair in ((own, fine), (fine, own)))
            self._largest[periods] = forth, back
        return self._largest[periods]

    def from_largest(self, z: Array, periods: Any) -> Array:
        """The predictive score of the value that the largest of ``periods`` has at its own score ``z``."""
        if not np.ndim(periods):
            return self._table(float(periods))[0](z)
        z, place = np.broadcast_arrays(z, _KNOTS * np.log(periods))
        found = np.zeros(z.shape)
        for knot in np.unique([np.floor(place), np.ceil(place)]).tolist():
            near = np.abs(place - knot) < 1
            found[near] += (1 - np.abs(place[near] - knot)) * self._table(math.exp(knot / _KNOTS))[0](z[near])
        return found

    def to_largest(self, one: Array, periods: Any) -> Array:
        """The inverse of ``from_largest``."""
        if not np.ndim(periods):
            return np.where(np.isfinite(one), self._table(float(periods))[1](np.nan_to_num(one).clip(-99, 99)), one)
        low, high = (np.full(np.broadcast(one, periods).shape, end) for end in (-40.0, 40.0))
        for _ in range(45):
            is_below = self.from_largest(middle := (low + high) / 2, periods) < one
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.where(np.isfinite(one), low, one)

    def _central_scores(self, y: Array) -> Array:
        location, scale = self._parameters(np.zeros(1), np.zeros(1))
        return self._standard_score((y - location) / scale)

    def misfit(self) -> float:
        """Anderson and Darling's A², at the central parameters, with Stephens's allowance for the sample's size."""
        n, z = len(self._y), self._central_scores(np.sort(self._y - self._centre) / self._unit)
        statistic = -n - np.mean((2 * np.arange(n) + 1) * (special.log_ndtr(z) + special.log_ndtr(-z[::-1])))
        return float(statistic * (1 + 0.2 / n**0.5 if self.gumbel else 1 + 0.75 / n + 2.25 / n**2))


def _gamma(z: Array, shape: float) -> Array:
    return np.where(z > 0, stats.gamma.isf(special.ndtr(-z), shape), stats.gamma.ppf(special.ndtr(z), shape))
