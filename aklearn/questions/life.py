"""How does the probability of failure grow over the years?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np

from aklearn.active.integration.first_failure import Year
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import doubt_of
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Stage, State
from aklearn.active.steadiness import steadied
from aklearn.active.stopping import Step, is_doubt_within_tol, rows_of
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate, Status
from aklearn.questions import ranged
from aklearn.questions.life_integration import Horizon, LifeIntegration, is_slow, least_sampling, rough_year
from aklearn.questions.question import Question, stage_of
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

# Years at a step: the one that was most in doubt, and the others go round. Fewer where each is slow.
_LOOKS, _FEWER_LOOKS = 5, 2
_BEYOND = 0.15  # of the years: the round is clipped at both ends, where the doubt is mostly largest
_RECENT = 8  # steps, whose years give the shape of the curves
# Of the calls made, per share by which a band is too wide: about half of what it will take. And the most of that.
_WAITING, _LONGEST_WAIT = 0.25, 0.1
_WIDE = (
    "A band is wider than tol in {} of the years, through failed calls or the sampling of the surrogate. Loosen tol."
)


@dataclass(frozen=True)
class ServiceLife(Question):
    """Both curves to within ``tol`` where they matter, for the system and then for each of the ``named`` limit states.

    The age is the first column. ``renewed`` only tells this question from others. Once the whole curves have proved too
    wide, it learns about the ``suspect`` curve and year until it has made ``least_calls``.
    """

    name: ClassVar[str] = "life"
    horizon: Horizon
    renewed: tuple[str, ...]
    named: tuple[str, ...] = ()
    suspect: tuple[int, int] | None = None
    least_calls: int = 0

    def identity(self) -> tuple[str, dict[str, Any]]:
        return "ServiceLife", {"horizon": list(self.horizon), "renewed": self.renewed, "named": self.named}

    def stage(self, run: ActiveRun) -> Stage:
        return stage_of(run, "life", partial(self._look, run), self._may_conclude, least_sampling(run))

    def _may_conclude(self, history: Sequence[Step]) -> bool:
        return history[-1].n_calls >= self.least_calls and is_doubt_within_tol(history)

    def _ensembles(self, ensemble: Ensemble) -> list[Ensemble]:
        return [ensemble, *(ensemble.only([c], len(self.named)) for c in range(len(self.named)))]

    def _looked_at(self, run: ActiveRun, fit: Fit) -> list[int]:
        """The indices of the years that this step integrates."""
        first, last = self.horizon.survived, self.horizon.years - 1
        count = _FEWER_LOOKS if is_slow(run) else _LOOKS
        if fit.before is None:
            return np.linspace(last, first, count).round().astype(int).tolist()
        held = int(np.argmin(np.abs(self.horizon.calendar(run).scores - fit.before.posterior.ensemble.fixed[0])))
        held = self.suspect[1] if self.suspect and run.evaluator.n_calls < self.least_calls else held
        turns = (np.arange(count - 1) + len(fit.history) * ranged.GOLDEN % 1) / (count - 1)
        return [
            held,
            *(first + round(each * (last - first)) for each in (turns * (1 + 2 * _BEYOND) - _BEYOND).clip(0, 1)),
        ]

    def _look(self, run: ActiveRun, fit: Fit) -> Focus:
        """Each year on its own. Whether the curves are within ``tol`` is left to the conclusion."""
        curves, indices, calendar = self._ensembles(fit.ensemble), self._looked_at(run, fit), self.horizon.calendar(run)
        samplers = fit.before.samplers if fit.before else run.samplers(len(indices) * len(curves), is_slow(run))
        effort = Effort.USUAL if fit.effort == Effort.THOROUGH else Effort.LIGHT  # the conclusion searches anew
        rng, looks = run.stream(Purpose.RENEWAL), []
        for sampler, (curve, index) in zip(samplers, product(curves, indices), strict=True):
            posterior = sampler.integrate(curve.at([calendar.scores[index]]), fit.data.u, effort)
            looks.append(_Look(posterior, rough_year(posterior, index, calendar, rng), 0.0))
        rows = [
            [i // len(indices), each.year.index, each.posterior.pf * each.year.first] for i, each in enumerate(looks)
        ]
        known = [*(row for step in fit.history[-_RECENT:] for row in rows_of(step)), *rows]
        floors = [self.horizon.yearly_floor({t: f for own, t, f in known if own == c}) for c in range(len(curves))]
        looks = [each._replace(floor=floors[i // len(indices)]) for i, each in enumerate(looks)]
        worst = max(range(len(looks)), key=lambda i: (looks[i].urgency, looks[i].posterior.pf))
        if self.suspect and run.evaluator.n_calls < self.least_calls:
            worst = len(indices) * self.suspect[0]
        (posterior,) = steadied(fit, [samplers[worst]], [looks[worst].posterior], [looks[worst].doubt])
        inner = [each.posterior for each in looks if each.posterior.pf > each.floor]
        doubt = looks[worst]._replace(posterior=posterior).doubt
        return replace(ranged.focus(run, fit, posterior, doubt, inner, samplers), rows=rows)

    def conclusion(self, run: ActiveRun, state: State) -> Estimate | Question:
        lives, calls = [], run.evaluator.n_calls
        for curve, ensemble in enumerate(self._ensembles(state.ensemble)):
            lives.append(life := LifeIntegration(run, self.horizon, ensemble, finished=True))
            if widest := life.refined():
                wait = math.ceil(calls * np.clip(_WAITING * (widest.width / run.tol - 1), 1e-9, _LONGEST_WAIT))
                return replace(self, suspect=(curve, widest.year), least_calls=calls + wait)
        answer, wide = self._answer(run, lives, True)
        if not wide:
            return answer.ended(Status.CONVERGED)
        return answer.ended(Status.NOT_CONVERGED, *([] if lives[0].objection else [_WIDE.format(wide)]))

    def cut_short(self, run: ActiveRun, latest: Estimate) -> Estimate:
        if (ensemble := ranged.refitted(run)) is None:
            return Estimate()
        lives = [
            LifeIntegration(run, self.horizon, each, finished=False).roughly() for each in self._ensembles(ensemble)
        ]
        return self._answer(run, lives, False)[0]

    def _answer(self, run: ActiveRun, lives: Sequence[LifeIntegration], finished: bool) -> tuple[Estimate, int]:
        """The system's last cumulative probability with all curves as its details, and the most years that are wide."""
        bands = [each.bands() for each in lives]
        system, *named = ({"cumulative": each.cumulative, "annual": each.annual} for each in bands)
        details = {"life": system} | ({"limit_states": dict(zip(self.named, named, strict=True))} if named else {})
        pf, low, high = bands[0].cumulative[-1].tolist()
        remarks = ranged.remarks(run, lives[0].likeliest, bands[0].floor, finished)
        return Estimate(pf, (low, high), None, (*bands[0].warnings, *remarks), details), max(b.wide for b in bands)


class _Look(NamedTuple):
    """One year at a step. Its first failures matter above ``floor``, and the other years are taken to be as unsure."""

    posterior: PfPosterior
    year: Year
    floor: float

    @property
    def _first(self) -> float:
        return self.year.first + math.sqrt(self.year.first_variance)

    @property
    def _factor(self) -> float:
        return math.hypot(1, self.year.exposure.sum() / self._first)

    @property
    def doubt(self) -> float:
        """About the relative half-width of its first failures."""
        return self._factor * doubt_of(self.posterior, self.floor / self._first)

    @property
    def urgency(self) -> float:
        """The share of them that may be misclassified. On a small sample that compares years better than ``doubt``."""
        return self._factor * self.posterior.misclassified / max(self.posterior.pf, self.floor / self._first)
