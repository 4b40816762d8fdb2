"""Which design is the cheapest that is safe enough?"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr

from aklearn.active.assessment import UNFITTED
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds, estimate_of, interval_of
from aklearn.active.run import ActiveRun
from aklearn.active.state import Focus, Stage, State
from aklearn.active.stopping import is_doubt_within_tol
from aklearn.base.arrays import Array, beta_of
from aklearn.estimators.estimate import Estimate, Status
from aklearn.inputs.ranges import END, Choices
from aklearn.optimisation.goal import Goal
from aklearn.optimisation.optimum import Optimum, Target
from aklearn.optimisation.search import FLOOR, NEAR, DesignFocus, Search, ensembles_of, is_near
from aklearn.questions import ranged
from aklearn.questions.question import Question, stage_of
from aklearn.questions.unsafe_values import UnsafeValues
from aklearn.surrogates.ensemble import Ensemble

_ATTEMPTS, _NO_SAVING = 4, 0.002  # last integrations, and the share of the cost that is not worth another
_SPARE = 0.9  # of the target, which leaves an unfinished design room for the sampling error
_HIT = 0.02  # how nearly the last integration must meet the target, from the safe side
# When the calls run out: ever more σ of gloom, and factors on β that make up for searches not made.
_CAUTIONS = ((2.0, 1.0), (4.0, 1.0), (4.0, 1.2), (8.0, 1.25), (8.0, 1.9))


class _Found(NamedTuple):
    """The last integrations at the optimum, one for each target. ``worst`` is the largest Pf over its target."""

    focus: DesignFocus
    posteriors: Sequence[PfPosterior]
    rows: Sequence[Estimate]
    worst: float


@dataclass(frozen=True)
class Sizing(Question):
    """Without a ``goal`` it finds the value of one parameter that meets the targets. ``key`` identifies the goal.

    ``sign`` points to that parameter's safer end, once the surrogate's own guess has proved wrong.
    """

    name: ClassVar[str] = "design"
    targets: tuple[Target, ...]
    goal: Goal | None
    key: str
    sign: float | None = None

    def identity(self) -> tuple[str, dict[str, Any]]:
        return "Designing", {"targets": self.targets, "goal": self.goal, "key": self.key}

    @property
    def _levels(self) -> list[float]:
        return [each.pf for each in self.targets]

    def stage(self, run: ActiveRun) -> Stage:
        name, look = "design-turned" if self.sign else "design", Search(run, self.goal, self.targets, self.sign).look
        return stage_of(run, name, look, is_doubt_within_tol, ranged.SAMPLING, floor=FLOOR * min(self._levels))

    def conclusion(self, run: ActiveRun, state: State) -> Estimate | Focus | Question:
        assert isinstance(state.focus, DesignFocus)
        ensembles = ensembles_of(run, self.targets, state.ensemble)
        found = self._met(run, state.focus, ensembles)
        for i in self._wide(run, found):
            if _grounds(run, found.posteriors[i], self._levels[i]).is_learnable(run.tol):
                return found.focus.on(found.posteriors[i])
        if self.goal is None and not _is_on_target(run, found):
            # Which end is safer was a guess of the surrogate's, about an end where it had hardly learned.
            other_end = -found.focus.optimum.best.design
            if not self.sign and (found.worst > 1 or not self._is_safe(run, ensembles, other_end)):
                return replace(self, sign=-found.focus.sign)
            if found.worst < 1:
                return _InnerValues(self.targets, partial(self._answer, run, found, ensembles))
        return self._answer(run, found, ensembles, state.ensemble)

    def _met(self, run: ActiveRun, focus: DesignFocus, ensembles: list[Ensemble]) -> _Found:
        """The optimum, moved until the last integration agrees with the optimiser's few samples."""
        optimum = focus.optimum
        for attempt in range(_ATTEMPTS):
            best, pairs = optimum.best, zip(focus.samplers, ensembles, strict=True)
            posteriors = [ranged.finished(run, sampler, each.at(best.design)) for sampler, each in pairs]
            rows = [estimate_of(_grounds(run, *each)) for each in zip(posteriors, self._levels, strict=True)]
            aims = [level * (1 - _HIT * (1 + attempt) / 2) for level in self._levels]
            better = optimum.corrected(ensembles, aims, [row.pf for row in rows])
            worst = max(row.pf / level for row, level in zip(rows, self._levels, strict=True))
            stays = np.abs(better.design - best.design).max() < 1e-4
            close = 0 <= 1 - worst < _HIT * (1 + attempt / 2) and better.cost > best.cost - _NO_SAVING * abs(best.cost)
            if stays or close or attempt == _ATTEMPTS - 1:
                break
            optimum = replace(optimum, best=better)
        return _Found(replace(focus, optimum=optimum), posteriors, rows, worst)

    def _wide(self, run: ActiveRun, found: _Found) -> list[int]:
        """The targets that may govern, and whose intervals are wider than tol."""
        pairs = enumerate(zip(found.rows, self._levels, strict=True))
        return [i for i, (row, level) in pairs if row.bounds[1] > NEAR * level and row.half_width > run.tol]

    def _is_safe(self, run: ActiveRun, ensembles: list[Ensemble], design: Array) -> bool:
        """Whether a design meets the targets beyond the surrogate's doubt."""
        posteriors = (run.sampler().integrate(each.at(design), run.evaluator.data().u) for each in ensembles)
        pairs = zip(posteriors, self._levels, strict=True)
        return all(interval_of(_grounds(run, each, pf))[1] < pf for each, pf in pairs)

    def _answer(self, run: ActiveRun, found: _Found, ensembles: list[Ensemble], latest: Ensemble) -> Estimate:
        """``found`` was on the ``ensembles``, and more calls may since have given the ``latest``."""
        focus, on_target = found.focus, _is_on_target(run, found)
        design = focus.optimum.best.design
        estimate = self._estimate(run, design, found.rows, focus.path)
        remarks = ranged.remarks(run, latest.at(design), estimate.pf, True)
        missed = self._missed(run, latest, design, focus.sign) if found.worst <= 1 + run.tol else []
        estimate = estimate.ended(None, *missed, *remarks)
        if self.goal is None and on_target and not _has_choices(run):
            estimate = estimate.with_details(range=self._range(run, focus.optimum, ensembles, found.rows))
        if objections := [each.objection for each in found.posteriors if each.objection]:
            return estimate.ended(Status.NOT_CONVERGED, *objections)
        if missed and not on_target:
            warning = "Both ends are safe. Narrow the range to one side, or give a cost."
        elif found.worst > 1 + run.tol:
            unmet = (
                "The target was not met."
                if focus.optimum.best.is_safe
                else "No safe design was found within the ranges."
            )
            warning = f"{unmet} This is the safest one found."
        elif self.goal is None and not on_target:
            warning = "β is above the target over the whole range, even at this end. Widen it."
        elif self._wide(run, found):
            warning = "Sampling the surrogate leaves Pf wider than tol. Loosen it."
        elif not run.evaluator.data().ok.all() and run.policy == "unknown":
            return estimate.ended(
                Status.CONVERGED, "The design takes failed calls as failures, so a cheaper one may do."
            )
        else:
            return estimate.ended(Status.CONVERGED)
        return estimate.ended(Status.NOT_CONVERGED, warning)

    def _missed(self, run: ActiveRun, ensemble: Ensemble, design: Array, sign: float) -> list[str]:
        """Without a cost, the answer reads as if every value from it to the safer end were safe."""
        found = "" if self.goal else UnsafeValues(run, self.targets).described(ensemble, design[0], sign)
        return [f"β does not only rise or fall over the range: {found} is unsafe."] if found else []

    def _range(
        self, run: ActiveRun, optimum: Optimum, ensembles: list[Ensemble], rows: Sequence[Estimate]
    ) -> list[float]:
        """The interval of a lone parameter."""
        designs, bounds = [optimum.best.design], np.transpose([row.bounds for row in rows])
        designs += [optimum.corrected(ensembles, self._levels, each).design for each in bounds]
        for sigmas in (-2, 2):  # the surrogate's slope is in doubt too, which matters where β hardly changes
            optimum = optimum.polished(ensembles, self._levels, designs[0], sigmas)
            designs.append(optimum.best.design)
        values = [value for each in designs for value in ranged.values(run, each).values()]
        return [min(values), max(values)]

    def cut_short(self, run: ActiveRun, latest: Estimate) -> Estimate:
        if (ensemble := ranged.refitted(run)) is None:
            return Estimate().ended(None, UNFITTED)
        ensembles = ensembles_of(run, self.targets, ensemble)
        optimum, sign = Search(run, self.goal, self.targets).optimum(ensembles)
        guess = optimum.best.design

        def judged(design: Array) -> list[Estimate]:
            posteriors = (ranged.unfinished(run, each.at(design)) for each in ensembles)
            return [estimate_of(Grounds.of(run, each, is_near=partial(is_near, design))) for each in posteriors]

        for sigmas, factor in _CAUTIONS:
            levels = [float(ndtr(-factor * beta_of(pf))) * _SPARE if pf < 0.5 else pf for pf in self._levels]
            optimum = optimum.polished(ensembles, levels, optimum.best.design, sigmas)
            rows = judged(design := optimum.best.design)
            if all(row.bounds[1] <= level for row, level in zip(rows, self._levels, strict=True)):
                warnings = ["This design is known to be safe enough, but may not be the cheapest."]
                warnings += self._missed(run, ensemble, design, sign)
                break
        else:
            design, rows = guess, judged(guess)
            warnings = ["No design is known to be safe enough yet. This one is only the best guess."]
        warnings += [each for row in rows for each in row.warnings]
        warnings += ranged.remarks(run, ensemble.at(design), min(self._levels), False)
        return self._estimate(run, design, rows, ()).ended(None, *warnings)

    def _estimate(
        self, run: ActiveRun, design: Array, rows: Sequence[Estimate], path: Sequence[tuple[int, Array]]
    ) -> Estimate:
        """The row that comes nearest to its target, with the design as its details."""
        names, pairs = run.evaluator.space.names, list(zip(self.targets, rows, strict=True))
        bounds = [
            f"{'upper' if z > 0 else 'lower'} bound of {names[j]}" for j, z in enumerate(design) if abs(z) > END - 1e-3
        ]
        governing = [target.name for target, row in pairs if row.pf > (1 - 2 * run.tol) * target.pf]
        found = {
            "parameters": ranged.values(run, design),
            "targets": {t.name: {"target": beta_of(t.pf), "pf": row.pf, "interval": row.interval} for t, row in pairs},
            "governing": [*governing, *(self.goal.binding(design) if self.goal else ()), *bounds],
            "path": [[n_calls, *ranged.values(run, each).values()] for n_calls, each in path],
        }
        found |= {
            key: rows[0].details[key] for key in ("evidence_probability", "evidence_interval") if key in rows[0].details
        }
        worst = max(pairs, key=lambda each: each[1].pf / each[0].pf)[1]
        return ranged.placed(run, Estimate(worst.pf, worst.interval, details={"design": found}), design)


