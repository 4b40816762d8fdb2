"""Which methods can take evidence, and which evidence none can."""

from __future__ import annotations

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.estimators.search import find_regions
from aklearn.methods.base import Method, is_beyond_kriging, takes
from aklearn.problem.limit_state import LimitState


def objections(method: Method, limit: LimitState) -> list[str]:
    if not limit.evidence:
        return []
    if not takes(method, "evidence") or (hasattr(method, "surrogate") and is_beyond_kriging(limit)):
        others = "mc, is or subset" if takes(method, "evidence") else "auto, mc, is or subset"
        raise InputError(f"{method.name} cannot update this problem on evidence. Use {others}.")
    _refuse_impossible(limit)
    return []


def _refuse_impossible(limit: LimitState) -> None:
    """Inequalities that need no model can be tried before any call is paid for."""
    evidence, d = limit.evidence, limit.space.dimension
    if not (exact := [each for each in evidence.quantities if not each.std and not each.learned]):
        return

    def margin(u: Array) -> Array:
        return np.max([evidence.exactly(each, each.conditions(limit.space.within_ranges(u))) for each in exact], axis=0)

    if not len(find_regions(margin, d, np.random.default_rng(0), np.zeros((1, d)))):
        seen = listing((str(each.source) for each in exact), between="; ")
        raise InputError(
            f"No values of the variables agree with the evidence that {seen}. Mend it, or the distributions."
        )
