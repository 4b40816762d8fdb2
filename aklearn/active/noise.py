"""What changes in an active run when the model scatters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aklearn.active import calibration
from aklearn.active.calibration import Calibration
from aklearn.active.convergence import advice, may_scatter
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds
from aklearn.active.run import ActiveRun, Run
from aklearn.active.state import Proposer, State
from aklearn.active.stopping import Step
from aklearn.estimators.estimate import Estimate, binomial_interval
from aklearn.evaluation.noise import undeclared_scatter
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.noise import NOISY_FACTOR

_SCATTERED_START = 3  # times the usual start, for a median, a scale and a skew
_LIKELY = 0.2  # a Pf from which failure lies in no one direction
_UNSEEN = (
    "{:,} calls cannot rule out a rare event within the model that has a chance of up to {:.1g} a call, "
    "which exceeds Pf. If the model has one, make it an input."
)


def _is_stochastic(run: Run) -> bool:
    return run.evaluator.limit.noise == "stochastic"


def calibration_of(run: Run) -> Calibration:
    if run.evaluator.limit.noise is None:
        return calibration.FITTED
    return replace(calibration.FITTED, unsafe=NOISY_FACTOR, safe=NOISY_FACTOR, wide=0.0)


def start_factor(run: Run) -> int:
    """Times the usual size of the initial design."""
    return _SCATTERED_START if _is_stochastic(run) else 1


def drawn_at_random(run: Run, posteriors: Sequence[PfPosterior]) -> Sequence[PfPosterior]:
    """Those of the posteriors in need of calls that no learner serves, which is all for a stochastic model."""
    return posteriors if _is_stochastic(run) else ()


def only_without(proposer: Proposer) -> Proposer:
    """The proposer for calls that show something only if the model is free of scatter."""
    return lambda run, state: None if run.evaluator.limit.noise else proposer(run, state)


def steps_to_forecast_by(run: Run, steps: Sequence[Step]) -> Sequence[Step]:
    """Those that tell how many more calls are needed. None do where scatter is part of the risk."""
    return () if _is_stochastic(run) or run.evaluator.cache.repeats is False else steps


def remedies(run: ActiveRun, state: State) -> list[str]:
    """The advice for a slow run. One that may scatter repeats a call, so as to name the right remedy."""
    evaluator, limit = run.evaluator, run.evaluator.limit
    if _is_stochastic(run):
        return []
    found = advice(state.ensemble, state.history, evaluator.budget, known=["noise"] if limit.noise else [])
    if found and limit.noise is None and limit.model.outputs != () and may_scatter(state.ensemble):
        evaluator.repeat()
    return undeclared_scatter(limit, evaluator.cache.repeats) or found


def with_scatter(run: ActiveRun, estimate: Estimate, grounds: Grounds, cov: float) -> Estimate:
    """With a stochastic model's own share in failure, and what its calls cannot rule out."""
    if grounds.posterior is None or not _is_stochastic(run):
        return estimate
    estimate = estimate.with_details(scatter_share=_scatter_share(grounds.posterior, run.evaluator.space))
    if (unseen := binomial_interval(0, grounds.seen.answered)[1]) > estimate.pf:
        return estimate.ended(estimate.status, _UNSEEN.format(grounds.seen.answered, unseen))
    return estimate


def _scatter_share(posterior: PfPosterior, space: InputSpace) -> float | None:
    """The part of the failing points' distance from the origin that lies along a stochastic model's scatter.

    For a plane it is that direction's α². ``None`` where failure is too likely to lie in any direction.
    """
    if not 0 < posterior.mean_pf < _LIKELY:
        return None
    shares = posterior.weights * posterior.chance / posterior.mean_pf
    along, whole = shares @ space.correlate(posterior.u)[:, space.seed] ** 2 - 1, np.sum(shares @ posterior.free**2 - 1)
    return float(np.clip(along / whole, 0, 1))
