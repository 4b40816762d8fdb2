"""The way to a coarse model, beside the evaluator of the fine one."""

from __future__ import annotations

from typing import Any

from aklearn.evaluation.evaluator import Evaluator
from aklearn.evaluation.executors.local import Runner
from aklearn.evaluation.free_coarse import FreeCalls
from aklearn.evaluation.noise import Seeds
from aklearn.problem.coarse import CoarseLimit
from aklearn.storage.store import Store


class CoarseEvaluator(Evaluator):
    """Of a coarse model that costs something. Its failed calls never stop a run, and say nothing of the structure."""

    @property
    def n_paid(self) -> int:
        """With the calls of a coarse model that has since been replaced, which stay spent."""
        return self.n_calls + self.store.discarded

    @property
    def _minds_outages(self) -> bool:
        return False


def add_coarse(fine: Evaluator, opened: tuple[Store, Runner] | None, **hooks: Any) -> None:
    """Gives the evaluator its coarse model, with a store and a runner unless that is free."""
    assert isinstance(fine.limit.coarse, CoarseLimit)
    limit = fine.limit.coarse.with_stand_ins(fine.first_outputs)
    if opened is None:
        fine.coarse = FreeCalls(limit)
    else:
        fine.coarse = other = CoarseEvaluator(limit, *opened, budget=fine.budget, on_failure="unknown", **hooks)
        other.seeded = Seeds(None, 0, other.calls.x)  # with one seed throughout, a stochastic model repeats itself
        fine.partners, other.partners = [other], [fine]
