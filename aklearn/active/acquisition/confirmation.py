"""A call that shows whether the failure which a surrogate predicts is there."""

from __future__ import annotations

from aklearn.active.acquisition.deep_failure import deep_point
from aklearn.active.acquisition.repeats import new_points
from aklearn.active.run import ActiveRun
from aklearn.active.state import Proposal, State
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.streams import Purpose
from aklearn.evaluation.evaluator import Evaluator

_WHY = "confirm"


def confirming_call(run: ActiveRun, state: State) -> Proposal | None:
    """A point deep in the failure region, if the run would stop although no call has been there."""
    posterior, evaluator = state.explored, run.evaluator
    if not state.may_stop or posterior is None or posterior.pf < max(NEGLIGIBLE, state.stage.floor):
        return None
    if _is_confirmed(evaluator):
        return None
    point = new_points(run, deep_point(posterior, evaluator.space, evaluator.taken, run.stream(Purpose.EXPLORATION)))
    return Proposal(_WHY, point) if len(point) else None


def _is_confirmed(evaluator: Evaluator) -> bool:
    """Whether such a call is under way, or has left nothing to learn. So they never follow one another."""
    if any(note and note["why"] == _WHY for _, note in evaluator.asked):
        return True
    reasons = [note.get("why") for note in evaluator.data().notes if note.get("why") == _WHY or not note.get("filling")]
    return _WHY in reasons and "learn" not in reasons[len(reasons) - reasons[::-1].index(_WHY) :]
