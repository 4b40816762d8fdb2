"""How does the probability of failure grow over the years?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from aklearn.active.integration.first_failure import Year
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import doubt_of
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Stage, State
from aklearn.active.steadiness import steadied
from aklearn.active.stopping import is_doubt_within_tol
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate, Status
from aklearn.questions import ranged
from aklearn.questions.life_integration import SAMPLING, Horizon, LifeIntegration, rough_year
from aklearn.questions.question import Question, stage_of
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

_LOOKS = 4  # years at a step: both ends, the one that was most in doubt, and one that goes round
_CLEARLY_WIDE = 1.25  # times tol: a rough integration's band is then not worth a finer one
_WIDE = "A band is wider than tol in {} years, through failed calls or the sampling of the surrogate. Loosen tol."


@dataclass(frozen=True)
class ServiceLife(Question):
    """Both curves to within ``tol`` where they matter, for the system and then for each of the ``named`` limit states.

    The age is the first column. ``renewed`` only tells this question from others.
    """

    name: ClassVar[str] = "life"
    horizon: Horizon
    renewed: tuple[str, ...]
    named: tuple[str, ...] = ()

    def stage(self, run: ActiveRun) -> Stage:
        return stage_of(run, "life", partial(self._look, run), is_doubt_within_tol, SAMPLING)

    def _ensembles(self, ensemble: Ensemble) -> list[Ensemble]:
        return [ensemble, *(ensemble.only([c], len(self.named)) for c in range(len(self.named)))]

    def _looked_at(self, run: ActiveRun, fit: Fit) -> list[int]:
        """The indices of the years that this step integrates."""
        first, last, turn = self.horizon.survived, self.horizon.years - 1, len(fit.history) * ranged.GOLDEN % 1
        scores = self.horizon.calendar(run).scores
        held = int(np.argmin(np.abs(scores - fit.before.posterior.ensemble.fixed[0]))) if fit.before else last
        return [first, first + int(turn * (last - first)), held if first != held != last else (first + last) // 2, last]

    def _look(self, run: ActiveRun, fit: Fit) -> Focus:
        """Each year on its own. Whether the curves are within ``tol`` is left to the conclusion."""
        curves, indices, calendar = self._ensembles(fit.ensemble), self._looked_at(run, fit), self.horizon.calendar(run)
        samplers = fit.before.samplers if fit.before else run.samplers(_LOOKS * len(curves))
        effort = Effort.USUAL if fit.effort == Effort.THOROUGH else Effort.LIGHT  # the conclusion searches anew
        rows = [each.at([calendar.scores[i]]) for each in curves for i in indices]
        posteriors = [each.integrate(row, fit.data.u, effort) for each, row in zip(samplers, rows, strict=True)]
        rng = run.stream(Purpose.RENEWAL)
        years = [rough_year(each, i, calendar, rng) for each, i in zip(posteriors, indices * len(curves), strict=True)]
        floors = np.repeat(
            [self.horizon.yearly_floor(years[i : i + _LOOKS]) for i in range(0, len(rows), _LOOKS)], _LOOKS
        )
        posteriors = steadied(fit, samplers, posteriors, _doubts(posteriors, years, floors))
        doubts = _doubts(posteriors, years, floors)
        worst = max(range(len(rows)), key=lambda i: (doubts[i], posteriors[i].pf))
        inner = [each for each, floor in zip(posteriors, floors, strict=True) if each.pf > floor]
        return ranged.focus(run, fit, posteriors[worst], doubts[worst], inner, samplers)

    def conclusion(self, run: ActiveRun, state: State) -> Estimate | Focus:
        lives = []
        for ensemble in self._ensembles(state.ensemble):
            lives.append(life := LifeIntegration(run, self.horizon, ensemble, finished=True))
            if (posterior := life.to_learn(_CLEARLY_WIDE * run.tol)) is None:
                life.refine(SAMPLING * run.tol)
                posterior = life.to_learn(run.tol)
            if posterior is not None:
                return replace(state.focus.on(posterior), counted=state.focus.counted)
        answer, wide = self._answer(run, lives, True)
        if not wide:
            return answer.ended(Status.CONVERGED)
        return answer.ended(Status.NOT_CONVERGED, *([] if lives[0].objection else [_WIDE.format(wide)]))

    def cut_short(self, run: ActiveRun, latest: Estimate) -> Estimate:
        if (ensemble := ranged.refitted(run)) is None:
            return Estimate()
        lives = [LifeIntegration(run, self.horizon, each, finished=False) for each in self._ensembles(ensemble)]
        for life in lives:
            life.refine(ranged.ROUGH * run.tol)
        return self._answer(run, lives, False)[0]

    def _answer(self, run: ActiveRun, lives: Sequence[LifeIntegration], finished: bool) -> tuple[Estimate, int]:
        """The system's last cumulative probability with all curves as its details, and the most years that are wide."""
        bands = [each.bands() for each in lives]
        system, *named = ({"cumulative": each.cumulative, "annual": each.annual} for each in bands)
        details = {"life": system} | ({"limit_states": dict(zip(self.named, named, strict=True))} if named else {})
        pf, low, high = bands[0].cumulative[-1].tolist()
        remarks = ranged.remarks(run, lives[0].likeliest, bands[0].floor, finished)
        return Estimate(pf, (low, high), None, (*bands[0].warnings, *remarks), details), max(b.wide for b in bands)


def _doubts(posteriors: Sequence[PfPosterior], years: Sequence[Year], floors: Array) -> list[float]:
    """Of each year's first failures, with the other years taken to be as much in doubt as it is."""
    found = []
    for posterior, year, floor in zip(posteriors, years, floors.tolist(), strict=True):
        first = year.first + year.first_variance**0.5
        found.append(doubt_of(posterior, floor / first) * float(np.hypot(1, year.exposure.sum() / first)))
    return found
