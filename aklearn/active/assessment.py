"""What the calls say at the end of a run: Pf, and what each feature of the problem adds to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aklearn.active import coarse, evidence, noise
from aklearn.active.acquisition.exploration import explorations_owed
from aklearn.active.bounded_calls import of_failed_calls, of_rounding, with_failed_calls
from aklearn.active.convergence import calls_needed
from aklearn.active.interval import Grounds, estimate_of
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import recalled
from aklearn.estimators.estimate import Estimate
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

FINAL_COV = 0.125  # of tol: the sampling error of the last integration
UNFITTED = "The calls made are too few, or too alike, to fit a surrogate to."
UNEXPLORED = "The search for other failure regions was not completed."
OUTDONE = "Your surrogate predicts the calls poorly, so the interval also holds the default's. Try the default."
_ADDITIONS = noise.with_scatter, evidence.with_prior, coarse.with_pf_alone


def assessed(
    run: ActiveRun,
    finished: bool,
    stage: str = "",
    own: Callable[[Ensemble], Estimate | None] = lambda _: None,
    count: Estimate | None = None,
) -> Estimate:
    """Pf and all else from a fresh fit to the calls. The steps of ``stage`` tell how many more an unfinished needs.

    ``own`` gives a published method's estimate, on that fit if it needs one. If that method has ``finished``, its own
    stop rule takes the place of the default's checks.
    """
    data, cov = run.evaluator.data(), 2 * FINAL_COV * run.tol
    if not finished and len(np.unique(data.values[data.ok], axis=0)) < 2:
        return Estimate().ended(None, UNFITTED)
    ensemble = run.trainer.fit(data, run.policy, Effort.THOROUGH)
    posterior = run.sampler().integrate_finely(ensemble, data.u, cov)
    earlier = recalled(data.take(np.array([-1])), stage)  # the step that led to the last call
    grounds = Grounds.of(run, posterior, finished, own=own(ensemble), count=count, earlier=earlier)
    estimate = completed(run, grounds.without_allowances() if finished else grounds, cov)
    if finished or grounds.rests_on_count:
        return estimate
    steps = noise.steps_to_forecast_by(run, recalled(data, stage))
    if (needed := calls_needed(steps, explorations_owed(data, run.trainer.size, posterior.pf))) is not None:
        estimate = estimate.with_details(calls_needed=needed).ended(None, f"About {needed:,} more calls should do.")
    return estimate.ended(None, *left_undone(run, ensemble, posterior.pf))


def left_undone(run: ActiveRun, ensemble: Ensemble, pf: float) -> list[str]:
    """The warnings of a run that was cut short."""
    warnings = [UNEXPLORED] if explorations_owed(run.evaluator.data(), run.trainer.size, pf) > 1 else []
    return [*warnings, OUTDONE] if ensemble.outdone else warnings


def completed(run: ActiveRun, grounds: Grounds, cov: float) -> Estimate:
    """The estimate, with its ensemble and the details that only some problems have."""
    assert grounds.posterior is not None
    estimate = estimate_of(with_failed_calls(run, grounds, cov))
    details, warnings = of_failed_calls(run, grounds.posterior, cov)
    estimate = estimate.with_details(**details).ended(estimate.status, *warnings, *of_rounding(grounds.posterior))
    for add in _ADDITIONS:
        estimate = add(run, estimate, grounds, cov)
    return replace(estimate, ensemble=grounds.posterior.ensemble)
