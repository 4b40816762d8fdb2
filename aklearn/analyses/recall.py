"""Whether a stored answer still holds. Whatever is cheap is evaluated again, since it may have changed unseen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aklearn.base.arrays import evenly_spaced
from aklearn.base.plain import plain
from aklearn.evaluation.evaluator import Evaluator
from aklearn.problem.function import FunctionFormula

_CALLS = 500  # whose margins are kept
_ROUNDING = 1e-9  # of the largest value, by which another processor may differ


def cheap_values(evaluator: Evaluator, more: Sequence[float]) -> list[float | None]:
    """The limit states at the stored calls, and what ``more`` the question rests on."""
    rows = evaluator.cache.rows
    rows = rows[evenly_spaced(len(rows), _CALLS)]
    return plain([*evaluator.cache.values(evaluator.calls.x[rows], rows).ravel(), *more])


def still_holds(content: Mapping[str, Any], evaluator: Evaluator, more: Sequence[float]) -> bool:
    """For the stored ``content`` of an answer whose key fits."""
    if content["result"]["details"].get("failed_calls", 0) != evaluator.cache.n_failed():
        return False
    if "cheap" in content:
        return _agree(content["cheap"], cheap_values(evaluator, more))
    # An earlier release kept the margins only for a plot. Without those, what can change unseen is worked out anew.
    if not len(evaluator.cache.rows):  # no call says anything of the present problem
        return False
    limit, data = evaluator.limit, evaluator.data()
    if margins := ((content.get("explanation") or {}).get("slice") or {}).get("values"):
        here = np.abs(data.u[:, : limit.space.ranged]).sum(axis=1) == 0
        return _agree(margins, limit.system.margin(data.values[here].T))
    is_shadowed = any(map(evaluator.calls.knows, limit.perhaps_needed))
    return not (is_shadowed or any(isinstance(each, FunctionFormula) for each in limit.formulas.values()))


def _agree(stored: Any, now: Any) -> bool:
    old, new = np.array(stored, dtype=float), np.array(now, dtype=float)
    size = _ROUNDING * np.abs(np.nan_to_num(old)).max(initial=0)
    return old.shape == new.shape and np.allclose(old, new, _ROUNDING, size, equal_nan=True)
