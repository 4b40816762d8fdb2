"""The interval that an active run shows or reports. ``interval_of`` makes every one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from aklearn.active.calibration import Calibration
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.integration.updated import UpdatedPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.estimators.estimate import Estimate, Interval, binomial_interval, combined, hull


class Seen(NamedTuple):
    """What a run's calls show. ``failures`` counts those with g ≤ 0, and ``lost`` those that gave no number."""

    calls: int
    variables: int
    failures: int
    lost: int
    finished: bool

    @classmethod
    def of(cls, run: ActiveRun, finished: bool, component: int | None = None) -> Seen:
        """For the system, or for one of its limit states."""
        data = run.evaluator.data()
        values = data.values[data.ok]
        margins = run.trainer.system.margin(values.T) if component is None else values[:, component]
        return cls(len(data), run.trainer.size, int(np.sum(margins <= 0)), len(data) - len(values), finished)

    @property
    def answered(self) -> int:
        return self.calls - self.lost

    @property
    def has_failed(self) -> bool:
        return bool(self.failures or self.lost)

    @property
    def is_within_start(self) -> bool:
        return not (self.finished or self.lost) and self.calls < usual_start(self.variables)


class IfSafe(NamedTuple):
    """Where failed calls have an unknown meaning: the posterior if they are safe, and Pf if g just goes on there."""

    posterior: PfPosterior
    extrapolated: float


@dataclass(frozen=True)
class Grounds:
    """All that an interval rests on.

    Attributes:
        posterior: That of Pf, if a surrogate gives one. It takes failed calls of unknown meaning as failures.
        own: What a published method's own estimator gives.
        count: What counting true failures gives.
        floor: The probability below which Pf is only bounded.
    """

    calibration: Calibration
    seen: Seen
    posterior: PfPosterior | None = None
    if_safe: IfSafe | None = None
    own: Estimate | None = None
    count: Estimate | None = None
    floor: float = NEGLIGIBLE

    @classmethod
    def of(cls, run: ActiveRun, posterior: PfPosterior | None = None, finished: bool = False, **more: Any) -> Self:
        seen = Seen.of(run, finished, posterior.ensemble.component if posterior else None)
        return cls(run.calibration, seen, posterior, **more)

    def alone(self, posterior: PfPosterior | None) -> Grounds:
        """With this posterior, and nothing beside it."""
        return Grounds(self.calibration, self.seen, posterior)

    @property
    def direct_pf(self) -> float:
        """The estimate without ``own`` and ``count``."""
        if self.posterior is None:
            return self.seen.failures / max(self.seen.answered, 1)
        if self.if_safe is None:
            return self.posterior.pf
        return float(np.clip(self.if_safe.extrapolated, *interval_of(replace(self, own=None, count=None))))

    @property
    def rests_on_count(self) -> bool:
        """A count is the answer, unless the surrogate's interval is narrower and the count does not contradict it."""
        if self.count is None:
            return False
        (low, high), (least, most) = interval_of(replace(self, count=None)), self.count.bounds
        return not (low > 0 and high / low < most / least and least <= self.direct_pf <= most)


def interval_of(grounds: Grounds) -> Interval:
    """The 95 % interval of Pf. It spans all readings of failed calls, and a published method's own interval.

    Where there is no estimator at all, the calls are taken for a random sample.
    """
    if grounds.count and grounds.rests_on_count:
        return grounds.count.bounds
    posteriors = grounds.posterior, grounds.if_safe and grounds.if_safe.posterior
    spans = [_calibrated(each, grounds) for each in posteriors if each]
    if grounds.own:
        spans.append(grounds.own.bounds)
    return hull(*spans) if spans else binomial_interval(grounds.seen.failures, grounds.seen.answered)


def _calibrated(posterior: PfPosterior, grounds: Grounds) -> Interval:
    """A posterior's interval after calibration, with the sampling error."""
    seen, pf, raw = grounds.seen, posterior.pf, posterior.surrogate_interval
    if posterior.objection or seen.is_within_start:
        return 0.0, 1.0
    if seen.finished:
        low, high = grounds.calibration.of_finished(pf, raw)
    else:
        low, high = grounds.calibration.of_unfinished(pf, raw, seen.variables / seen.calls, seen.has_failed)
        low = min(low, posterior.pf_at(0))  # draws count doubt as failure, and the mean alone does not
    if high >= NEGLIGIBLE:
        low, high = combined(pf, (low, high), posterior.sampling_interval)
    return low if pf >= grounds.floor else 0.0, max(high, grounds.floor)


def so_far(grounds: Grounds) -> Estimate:
    """Pf with its interval alone, as a step shows it."""
    chosen = grounds.count if grounds.rests_on_count else grounds.own
    return Estimate(chosen.pf if chosen else grounds.direct_pf, interval_of(grounds))


def estimate_of(grounds: Grounds) -> Estimate:
    """Pf with its interval, its details and its warnings."""
    estimate, posterior, own, count = so_far(grounds), grounds.posterior, grounds.own, grounds.count
    if posterior:
        estimate = replace(estimate, details=_details(posterior, grounds), warnings=_warnings(posterior, grounds.seen))
    if own:
        estimate = replace(estimate, status=own.status, warnings=(*own.warnings, *estimate.warnings))
        estimate = estimate.with_details(**own.details)
    if own and posterior:
        estimate = estimate.with_details(own_interval=own.bounds, direct_pf=grounds.direct_pf)
    if count and grounds.rests_on_count:
        estimate = replace(estimate, warnings=()).with_details(**count.details)
    if count:
        both = {"surrogate_pf": grounds.direct_pf, "counted_pf": count.pf, "counted_interval": count.interval}
        estimate = estimate.with_details(**both)
    return estimate


def _details(posterior: PfPosterior, grounds: Grounds) -> dict[str, object]:
    details: dict[str, object] = {
        "estimator": "surrogate",
        "surrogate": [each.describe() for each in posterior.ensemble.leaders],
        "sampling_cov": posterior.sampling_cov,
        "surrogate_interval": posterior.surrogate_interval,
        "uncalibrated_interval": posterior.uncalibrated_interval,
        "calibrated_interval": interval_of(grounds.alone(posterior)),
    }
    if isinstance(posterior, UpdatedPosterior) and (held := posterior.inequalities):
        of_evidence = Grounds(grounds.calibration, grounds.seen._replace(finished=True), held)
        details |= {"evidence_probability": held.pf, "evidence_interval": interval_of(of_evidence)}
    return details


def _warnings(posterior: PfPosterior, seen: Seen) -> tuple[str, ...]:
    warnings = [posterior.objection] if posterior.objection else []
    if seen.is_within_start:
        usual = usual_start(seen.variables)
        warnings.append(f"{seen.calls} calls are too few to say anything: the usual start alone takes {usual}.")
    elif not (seen.finished or seen.has_failed):
        warnings.append("No call has failed yet, so Pf rests on extrapolation.")
    return tuple(warnings)


def doubt_of(posterior: PfPosterior, floor: float) -> float:
    """About the relative half-width of the surrogate's own interval, as far as it lies above ``floor``."""
    low, high = posterior.surrogate_interval
    return math.log(max(high, floor) / max(low, floor)) / 2
