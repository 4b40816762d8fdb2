"""What every method must do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from aklearn.active.run import Run
from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.estimators.estimate import Estimate
from aklearn.estimators.search import find_regions
from aklearn.problem.limit_state import LimitState
from aklearn.surrogates.choice import load_surrogate
from aklearn.surrogates.options import Kriging

KRIGING_REACH = 200  # variables that the model reads
_SAMPLING_REACH = 500  # variables in all, to which a density can still be fitted


@dataclass(frozen=True, kw_only=True)
class Method:
    """The options of a method. Subclasses check them on construction."""

    name: ClassVar[str]
    default_budget: ClassVar[int] = 100_000
    _takes: ClassVar[tuple[str, ...]] = ()  # what it can do beyond a deterministic model

    def _prepared(self, run: Run) -> Run:
        """The run as the next two hooks get it."""
        return run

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


def prepared(method: Method, run: Run) -> Run:
    return method._prepared(run)


def estimates(method: Method, run: Run) -> Iterator[Estimate]:
    return method._run(run)


def cut_short(method: Method, run: Run, latest: Estimate) -> Estimate:
    return method._cut_short(run, latest)
