"""U, negated: the candidate most likely to lie on the wrong side.

Echard, Gayton and Lemaire, "AK-MCS: an active learning reliability method combining Kriging and
Monte Carlo simulation".
"""

import numpy as np

import aklearn as ak

STOP = -2.0
LOCAL = True


def score(candidates: ak.Candidates) -> np.ndarray:
    return -np.abs(candidates.z)
