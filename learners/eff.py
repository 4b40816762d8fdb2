"""Expected feasibility: the mean of max(2σ - |g - threshold|, 0).

Bichon et al., "Efficient global reliability analysis for nonlinear implicit performance functions".
"""

import numpy as np
from scipy.special import ndtr

import aklearn as ak

STOP = 0.001  # in the units of g
LOCAL = True


def ramp(t: np.ndarray) -> np.ndarray:
    """The mean of max(t - N, 0) for a standard normal N."""
    return t * ndtr(t) + np.exp(-0.5 * t**2) / np.sqrt(2 * np.pi)


def score(candidates: ak.Candidates) -> np.ndarray:
    z = -np.abs(candidates.z)  # the function is even, and this side does not cancel
    return candidates.std * (ramp(z + 2) - 2 * ramp(z) + ramp(z - 2))
