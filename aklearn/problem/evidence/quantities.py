"""Evidence as the engine sees it: quantities that were at or below zero, or were read, under some conditions."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, listing, within
from aklearn.base.text import canonical
from aklearn.inputs.formula import CONSTANTS, Formula, as_constants
from aklearn.inputs.inequality import margin_of
from aklearn.inputs.space import InputSpace
from aklearn.models.identity.fingerprint import fingerprint
from aklearn.problem.evidence.conditions import Conditions
from aklearn.problem.evidence.given import Measured, Observation, Observed, Survived

_APART = 6.0  # standard deviations, at which two readings of one thing contradict each other
_DRAWS = 500  # of what a field drops, which give its σ to 3 %
_COMPARED = 100  # observations under the same conditions, which are checked against each other
_TRIALS = 8  # points, at which two inequalities are compared


@dataclass(frozen=True)
class Quantity:
    """One ``entry`` of a formula of ``size``. With a ``std`` it was read as ``value``, and else it was at most zero.

    It is ``learned`` if it reads the model's outputs.
    """

    source: Observation
    formula: Formula
    conditions: Conditions
    learned: bool
    entry: int = 0
    size: int = 1
    value: float = 0.0
    std: float = 0.0

    def of(self, scope: Mapping[str, Any], n: int) -> Array:
        """All entries, ``(n, size)``."""
        with within(f"The evidence that {self.source}"):
            if (found := self.formula.entries(scope, n)).shape[1] != self.size:
                raise InputError(f"its formula has {found.shape[1]} entries. Give as many values.")
        return found


class Evidence:
    """``survivals`` holds the conditions under which the system did not fail, each with the numbers of the limit states
    that held if it was only those. There are so many ``named`` ones. Without any evidence it is false.
    """

    def __init__(
        self,
        given: Sequence[Observation],
        space: InputSpace,
        parameters: Mapping[str, Any],
        definitions: Mapping[str, Formula] | None = None,
        limit_states: Sequence[str] = (),
        outputs: Collection[str] | None = (),
    ) -> None:
        """``outputs`` are the model's, or ``None`` if only a call can tell."""
        self._limit_states, self.named, self._outputs = list(limit_states), len(limit_states), outputs
        self.warnings: list[str] = []
        self.given, self._space, self._parameters = tuple(given), space, dict(parameters)
        self._inputs = set(map(canonical, (*space.slots, *parameters)))
        self.survivals: list[tuple[Conditions, list[int] | None]] = []
        self.quantities: list[Quantity] = []
        for each in given:
            with within(f"The evidence that {each}" if not isinstance(each, Survived) else "Survived"):
                self._add(each, Conditions(space, each.at, parameters), definitions)
        self.draws = self._number_draws()
        self.learned = [each for each in self.quantities if each.learned]
        self.learned_names: set[str] = set().union(*(each.formula.names for each in self.learned))
        conditions = [*(at for at, _ in self.survivals), *(each.conditions for each in self.quantities)]
        self.names = set().union(*(each.formula.names for each in self.quantities), *(c.reads for c in conditions))
        exact = set().union(*(each.formula.names for each in self.quantities if not each.learned))
        self.constants = exact - self._inputs  # ours, which it has taken as such before any call
        self._last: tuple[Formula | None, Array, Array] = None, np.empty(0), np.empty(0)
        for quantity in (each for each in self.quantities if not each.learned):
            self.exactly(quantity, np.zeros((1, space.dimension)))
        self._refuse_contradictions()
        self._scatter = self._dropped_scatter()
        self.quantities = [
            replace(each, std=math.hypot(each.std, more))
            for each, more in zip(self.quantities, self._scatter, strict=True)
        ]

    def __bool__(self) -> bool:
        return bool(self.given)

    def _add(self, each: Observation, conditions: Conditions, definitions: Mapping[str, Formula] | None) -> None:
        if undefined := conditions.undefined():
            self.warnings.append(
                f"Where {each}, {listing(undefined)} has no distribution, so that in service stands in. "
                "If it acted then, give its value in at."
            )
        if isinstance(each, Survived):
            for name in each._held:
                check_choice("limit state in of", name, self._limit_states)
            return self.survivals.append((conditions, sorted(set(map(self._limit_states.index, each._held))) or None))
        if isinstance(each, Observed):
            formula = margin_of(Formula(each.inequality, definitions, condition=True))
            return self.quantities.append(Quantity(each, formula, conditions, self._reads_outputs(formula)))
        formula, values = Formula(each.formula, definitions), np.ravel(each.value).astype(float)
        known = each, formula, conditions, self._reads_outputs(formula)
        readings = enumerate(zip(values.tolist(), (np.ravel(each.std) + 0 * values).tolist(), strict=True))
        return self.quantities.extend(Quantity(*known, i, len(values), value, std) for i, (value, std) in readings)

    def reads(self) -> list[tuple[Observation, Conditions, set[int] | None]]:
        """Each observation with the columns that its formula rests on, or ``None`` if it rests on the model."""
        survivals = (each for each in self.given if isinstance(each, Survived))
        found: Any = [(each, at, None) for each, (at, _) in zip(survivals, self.survivals, strict=True)]
        for each in (each for each in self.quantities if not each.entry):
            columns = set(self._space.ancestors(self._space.layout.behind(each.formula.names)))
            found.append((each.source, each.conditions, None if each.learned else columns))
        return found

    def _number_draws(self) -> int:
        """Gives a draw of its own to each observation that may read a renewed variable and does not set it."""
        renewed, count = set(self._space.renewed), 0
        for _, at, columns in self.reads() if renewed else ():
            if (renewed if columns is None else renewed & columns) - set(at.columns):
                at.draw, count = count, count + 1
        return count

    def _reads_outputs(self, formula: Formula) -> bool:
        """An output wins over a constant of its name. If only a call can tell, pi beside an input is the constant."""
        others = formula.names - self._inputs
        if self._outputs is not None:
            return bool(others - (CONSTANTS.keys() - set(self._outputs)))
        return bool(others) and not (others == {"pi"} and formula.names != others)

    def _dropped_scatter(self) -> list[float]:
        """For each quantity that is a reading of a field, the σ that the expansion's dropped part would add to it."""
        space, rng, found = self._space, np.random.default_rng(0), []
        for _, group in itertools.groupby(self.quantities, lambda each: id(each.formula)):
            first, *_ = entries = list(group)
            fields = [name for name in space.layout.named(first.formula.names) if name in space.fields]
            if first.learned or not first.std or not any(space.fields[name].share < 1 for name in fields):
                found += [0.0] * len(entries)
                continue
            x = space.to_physical(first.conditions(np.zeros((_DRAWS, space.dimension))))
            scope = as_constants(self._parameters) | space.layout.by_name(x, first.formula.names)
            for name, field in ((name, space.fields[name]) for name in fields):
                law = space.layout.law_at(field.marginal, x)
                scope[name] = field.values(x[:, space.slots[name]], law, field.dropped(_DRAWS, rng))
            found += np.nan_to_num(np.std(first.of(scope, _DRAWS), axis=0)).tolist()
        return found

    @cached_property
    def digest(self) -> str:
        read = {k: np.asarray(v).tolist() for k, v in self._parameters.items() if canonical(k) in self.names}
        return fingerprint(
            list(map(str, self.given)),
            [repr(each.formula) for each in self.quantities],
            read,
            *["with the scatter that fields drop"] * any(self._scatter),
        )

    @property
    def mark(self) -> dict[str, str]:
        """What tells it from other evidence, in a call's note or in a key. It is empty if there is none."""
        return {"given": self.digest} if self else {}

    @property
    def of_several_results(self) -> list[Observation]:
        """The observations that name several limit states, or that read several entries of the model's outputs."""
        survivals = [each for each in self.given if isinstance(each, Survived) and len(set(each._held)) > 1]
        return [*survivals, *(each.source for each in self.learned if each.size > 1)]

    @property
    def has_inequalities(self) -> bool:
        return not all(isinstance(each, Measured) for each in self.given)

    def exactly(self, quantity: Quantity, u: Array) -> Array:
        """One that is not learned, at points that are under its conditions already."""
        if self._last[0] is not quantity.formula or not np.array_equal(self._last[1], u):  # its entries come in turn
            scope = as_constants(self._parameters) | self._space.named_values(u, quantity.formula.names)
            self._last = quantity.formula, u.copy(), quantity.of(scope, len(u))
        return np.nan_to_num(self._last[2][:, quantity.entry], nan=1e100)  # what is undefined was not seen

    def _refuse_contradictions(self) -> None:
        alike = defaultdict(list)
        for each in self.quantities:
            alike[str(dict(each.source.at)), (repr(each.formula), each.entry) if each.std else None].append(each)
        for a, b in (pair for group in alike.values() for pair in itertools.combinations(group[:_COMPARED], 2)):
            if a.source is b.source or a.conditions.draw != b.conditions.draw:
                continue
            if a.std:
                contradict = abs(a.value - b.value) > _APART * np.hypot(a.std, b.std)
            else:
                contradict = self._exclude_each_other(a.formula, b.formula)
            if contradict:
                raise InputError(f"The evidence contradicts itself: {a.source}, but {b.source}. Mend or drop one.")

    def _exclude_each_other(self, first: Formula, second: Formula) -> bool:
        """Whether the two margins add up to a constant, and so can never both be below zero."""
        rng, constants = np.random.default_rng(0), {canonical(k): v for k, v in as_constants(self._parameters).items()}
        scope = {name: rng.uniform(0.5, 2, _TRIALS) for name in sorted(first.names | second.names)} | constants
        try:
            margins = first(scope, _TRIALS), second(scope, _TRIALS)
        except InputError:  # they index a vector
            return False
        total = margins[0] + margins[1]
        return bool(np.ptp(margins[0]) > 0 and np.ptp(total) < 1e-9 * np.ptp(margins[0]) and total[0] >= 0)
