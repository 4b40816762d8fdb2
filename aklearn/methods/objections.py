"""What a method cannot do with a problem."""

from __future__ import annotations

from aklearn.methods import coarse, evidence, noise
from aklearn.methods.base import Method
from aklearn.problem.limit_state import LimitState


def objections(method: Method, limit: LimitState) -> list[str]:
    """Refuses a problem that the method would answer wrongly, and says what of it the method leaves unused."""
    return [each for feature in (noise, evidence, coarse) for each in feature.objections(method, limit)]
