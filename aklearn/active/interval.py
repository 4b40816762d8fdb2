"""The interval that an active run shows or reports. ``interval_of`` makes every one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from aklearn.active.calibration import Calibration, betas, unseen_share
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.seen import Seen
from aklearn.active.stopping import NEGLIGIBLE, Step
from aklearn.base.arrays import Array
from aklearn.estimators.estimate import Estimate, Interval, binomial_interval, combined, hull
from aklearn.surrogates.prediction_test import ODDS

LEARNABLE = 0.6  # of tol: with a smaller half-width it is the sampling that keeps an interval wide
_CONTRADICTED = "The calls have failed far {} often than was predicted, so the interval is widened. Doubt the estimate."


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
        earlier: The last steps on the same probability. A width that has only just dropped is often luck, and that is
            when a run stops, so the widest of theirs counts too.
    """

    calibration: Calibration
    seen: Seen
    posterior: PfPosterior | None = None
    if_safe: IfSafe | None = None
    own: Estimate | None = None
    count: Estimate | None = None
    floor: float = NEGLIGIBLE
    earlier: Sequence[Step] = ()

    @classmethod
    def of(
        cls,
        run: ActiveRun,
        posterior: PfPosterior | None = None,
        explored: bool = False,
        is_near: Callable[[Array], Array] | None = None,
        **more: Any,
    ) -> Self:
        return cls(run.calibration, Seen.of(run, posterior, explored, is_near), posterior, **more)

    def without_allowances(self) -> Grounds:
        """For a probability that the default's checks were not meant for, as of a limit state that does not govern."""
        return replace(self, seen=self.seen._replace(has_failed=True, unexplored=0.0))

    def is_learnable(self, tol: float) -> bool:
        """Whether more calls would help, and not only more samples of the surrogate."""
        assert self.posterior is not None
        low, high = (max(end, self.floor) for end in _calibrated(self.posterior, self))
        return not self.posterior.objection and math.log(high / low) / 2 > LEARNABLE * tol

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
    spans = [_sampled(each, grounds) for each in posteriors if each]
    if grounds.own:
        spans.append(grounds.own.bounds)
    return hull(*spans) if spans else binomial_interval(grounds.seen.failures, grounds.seen.answered)


def _calibrated(posterior: PfPosterior, grounds: Grounds) -> Interval:
    """A posterior's interval after calibration, for the surrogate's error alone."""
    seen, raw = grounds.seen, posterior.surrogate_interval
    unseen = 0.0 if seen.has_failed else unseen_share(raw, seen.unexplored, grounds.floor)
    least = max((betas(step.pf, (step.low, step.high))[1] for step in grounds.earlier), default=0.0)
    low, high = grounds.calibration.widened(posterior.pf, raw, seen.variables_per_call, seen.unexplored, unseen, least)
    if grounds.calibration == Calibration():
        return low, high
    low = min(low, posterior.pf_without_doubt) if seen.has_failed else 0.0
    if seen.rejection.too_few:
        low = min(low, posterior.pf_at_odds(1 / ODDS))
    return low, max(high, posterior.pf_at_odds(ODDS)) if seen.rejection.too_many else high


def _sampled(posterior: PfPosterior, grounds: Grounds) -> Interval:
    """The same with the sampling error."""
    if posterior.objection or grounds.seen.ignorance:
        return 0.0, 1.0
    low, high = _calibrated(posterior, grounds)
    if high >= NEGLIGIBLE:
        low, high = combined(posterior.pf, (low, high), posterior.sampling_interval)
    return low if posterior.pf >= grounds.floor else 0.0, max(high, grounds.floor)


def so_far(grounds: Grounds) -> Estimate:
    """Pf with its interval alone, as a step shows it."""
    chosen = grounds.count if grounds.rests_on_count else grounds.own
    return Estimate(chosen.pf if chosen else grounds.direct_pf, interval_of(grounds))


def estimate_of(grounds: Grounds) -> Estimate:
    """Pf with its interval, its details and its warnings."""
    estimate, posterior, own, count = so_far(grounds), grounds.posterior, grounds.own, grounds.count
    if posterior:
        estimate = replace(estimate, details=_details(posterior, grounds), warnings=warnings_of(grounds))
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
        "calibrated_interval": interval_of(replace(grounds.alone(posterior), earlier=grounds.earlier)),
    }
    for name, other in posterior.beside.items():
        interval = interval_of(grounds.alone(other).without_allowances())
        details |= {f"{name}_probability": other.pf, f"{name}_interval": interval}
    return details


def warnings_of(grounds: Grounds) -> tuple[str, ...]:
    """Why the interval of its posterior is wide, or is not to be trusted."""
    posterior, seen, floor = grounds.posterior, grounds.seen, grounds.floor
    assert posterior is not None
    warnings = [posterior.objection] if posterior.objection else []
    if seen.ignorance:
        warnings.append(seen.ignorance)
    elif not seen.has_failed and (seen.unexplored or posterior.surrogate_interval[1] >= floor):
        warnings.append("No call has failed yet, so Pf rests on extrapolation.")
    if seen.rejection.too_few or seen.rejection.too_many:
        warnings.append(_CONTRADICTED.format("less" if seen.rejection.too_few else "more"))
    return tuple(warnings)


def doubt_of(posterior: PfPosterior, floor: float) -> float:
    """About the relative half-width of the surrogate's own interval, as far as it lies above ``floor``."""
    low, high = posterior.surrogate_interval
    return math.log(max(high, floor) / max(low, floor)) / 2
