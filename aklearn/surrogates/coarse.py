"""What a coarse model says of each limit state: the model itself if it is free, and else a surrogate of its calls."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.evaluation.coarse import FreeCalls
from aklearn.evaluation.evaluator import Evaluator
from aklearn.problem.limit_state import LimitState
from aklearn.problem.margin import OutputEntry
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.exact import Exact
from aklearn.surrogates.gp.hierarchical import CoarseTrend
from aklearn.surrogates.multioutput.composite import Composite
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.plan import Plan
from aklearn.surrogates.protocol import Members, Surrogate
from aklearn.surrogates.training import Change, Trainer, changes_for
from aklearn.surrogates.wrapped import Wrapped


class CoarseSurrogates:
    """For the coarse model beside the ``fine`` evaluator. It makes no call that costs anything."""

    def __init__(self, fine: Evaluator, options: Any) -> None:
        """It takes the back end from the ``options`` of the fine model's surrogate."""
        assert fine.coarse is not None
        backend = getattr(options, "backend", None)
        self._calls, limit = fine.coarse, fine.coarse.limit
        self.trainer = Trainer.of(limit, Kriging(backend=backend), True)
        self._fitted: dict[int, Ensemble] = {}  # the latest, by the number of calls

    @property
    def is_free(self) -> bool:
        """Whether the model itself is the trend. Otherwise its slopes are a surrogate's, and too unsure to map."""
        return isinstance(self._calls, FreeCalls)

    def __call__(self, effort: Effort) -> Ensemble | None:
        """``None`` while its calls show no variation."""
        calls, limit = self._calls, self._calls.limit
        if isinstance(calls, FreeCalls):
            parts: list[Members] = [[(1.0, Exact(partial(_margin, calls, c)))] for c in range(len(limit.formulas))]
            return Ensemble(parts, limit.system, limit.space.dimension, np.zeros(limit.space.ranged))
        data = calls.data().take(calls.data().ok)
        if len(data) not in self._fitted and self.trainer.varies(data):
            self._fitted = {len(data): self.trainer.fit(data, "unknown", Effort.LIGHT)}
        return self._fitted.get(len(data))

    def trend_of(self, limit_state: Surrogate, entry: OutputEntry, offset: float) -> CoarseTrend | None:
        """Of an output's entry less ``offset``: the free model itself, or else a part of a limit state's surrogate."""
        if isinstance(calls := self._calls, FreeCalls):
            # Each entry of a vector would run the whole model again for shifts of its own.
            trend = CoarseTrend(Exact(partial(calls.entry, entry)), offset=-offset, is_mapped=entry.length == 1)
            return trend if calls.gives(entry) else None
        while isinstance(limit_state, Wrapped):
            limit_state = limit_state.base
        if isinstance(limit_state, Composite) and (found := limit_state.of_output(entry)):
            return CoarseTrend(found[0], offset=found[1] - offset)
        return None


def coarse_surrogates(fine: Evaluator, options: Any) -> CoarseSurrogates | None:
    """``None`` for an evaluator that has no coarse model."""
    return None if fine.coarse is None else CoarseSurrogates(fine, options)


def changes_with(limit: LimitState, coarse: CoarseSurrogates | None) -> list[Change]:
    """What the features of a problem change in the plan, and then its coarse model if that is used."""
    return changes_for(limit) if coarse is None else [*changes_for(limit), partial(_planned, coarse=coarse)]


def _planned(plan: Plan, coarse: CoarseSurrogates) -> Plan:
    """With the coarse model as the trend of each limit state, which leaves the first calls one slope to find."""
    wrappers = (*plan.wrappers, lambda ensemble, training: replace(ensemble, coarse=coarse(training.effort)))
    return replace(plan, trends=partial(_trends, coarse, len(plan.components)), most_unknowns=1, wrappers=wrappers)


def _trends(coarse: CoarseSurrogates, count: int, effort: Effort) -> dict[int, CoarseTrend]:
    """For so many components. One beyond the limit states is their system."""
    if (ensemble := coarse(effort)) is None:
        return {}
    functions = [*ensemble.leaders, Exact(ensemble.value)][:count]
    return {
        i: CoarseTrend(each, partial(coarse.trend_of, each), is_mapped=coarse.is_free)
        for i, each in enumerate(functions)
        if not each.classifies
    }


def _margin(calls: FreeCalls, c: int, u: Array) -> Array:
    return calls.margins(u)[:, c]
