"""The step between editing a problem and running it."""

from __future__ import annotations

import os
import sys
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.analyses.coarse import CoarseSessions
from aklearn.analyses.session import session
from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, ModelError, listing
from aklearn.base.text import aligned, canonical, printable
from aklearn.evaluation.evaluator import Evaluator
from aklearn.evaluation.noise import SCATTERS
from aklearn.evaluation.suspicions import remarks
from aklearn.inputs.marginal import moments_of
from aklearn.inputs.space import InputSpace
from aklearn.inputs.trend import Trend
from aklearn.methods.auto import Auto
from aklearn.models.external.command import CommandModel
from aklearn.models.model import Blame, NoOutputs, Workplace
from aklearn.problem.coarse import CoarseLimit
from aklearn.problem.limit_state import LimitState
from aklearn.problem.problem import Problem, limit_of

_FAR = 6.0  # σ, which a probability of 1e-9 reaches
_ASIDE = (0.9, 0.4, 1.3)  # σ, in turns, of the second point that a vectorised model gets
_MIXES = (
    "The model gives the median other outputs when it gets a second point too. Each row is a point, so take a mean, a "
    "sum or a largest value with axis=1. If it scatters or keeps state instead, say noise or reset that."
)
_SHOWN = 4  # entries of a vector


@dataclass(frozen=True, repr=False)
class Check:
    """What :func:`check` found. Print it for the whole account.

    Attributes:
        errors: What would stop a run.
        warnings: What may change its answer.
        outputs: The model's outputs at the median.
        margins: The limit states there.
        n_calls: The calls that the check made.
    """

    errors: tuple[str, ...]
    warnings: tuple[str, ...]
    outputs: dict[str, Any]
    margins: dict[str, float]
    n_calls: int
    _sections: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether a run could start."""
        return not self.errors

    def __repr__(self) -> str:
        said = [*(f"Warning: {text}" for text in self.warnings), *(f"Error: {text}" for text in self.errors)]
        return printable("\n\n".join([*self._sections, "\n".join(said) or "Nothing looks wrong."]))


def check(
    problem: Problem,
    *,
    store: str | os.PathLike[str] | None = None,
    call: bool = True,
    twice: bool = False,
    accept_changed_model: bool = False,
) -> Check:
    """Show where each variable goes, fill the templates, and call the model once, at the median.

    An analysis with the same ``store`` reuses that call. With ``call=False`` the model is not run. With
    ``twice`` a second call at the same point shows whether the model scatters. A vectorised model also gets two points
    at once, which shows whether it keeps them apart.

    >>> import aklearn as ak
    >>> checked = ak.check(ak.Problem(lambda R, S: R - S, {"R": ak.Normal(10, 1), "S": ak.Normal(7, 1)}))
    >>> checked.ok, checked.margins
    (True, {'g': 3.0})
    """
    limit = limit_of(problem)
    space, model = limit.space, limit.model
    points = space.marginal_values(np.outer([-_FAR, 0, _FAR], np.ones(space.size)))
    sections, warnings, errors = [_variables(limit, points)], limit.warnings(), []
    if isinstance(model, CommandModel):
        table, narrow = _fields(model, points)
        sections += [table, *[f"Copied for each call: {listing(model.deck.files)}"] * bool(model.deck.files)]
        warnings += narrow
        if model.rules.success is None and model.rules.failure is None:
            warnings.append(
                "No rule says what success is, and many solvers end with 0 after giving up. "
                "Give [model] a success or a failure rule."
            )
    sections += ["\n".join(["Given:", *(f"  {each}" for each in limit.evidence.given)])] * bool(limit.evidence)
    outputs: dict[str, Any] = {}
    margins: dict[str, float] = {}
    made = 0
    try:
        model.check_inputs()
        model.check_runnable_here()
    except InputError as error:
        errors.append(str(error))
    if call and model.runnable and not errors:
        folder = None if store is None else Path(store).absolute()
        with (
            session(limit, folder, accept_changed_model) as (calls, runner),
            CoarseSessions(limit, Auto(), folder).opened() as coarse,
        ):
            evaluator, before = Evaluator(limit, calls, runner, budget=len(calls.calls) + 3), len(calls.calls)
            try:
                median = space.to_physical(np.zeros((1, space.dimension)))
                evaluator.margin(median, "failure", evaluator.signed({"why": "check"}))
                evaluator.data()  # which tries the formulas of the evidence
                is_new, (scatter, doubts) = evaluator.n_calls > before, _twice(evaluator, median) if twice else ([], [])
            except (ModelError, InputError) as error:
                errors.append(str(error).partition("\nMend the model")[0])
            else:
                outputs, margins, section = _median_call(evaluator, is_new)
                sections += [section, *scatter]
                errors += _mixed_rows(evaluator, median)
                evaluator.budget = sys.maxsize
                coarse.attach(evaluator)
                if evaluator.coarse is not None:
                    _side_by_side(
                        evaluator,
                        median,
                        {**outputs, **{f"limit state {k}": v for k, v in margins.items()}},
                        sections,
                        errors,
                    )
                warnings += [*doubts, *calls.warnings, *remarks(evaluator.cache)]
                warnings += limit.formula_warnings({name: np.array([value]) for name, value in outputs.items()})
                if limit.system.margin(np.array(list(margins.values()))) <= 0:
                    warnings.append("The structure fails at the median. Check the sign: failure is g <= 0.")
            made = (evaluator.n_calls - before) * (not isinstance(model, NoOutputs))
    return Check(tuple(errors), tuple(dict.fromkeys(warnings)), outputs, margins, made, sections)


def _twice(evaluator: Evaluator, median: Array) -> tuple[list[str], list[str]]:
    """What a second call shows, and what that says against the problem's ``noise``."""
    limit, seed = evaluator.limit, evaluator.space.seed
    if seed is None:
        evaluator.repeat()
        same = bool(evaluator.cache.repeats)
    else:
        points = np.vstack([median, evaluator.seeded(median.copy(), 0, stream=2)])
        same = not np.ptp(evaluator.margin(points, "failure", evaluator.signed({"why": "check"})))
    section = f"A second call at the same point gave {'the same' if same else 'other'} outputs."
    ignored = "The model is said to be stochastic, but another seed changed nothing. Check that it uses its seed."
    return [section], [SCATTERS] * (not same and not limit.noise) + [ignored] * (same and seed is not None)


