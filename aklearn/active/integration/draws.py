"""Joint posterior draws, which turn a surrogate's doubt at each point into doubt about Pf."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from aklearn.base.arrays import Array, resample, squared_norms
from aklearn.surrogates.prediction import Prediction

_NEGLIGIBLE_DOUBT = 1e-4  # a point whose side is wrong in less than one draw of all counts as settled
_RANK_TOLERANCE = 1e-3  # of a point's variance, which the factorisation may leave out
_MANY = 100  # points drawn: where the doubt rests on fewer, they say nothing of how it would average out
_FAINT_NOISE = 0.1  # of σ: less changes no draw to speak of
_LEAST_VARIANCE = 0.3  # of the draws': a smaller difference of two estimated variances is mostly their error


@dataclass(frozen=True)
class Detail:
    """The work put into an interval: so many ``draws`` on so many doubtful ``points``."""

    points: int
    draws: int


ROUGH, PLAIN, FINE = Detail(120, 400), Detail(250, 400), Detail(600, 2000)


def pf_draws(
    prediction: Prediction, weights: Array, chance: Array, threshold: float, detail: Detail, rng: np.random.Generator
) -> Array:
    """Pf under joint draws of the surrogates on a few hundred of the doubtful points."""
    likely, doubt = chance > 0.5, np.minimum(chance, 1 - chance)
    doubt[doubt < _NEGLIGIBLE_DOUBT] = 0.0
    base, pull = float(weights @ likely), weights * np.sqrt(doubt)
    if not pull.any():
        return np.array([base])
    rows, counts = np.unique(resample(pull, detail.points, rng), return_counts=True)
    share = counts / np.sqrt(doubt[rows])
    for side in (likely, ~likely):  # the drawn points stand for all the doubt on their side of the boundary
        if (drawn := side[rows]).any():
            share[drawn] *= (weights @ (doubt * side)) / (share[drawn] @ doubt[rows][drawn])
    ensemble = prediction.ensemble
    slices: dict[int, list[int]] = {}  # the components that rest on each surrogate
    for c, leader in enumerate(ensemble.leaders):
        slices.setdefault(id(leader.unsliced(prediction.u[:1])[0]), []).append(c)
    failed: Any = [None] * len(ensemble.components)
    for group in slices.values():
        for c, each in zip(group, _failed(prediction, group, rows, threshold, detail.draws, rng), strict=True):
            failed[c] = each
    fails = ensemble.system.probability(failed)
    draws = np.maximum(base + share @ fails - share @ likely[rows], 0.0)
    return without_variance(draws, share**2 @ fails.var(axis=1)) if len(rows) > _MANY else draws


def without_variance(draws: Array, excess: float) -> Array:
    """A drawn point stands for many, whose errors would partly average out. Its own variance is an ``excess``.

    That is most of the variance where the errors are short-ranged, as at kinks. The draws shrink towards their median.
    """
    middle, variance = np.median(draws), np.var(draws)
    if not (middle > 0 and variance > 0 and excess > 0):
        return draws
    return middle * (draws / middle) ** math.sqrt(max(1 - excess / variance, _LEAST_VARIANCE))


def _failed(
    prediction: Prediction, group: list[int], rows: Array, threshold: float, count: int, rng: np.random.Generator
) -> list[Array]:
    """For each component in ``group``, its chance of failure ``(len(rows), count)`` under joint draws of its members.

    That is 0 or 1 but for the model's own scatter, which is risk and no doubt, and so is integrated out.
    """
    components, u = prediction.ensemble.components, np.asarray(prediction.u[rows], dtype=float)
    pairs, blocks = np.bincount(resample(np.array([w for w, _ in components[group[0]]]), count // 2, rng)), []
    for m, drawn in enumerate(pairs):
        (surrogate, *_), points, signs = zip(*(components[c][m][1].unsliced(u) for c in group), strict=True)
        stacked, std = np.vstack(points), np.concatenate([prediction.std[c][m, rows] for c in group])
        root, noise = thin_root(surrogate.covariance(stacked, stacked), std), prediction.ensemble.noise_of(surrogate)
        centre = np.concatenate([prediction.mean[c][m, rows] - components[c][m][1].latent(threshold) for c in group])
        errors = rng.standard_normal((drawn, root.shape[1])) @ root.T * np.repeat(signs, len(u))
        margins = np.vstack([centre + errors, centre - errors])
        blocks.append(ndtr(-margins / noise) if noise > _FAINT_NOISE * np.median(std) else 1.0 * (margins <= 0))
    return np.split(rng.permutation(np.vstack(blocks)).T, len(group))


def thin_root(covariance: Array, std: Array) -> Array:
    """R ``(n, rank)`` with R Rᵀ close to ``covariance``, and exactly ``std``² on the diagonal.

    A smooth surrogate's errors at nearby points have a low rank, at which the pivoted factorisation stops.
    """
    correlation = covariance / np.outer(std, std)
    correlation.flat[:: len(std) + 1] = 1.0
    factor, order, rank, _ = lapack.dpstrf(correlation.T, tol=_RANK_TOLERANCE, lower=True, overwrite_a=True)
    root = np.tril(factor[:, :rank])[np.argsort(order)]
    return root * (std / np.sqrt(squared_norms(root)))[:, None]
