"""A method of the user's own: a generator of estimates."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from aklearn.active.acquisition.learner import learner_name
from aklearn.active.run import Run
from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, blamed_on, check_number
from aklearn.estimators import estimate
from aklearn.estimators.estimate import Status
from aklearn.evaluation.dispatch import OutOfCalls
from aklearn.methods.base import Method
from aklearn.surrogates.of_system import SystemSurrogate
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.training import Trainer

_UNCHECKED = "This is the method's own estimate. aklearn has not checked it, nor searched for other failure regions."


@dataclass(frozen=True)
class Estimate:
    """What a method of your own yields.

    Args:
        pf: The probability of failure.
        interval: Its 95 % interval, if the method has one.
    """

    pf: float
    interval: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not 0 <= check_number("The pf of an estimate", self.pf) <= 1:
            raise InputError(f"The pf of an estimate lies from 0 to 1, and not at {self.pf!r}.")
        if self.interval is not None and (np.shape(self.interval) != (2,) or not self.interval[0] <= self.interval[1]):
            raise InputError(f"The interval of an estimate is its lower and its upper end, not {self.interval!r:.60}.")


class _Refused(BaseException):
    """Carries the end of the budget past any handler in the user's code."""


class OwnRun:
    """What a method of your own is given.

    Attributes:
        dimension: That of standard normal space.
        tol: The wanted relative half-width of the interval.
        rng: A generator from the run's seed. Take all random numbers from it, so that a resumed run finds its calls.
    """

    def __init__(self, run: Run) -> None:
        self._run, self.dimension, self.tol, self.rng = run, run.dimension, run.tol, run.rng

    @property
    def remaining(self) -> int:
        """The calls that are left of the budget."""
        return int(self._run.evaluator.remaining)

    def g(self, u: Array) -> Array:
        """The limit state at points ``(n, dimension)`` of standard normal space. A point that is known costs no call.

        If the budget cannot pay for all of them, the method ends there, and its last estimate stands.
        """
        u = np.array(u, dtype=float, ndmin=2)
        if u.ndim != 2 or u.shape[1] != self.dimension or not np.isfinite(u).all():
            raise InputError(f"run.g takes finite points of shape (n, {self.dimension}), and got shape {u.shape}.")
        try:
            return self._run.g(u) if len(u) else np.empty(0)
        except OutOfCalls as error:
            raise _Refused from error

    @cached_property
    def _trainer(self) -> Trainer:
        return Trainer.of(self._run.evaluator.limit, Kriging(), False)

    def surrogate(self) -> SystemSurrogate:
        """The default's, trained on the calls so far."""
        if not self._trainer.varies(data := self._run.evaluator.data()):
            raise InputError("run.surrogate() needs calls with different results. Make some with run.g first.")
        return SystemSurrogate(self._trainer.fit(data, self._run.policy))


@dataclass(frozen=True, kw_only=True)
class OwnMethod(Method):
    """It has converged if it ends with calls to spare, and with no interval or one within ``tol``."""

    _takes: ClassVar[tuple[str, ...]] = ("stochastic",)
    generator: Callable[[OwnRun], Any]

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.generator).bind(None)
        except TypeError:
            raise InputError(f"The method '{self.name}' must take one argument, the run.") from None

    @property
    def name(self) -> str:  # type: ignore[override]
        return learner_name(self.generator).replace("_", "-")

    @property
    def _own_parts(self) -> dict[str, Any]:
        return {"generator": self.generator}

    def _run(self, run: Run) -> Iterator[estimate.Estimate]:
        latest = None
        for each in self._yielded(run):
            if not isinstance(each, Estimate):
                raise InputError(f"The method '{self.name}' gave {each!r:.60}. Yield ak.Estimate(pf) in its place.")
            ends = None if each.interval is None else np.clip(each.interval, 0, 1).tolist()
            yield (latest := estimate.Estimate(float(each.pf), ends and (ends[0], ends[1]), warnings=(_UNCHECKED,)))
        if latest is None:
            raise InputError(f"The method '{self.name}' ended without an estimate. Yield ak.Estimate(pf) in it.")
        if not run.evaluator.remaining:
            raise OutOfCalls
        if latest.interval and latest.half_width > run.tol:
            yield latest.ended(
                Status.NOT_CONVERGED, f"The method ended with an interval wider than tol ({run.tol:.1%})."
            )
        else:
            yield latest.ended(Status.CONVERGED)

    def _yielded(self, run: Run) -> Iterator[Any]:
        try:
            with blamed_on(f"The method '{self.name}'"):
                found = self.generator(OwnRun(run))
                yield from found if isinstance(found, Iterator) else [found]
        except _Refused:
            raise OutOfCalls from None
