"""Arithmetic formulas. Python's parser reads them, but they are never run as Python."""

from __future__ import annotations

import ast
import contextlib
import copy
import functools
import itertools
import keyword
import re
import warnings
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, suggestion
from aklearn.base.text import canonical

MAX_LENGTH = 50_000
MAX_NESTING = 100
CONSTANTS = {"pi": np.pi, "e": np.e}


@dataclass(frozen=True)
class Extreme:
    """The least or the largest among all entries of all arguments."""

    pairwise: np.ufunc

    def __call__(self, *terms: Array) -> Array:
        return functools.reduce(self.pairwise, (self.pairwise.reduce(t, axis=1, keepdims=True) for t in terms))


@dataclass(frozen=True)
class Entry:
    index: int

    def __call__(self, vector: Array) -> Array:
        return vector[:, [self.index]]


@dataclass(frozen=True)
class Condition:
    """1 where ``test`` holds between each argument and the next, 0 where not, and NaN where one is undefined."""

    tests: tuple[np.ufunc, ...]

    def __call__(self, *terms: Array) -> Array:
        holds = (test(*pair) for test, pair in zip(self.tests, itertools.pairwise(terms), strict=True))
        undefined = functools.reduce(np.logical_or, map(np.isnan, terms))
        return np.where(undefined, np.nan, functools.reduce(np.logical_and, holds))


def _where(condition: Array, then: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _by_entry(pairwise: np.ufunc, *terms: Array) -> Array:
    return functools.reduce(pairwise, terms)


def _round(value: Array, digits: Any = 0.0) -> Array:
    return np.round(value * 10.0**digits) / 10.0**digits


_UNARY = "sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh abs sign floor ceil radians degrees"
_INVERSE = "sin cos tan sinh cosh tanh"
# name: (function, least and most arguments). All values are 2-D: points down, a vector's entries across.
FUNCTIONS: dict[str, tuple[Callable[..., Array], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _UNARY.split()},
    **{prefix + name: (getattr(np, "arc" + name), 1, 1) for name in _INVERSE.split() for prefix in ("a", "arc")},
    **{name: (functools.partial(getattr(np, name), axis=1, keepdims=True), 1, 1) for name in ("sum", "prod", "mean")},
    **dict.fromkeys(("atan2", "arctan2"), (np.arctan2, 2, 2)),
    "ln": (np.log, 1, 1),
    "erf": (special.erf, 1, 1),
    "hypot": (np.hypot, 2, 2),
    "pow": (np.power, 2, 2),
    "clip": (np.clip, 3, 3),
    "where": (_where, 3, 3),
    "round": (_round, 1, 2),
    "minimum": (functools.partial(_by_entry, np.minimum), 2, MAX_LENGTH),
    "maximum": (functools.partial(_by_entry, np.maximum), 2, MAX_LENGTH),
    "min": (Extreme(np.minimum), 1, MAX_LENGTH),
    "max": (Extreme(np.maximum), 1, MAX_LENGTH),
}
_REDUCING = [FUNCTIONS[name][0] for name in ("sum", "prod", "mean")]
_OPERATORS: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TESTS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3", "≤": "<=", "≥": ">="}
)
# Engineers call things lambda or yield. A suffix carries such names past the parser.
_KEYWORD, _SUFFIX = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b"), "__name"
_LOGIC = re.compile(rf"\b(if|else|and|or|not){_SUFFIX}\b")


