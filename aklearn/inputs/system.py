"""How the limit states of components combine into failure of the whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice


@dataclass(frozen=True)
class System:
    """Fails when every component of some cut set fails. Components are given by position."""

    cut_sets: tuple[tuple[int, ...], ...] = ((0,),)

    @classmethod
    def of(cls, layout: Any, names: Sequence[str]) -> System:
        """From ``"series"``, ``"parallel"`` or lists of names."""
        if isinstance(layout, str):
            check_choice("system", layout, ("series", "parallel"))
            layout = [[name] for name in names] if layout == "series" else [list(names)]
        is_nested = isinstance(layout, list | tuple) and all(isinstance(cut, list | tuple) and cut for cut in layout)
        if not is_nested or not layout:
            raise InputError("system is 'series', 'parallel' or a list of cut sets, such as [['a', 'b'], ['c']].")
        for name in (name for cut in layout for name in cut):
            check_choice("limit state in a cut set", name, names)
        if unused := set(names).difference(*layout):
            raise InputError(f"The limit state '{min(unused)}' is in no cut set. Add it to one, or remove it.")
        return cls(tuple(tuple(sorted({names.index(name) for name in cut})) for cut in layout))

    def margin(self, values: Sequence[Array] | Array) -> Array:
        """The limit state of the system from those of its components."""
        return reduce(np.minimum, (reduce(np.maximum, (values[i] for i in cut)) for cut in self.cut_sets))

    def probability(self, chances: Sequence[Any]) -> Array:
        """The chance of failure when the components fail independently with the given chances."""
        return _probability([set(cut) for cut in self.cut_sets], chances)

    def survival(self) -> System:
        """The system that "fails" where this one does not, in components that "fail" where these do not."""
        paths = {tuple(sorted(set(each))) for each in product(*self.cut_sets)}
        return System(tuple(sorted(a for a in paths if not any(set(b) < set(a) for b in paths))))

    def of_some(self, chosen: Sequence[int], region: int | None) -> tuple[System, list[int]]:
        """The series of some components, renumbered from 0; and their numbers here.

        The component that says in what ``region`` the model fails, if there is one, keeps its part.
        """
        series, kept = System(tuple((i,) for i in range(len(chosen)))), list(chosen)
        if region is None:
            return series, kept
        return (series.or_fails if (region,) in self.cut_sets else series.and_fails)(len(kept)), [*kept, region]

    def both(self, other: System, first: int) -> System:
        """This one and another, whose components are numbered from ``first`` on."""
        return System(tuple((*a, *(first + i for i in b)) for a, b in product(self.cut_sets, other.cut_sets)))

    def or_fails(self, component: int) -> System:
        return System((*self.cut_sets, (component,)))

    def and_fails(self, component: int) -> System:
        return System(tuple((*cut, component) for cut in self.cut_sets))


def _probability(cuts: list[set[int]], chances: Sequence[Any]) -> Any:
    for shared, count in Counter(i for cut in cuts for i in cut).most_common(1):
        if count > 1:  # cut sets that share a component are dependent: condition on it
            failed = _probability([cut - {shared} for cut in cuts], chances)
            intact = _probability([cut for cut in cuts if shared not in cut], chances)
            return chances[shared] * failed + (1 - chances[shared]) * intact
    total: Any = 0.0
    for cut in cuts:
        total = total + (1 - total) * reduce(np.multiply, (chances[i] for i in cut), 1.0)
    return total
