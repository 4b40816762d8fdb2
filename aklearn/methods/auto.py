"""The default method. docs/theory.md states it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import ClassVar

import numpy as np

from aklearn.active.calibration import Calibration
from aklearn.active.run import ActiveRun, Run
from aklearn.base.errors import InputError
from aklearn.estimators.asus import with_extrapolation
from aklearn.estimators.estimate import Estimate, Status
from aklearn.estimators.subset import FOLLOWS_SLOPE, subset
from aklearn.methods.active import ActiveMethod
from aklearn.methods.base import Method, is_beyond_kriging
from aklearn.models.identity.fingerprint import NEWER
from aklearn.problem.margin import Wiring
from aklearn.questions.answering import answers
from aklearn.questions.probability import Probability
from aklearn.questions.question import Question

_SUBSET_LEVELS, _P0 = 7, 0.1  # which reach a probability of 1e-7
_LEAST_LEVEL, _MOST_NUMBERS = 50, 5e7  # samples, for five chains; and coordinates of a level, which bound the memory


@dataclass(frozen=True, kw_only=True)
class Auto(ActiveMethod):
    """The default method. It learns until the interval is within ``tol`` and exploration has found no other region.

    Args:
        learner: A learning function: a name, ``"file.py:function"`` or a callable.
        stop: A rule of ``aklearn.stop``, its text, or a function of the steps so far.
        surrogate: A :class:`Kriging`, a regressor with scikit-learn's ``fit`` and ``predict``, or ``"file.py:name"``.
        initial: The size of the initial design.
        design: The initial design: ``"wide"``, ``"random"``, ``"sobol"``, points ``(n, d)`` in standard normal space,
            or a function ``(n, d, rng)`` that returns such points.
        batch_rule: What picks a batch: ``"kmeans"``, ``"file.py:name"``, or a function ``(candidates, scores, k)`` that
            returns k indices. Without one, each point is picked as if those before it had been called.
        explore: If false, the learner picks every call after the start. That is for study, and not to be relied on.
        calibrate: If false, σ and the interval are the surrogate's own. That too is only for study.
    """

    name: ClassVar[str] = "auto"
    _takes: ClassVar[tuple[str, ...]] = ("stochastic", "numerical", "coarse", "evidence")
    explore: bool = field(default=True, metadata=NEWER)
    calibrate: bool = field(default=True, metadata=NEWER)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (name for name in ("explore", "calibrate") if not isinstance(getattr(self, name), bool)):
            raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")

    @property
    def _scales_errors(self) -> bool:
        return self.calibrate

    @property
    def _explores(self) -> bool:
        return self.explore

    @property
    def _question(self) -> Question:
        return Probability()

    def _calibration(self, run: Run) -> Calibration:
        return super()._calibration(run) if self.calibrate else Calibration()

    def _wiring(self, run: Run) -> Wiring | None:
        return run.evaluator.limit.wiring()

    def _prepared(self, run: Run) -> Run:
        return run if is_beyond_kriging(run.evaluator.limit) else super()._prepared(run)

    def _run(self, run: Run) -> Iterator[Estimate]:
        if not isinstance(run, ActiveRun):
            yield from _without_surrogate(run)
            return
        for estimate in super()._run(run):
            yield estimate.ended(estimate.status, *self._caveats) if estimate.status else estimate

    def _learn(self, run: ActiveRun) -> Iterator[Estimate]:
        return answers(run, self._question)

    def _cut_short(self, run: Run, latest: Estimate) -> Estimate:
        estimate = self._question.cut_short(run, latest) if isinstance(run, ActiveRun) else with_extrapolation(latest)
        return estimate.ended(None, *self._caveats)

    @property
    def _caveats(self) -> list[str]:
        found = [] if self.explore else ["explore is off, so no call looked for other failure regions."]
        if not self.calibrate:
            found.append("calibrate is off, so the interval is the surrogate's own, and too narrow too often.")
        return found


@dataclass(frozen=True, kw_only=True)
class Answering(Auto):
    """The default's options, with another question than Pf."""

    question: Question

    @property
    def _question(self) -> Question:
        return self.question

    @property
    def options(self) -> Auto:
        return Auto(**{each.name: getattr(self, each.name) for each in fields(Auto)})

    @classmethod
    def of(cls, method: Method, question: Question) -> Answering:
        if type(method) is not Auto or not method._stops_on_interval:
            raise InputError(
                "A sweep, a design, an assessment or a life runs on the method auto, with its own stop rule."
            )
        return cls(question=question, **{each.name: getattr(method, each.name) for each in fields(method)})


def _without_surrogate(run: Run) -> Iterator[Estimate]:
    """Subset simulation, with levels sized so that the budget reaches a probability of about 1e-7."""
    reason = f"{run.dimension:,} variables are too many for Kriging, so subset simulation ran on the model itself."
    n = int(np.clip(run.evaluator.budget // _SUBSET_LEVELS, _LEAST_LEVEL, _MOST_NUMBERS / run.dimension))
    yield Estimate().ended(None, reason, f"Its first level takes {n} calls.")
    for estimate in subset(run.g, run.dimension, run.rng, n, _P0):
        status = estimate.status
        if status == Status.CONVERGED and estimate.half_width > run.tol:
            status = Status.BUDGET_EXHAUSTED
            estimate = estimate.ended(None, "It finished, but an interval within tol needs a larger budget.")
        yield estimate.ended(status, reason, FOLLOWS_SLOPE).with_details(estimator="subset")
