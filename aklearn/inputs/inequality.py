"""From an inequality to a margin that is at or below zero where it holds."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.inputs.formula import FUNCTIONS, Condition, Formula

TIE = 1e-20  # the margin where both sides are equal, which discrete values are with a probability
_MOST_CONDITIONS = 400
_STRICT = (np.less, np.greater)
_JOINS = {np.logical_and: "max", np.logical_or: "min"}
_IS_BELOW: dict[Any, bool] = {np.less: True, np.less_equal: True, np.greater: False, np.greater_equal: False}


def margin_of(inequality: Formula) -> Formula:
    """Of vectors, it holds where it does for every entry. Where its sides are equal, it is just off zero."""
    if sum(isinstance(step, tuple) and isinstance(step[0], Condition) for step in inequality.steps) > _MOST_CONDITIONS:
        raise InputError(
            f"it has more than {_MOST_CONDITIONS} conditions, which is the limit. Compare vectors instead."
        )
    return inequality.with_steps(_margin(inequality.steps))


def _margin(steps: list[Any]) -> list[Any]:
    last = steps[-1]
    tests = last[0].tests if isinstance(last, tuple) and isinstance(last[0], Condition) else ()
    if len(tests) == 1 and tests[0] in _JOINS:
        return [*(step for each in _arguments(steps) for step in _margin(each)), (FUNCTIONS[_JOINS[tests[0]]][0], 2)]
    if not tests or not set(tests) <= _IS_BELOW.keys():
        raise InputError("it is no inequality. Compare with < or >, and give a value that was read as Measured.")
    gaps = [
        [*([*a, *b] if _IS_BELOW[test] else [*b, *a]), (_strict_gap if test in _STRICT else _gap, 2)]
        for test, (a, b) in zip(tests, itertools.pairwise(_arguments(steps)), strict=True)
    ]
    return [*(step for gap in gaps for step in gap), (FUNCTIONS["max"][0], len(gaps))]


def _gap(smaller: Array, larger: Array) -> Array:
    return np.where(smaller == larger, -TIE, smaller - larger)


def _strict_gap(smaller: Array, larger: Array) -> Array:
    return np.where(smaller == larger, TIE, smaller - larger)


def _arguments(steps: list[Any]) -> list[list[Any]]:
    """The steps of each argument of the last one."""
    stack: list[list[Any]] = []
    for step in steps[:-1]:
        count = step[1] if isinstance(step, tuple) else 0
        stack[len(stack) - count :] = [[*(each for part in stack[len(stack) - count :] for each in part), step]]
    return stack
