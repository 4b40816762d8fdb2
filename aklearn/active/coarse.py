"""Where and when a coarse model that costs something is called."""

from __future__ import annotations

from functools import partial

import numpy as np

from aklearn.active.initial_design import own_design, usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds
from aklearn.active.run import ActiveRun
from aklearn.active.state import Focus, Proposal, State
from aklearn.base.arrays import Array, farthest, normal_pdf, resample
from aklearn.base.errors import ModelError
from aklearn.base.streams import Purpose, stream
from aklearn.estimators.estimate import Estimate
from aklearn.evaluation.evaluator import Evaluator
from aklearn.problem.coarse import CoarseLimit
from aklearn.surrogates.ensemble import Ensemble

_START, _START_SHARE = 4, 0.1  # times the usual start, and the share of the budget that this may take
_TRIAL = 2  # times the usual start: fine calls after which an unused coarse model is no longer called beside them
_GROWTH, _BATCH_COST = 5, 0.5  # a batch is one in so many of the coarse calls, and costs at most so many fine ones
_CHOICE = 5  # doubtful points drawn for each that is called
_MOST = 600  # coarse calls, beyond which fitting them takes longer than they save
_ALONE_COV = 0.03  # of the coarse model's own Pf, which is only for comparison


def _paid(run: ActiveRun) -> Evaluator | None:
    """The evaluator of the run's coarse model, if it has one that costs something."""
    return run.evaluator.coarse if isinstance(run.evaluator.coarse, Evaluator) else None


def start(run: ActiveRun) -> None:
    """Calls its initial design."""
    if not (run.coarse and (coarse := _paid(run))):
        return
    trainer = run.coarse.trainer
    size = min(_START * usual_start(trainer.size), int(_START_SHARE * run.evaluator.budget / coarse.price))
    if size > usual_start(trainer.size) and coarse.n_calls < size:
        _call(
            run, own_design("wide", size, trainer.axes, coarse.space, stream(run.seed, Purpose.COARSE_START)), "start"
        )


def accompany(run: ActiveRun, before: Focus | None) -> None:
    """Calls it wherever the fine model was called, so that the discrepancy is known exactly there."""
    if not (run.coarse and _paid(run)):
        return
    data, ensemble = run.evaluator.data(), before.posterior.ensemble if before else None
    is_used = ensemble is None or any(each.coarse_share(data.u[:1]) is not None for each in ensemble.leaders)
    if is_used or len(data) <= _TRIAL * usual_start(run.coarse.trainer.size):
        _call(run, data.u[data.ok][:_MOST], "accompany", ensemble.coarse if ensemble else None)


def coarse_calls(run: ActiveRun, state: State) -> Proposal | None:
    """A batch of them, if that removes more variance of Pf for its cost than a fine call would.

    A call is taken to remove the share 1/n of the variance that is due to its model, after n calls of that.
    """
    if not (state.wants_more and (coarse := _paid(run))) or state.focus.counted or coarse.n_calls >= _MOST:
        return None
    of_coarse, of_fine = _doubts(state.posterior)
    made, price = coarse.n_calls, coarse.price
    if of_coarse.sum() ** 2 * run.evaluator.n_calls <= of_fine.sum() ** 2 * made * price:
        return None
    count = max(min(made // _GROWTH, int(_BATCH_COST / price)), 1)
    drawn = state.posterior.u[np.unique(resample(of_coarse, _CHOICE * count, stream(run.seed, Purpose.COARSE, made)))]
    points = _affordable(coarse, farthest(drawn, coarse.taken, count))
    call = partial(_call, run, why="learn", known=state.ensemble.coarse)
    return Proposal("learn", points, call=call) if len(points) else None


def _doubts(posterior: PfPosterior) -> tuple[Array, Array]:
    """Each point's part in the doubt about Pf that is due to the coarse model's surrogate, and to the rest."""
    of_coarse, of_fine = np.zeros((2, len(posterior.u)))
    chances = posterior.prediction.chances(posterior.threshold)
    for c, leader in enumerate(posterior.ensemble.leaders):
        scores = posterior.prediction.scores(c, posterior.threshold)[0].clip(-30, 30)
        doubt = posterior.weights * posterior.criticality(c, chances) * normal_pdf(scores)
        share = leader.coarse_share(posterior.u)
        share = np.zeros(len(doubt)) if share is None else share
        of_coarse, of_fine = of_coarse + doubt * share, of_fine + doubt * np.sqrt(np.maximum(1 - share**2, 0))
    return of_coarse, of_fine


def _affordable(coarse: Evaluator, points: Array) -> Array:
    """Those that are new, as far as the budget goes."""
    return points[coarse.cache.unanswered(coarse.space.to_physical(points))][: coarse.remaining]


def _call(run: ActiveRun, points: Array, why: str, known: Ensemble | None = None) -> None:
    """Calls it at the new points, and notes what its surrogate, if one is ``known``, expects there."""
    if not ((coarse := _paid(run)) and len(points := _affordable(coarse, points))):
        return
    expected = known.expectations(points) if known else [[]] * len(points)
    try:
        coarse.evaluate(points, [{"why": why, "expected": each} for each in expected])
    except ModelError as error:
        raise ModelError(f"In the coarse model: {error}", error.inputs, run.evaluator.cache.table()) from None
    rows = np.flatnonzero(coarse.calls.has_numbers(np.arange(coarse.n_calls)))
    if len(rows) and isinstance(coarse.limit, CoarseLimit):
        coarse.limit.require_some(coarse.calls.outputs(rows[:1]))


def with_pf_alone(run: ActiveRun, estimate: Estimate, grounds: Grounds, cov: float) -> Estimate:
    """With the Pf that the coarse model gives on its own."""
    if grounds.posterior is None or (rough := (ensemble := grounds.posterior.ensemble).coarse) is None:
        return estimate
    alone = run.sampler().integrate_finely(rough.at(ensemble.fixed), run.evaluator.data().u, _ALONE_COV)
    return estimate.with_details(coarse={"pf": alone.pf})
