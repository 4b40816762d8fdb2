"""What the questions over a range of parameters share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from aklearn.active.assessment import left_undone
from aklearn.active.bounded_calls import of_failed_calls, of_rounding
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.base.arrays import Array
from aklearn.base.errors import listing
from aklearn.estimators.estimate import Estimate
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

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
        found = [*of_failed_calls(run, posterior, run.tol)[1], *of_rounding(run, posterior)]
    return found if has_finished else [*found, *left_undone(run, ensemble, pf)]
