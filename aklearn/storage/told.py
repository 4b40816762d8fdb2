"""Taking results from a user into the store."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.base.text import canonical
from aklearn.inputs.field import REMAINDERS
from aklearn.models.model import Outcome
from aklearn.problem.limit_state import LimitState
from aklearn.storage.store import Store

_AS_PRINTED = 1e-4  # relative: a parameter's value in a table may be rounded


def record_told(
    store: Store,
    limit: LimitState,
    x: Array,
    outputs: Mapping[str, Array],
    places: Sequence[str],
    parameters: Mapping[str, Array],
) -> int:
    """Record all the new rows or, if one is refused, none. Returns how many were new.

    ``parameters`` holds the columns that the table has for any.
    """
    differs = {
        k: ~np.isclose(column, limit.parameters[k], rtol=_AS_PRINTED, atol=0) & ~np.isnan(column)
        for k, column in parameters.items()
    }
    in_formula = (
        set().union(*(each.names for each in limit.formulas.values()))
        if not limit.direct and limit.told_g in outputs
        else set()
    )
    for name in (name for name, rows in differs.items() if rows.any() and canonical(name) in in_formula):
        raise InputError(
            f"On {places[int(np.argmax(differs[name]))]}, g is for another value of {name} than "
            f"{limit.parameters[name]}. Tell the outputs in its place, or remove such rows."
        )
    differs = {name: rows for name, rows in differs.items() if name in limit.valued}
    elsewhere = np.any([np.zeros(len(x), bool), *differs.values()], axis=0)
    here = np.flatnonzero(~elsewhere)
    count = _record_here(
        store, limit, x[here], {k: v[here] for k, v in outputs.items()}, [places[i] for i in here.tolist()]
    )
    known = {store.calls.x[row].tobytes() for row in store.calls.elsewhere}
    for i in (i for i in np.flatnonzero(elsewhere) if x[i].tobytes() not in known):
        inputs = (
            limit.space.labelled(x[i]) | limit.valued | {k: float(parameters[k][i]) for k in differs if differs[k][i]}
        )
        store.add_found([inputs], Outcome({name: column[[i]] for name, column in outputs.items()}), [None])
        count += 1
    return count


def _record_here(store: Store, limit: LimitState, x: Array, outputs: Mapping[str, Array], places: Sequence[str]) -> int:
    if not len(x):
        return 0
    space, x = limit.space, x.copy()
    spread, asked = space.spreads, {number: point for number, (point, _) in store.asked.items()}
    for name, column in outputs.items():
        if usual := store.calls.misfit(name, column):
            raise InputError(f"'{name}' has length {column[0].size} here, but had length {usual} in the runs before.")
    if (fitting := store.fitting(Outcome(dict(outputs)))).error:
        raise InputError(fitting.error)
    results = np.column_stack(list(outputs.values()))
    results[~np.isfinite(results)] = np.nan
    before = store.calls.outputs(np.arange(len(store.calls)))
    before = {
        name: column
        for name, column in before.items()
        if name in outputs and column.shape[1:] == outputs[name].shape[1:]
    }
    earlier = np.column_stack(
        [before.get(k, np.full((len(store.calls), v[0].size), np.nan)) for k, v in outputs.items()]
    )
    here = np.setdiff1d(np.arange(len(store.calls)), np.fromiter(store.calls.elsewhere, int))
    known = {point.tobytes(): values for point, values in zip(store.calls.x[here] + 0.0, earlier[here], strict=True)}
    plain = x.copy()  # a call that tested what a field drops is as true as any
    for j in (space.layout.columns(name)[-1] for name in space.fields):
        plain[np.isin(x[:, j], range(REMAINDERS + 1)), j] = 0.0
    possible = np.abs(space.normal_scores(plain)) < 38
    new, answers = [], []
    for i, place in enumerate(places):
        number = _matching_ask(x[i], asked, spread)
        if not possible[i].all():
            j = int(np.argmin(possible[i]))
            if number < 0:
                raise InputError(
                    f"On {place}, {space.names[j]} = {x[i, j]:g} is impossible for {space.marginals[j]}. "
                    "Check the units, or remove the row."
                )
            x[i] = np.where(possible[i], x[i], asked[number])  # rounded onto a bound
        if space.factor is not None and number < 0 and not np.isfinite(space.to_standard(plain[[i]])).all():
            raise InputError(f"On {place}, variables that are fully correlated disagree. Mend or remove the row.")
        old = known.get((x[i] + 0.0).tobytes())
        if old is not None and (np.isfinite(old).all() or not np.isfinite(results[i]).all()):
            if np.isfinite(results[i]).all() and not np.allclose(old, results[i], rtol=1e-6, atol=0):
                raise InputError(
                    f"The inputs on {place} were told before, with another result. Remove or mend the row."
                )
            continue
        known[(x[i] + 0.0).tobytes()] = results[i]
        asked.pop(number, None)
        new.append(i)
        answers.append(number)
    if new:
        notes = [store.asked[number][1] if number > 0 else None for number in answers]
        store.add(x[new], Outcome({name: column[new] for name, column in outputs.items()}), notes, answers)
    return len(new)


def _matching_ask(point: Array, asked: Mapping[int, Array], spread: Array) -> int:
    """The number of the nearest ask that rounds to ``point``, or -1."""
    if not asked or not np.isfinite(point).all():
        return -1
    last_digit = np.array(
        [10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent) for value in point.tolist()]
    )
    gaps = np.abs(np.array(list(asked.values())) - point)
    close = np.all(gaps <= np.clip(last_digit, 1e-3 * spread, spread), axis=1)
    distance = np.where(close, np.sum((gaps / spread) ** 2, axis=1), np.inf)
    return list(asked)[int(np.argmin(distance))] if close.any() else -1
