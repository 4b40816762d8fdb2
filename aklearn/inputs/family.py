"""What the families of distributions share: from two things that are known of one to its law.

Arguments are numbers, or columns with a value per point once formulas of other variables have been worked out.
"""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_number, listing
from aklearn.inputs.fit import Fit
from aklearn.inputs.formula import Formula
from aklearn.inputs.grid_fit import fitted
from aklearn.inputs.marginal import Mapped, Marginal, Truncated, moments_of
from aklearn.inputs.sample import Sample

OWN = ("location", "scale", "shape", "log_mean", "log_std")
_SMALLEST, _LARGEST = 1e-100, 1e100  # of a spread and a mean, whose squares must still be numbers
_RESOLUTION = 1e-14  # of the mean: a spread below it is lost in rounding
_TOLERANCE, _ITERATIONS, _STEP = 1e-10, 60, 1e-6


class Invalid(InputError):
    """Arguments that no distribution has, at the points ``rows``."""

    def __init__(self, message: str, rows: Any) -> None:
        super().__init__(message)
        self.rows = rows


def require(holds: Any, message: str, *values: Any) -> None:
    """``message`` has a {} for each of ``values``, which are shown where the condition first fails."""
    if np.all(holds):
        return
    holds, *columns = np.broadcast_arrays(holds, *values)
    raise Invalid(message.format(*(f"{each[~holds].flat[0]:.6g}" for each in columns)), ~holds)


class _Later:
    """A law that is made on first use. SciPy takes long over it, and a family with a formula of its own needs none."""

    def __init__(self, make: Callable[..., Any], *arguments: Any) -> None:
        self._made = functools.cache(functools.partial(make, *arguments))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._made(), name)


def _mapped(argument: Any, convert: Callable[[Any], Any]) -> Any:
    return (
        tuple(_mapped(each, convert) for each in argument) if isinstance(argument, list | tuple) else convert(argument)
    )


def worked_out(argument: Any, values: Mapping[str, Any], n: int, entries: int) -> Any:
    """A number, or else one for each entry of each point."""
    if not isinstance(argument, Formula):
        return argument
    value = argument(values, n) if entries == 1 else argument.entries(values, n)
    if entries > 1:
        if value.shape[1] not in (1, entries):
            raise InputError(f"The formula '{argument.text}' gives {value.shape[1]} values for {entries} points.")
        value = np.broadcast_to(value, (n, entries)).ravel()
    require(np.isfinite(value), f"The formula '{argument.text}' gives {{}}.", value)
    return float(value[0]) if n * entries == 1 else value


