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
    """``shares (k,)``, ``centres (k, d)`` and roots of the covariances, ``factors (k, d, d)``, or ``None`` for unit covariance.

    A fitted component is drawn with unit covariance part of the time, which keeps the weights' variance finite.
    """

    shares: Array
    centres: Array
    factors: Array | None = None

    @classmethod
    def fit(cls, u: Array, weights: Array, rng: np.random.Generator) -> Mixture:
        """Cluster weighted points, and give each cluster its mean and a covariance shrunk towards a sphere."""
        u, weights = u[weights > 0], weights[weights > 0] / weights.sum()
        d = u.shape[1]
        drawn = u[resample(weights, 500, rng)]
        count = min(int(np.clip(effective_size(weights) / (2 * d), 4, 12)), len(np.unique(drawn[:, 0])))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty cluster is simply dropped
            labels = vq.vq(u, vq.kmeans2(drawn, count, iter=6, minit="++", rng=rng, check_finite=False)[0])[0]
        shares, centres, factors = [], [], []
        for label in np.unique(labels):
            points, w = u[labels == label], weights[labels == label]
            size, centre = effective_size(w), w @ points / w.sum()
            scatter = (points - centre).T * (w / w.sum()) @ (points - centre)
            shares.append(w.sum())
            centres.append(centre)
            factors.append(_cleaned_root(scatter, size))
        return cls(0.9 * np.array(shares) + 0.1 / len(shares), np.array(centres), np.array(factors))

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
