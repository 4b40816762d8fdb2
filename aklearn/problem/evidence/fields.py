"""How many terms a random field needs once it has been read at some points.

Readings take away most of what the first terms leave in doubt. What remains lies between the points that were read, in
the very terms that an expansion drops. So it must hold its share of the variance that is left, and what it drops must
be small beside the scatter of each reading.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from aklearn.base.arrays import Array, central_differences
from aklearn.inputs.field import SPARE_TERMS, Field, with_more_terms
from aklearn.inputs.space import InputSpace
from aklearn.problem.evidence.quantities import Evidence

_STEP = 0.5  # σ, over which a reading's slope is taken
_DROPPED_SCATTER = 0.1  # the most that dropped terms may add to a reading's variance, as a share of its own


def fields_read(space: InputSpace, evidence: Evidence) -> list[str]:
    """Those that are read without the model, and whose terms the user has not fixed."""
    read = set().union(*(each.formula.names for each in evidence.quantities if each.std and not each.learned))
    return [name for name in space.layout.named(read) if name in space.fields and space.fields[name].wanted]


def with_all_terms(variables: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    return {k: with_more_terms(each, SPARE_TERMS) if k in names else each for k, each in variables.items()}


def with_enough_terms(field: Field, name: str, space: InputSpace, evidence: Evidence) -> Field:
    """``space`` and ``evidence`` are those of the problem ``with_all_terms``. The readings are taken as linear."""
    origin, whole = np.zeros((1, space.dimension)), space.fields[name]

    def slope(each: Any) -> Array:
        steps = central_differences(lambda u: evidence.exactly(each, each.conditions(u)), origin, _STEP)
        return steps / (2 * _STEP * each.std)

    slopes = np.vstack([slope(each) for each in evidence.quantities if each.std and not each.learned])
    covariance = np.linalg.inv(np.eye(space.dimension) + slopes.T @ slopes)
    to_columns = space.correlate(np.eye(space.dimension)) - space.correlate(origin)
    to_terms = to_columns[:, space.layout.columns(name)[: whole.count]]
    of_terms = to_terms.T @ covariance @ to_terms
    left = np.sum(whole.modes.T @ whole.modes * of_terms) / len(whole.modes) + 1 - whole.share
    dropped = 1 - np.cumsum(np.sum(whole.modes**2, axis=0)) / len(whole.modes)
    count = int(np.sum(dropped > (1 - (whole.wanted or 0)) * left)) + 1
    scatter = np.cumsum((slopes @ to_terms)[:, ::-1] ** 2, axis=1).max(axis=0)  # of the last so many terms
    count = max(count, int(np.sum(scatter > _DROPPED_SCATTER)))
    return with_more_terms(field, max(count - field.terms, 0))
