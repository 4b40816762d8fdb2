"""What the calls say at the end of a run, beside Pf: of scatter, of evidence, of a coarse model and of failed calls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aklearn.active.acquisition.exploration import explorations_owed
from aklearn.active.bounded_calls import of_failed_calls, of_rounding, with_failed_calls
from aklearn.active.convergence import calls_needed
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds, estimate_of, so_far
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import recalled
from aklearn.estimators.estimate import Estimate, binomial_interval
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

FINAL_COV = 0.125  # of tol: the sampling error of the last integration
UNFITTED = "The calls made are too few, or too alike, to fit a surrogate to."
UNEXPLORED = "The search for other failure regions was not completed."
OUTDONE = "Your surrogate predicts the calls poorly, so the interval also holds the default's. Try the default."
_UNSEEN = (
    "{:,} calls cannot rule out a rare event within the model that has a chance of up to {:.1g} a call, "
    "which exceeds Pf. If the model has one, make it an input."
)
_COARSE_COV = 0.03  # of the coarse model's own Pf, which is only for comparison
_LIKELY = 0.2  # a Pf from which failure lies in no one direction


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
    needed = calls_needed(recalled(data, stage), explorations_owed(data, run.trainer.size, posterior.pf))
    if needed is not None and not run.is_stochastic and run.evaluator.cache.repeats is not False:
        estimate = estimate.with_details(calls_needed=needed).ended(None, f"About {needed:,} more calls should do.")
    return estimate.ended(None, *left_undone(run, ensemble, posterior.pf))


def left_undone(run: ActiveRun, ensemble: Ensemble, pf: float) -> list[str]:
    """The warnings of a run that was cut short."""
    warnings = [UNEXPLORED] if explorations_owed(run.evaluator.data(), run.trainer.size, pf) > 1 else []
    return [*warnings, OUTDONE] if ensemble.outdone else warnings


def completed(run: ActiveRun, grounds: Grounds, cov: float) -> Estimate:
    """The estimate, with its ensemble and the details that only some problems have."""
    assert grounds.posterior is not None
    ensemble, hints = grounds.posterior.ensemble, run.evaluator.data().u
    estimate = estimate_of(with_failed_calls(run, grounds, cov))
    details, warnings = of_failed_calls(run, grounds.posterior, cov)
    estimate = estimate.with_details(**details).ended(estimate.status, *warnings, *of_rounding(run, grounds.posterior))
    if run.is_stochastic:
        estimate = estimate.with_details(scatter_share=_scatter_share(grounds.posterior, run.evaluator.space))
        if (unseen := binomial_interval(0, grounds.seen.answered)[1]) > estimate.pf:
            estimate = estimate.ended(estimate.status, _UNSEEN.format(grounds.seen.answered, unseen))
    if ensemble.given:
        before = run.sampler().integrate_finely(replace(ensemble, given=None), hints, cov)
        prior = so_far(grounds.alone(before))
        if prior.half_width > run.tol:  # no call was chosen for it, so it counts as unexplored
            prior = so_far(replace(grounds.alone(before), seen=grounds.seen._replace(unexplored=1.0)))
        estimate = estimate.with_details(prior={"pf": prior.pf, "interval": prior.interval})
    if ensemble.coarse:
        alone = run.sampler().integrate_finely(ensemble.coarse.at(ensemble.fixed), hints, _COARSE_COV)
        estimate = estimate.with_details(coarse={"pf": alone.pf})
    return replace(estimate, ensemble=ensemble)


def _scatter_share(posterior: PfPosterior, space: InputSpace) -> float | None:
    """The part of the failing points' distance from the origin that lies along a stochastic model's scatter.

    For a plane it is that direction's α². ``None`` where failure is too likely to lie in any direction.
    """
    if not 0 < posterior.mean_pf < _LIKELY:
        return None
    shares = posterior.weights * posterior.chance / posterior.mean_pf
    along, whole = shares @ space.correlate(posterior.u)[:, space.seed] ** 2 - 1, np.sum(shares @ posterior.free**2 - 1)
    return float(np.clip(along / whole, 0, 1))
