"""A call that shows whether the failure which a surrogate predicts is there at all."""

from __future__ import annotations

import numpy as np

from aklearn.active.acquisition.repeats import new_points
from aklearn.active.run import ActiveRun
from aklearn.active.state import Proposal, State
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.arrays import squared_norms

_SURE = 0.99  # the chance at which a point is predicted to fail beyond doubt


def confirming_call(run: ActiveRun, state: State) -> Proposal | None:
    """The likeliest point that is sure to fail, if the run would stop although no call has failed."""
    posterior, data = state.explored, run.evaluator.data()
    if not state.may_stop or posterior is None or posterior.pf < max(NEGLIGIBLE, state.stage.floor):
        return None
    if np.any(run.evaluator.limit.system.margin(data.values.T) <= posterior.threshold) or not data.ok.all():
        return None
    sure = posterior.u[posterior.chance > _SURE]
    point = new_points(run, sure[np.argsort(squared_norms(sure))[:1]])
    return Proposal("learn", point) if len(point) else None
