"""The reliability-based expected improvement: 2σ less the mean of |g - threshold|.

Zhang, Wang and Sørensen, "REIF: a novel active-learning function toward adaptive Kriging surrogate models
for structural reliability analysis".
"""

import numpy as np
from scipy.special import ndtr

import aklearn as ak

STOP = 0.0


def score(candidates: ak.Candidates) -> np.ndarray:
    z = candidates.z
    return candidates.std * (2 - z * (1 - 2 * ndtr(-z)) - np.sqrt(2 / np.pi) * np.exp(-0.5 * z**2))
