"""Subset simulation.

Au and Beck, "Estimation of small failure probabilities in high dimensions by subset simulation".
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from aklearn.base.arrays import Array, Function
from aklearn.estimators.chains import Population, Product, Walker
from aklearn.estimators.estimate import Estimate, Status, binomial_interval

SMALLEST = 1e-14  # levels are not followed below this probability
FOLLOWS_SLOPE = "Subset simulation follows the slope of g, and misses a failure region that the slope leads away from."
STALLED = "The levels stopped approaching zero, and no sample failed."


def level_record(product: Product, **own: Any) -> dict[str, Any]:
    return {"probability": product.value, "cov": product.cov, **own}


def next_threshold(values: Array, p0: float) -> float | None:
    """The p0-quantile, moved below a tie that would keep every sample. ``None`` if all are equal."""
    threshold = np.sort(values)[max(round(p0 * len(values)), 1) - 1]
    if threshold < values.max():
        return float(threshold)
    below = values[values < threshold]
    return float(below.max()) if len(below) else None


def has_stalled(levels: list[dict[str, Any]]) -> bool:
    """Whether the thresholds creep towards a limit above zero, or the probability is past caring."""
    thresholds = [level["threshold"] for level in levels[-3:]]
    creeping = len(thresholds) == 3 and thresholds[0] - thresholds[2] < 1e-3 * thresholds[2]
    return creeping or levels[-1]["probability"] < SMALLEST


def so_far(product: Product, population: Population, failing: Array) -> Estimate:
    """The estimate if this level were the last."""
    if not failing.any():
        return Estimate(0.0, (0.0, product.interval[1] * binomial_interval(0, population.chain.max() + 1)[1]))
    if product.value == 1 and np.isin(failing, (0, 1)).all():
        return Estimate(float(failing.mean()), binomial_interval(failing.sum(), len(failing)))
    whole = product.times(population, failing)
    return Estimate(whole.value, whole.interval, details={"cov": whole.cov})


def subset(g: Function, d: int, rng: np.random.Generator, n: int, p0: float) -> Iterator[Estimate]:
    """``details["levels"]`` holds each finished level's threshold, and the probability of lying below it."""
    u = rng.standard_normal((n, d))
    population, product, walker = Population.independent(u, g(u)), Product(), Walker(rng)
    levels: list[dict[str, Any]] = []
    while True:
        failing = population.values <= 0
        estimate, threshold = so_far(product, population, failing), next_threshold(population.values, p0)
        if threshold is None or threshold <= 0 or (levels and has_stalled(levels)):
            estimate = estimate.with_details(levels=levels)
            if failing.any():
                yield estimate.ended(Status.CONVERGED)
            else:
                yield estimate.ended(Status.NO_FAILURE_FOUND, STALLED)
            return
        product = product.times(population, population.values <= threshold)
        levels = [*levels, level_record(product, threshold=threshold)]
        yield estimate.with_details(levels=levels)
        population = population.regrown(g, population.values, threshold, n, walker)