class Formula:
    """A formula compiled to steps for a stack. ``names`` holds those that it needs values for."""

    defaulted: Set[str] = frozenset()  # names for which it has values of its own

    def __init__(self, text: str, definitions: Mapping[str, Formula] | None = None, condition: bool = False) -> None:
        """``definitions`` are named intermediate formulas, each of which may use those before it.

        Unless it may be a ``condition``, a comparison is refused: R < S is 1 just where it should be below zero.
        """
        if not isinstance(text, str):
            raise InputError(f"A formula is text, such as 'R - S', not {text!r}.")
        self.text = " ".join(text.split())
        self._steps: list[Any] = []
        pending: list[Any] = [self._parse()]
        while pending:  # a loop, since a long sum nests deeper than Python may recurse
            node = pending.pop()
            if isinstance(node, ast.AST):
                step, children = self._translate(node)
                pending += [step, *reversed(children)]
            else:
                self._steps.append(node)
        self.names = {step for step in self._steps if isinstance(step, str)}
        self._definitions: dict[str, Formula] = {}
        for name, formula in reversed(list((definitions or {}).items())):
            if canonical(name) in self.names:
                self._definitions = {canonical(name): formula, **self._definitions}
                self.names = (self.names - {canonical(name)}) | formula.names
        last = self._steps[-1]
        while isinstance(last, str) and last in self._definitions and not condition:
            last = self._definitions[last]._steps[-1] if last not in self._definitions[last].names else None
        if isinstance(last, tuple) and isinstance(last[0], Condition) and not condition:
            raise self._refuse("is a comparison. Write a margin, such as R - S, which is at or below zero for failure.")

    @property
    def steps(self) -> list[Any]:
        """In postfix order, with the definitions written out: names, numbers, and pairs of a function and its arity."""
        steps = self._steps
        for name, formula in reversed(self._definitions.items()):
            steps = [each for step in steps for each in (formula._steps if _is(step, name) else [step])]
        return steps

    def with_steps(self, steps: list[Any]) -> Formula:
        """Another formula over the same names, which goes by the same text."""
        other = copy.copy(self)
        other.text, other._steps, other._definitions = repr(self), steps, {}
        return other

    @property
    def indexed(self) -> set[str]:
        """The names of which single entries are taken."""
        pairs = (pair for each in (self, *self._definitions.values()) for pair in itertools.pairwise(each._steps))
        return {name for name, step in pairs if isinstance(step, tuple) and isinstance(step[0], Entry)}

    @property
    def mixes_extremes(self) -> bool:
        """Whether it has a min or a max of several arguments, which may have been meant entry by entry."""
        return any(isinstance(step, tuple) and isinstance(step[0], Extreme) and step[1] > 1 for step in self.steps)

    def warnings(self, values: Mapping[str, Any]) -> list[str]:
        """Where such a min or max makes one number of a vector, which then meets a vector again."""
        widths = {canonical(name): np.shape(value)[1] for name, value in values.items() if np.ndim(value) == 2}
        stack: list[tuple[int, set[str]]] = []  # a value's entries, and the extremes of vectors that it rests on
        for step in self.steps:
            if not isinstance(step, tuple):
                stack.append((widths.get(step, 1) if isinstance(step, str) else 1, set()))
                continue
            (function, count), arguments = step, stack[-step[1] :]
            width, extremes = max(each for each, _ in arguments), set[str]().union(*(each for _, each in arguments))
            if isinstance(function, Extreme):
                width, extremes = 1, extremes | ({function.pairwise.__name__} if count > 1 and width > 1 else set())
            elif isinstance(function, Entry) or function in _REDUCING:
                width = 1
            elif width > 1 and extremes:
                name = min(extremes)
                return [
                    f"In the formula '{self.text[:80]}', {name[:3]}(a, b) is one number, taken over all entries of a "
                    f"vector, and then meets a vector again. To work entry by entry, write {name}(a, b). "
                    f"If one number is meant, write {name[:3]}(a, {name[:3]}(b))."
                ]
            stack[-count:] = [(width, extremes)]
        return []

    def __repr__(self) -> str:
        return "; ".join([self.text, *(f"{name} = {formula.text}" for name, formula in self._definitions.items())])

    def _refuse(self, reason: str) -> InputError:
        return InputError(f"The formula '{self.text[:80]}{'...' * (len(self.text) > 80)}' {reason}")

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            raise self._refuse(f"is longer than {MAX_LENGTH:,} characters. Use a Python model.")
        if max(itertools.accumulate((c in "([") - (c in ")]") for c in self.text), default=0) > MAX_NESTING:
            raise self._refuse(f"nests brackets more than {MAX_NESTING} deep. Split it into definitions.")
        if "#" in self.text:
            raise self._refuse("holds a '#'. Put comments outside the formula.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                as_names = _KEYWORD.sub(rf"\1{_SUFFIX}", self.text.translate(_TYPOGRAPHY))
                with contextlib.suppress(SyntaxError):
                    if f"not{_SUFFIX}(" not in as_names.replace(" ", ""):
                        return ast.parse(as_names, mode="eval").body
                return ast.parse(_LOGIC.sub(r"\1", as_names), mode="eval").body
        except (RecursionError, MemoryError):
            raise self._refuse("chains too many operations. Use vectors or a Python model.") from None
        except (SyntaxError, ValueError) as error:
            reason = getattr(error, "msg", error)
            raise self._refuse(f"cannot be read ({reason}). Write arithmetic such as 'R - 2*S'.") from None

    def _translate(self, node: ast.AST) -> tuple[Any, list[ast.expr]]:
        match node:
            case ast.Constant(value=int() | float() as value):
                if abs(value) > 1e308:
                    raise self._refuse("holds a number that is too large.")
                return np.full((1, 1), float(value)), []
            case ast.Name(id=name):
                return name.removesuffix(_SUFFIX), []
            case ast.Attribute() if (dotted := _dotted(node)) is not None:
                return dotted, []
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return (_OPERATORS[type(op)], 2), [left, right]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return (_OPERATORS[type(op)], 1), [operand]
            case ast.Subscript(value=ast.Name() | ast.Attribute() as vector, slice=ast.Constant(value=int() as index)):
                return (Entry(min(index, 2**31)), 1), [vector]
            case ast.Subscript(
                value=ast.Name() | ast.Attribute() as vector,
                slice=ast.UnaryOp(ast.USub(), ast.Constant(int() as index)),
            ):
                return (Entry(-min(index, 2**31)), 1), [vector]
            case ast.Compare(left=left, ops=tests, comparators=others) if all(type(t) in _TESTS for t in tests):
                return (Condition(tuple(_TESTS[type(test)] for test in tests)), len(tests) + 1), [left, *others]
            case ast.BoolOp(op=op, values=[*first, last]):
                left = first[0] if len(first) == 1 else ast.BoolOp(op, first)
                return (Condition((_TESTS[type(op)],)), 2), [left, last]
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return (Condition((np.equal,)), 2), [operand, ast.Constant(0)]
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                return (_where, 3), [test, then, otherwise]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise self._refuse(f"calls the unknown function '{name}'. {suggestion(name, FUNCTIONS)}")
                function, least, most = FUNCTIONS[name]
                if not least <= len(arguments) <= most:
                    raise self._refuse(f"gives {name} {len(arguments)} arguments; it needs {least}.")
                return (function, len(arguments)), list(arguments)
        raise self._refuse(
            f"holds something that is not arithmetic ({type(node).__name__}). "
            "Use numbers, names, + - * / ** and functions such as sqrt; failure is a value at or below zero."
        )

    def require(self, known: Mapping[str, Any]) -> None:
        """Refuse a name that ``known`` lacks."""
        for name in sorted(self.names - {canonical(name) for name in known} - set(CONSTANTS)):
            raise self._refuse(f"uses '{name}', which is not defined. {suggestion(name, known)}")

    def __call__(self, values: Mapping[str, Any], n: int) -> Array:
        """Evaluate at ``n`` points. A value is a number, a column ``(n,)`` or a vector ``(n, k)`` or ``(1, k)``."""
        result = self.entries(values, n)
        if result.shape[1] != 1:
            raise self._refuse("gives a vector. Reduce it to one number, with sum, min or max.")
        return result[:, 0].copy()

    def entries(self, values: Mapping[str, Any], n: int) -> Array:
        """As ``(n, k)``, for a formula that may give a vector."""
        given = {canonical(name): value for name, value in {**CONSTANTS, **values}.items()}
        if not self.names <= given.keys():
            self.require(values)
        scope = {name: np.asarray(given[name], dtype=float) for name in self.names}
        scope = {name: value if value.ndim == 2 else value.reshape(-1, 1) for name, value in scope.items()}
        for name, formula in self._definitions.items():
            scope[name] = formula._run(scope)
        result = self._run(scope)
        return np.broadcast_to(result, (n, result.shape[1]))

    def _run(self, scope: Mapping[str, Array]) -> Array:
        stack: list[tuple[Array, bool]] = []  # a value, and whether it comes from numbers alone
        for step in self._steps:
            if not isinstance(step, tuple):
                stack.append((scope[step], False) if isinstance(step, str) else (step, True))
                continue
            function, count = step
            arguments, constant = zip(*stack[-count:], strict=True)
            try:
                with np.errstate(all="ignore"):
                    value = function(*arguments)
            except IndexError:
                raise self._refuse("has an index past the end of a vector. Indices start at 0.") from None
            except ValueError:
                raise self._refuse("combines vectors of different lengths.") from None
            if all(constant) and not np.isfinite(value).all():
                raise self._refuse("has a part that is too large or undefined, whatever the inputs.")
            stack[-count:] = [(value, all(constant))]
        return stack[0][0]


def _dotted(node: ast.AST) -> str | None:
    """A name with dots in it, as the outputs of Modelica have. What would be Python's own is none."""
    parts: list[str] = []
    while isinstance(node, ast.Attribute):
        parts.insert(0, node.attr)
        node = node.value
    if not isinstance(node, ast.Name) or node.id in ("np", "numpy", "math") or any(each[0] == "_" for each in parts):
        return None
    return ".".join(each.removesuffix(_SUFFIX) for each in (node.id, *parts))


def _is(step: Any, name: str) -> bool:
    return isinstance(step, str) and step == name


def as_constants(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """For a formula, to which a bare list would be one number per point."""
    return {k: np.asarray(v)[None] if _is_vector(v) else v for k, v in parameters.items()}


def _is_vector(value: Any) -> bool:
    return (isinstance(value, list | tuple) and all(map(np.isscalar, value))) or getattr(value, "ndim", 0) == 1
