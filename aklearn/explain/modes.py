"""Failure modes: the local peaks of probability density within the failure domain."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import optimize

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, Function, farthest, resample, squared_norms, unit_vectors
from aklearn.estimators.design_points import DesignPoint, local_search
from aklearn.estimators.peaks import find_peaks
from aklearn.explain.explanation import Mode
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.updating import misfits

_SEARCHES, _SAME_MODE, _LEAST_SHARE = 16, 0.85, 0.001
_TOWARDS = 0.3  # of the way between two peaks, at which a saddle would show
_ASIDE, _TRIALS = 0.3, 100  # σ by which such steps stray, since a corner's edge may be curved; and their number
_STEP, _ON_BOUNDARY = 1e-4, 1e-3  # σ, of a difference; and on the latent scale


def failure_modes(posterior: PfPosterior, space: InputSpace, rng: np.random.Generator) -> tuple[list[Mode], Array]:
    """The modes, largest first, and their points in u. A failing sample belongs to the mode that it faces."""
    g, mass, d = posterior.ensemble.value, posterior.weights * posterior.chance, space.dimension
    if posterior.ensemble.given:
        peaks = _updated_peaks(posterior, rng)
    elif g(np.zeros((1, d)))[0] <= 0:
        peaks = np.zeros((1, d))
    else:
        # Tempered, so that small modes get a start too.
        pool = posterior.u[np.unique(resample(np.sqrt(posterior.weights) * posterior.chance**2, 2000, rng))]
        peaks = _peaks(posterior, pool[np.argsort(squared_norms(pool))], smooth=not space.discrete)
    while True:
        shares = np.bincount(np.argmax(posterior.u @ unit_vectors(peaks).T, axis=1), mass / mass.sum(), len(peaks))
        if shares.min() >= _LEAST_SHARE:
            break
        peaks = np.delete(peaks, np.argmin(shares), axis=0)
    order, points = np.argsort(-shares), space.to_physical(peaks)
    modes = [
        Mode(
            float(shares[i]),
            float(np.linalg.norm(peaks[i])),
            space.labelled(points[i]),
            space.partial_factors(points[i]),
            space.labelled(-space.correlate(peaks[[i]])[0] / np.linalg.norm(peaks[i])) if peaks[i].any() else {},
        )
        for i in order
    ]
    return modes, peaks[order]


def _peaks(posterior: PfPosterior, pool: Array, smooth: bool) -> Array:
    """Search from the most likely sample, then from the sample that faces furthest from all tried so far."""
    g, directions = posterior.ensemble.value, unit_vectors(pool)
    found: list[DesignPoint] = []
    ends, nearness, start = [], np.full(len(pool), -1.0), 0
    for _ in range(_SEARCHES if pool.shape[1] <= 30 else _SEARCHES // 3):
        point = local_search(g, pool[start], found) if smooth else None
        if point is not None and point.beta > 0:
            found.append(point)
            ends.append(point.u)
        else:
            ends.append(_creep(g, squared_norms, pool[start]))
        nearness = np.max([nearness, directions @ directions[start], directions @ unit_vectors(ends[-1])], axis=0)
        if nearness.min() > 0.97:
            break
        start = int(np.argmin(nearness))
    if smooth and posterior.ensemble.n_entries > _SEARCHES // 3:  # too many regions for a search each
        starts = np.vstack([posterior.ensemble.design_points, pool[:: len(pool) // 100 + 1]])
        ends += [peak for peak in find_peaks(g, starts) if g(1.02 * peak[None])[0] <= 0 < g(0.98 * peak[None])[0]]
    return _distinct(sorted(ends, key=lambda u: u @ u))


def _updated_peaks(posterior: PfPosterior, rng: np.random.Generator) -> Array:
    """The likeliest failing points that agree with the evidence, each sought from a sample that faces another way."""
    event = posterior.prediction.ensemble
    pool = posterior.u[np.unique(resample(posterior.weights * posterior.chance, 2000, rng))]

    def misfit(u: Array) -> Array:
        return squared_norms(u) + misfits(event.readings, u)[0]

    def with_slope(function: Function, u: Array) -> tuple[float, Array]:
        values = function(u + _STEP * np.eye(len(u) + 1, len(u), -1))
        return values[0], (values[1:] - values[0]) / _STEP

    def searched(start: Array) -> Array:
        rule = {
            "type": "ineq",
            "fun": lambda u: -event.margin(u[None]),
            "jac": lambda u: -with_slope(event.margin, u)[1],
        }
        end = optimize.minimize(partial(with_slope, misfit), start, jac=True, method="SLSQP", constraints=rule).x
        is_better = misfit(end[None]) < misfit(start[None]) and event.margin(end[None]) < _ON_BOUNDARY
        return end if is_better else _creep(event.margin, misfit, start)

    directions = farthest(unit_vectors(pool), unit_vectors(best := pool[[np.argmin(misfit(pool))]]), _SEARCHES // 3)
    starts = np.vstack([best, pool[np.argmax(directions @ unit_vectors(pool).T, axis=1)]])
    peaks: list[Array] = []
    aside = np.linspace(0, _ASIDE, _TRIALS)[:, None] * unit_vectors(rng.standard_normal((_TRIALS, pool.shape[1])))
    for end in sorted(map(searched, starts), key=lambda u: misfit(u[None])[0]):
        # A search can stall at a corner. Its end is no peak if a step about towards a likelier one still fails.
        steps = np.array([end + _TOWARDS * (peak - end) + aside for peak in peaks]).reshape(-1, len(end))
        if not peaks or not np.any((event.margin(steps) < _ON_BOUNDARY) & (misfit(steps) < misfit(end[None]))):
            peaks.append(end)
    return _distinct(peaks)


def _distinct(ends: list[Array]) -> Array:
    peaks: list[Array] = []
    for end in ends:
        if all(unit_vectors(end) @ unit_vectors(peak) < _SAME_MODE for peak in peaks):
            peaks.append(end)
    return np.array(peaks)


def _creep(g: Function, misfit: Function, u: Array) -> Array:
    """Random descent of ``misfit`` within the failure domain, for a corner, where there is no gradient to follow."""
    rng = np.random.default_rng(0)
    for step in np.geomspace(1, 0.01, 60):
        trials = u * (1 - step * rng.random((200, 1)) / 3) + step * rng.standard_normal((200, len(u))) / np.sqrt(len(u))
        trials = np.vstack([u, trials[g(trials) <= 0]])
        u = trials[np.argmin(misfit(trials))]
    return u
