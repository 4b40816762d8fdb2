"""ESC: stop once the wrong signs can move Pf by no more than a limit.

Wang and Shafieezadeh, "ESC: an efficient error-based stopping criterion for kriging-based reliability analysis
methods". It takes the candidates' errors as independent, which those of a surrogate are not.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

import aklearn as ak

LEVEL = 0.975  # the upper end of a 95 % interval


def error_is_small(history: Sequence[ak.stop.Step], limit: float = 0.01) -> bool:
    candidates = history[-1].candidates
    assert candidates is not None
    weight, fails, wrong = candidates.weight, candidates.z <= 0, stats.norm.sf(np.abs(candidates.z))
    predicted, doubt = weight @ fails, weight * wrong

    # The wrong signs among the failing points are few, and so a Poisson count. A point counts by its weight.
    unit = (weight @ (doubt * fails) + 1e-300) / (doubt @ fails + 1e-300)
    falsely_failing = unit * stats.poisson.ppf(LEVEL, doubt @ fails / unit)
    falsely_safe = doubt @ ~fails + stats.norm.ppf(LEVEL) * np.sqrt((doubt * weight * (1 - wrong)) @ ~fails)
    if predicted <= falsely_failing:
        return False
    return bool(max(predicted / (predicted - falsely_failing) - 1, 1 - predicted / (predicted + falsely_safe)) <= limit)
