"""What a method is given. None of it changes during a run, but for the evaluator's calls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from aklearn.active.acquisition.learner import BatchRule, Declarations, Learner
from aklearn.active.acquisition.ranking import Ranking
from aklearn.active.calibration import Calibration
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.stopping import Step
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.evaluation.evaluator import Evaluator
from aklearn.inputs.system import System
from aklearn.storage.calls import Note
from aklearn.surrogates.coarse import CoarseSurrogates
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.training import Trainer


class TrueLimitState:
    """g from the model itself. A stochastic model's seeds follow the order of the requests, so a replay finds them."""

    def __init__(self, evaluator: Evaluator, policy: str) -> None:
        self._evaluator, self._policy, self._requested = evaluator, policy, 0

    def __call__(self, u: Array, note: Note | None = None, system: System | None = None) -> Array:
        values = self._evaluator.margin(self._points(u), self._policy, note, system)
        self._requested += len(u)
        return values

    def observed(self, u: Array) -> Array:
        """The evidence's quantities that read outputs, ``(n, m)``."""
        values = self._evaluator.limit.observed(x := self._points(u), self._evaluator.outputs(x))
        self._requested += len(u)
        return values

    def _points(self, u: Array) -> Array:
        return self._evaluator.seeded(self._evaluator.space.to_physical(u), self._requested, stream=1)


Observer: TypeAlias = Callable[["ActiveRun", Ensemble], None]


def unobserved(run: ActiveRun, ensemble: Ensemble) -> None:
    """The observer that does nothing."""


@dataclass(frozen=True)
class Run:
    """One analysis under way. ``width`` gives the batch size, and ``policy`` is how a failed call counts.

    ``observe`` is shown the ensemble of each step, and must change nothing.
    """

    evaluator: Evaluator
    seed: int
    tol: float
    width: Callable[[], int]
    policy: str
    observe: Observer = field(default=unobserved, kw_only=True)

    @cached_property
    def rng(self) -> np.random.Generator:
        """For a sampling method, which resumes by drawing all its points again. Learning takes streams instead."""
        return np.random.default_rng(self.seed)

    @cached_property
    def g(self) -> TrueLimitState:
        return TrueLimitState(self.evaluator, self.policy)

    @property
    def dimension(self) -> int:
        space = self.evaluator.space
        return space.dimension - space.ranged * space.pinned


@dataclass(frozen=True)
class ActiveRun(Run):
    """One that trains a surrogate, with its method's options."""

    trainer: Trainer
    learner: Learner
    declared: Declarations
    batch_rule: BatchRule | None
    stop: Callable[[Sequence[Step]], bool]
    calibration: Calibration
    explores: bool
    coarse: CoarseSurrogates | None

    def stream(self, purpose: Purpose) -> np.random.Generator:
        return self.evaluator.stream(purpose)

    def ranking(self, posterior: PfPosterior) -> Ranking:
        return Ranking(posterior, self.learner, self.evaluator, self.batch_rule)

    def sampler(self, spread: float = 1.0, rough: bool = False) -> ImportanceSampler:
        return ImportanceSampler(self.stream(Purpose.INTEGRATION), spread=spread, rough=rough)

    def samplers(self, count: int, screened: bool = False) -> list[ImportanceSampler]:
        """Whose errors are independent."""
        return [ImportanceSampler(rng, screened=screened) for rng in self.stream(Purpose.INTEGRATION).spawn(count)]
