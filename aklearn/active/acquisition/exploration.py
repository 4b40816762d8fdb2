"""Calls that test the surrogate where it is sure. A learner goes only where it is in doubt, and can miss a region."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aklearn.active.acquisition.deep_failure import deep_point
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
# Beyond so many, what they earn grows only as their root: each exploring call that finds nothing makes the next less
# likely to, and a surprise earns more in any case.
_IN_PROPORTION = 32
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
    pf, data = max(posterior.pf, state.stage.floor), _counted(evaluator.data(), state.focus.is_near)
    points = new_points(run, _exploring_points(run, posterior, pf, data, count))
    # The few cases of a discrete variable may all be known.
    return Proposal("explore", points) if len(points) or count <= 0 or not evaluator.space.discrete else None


def owed_calls(run: ActiveRun, stage: Stage, focus: Focus | None, pf: float) -> int:
    """The exploring calls that a stage must still make."""
    if not stage.explores or (focus and not focus.needs_search):
        return 0
    data = _counted(run.evaluator.data(), focus.is_near if focus else None)
    return explorations_owed(data, run.trainer.size, max(pf, stage.floor))


def is_due(run: ActiveRun, posterior: PfPosterior) -> bool:
    """Whether to explore now. That is early, since a region that it finds changes what there is to learn."""
    low, high = posterior.surrogate_interval
    late = max(_LATE * run.evaluator.budget, 2 * usual_start(run.trainer.size))
    return high < _KNOWN * low or run.evaluator.n_calls >= late


def _counted(data: Data, is_near: Callable[[Array], Array] | None) -> Data:
    """The calls, without the notes of exploring ones that lie too far from the focus to count."""
    if is_near is None:
        return data
    pairs = zip(data.notes, is_near(data.u), strict=True)
    return replace(data, notes=[note if near or note.get("why") != "explore" else {} for note, near in pairs])


def _exploring_points(run: ActiveRun, posterior: PfPosterior, pf: float, data: Data, count: int) -> Array:
    """After a surprise, or towards an untested part, if there is one. Beyond the quota, deep into the failure region
    if no call has been there. Otherwise maximin points, in turns in all directions and in the active subspace."""
    taken, axes, fixed = run.evaluator.taken, run.trainer.axes, posterior.ensemble.fixed
    if len(fixed):  # it explores at these values of the parameters, where calls at far others say little
        axes, gaps = axes[~axes[:, : len(fixed)].any(axis=1)], np.abs(taken[:, : len(fixed)] - fixed).max(axis=1)
        taken = taken[gaps <= max(1.0, np.median(gaps))]
    radius, chosen = beta_of(max(_MATTERS * pf, NEGLIGIBLE)) + _DEPTH, taken
    rng, made = run.stream(Purpose.EXPLORATION), count_of(data, "explore")
    if count > 0:
        chosen = np.vstack([taken, new_points(run, following_point(posterior, data, rng))])
    for turn in range(made + len(chosen) - len(taken), made + count):
        point = untested_point(posterior, chosen, radius)
        if not len(point) and turn >= _quota(data, run.trainer.size):
            point = new_points(run, deep_point(posterior, run.evaluator.space, chosen, rng))
        if not len(point):
            along = active_subspace(posterior.ensemble, axes, taken) if turn % 2 else axes
            point = maximin_point(posterior, chosen, along, radius, rng)
        chosen = np.vstack([chosen, point])
    return chosen[len(taken) :]


def count_of(data: Data, why: str) -> int:
    return sum(note.get("why") == why for note in data.notes)


def _quota(data: Data, d: int) -> int:
    """The exploring calls that every run owes, and those that its surprises add."""
    quota = min(2 * d, LEAST_QUOTA + d // 2, MOST_QUOTA)
    return quota + min(SURPRISE_CALLS * surprises(data), _MOST_SURPRISED * quota)


def _explorations_made(data: Data, pf: float) -> int:
    return sum(note.get("why") == "explore" and note.get("at_pf", 0) <= _EXPIRY * pf for note in data.notes)


def _earning_calls(data: Data) -> int:
    """The learner's calls, but for those that only filled a batch once the stop rule held.

    Those would earn one more exploring call, whose batch would be filled again.
    """
    return sum(note.get("why") == "learn" and not note.get("filling") for note in data.notes)


def explorations_owed(data: Data, d: int, pf: float) -> int:
    learned = _earning_calls(data)
    earned = min(learned, math.isqrt(_IN_PROPORTION * learned)) // LEARNING_CALLS
    return max(_quota(data, d) + earned - _explorations_made(data, pf), 0)


def unexplored_share(run: ActiveRun, pf: float, is_near: Callable[[Array], Array] | None = None) -> float:
    """The share of its quota that a run has yet to make. The calls that learning earns on top do not count."""
    data = _counted(run.evaluator.data(), is_near)
    return max(1 - _explorations_made(data, pf) / max(_quota(data, run.trainer.size), 1), 0.0) if run.explores else 0.0
