"""What the default method needs in order to learn over a range of parameters."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from aklearn.active import interval as intervals
from aklearn.active.calibration import Calibration
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array
from aklearn.base.errors import listing
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate
from aklearn.inputs.system import System
from aklearn.methods.active import left_undone
from aklearn.methods.base import Run
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

_ROUGH = 0.6  # of tol: the sampling error where learning was cut off
SAMPLING = 0.17  # of tol: the sampling error of each last integration, of which there are many


def doubt(posterior: PfPosterior, floor: float) -> float:
    """About the relative half-width of the surrogate's interval, as far as it lies above ``floor``."""
    low, high = posterior.surrogate_interval
    return math.log(max(high, floor) / max(low, floor)) / 2


def values(run: Run, scores: Array) -> dict[str, float]:
    """The ranged parameters, from their normal scores."""
    columns = zip(run.evaluator.space.names, run.evaluator.space.marginals, scores, strict=False)
    found = {name: float(law.from_normal(np.array(z))) for name, law, z in columns}
    return found | {name: round(found[name]) for name in found.keys() & run.evaluator.space.counts}


def placed(run: Run, estimate: Estimate, scores: Array) -> Estimate:
    return replace(estimate, at=listing(f"{name} = {value:.5g}" for name, value in values(run, scores).items()))


def so_far(run: Run, posterior: PfPosterior) -> Estimate:
    return placed(run, Estimate(posterior.pf, posterior.interval()), posterior.ensemble.fixed)


def settled(
    run: Run, sampler: ImportanceSampler, ensemble: Ensemble, calibration: Calibration
) -> tuple[PfPosterior, Estimate]:
    """The last integration at one value of the parameters."""
    posterior = sampler.integrate_finely(ensemble, run.evaluator.data().u, SAMPLING * run.tol)
    return posterior, intervals.finished(posterior, calibration)


def refitted(run: Run) -> Ensemble | None:
    """From all the calls, if they allow a fit."""
    data = run.evaluator.data()
    if run.trainer is None or len(data) < usual_start(run.trainer.size) or not run.trainer.varies(data):
        return None
    return run.trainer.fit(data, run.policy, Effort.THOROUGH)


def unsettled(run: Run, ensemble: Ensemble, component: int | None, calibration: Calibration) -> Estimate:
    """At one value of the parameters, when learning was cut off."""
    assert run.trainer is not None
    data = run.evaluator.data()
    own = data if component is None else replace(data, values=data.values[:, [component]])
    system = run.trainer.system if component is None else System()
    posterior = ImportanceSampler(run.stream(Purpose.INTEGRATION)).integrate_finely(ensemble, data.u, _ROUGH * run.tol)
    return intervals.unfinished(posterior, calibration, own, run.trainer.size, system)


def remarks(run: Run, ensemble: Ensemble, pf: float, finished: bool) -> list[str]:
    """What a run at one value of the parameters would warn of, beside its interval."""
    assert run.trainer is not None
    data, trainer = run.evaluator.data(), run.trainer
    policy = "failure" if run.policy == "unknown" else run.policy  # the region alone is asked for
    region = intervals.with_failed_region(
        Estimate(), ensemble, trainer, data, policy, run.stream(Purpose.INTEGRATION), run.tol
    )
    return [*region.warnings, *([] if finished else left_undone(data, trainer, pf, ensemble))]


def with_failures(run: Run, estimate: Estimate, ensemble: Ensemble, component: int | None) -> Estimate:
    """The interval spans both readings of failed calls whose meaning is unknown."""
    assert run.trainer is not None
    if run.policy != "unknown":
        return estimate
    spanned = intervals.with_failed_region(
        estimate,
        ensemble,
        run.trainer,
        run.evaluator.data(),
        run.policy,
        run.stream(Purpose.INTEGRATION),
        run.tol / 2,
        component,
    )
    return replace(spanned, warnings=estimate.warnings)
