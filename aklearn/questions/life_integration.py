"""Every year of a service life, integrated as finely as its part in the curves asks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from aklearn.active.bounded_calls import other_readings
from aklearn.active.integration.first_failure import Calendar, Year, year_of
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.life_curves import Curves, curves_of
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import LEARNABLE, Grounds, IfSafe, so_far, warnings_of
from aklearn.active.run import ActiveRun
from aklearn.base.arrays import Z95, Array, resample
from aklearn.base.streams import Purpose
from aklearn.questions import ranged
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

# Of tol: the sampling error that the surrogate must leave room for, the same where points are dear, and the most.
_SAMPLING, _SLOW_SAMPLING, _ROUGHEST = 0.17, 0.33, 0.42
_MANY_VARIABLES = 12  # beyond which a year's sample is slow to draw and to predict
_ROUNDS, _SPARE = 5, 0.9  # of finer integrations, each of which aims lower by that factor, as a plan may fall short
_CLEARLY_WIDE = 2.0  # times tol: small samples give up to twice the width, so a band beyond that needs calls
_UNBOUND = 1e6  # a sampling error that asks for nothing
_KNOTS = 10  # years whose widths are found on a large sample in any case
MATTERS = 0.01  # of the final probability: below that a curve is only bounded
_MINOR = 0.25  # of its floor: the unlikeliest years, which together add no more to a curve, need only be bounded
_NEARLY = 0.7  # of its floor, from which a rough value may yet prove to lie above it
_EVALUATIONS, _FOLLOWED = 5000, (20, 20_000)  # of the surrogate for a rough year's past; the fewest and most structures
_FOLLOWING = 0.2  # of a year's sampling variance may come from following structures back
_SPENT = 0.9  # a cumulative probability from which too few structures are left for tol to apply to the annual one


class Horizon(NamedTuple):
    """So many ``years``, of which the first are ``survived``, and the targets as probabilities."""

    years: int
    survived: int = 0
    pf: float | None = None
    annual: float | None = None

    def calendar(self, run: ActiveRun) -> Calendar:
        space = run.evaluator.space
        return Calendar(space.marginals[0].to_normal(np.arange(1.0, self.years + 1)), space.dependence.renewed)

    def floors(self, cumulative: Array, annual: Array) -> Array:
        """``(2, years left)``: for both curves, the values above which tol applies.

        Up to where a curve crosses its target, that is below the target.
        """
        found = np.full((2, len(annual)), max(MATTERS * cumulative[-1], ranged.FLOOR))
        for floors, curve, target in zip(found, (cumulative, annual), (self.pf, self.annual), strict=True):
            if target is not None:
                crossing = int(np.argmax(np.append(curve, np.inf) > target))
                floors[: crossing + 1] = floors[: crossing + 1].clip(max=max(_NEARLY * target, ranged.FLOOR))
        found[1, 1:][cumulative[:-1] > _SPENT] = 1.0
        return found

    def yearly_floor(self, known: Mapping[float, float]) -> float:
        """The probability of a first failure from which a year matters, as far as those ``known`` by index can tell."""
        logs = np.log([known[index] + 1e-300 for index in sorted(known)])
        yearly = np.exp(np.interp(range(self.survived, self.years), sorted(known), logs))
        of_cumulative, of_annual = self.floors(np.cumsum(yearly), yearly).min(axis=1)
        minor = np.sort(yearly)[np.cumsum(np.sort(yearly)) < _MINOR * of_cumulative]
        return float(min(max(minor.max(initial=0), _MINOR * of_cumulative / max(len(minor), 1)), of_annual))


def is_slow(run: ActiveRun) -> bool:
    return run.evaluator.space.dimension - run.evaluator.space.ranged > _MANY_VARIABLES


def least_sampling(run: ActiveRun) -> float:
    """The least sampling error of a curve, as a share of tol."""
    return _SLOW_SAMPLING if is_slow(run) else _SAMPLING


def rough_year(posterior: PfPosterior, index: int, calendar: Calendar, rng: np.random.Generator) -> Year:
    followed = max(_EVALUATIONS // len(calendar.scores), _FOLLOWED[0])
    return year_of(posterior, index, calendar, followed, rng)


class Bands(NamedTuple):
    """Both curves as rows of the value and its two ends, and the number of years in which one is ``wide``."""

    cumulative: Array
    annual: Array
    wide: int
    floor: float
    warnings: tuple[str, ...]


class Widest(NamedTuple):
    """The relative half-width of a band that needs more calls, and the index of the year that adds most to it."""

    width: float
    year: int


class LifeIntegration:
    """Of one ensemble. It integrates each year roughly, from the last back to the first."""

    def __init__(self, run: ActiveRun, horizon: Horizon, ensemble: Ensemble, finished: bool) -> None:
        self._run, self._horizon, self._ensemble, self._finished = run, horizon, ensemble, finished
        self._calendar, self._rng = horizon.calendar(run), run.stream(Purpose.RENEWAL)
        (sampler,) = run.samplers(1, screened=is_slow(run))
        self._years: list[Year] = []
        self._samplers: list[ImportanceSampler] = []
        self._steady: set[int] = set()  # the years that have had a large sample
        for index in reversed(range(horizon.years)):
            effort = Effort.USUAL if self._years else Effort.THOROUGH
            posterior = sampler.integrate(self._at(index), run.evaluator.data().u, effort)
            self._years.insert(0, rough_year(posterior, index, self._calendar, self._rng))
            self._samplers.insert(0, sampler.copy())

    def _at(self, index: int) -> Ensemble:
        return self._ensemble.at([self._calendar.scores[index]])

    @property
    def likeliest(self) -> Ensemble:
        """At the age at which failure is likeliest."""
        return self._at(max(self._years, key=lambda each: each.failing.pf).index)

    @property
    def objection(self) -> str | None:
        return self._curves().cumulative[-1].objection

    def _curves(self) -> Curves:
        return curves_of(self._ensemble, self._years, self._horizon.survived)

    def _floors(self, curves: Curves) -> Array:
        return self._horizon.floors(*(np.array([each.pf for each in curve]) for curve in curves[:2]))

    def _allowed(self, covs: Array) -> Array:
        """The sampling error that each year may have, if the points of both curves may have ``covs``.

        The years' errors are independent, and the sum of f (2F - f) over their first failures f is F² in each year.
        """
        curves, survived = self._curves(), self._horizon.survived
        floors, firsts = self._floors(curves), curves.firsts[:, 1] + np.sqrt([each.variance for each in self._years])
        by_sum, by_year = covs
        sums = 2 * np.array([each.pf for each in curves.cumulative]) - curves.firsts[survived:, 1]
        room = by_sum**2 * np.maximum(sums, floors[0])
        later = np.minimum.accumulate(room[::-1])[::-1] / (firsts[survived:] + 1e-100)
        failed = min(firsts[:survived].sum(), _SPENT)  # whose error moves all that follows
        earlier = (by_sum.min() * (1 - failed)) ** 2 / (firsts[:survived] * failed + 1e-100)
        return np.sqrt(np.append(earlier, np.minimum(later, by_year**2)))

    def _integrate(self, allowed: Array) -> None:
        """Again, each year whose sampling error is larger. One with few first failures takes more points."""
        efficiency = float(np.median([each.points * each.cov**2 for each in self._years]))
        for year, cov in reversed(list(zip(self._years, allowed.clip(max=1).tolist(), strict=True))):
            first = min(year.first + math.sqrt(year.first_variance), 1.0)
            if year.variance > (cov * first * year.failing.pf) ** 2:
                # One heavy point can inflate a small sample's error, which so counts as no more than usual.
                own = year.points * year.cov**2
                own = own if year.index in self._steady else min(own, efficiency)
                # Even where none is lost, the variance of that share falls only as 2 over the square of their number.
                count = 1 / (_FOLLOWING * cov**2)
                followed = count * (1 - year.standing) / max(year.standing, 1e-3) + math.sqrt(2 * count)
                points = own / ((_SPARE * cov) ** 2 * first * (1 - _FOLLOWING))
                posterior = self._large_sample(year.index, points)
                followed = int(np.clip(followed, *_FOLLOWED))
                self._years[year.index] = year_of(posterior, year.index, self._calendar, followed, self._rng)

    def _large_sample(self, index: int, points: float = 0) -> PfPosterior:
        """A density that was fitted to such a sample serves the year before too."""
        if index + 1 in self._steady and index not in self._steady:
            self._samplers[index] = self._samplers[index + 1].copy()
        posterior = self._samplers[index].integrate_steadily(self._at(index), points)
        self._samplers[index].adapt_to(posterior)
        self._steady.add(index)
        return posterior

    def _steady_widths(self) -> None:
        """A small sample's interval is too wide. The years that get no large one shrink as much as those that do."""
        floors, firsts = self._floors(curves := self._curves()), curves.firsts[self._horizon.survived :, 1]
        shares = self._allowed(np.array([np.ones(len(firsts)), np.where(firsts > floors[1], 1.0, _UNBOUND)])) ** -2
        rough, knots = list(self._years), resample(shares, _KNOTS, self._rng)
        for index in set(knots.tolist()) - self._steady:
            self._steady_year(index)
        after, before = np.sum([(self._years[i].doubt, rough[i].doubt) for i in knots], axis=0)
        factor = min(after / before, 1.0) if before else 1.0
        self._years = [each if each.index in self._steady else each.narrowed(factor) for each in self._years]

    def _steady_year(self, index: int) -> None:
        self._years[index] = rough_year(self._large_sample(index), index, self._calendar, self._rng)

    def roughly(self) -> Self:
        """For a run that was cut short."""
        self._steady_widths()
        return self

    def refined(self) -> Widest | None:
        """Samples until the bands are within ``tol``, or returns the widest if calls are needed to narrow that."""
        tol, least = self._run.tol, least_sampling(self._run)
        if widest := self._widest(_CLEARLY_WIDE * tol):
            return widest
        self._steady_widths()
        for tries in range(_ROUNDS):
            if widest := self._widest(tol * math.sqrt(1 - (Z95 * least) ** 2)):
                return widest
            if not (is_wide := self._widths(self._curves()) > tol).any() or self.objection:
                return None
            left = _SPARE * np.sqrt(np.maximum(tol**2 - self._own_widths().clip(0) ** 2, 0)) / Z95
            covs = _SPARE**tries * left.clip(least * tol, _ROUGHEST * tol)
            self._integrate(self._allowed(np.where(is_wide, covs, _UNBOUND)))
        return self._widest(LEARNABLE * tol)

    def _widest(self, limit: float) -> Widest | None:
        """Of the bands beyond ``tol`` in which the surrogate alone leaves more than ``limit``.

        One heavy point can widen a small sample's interval, so the year to blame gets a large one first.
        """
        while not self.objection:
            widths = np.where(self._widths(self._curves()) > self._run.tol, self._own_widths(), 0.0)
            if widths.max() <= limit:
                break
            is_annual, last = np.unravel_index(widths.argmax(), widths.shape)
            if (year := self._blamed(bool(is_annual), self._horizon.survived + int(last))) in self._steady:
                return Widest(float(widths.max()), year)
            self._steady_year(year)
        return None

    def _own_widths(self) -> Array:
        """Those that the surrogate alone leaves."""
        cumulative, annual, firsts = self._curves()
        return self._widths(Curves([p.unsampled() for p in cumulative], [p.unsampled() for p in annual], firsts))

    def _widths(self, curves: Curves) -> Array:
        rows = zip(self._grounds(curves), self._floors(curves), strict=True)
        return np.array([list(map(ranged.width, map(so_far, row), own)) for row, own in rows])

    def _blamed(self, is_annual: bool, last: int) -> int:
        """The index of the year that adds most to a band."""
        doubts, parts = np.array([each.doubt for each in self._years]), np.zeros(len(self._years))
        for year in self._years[last if is_annual else self._horizon.survived : last + 1]:
            parts += year.failing.high * year.exposure * doubts
            parts[year.index] += year.first * (year.failing.high - year.failing.low) / 2
        return int(np.argmax(parts))

    def _grounds(self, curves: Curves) -> list[list[Grounds]]:
        """For each year of both curves."""
        shared = Grounds.of(self._run, curves.cumulative[-1], self._finished, floor=ranged.FLOOR)
        return [[replace(shared, posterior=each) for each in curve] for curve in curves[:2]]

    def bands(self) -> Bands:
        """With the other reading of failed calls, if their meaning is unknown."""
        curves = self._curves()
        grounds, floors = self._grounds(curves), self._floors(curves)
        if others := other_readings(self._run, self._ensemble):
            safe, going_on = (
                LifeIntegration(self._run, self._horizon, each, True).roughly()._curves() for each in others
            )
            grounds = [
                [replace(each, if_safe=IfSafe(safe[k][i], going_on[k][i].pf)) for i, each in enumerate(row)]
                for k, row in enumerate(grounds)
            ]
        estimates = [[so_far(each) for each in row] for row in grounds]
        widths = [list(map(ranged.width, row, own)) for row, own in zip(estimates, floors, strict=True)]
        numbers = np.array([[(each.pf, *each.bounds) for each in row] for row in estimates])
        cumulative, annual = np.pad(numbers, ((0, 0), (self._horizon.survived, 0), (0, 0)))
        wide = int(np.sum(np.max(widths, axis=0) > self._run.tol))
        return Bands(cumulative, annual, wide, float(floors.min()), warnings_of(grounds[0][-1]))
