"""What the model was given in a call, and the point at which the present problem would give it the same.

A model may get a variable through a field's expansion or through a definition. When one of those changes, an old call
is still true, but at other values of the columns.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from aklearn.base.arrays import Array, evenly_spaced
from aklearn.problem.limit_state import LimitState

_MOST_ENTRIES = 2000  # of one input that are recorded, which are plenty to find its point by
_DIGITS = 10
_ITERATIONS, _STEP, _SOLVED = 40, 1e-6, 1e-8  # of Newton's method; in the variables' spreads; relative to the value
_ROUNDING = 1e-6  # σ


def fields_of(limit: LimitState) -> list[str]:
    """Those that the model reads."""
    space = limit.space
    return sorted({space.owners[j] for j in limit.columns} & space.fields.keys())


def _kept(values: Array) -> Array:
    return values[:, evenly_spaced(values.shape[1], _MOST_ENTRIES)]


def _defined(limit: LimitState, x: Array, name: str) -> Array:
    formula = limit.model.definitions[name]
    return _kept(formula.entries(limit.constants | limit.space.layout.by_name(x, formula.names), len(x)))


def given_at(limit: LimitState, x: Array, with_fields: bool) -> list[dict[str, list[float | None]]]:
    """For each point, the values of the definitions and the fields that the model gets."""
    found = {name: _defined(limit, x, name) for name in limit.model.definitions}
    fields = limit.space.layout.by_name(x, fields_of(limit)) if with_fields else {}
    found |= {name: _kept(values) for name, values in fields.items()}
    return [
        {name: [float(f"{v:.{_DIGITS}g}") if np.isfinite(v) else None for v in found[name][i]] for name in found}
        for i in range(len(x))
    ]


def relocated(
    limit: LimitState, x: Array, given: Sequence[Mapping[str, Any]], changed: Collection[str]
) -> tuple[Array, Array]:
    """The points at which the ``changed`` fields and definitions take the values ``given``, and which were found."""
    x, found = x.copy(), np.ones(len(x), bool)
    for name in (name for name in fields_of(limit) if name in changed):
        found &= _project(limit, x, name, given)
    names = [name for name in limit.model.definitions if any(name in each for each in given)]
    if any(name in limit.model.definitions for name in changed) or (names and changed):
        found &= bool(names) and _solve(limit, x, names, given)
    return x, found


def _recorded(given: Sequence[Mapping[str, Any]], name: str, size: int) -> Array:
    rows = [each[name] if len(each.get(name, ())) == size else [None] * size for each in given]
    return np.array(rows, dtype=float)


def _project(limit: LimitState, x: Array, name: str, given: Sequence[Mapping[str, Any]]) -> Array:
    """Sets the field's terms by least squares. They serve if they miss by no more than the expansion drops anyway."""
    space, field = limit.space, limit.space.fields[name]
    columns, points = space.layout.columns(name), evenly_spaced(len(field.modes), _MOST_ENTRIES)
    values = space.layout.by_name(x, [name])[name]
    values[:, points] = _recorded(given, name, len(points))
    scores = field.scores(values, x[:, columns], space.layout.law_at(field.marginal, x))[:, points]
    is_known = np.isfinite(scores).all(axis=1) & (x[:, columns[-1]] == 0)
    scores[~is_known] = 0.0
    terms = np.linalg.lstsq(field.modes[points], scores.T)[0].T
    x[np.ix_(is_known, columns[: terms.shape[1]])] = terms[is_known]
    misses = np.sqrt(np.mean((scores - terms @ field.modes[points].T) ** 2, axis=1))
    return is_known & (misses <= np.sqrt(1 - field.share) + _ROUNDING)


def _solve(limit: LimitState, x: Array, names: list[str], given: Sequence[Mapping[str, Any]]) -> Array:
    """Moves the variables that reach the model only through definitions, as little as gives the same values."""
    space = limit.space
    held = {*limit.model.direct, *space.discrete, *range(space.ranged), space.seed}
    held.update(j for name in space.fields for j in space.layout.columns(name))
    free = [j for j in limit.columns if j not in held and space.marginals[j].std != 0]

    def values(at: Array) -> Array:
        return np.hstack([_defined(limit, at, name) for name in names])

    wanted = np.hstack([_recorded(given, name, _defined(limit, x[:1], name).shape[1]) for name in names])
    size = np.abs(wanted) + np.nanmean(np.abs(np.nan_to_num(wanted)), axis=0) + 1e-300
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS * bool(free)):
            misses = np.nan_to_num(((here := values(x)) - wanted) / size)
            if np.abs(misses).max() < _SOLVED / 10:
                break
            moves = _STEP * np.eye(space.size)[free] * space.spreads
            slopes = np.stack([(values(x + move) - here) / size / _STEP for move in moves], axis=-1)
            steps = np.linalg.pinv(np.nan_to_num(slopes), rcond=_SOLVED) @ misses[:, :, None]
            x[:, free] -= steps[:, :, 0] * space.spreads[free]
        return np.all(np.abs(values(x) - wanted) <= _SOLVED * size, axis=1)
