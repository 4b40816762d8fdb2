"""What is Pf?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from aklearn.active import noise, stopping
from aklearn.active.assessment import FINAL_COV, assessed, completed
from aklearn.active.counting import counted
from aklearn.active.interval import Grounds, doubt_of, estimate_of, so_far
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Stage, State
from aklearn.active.steadiness import steadied
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.estimators.estimate import Estimate, Status
from aklearn.questions.question import Question, stage_of
from aklearn.questions.stalled import has_stalled
from aklearn.surrogates.ensemble import Ensemble

_STAGE = "pf"
_UNEXPLAINED = 0.5  # of the calls' variance


@dataclass(frozen=True)
class Probability(Question):
    """The problem's Pf, to within ``tol`` or by the method's stop rule."""

    name: ClassVar[str] = "result"

    def stage(self, run: ActiveRun) -> Stage:
        return stage_of(run, _STAGE, partial(_look, run), run.stop, FINAL_COV)

    def progress(self, run: ActiveRun, state: State) -> Iterator[Estimate]:
        """With the count of true failures, which ends the run once it is within ``tol``."""
        count = counted(run.evaluator, run.policy) if state.focus.counted else None
        yield so_far(Grounds.of(run, state.posterior, count=count, earlier=state.history[-2:-1]))
        if count and count.half_width <= run.tol:
            run.evaluator.finish()
            yield self.cut_short(run, count).ended(Status.CONVERGED)

    def conclusion(self, run: ActiveRun, state: State) -> Estimate | Focus:
        data, cov = run.evaluator.data(), FINAL_COV * run.tol
        posterior = state.focus.samplers[0].integrate_finely(state.ensemble, data.u, cov)
        grounds = Grounds.of(run, posterior, explored=True, earlier=state.history[-2:])
        own, is_negligible = so_far(grounds), posterior.surrogate_interval[1] < NEGLIGIBLE
        is_wide = run.stop == stopping.Interval() and own.half_width > run.tol
        if is_wide and grounds.is_learnable(run.tol) and not is_negligible:
            return state.focus.on(posterior)
        count = counted(run.evaluator, run.policy) if state.focus.counted and not is_negligible else None
        estimate = completed(run, replace(grounds, count=count), cov)
        if posterior.objection:
            return estimate.ended(Status.NOT_CONVERGED)
        if is_negligible:
            return _no_failure(estimate, grounds, state.ensemble)
        if is_wide:
            warning = f"Sampling the surrogate leaves a CoV of {posterior.sampling_cov:.1%}; choose a larger tol."
            return estimate.ended(Status.NOT_CONVERGED, warning)
        if estimate.half_width > max(run.tol, own.half_width) and estimate.interval != own.interval:
            warning = "What the failed calls would have given matters; mend the model, or say how they count."
            if estimate.details["estimator"] == "counting":
                warning = "The failures counted contradict the surrogate, so this is their count. Loosen tol."
            return estimate.ended(Status.NOT_CONVERGED, warning)
        return estimate.ended(Status.CONVERGED)

    def cut_short(self, run: ActiveRun, latest: Estimate) -> Estimate:
        return assessed(run, False, _STAGE, count=counted(run.evaluator, run.policy))


def _look(run: ActiveRun, fit: Fit) -> Focus:
    """A stochastic model's calls are drawn at random from the start, and any other's once learning has stalled."""
    samplers = fit.before.samplers if fit.before else [run.sampler()]
    posterior = samplers[0].integrate(fit.ensemble, fit.data.u, fit.effort)
    (posterior,) = steadied(fit, samplers, [posterior], [doubt_of(posterior, NEGLIGIBLE)])
    drawn = noise.drawn_at_random(run, [posterior]) or ([posterior] if has_stalled(run, fit.history) else ())
    return Focus(posterior, explored=posterior, counted=drawn, samplers=samplers)


def _no_failure(estimate: Estimate, grounds: Grounds, ensemble: Ensemble) -> Estimate:
    if _explains_nothing(ensemble):
        flat = "g only scatters about one value, as on a plateau, so the bound rests on the number of calls alone."
        return replace(estimate_of(grounds.alone(None)), ensemble=ensemble).ended(Status.NO_FAILURE_FOUND, flat)
    bound = "The bound rests on the surrogate and on the points sampled."
    return replace(estimate, pf=0.0).ended(Status.NO_FAILURE_FOUND, bound)


def _explains_nothing(ensemble: Ensemble) -> bool:
    """Whether a surrogate predicts the calls little better than their mean does, and so knows nothing of g's shape."""
    checks = (each.leave_one_out() for each in ensemble.leaders if not each.classifies)
    return any(np.mean((observed - mean) ** 2) > _UNEXPLAINED * np.var(observed) for observed, mean, _ in checks)
