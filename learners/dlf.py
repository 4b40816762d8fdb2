"""The dynamic learning function, Φ(z) Φ(-z), as a logarithm since the product underflows.

Wang and Shafieezadeh, "Metamodel-based subset simulation adaptable to target computational capacities", eq. 59.
It ranks candidates as U does about the moving threshold.
"""

import numpy as np
from scipy.special import log_ndtr

import aklearn as ak

STOP = float(log_ndtr(2) + log_ndtr(-2))
LOCAL = True


def score(candidates: ak.Candidates) -> np.ndarray:
    return log_ndtr(candidates.z) + log_ndtr(-candidates.z)
