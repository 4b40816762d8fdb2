"""Calls that test the surrogate where it is sure. A learner goes only where it is in doubt, and can miss a region."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from aklearn.active.acquisition.maximin import active_subspace, maximin_point
from aklearn.active.acquisition.minimisation import lowest_points, minimisations_owed
from aklearn.active.acquisition.probe import probing_point
from aklearn.active.acquisition.surprise import following_point, surprises
from aklearn.active.acquisition.untested import untested_point
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.arrays import Array, beta_of, squared_norms
from aklearn.base.streams import Purpose
from aklearn.evaluation.cache import Data
from aklearn.evaluation.evaluator import Evaluator
from aklearn.surrogates.training import Trainer

LEAST_QUOTA, MOST_QUOTA = 4, 10  # calls: one to each side of a plane, and no more than an easy problem's learning takes
LEARNING_CALLS = 8  # that earn one more: a limit state that is slow to learn has more to hide
SURPRISE_CALLS, _MOST_SURPRISED = 2, 3  # that a surprise earns, and times the quota that all of them may
_MATTERS = 0.01  # of Pf: a region that holds less may be missed
_DEPTH = 0.5  # σ beyond such a region's nearest point, so that a call which is aimed a little aside still lands in it
_EXPIRY = 30.0  # a call that was made for a Pf so many times larger did not look far enough out
_KNOWN = 2.0  # the ratio of the interval's ends at which the radius is known well enough to explore
_LATE = 0.7  # of the budget, after which it explores all the same
_SURE = 0.99  # the chance at which a point is predicted to fail beyond doubt
_SAME = 1e-6  # σ


class Proposal(NamedTuple):
    why: str
    points: Array


@dataclass(frozen=True)
class Exploration:
    """Over a range of parameters, ``at`` picks the posterior to explore, or none while that would be too early, and
    ``counted`` leaves only the earlier calls that count. Below ``floor`` the size of a probability does not matter."""

    evaluator: Evaluator
    trainer: Trainer
    at: Callable[[PfPosterior], PfPosterior | None] = lambda posterior: posterior
    counted: Callable[[Data], Data] = lambda data: data
    floor: float = 0.0

    def owed(self, pf: float) -> int:
        return explorations_owed(self.counted(self.evaluator.data()), self.trainer.size, max(pf, self.floor))

    def is_due(self, posterior: PfPosterior) -> bool:
        """What is owed anyway is called early, since a region that it finds changes what there is to learn."""
        low, high = posterior.surrogate_interval
        late = max(_LATE * self.evaluator.budget, 2 * usual_start(self.trainer.size))
        return high < _KNOWN * low or self.evaluator.n_calls >= late

    def propose(self, latest: PfPosterior, width: int, done: bool) -> Proposal | None:
        """Up to ``width`` points, if any are owed. ``done`` says that learning would otherwise stop."""
        if not (done or self.is_due(latest)) or (posterior := self.at(latest)) is None:
            return None
        evaluator, data = self.evaluator, self.counted(self.evaluator.data())
        margins, pf = evaluator.limit.system.margin(data.values.T), max(posterior.pf, self.floor)
        may_run_out = bool(evaluator.space.discrete)  # whose few cases may all be known
        if done and pf < NEGLIGIBLE and (owed := minimisations_owed(data, margins, self.trainer.size)):
            points = self._new(
                lowest_points(posterior, evaluator.taken, min(owed, width), evaluator.stream(Purpose.EXPLORATION))
            )
            if len(points) or not may_run_out:
                return Proposal("minimise", points)
        owed = self.owed(pf)
        count = min(owed - sum(bool(note and note["why"] == "explore") for _, note in evaluator.asked), width)
        if count > 0 or (owed and done):
            points = self._new(self._exploring_points(posterior, pf, data, count))
            if len(points) or count <= 0 or not may_run_out:
                return Proposal("explore", points)
        has_failed = np.any(margins <= posterior.threshold) or not data.ok.all()
        if done and not has_failed and posterior.pf >= max(NEGLIGIBLE, self.floor):
            sure = posterior.u[posterior.chance > _SURE]
            if len(point := self._new(sure[np.argsort(squared_norms(sure))[:1]])):
                return Proposal("learn", point)
        if done and len(point := self._new(probing_point(posterior.ensemble, evaluator))):
            return Proposal("probe", point)
        return None

    def _exploring_points(self, posterior: PfPosterior, pf: float, data: Data, count: int) -> Array:
        """After a surprise, or towards an untested part, if there is one. Otherwise maximin points, in turns in all
        directions and in the active subspace."""
        taken, axes, fixed = self.evaluator.taken, self.trainer.axes, posterior.ensemble.fixed
        if len(fixed):  # it explores at these values of the parameters, where calls at far others say little
            axes, gaps = axes[~axes[:, : len(fixed)].any(axis=1)], np.abs(taken[:, : len(fixed)] - fixed).max(axis=1)
            taken = taken[gaps <= max(1.0, np.median(gaps))]
        radius, chosen = beta_of(max(_MATTERS * pf, NEGLIGIBLE)) + _DEPTH, taken
        rng = self.evaluator.stream(Purpose.EXPLORATION)
        if count > 0:
            chosen = np.vstack([taken, self._new(following_point(posterior, data, rng))])
        made = count_of(data, "explore")
        for turn in range(made + len(chosen) - len(taken), made + count):
            if not len(point := untested_point(posterior, chosen, radius)):
                along = active_subspace(posterior.ensemble, axes, taken) if turn % 2 else axes
                point = maximin_point(posterior, chosen, along, radius, rng)
            chosen = np.vstack([chosen, point])
        return chosen[len(taken) :]

    def _new(self, points: Array) -> Array:
        """There may be just one place to explore, which rounding would hide from the cache."""
        if not len(points):
            return points
        along, taken = (each @ self.trainer.axes.T for each in (points, self.evaluator.taken))
        repeated = np.tril(cdist(along, along) < _SAME, -1).any(axis=1) | (cdist(along, taken).min(axis=1) < _SAME)
        return points[~repeated & np.array([not self.evaluator.knows(point) for point in points])]


class NoExploration(Exploration):
    def owed(self, pf: float) -> int:
        return 0

    def propose(self, latest: PfPosterior, width: int, done: bool) -> None:
        return None


def count_of(data: Data, why: str) -> int:
    return sum(note.get("why") == why for note in data.notes)


def explorations_owed(data: Data, d: int, pf: float) -> int:
    quota = min(2 * d, LEAST_QUOTA + d // 2, MOST_QUOTA)
    quota += min(SURPRISE_CALLS * surprises(data), _MOST_SURPRISED * quota) + count_of(data, "learn") // LEARNING_CALLS
    made = sum(note.get("why") == "explore" and note.get("at_pf", 0) <= _EXPIRY * pf for note in data.notes)
    return max(quota - made, 0)
