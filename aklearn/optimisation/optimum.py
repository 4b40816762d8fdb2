"""The cheapest safe design on a surrogate, and the cheaper ones that its doubt still allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aklearn.base.arrays import Array
from aklearn.optimisation.goal import APART, Goal, OfDesigns, Solution
from aklearn.optimisation.quantile import Quantile
from aklearn.surrogates.ensemble import Ensemble

_HOPE = -2.0  # σ by which the surrogate may be too gloomy
_WORTHWHILE = 0.005  # of the cost
_THIN = 256  # samples, for a look at many designs
_SCAN, _FIRST_SCAN, _THOROUGH_SCAN = 128, 256, 512  # designs, whose number only trades time against a missed island
_LEAST_SAVING = 1e-4  # of the cost's range, for a cost near zero
_IN_REACH = 30.0  # the factor between two probabilities beyond which the samples for one say nothing of the other
_SCAN_PENALTY = 10.0  # ranges of the cost per σ of shortfall: mild, since the optimiser then mends the design


@dataclass(frozen=True)
class Target:
    """The largest probability allowed to limit state ``component``, or to the system if that is ``None``."""

    name: str
    component: int | None
    pf: float


@dataclass(frozen=True)
class Optimum:
    """The ``best`` design so far, with the samples made for it. ``ensembles`` and ``levels`` have an entry a target."""

    goal: Goal
    rng: np.random.Generator
    best: Solution
    samples: Sequence[Quantile]

    @classmethod
    def first(
        cls, goal: Goal, rng: np.random.Generator, ensembles: Sequence[Ensemble], levels: Sequence[float]
    ) -> Optimum:
        """From a scan of the ranges."""
        anywhere = goal.allowed(1, rng)[0]
        samples = [Quantile.around(b.at(anywhere), pf, rng, None) for b, pf in zip(ensembles, levels, strict=True)]
        designs, safety = goal.allowed(_FIRST_SCAN, rng), _rough(ensembles, levels, samples, 0.0, rng)
        found = goal.solve(safety, _most_promising(goal, safety, designs)[0])
        return cls(goal, rng, found, samples).polished(ensembles, levels, found.design)

    def _around(self, ensembles: Sequence[Ensemble], levels: Sequence[float], design: Array) -> list[Quantile]:
        each = zip(ensembles, levels, self.samples, strict=True)
        return [Quantile.around(b.at(design), pf, self.rng, before) for b, pf, before in each]

    def polished(
        self, ensembles: Sequence[Ensemble], levels: Sequence[float], start: Array, sigmas: float = 0.0
    ) -> Optimum:
        """Samples made for one design are blind to how another fails, so they are made anew until it stays put."""
        found = self
        for _ in range(4):
            samples = found._around(ensembles, levels, start)
            found = replace(
                self, best=self.goal.solve(_safety(ensembles, levels, samples, sigmas), start), samples=samples
            )
            if np.abs(found.best.design - start).max() < APART:
                break
            start = found.best.design
        return found

    def followed(self, ensembles: Sequence[Ensemble], levels: Sequence[float], start: Array | None = None) -> Optimum:
        """The optimum on a changed surrogate: from this one, and from ``start`` too if that is given."""
        found = [] if start is None else [self.polished(ensembles, levels, start)]
        found.append((found[0] if found else self).polished(ensembles, levels, self.best.design))
        return min(found, key=lambda each: each.best.rank)

    def corrected(self, ensembles: Sequence[Ensemble], levels: Sequence[float], pfs: Sequence[float]) -> Solution:
        """The optimum nearby, given the true probabilities at the present one, which cancel the samples' error."""
        samples, design = self._around(ensembles, levels, self.best.design), self.best.design
        offsets = [
            sample.quantiles(ensemble, design[None], pf)[0] if 1 / _IN_REACH < pf / level < _IN_REACH else 0.0
            for ensemble, level, sample, pf in zip(ensembles, levels, samples, pfs, strict=True)
        ]
        return self.goal.solve(_safety(ensembles, levels, samples, offsets=np.array(offsets)), design)

    def rival(self, ensembles: Sequence[Ensemble], levels: Sequence[float], thorough: bool) -> Array | None:
        """Another design, which would be worth having if the surrogate's doubt fell its way."""
        dearest = (
            self.best.cost - max(_WORTHWHILE * abs(self.best.cost), _LEAST_SAVING) if self.best.is_safe else np.inf
        )
        if len(self.goal.neighbours(self.best.design)):  # the next choice is the likeliest, and the samples suit it
            found = self.goal.solve(_safety(ensembles, levels, self.samples, _HOPE), self.best.design)
            if found.is_safe and found.cost < dearest and self.goal.apart(found.design, self.best.design):
                return found.design
        return self._scanned(ensembles, levels, _THOROUGH_SCAN if thorough else _SCAN, dearest)

    def _scanned(
        self, ensembles: Sequence[Ensemble], levels: Sequence[float], count: int, dearest: float
    ) -> Array | None:
        """The best of ``count`` other designs that cost less than ``dearest``, improved by the optimiser."""
        designs, safety = self.goal.allowed(count, self.rng), _rough(ensembles, levels, self.samples, _HOPE, self.rng)
        designs = designs[self.goal.cost(designs) < dearest]
        if not len(designs := designs[self.goal.apart(designs, self.best.design)]):
            return None
        chosen, shortfall = _most_promising(self.goal, safety, designs)
        found = self.goal.solve(safety, chosen)
        apart = self.goal.apart(found.design, self.best.design)
        if self.best.is_safe:
            return found.design if apart and found.is_safe and found.cost < dearest else None
        # Where β is flat, a small shortfall in g is a large one in Pf, so any safe design beats an unsafe one.
        if apart and (found.is_safe or found.merit < self.best.merit - 1):
            return found.design
        return None if shortfall else chosen


def _safety(
    ensembles: Sequence[Ensemble],
    levels: Sequence[float],
    samples: Sequence[Quantile],
    sigmas: float = 0.0,
    offsets: Array | float = 0.0,
) -> OfDesigns:
    each = list(zip(ensembles, levels, samples, strict=True))
    scales = np.array([sample.scale for sample in samples])
    return lambda designs: (
        (np.column_stack([t.quantiles(b, designs, pf, sigmas) for b, pf, t in each]) - offsets) / scales
    )


def _rough(
    ensembles: Sequence[Ensemble],
    levels: Sequence[float],
    samples: Sequence[Quantile],
    sigmas: float,
    rng: np.random.Generator,
) -> OfDesigns:
    """The safety of any design: each set of samples is blind somewhere, so the gloomier one counts."""
    near = [sample.thinned(_THIN, rng) for sample in samples]
    wide = [Quantile.wide(each.v.shape[1], pf, _THIN, rng) for each, pf in zip(near, levels, strict=True)]
    wide = [Quantile(each.v, each.weights, other.scale) for each, other in zip(wide, near, strict=True)]
    safeties = [_safety(ensembles, levels, each, sigmas) for each in (near, wide)]
    return lambda designs: np.minimum(*(safety(designs) for safety in safeties))


def _most_promising(goal: Goal, safety: OfDesigns, designs: Array) -> tuple[Array, float]:
    """The design to start the optimiser from, and by how much it falls short."""
    shortfalls = np.maximum(-safety(designs).min(axis=1), 0)
    chosen = np.argmin(goal.cost(designs) + _SCAN_PENALTY * shortfalls)
    return designs[chosen], float(shortfalls[chosen])
