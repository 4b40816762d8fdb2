"""The outer loop, which answers every question."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from aklearn.active import noise
from aklearn.active.convergence import STALLED
from aklearn.active.loop import improve, learn
from aklearn.active.run import ActiveRun
from aklearn.active.state import Focus, State
from aklearn.estimators.estimate import Estimate
from aklearn.questions.question import Question


def answers(run: ActiveRun, question: Question) -> Iterator[Estimate]:
    """Yields an estimate at each step, and last the answer with its status."""
    state: State | None = None
    while True:
        for state in learn(run, question.stage(run), state):  # noqa: B020
            remedies = tuple(each for each in noise.remedies(run, state) if each != STALLED or not state.focus.counted)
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
