"""The probability that a structure fails for the first time in a given year.

It is that of failing under the year's loads, times the share of those structures that stood in all years before. The
share comes from following them back, with fresh loads in each year, so nothing assumes that they only weaken.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, effective_size, resample
from aklearn.base.threads import single_threaded
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.prediction_test import ODDS

_POINTS = 100_000  # evaluated at a time
# Of the horizon: the time after which the surrogate's errors are taken to be unrelated. Its length scale in age is
# mostly longer than the horizon, so this errs on the wide side.
_CORRELATION_TIME = 0.25


class Calendar(NamedTuple):
    """The ``scores`` of the ages 1, 2 and so on, and the coordinates that are ``renewed`` each year."""

    scores: Array
    renewed: Array


class Versions(NamedTuple):
    """A probability with its interval, and what it would be on other terms. See ``PfPosterior``."""

    low: float
    pf: float
    high: float
    without_doubt: float
    at_lower_odds: float
    at_higher_odds: float


@dataclass(frozen=True)
class Year:
    """What is known of the year with this ``index``, which is its age less one.

    Attributes:
        failing: The probability of failing under its loads, whatever happened before.
        cov: The sampling error of that.
        points: The size of the sample.
        first: The share of those structures that have not failed before.
        first_variance: The sampling variance of that share.
        standing: Of those that stood in the year before, the share that stood in all earlier ones, at the least.
        exposure: For each year, by how much its relative error moves that share. It decides who is left.
        objection: Why the evidence allows no number, if it does not.
    """

    index: int
    failing: Versions
    cov: float
    points: int
    first: float
    first_variance: float
    standing: float
    exposure: Array
    objection: str | None

    @property
    def doubt(self) -> float:
        """The relative half-width of ``failing``, which is at most 1."""
        return (self.failing.high - self.failing.low) / (self.failing.high + self.failing.low + 1e-300)

    @property
    def variance(self) -> float:
        """The sampling variance of the probability of a first failure."""
        return self.failing.pf**2 * ((self.first * self.cov) ** 2 + self.first_variance)

    def narrowed(self, factor: float) -> Year:
        """With the logarithms of its interval's ends nearer to that of its value."""
        low, pf, high = self.failing[:3]
        low, high = (pf * (end / pf) ** factor if pf else end for end in (low, high))
        return replace(self, failing=self.failing._replace(low=low, high=high))

    def first_failure(self, doubts: Array) -> Versions:
        """The probability of a first failure, given the ``doubts`` of all years."""
        low, pf, high, *others = (self.first * each for each in self.failing)
        by_others = float(self.exposure @ doubts) * (self.failing.pf + self.failing.high) / 2
        low, high = pf - math.hypot(pf - low, by_others), pf + math.hypot(high - pf, by_others)
        return Versions(max(low, 0.0), pf, min(high, self.failing.high), *others)


@single_threaded
def year_of(posterior: PfPosterior, index: int, calendar: Calendar, followed: int, rng: np.random.Generator) -> Year:
    """All failing points are tried in the year before. Of those that stood, so many are ``followed`` further back."""
    ensemble, rows = posterior.ensemble.approximated(), np.flatnonzero(posterior.chance > 0.5)
    u, shares = posterior.u[rows], posterior.weights[rows]
    size, exposure, first, variance = effective_size(shares), np.zeros(len(calendar.scores)), 1.0, 0.0
    standing = 1.0
    if index and size:
        shares = shares / shares.sum()
        # By the mean of the very surrogate that is asked about the years before, so that a structure which does not
        # change fails in both or in neither.
        if (is_failing := ensemble.margin(u) <= 0).any():
            u, shares = u[is_failing], shares[is_failing] / shares[is_failing].sum()
        stood = _latest_failures(ensemble, u, index, index - 1, calendar, rng) < 0
        exposure[index - 1], first = shares[~stood].sum(), float(shares[stood].sum())
        if first and index > 1:
            kept = u[stood][resample(shares[stood], followed, rng)]
            latest = _latest_failures(ensemble, kept, index - 1, 0, calendar, rng)
            exposure += first * np.bincount(latest[latest >= 0], minlength=len(exposure)) / followed
            variance = first**2 * _variance(left := float(np.mean(latest < 0)), followed)
            first, standing = first * left, max(left - _variance(left, followed) ** 0.5, 0.0)
        variance += _variance(first, size)
    gaps = (index - np.arange(len(exposure))) / (_CORRELATION_TIME * len(exposure))
    low, high = posterior.surrogate_interval
    others = posterior.pf_without_doubt, posterior.pf_at_odds(1 / ODDS), posterior.pf_at_odds(ODDS)
    failing, cov = Versions(low, posterior.pf, high, *others), min(posterior.sampling_cov, 1.0)
    exposure *= gaps.clip(0, 2**0.5)
    return Year(index, failing, cov, len(posterior.u), first, variance, standing, exposure, posterior.objection)


def _variance(share: float, count: float) -> float:
    """Of a share among so many, after Agresti and Coull, so that it is not zero where none was hit."""
    padded = (share * count + 2) / (count + 4)
    return padded * (1 - padded) / (count + 4)


def _latest_failures(
    ensemble: Ensemble, u: Array, end: int, start: int, calendar: Calendar, rng: np.random.Generator
) -> Array:
    """For each structure the index of the last year in ``range(start, end)`` in which it fails, or -1."""
    latest, standing = np.full(len(u), -1), np.arange(len(u))
    while end > start and len(standing):
        years = np.arange(end - 1, max(end - 1 - max(_POINTS // len(standing), 1), start - 1), -1)
        points = np.tile(u[standing], (len(years), 1))
        points[:, 0] = calendar.scores[years].repeat(len(standing))
        points[:, calendar.renewed] = rng.standard_normal((len(points), len(calendar.renewed)))
        fails = ensemble.margin(points).reshape(len(years), -1) <= 0
        latest[standing] = np.where(fails.any(axis=0), years[fails.argmax(axis=0)], -1)
        standing, end = standing[~fails.any(axis=0)], int(years[-1])
    return latest
