"""A cheaper and rougher companion of the model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.base.text import canonical
from aklearn.models.model import Model
from aklearn.problem.limit_state import LimitState

_LEAST_COST = 1e-12


@dataclass(frozen=True)
class Coarse:
    """A coarser mesh, a linear analysis or a hand formula, which does most of the work. Pf is still the fine model's.

    ``model`` is called as the fine one is, but may take fewer variables and give fewer outputs. ``cost`` is that of one
    call, as a share of a fine one's. At 0 it is called millions of times, so it should then be ``vectorized``.

    >>> import aklearn as ak
    >>> rough = ak.Coarse(lambda R, S: R - S, cost=0, vectorized=True)
    >>> problem = ak.Problem(lambda R, S: R - 1.1 * S, {"R": ak.Normal(10, 1), "S": ak.Normal(5, 1)}, coarse=rough)
    >>> round(ak.estimate(problem).beta, 1)
    3.0
    """

    model: Callable[..., Any]
    cost: float = 0.0
    vectorized: bool = False

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise InputError(f"The coarse model must be a function, not {self.model!r}.")
        check_cost(self.cost)


def check_cost(cost: Any) -> None:
    if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 <= cost < 1:  # type: ignore[operator]
        raise InputError(f"The cost of a coarse call is its share of a fine one's: from 0 to below 1, not {cost!r}.")
    if 0 < float(cost) < _LEAST_COST:
        raise InputError(f"The cost of a coarse call is below the limit of {_LEAST_COST:g}. Give 0 if it is free.")


class CoarseLimit(LimitState):
    """The same limit states over the coarse model, without evidence or noise. The outputs of one fine call stand in for
    those that it lacks."""

    is_coarse = True

    def __init__(self, fine: LimitState, formulas: Any, system: Any, cost: float) -> None:
        """``formulas`` and ``system`` are those that ``fine`` was made from."""
        super().__init__(fine.space, formulas, system, fine.parameters, fine.labels)
        self.cost, self._names, self._ones = cost, fine._names, dict.fromkeys(fine.needed, 1.0)
        self._stand_ins: Callable[[], Mapping[str, Any]] = dict

    def with_stand_ins(self, outputs: Callable[[], Mapping[str, Any]]) -> CoarseLimit:
        """A copy for one run, which gives the outputs of a fine call. Until it does, ones stand in."""
        other = copy.copy(self)
        other._stand_ins = outputs
        return other

    def attach(self, model: Model) -> None:
        self.model = model
        if model.external and not self.cost:
            raise InputError("A command is never free. Give its cost as a share of a fine call's, such as cost = 0.02.")

    def optional_inputs(self) -> set[str]:
        return set(self.space.slots)

    def required_outputs(self) -> set[str]:
        return set()

    def require_some(self, given: Collection[str]) -> None:
        if not self.kept_outputs & set(map(canonical, given)):
            raise InputError(
                f"The coarse model gives {listing(given) or 'nothing'}, but the limit state reads "
                f"{listing(sorted(self.needed))}. Return at least one of those, under the same name."
            )

    def scope(self, x: Array, outputs: Mapping[str, Any], names: Collection[str] | None = None) -> dict[str, Any]:
        given = {*map(canonical, outputs), *[self.model.alias] * ("g" in outputs)}
        stand_ins = self._ones | {canonical(name): value for name, value in self._stand_ins().items()}
        lacking = {k: np.asarray(v) for k, v in stand_ins.items() if k not in given}
        return super().scope(x, {**lacking, **outputs}, names)
