"""Where and when a coarse model that costs something is called."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aklearn.active.initial_design import own_design, usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, farthest, normal_pdf, resample
from aklearn.base.errors import ModelError
from aklearn.base.streams import Purpose, stream
from aklearn.evaluation.evaluator import Evaluator
from aklearn.problem.coarse import CoarseLimit
from aklearn.surrogates.coarse import CoarseSurrogates
from aklearn.surrogates.ensemble import Ensemble

_START, _START_SHARE = 4, 0.1  # times the usual start, and the share of the budget that this may take
_TRIAL = 2  # times the usual start: fine calls after which an unused coarse model is no longer called beside them
_GROWTH, _BATCH_COST = 5, 0.5  # a batch is one in so many of the coarse calls, and costs at most so many fine ones
_CHOICE = 5  # doubtful points drawn for each that is called
_MOST = 600  # coarse calls, beyond which fitting them takes longer than they save


@dataclass(frozen=True)
class CoarseLearning:
    fine: Evaluator
    coarse: Evaluator
    surrogates: CoarseSurrogates
    seed: int

    def start(self) -> None:
        trainer = self.surrogates.trainer
        size = min(_START * usual_start(trainer.size), int(_START_SHARE * self.fine.budget / self.coarse.price))
        if size > usual_start(trainer.size) and self.coarse.n_calls < size:
            self._call(
                own_design("wide", size, trainer.axes, self.coarse.space, stream(self.seed, Purpose.COARSE_START)),
                "start",
            )

    def accompany(self, posterior: PfPosterior | None) -> None:
        """Call it wherever the fine model was called, so that the discrepancy is known exactly there."""
        data = self.fine.data()
        on_trial = posterior is None or len(data) <= _TRIAL * usual_start(self.surrogates.trainer.size)
        if on_trial or (
            posterior and any(each.coarse_share(data.u[:1]) is not None for each in posterior.ensemble.leaders)
        ):
            self._call(data.u[data.ok], "accompany", posterior.ensemble.coarse if posterior else None)

    def improves(self, posterior: PfPosterior) -> bool:
        """Call it, if that removes more variance of Pf for its cost than a fine call would.

        A call is taken to remove the share 1/n of the variance that is due to its model, after n calls of that.
        """
        of_coarse, of_fine = np.zeros((2, len(posterior.u)))
        chances = posterior.prediction.chances(posterior.threshold)
        for c, leader in enumerate(posterior.ensemble.leaders):
            scores = posterior.prediction.scores(c, posterior.threshold)[0].clip(-30, 30)
            doubt, share = (
                posterior.weights * posterior.criticality(c, chances) * normal_pdf(scores),
                leader.coarse_share(posterior.u),
            )
            share = np.zeros(len(doubt)) if share is None else share
            of_coarse, of_fine = of_coarse + doubt * share, of_fine + doubt * np.sqrt(np.maximum(1 - share**2, 0))
        made, price = self.coarse.n_calls, self.coarse.price
        if made >= _MOST or of_coarse.sum() ** 2 * self.fine.n_calls <= of_fine.sum() ** 2 * made * price:
            return False
        count = max(min(made // _GROWTH, int(_BATCH_COST / price)), 1)
        drawn = posterior.u[np.unique(resample(of_coarse, _CHOICE * count, stream(self.seed, Purpose.COARSE, made)))]
        return self._call(farthest(drawn, self.coarse.taken, count), "learn", posterior.ensemble.coarse)

    def _call(self, points: Array, why: str, known: Ensemble | None = None) -> bool:
        """Those that are new, as far as the budget goes. Returns whether there were any."""
        coarse, before = self.coarse, self.coarse.n_calls
        points = points[coarse.cache.unanswered(coarse.space.to_physical(points))][: coarse.remaining]
        if len(points):
            expected = known.expectations(points) if known else [[]] * len(points)
            try:
                coarse.evaluate(points, [{"why": why, "expected": each} for each in expected])
            except ModelError as error:
                raise ModelError(f"In the coarse model: {error}", error.inputs, self.fine.cache.table()) from None
            rows = np.flatnonzero(coarse.calls.has_numbers(np.arange(coarse.n_calls)))
            if len(rows) and isinstance(coarse.limit, CoarseLimit):
                coarse.limit.require_some(coarse.calls.outputs(rows[:1]))
        return coarse.n_calls > before
