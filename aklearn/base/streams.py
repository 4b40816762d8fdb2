"""A stream of random numbers for each purpose, so that a draw more or less for one moves no draw of another."""

from __future__ import annotations

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The numbers enter the seeds. A resumed run finds its points again only while they stay as they are."""

    START = 1
    POPULATION = 2
    EXPLANATION = 3
    COUNTING = 5
    COARSE_START = 6
    WIDENING = 7
    INTEGRATION = 8
    LEARNER = 9
    EXPLORATION = 10
    COARSE = 11
    OPTIMUM = 12
    ESTIMATOR = 13
    RENEWAL = 14
    TRACE = 15


def stream(seed: int, purpose: Purpose, *step: int) -> np.random.Generator:
    """A new generator, which gives the same numbers whenever it is made from the same arguments."""
    return np.random.default_rng([seed, purpose, *step])
