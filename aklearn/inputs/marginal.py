"""One random variable as a monotone function of a standard normal one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.inputs.fit import Fit
from aklearn.inputs.formula import Formula
from aklearn.inputs.sample import Sample

Z_MAX = 37.0  # the normal tail underflows a little further out
_SOUND = 7.0  # out to here every law's quantiles are taken as they come


class Marginal:
    """A continuous distribution with ``cdf``, ``sf``, ``ppf`` and ``isf``, mapped accurately in both tails.

    One that ``needs`` the values of other names is no distribution yet, but gives one when it is ``given`` them.
    """

    needs: frozenset[str] = frozenset()
    characteristic: tuple[float, float] | None = None  # the probability below it, or NaN, and its value
    fixed: frozenset[str] = frozenset()  # of those, the ones that must not vary
    sample: Sample | None = None  # the data that it was fitted to
    fit: Fit | None = None
    warnings: tuple[str, ...] = ()

    def __init__(self, law: Any, label: str, mean: Any, std: Any, labelled: bool = True) -> None:
        """``labelled`` says that the label tells this distribution from all others, as that of a histogram does not."""
        self.law, self._label, self.mean, self.std, self._labelled = law, label, mean, std, labelled

    def __repr__(self) -> str:
        return self._label

    @property
    def formulas(self) -> list[Formula]:
        """Among its arguments."""
        return []

    @property
    def fitted(self) -> Marginal:
        """The distribution that its ``sample`` comes from."""
        return self

    def joint(self, w: Array, location: Array, scale: Array) -> Array:
        """Its score, from that of a value given the scores of its ``fit``'s location and scale."""
        assert self.fit is not None
        return self.fit.joint(w, location, scale)

    def apart(self, z: Array, location: Array, scale: Array) -> Array:
        """The inverse of ``joint``."""
        assert self.fit is not None
        return self.fit.given(z, location, scale)

    def given(self, values: Mapping[str, Any], n: int, entries: int = 1) -> Marginal:
        """With its formulas worked out, for ``n`` points at once if any of ``values`` is a column.

        If they may give vectors of so many ``entries``, it holds a law for each entry of each point, in that order.
        """
        return self

    @cached_property
    def identity(self) -> str:
        """Differs between any two distributions."""
        if self._labelled:
            return self._label
        return " ".join(f"{x:.9g}" for x in self.from_normal(np.linspace(-6, 6, 241)))

    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation that it really has, which after a cut are not those that it was given."""
        mean, std = moments_of(self.from_normal) if isinstance(self.law, Truncated) else (self.mean, self.std)
        return float(mean), float(std)

    def _quantiles(self, z: Array) -> Array:
        tail, upper = ndtr(-np.minimum(np.abs(z), Z_MAX)), z > 0
        x = np.empty(z.shape)
        with np.errstate(all="ignore"):
            if np.ndim(self.mean):  # a law for each point
                return np.where(upper, self.law.isf(tail), self.law.ppf(tail))
            x[upper], x[~upper] = self.law.isf(tail[upper]), self.law.ppf(tail[~upper])
        return x

    @cached_property
    def _tangents(self) -> list[tuple[float, float, float]]:
        """z, x and dx/dz at the end of each tail whose quantiles turn infinite, past which it goes on straight.

        Many of SciPy's laws compute a tail from 1 - p, which is rough beyond 7 σ and zero beyond 8.3.
        """
        tangents = []
        for side in () if np.ndim(self.mean) else (-1.0, 1.0):
            for reach, edge in ((8.5, _SOUND), *((z, z - 4) for z in (13.0, 21.0, 29.0, Z_MAX))):
                if not np.isfinite(self._quantiles(np.array([side * reach]))[0]):
                    inner, x = self._quantiles(side * np.array([edge - 0.25, edge]))
                    tangents.append((side * edge, float(x), float(side * (x - inner) / 0.25)))
                    break
        return [tangent for tangent in tangents if 0 < tangent[2] < math.inf]

    def from_normal(self, z: Array) -> Array:
        x = self._quantiles(z)
        for edge, at, slope in self._tangents if np.any(np.abs(z) > _SOUND) else ():
            x = np.where(z / edge > 1, at + slope * (z - edge), x)
        return x

    def to_normal(self, x: Array) -> Array:
        """Infinite outside the support."""
        with np.errstate(all="ignore"):
            below = self.law.cdf(x)
            z = np.where(below <= 0.5, ndtri(below), -ndtri(self.law.sf(x)))
        for edge, at, slope in () if np.all(np.abs(z) <= _SOUND) else self._tangents:
            z = np.where((x - at) * edge > 0, edge + (x - at) / slope, z)
        return z

    def moved(self, shift: float, stretch: float) -> Marginal:
        """The variable with ``shift`` added to its mean and its standard deviation times ``stretch``."""
        offset = self.mean + shift - stretch * self.mean
        return Marginal(_Affine(self.law, offset, stretch), self._label, self.mean + shift, self.std * stretch)


def moments_of(from_normal: Callable[[Array], Array], dimensions: int = 0) -> tuple[Array, Array]:
    """By the trapezoidal rule in normal space, which is exact to many digits for so smooth an integrand."""
    z = np.linspace(-8, 8, 161).reshape(-1, *[1] * dimensions)
    x, weights = from_normal(z), np.exp(-0.5 * z**2) / np.exp(-0.5 * z**2).sum()
    mean = np.sum(weights * x, axis=0)
    return mean, np.sqrt(np.sum(weights * (x - mean) ** 2, axis=0))


class Mapped:
    """The law of a variable that is known by its maps to and from normal space."""

    def __init__(self, marginal: Marginal) -> None:
        self._marginal = marginal

    def cdf(self, x: Array) -> Array:
        return ndtr(self._marginal.to_normal(np.asarray(x, float)))

    def sf(self, x: Array) -> Array:
        return ndtr(-self._marginal.to_normal(np.asarray(x, float)))

    def ppf(self, p: Array) -> Array:
        return self._marginal.from_normal(np.asarray(ndtri(p)))

    def isf(self, p: Array) -> Array:
        return self._marginal.from_normal(np.asarray(-ndtri(p)))


class _Affine:
    def __init__(self, law: Any, offset: float, factor: float) -> None:
        self.law, self.offset, self.factor = law, offset, factor

    def cdf(self, x: Array) -> Array:
        return self.law.cdf((x - self.offset) / self.factor)

    def sf(self, x: Array) -> Array:
        return self.law.sf((x - self.offset) / self.factor)

    def ppf(self, p: Array) -> Array:
        return self.offset + self.factor * self.law.ppf(p)

    def isf(self, p: Array) -> Array:
        return self.offset + self.factor * self.law.isf(p)


class _Renamed:
    """SciPy's newer random variables, under the method names of the frozen ones."""

    def __init__(self, variable: Any) -> None:
        self.cdf, self.sf, self.ppf, self.isf = variable.cdf, variable.ccdf, variable.icdf, variable.iccdf


