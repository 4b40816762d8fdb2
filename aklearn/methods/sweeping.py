"""Pf over one parameter, from one surrogate."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from aklearn.active.acquisition.exploration import count_of
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.loop import Loop, Stage
from aklearn.active.stopping import is_doubt_within_tol
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate, Status
from aklearn.evaluation.cache import Data
from aklearn.methods import ranged
from aklearn.methods.auto import LEARNABLE, Auto
from aklearn.methods.base import Run
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

FLOOR = 1e-9  # a smaller probability is only bounded
_LIKELY = 0.9  # a larger one leaves no room for another region
_GOLDEN = (5**0.5 - 1) / 2
_BAND = ("pf", "low", "high")


class _Watch:
    """A sampler for each curve and value. A step looks at every other value, in turns."""

    def __init__(self, run: Run, scores: Array, curves: Callable[[Ensemble], list[Ensemble]], count: int) -> None:
        self._run, self._scores, self._curves = run, scores, curves
        self.samplers = [ImportanceSampler(rng) for rng in run.stream(Purpose.INTEGRATION).spawn(count * len(scores))]
        self.doubt = 0.0
        self._posteriors: list[PfPosterior] = []

    def ensembles(self, ensemble: Ensemble) -> list[Ensemble]:
        return [each.at([score]) for each in self._curves(ensemble) for score in self._scores]

    def look(self, steps: int, ensemble: Ensemble, data: Data, effort: Effort) -> PfPosterior:
        turn, count = (steps + (effort == Effort.THOROUGH)) % 2, len(self._scores)
        chosen = {0, *range(turn, count, 2), count - 1}
        effort = Effort.USUAL if effort == Effort.THOROUGH else Effort.LIGHT  # the last integrations search anew
        pairs = enumerate(zip(self.samplers, self.ensembles(ensemble), strict=True))
        self._posteriors = [
            sampler.integrate(each, data.u, effort) for i, (sampler, each) in pairs if i % count in chosen
        ]
        worst = max(self._posteriors, key=lambda posterior: (ranged.doubt(posterior, FLOOR), posterior.pf))
        self.doubt = ranged.doubt(worst, FLOOR)
        return worst

    def mattering(self, worst: PfPosterior) -> list[PfPosterior]:
        """From the least likely failure on."""
        found = (posterior for posterior in self._posteriors if FLOOR < posterior.pf < _LIKELY)
        return sorted(found, key=lambda posterior: posterior.pf) or [worst]

    def explored(self, worst: PfPosterior) -> PfPosterior:
        """Spread over the values by the golden ratio."""
        posteriors = self.mattering(worst)
        return posteriors[int(count_of(self._run.evaluator.data(), "explore") * _GOLDEN % 1 * len(posteriors))]


@dataclass(frozen=True, kw_only=True)
class Sweeping(Auto):
    """Learns until the band is within ``tol`` at each of ``values``. The curve is in the estimate's details."""

    _stage_name: ClassVar[str] = "sweep"
    values: tuple[float, ...]

    def _named(self, run: Run) -> list[str]:
        """The limit states that get a curve beside the system's."""
        return []

    def _watch(self, run: Run) -> _Watch:
        scores, named = run.evaluator.space.marginals[0].to_normal(np.array(self.values)), len(self._named(run))
        return _Watch(
            run, scores, lambda ensemble: [ensemble, *(ensemble.only(c, named) for c in range(named))], 1 + named
        )

    def _learn(self, run: Run, loop: Loop) -> Iterator[Estimate]:
        watch = self._watch(run)
        exploration = self._exploration(run, loop, at=watch.explored)
        stage = Stage(
            self._stage_name,
            lambda *given: watch.look(len(loop.history), *given),
            is_doubt_within_tol,
            self._aim(run, ranged.SAMPLING),
            exploration,
        )
        stage.counting = self._counting(run, watch.mattering)
        stage.doubt = lambda: watch.doubt
        for attempt in itertools.count():
            for _ in loop.learn(stage, goes_on=attempt > 0):
                self._advise(run, loop)
                yield ranged.so_far(run, loop.posterior)
            ensembles, rows, worst = watch.ensembles(loop.ensemble), [], None
            for sampler, ensemble in zip(watch.samplers, ensembles, strict=True):
                posterior, estimate = ranged.settled(run, sampler, ensemble, self._calibration(run))
                rows.append(estimate)
                if (
                    _is_wide(estimate, run.tol)
                    and not posterior.objection
                    and ranged.doubt(posterior, FLOOR) > LEARNABLE * run.tol
                ):
                    worst = posterior  # more calls help here
                    break
            if worst is None:
                break
            loop.improve(stage, worst)
        rows = self._with_failures(run, rows, ensembles)
        curves = self._curves(run, rows).ended(None, *self._remarks(run, rows, ensembles, finished=True))
        if wide := sum(_is_wide(each, run.tol) for each in rows):
            warning = (
                f"The band is wider than tol at {wide} values, through failed calls or the sampling of the surrogate."
            )
            yield curves.ended(Status.NOT_CONVERGED, *[warning] * (not any(row.warnings for row in rows)))
        else:
            yield curves.ended(Status.CONVERGED)

    def _remarks(self, run: Run, rows: list[Estimate], ensembles: list[Ensemble], finished: bool) -> list[str]:
        """Those of every row, and what holds at the likeliest failure."""
        likeliest = int(np.argmax([row.pf for row in rows[: len(self.values)]]))
        rarest = min((row.pf for row in rows if row.pf > FLOOR), default=FLOOR)
        own = [warning for row in rows for warning in row.warnings]
        return [*own, *ranged.remarks(run, ensembles[likeliest], rarest, finished)]

    def _component(self, row: int) -> int | None:
        return row // len(self.values) - 1 if row >= len(self.values) else None

    def _with_failures(self, run: Run, rows: list[Estimate], ensembles: list[Ensemble]) -> list[Estimate]:
        pairs = enumerate(zip(rows, ensembles, strict=True))
        return [ranged.with_failures(run, row, ensemble, self._component(i)) for i, (row, ensemble) in pairs]

    def _unfinished(self, run: Run, latest: Estimate) -> Estimate:
        watch = self._watch(run)
        if (ensemble := ranged.refitted(run)) is None:
            return self._curves(run, [Estimate()] * len(watch.samplers))
        ensembles = watch.ensembles(ensemble)
        rows = [
            ranged.unsettled(run, each, self._component(i), self._calibration(run)) for i, each in enumerate(ensembles)
        ]
        rows = self._with_failures(run, rows, ensembles)
        return self._curves(run, rows).ended(None, *self._remarks(run, rows, ensembles, finished=False))

    def _curves(self, run: Run, rows: list[Estimate]) -> Estimate:
        rows = [replace(row, interval=(0.0, max(row.bounds[1], FLOOR))) if row.pf < FLOOR else row for row in rows]
        numbers = np.reshape([(row.pf, *row.bounds) for row in rows], (-1, len(self.values), 3))
        system, *named = ({"values": self.values, **dict(zip(_BAND, each.T, strict=True))} for each in numbers)
        details = {"curve": system} | (
            {"limit_states": dict(zip(self._named(run), named, strict=True))} if named else {}
        )
        if seen := [row.details["evidence_probability"] for row in rows if "evidence_probability" in row.details]:
            system["evidence_probability"] = seen[: len(self.values)]
        likeliest = int(np.argmax(system["pf"]))
        estimate = Estimate(rows[likeliest].pf, rows[likeliest].interval, details=details)
        return ranged.placed(
            run, estimate, run.evaluator.space.marginals[0].to_normal(np.array([self.values[likeliest]]))
        )


@dataclass(frozen=True, kw_only=True)
class SweepingEach(Sweeping):
    """With a curve for each named limit state too."""

    def _named(self, run: Run) -> list[str]:
        return list(run.evaluator.limit.formulas)


def _is_wide(estimate: Estimate, tol: float) -> bool:
    return estimate.half_width > tol if estimate.pf >= FLOOR else estimate.bounds[1] > (1 + 2 * tol) * FLOOR
