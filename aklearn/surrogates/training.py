"""From calls to an ensemble."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.threads import single_threaded
from aklearn.evaluation.cache import Data
from aklearn.inputs.space import InputSpace
from aklearn.inputs.system import System
from aklearn.problem.limit_state import LimitState
from aklearn.problem.margin import Wiring
from aklearn.surrogates import evidence, noise
from aklearn.surrogates.bounds.failed_calls import with_divergence
from aklearn.surrogates.choice import load_surrogate, users_part
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.error_scale import scaled_by_errors
from aklearn.surrogates.multioutput.outputs import OutputLearner
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.plan import Plan, Training
from aklearn.surrogates.prediction_test import rejection
from aklearn.surrogates.quantity import QuantityFitter
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.wrappers import WRAPPERS

_SPANNED = 0.5  # σ over √n: the least singular value of a usual start is several times that

Change = Callable[[Plan], Plan]


def changes_for(limit: LimitState) -> list[Change]:
    """What the features of a problem change in the plan."""
    return [partial(noise.planned, noise=limit.noise), partial(evidence.planned, evidence=limit.evidence)]


class Trainer:
    """With ``recalibrate``, σ grows with the errors of recent predictions. With ``wiring``, it learns the outputs.

    There are ``size`` variables to learn, which rest on the part of standard normal space that the rows of ``axes``
    span. The first calls must find so many ``unknowns`` among their slopes.
    """

    def __init__(
        self,
        space: InputSpace,
        system: System,
        surrogate: Any,
        recalibrate: bool,
        wiring: Wiring | None = None,
        columns: Sequence[int] | None = None,
        changes: Sequence[Change] = (),
    ) -> None:
        """``columns`` are those that g depends on. A user's kernel or regressor always gets all."""
        self.space, self.system = space, system
        read: Sequence[int] = space.without_seed(range(space.size) if columns is None else columns)
        surrogate, of_values = load_surrogate(surrogate), Features(space, read)
        own_wiring = wiring if isinstance(surrogate, Kriging) else None  # a regressor has no covariance of outputs
        of_outputs = Features(space, wiring.columns) if wiring and list(read) != wiring.columns else of_values
        read, self.features = (own_wiring.columns, of_outputs) if own_wiring else (read, of_values)
        self._plan = _plan(system, surrogate, recalibrate, changes)
        whole = None if users_part(surrogate) is None else Features(space)
        self._fitters = _fitters(self._plan, own_wiring, whole or of_values, whole or of_outputs, of_values)
        self._own: list[QuantityFitter] = []
        if whole and recalibrate:
            self._own = _fitters(_plan(system, Kriging(), False, changes), wiring, of_values, of_outputs, of_values)
        self.axes = _axes(space, read)
        self.size = min(len(self.axes), self.features.dimension)
        self.unknowns = min(self.size, self._plan.most_unknowns or self.size)

    @classmethod
    def of(cls, limit: LimitState, surrogate: Any, recalibrate: bool, *more: Change) -> Trainer:
        """One that learns a problem as the default method does, with ``more`` changes to its plan."""
        changes = [*changes_for(limit), *more]
        return cls(limit.space, limit.system, surrogate, recalibrate, limit.wiring(), limit.used, changes)

    @property
    def learns_from_divergence(self) -> bool:
        """Whether it would take failed calls as bounds on g, if they counted as failures."""
        return with_divergence in self._plan.wrappers

    def varies(self, data: Data) -> bool:
        """Whether there is anything to fit yet."""
        outputs = [column[data.ok] for column in data.outputs.values()] if self._fitters[0].of_outputs else []
        told = [] if outputs and all(np.isfinite(each).all() for each in outputs) else [data.values[data.ok]]
        return any(np.any(each != each[:1]) for each in told or outputs)

    def unspanned(self, data: Data) -> int:
        """The number of directions among the random variables in which the calls hardly differ.

        Where a trend is known beforehand, they need not, and none counts.
        """
        if self.unknowns < self.size:
            return 0
        is_random = np.array([name not in self.space.names[: self.space.ranged] for name in self.features.names], bool)
        x = self.features("normal", data.u)[:, is_random]
        spreads = np.linalg.svd(x - x.mean(axis=0), compute_uv=False) if x.size else np.empty(0)
        return max(self.size - int(np.sum(~is_random)) - int(np.sum(spreads * len(x) ** 0.5 > _SPANNED)), 0)

    @single_threaded
    def fit(self, data: Data, policy: str, effort: Effort = Effort.USUAL) -> Ensemble:
        """``policy`` says how failed calls count."""
        plan, good = self._plan, data.take(data.ok)
        good = replace(good, values=np.column_stack([values(good) for values in (*plan.components, *plan.others)]))
        trends, named, count = plan.trends(effort), data.values.shape[1], len(plan.components)
        learned = [
            each.fit(good, effort, trends.get(i), i < named and bool(each.of_outputs) and rejection(data, i).ever)
            for i, each in enumerate(self._fitters)
        ]
        ensemble = Ensemble(
            learned[:count], plan.system, data.u.shape[1], np.zeros(self.space.ranged), others=learned[count:]
        )
        training = Training(data, good, policy, effort, self.features, self._own)
        for wrap in plan.wrappers:
            ensemble = wrap(ensemble, training)
        return ensemble


def _plan(system: System, surrogate: Any, recalibrate: bool, changes: Sequence[Change]) -> Plan:
    limit_states = tuple(partial(_limit_state, i) for i in range(len(set().union(*system.cut_sets))))
    wrappers = tuple(each for each in WRAPPERS if recalibrate or each is not scaled_by_errors)
    plan = Plan(system, surrogate, limit_states, wrappers)
    for change in changes:
        plan = change(plan)
    return plan


def _limit_state(number: int, data: Data) -> Array:
    return data.values[:, number]


def _fitters(
    plan: Plan, wiring: Wiring | None, of_values: Features, of_outputs: Features, of_signs: Features
) -> list[QuantityFitter]:
    """One for each quantity of the plan. The last three arguments are what each way of learning it sees."""
    return [
        QuantityFitter(
            i,
            plan.fitter(plan.surrogate, of_values),
            partial(plan.classifier, of_signs),
            OutputLearner(wiring, i, plan.surrogate, of_outputs) if wiring else None,
        )
        for i in range(len(plan.components) + len(plan.others))
    ]


def _axes(space: InputSpace, columns: Sequence[int]) -> Array:
    """Orthonormal rows that span the part of standard normal space on which these columns rest."""
    behind, axes = space.ancestors(columns), np.eye(space.dimension)
    spanned = space.dependence.span([j for j in behind if j >= space.ranged])
    is_whole = len(spanned) == space.dimension - space.ranged
    return np.vstack([axes[[j for j in behind if j < space.ranged]], axes[space.ranged :] if is_whole else spanned])
