"""Learning one quantity: from the model's outputs, from its own values, or from its sign alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aklearn.base.arrays import Array
from aklearn.evaluation.cache import Data
from aklearn.surrogates.classification.classifier import TWO_VALUED
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.gp.hierarchical import CoarseTrend, no_trends
from aklearn.surrogates.multioutput.outputs import OutputLearner
from aklearn.surrogates.protocol import Members, Surrogate

CLEARLY_BETTER = 0.5  # the share of another surrogate's error that one must leave, at most, to take its place


class Fitter(Protocol):
    """Fits one function again and again as its data grow. What it keeps between fits only saves time."""

    def fit(
        self, u: Array, g: Array, effort: Effort, offset: float | None = None, trend: CoarseTrend | None = None
    ) -> Members:
        """``g`` is a limit state, or else an output less an ``offset``."""


@dataclass(frozen=True)
class QuantityFitter:
    """Of the quantity in one ``column`` of the calls' values. ``of_signs`` takes the points, and which are safe."""

    column: int
    of_values: Fitter
    of_signs: Callable[[Array, Array], Surrogate]
    of_outputs: OutputLearner | None

    def fit(self, data: Data, effort: Effort, trend: CoarseTrend | None = None, was_rejected: bool = False) -> Members:
        """``was_rejected`` says that the calls have contradicted its predictions."""
        g = data.values[:, self.column]
        of_outputs = (
            self.of_outputs.fit(data, effort, trend.of_output if trend else no_trends) if self.of_outputs else []
        )
        if of_outputs and of_outputs[0][1].n_entries == 1 and any(note.get("early") for note in data.notes):
            of_outputs = []  # a solver's margin is simple only under a warp of g, and a formula has none
        is_suspect = bool(of_outputs) and was_rejected
        leaves_trend = bool(trend and of_outputs) and of_outputs[0][1].coarse_share(data.u[:1]) is None
        if of_outputs and of_outputs[0][1].simple and not leaves_trend and not is_suspect:
            return [*of_outputs]
        if not of_outputs and len(g) >= TWO_VALUED and len(np.unique(g)) == 2 and g.min() <= 0 < g.max():
            return [(1.0, self.of_signs(data.u, g > 0))]
        of_g = self.of_values.fit(data.u, g, effort, trend=trend)
        if not of_outputs:
            return of_g
        by_outputs, by_g = typical_miss(of_outputs[0][1]), typical_miss(of_g[0][1])
        if is_suspect:
            return [*of_outputs] if by_outputs < by_g else of_g
        if of_outputs[0][1].simple and of_g[0][1].coarse_share(data.u[:1]) is None:
            return [*of_outputs]
        # Outputs that nearly cancel can each be harder to learn than what is left of them.
        return [*of_outputs] if by_g > CLEARLY_BETTER * by_outputs else of_g


def typical_miss(surrogate: Surrogate) -> float:
    """The error in g, when each call of the half nearer to the limit state is predicted from the others."""
    observed, predicted = (surrogate.value(each) for each in surrogate.leave_one_out()[:2])
    nearer = np.argsort(np.abs(observed))[: len(observed) // 2 + 1]
    return float(np.mean(np.sqrt(np.abs(observed - predicted)[nearer]))) ** 2
