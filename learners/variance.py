"""The default: the point whose correlation with the doubtful candidates removes most variance of Pf.

To first order a candidate adds weight * φ(z) times its standardised error to Pf. A call at x explains the
square of the sum of those terms' correlations with x.
"""

import numpy as np

import aklearn as ak

SAMPLE = 300


def score(candidates: ak.Candidates) -> np.ndarray:
    log_doubt = np.log(candidates.weight + 1e-300) - 0.5 * candidates.z**2
    doubt = np.exp(log_doubt - log_doubt.max())
    drawn = candidates.rng.choice(len(doubt), SAMPLE, p=doubt / doubt.sum())
    rows, counts = np.unique(drawn, return_counts=True)
    scores = np.zeros(len(doubt))
    scores[rows] = (counts / SAMPLE @ candidates.correlation(rows, rows)) ** 2
    return scores
