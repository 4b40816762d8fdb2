"""A design's cost and constraints, from formulas or functions of the parameters."""

from __future__ import annotations

import inspect
import itertools
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from aklearn.base.arrays import Array, unit_vectors
from aklearn.base.errors import InputError, suggestion, within
from aklearn.base.text import canonical
from aklearn.inputs.formula import Formula, as_constants
from aklearn.inputs.ranges import END, Range
from aklearn.optimisation.goal import OfDesigns, scattered

_COMPARISON = re.compile(r"(<=|>=|≤|≥|<|>)(?![^()]*\))")


class OfParameters:
    """A formula or a function that takes parameters by name. ``names`` are those that it reads."""

    def __init__(self, what: str, given: Any, parameters: Mapping[str, Any]) -> None:
        self._what, self._given, self._parameters = what, given, parameters
        if isinstance(given, str):
            self._formula = Formula(given)
            with within(what):
                self._formula.require(parameters)
            self.names = {name for name in parameters if canonical(name) in self._formula.names}
        elif callable(given):
            arguments = inspect.signature(given).parameters.values()
            takes_all = any(each.kind == each.VAR_KEYWORD for each in arguments)
            self.names = {name for name in parameters if takes_all or name in (each.name for each in arguments)}
            for each in arguments:
                if each.default is each.empty and each.kind != each.VAR_KEYWORD and each.name not in parameters:
                    raise InputError(
                        f"{what} takes '{each.name}', which is no parameter. {suggestion(each.name, parameters)}"
                    )
        else:
            raise InputError(f"{what} is a formula of the parameters or a function of them, not {given!r}.")

    def __call__(self, values: Mapping[str, Array]) -> Array:
        """At designs given as a column per ranged parameter. Truth values stay such."""
        n = len(next(iter(values.values())))
        if isinstance(self._given, str):
            found = self._formula(as_constants(self._parameters) | dict(values), n)
        else:
            rows = (
                {k: values[k][i].item() if k in values else self._parameters[k] for k in self.names} for i in range(n)
            )
            try:
                found = np.array([self._given(**row) for row in rows])
            except Exception as error:
                raise InputError(f"{self._what} raised {type(error).__name__}: {error}") from error
        if found.shape != (n,) or found.dtype.kind not in "fiub" or not np.isfinite(found).all():
            raise InputError(f"{self._what} must give one finite number everywhere within the ranges.")
        return found

    def at_scores(self, ranges: Mapping[str, Range], designs: Array) -> Array:
        values = {k: law.from_normal(law.nearest(z)) for (k, law), z in zip(ranges.items(), designs.T, strict=True)}
        return self({k: np.rint(v).astype(int) if ranges[k].counts else v for k, v in values.items()})

    def of_scores(self, ranges: Mapping[str, Range]) -> OfDesigns:
        numbers = partial(self.at_scores, ranges)
        trial = scattered(len(ranges), 256, np.random.default_rng(0))
        return _distance(numbers, trial) if numbers(trial).dtype == bool else numbers


def constraints_of(given: Any, parameters: Mapping[str, Any]) -> dict[str, OfParameters]:
    """By name, each as a margin that is met at zero and above."""
    found: dict[str, OfParameters] = {}
    for each in [given] if isinstance(given, str) or callable(given) else given or ():
        if not isinstance(each, str):
            name = getattr(each, "__name__", "<lambda>")
            name = f"constraint {len(found) + 1}" if name == "<lambda>" or name in found else name
            found[name] = OfParameters(f"The constraint {name}", each, parameters)
            continue
        parts = [part.strip() for part in _COMPARISON.split(each)]
        if len(parts) < 3:
            raise InputError(f"The constraint '{each}' is no inequality. Write it like 'h <= 2*b'.")
        for (left, right), sign in zip(itertools.pairwise(parts[::2]), parts[1::2], strict=True):
            margin = f"({right}) - ({left})" if sign[0] in "<≤" else f"({left}) - ({right})"
            found[f"{left} {sign} {right}"] = OfParameters(f"The constraint '{each}'", margin, parameters)
    return found


def _distance(holds: Callable[[Array], Array], trial: Array) -> OfDesigns:
    """From true or false to the distance from where that changes, by bisection, since an optimiser needs a slope."""
    known = holds(trial)

    def distance(designs: Array) -> Array:
        inside = holds(designs)
        if known.all() or not known.any():
            return np.where(inside, 1.0, -1.0)
        gaps = np.linalg.norm(designs[:, None] - trial, axis=2)
        pull = np.exp(-(gaps**2)) + 1e-300
        across = unit_vectors(
            pull * known @ trial / (pull @ known)[:, None] - pull * ~known @ trial / (pull @ ~known)[:, None]
        )
        ends = np.where(inside[:, None], -across, across)
        near, far = np.zeros(len(designs)), np.ones(len(designs))
        for _ in range(22):
            middle = (near + far) / 2
            same = holds(np.clip(designs + middle[:, None] * ends, -END, END)) == inside
            near, far = np.where(same, middle, near), np.where(same, far, middle)
        return np.where(inside, far, -far)

    return distance
