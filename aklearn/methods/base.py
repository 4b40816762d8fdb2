"""What every method is given, and what it must do."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate
from aklearn.estimators.search import find_regions
from aklearn.evaluation.evaluator import Evaluator
from aklearn.inputs.system import System
from aklearn.problem.limit_state import LimitState
from aklearn.storage.calls import Note
from aklearn.surrogates.choice import load_surrogate
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.training import Trainer

KRIGING_REACH = 200  # variables that the model reads
_SAMPLING_REACH = 500  # variables in all, to which a density can still be fitted


@dataclass
class Run:
    """One analysis under way. ``policy`` is how a failed call counts, and an active method leaves its ``ensemble``.

    ``advice`` says what is slowing it down at present.
    """

    evaluator: Evaluator
    seed: int
    tol: float
    width: Callable[[], int]
    policy: str
    trainer: Trainer | None = None
    ensemble: Ensemble | None = None
    advice: list[str] = field(default_factory=list)
    rng: np.random.Generator = field(init=False)
    _requested: int = 0

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)

    def stream(self, purpose: Purpose) -> np.random.Generator:
        return self.evaluator.stream(purpose)

    @property
    def dimension(self) -> int:
        space = self.evaluator.space
        return space.dimension - space.ranged * space.pinned

    @property
    def is_stochastic(self) -> bool:
        return self.evaluator.limit.noise == "stochastic"

    def g(self, u: Array, note: Note | None = None, system: System | None = None) -> Array:
        """The true limit state. A stochastic model's seeds follow the order of the requests, so a replay finds them."""
        x = self.evaluator.seeded(self.evaluator.space.to_physical(u), self._requested, stream=1)
        values = self.evaluator.margin(x, self.policy, note, system)
        self._requested += len(u)
        return values


@dataclass(frozen=True, kw_only=True)
class Method:
    """The options of a method. Subclasses check them on construction."""

    name: ClassVar[str]
    default_budget: ClassVar[int] = 100_000
    _takes: ClassVar[tuple[str, ...]] = ()  # what it can do beyond a deterministic model

    def _run(self, run: Run) -> Iterator[Estimate]:
        """Yield estimates as they improve, the last with its status."""
        raise NotImplementedError

    def _cut_short(self, run: Run, latest: Estimate) -> Estimate:
        """The best that can be said, without further calls, when the budget or the user has ended the run."""
        return latest


# A method is a public object, whose hooks are not. The driver reaches them through these.


def objections(method: Method, limit: LimitState) -> list[str]:
    """Refuses a problem that the method would answer wrongly, and says what of it the method leaves unused."""
    if limit.noise == "stochastic" and "stochastic" not in method._takes:
        raise InputError(
            f"{method.name} needs a model that repeats itself. For a stochastic one use auto, mc, is or subset."
        )
    if limit.evidence:
        if "evidence" not in method._takes or ("coarse" in method._takes and is_beyond_kriging(limit)):
            others = "mc, is or subset" if "evidence" in method._takes else "auto, mc, is or subset"
            raise InputError(f"{method.name} cannot update this problem on evidence. Use {others}.")
        _refuse_impossible(limit)
    counted = f'{method.name} cannot tell scatter from g, so Pf holds it despite noise="numerical". auto can.'
    unused = f"{method.name} cannot use the coarse model here, and calls the fine one alone. auto's Kriging can."
    found = [counted] * (limit.noise == "numerical" and "numerical" not in method._takes)
    return found + [unused] * (limit.coarse is not None and not uses_coarse(method, limit))


def _refuse_impossible(limit: LimitState) -> None:
    """Inequalities that need no model can be tried before any call is paid for."""
    evidence, d = limit.evidence, limit.space.dimension
    if not (exact := [each for each in evidence.quantities if not each.std and not each.learned]):
        return

    def margin(u: Array) -> Array:
        return np.max([evidence.exactly(each, each.conditions(limit.space.within_ranges(u))) for each in exact], axis=0)

    if not len(find_regions(margin, d, np.random.default_rng(0), np.zeros((1, d)))):
        seen = listing((str(each.source) for each in exact), between="; ")
        raise InputError(
            f"No values of the variables agree with the evidence that {seen}. Mend it, or the distributions."
        )


def uses_coarse(method: Method, limit: LimitState) -> bool:
    if limit.coarse is None or "coarse" not in method._takes or is_beyond_kriging(limit):
        return False
    return isinstance(load_surrogate(getattr(method, "surrogate", None)), Kriging)


def is_beyond_kriging(limit: LimitState) -> bool:
    return min(len(limit.columns), limit.space.dimension) > KRIGING_REACH or limit.space.dimension > _SAMPLING_REACH


def estimates(method: Method, run: Run) -> Iterator[Estimate]:
    return method._run(run)


def cut_short(method: Method, run: Run, latest: Estimate) -> Estimate:
    return method._cut_short(run, latest)
