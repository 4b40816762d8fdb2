"""A design's step: the optimum on the present surrogate, and what is still in doubt about it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from aklearn.active import noise
from aklearn.active.acquisition.exploration import count_of
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import doubt_of
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus
from aklearn.active.steadiness import steadied
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.inputs.ranges import END
from aklearn.optimisation.goal import APART, Goal
from aklearn.optimisation.optimum import Optimum, Target
from aklearn.optimisation.quantile import Quantile
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

NEAR = 0.7  # of the target: a limit state that is surely less likely does not govern, and needs no more calls
FLOOR = 0.05  # of the target: how much smaller a probability is does not matter
_NEARLY_SAFE = 1.2  # times the target: a rival this near it is worth the optimiser's time
_GOVERNS = 0.1  # of the target: a limit state that comes this near is explored
_END_SAMPLES = 4096


@dataclass(frozen=True, kw_only=True)
class DesignFocus(Focus):
    """``path`` holds the calls made and the design at each step. Without a cost, ``sign`` points to the safer end."""

    optimum: Optimum
    sign: float
    path: Sequence[tuple[int, Array]]


def ensembles_of(run: ActiveRun, targets: Sequence[Target], ensemble: Ensemble) -> list[Ensemble]:
    """One for each target."""
    named = len(run.evaluator.limit.formulas)
    return [ensemble if each.component is None else ensemble.only([each.component], named) for each in targets]


@dataclass(frozen=True)
class Search:
    """Without a ``goal``, the one parameter is pushed towards its less safe end for as long as the targets hold.

    ``sign`` points to the safer end, if that is not to be taken from the surrogate.
    """

    run: ActiveRun
    goal: Goal | None
    targets: Sequence[Target]
    sign: float | None = None

    @property
    def levels(self) -> list[float]:
        return [each.pf for each in self.targets]

    def optimum(self, ensembles: list[Ensemble], before: DesignFocus | None = None) -> tuple[Optimum, float]:
        """With the sign of the safer end."""
        sign = 1.0 if self.goal else self.sign or self._safer_end(ensembles)
        if before and before.sign == sign:
            return before.optimum.followed(ensembles, self.levels), sign
        ranges: Any = self.run.evaluator.space.marginals[:1]
        goal = self.goal or Goal(ranges, lambda designs: sign * designs[:, 0], {})
        return Optimum.first(goal, self.run.stream(Purpose.OPTIMUM), ensembles, self.levels), sign

    def _safer_end(self, ensembles: list[Ensemble]) -> float:
        bounds, rng = np.array([[-END], [END]]), np.random.default_rng(0)
        pairs = zip(ensembles, self.levels, strict=True)
        ends = np.transpose([Quantile.wide(b.free, pf, _END_SAMPLES, rng).quantiles(b, bounds, pf) for b, pf in pairs])
        return 1.0 if min(ends[1]) > min(ends[0]) else -1.0

    def look(self, fit: Fit) -> DesignFocus:
        """Each limit state that comes near governing is explored in turn, once no other design contests this one."""
        run, ensembles = self.run, ensembles_of(self.run, self.targets, fit.ensemble)
        before = fit.before if isinstance(fit.before, DesignFocus) else None
        optimum, sign = self.optimum(ensembles, before)
        optimum, contested = self._challenged(optimum, ensembles, fit)
        design, path = optimum.best.design, before.path if before else ()
        stays = before and np.abs(path[-1][1] - design).max() <= APART
        samplers = before.samplers if before and stays else run.samplers(len(ensembles))
        effort = Effort.USUAL if fit.effort == Effort.THOROUGH else fit.effort  # the last integrations search anew
        posteriors = [s.integrate(b.at(design), fit.data.u, effort) for s, b in zip(samplers, ensembles, strict=True)]
        doubts = [_doubt_if_near(*each) for each in zip(posteriors, self.levels, strict=True)]
        pairs = zip(steadied(fit, samplers, posteriors, doubts), self.levels, strict=True)
        ranked = sorted(pairs, key=lambda each: (-_doubt_if_near(*each), -each[0].pf / each[1]))
        # The leading limit state is learned even if it seems safe, or nothing would be known of this design.
        leading, level = ranked[0]
        governing = [each for each, pf in ranked if each.pf > _GOVERNS * pf] or [leading]
        return DesignFocus(
            posterior=contested or leading,
            explored=None if contested else governing[count_of(fit.data, "explore") % len(governing)],
            counted=noise.drawn_at_random(run, [contested or leading]),
            doubt=math.inf if contested else doubt_of(leading, FLOOR * level),
            samplers=samplers,
            is_near=partial(is_near, design),
            optimum=optimum,
            sign=sign,
            path=[*path, (run.evaluator.n_calls, design)],
        )

    def _challenged(self, optimum: Optimum, ensembles: list[Ensemble], fit: Fit) -> tuple[Optimum, PfPosterior | None]:
        """The optimum after a look at a rival, and the rival's posterior if calls must decide between them."""
        run, levels = self.run, self.levels
        if (rival := optimum.rival(ensembles, levels, fit.effort == Effort.THOROUGH)) is None:
            return optimum, None
        posteriors = [run.sampler(rough=True).integrate(b.at(rival), fit.data.u, Effort.LIGHT) for b in ensembles]
        ratios = np.array([(each.pf, *each.surrogate_interval) for each in posteriors]) / np.c_[levels]
        if ratios[:, 0].max() < _NEARLY_SAFE or not optimum.best.is_safe:
            optimum = optimum.followed(ensembles, levels, rival)
        doubts = [_doubt_if_near(*each) for each in zip(posteriors, levels, strict=True)]
        is_open = ratios[:, 1].max() < 1 and max(doubts) > run.tol and optimum.goal.apart(rival, optimum.best.design)
        return optimum, posteriors[int(np.argmax(doubts))] if is_open else None


def _doubt_if_near(posterior: PfPosterior, level: float) -> float:
    return doubt_of(posterior, FLOOR * level) if posterior.surrogate_interval[1] > NEAR * level else 0.0


def is_near(design: Array, u: Array) -> Array:
    """An optimiser seeks out the surrogate's mistakes, so only exploration at this very design counts."""
    return np.abs(u[:, : len(design)] - design).max(axis=1) <= 2 * APART
