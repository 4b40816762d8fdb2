"""The loop that every active method runs: fit, integrate, and call the model where that helps most."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from aklearn.active import coarse
from aklearn.active.acquisition.exploration import is_due, owed_calls
from aklearn.active.initial_design import Design, starting_batches
from aklearn.active.interval import Grounds, interval_of
from aklearn.active.proposers import first_proposal
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Proposal, Stage, State
from aklearn.active.stopping import Step, holds, recalled
from aklearn.base.arrays import Array
from aklearn.base.threads import single_threaded
from aklearn.evaluation.dispatch import OutOfCalls
from aklearn.evaluation.evaluator import Evaluator
from aklearn.storage.calls import Note
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

_DISPUTED = 0.25  # of Pf: surrogates that have learned the same limit state leave far less in doubt


class Stuck(Exception):
    """Learning cannot go on, for the reason given."""


def start(run: ActiveRun, design: Design, size: int) -> None:
    """Calls the initial design."""
    evaluator = run.evaluator
    for points in starting_batches(evaluator, run.trainer, design, size, run.width, run.seed):
        _evaluate(evaluator, evaluator.space.within_ranges(points), [{"why": "start"}] * len(points))
    coarse.start(run)


def learn(run: ActiveRun, stage: Stage, state: State | None = None) -> Generator[State, None, State]:
    """Yields each step, until the stop rule holds, nothing is proposed and no call is under way. Returns the last."""
    while True:
        state = _step(run, stage, state)
        run.observe(run, state.ensemble)
        yield state
        proposal = first_proposal(run, state)
        if state.may_stop and proposal is None and not run.evaluator.running:
            return state
        _call(run, state, proposal)


def improve(run: ActiveRun, state: State, focus: Focus) -> State:
    """Calls one more batch, for a focus of the caller's. Returns the state to go on from."""
    state = replace(state, focus=focus, ranking=run.ranking(focus.posterior), may_stop=False)
    _call(run, state, first_proposal(run, state))
    return state


def _step(run: ActiveRun, stage: Stage, last: State | None) -> State:
    """Fits and integrates: roughly while exploring calls are owed, and thoroughly once more before stopping.

    Once the stop rule has held, the learner waits for all calls under way. The interval scatters from step to step, and
    each step that fell just short would set every worker going again.
    """
    before, running = last.focus if last else None, bool(run.evaluator.running)
    history = last.history if last and last.stage.name == stage.name else recalled(run.evaluator.data(), stage.name)
    coarse.accompany(run, before)
    owed = owed_calls(run, stage, before, history[-1].pf if history else 1.0)
    state = _assessed(run, stage, history, before, Effort.LIGHT if owed > 1 else Effort.USUAL, owed)
    is_last = stage.confirms and not owed and not running
    if state.may_stop and (is_last or state.posterior.provisional):
        state = _assessed(run, stage, history, state.focus, Effort.THOROUGH, kept=None if is_last else state.ensemble)
    return replace(state, waits=running and (state.may_stop or bool(last and last.waits)))


@single_threaded
def _assessed(
    run: ActiveRun,
    stage: Stage,
    history: Sequence[Step],
    before: Focus | None,
    effort: Effort,
    owed: int = 0,
    kept: Ensemble | None = None,
) -> State:
    """The state on the calls so far. It fits them anew unless an ensemble is ``kept``."""
    data = stage.training(run.evaluator.data())
    ensemble = kept or run.trainer.fit(data, run.policy, effort)
    tol = stage.tol / run.calibration.factor(run.trainer.size / len(data)) if stage.calibrated else stage.tol
    focus = stage.look(Fit(ensemble, data, effort, history, before, tol))
    ranking = run.ranking(focus.posterior)
    # A step that cannot stop, and whose calls all explore, has no use for the learner.
    only_explores = history and owed > run.width() and is_due(run, focus.posterior)
    score = 0.0 if focus.counted else history[-1].score if only_explores else ranking.best
    earlier = history[-1:] if focus.doubt is None else focus.earlier
    interval = interval_of(Grounds.of(run, focus.posterior, is_near=focus.is_near, earlier=earlier))
    scores = score, run.declared.stop
    step = Step._of(focus.posterior, run.evaluator.n_calls, *scores, tol, focus.doubt, interval)
    step = replace(step, _rows=focus.rows)
    # A user's surrogate and ours may give the same Pf by chance, from different regions.
    is_disputed = ensemble.outdone and focus.posterior.misclassified > _DISPUTED * focus.posterior.mean_pf
    may_stop = holds(stage.stop, [*history, step], ranking.of_system) and not is_disputed
    return State(stage, ensemble, focus, ranking, [*history, step], may_stop)


def _call(run: ActiveRun, state: State, proposal: Proposal | None) -> None:
    """Evaluates the proposal's points, with the learner's choice for the rest of the batch."""
    evaluator = run.evaluator
    why, given, notes, call = proposal or Proposal("learn", np.empty((0, evaluator.space.dimension)))
    if call:
        return call(given)
    if notes:
        return _evaluate(evaluator, given, notes)
    given = evaluator.space.within_ranges(given)
    room = 0 if state.waits or state.focus.counted else min(run.width(), max(evaluator.remaining, 1)) - len(given)
    points = np.vstack([given, state.ranking.choose(room, np.vstack([evaluator.pending, given]))])
    shared: Note = {"stage": state.stage.name, "step": state.history[-1]._for_note()}
    shared |= {"filling": True} if state.may_stop and len(points) > len(given) else {}
    expected = enumerate(state.ensemble.predictions(points))
    notes = [{"why": why if i < len(given) else "learn", **each, **shared} for i, each in expected]
    return _evaluate(evaluator, points, notes)


def _evaluate(evaluator: Evaluator, points: Array, notes: Sequence[Note]) -> None:
    """Returns when all have ended or, if the evaluator keeps busy, when a call has and a worker is free."""
    before, affordable, awaited = evaluator.n_calls, evaluator.remaining, evaluator.running
    if not affordable and not awaited:
        raise OutOfCalls
    evaluator.evaluate(points[:affordable], notes[:affordable])
    if affordable < len(points) and not awaited:
        evaluator.finish()
        raise OutOfCalls
    if evaluator.n_calls == before:
        raise Stuck("Every candidate worth evaluating has been evaluated, and the stop rule still does not hold.")
