"""Calls that test the surrogate where it is sure. A learner goes only where it is in doubt, and can miss a region."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from aklearn.active.acquisition.maximin import active_subspace, maximin_point
from aklearn.active.acquisition.repeats import new_points
from aklearn.active.acquisition.surprise import following_point, surprises
from aklearn.active.acquisition.untested import untested_point
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.state import Focus, Proposal, Stage, State
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.arrays import Array, beta_of
from aklearn.base.streams import Purpose
from aklearn.evaluation.cache import Data

LEAST_QUOTA, MOST_QUOTA = 4, 10  # calls: one to each side of a plane, and no more than an easy problem's learning takes
LEARNING_CALLS = 8  # that earn one more: a limit state that is slow to learn has more to hide
SURPRISE_CALLS, _MOST_SURPRISED = 2, 3  # that a surprise earns, and times the quota that all of them may
_MATTERS = 0.01  # of Pf: a region that holds less may be missed
_DEPTH = 0.5  # σ beyond such a region's nearest point, so that a call which is aimed a little aside still lands in it
_EXPIRY = 30.0  # a call that was made for a Pf so many times larger did not look far enough out
_KNOWN = 2.0  # the ratio of the interval's ends at which the radius is known well enough to explore
_LATE = 0.7  # of the budget, after which it explores all the same


def exploring_calls(run: ActiveRun, state: State) -> Proposal | None:
    """Up to a batch of those that are owed, once they are due or the run would stop."""
    posterior, evaluator = state.explored, run.evaluator
    if posterior is None or not (state.may_stop or is_due(run, state.posterior)):
        return None
    owed = owed_calls(run, state.stage, state.focus, posterior.pf)
    count = min(owed - sum(bool(note and note["why"] == "explore") for _, note in evaluator.asked), run.width())
    if count <= 0 and not (owed and state.may_stop):
        return None
    pf, data = max(posterior.pf, state.stage.floor), _counted(evaluator.data(), state.focus)
    points = new_points(run, _exploring_points(run, posterior, pf, data, count))
    # The few cases of a discrete variable may all be known.
    return Proposal("explore", points) if len(points) or count <= 0 or not evaluator.space.discrete else None


def owed_calls(run: ActiveRun, stage: Stage, focus: Focus | None, pf: float) -> int:
    """The exploring calls that a stage must still make."""
    if not stage.explores:
        return 0
    return explorations_owed(_counted(run.evaluator.data(), focus), run.trainer.size, max(pf, stage.floor))


def is_due(run: ActiveRun, posterior: PfPosterior) -> bool:
    """Whether to explore now. That is early, since a region that it finds changes what there is to learn."""
    low, high = posterior.surrogate_interval
    late = max(_LATE * run.evaluator.budget, 2 * usual_start(run.trainer.size))
    return high < _KNOWN * low or run.evaluator.n_calls >= late


def _counted(data: Data, focus: Focus | None) -> Data:
    """The calls, without the notes of exploring ones that lie too far from the focus to count."""
    if focus is None or focus.is_near is None:
        return data
    pairs = zip(data.notes, focus.is_near(data.u), strict=True)
    return replace(data, notes=[note if near or note.get("why") != "explore" else {} for note, near in pairs])


def _exploring_points(run: ActiveRun, posterior: PfPosterior, pf: float, data: Data, count: int) -> Array:
    """After a surprise, or towards an untested part, if there is one. Otherwise maximin points, in turns in all
    directions and in the active subspace."""
    taken, axes, fixed = run.evaluator.taken, run.trainer.axes, posterior.ensemble.fixed
    if len(fixed):  # it explores at these values of the parameters, where calls at far others say little
        axes, gaps = axes[~axes[:, : len(fixed)].any(axis=1)], np.abs(taken[:, : len(fixed)] - fixed).max(axis=1)
        taken = taken[gaps <= max(1.0, np.median(gaps))]
    radius, chosen = beta_of(max(_MATTERS * pf, NEGLIGIBLE)) + _DEPTH, taken
    rng, made = run.stream(Purpose.EXPLORATION), count_of(data, "explore")
    if count > 0:
        chosen = np.vstack([taken, new_points(run, following_point(posterior, data, rng))])
    for turn in range(made + len(chosen) - len(taken), made + count):
        if not len(point := untested_point(posterior, chosen, radius)):
            along = active_subspace(posterior.ensemble, axes, taken) if turn % 2 else axes
            point = maximin_point(posterior, chosen, along, radius, rng)
        chosen = np.vstack([chosen, point])
    return chosen[len(taken) :]


def count_of(data: Data, why: str) -> int:
    return sum(note.get("why") == why for note in data.notes)


def explorations_owed(data: Data, d: int, pf: float) -> int:
    quota = min(2 * d, LEAST_QUOTA + d // 2, MOST_QUOTA)
    quota += min(SURPRISE_CALLS * surprises(data), _MOST_SURPRISED * quota) + count_of(data, "learn") // LEARNING_CALLS
    made = sum(note.get("why") == "explore" and note.get("at_pf", 0) <= _EXPIRY * pf for note in data.notes)
    return max(quota - made, 0)
