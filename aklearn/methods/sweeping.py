"""Pf over one parameter, from one surrogate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from aklearn.active.belief import Belief
from aklearn.active.challenge import count_of
from aklearn.active.loop import Loop, Stage
from aklearn.active.survey import Survey
from aklearn.active.view import View
from aklearn.base.arrays import Array
from aklearn.estimators.estimate import Estimate, Status
from aklearn.evaluation.answers import Data
from aklearn.kriging.effort import Effort
from aklearn.methods import ranged
from aklearn.methods.auto import AIM, LEARNABLE, Auto
from aklearn.methods.base import Run

FLOOR = 1e-9  # a smaller probability is only bounded


class _Watch:
    """A survey for each value. A step looks at every other one, in turns."""

    def __init__(self, run: Run, scores: Array) -> None:
        self._run, self._scores = run, scores
        self.surveys = [Survey(run.rng) for _ in scores]
        self.settling = ranged.Settling({})
        self._views: list[View] = []

    def look(self, belief: Belief, data: Data, effort: Effort) -> View:
        turn = len(self.settling.doubts) % 2 if effort != Effort.THOROUGH else 0
        chosen = sorted({0, *range(turn, len(self._scores), 2), len(self._scores) - 1})
        effort = Effort.USUAL if effort == Effort.THOROUGH else Effort.LIGHT  # the last integrations search anew
        self._views = [self.surveys[i].view(belief.at(self._scores[[i]]), data.u, effort) for i in chosen]
        worst = max(self._views, key=lambda view: (ranged.doubt(view, FLOOR), view.pf))
        self.settling.doubts[self._run.door.n_calls] = ranged.doubt(worst, FLOOR)
        return worst

    def challenged(self, worst: View) -> View:
        """Spread over the values by the golden ratio, from the least likely failure that matters."""
        views = sorted((view for view in self._views if FLOOR < view.pf < 0.9), key=lambda view: view.pf) or [worst]
        return views[int(count_of(self._run.door.data(), "challenge") * 0.618 % 1 * len(views))]


@dataclass(frozen=True, kw_only=True)
class Sweeping(Auto):
    """Learns until the band is within ``tol`` at each of ``values``. The curve is in the estimate's details."""

    _stage_name: ClassVar[str] = "sweep"
    values: tuple[float, ...]

    def _scores(self, run: Run) -> Array:
        return run.door.space.marginals[0].to_normal(np.array(self.values))

    def _learn(self, run: Run, loop: Loop) -> Iterator[Estimate]:
        watch = _Watch(run, scores := self._scores(run))
        stage = Stage(self._stage_name, watch.look, watch.settling, AIM * run.tol, True, challenged=watch.challenged)
        while True:
            for _ in loop.learn(stage):
                yield ranged.so_far(run, loop.view)
            beliefs = [loop.belief.at(scores[[i]]) for i in range(len(scores))]
            rows, worst = [], None
            for survey, belief in zip(watch.surveys, beliefs, strict=True):
                view, estimate = ranged.settled(run, survey, belief)
                rows.append(estimate)
                if _is_wide(estimate, run.tol) and ranged.doubt(view, FLOOR) > LEARNABLE * run.tol:
                    worst = view  # more calls help here
                    break
            if worst is None:
                break
            loop.improve(stage, worst)
        rows = [ranged.with_failures(run, *each) for each in zip(rows, beliefs, strict=True)]
        if wide := sum(_is_wide(each, run.tol) for each in rows):
            warning = (
                f"The band is wider than tol at {wide} values, through failed calls or the sampling of the surrogate."
            )
            yield self._curve(run, rows).ended(Status.NOT_CONVERGED, warning)
        else:
            yield self._curve(run, rows).ended(Status.CONVERGED)

    def _cut_short(self, run: Run, latest: Estimate) -> Estimate:
        if (belief := ranged.refitted(run)) is None:
            return self._curve(run, [Estimate()] * len(self.values))
        beliefs = [belief.at([score]) for score in self._scores(run)]
        rows = [ranged.with_failures(run, ranged.unsettled(run, each, run.door.data()), each) for each in beliefs]
        return self._curve(run, rows).ended(None, *(warning for row in rows for warning in row.warnings))

    def _curve(self, run: Run, rows: list[Estimate]) -> Estimate:
        rows = [replace(row, interval=(0.0, max(row.bounds[1], FLOOR))) if row.pf < FLOOR else row for row in rows]
        low, high = np.transpose([row.bounds for row in rows])
        curve = {"values": self.values, "pf": [row.pf for row in rows], "low": low, "high": high}
        likeliest = int(np.argmax([row.pf for row in rows]))
        estimate = Estimate(rows[likeliest].pf, rows[likeliest].interval, details={"curve": curve})
        return ranged.placed(run, estimate, self._scores(run)[[likeliest]])


def _is_wide(estimate: Estimate, tol: float) -> bool:
    return estimate.half_width > tol if estimate.pf >= FLOOR else estimate.bounds[1] > (1 + 2 * tol) * FLOOR
