"""The posteriors of the cumulative and the annual probability of failure, from those of each year's first failures.

The surrogate's errors in all years are taken to have the same sign, which is the worst case for a sum. Sampling errors
are independent.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aklearn.active.integration.first_failure import Versions, Year
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Z95, Array
from aklearn.estimators.estimate import Interval, lognormal_interval
from aklearn.surrogates.ensemble import Ensemble

_LEAST_LEFT = 1e-9  # of the structures, which keeps a ratio finite


class CurvePosterior(PfPosterior):
    """That of one point of a curve. It has no sample of its own, and gives only what an interval needs."""

    def __init__(self, ensemble: Ensemble, versions: Versions, std: float, objection: str | None) -> None:
        self.ensemble, self._versions, self._std, self._objection = ensemble, versions, std, objection
        self._quantiles, self.pf_without_doubt = versions[:3], versions.without_doubt
        self.sampling_cov = std / max(versions.pf, 1e-300)

    def unsampled(self) -> CurvePosterior:
        """As if its samples had no error."""
        return CurvePosterior(self.ensemble, self._versions, 0.0, self._objection)

    def pf_at_odds(self, factor: float) -> float:
        return self._versions.at_higher_odds if factor > 1 else self._versions.at_lower_odds

    @property
    def sampling_interval(self) -> Interval:
        """Where the error rivals the value, the upper end is no multiple of that."""
        low, high = lognormal_interval(self.pf, self.sampling_cov)
        return low, min(high if self.sampling_cov < 1 / Z95 else self.pf + 2 * Z95 * self._std, 1.0)

    @property
    def objection(self) -> str | None:
        return self._objection


class Curves(NamedTuple):
    """A posterior for each year after those survived, and the ``firsts`` ``(years, 6)`` that they are made of."""

    cumulative: list[CurvePosterior]
    annual: list[CurvePosterior]
    firsts: Array


def curves_of(ensemble: Ensemble, years: Sequence[Year], survived: int) -> Curves:
    """``years`` holds every year, from the first on."""
    doubts = np.array([each.doubt for each in years])
    firsts = np.array([each.first_failure(doubts) for each in years])
    variances = np.array([each.variance for each in years])
    left = np.maximum(1 - (np.cumsum(firsts, axis=0) - firsts), _LEAST_LEFT)  # at the start of each year
    of_left = np.cumsum(variances) - variances
    objection = max(years, key=lambda each: each.failing.pf).objection

    def conditional(failed: Array, variance: Array, start: Array) -> list[CurvePosterior]:
        values = np.minimum(failed / left[start], 1.0)
        stds = np.sqrt(variance + values[:, 1] ** 2 * of_left[start]) / left[start, 1]
        rows = zip(values.tolist(), stds.tolist(), strict=True)
        return [CurvePosterior(ensemble, Versions(*row), std, objection) for row, std in rows]

    later = np.arange(survived, len(years))
    cumulative = conditional(
        np.cumsum(firsts[later], axis=0), np.cumsum(variances[later]), np.full(len(later), survived)
    )
    return Curves(cumulative, conditional(firsts[later], variances[later], later), firsts)
