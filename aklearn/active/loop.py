"""The loop that every active method runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from aklearn.active.acquisition.exploration import Exploration, Proposal
from aklearn.active.acquisition.learner import Learner, stopping_score
from aklearn.active.acquisition.ranking import Ranking
from aklearn.active.coarse import CoarseLearning
from aklearn.active.counting import Counting
from aklearn.active.initial_design import Design, starting_batches
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.stopping import Step, holds
from aklearn.base.arrays import Array
from aklearn.base.threads import single_threaded
from aklearn.evaluation.cache import Data
from aklearn.evaluation.dispatch import OutOfCalls
from aklearn.evaluation.evaluator import Evaluator
from aklearn.storage.calls import Note
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.training import Trainer


class Stuck(Exception):
    """Learning cannot go on, for the reason given."""


@dataclass
class Stage:
    """One thing to learn, such as a subset level. ``integrate`` gives its probability's posterior.

    Over a range of parameters that is the posterior which needs a call most. ``training`` picks the calls to fit to.
    With ``counting``, the calls are drawn at random and the learner picks none.
    """

    name: str
    integrate: Callable[[Ensemble, Data, Effort], PfPosterior]
    stop: Callable[[Sequence[Step]], bool]
    tol: float
    exploration: Exploration | None = None
    training: Callable[[Data], Data] = lambda data: data
    counting: Counting | None = None
    doubt: Callable[[], float | None] = lambda: None


@dataclass
class Loop:
    """``width`` gives the batch size. ``ensemble`` and ``posterior`` are the latest."""

    evaluator: Evaluator
    trainer: Trainer
    learner: Learner
    width: Callable[[], int]
    seed: int
    coarse: CoarseLearning | None = None
    ensemble: Ensemble = field(init=False)
    posterior: PfPosterior = field(init=False)
    history: list[Step] = field(default_factory=list)

    def start(self, design: Design, size: int) -> None:
        for points in starting_batches(self.evaluator, self.trainer, design, size, self.width, self.seed):
            self._evaluate(self.evaluator.space.within_ranges(points), [{"why": "start"}] * len(points))
        if self.coarse:
            self.coarse.start()

    def learn(self, stage: Stage, goes_on: bool = False) -> Iterator[Step]:
        """Add calls until the stop rule holds, exploration has nothing to ask, and no call is under way.

        Once the rule has held, the learner waits for all calls under way. The interval scatters from step to step, and
        each step that fell just short would set every worker going again.
        """
        self.history, waits = self.history if goes_on else recalled(self.evaluator.data(), stage.name), False
        while True:
            ranking = self._update(stage)
            yield self.history[-1]
            done = holds(stage.stop, self.history)
            proposal = stage.exploration.propose(self.posterior, self.width(), done) if stage.exploration else None
            if done and proposal is None and not self.evaluator.running:
                return
            waits = bool(self.evaluator.running) and (done or waits)
            self._call(stage, ranking, proposal, fill=not waits)

    def improve(self, stage: Stage, posterior: PfPosterior) -> None:
        """One more batch, chosen on a posterior of the caller's."""
        self._call(stage, Ranking(posterior, self.learner, self.evaluator))

    def _update(self, stage: Stage) -> Ranking:
        """Fit and integrate: roughly while exploring calls are owed, and thoroughly once more before stopping."""
        if self.coarse:
            self.coarse.accompany(getattr(self, "posterior", None))
        owed = stage.exploration.owed(self.history[-1].pf if self.history else 1.0) if stage.exploration else 0
        ranking = self._step(stage, Effort.LIGHT if owed > 1 else Effort.USUAL, owed)
        is_last = bool(stage.exploration) and not owed and not self.evaluator.running
        if (is_last or self.posterior.provisional) and holds(stage.stop, self.history):
            self.history.pop()
            ranking = self._step(stage, Effort.THOROUGH, refit=is_last)
        return ranking

    @single_threaded
    def _step(self, stage: Stage, effort: Effort, owed: int = 0, refit: bool = True) -> Ranking:
        data = stage.training(self.evaluator.data())
        if refit:
            self.ensemble = self.trainer.fit(data, self.evaluator.on_failure, effort)
        self.posterior = posterior = stage.integrate(self.ensemble, data, effort)
        ranking = Ranking(posterior, self.learner, self.evaluator)
        # A step that cannot stop, and whose calls all explore, has no use for the learner.
        only_explores = (
            stage.exploration and self.history and owed > self.width() and stage.exploration.is_due(posterior)
        )
        score = 0.0 if stage.counting else self.history[-1].score if only_explores else ranking.best
        self.history.append(
            Step._of(posterior, self.evaluator.n_calls, score, stopping_score(self.learner), stage.tol, stage.doubt())
        )
        return ranking

    def _call(self, stage: Stage, ranking: Ranking, proposal: Proposal | None = None, fill: bool = True) -> None:
        """Evaluate the proposal's points, and ``fill`` the batch with the learner's choice."""
        evaluator = self.evaluator
        if self.coarse and proposal is None and fill and not stage.counting and self.coarse.improves(ranking.posterior):
            return None
        if stage.counting and proposal is None and fill:
            return self._evaluate(*stage.counting.batch(ranking.posterior, self.width()))
        why, given = proposal or ("learn", np.empty((0, evaluator.space.dimension)))
        given = evaluator.space.within_ranges(given)
        room = (fill and not stage.counting) * (min(self.width(), max(evaluator.remaining, 1)) - len(given))
        points = np.vstack([given, ranking.choose(room, np.vstack([evaluator.pending, given]))])
        shared = {"stage": stage.name, "step": self.history[-1]._for_note()}
        expected = enumerate(self.ensemble.expectations(points))
        return self._evaluate(
            points, [{"why": why if i < len(given) else "learn", "expected": e, **shared} for i, e in expected]
        )

    def _evaluate(self, points: Array, notes: Sequence[Note]) -> None:
        """Returns when all have ended or, if the evaluator keeps busy, when a call has and a worker is free."""
        evaluator, before = self.evaluator, self.evaluator.n_calls
        affordable, awaited = evaluator.remaining, evaluator.running
        if not affordable and not awaited:
            raise OutOfCalls
        evaluator.evaluate(points[:affordable], notes[:affordable])
        if affordable < len(points) and not awaited:
            evaluator.finish()
            raise OutOfCalls
        if evaluator.n_calls == before:
            raise Stuck("Every candidate worth evaluating has been evaluated, and the stop rule still does not hold.")


def recalled(data: Data, stage: str) -> list[Step]:
    """The earlier steps of a stage, from the notes of the calls that they led to."""
    steps = {note["step"]["n_calls"]: note["step"] for note in data.notes if note.get("stage") == stage}
    return [Step(**steps[n_calls]) for n_calls in sorted(steps)]
