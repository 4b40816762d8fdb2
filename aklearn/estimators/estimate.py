"""What an estimator yields, and the intervals that several share."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, TypeAlias

from scipy import stats

from aklearn.base.arrays import Z95
from aklearn.surrogates.ensemble import Ensemble

Interval: TypeAlias = tuple[float, float]


class Status(StrEnum):
    """How a run ended. Each is a string too."""

    CONVERGED = "converged"
    BUDGET_EXHAUSTED = "budget_exhausted"
    NO_FAILURE_FOUND = "no_failure_found"
    NOT_CONVERGED = "not_converged"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Estimate:
    """The defaults say that nothing is known. ``status`` is ``None`` until the estimator has ended.

    ``at`` names the values of ranged parameters for which it holds. ``advice`` says what is slowing the run down, and
    an active method's last estimate has the ``ensemble`` that it rests on.
    """

    pf: float = 0.5
    interval: Interval | None = (0.0, 1.0)
    status: Status | None = None
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    at: str = ""
    advice: tuple[str, ...] = ()
    ensemble: Ensemble | None = field(default=None, repr=False, compare=False)

    def ended(self, status: Status | None, *warnings: str) -> Estimate:
        return replace(self, status=status, warnings=(*self.warnings, *warnings))

    def with_details(self, **details: Any) -> Estimate:
        return replace(self, details={**self.details, **details})

    @property
    def bounds(self) -> Interval:
        """The interval, or all there is if it has none."""
        return self.interval or (0.0, 1.0)

    @property
    def half_width(self) -> float:
        return half_width(self.pf, self.interval)


def half_width(pf: float, interval: Interval | None) -> float:
    """Half the interval, relative to ``pf``."""
    return (interval[1] - interval[0]) / (2 * pf) if interval is not None and pf > 0 else math.inf


def binomial_interval(hits: float, n: float) -> Interval:
    """Clopper and Pearson's."""
    low = stats.beta.ppf(0.025, hits, n - hits + 1) if hits > 0 else 0.0
    return float(low), float(stats.beta.ppf(0.975, hits + 1, n - hits)) if hits < n else 1.0


def lognormal_interval(pf: float, cov: float, quantile: float = Z95) -> Interval:
    factor = math.exp(min(quantile * cov, 300.0))
    return pf / factor, min(pf * factor, 1.0)


def combined(pf: float, *intervals: Interval) -> Interval:
    """The interval of independent errors together: on each side their logarithms add in quadrature."""
    if not pf > 0:
        return 0.0, max(high for _, high in intervals)
    down = math.hypot(*(math.log(pf / low) if low > 0 else math.inf for low, _ in intervals))
    up = math.hypot(*(math.log(max(high, pf) / pf) for _, high in intervals))
    return pf * math.exp(-down), min(pf * math.exp(min(up, 700.0)), 1.0)


def hull(*intervals: Interval) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)
