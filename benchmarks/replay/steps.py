"""The steps that the working tree's engine takes on a stored set's calls."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

import aklearn as ak
from aklearn.active.acquisition.exploration import owed_calls
from aklearn.active.interval import Grounds, so_far
from aklearn.active.loop import learn
from aklearn.active.state import State
from aklearn.models.model import Outcome
from aklearn.problem.problem import analysed_limit_of
from aklearn.questions.probability import Probability
from aklearn.storage.store import Store
from benchmarks.gate.rules import holds
from benchmarks.replay.sets import Stored, run_on


class Judged(NamedTuple):
    """A step. ``bias`` and ``rms`` are of g on the true limit state, in units of the mean depth of failure.

    The bias is about the relative error of Pf, with the other sign. ``ends`` is the ratio of the interval's ends.
    """

    n_calls: int
    bias: float
    rms: float
    error: float
    holds: bool
    ends: float
    stops: bool


def replayed(stored: Stored, problem: ak.Problem, method: ak.Auto, every: int) -> Iterator[Judged]:
    """At each multiple of ``every`` calls after the start, and at the last.

    The error scale rests on what was predicted for each call. That is predicted anew only if ``every`` is 1.
    """
    limit, surface, reference = analysed_limit_of(problem), np.load(stored.surface), problem.reference
    assert reference is not None
    with closing(Store(limit, stored.folder, True)) as recorded:
        calls = recorded.calls
    start = sum(note["why"] == "start" for note in calls.notes.values())
    run = run_on(store := Store(limit), problem, method, stored.seed)
    stage = Probability().stage(run)
    state: State | None = None
    for row in range(len(calls)):
        x, note = calls.x[[row]], {key: value for key, value in calls.notes[row].items() if key != "stage"}
        if state and every == 1 and "expected" in note:
            note["expected"] = state.ensemble.expectations(limit.space.to_standard(x))[0]
        if "same" not in note:  # which marks a repeated call
            run.evaluator.cache.remember(store.add(x, Outcome(calls.outputs(np.array([row]))), [note]))
        if row + 1 == len(calls) or (row + 1 >= start and (row + 1) % every == 0):
            state = next(learn(run, stage, state))
            errors = (state.ensemble.value(surface["u"]) - surface["g"]) / surface["depth"]
            shown = so_far(Grounds.of(run, state.posterior))
            low, high = shown.bounds
            yield Judged(
                row + 1,
                float(np.mean(errors)) if len(errors) else np.nan,
                float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan,
                shown.pf / reference.pf - 1,
                holds(shown.pf, low, high, reference.pf, reference.cov),
                high / low if low else np.inf,
                state.may_stop and not owed_calls(run, stage, state.focus, shown.pf),
            )
