"""The three kinds of evidence, as users state them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from aklearn.base.errors import InputError, check_size

MOST_READINGS = 1000  # each is a surrogate to evaluate at every sample


@dataclass(frozen=True)
class Survived:
    """The structure did not fail while the variables or parameters in ``at`` had these values, as in a proof load.

    A value is a number, a list for a vector, or a formula of the parameters and the variables. ``of`` names the limit
    states that are known to have held, such as ``"uls"``. Without it the whole system did, so in series every one.

    >>> import aklearn as ak
    >>> variables = {"R": ak.Lognormal(100, 20), "S": ak.Gumbel(50, 10)}
    >>> result = ak.estimate(ak.Problem(lambda R, S: R - S, variables, given=[ak.Survived(at={"S": 100})]))
    >>> round(result.prior.beta, 1), round(result.beta, 1)
    (2.4, 3.5)
    """

    at: Mapping[str, Any]
    of: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.of is not None and not (isinstance(self.of, str | list | tuple) and self.of):
            raise InputError(f"of is the name of a limit state, or a list of such, not {self.of!r}.")
        if not _checked_at(self.at):
            raise InputError("Survived needs at, the loads that were survived, such as at={'P': 145}.")

    @property
    def _held(self) -> list[str]:
        return [self.of] if isinstance(self.of, str) else list(self.of or ())

    def __str__(self) -> str:
        return f"{' and '.join(map(str, self._held))} survived{_where(self.at)}".lstrip()


@dataclass(frozen=True)
class Observed:
    """An ``inequality`` of outputs, variables and parameters held, such as ``"crack < detectable"``.

    Of vectors it held for every entry. ``at`` is as for ``Survived``.
    """

    inequality: str
    at: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _checked_at(self.at)

    def __str__(self) -> str:
        return f"{self.inequality} was observed{_where(self.at)}"


@dataclass(frozen=True)
class Measured:
    """A ``formula`` of outputs, variables and parameters was read as ``value``, with a normal error of ``std``.

    For a vector, ``value`` is a list, and so may ``std`` be. The errors are independent. ``at`` is as for ``Survived``.
    """

    formula: str
    value: float | Sequence[float]
    std: float | Sequence[float]
    at: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _checked_at(self.at)
        check_size(f"The reading of {self.formula}", self.value, MOST_READINGS)
        check_size(f"The std of the reading of {self.formula}", self.std, MOST_READINGS)
        try:
            values, stds = (np.array(each, dtype=float, ndmin=1) for each in (self.value, self.std))
        except (TypeError, ValueError):
            values = stds = np.full(1, np.nan)
        if (
            values.ndim > 1
            or not values.size
            or not np.isfinite(values).all()
            or stds.shape not in ((1,), values.shape)
        ):
            raise InputError(f"The reading of {self.formula} needs a value and a std: numbers, or lists of one length.")
        if not np.all((stds > 0) & np.isfinite(stds)):
            raise InputError(f"The std of the reading of {self.formula} must be above 0: no instrument is exact.")

    def __str__(self) -> str:
        return f"{self.formula} was read as {_shown(self.value)} ± {_shown(self.std)}{_where(self.at)}"


Observation: TypeAlias = Survived | Observed | Measured


def as_observations(given: Any) -> tuple[Observation, ...]:
    listed = () if given is None else given if isinstance(given, list | tuple) else [given]
    if len(listed) > MOST_READINGS or sum(np.size(getattr(each, "value", 1)) for each in listed) > MOST_READINGS:
        raise InputError(f"given holds more than {MOST_READINGS:,} observations, which is the limit. Give their means.")
    for each in (each for each in listed if not isinstance(each, str | Observation)):
        raise InputError(f"given holds ak.Survived, ak.Measured, ak.Observed or an inequality as text, not {each!r}.")
    return tuple(Observed(each) if isinstance(each, str) else each for each in listed)


def _checked_at(at: Any) -> Mapping[str, Any]:
    if not isinstance(at, Mapping):
        raise InputError(f"at gives values by name, such as {{'P': 145}}, not {at!r}.")
    return at


def _shown(value: Any) -> str:
    return str(np.asarray(value).tolist())


def _where(at: Mapping[str, Any]) -> str:
    return " at " * bool(at) + ", ".join(f"{name} = {_shown(value)}" for name, value in at.items())
