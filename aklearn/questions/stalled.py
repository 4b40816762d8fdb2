"""When more calls no longer improve the surrogate, so that the default goes on by counting true failures."""

from __future__ import annotations

from collections.abc import Sequence

from aklearn.active.calibration import Calibration
from aklearn.active.convergence import calls_needed
from aklearn.active.initial_design import usual_start
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import NEGLIGIBLE, Step
from aklearn.evaluation.cache import COUNT

_LEARNING, _STARTS = 300, 3  # calls, and times the start, that Kriging always gets
_KRIGING_CALLS = 800  # beyond which its own time outweighs what it still gains
_WORTH_COUNTING = 300  # calls left: fewer give no better than ±20 %


def has_stalled(run: ActiveRun, steps: Sequence[Step]) -> bool:
    """Whether the calls that are left are better spent on counting. Once they have been, it stays so."""
    evaluator, d = run.evaluator, run.trainer.size
    if evaluator.limit.noise == "numerical" or (run.policy == "unknown" and not evaluator.data().ok.all()):
        return False  # counting cannot tell either from a failure
    if evaluator.limit.evidence or run.calibration == Calibration():
        return False
    if any(note.get("why") == COUNT for note in evaluator.cache.whole().notes):
        return True
    made, left = len(evaluator.data()), evaluator.remaining
    if made < max(_LEARNING, _STARTS * usual_start(d)) or left < _WORTH_COUNTING:
        return False
    if steps and steps[-1].high < NEGLIGIBLE:
        return False
    needed = calls_needed(steps)
    return made >= _KRIGING_CALLS or (len(steps) > d and (needed is None or needed > min(left, _KRIGING_CALLS - made)))