class Truncated:
    """A law cut to ``[lower, upper]``. Written out because SciPy's own loses the far tails."""

    def __init__(self, law: Any, lower: Any, upper: Any) -> None:
        self.law, self.lower, self.upper = law, lower, upper
        self.mass = self._between(lower, upper)

    def _between(self, a: Any, b: Any) -> Array:
        law = self.law
        with np.errstate(over="ignore"):
            return np.where(law.cdf(a) < 0.5, law.cdf(b) - law.cdf(a), law.sf(a) - law.sf(b))

    def _quantile(self, bound: Any, step: Array) -> Array:
        with np.errstate(over="ignore"):
            below, above = self.law.cdf(bound) + step, self.law.sf(bound) - step
        return np.clip(np.where(below < 0.5, self.law.ppf(below), self.law.isf(above)), self.lower, self.upper)

    def cdf(self, x: Array) -> Array:
        return np.clip(self._between(self.lower, x) / self.mass, 0, 1)

    def sf(self, x: Array) -> Array:
        return np.clip(self._between(x, self.upper) / self.mass, 0, 1)

    def ppf(self, p: Array) -> Array:
        return self._quantile(self.lower, p * self.mass)

    def isf(self, p: Array) -> Array:
        return self._quantile(self.upper, -p * self.mass)


def as_marginal(name: str, variable: Any) -> Marginal:
    """Accept one of our distributions, or a continuous SciPy distribution of either kind."""
    if isinstance(variable, Marginal):
        return variable
    if isinstance(variable, stats.rv_continuous):
        if variable.numargs:
            raise InputError(f"Variable '{name}': give scipy.stats.{variable.name} its parameters ({variable.shapes}).")
        variable = variable()
    if isinstance(getattr(variable, "dist", None), stats.rv_continuous):
        arguments = [str(value) for value in variable.args] + [f"{k}={v}" for k, v in variable.kwds.items()]
        law, label, spread = variable, f"{variable.dist.name}({', '.join(arguments)})", variable.std
        labelled = type(variable.dist) is type(getattr(stats, variable.dist.name, None))
    elif hasattr(variable, "iccdf") and not any("Discrete" in kind.__name__ for kind in type(variable).__mro__):
        law, label, spread = _Renamed(variable), " ".join(str(variable).split()), variable.standard_deviation
        labelled = False
    else:
        raise InputError(
            f"Variable '{name}' is not a continuous distribution but {variable!r}. Use ak.Normal(mean=..., std=...) "
            "or the like, ak.Discrete, or a continuous SciPy distribution; give constants as parameters."
        )
    median = law.ppf(0.5)
    if np.ndim(median) != 0 or not math.isfinite(median):
        raise InputError(f"Variable '{name}': {label} has invalid parameters. Each must be one number in its range.")
    with np.errstate(all="ignore"):
        return Marginal(law, label, float(variable.mean()), float(spread()), labelled)
