"""What the questions over a range of parameters share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aklearn.active import noise
from aklearn.active.acquisition.exploration import count_of
from aklearn.active.assessment import left_undone
from aklearn.active.bounded_calls import of_failed_calls, of_rounding
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus
from aklearn.base.arrays import Array
from aklearn.base.errors import listing
from aklearn.estimators.estimate import Estimate
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

FLOOR = 1e-9  # a smaller probability is only bounded
_LIKELY = 0.9  # a larger one leaves no room for another region
GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread most evenly
_ROUGH = 0.6  # of tol: the sampling error where learning was cut off
SAMPLING = 0.17  # of tol: the sampling error of each last integration, of which there are many


def values(run: ActiveRun, scores: Array) -> dict[str, float]:
    """The ranged parameters, from their normal scores."""
    columns = zip(run.evaluator.space.names, run.evaluator.space.marginals, scores, strict=False)
    found = {name: float(law.from_normal(np.array(z))) for name, law, z in columns}
    return found | {name: round(found[name]) for name in found.keys() & run.evaluator.space.counts}


def placed(run: ActiveRun, estimate: Estimate, scores: Array) -> Estimate:
    """The estimate, with the values of the parameters for which it holds."""
    return replace(estimate, at=listing(f"{name} = {value:.5g}" for name, value in values(run, scores).items()))


def focus(
    run: ActiveRun,
    fit: Fit,
    worst: PfPosterior,
    doubt: float,
    inner: Sequence[PfPosterior],
    samplers: Sequence[ImportanceSampler],
) -> Focus:
    """On the ``worst`` of a curve's posteriors. Exploration is spread over the ``inner`` ones by the golden ratio."""
    inner = sorted((each for each in inner if each.pf < _LIKELY), key=lambda each: each.pf) or [worst]
    explored = inner[int(count_of(fit.data, "explore") * GOLDEN % 1 * len(inner))]
    return Focus(worst, explored, noise.drawn_at_random(run, inner), doubt, samplers)


def width(estimate: Estimate, floor: float) -> float:
    """The relative half-width of its interval. Below ``floor`` only the part above that counts."""
    return estimate.half_width if estimate.pf >= floor else (estimate.bounds[1] / floor - 1) / 2


def finished(run: ActiveRun, sampler: ImportanceSampler, ensemble: Ensemble) -> PfPosterior:
    """The last integration at one value of the parameters."""
    return sampler.integrate_finely(ensemble, run.evaluator.data().u, SAMPLING * run.tol)


def refitted(run: ActiveRun) -> Ensemble | None:
    """The ensemble from all the calls, if they allow a fit."""
    data = run.evaluator.data()
    if len(data) < usual_start(run.trainer.size) or not run.trainer.varies(data):
        return None
    return run.trainer.fit(data, run.policy, Effort.THOROUGH)


def unfinished(run: ActiveRun, ensemble: Ensemble) -> PfPosterior:
    """The integration at one value of the parameters, when learning was cut off."""
    return run.sampler().integrate_finely(ensemble, run.evaluator.data().u, _ROUGH * run.tol)


def remarks(run: ActiveRun, ensemble: Ensemble, pf: float, has_finished: bool) -> list[str]:
    """What a run at one value of the parameters would warn of, beside its interval."""
    found = []
    if any(ensemble.steps) or not run.evaluator.data().ok.all():
        posterior = unfinished(run, ensemble)
        found = [*of_failed_calls(run, posterior, run.tol)[1], *of_rounding(posterior)]
    return found if has_finished else [*found, *left_undone(run, ensemble, pf)]