@dataclass(frozen=True)
class _InnerValues(Question):
    """Both ends of a lone parameter's range are safe. Is every value between them?"""

    targets: tuple[Target, ...]
    answer: Callable[[Ensemble], Estimate]

    def stage(self, run: ActiveRun) -> Stage:
        look = UnsafeValues(run, self.targets).look
        return replace(stage_of(run, "range", look, is_doubt_within_tol, ranged.SAMPLING), explores=False)

    def conclusion(self, run: ActiveRun, state: State) -> Estimate:
        return self.answer(state.ensemble)


def _grounds(run: ActiveRun, posterior: PfPosterior, level: float) -> Grounds:
    """Once learning has ended. No call need have failed a limit state that surely does not govern."""
    grounds = Grounds.of(run, posterior, explored=True)
    return grounds if posterior.surrogate_interval[1] > NEAR * level else grounds.without_allowances()


def _has_choices(run: ActiveRun) -> bool:
    return isinstance(run.evaluator.space.marginals[0], Choices)


def _is_on_target(run: ActiveRun, found: _Found) -> bool:
    """Between two choices the target is met with room to spare."""
    value = found.focus.optimum.best.design[0]
    is_inner = _has_choices(run) and (abs(value) < END or value == END * found.focus.sign)
    return bool(abs(found.worst - 1) <= run.tol or (is_inner and found.worst < 1))
