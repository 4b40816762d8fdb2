"""Density-weighted U: the logarithm of the chance of a wrong sign, Φ(-U), times the density of the inputs."""

import numpy as np
from scipy.special import log_ndtr

import aklearn as ak


def score(candidates: ak.Candidates) -> np.ndarray:
    return log_ndtr(-np.abs(candidates.z)) + candidates.log_density
