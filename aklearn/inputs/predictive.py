"""The distribution of the next value, given a few: wider than any fitted one, since its parameters are in doubt.

With the prior 1/scale, the next value falls below each quantile just as often as it should, over repeated samples.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate, special, stats

from aklearn.base.arrays import Array

_MANY = 200


def normal(data: Array) -> tuple[Any, str]:
    n = len(data)
    law = stats.t(n - 1, data.mean(), scale=data.std(ddof=1) * np.sqrt(1 + 1 / n))
    return law, f"Student's t, {n - 1} degrees of freedom"


def gumbel_scales(y: Array) -> tuple[Array, Array, Array]:
    """For standardised data: a grid of scales b, log Σ exp(-y / b) at each, and its log posterior weight."""
    n = len(y)
    # The grid narrows as 1/√n. Around the standard deviation it would miss the posterior of many data.
    centre = stats.gumbel_r.fit(y)[1] if n > _MANY else 1.0
    scales = centre * np.exp(np.sinh(np.linspace(-3, 3 + 6 / n, 201)) * 3 / np.sqrt(n))
    sums = np.concatenate(
        [special.logsumexp(-y / b[:, None], axis=1) for b in np.array_split(scales, min(n // 5000 + 1, 201))]
    )
    return scales, sums, special.log_softmax((1 - n) * np.log(scales) - n * sums + np.log(np.gradient(np.log(scales))))


def gumbel(data: Array) -> tuple[Any, str]:
    """Given the scale b, the location integrates to F = (1 + exp(-x/b) / Σ exp(-xᵢ/b))⁻ⁿ. b is summed over a grid."""
    n, centre, unit = len(data), data.mean(), data.std()
    scales, sums, weights = gumbel_scales((data - centre) / unit)
    grid = np.sinh(np.linspace(-30, 30, 1201))
    below = -n * np.logaddexp(0, -grid[:, None] / scales - sums)
    with np.errstate(divide="ignore"):
        tails = [special.logsumexp(weights + each, axis=1) for each in (below, np.log(-np.expm1(below)))]
    z = np.where(tails[0] < tails[1], special.ndtri_exp(tails[0].clip(max=0)), -special.ndtri_exp(tails[1].clip(max=0)))
    kept = np.abs(z) < 12
    return Tabulated(centre, unit, z[kept], np.arcsinh(grid[kept])), "a mixture over location and scale"


class Tabulated:
    """x = centre + unit sinh(t), from t at normal scores z. It goes on straight beyond them."""

    def __init__(self, centre: float, unit: float, z: Array, t: Array) -> None:
        self._centre, self._unit = centre, unit
        self._forth, self._back = (interpolate.make_interp_spline(*_refined(z, t)[::way], k=1) for way in (1, -1))

    def score(self, x: Array) -> Array:
        return self._back(np.arcsinh((np.asarray(x) - self._centre) / self._unit).clip(-700, 700))

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self.score(x))

    def sf(self, x: Array) -> Array:
        return special.ndtr(-self.score(x))

    def ppf(self, p: Array) -> Array:
        return self._centre + self._unit * np.sinh(self._forth(special.ndtri(p)))

    def isf(self, p: Array) -> Array:
        return self._centre + self._unit * np.sinh(self._forth(-special.ndtri(p)))


def _refined(z: Array, t: Array) -> tuple[Array, Array]:
    fine = np.linspace(t[0], t[-1], 10 * len(t))
    return interpolate.PchipInterpolator(t, z)(fine), fine


@dataclass(frozen=True)
class _Transformed:
    """The law of ``forth`` of a variable, where ``back`` undoes it. Both rise, or both fall."""

    law: Any
    forth: Callable[[Array], Array]
    back: Callable[[Array], Array]
    rising: bool = True

    def cdf(self, x: Array) -> Array:
        return (self.law.cdf if self.rising else self.law.sf)(self.back(x))

    def sf(self, x: Array) -> Array:
        return (self.law.sf if self.rising else self.law.cdf)(self.back(x))

    def ppf(self, p: Array) -> Array:
        return self.forth((self.law.ppf if self.rising else self.law.isf)(p))

    def isf(self, p: Array) -> Array:
        return self.forth((self.law.isf if self.rising else self.law.ppf)(p))


def _logarithm(x: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0))


def _exponential(x: Array) -> Array:
    """Within a range that a solver can still read, and square."""
    return np.exp(np.clip(x, -200, 200))


def of_logarithms(law: Any) -> Any:
    return _Transformed(law, _exponential, _logarithm)


def mirrored(law: Any) -> Any:
    return _Transformed(law, np.negative, np.negative, rising=False)
