"""The search for the lowest g, which must come up empty before a run says that nothing fails."""

from __future__ import annotations

import numpy as np

from aklearn.active.acquisition.repeats import new_points
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.state import Proposal, State
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.arrays import Array, farthest
from aklearn.base.streams import Purpose
from aklearn.estimators.search import descend
from aklearn.evaluation.cache import Data

_CALLS, _CALLS_EACH, _MOST_CALLS = 4, 3, 80  # at least, per variable, and at most
_FALL = 0.9  # of the lowest g so far: a call below that is progress
_PATIENCE = 0.25  # of those calls, which must pass without progress
_SIGMAS = (0.0, 2.0, 6.0)  # below the mean: trusting it, doubting it, and all but ignoring it
_CANDIDATES = 40


def minimising_calls(run: ActiveRun, state: State) -> Proposal | None:
    """Those that are owed, if the run would stop with a negligible Pf."""
    posterior, evaluator = state.explored, run.evaluator
    if not state.may_stop or posterior is None or max(posterior.pf, state.stage.floor) >= NEGLIGIBLE:
        return None
    data = evaluator.data()
    if not (owed := _owed(data, evaluator.limit.system.margin(data.values.T), run.trainer.size)):
        return None
    lowest = _lowest_points(posterior, evaluator.taken, min(owed, run.width()), run.stream(Purpose.EXPLORATION))
    points = new_points(run, lowest)
    # The few cases of a discrete variable may all be known.
    return Proposal("minimise", points) if len(points) or not evaluator.space.discrete else None


def _quota(d: int) -> int:
    return min(_CALLS + _CALLS_EACH * d, _MOST_CALLS)


def unminimised_share(run: ActiveRun) -> float:
    """The share of these calls that a run has yet to make."""
    data, d = run.evaluator.data(), run.trainer.size
    return _owed(data, run.evaluator.limit.system.margin(data.values.T), d) / _quota(d) if run.explores else 0.0


def _owed(data: Data, margins: Array, d: int) -> int:
    made = [i for i, note in enumerate(data.notes) if note.get("why") == "minimise"]
    if len(made) < (quota := _quota(d)):
        return quota - len(made)
    # Once a call has failed there is nothing lower to look for.
    return int(0 < np.nanmin(margins) < _FALL * np.nanmin(margins[: made[-1 - round(_PATIENCE * quota)]]))


def _lowest_points(posterior: PfPosterior, taken: Array, count: int, rng: np.random.Generator) -> Array:
    """Where a lower confidence bound of the surrogate is lowest."""
    sigmas, ensemble = rng.choice(_SIGMAS), posterior.ensemble
    lowest = descend(lambda v: ensemble.margin(ensemble.lifted(v), posterior.threshold, sigmas), ensemble.free, rng)
    return farthest(ensemble.lifted(lowest.u[np.argsort(lowest.values)[: _CANDIDATES + count]]), taken, count)
