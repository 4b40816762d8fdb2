"""A question with all that is needed to answer it, whoever runs the model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from aklearn.active.run import Observer, unobserved
from aklearn.analyses.result import Result
from aklearn.methods import as_method
from aklearn.methods.auto import Answering
from aklearn.methods.base import Method
from aklearn.problem.limit_state import LimitState
from aklearn.problem.problem import Problem, limit_of
from aklearn.questions.probability import Probability
from aklearn.questions.question import Question


@dataclass(frozen=True)
class Posed:
    """A question about a problem.

    Attributes:
        limit: The limit state that is learned, with a column for each ranged or pinned parameter.
        completed: Adds to a result before it is stored.
        answer: Makes of a result what the user gets.
        also_read: The parameters that the question itself reads, as a design's cost does.
        cheap: Values of the user's other functions, such as that cost, by which a change of those is seen.
        function: The public function that asks it, and its own ``arguments``, by which a report says how to repeat it.
        warnings: What the user must hear of the question, before any call.
        observe: Is shown the ensemble of each step.
    """

    problem: Problem
    limit: LimitState
    question: Question = Probability()  # noqa: RUF009
    completed: Callable[[Result], Result] = lambda result: result
    answer: Callable[[Result], Any] = lambda result: result
    also_read: Collection[str] = ()
    cheap: Sequence[float] = ()
    function: str = "estimate"
    arguments: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    observe: Observer = unobserved

    @property
    def shown(self) -> LimitState:
        """The limit state as the user gave it, without pinned parameters."""
        return limit_of(self.problem) if self.limit.space.pinned else self.limit

    def method(self, given: str | Method) -> Method:
        """The method that answers it, with the options of the one given."""
        method = as_method(given)
        return method if self.question == Probability() else Answering.of(method, self.question)
