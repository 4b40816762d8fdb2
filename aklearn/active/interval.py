"""The interval that an active run shows or reports."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from aklearn.active.calibration import Calibration
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.integration.updated import UpdatedPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.estimators.estimate import Estimate, Interval, combined


class Unfinished(NamedTuple):
    """What is known of a run that has not met its stop rule. A call that gave no number counts as having failed."""

    calls: int
    variables: int
    has_failed: bool
    is_within_start: bool

    @classmethod
    def of(cls, run: ActiveRun, component: int | None = None) -> Unfinished:
        """For the system, or for one of its limit states."""
        data, d = run.evaluator.data(), run.trainer.size
        margins = run.trainer.system.margin(data.values.T) if component is None else data.values[:, component]
        is_whole = bool(data.ok.all())
        return cls(len(data), d, not is_whole or bool(np.any(margins <= 0)), is_whole and len(data) < usual_start(d))


def interval_of(posterior: PfPosterior, calibration: Calibration, unfinished: Unfinished | None = None) -> Interval:
    """The calibrated 95 % interval of Pf, with the sampling error."""
    if posterior.objection or (unfinished and unfinished.is_within_start):
        return 0.0, 1.0
    pf, raw = posterior.pf, posterior.surrogate_interval
    if unfinished:
        low, high = calibration.of_unfinished(pf, raw, unfinished.variables / unfinished.calls, unfinished.has_failed)
        low = min(low, posterior.pf_at(0))  # draws count doubt as failure, and the mean alone does not
    else:
        low, high = calibration.of_finished(pf, raw)
    low, high = combined(pf, (low, high), posterior.sampling_interval)
    return low, max(high, NEGLIGIBLE)


def so_far(run: ActiveRun, posterior: PfPosterior) -> Estimate:
    """Pf at a step, with the interval that the run would report if it were cut short there."""
    return Estimate(posterior.pf, interval_of(posterior, run.calibration, Unfinished.of(run)))


def estimate_of(run: ActiveRun, posterior: PfPosterior, finished: bool, component: int | None = None) -> Estimate:
    """Pf with its interval, its details and its warnings. The posterior is the system's, or one ``component``'s."""
    unfinished = None if finished else Unfinished.of(run, component)
    interval = interval_of(posterior, run.calibration, unfinished)
    details: dict[str, object] = {
        "estimator": "surrogate",
        "surrogate": [each.describe() for each in posterior.ensemble.leaders],
        "sampling_cov": posterior.sampling_cov,
        "surrogate_interval": posterior.surrogate_interval,
        "uncalibrated_interval": posterior.uncalibrated_interval,
        "calibrated_interval": interval,
    }
    if isinstance(posterior, UpdatedPosterior) and (seen := posterior.inequalities):
        details |= {"evidence_probability": seen.pf, "evidence_interval": interval_of(seen, run.calibration)}
    warnings = [posterior.objection] if posterior.objection else []
    if unfinished and unfinished.is_within_start:
        usual = usual_start(unfinished.variables)
        warnings.append(f"{unfinished.calls} calls are too few to say anything: the usual start alone takes {usual}.")
    elif unfinished and not unfinished.has_failed:
        warnings.append("No call has failed yet, so Pf rests on extrapolation.")
    return Estimate(posterior.pf, interval, None, tuple(warnings), details)


def doubt_of(posterior: PfPosterior, floor: float) -> float:
    """About the relative half-width of the surrogate's own interval, as far as it lies above ``floor``."""
    low, high = posterior.surrogate_interval
    return math.log(max(high, floor) / max(low, floor)) / 2