def _side_by_side(evaluator: Evaluator, x: Array, fine: dict[str, Any], sections: list[str], errors: list[str]) -> None:
    """Adds the section, or else the error."""
    calls, limit = evaluator.coarse, evaluator.limit.coarse
    assert isinstance(limit, CoarseLimit)
    limit = limit.with_stand_ins(lambda: {name: np.array([value]) for name, value in fine.items()})
    if isinstance(calls, Evaluator):
        outputs, row = calls.outputs(x), int(calls.cache.lookup(x)[0])
        error = calls.calls.errors.get(row)
    else:
        outputs, error = (outcome := limit.model.run(x, Workplace(""))).outputs, outcome.error
    if error:
        return errors.append(f"The coarse model failed at the median. {error}")
    try:
        limit.require_some(outputs)
        margins = zip(limit.formulas, limit.components(x, outputs)[0].tolist(), strict=True)
    except InputError as fault:
        return errors.append(str(fault))
    coarse = {k: v[0].tolist() for k, v in outputs.items()} | {f"limit state {k}": v for k, v in margins}
    rows = [[k, _shown(v), _shown(coarse[k]) if k in coarse else "not given"] for k, v in fine.items()]
    return sections.append(aligned([["at the median", "fine", "coarse"], *rows], 1))


def _variables(limit: LimitState, points: Array) -> str:
    space, places = limit.space, _places(limit)
    rows = [["variable", "goes to", "mean", "std", f"-{_FAR:g} σ", "median", f"+{_FAR:g} σ"]]
    sample = space.to_physical(
        np.random.default_rng(0).standard_normal((20_000 * bool(space.conditional), space.dimension))
    )
    notes = []
    for name in space.slots:
        columns = space.layout.columns(name)
        if columns == [space.seed]:
            place = listing(places[columns[0]], 3) or "the journal alone"
            notes.append(f"{name} is a new whole number for each call. It goes to {place}.")
            continue
        if name in space.fields:
            for label, numbers in _of_field(space, name, points[1:2]).items():
                rows.append([label, listing(places[columns[0]], 3) or "NOWHERE", *(f"{each:.5g}" for each in numbers)])
            notes.append(f"{name}: {space.fields[name]!r}")
            continue
        kinds = {(space.marginals[j], bool(places[j])) for j in columns}
        for j in columns if len(columns) <= _SHOWN or len(kinds) > 1 else [*columns[: _SHOWN - 1], columns[-1]]:
            law = space.marginals[j]
            numbers = *((sample[:, j].mean(), sample[:, j].std()) if law.needs else law.moments()), *points[:, j]
            rows.append([space.names[j], listing(places[j], 3) or "NOWHERE", *(f"{each:.5g}" for each in numbers)])
            notes += [f"{space.names[j]}: {law!r}"] * bool(law.needs or law.sample is not None)
            notes += (
                [f"{name}: {law.sample.gaps} gaps in its data are left out."] if law.sample and law.sample.gaps else []
            )
    for fit in space.dependence.fits:
        notes.append(f"{listing((space.names[j] for j in fit.columns), 3)} share the doubt about their fit.")
    if any(row[3] in ("inf", "nan") for row in rows):
        rows = [[*row[:2], "none", "none", *row[4:]] if row[3] in ("inf", "nan") else row for row in rows]
        notes.append(
            "none: the tails are too heavy for a finite variance, as after a fit to logarithms. Go by the quantiles."
        )
    return "\n".join([aligned(rows, 2), *dict.fromkeys(notes)])


