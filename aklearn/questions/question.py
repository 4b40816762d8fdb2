"""What a question must say for the loop to answer it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Stage, State
from aklearn.active.stopping import Step
from aklearn.base.arrays import Z95
from aklearn.estimators.estimate import Estimate
from aklearn.questions.ranged import placed


@dataclass(frozen=True)
class Question:
    """A frozen value, whose fields say what is asked. A run folder keeps the answer under its ``name``."""

    name: ClassVar[str]
    aims_at_tol: ClassVar[bool] = True  # whether an answer that has converged has an interval within tol

    def stage(self, run: ActiveRun) -> Stage:
        """What to learn, and when to stop."""
        raise NotImplementedError

    def progress(self, run: ActiveRun, state: State) -> Iterator[Estimate]:
        """What to show at a step. An estimate with a status ends the run."""
        step = state.history[-1]
        yield placed(run, Estimate(step.pf, step.interval), state.posterior.ensemble.fixed)

    def conclusion(self, run: ActiveRun, state: State) -> Estimate | Focus | Question:
        """Once the stage has ended: the answer, or the focus of one more batch, or the question to go on with."""
        raise NotImplementedError

    def cut_short(self, run: ActiveRun, latest: Estimate) -> Estimate:
        """The best answer from the calls made, when the budget or the user has ended the run.

        It is always the first question that is asked for this.
        """
        raise NotImplementedError

    def identity(self) -> tuple[str, dict[str, Any]]:
        """A name and the values by which a stored answer is known to be to this question. They must never change."""
        return type(self).__name__, {field.name: getattr(self, field.name) for field in fields(self)}


def stage_of(
    run: ActiveRun,
    name: str,
    look: Callable[[Fit], Focus],
    stop: Callable[[Sequence[Step]], bool],
    cov: float,
    floor: float = 0.0,
) -> Stage:
    """A stage of the default. Its tolerance is what a sampling error of ``cov`` × tol leaves."""
    tol = run.tol * math.sqrt(1 - (Z95 * cov) ** 2)
    return Stage(name, look, stop, tol, calibrated=True, confirms=True, explores=run.explores, floor=floor)
