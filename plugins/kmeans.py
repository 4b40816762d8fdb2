"""A batch from weighted k-means on the candidates whose sign is in doubt.

Schöbi, Sudret and Marelli, "Rare event estimation using polynomial-chaos Kriging".
"""

import numpy as np
from scipy import stats
from sklearn.cluster import KMeans

import aklearn as ak

MARGIN = 1.96  # σ


def clusters(candidates: ak.Candidates, scores: np.ndarray, k: int) -> np.ndarray:
    """The candidate nearest each centre. A single pick, or too narrow a margin, goes by the scores."""
    doubtful = np.flatnonzero(np.abs(candidates.z) <= MARGIN)
    points = candidates.u[doubtful]
    if k == 1 or len(np.unique(points, axis=0)) < k:
        return np.argsort(-scores)[:k]
    # Over a Monte Carlo population, as in the paper, the second factor is the same for all.
    weights = stats.norm.sf(np.abs(candidates.z[doubtful])) * candidates.weight[doubtful]
    means = KMeans(k, random_state=candidates.rng.integers(2**31))
    return doubtful[means.fit_transform(points, sample_weight=weights / weights.max()).argmin(axis=0)]
