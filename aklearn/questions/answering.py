"""The outer loop, which answers every question."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from aklearn.active.convergence import STALLED, advice, may_scatter
from aklearn.active.loop import improve, learn
from aklearn.active.run import ActiveRun
from aklearn.active.state import Focus, State
from aklearn.estimators.estimate import Estimate
from aklearn.evaluation.suspicions import SCATTERS
from aklearn.questions.question import Question


def answers(run: ActiveRun, question: Question) -> Iterator[Estimate]:
    """Yields an estimate at each step, and last the answer with its status."""
    state: State | None = None
    while True:
        for state in learn(run, question.stage(run), state):  # noqa: B020
            remedies = _remedies(run, state)
            for estimate in question.progress(run, state):
                yield replace(estimate, advice=() if estimate.status else remedies)
                if estimate.status:
                    return
        assert state is not None
        match question.conclusion(run, state):
            case Estimate() as answer:
                yield answer
                return
            case Focus() as focus:
                state = improve(run, state, focus)
            case Question() as following:
                question = following


def _remedies(run: ActiveRun, state: State) -> tuple[str, ...]:
    """The advice for a slow run. One that may scatter repeats a call, so as to name the right remedy."""
    evaluator, limit = run.evaluator, run.evaluator.limit
    found = [] if run.is_stochastic else advice(state.ensemble, state.history, evaluator.budget)
    if found and limit.noise is None and limit.model.outputs != () and may_scatter(state.ensemble):
        evaluator.repeat()
    if evaluator.cache.repeats is False and limit.noise is None:
        return (SCATTERS,)
    return tuple(each for each in found if not (each == STALLED and state.focus.counted))
