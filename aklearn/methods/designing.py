"""The cheapest design that is safe enough, from one surrogate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr

from aklearn.active.acquisition.exploration import NoExploration, count_of
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.loop import Loop, Stage
from aklearn.active.stopping import is_doubt_within_tol
from aklearn.base.arrays import Array, beta_of
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate, Status
from aklearn.evaluation.cache import Data
from aklearn.inputs.ranges import END, Choices
from aklearn.methods import ranged
from aklearn.methods.active import UNFITTED
from aklearn.methods.auto import LEARNABLE, Auto
from aklearn.methods.base import Run
from aklearn.methods.unsafe_values import UnsafeValues
from aklearn.optimisation.goal import APART, Goal, Solution
from aklearn.optimisation.optimum import Optimum, Target
from aklearn.optimisation.quantile import Quantile
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

_NEAR = 0.7  # of the target: a limit state that is surely less likely does not govern, and needs no more calls
_FLOOR = 0.05  # of the target: how much smaller a probability is does not matter
_NEARLY_SAFE = 1.2  # times the target: a rival this near it is worth the optimiser's time
_GOVERNS = 0.1  # of the target: a limit state that comes this near is explored
_ATTEMPTS, _NO_SAVING = 4, 0.002  # last integrations, and the share of the cost that is not worth another
_SPARE = 0.9  # of the target, which leaves an unfinished design room for the sampling error
_END_SAMPLES = 4096
_HIT = 0.02  # how nearly the last integration must meet the target, from the safe side
# When the calls run out: ever more σ of gloom, and factors on β that make up for searches not made.
_CAUTIONS = ((2.0, 1.0), (4.0, 1.0), (4.0, 1.2), (8.0, 1.25), (8.0, 1.9))


def _doubt(posterior: PfPosterior, level: float) -> float:
    return ranged.doubt(posterior, _FLOOR * level)


def _doubt_if_near(posterior: PfPosterior, level: float) -> float:
    return _doubt(posterior, level) * (posterior.surrogate_interval[1] > _NEAR * level)


class _Search:
    """The optimum from step to step, and what is still in doubt about it."""

    def __init__(self, run: Run, goal: Goal | None, targets: Sequence[Target]) -> None:
        self._run, self._goal, self.targets, self.levels = run, goal, targets, [each.pf for each in targets]
        self.samplers: list[ImportanceSampler] = []
        self.doubt = 0.0
        self.path: list[tuple[int, Array]] = []
        self._followed = 0.0
        self._governing: list[PfPosterior] = []
        self.sign, self.turned = 1.0, False
        self.unsafe = UnsafeValues(run, self.ensembles, self.levels)

    def ensembles(self, ensemble: Ensemble) -> list[Ensemble]:
        named = len(self._run.evaluator.limit.formulas)
        return [ensemble if each.component is None else ensemble.only(each.component, named) for each in self.targets]

    def follow(self, ensembles: list[Ensemble]) -> Solution:
        """Without a cost, the one parameter is pushed towards its less safe end for as long as the target holds."""
        if self._goal is None and not self.turned:
            bounds, rng = np.array([[-END], [END]]), np.random.default_rng(0)
            pairs = zip(ensembles, self.levels, strict=True)
            ends = np.transpose(
                [Quantile.wide(b.free, pf, _END_SAMPLES, rng).quantiles(b, bounds, pf) for b, pf in pairs]
            )
            self.sign = 1.0 if min(ends[1]) > min(ends[0]) else -1.0
        if (sign := self.sign) != self._followed:
            ranges: Any = self._run.evaluator.space.marginals[:1]
            self._followed, self.optimum = (
                sign,
                Optimum(
                    self._goal or Goal(ranges, lambda designs: sign * designs[:, 0], {}),
                    self._run.stream(Purpose.OPTIMUM),
                ),
            )
        return self.optimum.follow(ensembles, self.levels)

    def is_safe(self, ensembles: list[Ensemble], design: Array) -> bool:
        """Beyond the surrogate's doubt."""
        posteriors = (
            ImportanceSampler(self._run.stream(Purpose.INTEGRATION)).integrate(
                each.at(design), self._run.evaluator.data().u
            )
            for each in ensembles
        )
        return all(posterior.interval()[1] < level for posterior, level in zip(posteriors, self.levels, strict=True))

    def turn(self) -> None:
        """Which end is safer was a guess of the surrogate's, about an end where it had hardly learned."""
        self.sign, self.turned = -self.sign, True

    def look(self, ensemble: Ensemble, data: Data, effort: Effort) -> PfPosterior:
        ensembles, run = self.ensembles(ensemble), self._run
        best, contested = self.follow(ensembles), None
        if (rival := self.optimum.rival(ensembles, self.levels, effort == Effort.THOROUGH)) is not None:
            posteriors = [
                ImportanceSampler(run.stream(Purpose.INTEGRATION), rough=True).integrate(
                    each.at(rival), data.u, Effort.LIGHT
                )
                for each in ensembles
            ]
            ratios = (
                np.array([(posterior.pf, *posterior.surrogate_interval) for posterior in posteriors])
                / np.c_[self.levels]
            )
            if ratios[:, 0].max() < _NEARLY_SAFE or not best.is_safe:
                best = self.optimum.follow(ensembles, self.levels, rival)
            doubts = [_doubt_if_near(*each) for each in zip(posteriors, self.levels, strict=True)]
            if ratios[:, 1].max() < 1 and max(doubts) > run.tol and self.optimum.goal.apart(rival, best.design):
                contested = posteriors[int(np.argmax(doubts))]
        if not self.path or np.abs(self.path[-1][1] - best.design).max() > APART:
            self.samplers = [ImportanceSampler(rng) for rng in run.stream(Purpose.INTEGRATION).spawn(len(ensembles))]
        effort = Effort.USUAL if effort == Effort.THOROUGH else effort  # the last integrations search anew
        posteriors = [
            sampler.integrate(b.at(best.design), data.u, effort)
            for sampler, b in zip(self.samplers, ensembles, strict=True)
        ]
        ranked = sorted(
            zip(posteriors, self.levels, strict=True), key=lambda each: (-_doubt_if_near(*each), -each[0].pf / each[1])
        )
        self._governing = (
            []
            if contested
            else [posterior for posterior, level in ranked if posterior.pf > _GOVERNS * level] or [ranked[0][0]]
        )
        # The leading limit state is learned even if it seems safe, or nothing would be known of this design.
        self.doubt = math.inf if contested else _doubt(*ranked[0])
        self.path.append((run.evaluator.n_calls, best.design))
        return contested or ranked[0][0]

    def explored(self, posterior: PfPosterior) -> PfPosterior | None:
        """Each limit state that comes near governing in turn, once no other design contests this one."""
        made = count_of(self._run.evaluator.data(), "explore")
        return self._governing[made % len(self._governing)] if self._governing else None

    def counted(self, data: Data) -> Data:
        """An optimiser seeks out the surrogate's mistakes, so only exploration at this very design counts."""
        if not self.path:
            return data
        far = np.abs(data.u[:, : len(design := self.path[-1][1])] - design).max(axis=1) > 2 * APART
        notes = [
            {} if out and note.get("why") == "explore" else note for note, out in zip(data.notes, far, strict=True)
        ]
        return replace(data, notes=notes)


