"""Failure among a fixed population of points, most of which lie far from the limit state."""

from __future__ import annotations

import math

import numpy as np

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.state import Fit, Focus
from aklearn.base.arrays import Array
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.prediction import Prediction

_CLEAR = 6.0  # σ from the limit state, beyond which a point's side is wrong once in 1e9
_ALARM = 3.0  # σ: a point that was clear has come so near that the others like it may now be the best candidates
_WATCHED, _SAMPLED = 3000, 1000  # the nearest points at least, and those of the rest on each side
_CHUNK = 500_000  # points at a time


class CandidatePool:
    """With ``sift``, a step predicts only the points that were near the limit state at the last full count, and an
    even sample of the clear ones, which stands for them and gives warning. A thorough look counts them all again.

    That is only for learners that would not have chosen a clear point anyway.
    """

    def __init__(self, u: Array, rng: np.random.Generator, sift: bool, weights: Array | None = None) -> None:
        self._weights = np.broadcast_to(1 / len(u), len(u)) if weights is None else weights
        self._u, self._rng, self._sift = u, rng, sift and len(u) > 2 * (_WATCHED + 2 * _SAMPLED)
        self._kept: tuple[Array, Array, int] | None = None  # points, weights, and how many stand for themselves

    def look(self, fit: Fit) -> Focus:
        return Focus(self._posterior(fit.ensemble, fit.effort))

    def _posterior(self, ensemble: Ensemble, effort: Effort) -> PfPosterior:
        if not self._sift:
            return PfPosterior(Prediction(ensemble, self._u), self._weights, 0.0, self._rng)
        if self._kept and effort != Effort.THOROUGH:
            u, weights, near = self._kept
            prediction = Prediction(ensemble, u)
            if _clearance(prediction)[near:].min(initial=math.inf) > _ALARM:
                return PfPosterior(prediction, weights, 0.0, self._rng, provisional=True)
        u, weights, _ = self._kept = self._count(ensemble)
        return PfPosterior(Prediction(ensemble, u), weights, 0.0, self._rng)

    def _count(self, ensemble: Ensemble) -> tuple[Array, Array, int]:
        n = len(self._u)
        clearance, failing = np.empty(n, np.float32), np.empty(n, bool)
        for rows in (slice(start, start + _CHUNK) for start in range(0, n, _CHUNK)):
            prediction = Prediction(ensemble, self._u[rows])
            clearance[rows], failing[rows] = _clearance(prediction), prediction.values() <= 0
        near = clearance <= max(np.partition(clearance, _WATCHED)[_WATCHED], _CLEAR)
        groups = [np.flatnonzero(near)]
        weights = [self._weights[near]]
        for side in (failing, ~failing):
            if len(clear := np.flatnonzero(side & ~near)):
                groups.append(clear[:: math.ceil(len(clear) / _SAMPLED)])
                weights.append(np.full(len(groups[-1]), self._weights[clear].sum() / len(groups[-1])))
        return self._u[np.concatenate(groups)], np.concatenate(weights), len(groups[0])


def _clearance(prediction: Prediction) -> Array:
    """How many σ lie between each point and the nearest contour of any surrogate."""
    return np.min([np.abs(prediction.scores(c, 0.0)).min(axis=0) for c in range(len(prediction.mean))], axis=0)
