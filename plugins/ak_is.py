"""AK-IS: learn by U on a unit normal population about FORM's design point, and count by importance sampling.

Echard, Gayton, Lemaire and Relun, "A combined importance sampling and Kriging reliability method for small failure
probabilities with time-demanding numerical models". Like FORM, it sees only one failure region.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import aklearn as ak

POPULATION, LARGEST = 10_000, 1_000_000
STEP, ITERATIONS, SETTLED, LONGEST_MOVE = 0.05, 15, 0.05, 3.0  # of FORM, in σ; the surrogate mends a rough point


def design_point(run: Any) -> np.ndarray:
    """By the iteration of Hasofer, Lind, Rackwitz and Fiessler, with forward differences.

    It swings about a strongly curved limit state, so its steps are halved whenever one turns back on the last.
    """
    u, last, share = np.zeros(run.dimension), np.zeros(run.dimension), 1.0
    for _ in range(ITERATIONS):
        g = run.g(u + STEP * np.eye(run.dimension + 1, run.dimension, -1))
        slope = (g[1:] - g[0]) / STEP
        if not 0 < slope @ slope < np.inf:
            raise ak.InputError("AK-IS found no slope of g to follow to a design point. Use auto.")
        move = (slope @ u - g[0]) / (slope @ slope) * slope - u
        share, last = share / 2 if move @ last < 0 else share, move
        u = u + share * move / max(np.linalg.norm(move) / LONGEST_MOVE, 1)
        if share * np.linalg.norm(move) < SETTLED:
            break
    return u


def ak_is(run: Any) -> Iterator[ak.Estimate]:
    centre = design_point(run)
    u = centre + run.rng.standard_normal((POPULATION, run.dimension))
    called: list[int] = []
    while True:
        mean, std = run.surrogate().predict(u)
        terms = (mean <= 0) * np.exp(centre @ centre / 2 - u @ centre)
        pf, half_width = min(terms.mean(), 1.0), 1.96 * terms.std() / np.sqrt(len(u))
        sureness = np.abs(mean) / std
        sureness[called] = np.inf
        if sureness.min() < 2:
            yield ak.Estimate(pf, (0, 1))  # the sampling error alone would mislead while signs are in doubt
            called.append(int(sureness.argmin()))
            run.g(u[called[-1:]])
        elif half_width > run.tol * pf and len(u) < LARGEST:
            u = np.vstack([u, centre + run.rng.standard_normal(u.shape)])
        else:
            yield ak.Estimate(pf, (pf - half_width, pf + half_width))
            return
