"""A Gaussian mixture as an importance-sampling density."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster import vq

from aklearn.arrays import Array, effective_size, resample, squared_norms
from aklearn.estimators.sampling import normal_stream

_DEFENSIVE = 0.3


@dataclass(frozen=True)
class Mixture:
    """``shares (k,)``, ``centres (k, d)`` and roots of the covariances, ``factors (k, d, d)``, if not unit.

    A fitted component is drawn with unit covariance part of the time, which keeps the weights' variance finite.
    """

    shares: Array
    centres: Array
    factors: Array | None = None

    @classmethod
    def fit(cls, u: Array, weights: Array, rng: np.random.Generator) -> Mixture:
        """Cluster weighted points, and give each cluster its mean and a covariance shrunk towards a sphere."""
        d = u.shape[1]
        u, weights = u[weights > 0], _tempered(weights[weights > 0], 3 * d)
        size, mean = effective_size(weights), weights @ u
        variances, axes = np.linalg.eigh((u - mean).T * weights @ (u - mean))
        if d > 6:
            # Separate regions show as directions of large variance. Clustering along the others only adds noise.
            axes = axes[:, variances > 1.3 * (1 + np.sqrt(d / size)) ** 2][:, -6:]
        along = (u - mean) @ axes
        labels = _clusters(
            along, weights, int(np.clip(size / 20, 4, min(12, 4 * axes.shape[1] + 4, 4 + 200 // d))), rng
        )
        shares, centres, factors = [], [], []
        for label in np.unique(labels):
            rows = labels == label
            w = weights[rows] / weights[rows].sum()
            own, trust = w @ u[rows], effective_size(w) / (effective_size(w) + 2 * d)
            shares.append(weights[rows].sum())
            centres.append(trust * own + (1 - trust) * (mean + axes @ (w @ along[rows])))
            factors.append(_cleaned_root((u[rows] - own).T * w @ (u[rows] - own), effective_size(w)))
        return cls(0.9 * np.array(shares) + 0.1 / len(shares), np.array(centres), np.array(factors))

    def beside(self, other: Mixture) -> Mixture:
        """Half of each. Both must be fitted ones."""
        assert self.factors is not None and other.factors is not None
        factors = np.concatenate([self.factors, other.factors])
        return Mixture(np.append(self.shares, other.shares) / 2, np.vstack([self.centres, other.centres]), factors)

    def draw(self, n: int, rng: np.random.Generator, sampler: str = "random") -> tuple[Array, Array]:
        """Points ``(n, d)`` and their weights: the standard normal density over the mixture's."""
        k, d = self.centres.shape
        parts = self.shares if self.factors is None else np.outer([1 - _DEFENSIVE, _DEFENSIVE], self.shares).ravel()
        part = resample(parts, n, rng)
        u = normal_stream(sampler, d, rng)(n)
        for i, factor in enumerate(() if self.factors is None else self.factors):
            u[part == i] = u[part == i] @ factor.T
        u += self.centres[part % k]
        return u, np.exp(-self._log_ratio(u, parts))

    def _log_ratio(self, u: Array, parts: Array) -> Array:
        logs = self.centres @ u.T - 0.5 * squared_norms(self.centres)[:, None]
        if self.factors is not None:
            base = 0.5 * squared_norms(u)
            shaped = [
                base - 0.5 * squared_norms((u - centre) @ inverse.T) + np.linalg.slogdet(inverse)[1]
                for centre, inverse in zip(self.centres, np.linalg.inv(self.factors), strict=True)
            ]
            logs = np.vstack([shaped, logs])
        top = logs.max(axis=0)
        return top + np.log(parts @ np.exp(np.maximum(logs - top, -300)))


def _tempered(weights: Array, size: float) -> Array:
    """Normalised, and evened out until the effective size suffices: a fit to a few heavy points only gets worse."""
    while effective_size(weights) < min(size, 0.5 * len(weights)):
        weights = weights**0.8
    return weights / weights.sum()


def _clusters(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    if not points.shape[1]:
        return np.zeros(len(points), int)
    drawn = points[resample(weights, 500, rng)]
    count = min(count, len(np.unique(drawn[:, 0])))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is simply dropped
        return vq.vq(points, vq.kmeans2(drawn, count, iter=6, minit="++", rng=rng, check_finite=False)[0])[0]


def _cleaned_root(scatter: Array, size: float) -> Array:
    """A root of the covariance. Variances that ``size`` points could show by chance are shrunk towards their mean.

    Those outside the Marchenko-Pastur range are real, such as across a narrow valley, and are kept.
    """
    d = len(scatter)
    variances, axes = np.linalg.eigh(scatter)
    sphere = (variances.sum() * size + 10 * d) / (d * size + 10 * d - d * (d > 10))
    trust, root = size / (size + d * d + 5), np.sqrt(d / size)
    cleaned = trust * variances + (1 - trust) * sphere
    if root < 0.65:
        narrow = variances < 0.5 * sphere * (1 - root) ** 2
        cleaned = np.where(narrow, np.minimum(2 * variances / (1 - root**2) ** 2 + 1e-3, cleaned), cleaned)
    cleaned = np.where(variances > 1.5 * sphere * (1 + root) ** 2, variances, cleaned)
    return axes * np.sqrt((1 + 1 / d) * cleaned)
