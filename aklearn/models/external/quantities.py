"""The numbers that a template may name: variables, parameters and definitions, and the entries of their vectors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.text import canonical
from aklearn.inputs.formula import Formula, as_constants
from aklearn.inputs.space import InputSpace


class Quantities:
    """``names`` are all that are offered. ``keep`` narrows them to those in use."""

    def __init__(self, space: InputSpace, parameters: Mapping[str, Any], definitions: Mapping[str, Formula]) -> None:
        self._layout, self._columns, self.parameters = space.layout, space.names, dict(parameters)
        self._fields, self._counts = list(space.fields), space.counts
        self.ids = {f"{k}.id": each.ids for k, each in space.fields.items() if each.ids is not None}
        self.definitions = dict(definitions)
        self.names = list(self.at(space.layout.centre))

    def keep(self, used: set[str]) -> list[int]:
        """Returns the columns of the variables that these names rest on."""
        bases = {name.partition("[")[0] for name in used} | set(used)
        self.definitions = {name: formula for name, formula in self.definitions.items() if name in bases}
        behind = set().union(*(formula.names for formula in self.definitions.values()))
        self.parameters = {k: v for k, v in self.parameters.items() if k in bases or canonical(k) in behind}
        self.ids = {name: ids for name, ids in self.ids.items() if name in bases}
        self._fields = [name for name in self._fields if name in bases]
        self._layout = self._layout.only({*behind, *self._fields})
        direct = (i for i, name in enumerate(self._columns) if name in used)
        return sorted({*direct, *self._layout.behind({*behind, *self._fields})})

    def at(self, x: Array) -> dict[str, Any]:
        """At one physical point ``(d,)``."""
        read = set(self._fields).union(*(formula.names for formula in self.definitions.values()))
        scope = as_constants(self.parameters) | self._layout.by_name(x[None], read)
        derived = {name: formula.entries(scope, 1)[0].squeeze() for name, formula in self.definitions.items()}
        derived |= {name: scope[name][0] for name in self._fields}
        values = dict(zip(self._columns, x.tolist(), strict=True))
        values |= {name: round(values[name]) for name in self._counts}
        for name, value in {**self.parameters, **self.ids, **derived}.items():
            plain: Any = value if isinstance(value, int) else np.asarray(value).tolist()
            values |= {f"{name}[{i}]": each for i, each in enumerate(plain)} if np.ndim(value) else {name: plain}
        return values
