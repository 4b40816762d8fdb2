"""SESC: subset simulation through a sequence of scaled limit states.

Rashki, Faes, Wei and Song, "Asymptotic Subset Simulation", eqs. 7 to 10.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from aklearn.base.arrays import beta_of
from aklearn.estimators.chains import Product, Walker
from aklearn.estimators.estimate import Estimate, Status
from aklearn.estimators.scaling import Scaled, at_scale, first_level
from aklearn.estimators.subset import SMALLEST, level_record, so_far

_NOT_NESTED = "The scaled failure domains do not nest, as with an island; choose another scaling or method."


def _next_scale(levels: list[dict[str, Any]], p0: float) -> float:
    """Where a straight line through the last two β, or through the origin, predicts a share p0."""
    points = [(0.0, 0.0), *((level["scale"], beta_of(min(level["probability"], 0.999))) for level in levels)]
    (before, beta_before), (scale, beta) = points[-2:]
    slope = max((beta - beta_before) / (scale - before), 1.0)
    step = np.clip((beta_of(p0 * levels[-1]["probability"]) - beta) / slope, 0.01, 0.6 * scale)
    return 1.0 if scale + 1.25 * step >= 1 else float(scale + step)


def sesc(
    scaled: Scaled, d: int, rng: np.random.Generator, n: int, p0: float, first_scale: float | None = None
) -> Iterator[Estimate]:
    """``details["levels"]`` holds each λ and its probability.

    Where a domain sticks out of the one before, the ratio is corrected by the share that does not (Bennett).
    """
    start = first_level(scaled, d, rng, n, first_scale)
    if isinstance(start, Estimate):
        yield start
        return
    scale, population = start
    values, product, walker, outside = population.values, Product(), Walker(rng), 0.0
    levels: list[dict[str, Any]] = []
    while True:
        estimate = so_far(product, population, values <= 0)
        product = product.times(population, values <= 0)
        yield _running(estimate, [*levels, level_record(product, scale=scale)], outside)
        if scale < 1 or levels:
            size = n if scale < 1 else min(2 * int(np.sum(values <= 0)) + 50, n)
            population = population.regrown(partial(at_scale, scaled, scale), values, 0.0, size, walker)
        if levels and np.any(scaled(population.u[-max(n // 20, 25) :], levels[-1]["scale"]) > 0):
            inside = scaled(population.u, levels[-1]["scale"]) <= 0
            product, outside = product.over(population, inside), max(outside, 1 - inside.mean())
            estimate = Estimate(product.value, product.interval, details={"cov": product.cov})
        levels = [*levels, level_record(product, scale=scale)]
        if scale == 1:
            estimate = _running(estimate, levels, outside)
            yield estimate.ended(estimate.status or Status.CONVERGED)
            return
        if product.value < SMALLEST:
            yield Estimate(0.0, (0.0, product.interval[1]), details={"levels": levels}).ended(Status.NO_FAILURE_FOUND)
            return
        previous, scale = scale, _next_scale(levels, p0)
        for _ in range(5):
            values = scaled(population.u, scale)
            if np.sum(values <= 0) >= max(0.15 * p0 * n, 2):
                break
            scale = (previous + scale) / 2
        else:
            yield Estimate(0.0, details={"levels": levels}).ended(Status.NOT_CONVERGED, _NOT_NESTED)
            return


def _running(estimate: Estimate, levels: list[dict[str, Any]], outside: float) -> Estimate:
    if levels[-1]["scale"] < 1:  # the probability of a weaker system is only a bound
        estimate = Estimate(estimate.pf, (0.0, estimate.interval[1] if estimate.interval and not outside else 1.0))
    estimate = estimate.with_details(levels=levels)
    if not outside:
        return estimate
    estimate = estimate.ended(
        None, f"Up to {outside:.0%} of a scaled domain lay outside the one before it; that is corrected."
    )
    return estimate.ended(Status.NOT_CONVERGED, _NOT_NESTED) if outside > 0.25 else estimate
