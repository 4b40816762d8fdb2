"""What is Pf over the range of one parameter?"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from aklearn.active.bounded_calls import with_failed_calls
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds, doubt_of, estimate_of, so_far
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Stage, State
from aklearn.active.steadiness import steadied
from aklearn.active.stopping import is_doubt_within_tol
from aklearn.base.arrays import Array
from aklearn.estimators.estimate import Estimate, Status
from aklearn.questions import ranged
from aklearn.questions.question import Question, stage_of
from aklearn.questions.ranged import FLOOR
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

_BAND = ("pf", "low", "high")


@dataclass(frozen=True)
class Sweep(Question):
    """Pf to within ``tol`` at each of ``values``, for the system and then for each of the ``named`` limit states.

    A row is one curve at one value. The curves are in the answer's details.
    """

    name: ClassVar[str] = "sweep"
    values: tuple[float, ...]
    named: tuple[str, ...] = ()

    def identity(self) -> tuple[str, dict[str, Any]]:
        return "SweepingEach" if self.named else "Sweeping", {"values": self.values}

    def stage(self, run: ActiveRun) -> Stage:
        return stage_of(run, "sweep", partial(self._look, run), is_doubt_within_tol, ranged.SAMPLING)

    def _look(self, run: ActiveRun, fit: Fit) -> Focus:
        """At both ends and every other value, in turns."""
        ensembles, count = self._ensembles(run, fit.ensemble), len(self.values)
        samplers = fit.before.samplers if fit.before else run.samplers(len(ensembles))
        is_thorough = fit.effort == Effort.THOROUGH
        chosen = {0, *range((len(fit.history) + is_thorough) % 2, count, 2), count - 1}
        effort = Effort.USUAL if is_thorough else Effort.LIGHT  # the last integrations search anew
        rows = [i for i in range(len(ensembles)) if i % count in chosen]
        posteriors = [samplers[i].integrate(ensembles[i], fit.data.u, effort) for i in rows]
        posteriors = steadied(fit, [samplers[i] for i in rows], posteriors, [doubt_of(p, FLOOR) for p in posteriors])
        worst = max(posteriors, key=lambda each: (doubt_of(each, FLOOR), each.pf))
        inner = [each for each in posteriors if each.pf > FLOOR]
        return ranged.focus(run, fit, worst, doubt_of(worst, FLOOR), inner, samplers)

    def conclusion(self, run: ActiveRun, state: State) -> Estimate | Focus:
        ensembles, posteriors = self._ensembles(run, state.ensemble), []
        for sampler, ensemble in zip(state.focus.samplers, ensembles, strict=True):
            posterior = ranged.finished(run, sampler, ensemble)
            grounds = Grounds.of(run, posterior, explored=True, floor=FLOOR)
            if ranged.width(so_far(grounds), FLOOR) > run.tol and grounds.is_learnable(run.tol):
                return replace(state.focus.on(posterior), counted=state.focus.counted)
            posteriors.append(posterior)
        rows = [_row(run, each, True) for each in posteriors]
        curves = self._curves(run, rows).ended(None, *self._remarks(run, rows, ensembles, True))
        if not (wide := sum(ranged.width(row, FLOOR) > run.tol for row in rows)):
            return curves.ended(Status.CONVERGED)
        warning = f"The band is wider than tol at {wide} values, through failed calls or the sampling of the surrogate."
        return curves.ended(Status.NOT_CONVERGED, *([] if any(row.warnings for row in rows) else [warning]))

    def cut_short(self, run: ActiveRun, latest: Estimate) -> Estimate:
        if (ensemble := ranged.refitted(run)) is None:
            return self._curves(run, [Estimate()] * len(self.values) * (1 + len(self.named)))
        ensembles = self._ensembles(run, ensemble)
        rows = [_row(run, ranged.unfinished(run, each), False) for each in ensembles]
        return self._curves(run, rows).ended(None, *self._remarks(run, rows, ensembles, False))

    def _scores(self, run: ActiveRun) -> Array:
        return run.evaluator.space.marginals[0].to_normal(np.array(self.values))

    def _ensembles(self, run: ActiveRun, ensemble: Ensemble) -> list[Ensemble]:
        """One for each row."""
        curves = [ensemble, *(ensemble.only([c], len(self.named)) for c in range(len(self.named)))]
        return [each.at([score]) for each in curves for score in self._scores(run)]

    def _remarks(self, run: ActiveRun, rows: list[Estimate], ensembles: list[Ensemble], finished: bool) -> list[str]:
        """The warnings of every row, and what holds at the likeliest failure."""
        likeliest = int(np.argmax([row.pf for row in rows[: len(self.values)]]))
        rarest = min((row.pf for row in rows if row.pf > FLOOR), default=FLOOR)
        own = [warning for row in rows for warning in row.warnings]
        return [*own, *ranged.remarks(run, ensembles[likeliest], rarest, finished)]

    def _curves(self, run: ActiveRun, rows: list[Estimate]) -> Estimate:
        """The system's likeliest row, with all curves as its details."""
        numbers = np.reshape([(row.pf, *row.bounds) for row in rows], (-1, len(self.values), 3))
        system, *named = ({"values": self.values, **dict(zip(_BAND, each.T, strict=True))} for each in numbers)
        details = {"curve": system} | ({"limit_states": dict(zip(self.named, named, strict=True))} if named else {})
        if seen := [row.details["evidence_probability"] for row in rows if "evidence_probability" in row.details]:
            system["evidence_probability"] = seen[: len(self.values)]
        likeliest = int(np.argmax(system["pf"]))
        estimate = Estimate(rows[likeliest].pf, rows[likeliest].interval, details=details)
        return ranged.placed(run, estimate, self._scores(run)[[likeliest]])


def _row(run: ActiveRun, posterior: PfPosterior, finished: bool) -> Estimate:
    return estimate_of(with_failed_calls(run, Grounds.of(run, posterior, finished, floor=FLOOR), run.tol / 2))
