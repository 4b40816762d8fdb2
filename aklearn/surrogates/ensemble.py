"""What the calls so far say about the limit states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from aklearn.base.arrays import Array
from aklearn.base.threads import single_threaded
from aklearn.inputs.system import System
from aklearn.storage.calls import Note
from aklearn.surrogates.bounds.divergence import FailedCalls
from aklearn.surrogates.protocol import Members, Surrogate, predicted_band
from aklearn.surrogates.updating import Given, Reading


@dataclass(frozen=True)
class Ensemble:
    """Rival surrogates for each component of ``system``. A last one may say where calls fail."""

    components: list[Members]
    system: System
    dimension: int
    fixed: Array = field(default_factory=lambda: np.empty(0))  # the scores of the ranged parameters, where it is taken
    counts_noise: bool = True  # whether the calls' scatter about the surrogates is part of the risk
    given: Given | None = None  # the evidence on which its probability is conditional
    readings: tuple[Reading, ...] = ()  # whose likelihood weighs its probability
    unscaled: tuple[Surrogate, ...] = ()  # the leader of all that is learned, before its error scale, if it has one
    outdone: bool = False  # whether our own Kriging has joined a user's surrogate
    coarse: Ensemble | None = None  # of the coarse model, on which it rests
    chosen: tuple[int, ...] = ()  # the limit states that it has been narrowed to, if it has
    failed: FailedCalls | None = None  # where those are taken as bounds on the limit states
    others: Sequence[Members] = ()  # quantities that are learned beside the components
    scales: tuple[float, ...] = ()  # the error scale of all that is learned
    steps: tuple[float, ...] = ()  # to which each of those is rounded, or 0
    rounded_limits: tuple[float, ...] = ()  # where each rounded component passes from safe to failed, if that counts

    def at(self, fixed: ArrayLike) -> Ensemble:
        """Parameters beyond those given stay as they are."""
        scores = np.asarray(fixed, dtype=float)
        return replace(self, fixed=np.append(scores, self.fixed[len(scores) :]))

    @property
    def learned(self) -> list[Members]:
        """The components, and then the other quantities."""
        return [*self.components, *self.others]

    def with_learned(self, learned: list[Members]) -> Ensemble:
        count = len(self.components)
        return replace(self, components=learned[:count], others=learned[count:])

    @property
    def free(self) -> int:
        """The coordinates that are random."""
        return self.dimension - len(self.fixed)

    def lifted(self, v: Array) -> Array:
        """From those coordinates to all."""
        return np.hstack([np.broadcast_to(self.fixed, (len(v), len(self.fixed))), v]) if len(self.fixed) else v

    def narrowed(self) -> Ensemble:
        """Over the random coordinates alone, which is enough where the parameters are pinned."""
        return replace(self, dimension=self.free, fixed=np.empty(0))

    def only(self, chosen: Sequence[int], named: int) -> Ensemble:
        """Of the ``chosen`` among the ``named`` limit states, in series. Failed calls count as for the system."""
        parts, last = [self.components[c] for c in chosen], len(self.components) - 1
        if self.failed:
            parts += [*(self.components[c] for c in self.failed.others(chosen)), *self.failed.region(chosen)]
        system = System(tuple((i,) for i in range(len(parts))))
        if not self.failed and last >= named and self.leaders[-1].classifies:
            system = (system.or_fails if (last,) in self.system.cut_sets else system.and_fails)(len(parts))
            parts.append(self.components[-1])
        return replace(self, components=parts, system=system, chosen=tuple(chosen))

    @property
    def leaders(self) -> list[Surrogate]:
        """The best surrogate of each component."""
        return [members[0][1] for members in self.components]

    @property
    def design_points(self) -> Array:
        """Near which some entry of a limit state may fail."""
        return np.vstack([each.design_points(self.dimension) for each in self.leaders])

    @property
    def n_entries(self) -> int:
        return sum(each.n_entries for each in self.leaders)

    def margin(self, u: Array, threshold: float = 0.0, sigmas: float = 0.0) -> Array:
        """At or below zero where failure is predicted or, within ``sigmas`` of any rival, possible."""
        if not sigmas:
            return self.system.margin([each.mean(u) - each.latent(threshold) for each in self.leaders])
        margins = []
        for members in self.components:
            predictions = [(*surrogate.predict(u), surrogate.latent(threshold)) for _, surrogate in members]
            margins.append(np.min([mean - sigmas * std - level for mean, std, level in predictions], axis=0))
        return self.system.margin(margins)

    def predictions(self, u: Array) -> list[Note]:
        """For the notes of calls at these points. Where the band of g does not say, they get the chance of failure."""
        notes: list[Note] = [{"expected": each} for each in self.expectations(u)]
        if len(u) and (self.failed or any(self.steps)):
            # It is not known of a call whose rounding is error, and no risk.
            chances = self.call_chance(u).tolist() if self.counts_noise else [None] * len(u)
            early: Note = {"early": True} if self.failed and any(self.failed.margins) else {}
            return [note | early | {"chance": each} for note, each in zip(notes, chances, strict=True)]
        return notes

    def expectations(self, u: Array) -> list[list[list[float]]]:
        """Per point and limit state, the g predicted and one σ to either side, before it is scaled."""
        if not (self.unscaled and len(u)):
            return [[] for _ in u]
        return np.stack([predicted_band(each, u) for each in self.unscaled], axis=1).tolist()

    def noise_of(self, surrogate: Surrogate) -> float:
        return surrogate.noise if self.counts_noise or surrogate.classifies else 0.0

    def call_chance(self, u: Array) -> Array:
        """That the system fails in a call at each point."""
        chances = [np.sum([w * each.call_chance(u) for w, each in members], axis=0) for members in self.components]
        return np.clip(self.system.probability(chances), 0, 1)

    @single_threaded
    def value(self, u: Array) -> Array:
        """The predicted g, in its own units."""
        return self.system.margin([each.value(each.mean(u)) for each in self.leaders])

    def slopes(self, z: Array) -> Array:
        """How much each variable moves what is learned: its mean slope at the points ``z``, over the steepest."""
        return np.max([each.slopes(z) for each in self.leaders], axis=0)

    def approximated(self) -> Ensemble:
        return replace(self, components=[[(w, s.approximated()) for w, s in each] for each in self.components])

    def inflated(self, factor: float) -> Ensemble:
        return replace(self, components=[[(w, s.inflated(factor)) for w, s in each] for each in self.components])