class Family(Marginal):
    """Any two of ``mean``, ``std`` or ``cov``, and a ``quantile`` (probability, value) fix it, as do two quantiles.

    Each argument may be a formula of the parameters and of earlier variables. ``std=0`` makes a constant.
    ``lower`` and ``upper`` truncate it, and the moments are those before the cut unless ``truncated_moments``.
    A single quantile is the ``characteristic`` value, unless that is given. ``data`` takes the place of all two,
    less the values listed as ``missing``. All that is fitted to the same data shares the doubt about that fit.
    In place of the moments, a family takes its own parameters.
    """

    _positive: ClassVar[bool] = False  # it starts at ``shift``, or at zero
    _bounded: ClassVar[bool] = False  # ``lower`` and ``upper`` are its own ends, and cut nothing
    _fitting: ClassVar[tuple[str, ...] | None] = None  # the options of its ``Fit``, if it can have one
    _own: ClassVar[tuple[str, ...]] = ()  # its own parameters, which give it in place of the moments
    _keeps: ClassVar[tuple[str, ...]] = ()  # those of them that it needs beside the moments too

    def __init__(
        self,
        mean: Any = None,
        std: Any = None,
        *,
        cov: Any = None,
        quantile: Any = None,
        lower: Any = None,
        upper: Any = None,
        shift: Any = None,
        truncated_moments: bool = False,
        characteristic: Any = None,
        data: Any = None,
        missing: Any = None,
        censored: Any = None,
        location: Any = None,
        scale: Any = None,
        shape: Any = None,
        log_mean: Any = None,
        log_std: Any = None,
    ) -> None:
        if missing is not None and data is None:
            raise InputError("missing lists the codes for gaps in data. Give data, or remove it.")
        if censored is not None and data is None:
            raise InputError("censored says which of the data are only bounds. Give data, or remove it.")
        data = None if data is None else Sample.of(data, missing, censored)
        given = {"mean": mean, "std": std, "cov": cov, "quantile": quantile, "lower": lower, "upper": upper}
        given |= dict(zip(OWN, (location, scale, shape, log_mean, log_std), strict=True))
        self._take(given | {"shift": shift, "characteristic": characteristic}, truncated_moments, data)

    def _take(self, given: dict[str, Any], truncated_moments: bool = False, data: Any = None) -> None:
        self._kind, self._after_cut, formulas = type(self).__name__, truncated_moments, []

        def read(what: str, value: Any) -> Any:
            if isinstance(value, list) and what != "quantile":
                raise InputError(
                    f"{what} must be a number, not a list. For a vector, or a field with a trend, give a list of "
                    "distributions."
                )
            if not isinstance(value, str | Formula):
                return check_number(f"The mean of a {self._kind}" if what == "mean" else what, value)
            formulas.append(Formula(value, condition=True) if isinstance(value, str) else value)
            return formulas[-1]

        given = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in given.items()}
        self._arguments = {
            key: _mapped(value, lambda each, key=key: read(key, each)) if key == "quantile" else read(key, value)  # type: ignore[misc]
            for key, value in given.items()
            if value is not None
        }
        self.sample = data
        if data is not None:
            self._fit_to(data, given)
        bounds = (self._arguments.get(key) for key in ("lower", "upper"))
        if data is not None or truncated_moments:
            self.fixed = frozenset().union(*(each.names for each in bounds if isinstance(each, Formula)))
        self.needs, self._formulas = frozenset().union(*(formula.names for formula in formulas)), formulas
        if formulas:
            shown = ", ".join(f"{key}={value!r}" for key, value in self._arguments.items())
            Marginal.__init__(
                self, None, f"{self._kind}({shown}{', truncated_moments' * truncated_moments})", math.nan, math.nan
            )
        if not self.needs:
            vars(self).update(vars(self.given({}, 1)))

    @property
    def formulas(self) -> list[Formula]:
        return self._formulas if self.needs else []

    def given(self, values: Mapping[str, Any], n: int, entries: int = 1) -> Marginal:
        number = functools.partial(worked_out, values=values, n=n, entries=entries)
        made = copy.copy(self)
        made.needs = frozenset()
        vars(made).pop("identity", None)
        made._settle({key: _mapped(value, number) for key, value in self._arguments.items()}, n * entries)
        return made

    def _settle(self, given: dict[str, Any], n: int) -> None:
        by_own = self._checked_own(given)
        self.lower: Any = given.get("lower")
        self.upper: Any = given.get("upper")
        self._shift = given.get("shift", 0.0)
        self._ends = given.get("lower", -math.inf), given.get("upper", math.inf)
        self._cut = not self._bounded and (self.lower is not None or self.upper is not None)
        require(self._ends[1] > self._ends[0], "upper must be a number above {}, not {}.", *self._ends)
        if "shift" in given and not self._positive:
            raise InputError(f"A {self._kind} has no shift. Its mean says where it lies.")
        if self._after_cut and not self._cut:
            raise InputError("truncated_moments needs a cut. Give lower or upper.")
        quantiles = _quantiles(given.get("quantile"))
        if "characteristic" in given or len(quantiles) == 1:
            self.characteristic = (math.nan, given["characteristic"]) if "characteristic" in given else quantiles[0]
        more = {"shift": self._shift} if "shift" in given else {}
        more |= (
            {"lower": self._ends[0], "upper": self._ends[1]} if self.lower is not None or self.upper is not None else {}
        )
        if self.fit is not None:
            law, label, mean, std = self._predictive(self.fit)
        elif by_own:
            (law, mean, std), self._constant = self._of_own(given), False
            self._check_size(mean, std)
            law = Truncated(law, *self._ends) if self._cut else law
            label = "" if n > 1 else ", ".join(f"{key}={given[key]:.12g}" for key in self._own)
        else:
            mean, std = self._moments(self._completed(given), quantiles)
            self._constant = bool(np.all(std == 0))
            law = (
                Mapped(self) if self._constant else self._whole(mean, std) if n == 1 else _Later(self._whole, mean, std)
            )
            label = "" if n > 1 else f"mean={mean:.12g}, std={std:.12g}"
            more |= {key: given[key] for key in self._keeps}
        if self._cut and not self._constant:
            require(law.mass > 0, "No probability lies between lower={} and upper={}. Widen the bounds.", *self._ends)
        if n == 1:
            label = ", ".join([label, *(f"{key}={value:.12g}" for key, value in more.items())])
            label += f", characteristic={self.characteristic[1]:.12g}" if self.characteristic else ""
        Marginal.__init__(
            self, law, f"{self._kind}({label})", mean if n == 1 else mean + np.zeros(n), std, self.fit is None
        )

    def _checked_own(self, given: dict[str, Any]) -> bool:
        """Whether it is given by its own parameters. A ``location`` at which it merely starts becomes its ``shift``."""
        if "location" in given and self._positive and "shift" not in given:
            given["shift"] = given.pop("location")
        self._kept = {key: given[key] for key in self._keeps if key in given}
        if not (own := [key for key in OWN if key in given and key not in self._keeps]):
            if self.fit is None and len(self._kept) < len(self._keeps):
                raise InputError(f"A {self._kind} is given by {listing(self._own)}, or by two moments and its shape.")
            return False
        others = [key for key in ("mean", "std", "cov", "quantile") if key in given]
        if others or {*own, *self._kept} != set(self._own) or self._after_cut:
            ways = f"by {' and '.join(self._own)}, or " if self._own else ""
            raise InputError(
                f"A {self._kind} is given {ways}by its moments, not by {listing([*own, *self._kept, *others])}."
            )
        for key in (key for key in own if key not in ("location", "log_mean")):
            require(given[key] > 0, f"{key} must be a number above 0, not {{}}.", given[key])
        return True

    def _of_own(self, given: dict[str, Any]) -> tuple[Any, Any, Any]:
        """The law before any cut, its mean and its std, from its own parameters."""
        with np.errstate(all="ignore"):
            law = self._parent_of_own(*(given[key] for key in self._own))
            is_finite = self._has_variance(given)
            mean, std = np.where(is_finite, law.mean(), math.nan), np.where(is_finite, law.std(), math.inf)
        return (law, float(mean), float(std)) if mean.ndim == 0 else (law, mean, std)

    def _parent_of_own(self, *parameters: Any) -> Any:
        raise NotImplementedError

    def _has_variance(self, given: dict[str, Any]) -> Any:
        return True

    def _check_size(self, mean: Any, std: Any) -> None:
        size, spread = np.nan_to_num(np.abs(mean)), np.where(np.isnan(mean), 1.0, std)
        require(
            (size < _LARGEST) & (spread < _LARGEST),
            f"A mean of {{}} or a std of {{}} is beyond the limit of {_LARGEST:g}. Change the units.",
            mean,
            std,
        )
        require(
            (spread > _SMALLEST) & (spread > _RESOLUTION * size),
            f"A std of {{}} is below the limit, which is {_RESOLUTION:g} of the mean and at least {_SMALLEST:g}. "
            "Change the units, or give std=0 for a constant.",
            std,
        )

    def _fit_to(self, sample: Sample, given: dict[str, Any]) -> None:
        if self._fitting is None:
            raise InputError(
                "Data can be fitted by a normal, lognormal, Gumbel, Weibull, Fréchet or GEV distribution only."
            )
        if clash := [key for key in ("cov", "mean", "quantile", "shift", "std", *OWN) if given[key] is not None]:
            raise InputError(f"{self._kind} got both data and {clash[0]}. Give one of them.")
        values = sample.values
        sample.require(np.isfinite(values), "The data hold {}.")
        sample.require(
            (values > 0) | (not self._positive), f"The data of a {self._kind} must be above 0, but hold {{}}."
        )
        if not np.ptp(values):
            raise InputError("The data are all the same, and so say nothing of the scatter.")
        self.fit = fitted(values, sample.censored, **dict.fromkeys(self._fitting, True))
        self.warnings = tuple(sample.warnings(self.fit, self._kind))

    def _predictive(self, fit: Fit) -> tuple[Any, str, float, float]:
        """Its law, label, mean and std. On the logarithms, or from three data, the tails are too heavy for moments."""
        assert self.sample is not None
        values, self._constant = fit.data, False
        self.sample.require(
            (self._ends[0] <= values) & (values <= self._ends[1]), "The data hold {}, outside the bounds."
        )
        label = f"{len(values)} data of mean {values.mean():.12g} and std {values.std(ddof=1):.12g}"
        law = Truncated(fit.law, *self._ends) if self._cut else fit.law
        has_moments = math.isfinite(self._ends[1]) if fit.is_heavy_tailed else fit.n_exact > 3
        mean, std = moments_of(Marginal(law, "", 0.0, 1.0).from_normal) if has_moments else (math.nan, math.inf)
        return law, f"{label}; predictive: {fit.name}", float(mean), float(std)

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        """With what the family itself implies."""
        return given

    def _parent(self, mean: Any, std: Any) -> Any:
        """The law before any cut. Where it has none, its functions give NaN."""
        raise NotImplementedError

    def _check(self, mean: Any, std: Any) -> None:
        """Refuse moments that the family cannot have."""

    def _whole(self, mean: Any, std: Any) -> Any:
        with np.errstate(all="ignore"):
            law = self._parent(mean, std)
            return Truncated(law, *self._ends) if self._cut else law

    def _moments(self, given: dict[str, Any], quantiles: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        """Those of the law before any cut."""
        kind = self._kind
        mean: Any = given.get("mean")
        std: Any = given.get("std")
        cov: Any = given.get("cov")
        if std is not None and cov is not None:
            raise InputError(f"{kind} got both std and cov. Give one of them.")
        if (count := len(given.keys() & {"mean", "std", "cov"}) + len(quantiles)) != 2:
            need = "std or cov besides the mean" if count == 1 and mean is not None else "just two of its numbers"
            raise InputError(f"{kind} needs {need}. Give two of: mean, std or cov, quantile; or two quantiles.")
        low, high = (self._shift if self._positive else self._ends[0] if self._bounded else -math.inf), math.inf
        cut = np.maximum(low, self._ends[0]), self._ends[1]
        if mean is not None:
            require(mean > low, f"The mean of a {kind} must be a number above {{}}, not {{}}.", low, mean)
            require(
                mean != 0 or cov is None if np.ndim(mean) == 0 else True,
                f"{kind} with mean 0 has no cov. Give std instead.",
            )
            ends = cut if self._bounded or self._after_cut else (low, high)
            require((ends[0] < mean) & (mean < ends[1]), "The mean, {}, lies outside the bounds {} to {}.", mean, *ends)
        for what, spread in (("std", std), ("cov", cov)):
            if spread is not None:
                require((spread > 0) | np.all(spread == 0), f"{what} must be a number above 0, not {{}}.", spread)
        for _, value in quantiles:
            require(
                (cut[0] < value) & (value < cut[1]), f"A {kind} from {{}} to {{}} has no quantile of {{}}.", *cut, value
            )
        if any(spread is not None and np.all(spread == 0) for spread in (std, cov)):
            value = quantiles[0][1] if mean is None else mean
            require((cut[0] <= value) & (value <= cut[1]), "The constant {} lies outside the bounds.", value)
            return value, 0.0
        if quantiles or self._after_cut:
            mean, std = self._solved(mean, std, cov, quantiles)
        elif cov is not None:
            std = cov * np.abs(mean)
            require(std > 0, f"{kind} with mean 0 has no cov. Give std instead.")
        self._check(mean, std)
        self._check_size(mean, std)
        return (float(mean), float(std)) if np.ndim(mean + std) == 0 else (mean, std)

    def _solved(self, mean: Any, std: Any, cov: Any, quantiles: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        """Newton's method in the mean and the logarithm of the std, for all points at once, which SciPy lacks."""
        centre, unit = _rough(mean, std, cov, quantiles)
        floor = self._shift if self._positive else -math.inf
        centre = np.where(centre > floor, centre, quantiles[0][1] if quantiles else centre)
        centre, unit = np.broadcast_arrays(centre, unit)

        def moments(at: Array) -> tuple[Array, Array]:
            above = floor + (centre - floor) * np.exp(at[0] * unit / (centre - floor)) if self._positive else None
            return centre + unit * at[0] if above is None else above, unit * np.exp(at[1])

        def misses(at: Array) -> Array:
            own = moments(at)
            law = self._whole(*own)
            if self._after_cut:
                own = moments_of(Marginal(law, "", np.ones(1), 0).from_normal, centre.ndim)
            found = [law.ppf(p) - value for p, value in quantiles]
            found += [] if mean is None else [own[0] - mean]
            found += [] if std is None and cov is None else [own[1] - (cov * np.abs(own[0]) if std is None else std)]
            return np.array(np.broadcast_arrays(*found)) / unit

        with np.errstate(all="ignore"):
            at = np.zeros((2, *centre.shape))
            for _ in range(20):  # a narrower law is always possible
                at[1] -= 0.5 * ~np.isfinite(miss := misses(at)).all(axis=0)
                if np.isfinite(miss).all():
                    break
            for _ in range(_ITERATIONS):
                if not np.any((size := np.abs(miss).max(axis=0)) > _TOLERANCE):
                    break
                (a, c), (b, d) = ((misses((at.T + _STEP * axis).T) - miss) / _STEP for axis in np.eye(2))
                step = np.nan_to_num(np.array([d * miss[0] - b * miss[1], a * miss[1] - c * miss[0]]) / (a * d - b * c))
                step /= np.maximum(np.abs(step).max(axis=0), 1)
                for _ in range(12):
                    better = np.abs(found := misses(at - step)).max(axis=0) <= np.maximum(size, _TOLERANCE)
                    if better.all():
                        break
                    step *= np.where(better, 1.0, 0.4)
                if not np.any(better & (size > _TOLERANCE)):
                    break
                at, miss = np.where(better, at - step, at), np.where(better, found, miss)
            what = "that quantile with the other number given" if quantiles else "those moments between its bounds"
            require(np.abs(miss).max(axis=0) < 1e-7, f"No {self._kind} has {what}. Check them.")
            return moments(at)

    def from_normal(self, z: Array) -> Array:
        return self.mean + np.zeros(np.shape(z)) if self._constant else super().from_normal(z)

    def to_normal(self, x: Array) -> Array:
        if self._constant:
            return np.where(np.isclose(x, self.mean, rtol=1e-6, atol=0), 0.0, np.copysign(np.inf, x - self.mean))
        return super().to_normal(x)

    @property
    def _plain(self) -> bool:
        """Whether the family's own formula holds."""
        return not (self._cut or self._constant or self.sample is not None)

    def moved(self, shift: float, stretch: float) -> Marginal:
        if self.needs or self._constant or self.sample is not None:
            raise InputError(f"{self} has no mean and standard deviation to vary.")
        mean, std = self.moments() if self._after_cut else (self.mean, self.std)
        other = copy.copy(self)
        kept = {"lower": self.lower, "upper": self.upper, "shift": self._shift if self._positive else None}
        kept |= self._kept
        other._arguments = {"mean": mean + shift, "std": std * stretch} | {
            k: v for k, v in kept.items() if v is not None
        }
        vars(other).pop("_tangents", None)
        return other.given({}, 1)


def _quantiles(given: Any) -> list[tuple[Any, Any]]:
    nested = isinstance(given, tuple) and given and isinstance(given[0], tuple)
    pairs = [] if given is None else list(given) if nested else [given]
    if not all(isinstance(pair, tuple) and len(pair) == 2 and not isinstance(pair[1], tuple) for pair in pairs):
        raise InputError("quantile is a probability and a value, such as [0.05, 355], or a list of two such.")
    for p, _ in pairs:
        require(
            (p > 0) & (p < 1), "A quantile's probability comes first and lies between 0 and 1, which {} does not.", p
        )
    if len(pairs) == 2:
        (p, a), (q, b) = pairs
        require((q - p) * (b - a) > 0, "Of the quantiles {} and {}, the larger needs the larger probability.", a, b)
    return pairs


def _rough(mean: Any, std: Any, cov: Any, quantiles: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The mean and the standard deviation that a normal distribution would have, more or less."""
    if not quantiles:
        return mean, cov * np.abs(mean) if std is None else std
    z, value = ndtri(quantiles[0][0]), quantiles[0][1]
    if cov is not None:
        require(value != 0, "A quantile of 0 says nothing together with a cov. Give std instead.")
        mean = value * np.exp(-np.sign(value) * z * np.minimum(cov, 1))
        return mean, cov * np.abs(mean)
    if len(quantiles) == 2:
        std = (quantiles[1][1] - value) / (ndtri(quantiles[1][0]) - z)
    elif std is None:
        require(value != mean, "A quantile that equals the mean says nothing of the scatter. Give std or cov.")
        std = np.abs(value - mean) / np.maximum(np.abs(z), 0.2)
    return value - z * std if mean is None else mean, std