@dataclass(frozen=True, kw_only=True)
class Designing(Auto):
    """Without a ``goal`` it finds the value of one parameter that meets the targets. ``key`` identifies the goal."""

    _stage_name: ClassVar[str] = "design"
    targets: tuple[Target, ...]
    goal: Goal | None
    key: str

    def _learn(self, run: Run, loop: Loop) -> Iterator[Estimate]:
        search, has_choices = (
            _Search(run, self.goal, self.targets),
            isinstance(run.evaluator.space.marginals[0], Choices),
        )
        options = {"at": search.explored, "counted": search.counted, "floor": _FLOOR * min(search.levels)}
        aim, exploration = self._aim(run, ranged.SAMPLING), self._exploration(run, loop, **options)
        stage = Stage(self._stage_name, search.look, is_doubt_within_tol, aim, exploration)
        stage.counting = self._counting(run, lambda posterior: [posterior])
        stage.doubt, goes_on = lambda: search.doubt, False
        while True:
            for _ in loop.learn(stage, goes_on):
                goes_on = True
                self._advise(run, loop)
                yield ranged.so_far(run, loop.posterior)
            ensembles = search.ensembles(loop.ensemble)
            best, posteriors, rows = self._met(run, search, ensembles)
            levels = search.levels
            wide = [i for i, row in enumerate(rows) if row.bounds[1] > _NEAR * levels[i] and row.half_width > run.tol]
            learnable = [posteriors[i] for i in wide if _doubt(posteriors[i], levels[i]) > LEARNABLE * run.tol]
            worst = max(row.pf / level for row, level in zip(rows, levels, strict=True))
            # Between two choices the target is met with room to spare.
            is_inner = has_choices and (abs(best.design[0]) < END or best.design[0] == END * search.sign)
            on_target = abs(worst - 1) <= run.tol or (is_inner and worst < 1)
            if learnable:
                loop.improve(stage, learnable[0])
            elif (
                self.goal is None
                and not on_target
                and not search.turned
                and (worst > 1 or not search.is_safe(ensembles, -best.design))
            ):
                search.turn()
                stage.name, goes_on = "design-turned", False
            else:
                break
        if self.goal is None and not on_target and worst < 1:  # both ends are safe, which says nothing of the rest
            idle = NoExploration(run.evaluator, loop.trainer)
            stage = Stage(
                "range", search.unsafe.look, is_doubt_within_tol, aim, idle, doubt=lambda: search.unsafe.doubt
            )
            for _ in loop.learn(stage):
                self._advise(run, loop)
                yield ranged.so_far(run, loop.posterior)
        estimate = self._answer(run, search, best.design, rows)
        remarks = ranged.remarks(run, loop.ensemble.at(best.design), estimate.pf, finished=True)
        missed = self._missed(search, loop.ensemble, best.design) if worst <= 1 + run.tol else []
        estimate = estimate.ended(None, *missed, *remarks)
        if self.goal is None and on_target and not has_choices:
            estimate = estimate.with_details(range=_range(run, search, ensembles, best.design, rows))
        if objections := [each.objection for each in posteriors if each.objection]:
            yield estimate.ended(Status.NOT_CONVERGED, *objections)
        elif missed and not on_target:
            yield estimate.ended(
                Status.NOT_CONVERGED, "Both ends are safe. Narrow the range to one side, or give a cost."
            )
        else:
            yield estimate.ended(*self._ending(run, best, worst, bool(wide), on_target))

    def _missed(self, search: _Search, ensemble: Ensemble, design: Array) -> list[str]:
        """Without a cost, the answer reads as if every value from it to the safer end were safe."""
        found = "" if self.goal else search.unsafe.described(ensemble, design[0], search.sign)
        return [f"β does not only rise or fall over the range: {found} is unsafe."] * bool(found)

    def _ending(
        self, run: Run, best: Solution, worst: float, wide: bool, on_target: bool
    ) -> tuple[Status, *tuple[str, ...]]:
        """The status and warnings, where ``worst`` is the largest Pf over its target."""
        if worst > 1 + run.tol:
            warning = "The target was not met." if best.is_safe else "No safe design was found within the ranges."
            return Status.NOT_CONVERGED, f"{warning} This is the safest one found."
        if self.goal is None and not on_target:
            return Status.NOT_CONVERGED, "β is above the target over the whole range, even at this end. Widen it."
        if wide:
            return Status.NOT_CONVERGED, "Sampling the surrogate leaves Pf wider than tol. Loosen it."
        failed = not run.evaluator.data().ok.all() and run.policy == "unknown"
        return Status.CONVERGED, *["The design takes failed calls as failures, so a cheaper one may do."] * failed

    def _met(
        self, run: Run, search: _Search, ensembles: list[Ensemble]
    ) -> tuple[Solution, Sequence[PfPosterior], Sequence[Estimate]]:
        """The optimum, moved until the last integration agrees with the optimiser's few samples."""
        optimum = search.optimum
        assert optimum.best is not None
        for attempt in range(_ATTEMPTS):
            best = optimum.best
            pairs = zip(search.samplers, ensembles, strict=True)
            posteriors, rows = zip(
                *(
                    ranged.settled(run, sampler, ensemble.at(best.design), self._calibration(run))
                    for sampler, ensemble in pairs
                ),
                strict=True,
            )
            aims = [level * (1 - _HIT * (1 + attempt) / 2) for level in search.levels]
            better = optimum.corrected(ensembles, aims, [row.pf for row in rows])
            worst = max(row.pf / level for row, level in zip(rows, search.levels, strict=True))
            stays = np.abs(better.design - best.design).max() < 1e-4
            close = 0 <= 1 - worst < _HIT * (1 + attempt / 2) and better.cost > best.cost - _NO_SAVING * abs(best.cost)
            if stays or close or attempt == _ATTEMPTS - 1:
                break
            optimum.best = better
        return best, posteriors, rows

    def _unfinished(self, run: Run, latest: Estimate) -> Estimate:
        if (ensemble := ranged.refitted(run)) is None:
            return Estimate().ended(None, UNFITTED)
        search = _Search(run, self.goal, self.targets)
        ensembles = search.ensembles(ensemble)
        guess = search.follow(ensembles).design

        def judged(design: Array) -> list[Estimate]:
            pairs = zip(ensembles, self.targets, strict=True)
            return [ranged.unsettled(run, each.at(design), t.component, self._calibration(run)) for each, t in pairs]

        design = guess
        for sigmas, factor in _CAUTIONS:
            levels = [
                float(ndtr(-factor * beta_of(level))) * _SPARE if level < 0.5 else level for level in search.levels
            ]
            design = search.optimum.polished(ensembles, levels, design, sigmas).design
            rows = judged(design)
            if all(row.bounds[1] <= level for row, level in zip(rows, search.levels, strict=True)):
                warnings = ["This design is known to be safe enough, but may not be the cheapest."]
                warnings += self._missed(search, ensemble, design)
                break
        else:
            design, rows = guess, judged(guess)
            warnings = ["No design is known to be safe enough yet. This one is only the best guess."]
        warnings += [each for row in rows for each in row.warnings]
        warnings += ranged.remarks(run, ensemble.at(design), min(search.levels), finished=False)
        return self._answer(run, search, design, rows).ended(None, *warnings)

    def _answer(self, run: Run, search: _Search, design: Array, rows: Sequence[Estimate]) -> Estimate:
        names, pairs = run.evaluator.space.names, list(zip(self.targets, rows, strict=True))
        bounds = [
            f"{'upper' if z > 0 else 'lower'} bound of {names[j]}" for j, z in enumerate(design) if abs(z) > END - 1e-3
        ]
        governing = [target.name for target, row in pairs if row.pf > (1 - 2 * run.tol) * target.pf]
        found = {
            "parameters": ranged.values(run, design),
            "targets": {t.name: {"target": beta_of(t.pf), "pf": row.pf, "interval": row.interval} for t, row in pairs},
            "governing": [*governing, *(self.goal.binding(design) if self.goal else ()), *bounds],
            "path": [[n_calls, *ranged.values(run, each).values()] for n_calls, each in search.path],
        }
        found |= {
            key: rows[0].details[key] for key in ("evidence_probability", "evidence_interval") if key in rows[0].details
        }
        worst = max(pairs, key=lambda each: each[1].pf / each[0].pf)[1]
        return ranged.placed(run, Estimate(worst.pf, worst.interval, details={"design": found}), design)


def _range(
    run: Run, search: _Search, ensembles: list[Ensemble], design: Array, rows: Sequence[Estimate]
) -> list[float]:
    """The interval of a lone parameter."""
    optimum, levels = search.optimum, search.levels
    ends = [optimum.corrected(ensembles, levels, each).design for each in np.transpose([row.bounds for row in rows])]
    # The surrogate's slope is in doubt too, which matters where β hardly changes with the parameter.
    ends += [optimum.polished(ensembles, levels, design, sigmas).design for sigmas in (-2, 2)]
    values = [value for each in (design, *ends) for value in ranged.values(run, each).values()]
    return [min(values), max(values)]
