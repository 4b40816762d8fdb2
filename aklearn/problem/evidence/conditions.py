"""The conditions of an observation: the same structure, with some variables or parameters at other values."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, check_number, within
from aklearn.base.text import canonical
from aklearn.inputs.extended import REACH, Extended
from aklearn.inputs.formula import Formula, as_constants
from aklearn.inputs.ranges import END, Pinned, Range
from aklearn.inputs.space import InputSpace
from aklearn.problem.evidence.given import Observation

_LARGEST = 1e100  # whose square is still a number
_FAR, _TRIALS = 6.0, 32  # σ and points, at which a value that depends on variables is tried


def _formulas(at: Mapping[str, Any]) -> list[Formula]:
    texts = (each for value in at.values() for each in np.ravel(np.array(value, object)))
    return [Formula(text) for text in texts if isinstance(text, str)]


def variables_in_at(given: Sequence[Observation], variables: Collection[str]) -> set[str]:
    """Those from which an observation takes a value."""
    read = set().union(*(formula.names for each in given for formula in _formulas(each.at)))
    return {name for name in variables if canonical(name) in read}


def _values(name: str, given: Any, parameters: Mapping[str, Any], n: int = 1) -> Array:
    """``(n, k)``, from a number, a formula, or a list of those."""
    columns = []
    with within(f"at, for {name}"):
        for each in given if isinstance(given, list | tuple | np.ndarray) else [given]:
            if isinstance(each, bool) or not isinstance(each, str | Real):
                raise InputError(f"{each!r} is no number, and no formula of the parameters and variables.")
            if isinstance(each, str):
                columns.append(Formula(each).entries(parameters, n))
            else:
                columns.append(np.full((n, 1), check_number("its value", each, -_LARGEST, _LARGEST)))
        if not columns or not np.all(np.abs(values := np.hstack(columns).astype(float)) < _LARGEST):
            raise InputError(f"its value is missing, or not a number within ±{_LARGEST:g}.")
    return values


def _extremes(
    given: Sequence[Observation], parameters: Mapping[str, Any], ranges: Mapping[str, Range], space: InputSpace | None
) -> dict[str, list[Array]]:
    """The values ``(m, k)`` that ``at`` gives each name, at the ranges' corners and in the variables' tails."""
    ends = [(law.low, law.high) for law in ranges.values()]
    corners = np.reshape(list(itertools.product(*ends)), (2 ** len(ends), len(ends)))
    scope = as_constants(parameters)
    if space is not None and (names := variables_in_at(given, list(space.slots)[space.ranged :])):
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_TRIALS, space.size))
        x = np.tile(space.marginal_values(space.within_ranges(_FAR * signs)), (len(corners), 1))
        scope, corners = scope | space.layout.by_name(x, names), corners.repeat(_TRIALS, axis=0)
    scope |= dict(zip(ranges, corners.T, strict=True))
    found: dict[str, list[Array]] = {}
    for name, value in (pair for each in given for pair in each.at.items()):
        found.setdefault(name, []).append(_values(name, value, scope, len(corners)))
    return found


def pinned_for(
    given: Sequence[Observation], parameters: Mapping[str, Any], ranges: Mapping[str, Range], space: InputSpace | None
) -> dict[str, Range]:
    """A column for each parameter that ``at`` sets and that has none yet. ``space`` has the variables in ``at``."""
    found: dict[str, Range] = {}
    for name, values in _extremes(given, parameters, ranges, space).items():
        if name in parameters and name not in ranges:
            if not isinstance(parameters[name], Real) or any(each.shape[1] > 1 for each in values):
                raise InputError(f"at can set the parameter {name} only if it is one number.")
            low, high = min(float(each.min()) for each in values), max(float(each.max()) for each in values)
            if not low == high == parameters[name]:
                found[name] = Pinned(low, high, parameters[name])
                found[name].counts &= all(np.all(each % 1 == 0) for each in values)
    return found


def ages_in(given: Sequence[Observation], time: str, parameters: Mapping[str, Any]) -> list[float]:
    """The values that the observations give the parameter ``time``."""
    scope = as_constants({name: value for name, value in parameters.items() if name != time})
    return [float(age) for each in given if time in each.at for age in _values(time, each.at[time], scope).ravel()]


def _columns(space: InputSpace, name: str) -> list[int]:
    if name in space.fields:
        raise InputError(f"at cannot set the field {name}. Give what is known of it as Measured.")
    return space.layout.columns(name) if name in space.slots else [space.names.index(name)]


def reaching(space: InputSpace, given: Sequence[Observation], parameters: Mapping[str, Any]) -> InputSpace:
    """With tails that reach each value in ``at``. A proof load may well lie beyond all that service brings."""
    ranges: Any = dict(zip(space.names[: space.ranged], space.marginals, strict=False))
    laws = list(space.marginals)
    for name, values in _extremes(given, parameters, ranges, space).items():
        if name in parameters:
            continue
        check_choice("variable or parameter in at", name, dict.fromkeys([*space.slots, *parameters, *space.names]))
        columns = _columns(space, name)
        if any(each.shape[1] not in (1, len(columns)) for each in values):
            raise InputError(f"at gives {name} a list of another length than its {len(columns)}.")
        seen = np.vstack([np.broadcast_to(each, (len(each), len(columns))) for each in values])
        for j, column in zip(columns, seen.T, strict=True):
            law = laws[j]
            if (
                law.std != 0
                and not law.needs
                and j not in space.discrete
                and np.abs(law.to_normal(column)).max() > REACH
            ):
                laws[j] = Extended(law, column.min(), column.max())
    return space if laws == space.marginals else space.with_marginals(laws)


class Conditions:
    """Maps points of standard normal space to those at which the observation was made. The other scores stay.

    A stochastic model's randomness, and a service life's renewed variables that it does not set, take its own ``draw``.
    """

    def __init__(self, space: InputSpace, at: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
        self._space, self._constants = space, as_constants(parameters)
        self._at = {name: value for name, value in at.items() if name in {*space.slots, *space.names}}
        self.is_complete = len(self._at) == len(at)  # or else a parameter has no column here
        self.columns = sorted(j for name in self._at for j in _columns(space, name))
        read = set().union(*(formula.names for formula in _formulas(at)))
        self.reads, self._sources = set(map(canonical, at)) | read, space.layout.named(read)
        self._known: dict[int, Array] | None = None
        self.draw: int | None = None
        trial = space.within_ranges(np.outer([0, END, -END], np.ones(space.dimension)) / space.dimension**0.5)
        if not np.isfinite(self(trial)).all():
            raise InputError(
                f"at gives {', '.join(self._at)} values that cannot occur. It cannot move a constant, one of several "
                "variables that move as one, or a discrete one off its values: make that a parameter."
            )

    def undefined(self) -> list[str]:
        """The variables that it does not set, and that have no distribution under these conditions."""
        space, found = self._space, []
        x = space.to_physical(self(np.zeros((1, space.dimension))))
        for j in (j for j in space.conditional if j not in self.columns):
            try:
                space.layout.law_at(space.marginals[j], x, strict=True)
            except InputError:
                found.append(space.names[j])
        return found

    def _targets(self, z: Array) -> dict[int, Array]:
        if self._known is not None:
            return self._known
        space, n, scope = self._space, len(z) if self._sources else 1, self._constants
        if self._sources:
            x = space.marginal_values(z, space.ancestors(space.layout.behind(self._sources)))
            scope = scope | space.layout.by_name(x, self._sources)
        found: dict[int, Array] = {}
        for name, given in self._at.items():
            columns = _columns(space, name)
            values = np.broadcast_to(_values(name, given, scope, n), (n, len(columns)))
            found |= dict(zip(columns, values.T, strict=True))
        self._known = None if self._sources else found
        return found

    def __call__(self, u: Array) -> Array:
        space = self._space
        if self.draw is not None and self.draw < len(space.dependence.draws):
            u = np.array(u)
            u[:, space.dependence.renewed] = u[:, space.dependence.draws[self.draw]]
        if not self._at:
            return u
        z = np.array(space.correlate(u), dtype=float)
        for j, values in sorted(self._targets(z).items()):
            law = space.marginals[j]
            if law.needs:
                law, values = space.layout.law_at(law, space.marginal_values(z)), np.broadcast_to(values, len(z))
            z[:, j] = law.to_normal(values)
        return space.decorrelate(z)
