"""The families of distributions, each as a function of its mean and standard deviation. ``Family`` has the options."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats
from scipy.optimize import elementwise

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.inputs.family import Family, require
from aklearn.inputs.marginal import Marginal


class Normal(Family):
    """The normal distribution, as in ``Normal(10, 1)`` or ``Normal(10, cov=0.1)``. The other families take the same
    arguments.

    Any two of ``mean``, ``std`` or ``cov``, and ``quantile`` fix it, as do two quantiles. Each may be a formula of the
    parameters and of earlier variables.

    Args:
        mean: The mean of the variable itself.
        std: Its standard deviation. Zero makes a constant.
        cov: Its coefficient of variation.
        quantile: A pair (probability, value), or two such pairs.
        lower: Where it is truncated below.
        upper: Where it is truncated above.
        shift: Where a family of positive values starts, if not at zero.
        truncated_moments: Whether the moments are those after the truncation.
        characteristic: The value that partial factors refer to. The default is that of a single quantile.
        data: Test results, in place of the moments. All that is fitted to the same data shares the doubt about that
            fit.
        missing: Codes that stand for a gap in the data.
        censored: A flag for each of the data. It is true or ``"run-out"`` where the value is only a lower bound, and
            ``"<"`` where it is an upper one.
        location: With ``scale``, it gives a normal, Gumbel or GEV distribution in place of the moments. For the others
            it is the ``shift``.
        scale: The family's own scale.
        shape: That of a Weibull, Fréchet, gamma or GEV distribution.
        log_mean: The mean of a lognormal variable's natural logarithm.
        log_std: The standard deviation of that logarithm.
    """

    _fitting, _own = (), ("location", "scale")
    _parent_of_own = staticmethod(stats.norm)

    def _parent(self, mean: Any, std: Any) -> Any:
        return stats.norm(mean, std)

    def from_normal(self, z: Array) -> Array:
        return self.mean + self.std * z if self._plain else super().from_normal(z)

    def to_normal(self, x: Array) -> Array:
        return (x - self.mean) / self.std if self._plain else super().to_normal(x)


class Lognormal(Family):
    """The lognormal distribution, which starts at ``shift`` or zero.

    ``mean`` and ``std`` are those of the variable itself, and ``log_mean`` and ``log_std`` those of its logarithm.
    """

    _positive, _fitting, _own = True, ("logarithms",), ("log_mean", "log_std")

    def _parent_of_own(self, *parameters: Any) -> Any:
        return stats.lognorm(parameters[1], self._shift, np.exp(parameters[0]))

    def _zeta_and_median(self, mean: Any, std: Any) -> tuple[Any, Any]:
        zeta = np.sqrt(np.log1p((std / (mean - self._shift)) ** 2))
        return zeta, (mean - self._shift) * np.exp(-0.5 * zeta**2)

    def _parent(self, mean: Any, std: Any) -> Any:
        zeta, median = self._zeta_and_median(mean, std)
        return stats.lognorm(zeta, self._shift, median)

    def from_normal(self, z: Array) -> Array:
        if not self._plain:
            return super().from_normal(z)
        zeta, median = self._zeta_and_median(self.mean, self.std)
        return self._shift + median * np.exp(zeta * z)


class Gumbel(Family):
    """The Gumbel distribution of the largest value."""

    _fitting, _own = ("gumbel",), ("location", "scale")
    _parent_of_own = staticmethod(stats.gumbel_r)

    def _parent(self, mean: Any, std: Any) -> Any:
        scale = std * math.sqrt(6) / math.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


class GumbelMin(Family):
    """The Gumbel distribution of the smallest value."""

    _fitting, _own = ("gumbel", "mirrored"), ("location", "scale")
    _parent_of_own = staticmethod(stats.gumbel_l)

    def _parent(self, mean: Any, std: Any) -> Any:
        scale = std * math.sqrt(6) / math.pi
        return stats.gumbel_l(mean + np.euler_gamma * scale, scale)


def _inverse_shape(cov: Any, low: float, high: float) -> Any:
    """t between the bounds such that an exponential variable to the power t has this CoV. NaN if there is none."""

    def excess(t: Array, target: Array) -> Array:
        return special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - target

    return elementwise.find_root(excess, (low, high), args=(np.log1p(np.square(cov)),)).x


class Weibull(Family):
    """The Weibull distribution of the smallest value, which starts at ``shift`` or zero."""

    _positive, _own = True, ("shape", "scale")
    _fitting: ClassVar[tuple[str, ...]] = ("gumbel", "logarithms", "mirrored")

    def _parent_of_own(self, *parameters: Any) -> Any:
        return stats.weibull_min(parameters[0], self._shift, parameters[1])

    def _check(self, mean: Any, std: Any) -> None:
        cov = std / (mean - self._shift)
        require((cov > 1e-5) & (cov < 1e3), f"The cov of a {self._kind} must lie between 1e-5 and 1000, not {{}}.", cov)

    def _parent(self, mean: Any, std: Any) -> Any:
        power = _inverse_shape(std / (mean - self._shift), 1e-6, 20.0)
        return stats.weibull_min(1 / power, self._shift, (mean - self._shift) / special.gamma(1 + power))


class Frechet(Weibull):
    """The Fréchet distribution of the largest value, which has a heavy tail and starts at ``shift`` or zero."""

    _fitting = ("gumbel", "logarithms")

    def _parent_of_own(self, *parameters: Any) -> Any:
        return stats.invweibull(parameters[0], self._shift, parameters[1])

    def _has_variance(self, given: dict[str, Any]) -> Any:
        return given["shape"] > 2

    def _parent(self, mean: Any, std: Any) -> Any:
        power = _inverse_shape(std / (mean - self._shift), -0.5 + 1e-9, -1e-6)
        return stats.invweibull(-1 / power, self._shift, (mean - self._shift) / special.gamma(1 + power))


class GEV(Family):
    """The generalised extreme value distribution of the largest value, by ``location``, ``scale`` and ``shape``.

    A positive ``shape`` ξ gives a heavy upper tail, and a negative one an upper end. SciPy's ``genextreme`` has the
    opposite sign. It may also be given by its moments and ``shape``, or by ``data``.

    >>> import aklearn as ak
    >>> round(ak.GEV(location=100, scale=20, shape=0.1).mean, 1)
    113.7
    """

    _fitting, _own, _keeps = ("gumbel", "shaped"), ("location", "scale", "shape"), ("shape",)

    def _parent_of_own(self, *parameters: Any) -> Any:
        return stats.genextreme(-parameters[2], parameters[0], parameters[1])

    def _has_variance(self, given: dict[str, Any]) -> Any:
        return given["shape"] < 0.5

    def _check(self, mean: Any, std: Any) -> None:
        shape = self._kept["shape"]
        require(shape < 0.5, "A GEV of shape {} has no variance. Give its location and scale.", shape)

    def _parent(self, mean: Any, std: Any) -> Any:
        standard = stats.genextreme(-self._kept["shape"])
        scale = std / standard.std()
        return self._parent_of_own(mean - scale * standard.mean(), scale, self._kept["shape"])


class Gamma(Family):
    """The gamma distribution, which starts at ``shift`` or zero."""

    _positive, _own = True, ("shape", "scale")

    def _parent_of_own(self, *parameters: Any) -> Any:
        return stats.gamma(parameters[0], self._shift, parameters[1])

    def _parent(self, mean: Any, std: Any) -> Any:
        return stats.gamma(((mean - self._shift) / std) ** 2, self._shift, std**2 / (mean - self._shift))


class Exponential(Family):
    """The exponential distribution.

    It starts at ``shift`` or zero if only the mean, the ``scale`` or one quantile is given, and at ``mean - std``
    otherwise.
    """

    _own = ("scale",)

    def _settle(self, given: dict[str, Any], n: int) -> None:
        if "location" in given and "shift" not in given:
            given["shift"] = given.pop("location")
        if "scale" in given and self._checked_own(given):
            given["mean"] = given.pop("scale") + given.get("shift", 0.0)
        start, quantile = given.pop("shift", None), given.get("quantile", ((), ()))
        numbers = given.keys() & {"mean", "std", "cov", "quantile"}
        if numbers == {"mean"} or (numbers == {"quantile"} and not isinstance(quantile[0], tuple)):
            start = 0.0 if start is None else start
            p, value = quantile if "quantile" in given else (1 - 1 / math.e, given["mean"])
            what = "quantile" if "quantile" in given else "mean"
            require(value > start, f"The {what} of an Exponential must be a number above {{}}, not {{}}.", start, value)
            given["std"] = (
                value - start if what == "mean" else (start - value) / np.log1p(-np.clip(p, 1e-300, 1 - 1e-16))
            )
        elif start is not None:
            raise InputError("An Exponential takes a shift beside its mean or one quantile only.")
        super()._settle(given, n)

    def _parent(self, mean: Any, std: Any) -> Any:
        return stats.expon(mean - std, std)


class Beta(Family):
    """The beta distribution between ``lower`` and ``upper``, which are 0 and 1 unless given."""

    _bounded = True

    def _settle(self, given: dict[str, Any], n: int) -> None:
        super()._settle({"lower": 0.0, "upper": 1.0} | given, n)

    def _check(self, mean: Any, std: Any) -> None:
        most = np.sqrt((mean - self.lower) * (self.upper - mean))
        require(std < most, "A Beta with this mean and these bounds has a std below {}, not {}.", most, std)

    def _parent(self, mean: Any, std: Any) -> Any:
        width = self.upper - self.lower
        place, size = (mean - self.lower) / width, (mean - self.lower) * (self.upper - mean) / std**2 - 1
        return stats.beta(place * size, (1 - place) * size, self.lower, width)


class Uniform(Family):
    """The uniform distribution, given by ``lower`` and ``upper`` or by two of its other numbers."""

    _bounded = True

    def __init__(
        self,
        lower: Any = None,
        upper: Any = None,
        *,
        mean: Any = None,
        std: Any = None,
        cov: Any = None,
        quantile: Any = None,
        characteristic: Any = None,
    ) -> None:
        given = {"mean": mean, "std": std, "cov": cov, "quantile": quantile, "characteristic": characteristic}
        self._take({"lower": lower, "upper": upper} | given)

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        ends = given.keys() & {"lower", "upper"}
        if ends and (len(ends) < 2 or given.keys() & {"mean", "std", "cov", "quantile"}):
            raise InputError("A uniform distribution is given by lower and upper, or by neither of them.")
        return {"mean": (self.lower + self.upper) / 2, "std": (self.upper - self.lower) / 12**0.5} if ends else given

    def _settle(self, given: dict[str, Any], n: int) -> None:
        super()._settle(given, n)
        if n == 1 and not self._constant:
            self.lower, self.upper = map(float, self.law.support())
            self._label = f"Uniform(lower={self.lower:.12g}, upper={self.upper:.12g}"
            self._label += f", characteristic={self.characteristic[1]:.12g})" if self.characteristic else ")"

    def _parent(self, mean: Any, std: Any) -> Any:
        if self.lower is None:
            return stats.uniform(mean - 3**0.5 * std, 12**0.5 * std)
        return stats.uniform(self.lower, self.upper - self.lower)

    moved = Marginal.moved


class Triangular(Family):
    """The triangular distribution.

    Give ``lower`` and ``upper`` with its ``mode`` or mean. Given by two of its other numbers, it is symmetric.
    """

    _bounded = True

    def __init__(
        self,
        mean: Any = None,
        std: Any = None,
        *,
        cov: Any = None,
        quantile: Any = None,
        lower: Any = None,
        mode: Any = None,
        upper: Any = None,
        characteristic: Any = None,
    ) -> None:
        given = {"mean": mean, "std": std, "cov": cov, "quantile": quantile, "characteristic": characteristic}
        self._take(given | {"lower": lower, "mode": mode, "upper": upper})

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        if not given.keys() & {"lower", "mode", "upper"}:
            return given
        if (
            not given.keys() >= {"lower", "upper"}
            or given.keys() & {"std", "cov", "quantile"}
            or given.keys() >= {"mean", "mode"}
        ):
            raise InputError("A triangular distribution with bounds takes both, and its mode or its mean, and no more.")
        low, high = self._ends
        mode = given.get("mode", 3 * given.get("mean", (low + high) / 2) - low - high)
        require((low <= mode) & (mode <= high), "Its mode would be {}, outside the bounds {} to {}.", mode, low, high)
        variance = ((high - low) ** 2 - (mode - low) * (high - mode)) / 18
        return {"mean": (low + mode + high) / 3, "std": np.sqrt(variance)}

    def _parent(self, mean: Any, std: Any) -> Any:
        if self.lower is None:
            return stats.triang(0.5, mean - 6**0.5 * std, 24**0.5 * std)
        width = self.upper - self.lower
        return stats.triang(np.clip((3 * mean - 2 * self.lower - self.upper) / width, 0, 1), self.lower, width)

    moved = Marginal.moved
