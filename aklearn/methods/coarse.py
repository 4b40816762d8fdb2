"""Which methods can use a coarse model."""

from __future__ import annotations

from aklearn.methods.base import Method, is_beyond_kriging, takes
from aklearn.problem.limit_state import LimitState
from aklearn.surrogates.choice import load_surrogate
from aklearn.surrogates.options import Kriging


def uses_coarse(method: Method, limit: LimitState) -> bool:
    if limit.coarse is None or not takes(method, "coarse") or is_beyond_kriging(limit):
        return False
    return isinstance(load_surrogate(getattr(method, "surrogate", None)), Kriging)


def objections(method: Method, limit: LimitState) -> list[str]:
    if limit.coarse is None or uses_coarse(method, limit):
        return []
    return [f"{method.name} cannot use the coarse model here, and calls the fine one alone. auto's Kriging can."]
