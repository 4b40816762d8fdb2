"""What every method must do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from aklearn.active.run import Run
from aklearn.estimators.estimate import Estimate
from aklearn.problem.limit_state import LimitState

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


def takes(method: Method, feature: str) -> bool:
    return feature in method._takes


def is_beyond_kriging(limit: LimitState) -> bool:
    return min(len(limit.columns), limit.space.dimension) > KRIGING_REACH or limit.space.dimension > _SAMPLING_REACH


def prepared(method: Method, run: Run) -> Run:
    return method._prepared(run)


def estimates(method: Method, run: Run) -> Iterator[Estimate]:
    return method._run(run)


def cut_short(method: Method, run: Run, latest: Estimate) -> Estimate:
    return method._cut_short(run, latest)
