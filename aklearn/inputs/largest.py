"""The largest value of several periods, such as fifty years."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_number
from aklearn.inputs.discrete import Discrete
from aklearn.inputs.family import require, worked_out
from aklearn.inputs.fit import power
from aklearn.inputs.formula import Formula
from aklearn.inputs.marginal import Mapped, Marginal, as_marginal, moments_of

_NO_PERIOD = 1e-12  # which is what rounding makes of zero
_INHERITED = ("sample", "fit", "warnings", "fixed")


class Largest(Marginal):
    """The largest of ``periods`` independent values of any ``distribution``. ``periods`` may be a formula.

    If that was fitted to data, all periods share its unknown location and scale.

    >>> import aklearn as ak
    >>> round(ak.Largest(ak.Gumbel(100, 20), 50).mean)
    161
    """

    _one: Marginal

    def __new__(cls, distribution: Any = None, periods: Any = None) -> Any:
        if not isinstance(distribution, Discrete):
            return super().__new__(cls)
        below = np.cumsum(distribution.probabilities).clip(max=1) ** check_number("periods", periods, above=0)
        return Discrete(distribution.values, np.diff(below, prepend=0))

    def __init__(self, distribution: Any, periods: Any) -> None:
        if isinstance(distribution, Largest) and distribution.fit is not None:  # one posterior for all the periods
            each = distribution._periods, periods
            is_plain = all(isinstance(one, Real) for one in each)
            periods = each[0] * each[1] if is_plain else " * ".join(f"({getattr(one, 'text', one)})" for one in each)
            distribution = distribution._one
        self._one, periods = (
            as_marginal("Largest", distribution),
            Formula(periods) if isinstance(periods, str) else periods,
        )
        is_formula, given_per_point = isinstance(periods, Formula), isinstance(periods, np.ndarray)
        self._periods: Any = periods if is_formula or given_per_point else check_number("periods", periods, above=0)
        self.needs = self._one.needs | (periods.names if is_formula else set())
        self.characteristic = self._one.characteristic
        self.sample, self.fit, self.warnings, self.fixed = (getattr(self._one, key) for key in _INHERITED)
        mean: Any = math.nan
        std: Any = math.nan if self.needs else math.inf
        if not self.needs and not given_per_point and not np.ndim(self._one.mean) and math.isfinite(self._one.std):
            mean, std = map(float, moments_of(self.from_normal)) if self._one.std else (self._one.mean, 0.0)
        label = "" if given_per_point else f"Largest({self._one!r}, periods={self._periods!r})"
        super().__init__(Mapped(self), label, mean, std)

    @property
    def identity(self) -> str:
        return self.former_identity + " of one fit" * (self.fit is not None)

    @property
    def former_identity(self) -> str:
        return f"Largest({self._one.identity}, {self._periods!r})"

    @property
    def fitted(self) -> Marginal:
        return self._one.fitted

    @property
    def formulas(self) -> list[Formula]:
        return [*self._one.formulas, *([self._periods] if isinstance(self._periods, Formula) else [])]

    def given(self, values: Mapping[str, Any], n: int, entries: int = 1) -> Marginal:
        periods = worked_out(self._periods, values, n, entries)
        require(np.asarray(periods) > _NO_PERIOD, "periods must be a number above 0, not {}.", periods)
        return Largest(self._one.given(values, n, entries) if self._one.needs else self._one, periods)

    def from_normal(self, z: Array) -> Array:
        return self._one.from_normal(
            self.fit.from_largest(z, self._periods) if self.fit else power(z, 1 / self._periods)
        )

    def to_normal(self, x: Array) -> Array:
        z = self._one.to_normal(x)
        if self.fit is not None:
            return self.fit.to_largest(z, self._periods)
        return z if np.all(self._one.std == 0) else np.where(np.isfinite(z), power(z, self._periods), z)

    def joint(self, w: Array, location: Array, scale: Array) -> Array:
        assert self.fit is not None
        return self.fit.to_largest(super().joint(power(w, 1 / self._periods), location, scale), self._periods)

    def apart(self, z: Array, location: Array, scale: Array) -> Array:
        assert self.fit is not None
        return power(super().apart(self.fit.from_largest(z, self._periods), location, scale), self._periods)

    def moved(self, shift: float, stretch: float) -> Marginal:
        if not 0 < self.std < math.inf or self.fit is not None:
            raise InputError(f"{self} has no mean and standard deviation to vary.")
        return super().moved(shift, stretch)
