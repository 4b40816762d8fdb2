"""The interval that an active run shows or reports."""

from __future__ import annotations

import math

import numpy as np

from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.integration.updated import UpdatedPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.estimators.estimate import Estimate, Interval, combined


def estimate_of(run: ActiveRun, posterior: PfPosterior, finished: bool, component: int | None = None) -> Estimate:
    """Pf with its interval, and what a reader must know of both.

    A run has ``finished`` if it has met its stop rule. The posterior is the system's, or that of one ``component``.
    """
    interval = interval_of(run, posterior, finished, component)
    details: dict[str, object] = {
        "estimator": "surrogate",
        "surrogate": [each.describe() for each in posterior.ensemble.leaders],
        "sampling_cov": posterior.sampling_cov,
        "surrogate_interval": posterior.surrogate_interval,
        "uncalibrated_interval": posterior.interval(),
        "calibrated_interval": interval,
    }
    if isinstance(posterior, UpdatedPosterior) and (seen := posterior.inequalities):
        details |= {"evidence_probability": seen.pf, "evidence_interval": seen.interval()}
    warnings = [posterior.objection] if posterior.objection else []
    if not finished and _is_within_start(run):
        known, usual = int(run.evaluator.data().ok.sum()), usual_start(run.trainer.size)
        warnings.append(f"{known} calls are too few to say anything: the usual start alone takes {usual}.")
    elif not finished and not _has_failed(run, component):
        warnings.append("No call has failed yet, so Pf rests on extrapolation.")
    return Estimate(posterior.pf, interval, None, tuple(warnings), details)


def interval_of(run: ActiveRun, posterior: PfPosterior, finished: bool, component: int | None = None) -> Interval:
    """The calibrated 95 % interval of Pf, with the sampling error."""
    if posterior.objection or (not finished and _is_within_start(run)):
        return 0.0, 1.0
    pf, raw = posterior.pf, posterior.surrogate_interval
    if finished:
        low, high = run.calibration.of_finished(pf, raw)
    else:
        variables_per_call = run.trainer.size / len(run.evaluator.data())
        low, high = run.calibration.of_unfinished(pf, raw, variables_per_call, _has_failed(run, component))
        low = min(low, posterior.pf_at(0))  # draws count doubt as failure, and the mean alone does not
    low, high = combined(pf, (low, high), posterior.sampling_interval)
    return low, max(high, NEGLIGIBLE)


def doubt_of(posterior: PfPosterior, floor: float) -> float:
    """About the relative half-width of the surrogate's own interval, as far as it lies above ``floor``."""
    low, high = posterior.surrogate_interval
    return math.log(max(high, floor) / max(low, floor)) / 2


def _is_within_start(run: ActiveRun) -> bool:
    data = run.evaluator.data()
    return len(data) < usual_start(run.trainer.size) and bool(data.ok.all())


def _has_failed(run: ActiveRun, component: int | None) -> bool:
    """Whether any call has, or has given no number."""
    data = run.evaluator.data()
    margins = run.trainer.system.margin(data.values.T) if component is None else data.values[:, component]
    return not data.ok.all() or bool(np.any(margins <= 0))
