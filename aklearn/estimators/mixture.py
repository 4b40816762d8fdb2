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
    """``shares (k,)``, ``centres (k, d)`` and Cholesky ``factors (k, d, d)``, or ``None`` for unit covariance.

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
            sphere = (np.trace(scatter) * size + 10 * d) / (d * size + 10 * d - d * (d > 10))
            trust = size / (size + d * d + 5)
            shares.append(w.sum())
            centres.append(centre)
            factors.append(np.linalg.cholesky((1 + 1 / d) * (trust * scatter + (1 - trust) * sphere * np.eye(d))))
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
                base - 0.5 * squared_norms((u - centre) @ inverse.T) + np.log(np.diag(inverse)).sum()
                for centre, inverse in zip(self.centres, np.linalg.inv(self.factors), strict=True)
            ]
            logs = np.vstack([shaped, logs])
        top = logs.max(axis=0)
        return top + np.log(parts @ np.exp(np.maximum(logs - top, -300)))
