"""What a result says of calls that gave no exact g: those that failed, and rounded ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds, IfSafe
from aklearn.active.run import ActiveRun
from aklearn.base.arrays import Array
from aklearn.base.errors import listing
from aklearn.inputs.system import System
from aklearn.surrogates.bounds.divergence import OTHER_CAUSE, FailedCalls, failed_region
from aklearn.surrogates.ensemble import Ensemble

_REGION = "The region where the model fails has a probability of about {:.2g}."
_COLLAPSES = "g explains {} of the failed calls: it is at or beyond its limit there, as in a collapse."
_EARLY = "The solver seems to give up before the limit, at about {}. Pf counts that as failure too."
UNEXPLAINED = (
    "g does not explain {} of the failed calls, which lie where the structure seems safe. They count as failures, and "
    "Pf may rest on them. If they are no collapses, mend the model, or give retries or on_failure=unknown."
)
_LOOK_LIKE_COLLAPSES = "The failed calls lie where g fails. If they are collapses, on_failure=failure learns from them."
_ROUNDED = (
    "g comes in steps of {:.3g}, and 0 counts as failure. That moves Pf by about {:+.0%}. "
    'Print more digits, or say noise="numerical" for the Pf of the value before rounding.'
)
_WORTH_TELLING = 0.01  # of Pf


def of_failed_calls(run: ActiveRun, posterior: PfPosterior, cov: float) -> tuple[dict[str, Any], list[str]]:
    """The details and the warnings: how likely a call is to fail, and whether g explains those that did."""
    data, ensemble = run.evaluator.data(), posterior.ensemble
    if data.ok.all():
        return {}, []
    failed = ensemble.failed
    region = _region_probability(run, ensemble, cov) if _needs_region(run, ensemble) else posterior.pf
    if failed is None:
        return {"failed_region_probability": region}, [_REGION.format(region), *_if_collapses(run, ensemble)]
    explained, count = int(np.sum(failed.explained & ~_seem_safe(failed))), len(failed.explained)
    margins = {name: each for name, each in zip(run.evaluator.limit.formulas, failed.margins, strict=True) if each > 0}
    warnings = [_COLLAPSES.format("all" if explained == count else explained)] if explained else []
    if margins and explained == count:
        warnings.append(_EARLY.format(listing(f"{name} = {each:.2g}" for name, each in margins.items())))
    if explained < count:
        warnings += [UNEXPLAINED.format(count - explained), _REGION.format(min(region, posterior.pf))]
    diverged = {"explained": explained, "unexplained": count - explained, "margins": margins}
    return {"failed_region_probability": min(region, posterior.pf), "diverged": diverged}, warnings


def _seem_safe(failed: FailedCalls) -> Array:
    """The failed calls that only a margin explains, and whose g is nearer that at the origin than the least one seen.

    A margin that varies so much has learned a region of its own, and is no solver giving up near collapse.
    """
    data, found = failed.data, failed.explained.copy()
    for c, leader in enumerate(failed.bases):
        g = leader.value(leader.mean(np.vstack([0 * data.u[:1], data.u[~data.ok]])))
        is_high = (failed.margins[c] > 0) & (g[1:] > (g[0] + np.nanmin(data.values[:, c])) / 2)
        found &= is_high | (failed.chances[c] <= OTHER_CAUSE)
    return found


def _needs_region(run: ActiveRun, ensemble: Ensemble) -> bool:
    """Where every failure shows as a failed call, their region is that of failure."""
    data = run.evaluator.data()
    return ensemble.failed is None or bool(np.any(run.trainer.system.margin(data.values[data.ok].T) <= 0))


def _region_probability(run: ActiveRun, ensemble: Ensemble, cov: float) -> float:
    data = run.evaluator.data()
    region = failed_region(run.trainer.features, data, np.ones(np.sum(~data.ok), bool))
    return run.sampler().integrate_finely(replace(ensemble, components=[region], system=System()), data.u, cov).pf


def _if_collapses(run: ActiveRun, ensemble: Ensemble) -> list[str]:
    """The advice for a run that does not know what its failed calls mean, if g fails at most of them."""
    data = run.evaluator.data()
    if run.policy != "unknown" or ensemble.chosen:
        return []
    own = replace(ensemble, components=ensemble.components[:-1], system=run.trainer.system)
    is_likely = run.trainer.learns_from_divergence and np.median(own.call_chance(data.u[~data.ok])) > 0.5
    return [_LOOK_LIKE_COLLAPSES] if is_likely else []


def of_rounding(posterior: PfPosterior) -> list[str]:
    """The warning that the digits of a limit state move Pf."""
    ensemble = posterior.ensemble
    if not any(ensemble.steps) or not ensemble.rounded_limits or not posterior.mean_pf > 0:
        return []
    chances = posterior.prediction.chances(0.0)
    for c in np.flatnonzero(ensemble.steps).tolist() if not ensemble.chosen else ():
        chances[c] = posterior.prediction.chances(-ensemble.rounded_limits[c])[c]
    unrounded = float(posterior.weights @ posterior.prediction.ensemble.system.probability(chances))
    change = posterior.mean_pf / max(unrounded, 1e-300) - 1
    return [_ROUNDED.format(max(ensemble.steps), change)] if abs(change) > _WORTH_TELLING else []


def other_readings(run: ActiveRun, ensemble: Ensemble) -> tuple[Ensemble, Ensemble] | None:
    """If failed calls have an unknown meaning: the ensemble with them as safe, and that with g just going on there."""
    data = run.evaluator.data()
    if run.policy != "unknown" or data.ok.all():
        return None
    safe = run.trainer.fit(data, "safe")
    without = replace(ensemble, components=ensemble.components[:-1], system=run.trainer.system)
    if ensemble.chosen:
        series = System(tuple((i,) for i in range(len(ensemble.chosen))))
        safe, without = safe.only(ensemble.chosen, data.values.shape[1]), replace(without, system=series)
    return safe.at(ensemble.fixed), without


def with_failed_calls(run: ActiveRun, grounds: Grounds, cov: float) -> Grounds:
    """With the other reading of failed calls, if their meaning is unknown."""
    if grounds.posterior is None or (others := other_readings(run, grounds.posterior.ensemble)) is None:
        return grounds
    posterior, extrapolated = (run.sampler().integrate_finely(each, run.evaluator.data().u, cov) for each in others)
    return replace(grounds, if_safe=IfSafe(posterior, extrapolated.pf))
