"""Every year of a service life, integrated as finely as its part in the curves asks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aklearn.active.bounded_calls import other_readings
from aklearn.active.integration.first_failure import Calendar, Year, year_of
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.life_curves import Curves, curves_of
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds, IfSafe, so_far, warnings_of
from aklearn.active.run import ActiveRun
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.questions import ranged
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

SAMPLING = 0.2  # of tol: the sampling error of a curve where tol applies
MATTERS = 0.01  # of the final probability: below that a curve is only bounded
_SHARING = 0.2  # of the years, about, make up the cumulative curve where it begins to matter
_NEARLY = 0.7  # of its floor, from which a rough value may yet prove to lie above it
_EVALUATIONS, _FOLLOWED = 5000, (20, 20_000)  # of the surrogate for a rough year's past; the fewest and most structures
_FOLLOWING = 0.3  # of a year's sampling variance may come from following structures back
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

    def yearly_floor(self, looked_at: Sequence[Year]) -> float:
        """The probability of a first failure from which a year matters, as far as a few years can tell."""
        known = dict(sorted((each.index, each.failing.pf * each.first + 1e-300) for each in looked_at))
        yearly = np.exp(np.interp(range(self.survived, self.years), list(known), np.log(list(known.values()))))
        of_cumulative, of_annual = self.floors(np.cumsum(yearly), yearly).min(axis=1)
        return float(min(of_cumulative / max(_SHARING * len(yearly), 1), of_annual))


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


class LifeIntegration:
    """Of one ensemble. It begins with a rough integration of each year, from the last back to the first."""

    def __init__(self, run: ActiveRun, horizon: Horizon, ensemble: Ensemble, finished: bool) -> None:
        self._run, self._horizon, self._ensemble, self._finished = run, horizon, ensemble, finished
        self._calendar, self._hints, self._cov = horizon.calendar(run), run.evaluator.data().u, math.inf
        self._rng, sampler = run.stream(Purpose.RENEWAL), run.sampler()
        self._years: list[Year] = []
        self._samplers: list[ImportanceSampler] = []
        for index in reversed(range(horizon.years)):
            posterior = sampler.integrate(
                self._at(index), self._hints, Effort.USUAL if self._years else Effort.THOROUGH
            )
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

    def refine(self, cov: float) -> None:
        """Integrates those years again whose sampling error would leave more than ``cov`` in a curve."""
        self._cov, curves, survived = cov, self._curves(), self._horizon.survived
        floors, firsts = self._floors(curves), curves.firsts[:, 1] + np.sqrt([each.variance for each in self._years])
        # Independent errors whose variances go as these shares add up to that of the aim, in each partial sum.
        sums = np.maximum([each.pf for each in curves.cumulative], floors[0])
        shares = firsts[survived:] / np.minimum.accumulate(sums[::-1])[::-1]
        shares[firsts[survived:] > _NEARLY * floors[1]] = 1.0
        failed = min(firsts[:survived].sum(), _SPENT)  # whose error moves all that follows
        for year, share in zip(
            list(self._years), [*firsts[:survived] * failed / (1 - failed) ** 2, *shares], strict=True
        ):
            wanted = cov / math.sqrt(np.clip(share, 1e-12, 1))
            if year.failing.pf > 0 and year.variance > (wanted * firsts[year.index]) ** 2:
                self._years[year.index] = self._finely(year, wanted)

    def _finely(self, year: Year, cov: float) -> Year:
        """The fewer of a year's failures are first ones, the more points it takes."""
        first = min(year.first + year.first_variance**0.5, 1.0)
        own = cov * math.sqrt(first * (1 - _FOLLOWING))
        posterior = self._samplers[year.index].integrate_finely(self._at(year.index), self._hints, own, search=False)
        followed = (1 - year.standing) / (max(year.standing, 1e-3) * _FOLLOWING * cov**2)
        return year_of(posterior, year.index, self._calendar, int(np.clip(followed, *_FOLLOWED)), self._rng)

    def _grounds(self, curves: Curves) -> list[list[Grounds]]:
        """For each year of both curves."""
        shared = Grounds.of(self._run, curves.cumulative[-1], self._finished, floor=ranged.FLOOR)
        return [[replace(shared, posterior=each) for each in curve] for curve in curves[:2]]

    def to_learn(self, tol: float) -> PfPosterior | None:
        """The posterior of the year that adds most to the widest band, if calls would bring that within ``tol``."""
        curves, survived, worst = self._curves(), self._horizon.survived, (0.0, 0, 0)
        for kind, (row, floors) in enumerate(zip(self._grounds(curves), self._floors(curves), strict=True)):
            for i, (grounds, floor) in enumerate(zip(row, floors.tolist(), strict=True)):
                judged = (
                    grounds if math.isfinite(self._cov) else replace(grounds, posterior=curves[kind][i].unsampled())
                )
                width = ranged.width(so_far(judged), floor)
                if width > max(tol, worst[0]) and replace(grounds, floor=floor).is_learnable(tol):
                    worst = width, kind, survived + i
        if not worst[0]:
            return None
        _, is_annual, last = worst
        doubts, parts = np.array([each.doubt for each in self._years]), np.zeros(len(self._years))
        for year in self._years[last if is_annual else survived : last + 1]:
            parts += year.failing.high * year.exposure * doubts
            parts[year.index] += year.first * (year.failing.high - year.failing.low) / 2
        index = int(np.argmax(parts))
        return self._samplers[index].integrate(self._at(index), self._hints)

    def bands(self) -> Bands:
        """With the other reading of failed calls, if their meaning is unknown."""
        curves = self._curves()
        grounds, floors = self._grounds(curves), self._floors(curves)
        if others := other_readings(self._run, self._ensemble):
            lives = [LifeIntegration(self._run, self._horizon, each, self._finished) for each in others]
            for life in lives:
                life.refine(self._cov)
            safe, going_on = (life._curves() for life in lives)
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
