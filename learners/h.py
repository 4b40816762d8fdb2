"""H: the size of the entropy integral of the prediction over threshold ± 2σ. It depends on the units of g.

Lv, Lu and Wang, "A new learning function for Kriging and its applications to solve reliability
problems in engineering".
The closed form below is derived from that integral.
"""

import numpy as np
from scipy.special import ndtr

import aklearn as ak

STOP = 0.5
LOCAL = True


def score(candidates: ak.Candidates) -> np.ndarray:
    z = np.abs(candidates.z)
    upper, lower = 2 - z, -2 - z
    edges = (upper * np.exp(-0.5 * upper**2) - lower * np.exp(-0.5 * lower**2)) / np.sqrt(2 * np.pi)
    return np.abs((np.log(np.sqrt(2 * np.pi) * candidates.std) + 0.5) * (ndtr(upper) - ndtr(lower)) - 0.5 * edges)
