"""What the calls themselves say against the result."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import listing
from aklearn.evaluation.cache import Cache
from aklearn.evaluation.noise import undeclared_scatter

_REMARKS = {
    "ambiguous": "In {calls} an output could be read in two ways that differ: {example}",
    "words": "In {calls} the solver ended normally but printed an error, such as '{example}'. Those outputs may be "
    "wrong. Give [model] a success or a failure rule.",
    "clipped": "In {calls} a regex took only a part of a number, such as {example}. Capture it whole, with (\\S+).",
    "unwritten": "In {calls} an output was read from {example}, which the solver had not changed. Take it off files.",
}
_LATEST = 3000  # calls are plenty to go by
_ENOUGH = 5  # calls, before it means anything that they agree
_STUCK_SHARE = 0.1  # rounding makes outputs repeat too, but not one value so often and no other


def suspicions(cache: Cache) -> list[str]:
    limit, calls = cache.limit, cache.calls
    rows = cache.rows[-_LATEST:]
    rows = rows[[calls.notes.get(row, {}).get("why") != "remainder" for row in rows.tolist()]] if len(rows) else rows
    rows = rows[np.isfinite(cache.values(calls.x[rows], rows)).all(axis=1)]
    needed = limit.kept_outputs
    outputs = {k: v.reshape(len(rows), -1) for k, v in calls.outputs(rows).items() if k in needed and len(rows)}
    columns = [j for j in limit.space.without_seed(limit.columns) if limit.space.marginals[j].std != 0]
    x = calls.x[rows][:, columns] / limit.space.spreads[columns]
    found = [*remarks(cache), *(warning for name, values in outputs.items() for warning in _stuck(name, values, x))]
    found += undeclared_scatter(limit, cache.repeats)
    found += limit.formula_warnings({name: values[:1] for name, values in outputs.items()})
    for name, labels in limit.labels.items():
        sizes = [values.shape[1] for key, values in outputs.items() if name in ("", key)]
        if outputs and len(labels) not in sizes:
            found.append(
                f"The {len(labels)} labels {f'of {name} ' * bool(name)}fit no output's length, and are not used."
            )
    if outputs and (idle := idle_columns(x, np.hstack(list(outputs.values())))):
        names = listing(limit.space.names[columns[j]] for j in idle)
        found.append(
            f"The model is given {names}, but changing that alone left its outputs exactly as they were. "
            "Check that the value is used, and not in a comment or overwritten further down."
        )
    return found


def remarks(cache: Cache) -> list[str]:
    examples = defaultdict(list)
    for row in cache.rows.tolist() if cache.calls.remarks else ():
        for kind, example in cache.calls.remarks.get(row, {}).items():
            examples[kind].append(example)
    return [
        _REMARKS[kind].format(calls=f"{len(each)} of {len(cache.rows)} calls", example=each[0])
        for kind, each in examples.items()
        if kind in _REMARKS
    ]


def _groups(values: Array) -> list[list[int]]:
    """The rows that are the same but for rounding, largest group first."""
    groups = defaultdict(list)
    mantissa, exponent = np.frexp(values)
    for i, row in enumerate(np.ldexp(np.round(mantissa * 2**40), exponent) + 0.0):
        groups[row.tobytes()].append(i)
    return sorted(groups.values(), key=len, reverse=True)


def _stuck(name: str, values: Array, x: Array) -> list[str]:
    groups = _groups(values)
    most, shown = groups[0], f"{values[groups[0][0], 0]:.10g}" + ", ..." * (values.shape[1] > 1)
    if len(groups) == 1 and len(values) >= _ENOUGH:
        return [f"The output {name} was {shown} in all {len(values)} calls. Check that it is the number you mean."]
    apart = min(len(np.unique(column)) for column in x[most].T)  # calls that share an input may well agree
    # With few values in all it is a count or a verdict.
    if len(groups) >= _ENOUGH and apart >= max(3, 3 * len(groups[1]), _STUCK_SHARE * len(values)):
        return [
            f"The output {name} sticks at {shown}, in {len(most)} of {len(values)} calls. That is right if it has a "
            "plateau, as a strength has while the steel is cool. If it is a default that the solver prints when it "
            "gives up, those calls have failed."
        ]
    return []


def idle_columns(x: Array, outputs: Array) -> list[int]:
    """The inputs in which two calls differ, and in no others, with the same outputs; unless two others say not."""
    groups, candidates = _groups(outputs), np.zeros(x.shape[1], bool)
    if len(groups) < _ENOUGH:
        return []
    for group in groups:
        moved = np.abs(x[group[1:]] - x[group[0]]) > 1e-9
        if not moved.all(axis=1).any():  # or else the output is stuck there
            candidates |= moved.any(axis=0)
    label = np.empty(len(x), int)
    for number, group in enumerate(groups):
        label[group] = number
    others = ((j, _groups(np.round(np.delete(x, j, axis=1), 8))) for j in np.flatnonzero(candidates).tolist())
    return [j for j, alike in others if all(len(set(label[group])) == 1 for group in alike)]