def _of_field(space: InputSpace, name: str, median: Array) -> dict[str, tuple[Any, ...]]:
    """Its mean, std and three quantiles; with a trend, those at its first and its last point."""
    law, scores = space.layout.law_at(space.fields[name].marginal, median), np.array([-_FAR, 0, _FAR])
    if not isinstance(law, Trend):
        return {name: (*law.moments(), *law.from_normal(scores))}
    count = len(space.fields[name].modes)

    def at(point: int, z: Array) -> Array:
        return law.from_normal(np.tile(z, (count, 1)))[point]

    return {f"{name}[{i}]": (*moments_of(partial(at, i)), *at(i, scores)) for i in (0, count - 1)}


def _mixed_rows(evaluator: Evaluator, median: Array) -> list[str]:
    """Calls a vectorised model with the median and another point together, unless that has been done."""
    limit, calls = evaluator.limit, evaluator.calls
    if not limit.model.vectorized or isinstance(limit.model, NoOutputs) or limit.noise:
        return []
    if not any("mixes" in note for note in calls.notes.values()):
        other = limit.space.to_physical(np.resize(_ASIDE, (1, limit.space.dimension)))
        task, outcome = evaluator.run_apart(np.vstack([median, other]), "check")
        first = {name: column[:1] for name, column in outcome.outputs.items()}
        mixes = outcome.error is None and bool(evaluator.differing(evaluator.cache.lookup(median), first))
        evaluator.store.add(
            task.x, replace(outcome, outputs={}, blame=Blame.WORKER), [{"why": "check", "mixes": mixes}] * 2
        )
    return [_MIXES] if any(note.get("mixes") for note in calls.notes.values()) else []


def _places(limit: LimitState) -> dict[int, list[str]]:
    """Where each variable goes, by column."""
    model = limit.model
    places: dict[int, list[str]] = defaultdict(list)
    for j, name in enumerate(limit.space.names):
        base = canonical(owner := limit.space.owners[j])
        own = f"{owner}[0]" if owner in limit.space.fields else name
        if isinstance(model, CommandModel):
            places[j] += [each.where for each in model.placeholders if each.name == own]
        elif not isinstance(model, NoOutputs) and j in (model.direct if model.definitions else limit.columns):
            places[j].append("the model")
        places[j] += [f"the definition {k}" for k, each in model.definitions.items() if base in each.names]
        laws = {*zip(limit.space.owners, limit.space.marginals, strict=True)}
        places[j] += sorted({f"the variable {other}" for other, law in laws if base in law.needs})
        if base in limit.evidence.names:
            places[j].append("the evidence")
        if not limit.direct and any(base in formula.names for formula in limit.formulas.values()):
            places[j].append("the limit state")
    return places


def _fields(model: CommandModel, points: Array) -> tuple[str, list[str]]:
    """What the placeholders become, and warnings about those that are too narrow far out."""
    values = [model.quantities.at(x) for x in points]
    rows, narrow = [["field", "first in", f"at -{_FAR:g} σ", "at the median", f"at +{_FAR:g} σ"]], []
    first = {each.text: each for each in reversed(model.placeholders)}
    for each in (each for each in model.placeholders if first[each.text] is each):
        rows.append([each.text, each.where])
        for at in values:
            try:
                rows[-1].append(f"'{model.written(each, at)}'")
            except InputError as error:
                rows[-1].append("TOO NARROW")
                narrow.append(f"A run would stop if it came this far. {error}")
    more = f"\n... and {len(rows) - 41} more" * (len(rows) > 41)
    return aligned(rows[:41], 2) + more, narrow[:3]


def _median_call(evaluator: Evaluator, new: bool) -> tuple[dict[str, Any], dict[str, float], str]:
    x = evaluator.space.to_physical(np.zeros((1, evaluator.space.dimension)))
    row = evaluator.cache.lookup(x)
    outputs = {k: v[0].tolist() for k, v in evaluator.calls.outputs(row).items() if evaluator.calls.reported(k, row)[0]}
    margins = dict(zip(evaluator.limit.formulas, evaluator.cache.values(x, row)[0].tolist(), strict=True))
    sources = evaluator.calls.sources.get(int(row[0]), {})
    lines = ["At the median:" if new else "At the median, from the run folder:"]
    for name, value in outputs.items():
        lines += [f"  {name} = {_shown(value)}", *[f"    from {sources.get(name)}"] * (name in sources)]
    lines += [f"  limit state {name} = {value:.7g}" for name, value in margins.items()]
    return outputs, margins, "\n".join(lines)


def _shown(value: float | list[float]) -> str:
    if not isinstance(value, list):
        return f"{value:.10g}"
    first = listing((f"{each:.6g}" for each in value), _SHOWN)
    return f"{len(value):,} entries from {min(value):.6g} to {max(value):.6g}: {first}"
