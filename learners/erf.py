"""Expected risk: the mean distance by which g lies on the side of the threshold that was not predicted.

Yang et al., "An active learning Kriging model for hybrid reliability analysis with both random and interval variables".
"""

import numpy as np
from scipy.special import ndtr

import aklearn as ak

STOP = 1e-5  # in the units of g
LOCAL = True


def score(candidates: ak.Candidates) -> np.ndarray:
    z = np.abs(candidates.z)
    return candidates.std * (np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
