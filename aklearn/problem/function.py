"""A limit state that is a Python function, such as a code check. It stands wherever a formula does."""

from __future__ import annotations

import inspect
import pickle
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, blamed_on
from aklearn.inputs.formula import Formula
from aklearn.models.identity.parts import digest
from aklearn.models.identity.reading import read_model
from aklearn.models.usercode import FileFunction

_TESTS = 10  # blocks of points, at first, whose ends are evaluated alone too
_ROUNDING = 1e-5  # which a function in single precision stays within
_CONTRACT = "It gets many points at once: numbers as (n, 1) and vectors as (n, k). Use NumPy's functions, and no if."


class _Call:
    """The one step of such a formula."""

    _tested = 0

    def __init__(self, function: Callable[..., Any], name: str, arguments: list[str]) -> None:
        self.function, self._name, self._arguments = function, f"The limit state function {name}", arguments

    def __call__(self, *values: Array) -> Array:
        n = max(map(len, values))
        columns = [np.broadcast_to(each, (n, each.shape[1])) for each in values]
        found = self._of(columns)
        if self._tested < _TESTS and any(np.any(each[-1] != each[0]) for each in columns):
            self._tested += 1
            for row in (0, -1):
                alone = self._of([each[[row, row]] for each in columns])[0]
                size = _ROUNDING * np.abs(np.nan_to_num(found, posinf=0, neginf=0)).max()
                if alone.shape != found[row].shape or not np.allclose(alone, found[row], _ROUNDING, size, True):
                    raise InputError(
                        f"{self._name} gives one point a margin that depends on the other points that it gets. "
                        "Each row is a point, so take a mean, a sum or a largest value with axis=1, keepdims=True."
                    )
        return found

    def _of(self, columns: list[Array]) -> Array:
        n, named = len(columns[0]), {name: each.copy() for name, each in zip(self._arguments, columns, strict=True)}
        with blamed_on(self._name, _CONTRACT), np.errstate(all="ignore"):
            found = np.asarray(self.function(**named))
        if found.dtype.kind not in "fiu":
            kind = "true or false" if found.dtype == bool else "no numbers"
            raise InputError(f"{self._name} returned {kind}. Return a margin, which is at or below zero for failure.")
        if found.ndim not in (1, 2) or len(found) != n or not found.size:
            raise InputError(
                f"{self._name} returned shape {found.shape} for {n} points. Return a row for each point: "
                "take a least or largest value with axis=1."
            )
        return found.reshape(n, -1).astype(float)

    def __getstate__(self) -> dict[str, Any]:
        """A lambda travels by value."""
        from loky import wrap_non_picklable_objects

        return vars(self) | {"function": pickle.dumps(wrap_non_picklable_objects(self.function, keep_wrapper=False))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=pickle.loads(state["function"]))


class FunctionFormula(Formula):
    """Its arguments name outputs, variables and parameters. One with a default is given only if it is ``known``."""

    def __init__(self, function: Callable[..., Any], known: Collection[str]) -> None:
        name = getattr(function, "__name__", type(function).__name__)
        arguments = inspect.signature(function).parameters.values()
        if not arguments or any(each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) for each in arguments):
            raise InputError(f"The limit state function {name} must name each output, variable and parameter it reads.")
        names = [each.name for each in arguments if each.default is each.empty or each.name in known]
        self.defaulted = {each.name for each in arguments} - set(names)
        self.text, self.names, self._definitions = f"{name}({', '.join(names)})", set(names), {}
        self._steps = [*names, (_Call(function, name, names), len(names))]
        code = function.attribute(function.name) if isinstance(function, FileFunction) else function
        self.identity = read_model(code, {})
        self._digest = digest(sorted(self.identity.parts.items()))

    @property
    def indexed(self) -> set[str]:
        return self.names

    def __repr__(self) -> str:
        """It changes with the function's code, as a formula's does with its text."""
        return f"{self.text}, a Python function ({self._digest[:8]})"

    def _refuse(self, reason: str) -> InputError:
        reason = reason.replace("Reduce it to one number, with sum, min or max", "Add system = 'series' or 'parallel'")
        return InputError(f"The limit state function {self.text} {reason}")

    def _run(self, scope: Mapping[str, Array]) -> Array:
        *names, (call, _) = self._steps
        values = [scope[name] for name in names]
        if max(map(len, values)) > 1:
            return call(*values)
        # At one point, a function that forgets an axis would pass for one that returns a row for each.
        return call(*(np.repeat(each, 2, axis=0) for each in values))[:1]
