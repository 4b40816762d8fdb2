"""A call that shows whether variables which seem to have no effect really have none.

A surrogate cannot tell no effect from a small one, but a placeholder in a comment has none at all.
"""

from __future__ import annotations

import numpy as np

from aklearn.active.acquisition.repeats import new_points
from aklearn.active.run import ActiveRun
from aklearn.active.state import Proposal, State
from aklearn.base.arrays import Array
from aklearn.evaluation.evaluator import Evaluator
from aklearn.evaluation.suspicions import idle_columns
from aklearn.surrogates.ensemble import Ensemble

_SEEMS_IDLE = 0.004  # of the steepest slope; a surrogate's own ripples reach about half of that
_POINTS = 40  # calls at which the slopes are taken
_MOVE = 2 * 2**0.1  # σ; no round number, which could be a period of the model
_MOST = 2  # probes: the suspects together, and then the most suspect half


def probing_call(run: ActiveRun, state: State) -> Proposal | None:
    """One, if the run would stop although some variables seem to have no effect."""
    if not state.may_stop or state.explored is None:
        return None
    point = new_points(run, _probing_point(state.explored.ensemble, run.evaluator))
    return Proposal("probe", point) if len(point) else None


def _probing_point(ensemble: Ensemble, evaluator: Evaluator) -> Array:
    """The call nearest to failure with only the suspects moved, as ``(1, d)``, or none."""
    data, space, columns = (
        evaluator.data().take(evaluator.data().ok),
        evaluator.space,
        np.array(evaluator.limit.columns),
    )
    made = sum(note.get("why") == "probe" for note in evaluator.data().notes)
    waiting = any(note and note["why"] == "probe" for _, note in evaluator.asked)
    if not evaluator.limit.model.by_name or made >= _MOST or waiting or not evaluator.remaining:
        return data.u[:0]
    z = space.correlate(data.u)
    free = [
        j for j in columns if j >= space.ranged and space.marginals[j].std != 0 and space.owners[j] not in space.fields
    ]
    slopes = ensemble.slopes(z[:: len(z) // _POINTS + 1])[columns]
    order = np.argsort(slopes)
    suspects = columns[order[slopes[order] < _SEEMS_IDLE * slopes.max()]]
    suspects = suspects[np.isin(suspects, free) & ~np.isin(suspects, space.discrete)]
    if made:
        outputs = np.hstack([each.reshape(len(z), -1) for each in evaluator.calls.outputs(data.rows).values()])
        suspects = suspects[: 0 if idle_columns(z[:, columns], np.nan_to_num(outputs)) else len(suspects) // 2]
    point = z[[np.argmin(np.abs(evaluator.limit.system.margin(data.values.T)))]].copy()
    point[:, suspects] -= _MOVE * np.copysign(1.0, point[:, suspects])
    point = space.decorrelate(point)
    return point if len(suspects) and np.isfinite(point).all() else data.u[:0]
