"""What the calls say at the end of a run, beside Pf: of scatter, of evidence, of a coarse model and of failed calls."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from aklearn.active.acquisition.exploration import explorations_owed
from aklearn.active.convergence import calls_needed
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import estimate_of, interval_of
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import recalled
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate, hull
from aklearn.inputs.space import InputSpace
from aklearn.inputs.system import System
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

FINAL_COV = 0.125  # of tol: the sampling error of the last integration
UNFITTED = "The calls made are too few, or too alike, to fit a surrogate to."
UNEXPLORED = "The search for other failure regions was not completed."
OUTDONE = "Your surrogate predicts the calls poorly, so the interval also holds the default's. Try the default."
_COARSE_COV = 0.03  # of the coarse model's own Pf, which is only for comparison
_LIKELY = 0.2  # a Pf from which failure lies in no one direction


def assessed(run: ActiveRun, finished: bool, stage: str = "") -> Estimate:
    """Pf and all else from a fresh fit to the calls. The steps of ``stage`` tell how many more an unfinished needs."""
    data, cov = run.evaluator.data(), 2 * FINAL_COV * run.tol
    if not finished and len(np.unique(data.values[data.ok], axis=0)) < 2:
        return Estimate().ended(None, UNFITTED)
    ensemble = run.trainer.fit(data, run.policy, Effort.THOROUGH)
    posterior = run.sampler().integrate_finely(ensemble, data.u, cov)
    estimate = estimate_of(run, posterior, finished)
    if not finished:
        needed = calls_needed(recalled(data, stage), explorations_owed(data, run.trainer.size, posterior.pf))
        if needed is not None and not run.is_stochastic and run.evaluator.cache.repeats is not False:
            estimate = estimate.with_details(calls_needed=needed).ended(None, f"About {needed:,} more calls should do.")
        estimate = estimate.ended(None, *left_undone(run, ensemble, posterior.pf))
    return completed(run, estimate, posterior, cov, finished)


def left_undone(run: ActiveRun, ensemble: Ensemble, pf: float) -> list[str]:
    """The warnings of a run that was cut short."""
    warnings = [UNEXPLORED] if explorations_owed(run.evaluator.data(), run.trainer.size, pf) > 1 else []
    return [*warnings, OUTDONE] if ensemble.outdone else warnings


def completed(run: ActiveRun, estimate: Estimate, posterior: PfPosterior, cov: float, finished: bool) -> Estimate:
    """The estimate of a posterior, with its ensemble and the details that only some problems have."""
    ensemble, hints = posterior.ensemble, run.evaluator.data().u
    if run.is_stochastic:
        estimate = estimate.with_details(scatter_share=_scatter_share(posterior, run.evaluator.space))
    if ensemble.given:
        before = run.sampler().integrate_finely(replace(ensemble, given=None), hints, cov)
        prior = estimate_of(run, before, finished)
        if prior.half_width > run.tol:  # no call was chosen for it, so it is like a run that was cut short
            prior = estimate_of(run, before, False)
        estimate = estimate.with_details(prior={"pf": prior.pf, "interval": prior.interval})
    if ensemble.coarse:
        alone = run.sampler().integrate_finely(ensemble.coarse.at(ensemble.fixed), hints, _COARSE_COV)
        estimate = estimate.with_details(coarse={"pf": alone.pf})
    return replace(with_failed_region(run, estimate, ensemble, cov), ensemble=ensemble)


def _scatter_share(posterior: PfPosterior, space: InputSpace) -> float | None:
    """The part of the failing points' distance from the origin that lies along a stochastic model's scatter.

    For a plane it is that direction's α². ``None`` where failure is too likely to lie in any direction.
    """
    if not 0 < posterior.mean_pf < _LIKELY:
        return None
    shares = posterior.weights * posterior.chance / posterior.mean_pf
    along, whole = shares @ space.correlate(posterior.u)[:, space.seed] ** 2 - 1, np.sum(shares @ posterior.free**2 - 1)
    return float(np.clip(along / whole, 0, 1))


def with_failed_region(
    run: ActiveRun, estimate: Estimate, ensemble: Ensemble, cov: float, component: int | None = None
) -> Estimate:
    """Adds the probability of the region where calls fail. If its meaning is unknown, it spans both readings."""
    data, trainer, rng = run.evaluator.data(), run.trainer, run.stream(Purpose.INTEGRATION)
    if data.ok.all():
        return estimate

    def measure(other: Ensemble) -> PfPosterior:
        return ImportanceSampler(rng).integrate_finely(other, data.u, cov)

    failing = trainer.fit(data, "failure") if run.policy == "safe" else ensemble
    region = measure(replace(ensemble, components=failing.components[-1:], system=System()))
    estimate = estimate.with_details(failed_region_probability=region.pf)
    estimate = estimate.ended(None, f"The region where the model fails has a probability of about {region.pf:.2g}.")
    if run.policy != "unknown":
        return estimate
    safe, system = trainer.fit(data, "safe"), trainer.system if component is None else System()
    safe = safe if component is None else safe.only(component, data.values.shape[1])
    low, high = hull(estimate.bounds, interval_of(measure(safe.at(ensemble.fixed)), run.calibration))
    extrapolated = measure(replace(ensemble, components=ensemble.components[:-1], system=system)).pf
    return replace(estimate, pf=float(np.clip(extrapolated, low, high)), interval=(low, high))
