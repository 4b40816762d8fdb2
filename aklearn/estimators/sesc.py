"""Sequences of scaled limit states: SESC, and sequential importance sampling over the variance.

Rashki, Faes, Wei and Song, "Asymptotic Subset Simulation", eqs. 7 to 10, 21 and 22.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import optimize

from aklearn.arrays import Array, Function, beta_of, effective_size, resample, squared_norms
from aklearn.estimators.chains import Population, Product, Walker
from aklearn.estimators.estimate import Estimate, Status
from aklearn.estimators.monte_carlo import fall_back
from aklearn.estimators.subset import SMALLEST, level_record, so_far

Scaled: TypeAlias = Callable[[Array, float], Array]
"""g(u; λ): the limit state itself at λ = 1, and a weaker system below."""

ORIGIN_FAILS = "The origin lies in the failure domain, so a larger variance makes failure rarer, not likelier."
_NOT_NESTED = "The scaled failure domains do not nest, as with an island; choose another scaling or method."


def by_variance(g: Function) -> Scaled:
    """g(u/λ). The paper's Table 1 prints g(λu), which would make failure rarer."""
    return lambda u, scale: g(u / scale)


def origin_fails(scaled: Scaled, d: int) -> bool:
    return bool(scaled(np.zeros((1, d)), 1.0)[0] <= 0)


def _first_scale(scaled: Scaled, pilot: Array) -> float | None:
    """A λ at which failure is neither rare nor the rule, or ``None`` if it stays rare."""
    low, high, scale, best = 0.0, 1.0, 0.5, None
    for _ in range(9):
        share = np.mean(scaled(pilot, scale) <= 0)
        best = scale if share >= 0.025 else best
        if 0.025 <= share <= 0.3 or scale == 1:
            break
        low, high = (scale, high) if share > 0.3 else (low, scale)
        scale = 1.0 if low > 0.9 and high == 1 else (low + high) / 2 if low else 0.75 * high
    return best


def _next_scale(levels: list[dict[str, Any]], p0: float) -> float:
    """Where a straight line through the last two β, or through the origin, predicts a share p0."""
    points = [(0.0, 0.0), *((level["scale"], beta_of(min(level["probability"], 0.999))) for level in levels)]
    (before, beta_before), (scale, beta) = points[-2:]
    slope = max((beta - beta_before) / (scale - before), 1.0)
    step = np.clip((beta_of(p0 * levels[-1]["probability"]) - beta) / slope, 0.01, 0.6 * scale)
    return 1.0 if scale + 1.25 * step >= 1 else float(scale + step)


def _start(scaled: Scaled, d: int, rng: np.random.Generator, n: int) -> tuple[float, Population] | Estimate:
    """The first level, or the whole answer if there can be none."""
    g = partial(_at, scaled, 1.0)
    if origin_fails(scaled, d):
        return fall_back(g, d, rng, n, ORIGIN_FAILS)
    u = rng.standard_normal((n, d))
    scale = _first_scale(scaled, u[: max(n // 8, 100)])
    if scale is None:
        reason = "The scaling does not make failure likely: there is none, or the domain is an island."
        return fall_back(g, d, rng, n, reason, none_found=True)
    return scale, Population.independent(u, scaled(u, scale))


def _at(scaled: Scaled, scale: float, u: Array) -> Array:
    return scaled(u, scale)


def sesc(scaled: Scaled, d: int, rng: np.random.Generator, n: int, p0: float) -> Iterator[Estimate]:
    """``details["levels"]`` holds each λ and its probability.

    Where a domain sticks out of the one before, the ratio is corrected by the share that does not (Bennett).
    """
    start = _start(scaled, d, rng, n)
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
            population = population.regrown(partial(_at, scaled, scale), values, 0.0, size, walker)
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


def relaxed_levels(g: Function, d: int, rng: np.random.Generator, n: int) -> Iterator[Estimate]:
    """Sequential importance sampling of the failure domain under N(0, 1/λ²), halving the effective size each level."""
    start = _start(by_variance(g), d, rng, n)
    if isinstance(start, Estimate):
        yield start
        return
    scale, first = start
    population = Population.independent(first.u / scale, first.values)
    weights, product, walker = (first.values <= 0).astype(float), Product(), Walker(rng)
    levels: list[dict[str, Any]] = []
    while True:
        product = product.times(population, weights)
        levels = [*levels, level_record(product, scale=scale)]
        estimate = _running(Estimate(product.value, product.interval), levels, 0.0)
        if scale == 1:
            yield estimate.ended(Status.CONVERGED)
            return
        yield estimate
        rows = resample(weights, max(n // 5, 2), rng)
        seeds = Population(population.u[rows], population.values[rows], rows, population.root[rows])
        population = seeds.regrown(g, seeds.values, 0.0, n, walker, spread=1 / scale)
        ratio = partial(_density_ratio, squared_norms(population.u), d, scale)
        scale = 1.0 if _surplus(1.0, ratio) >= 0 else float(optimize.brentq(_surplus, scale, 1.0, args=(ratio,)))
        weights = ratio(scale)


def _density_ratio(squares: Array, d: int, old: float, new: float) -> Array:
    return np.exp(np.clip(d * np.log(new / old) - 0.5 * (new**2 - old**2) * squares, -600, 600))


def _surplus(scale: float, ratio: Callable[[float], Array]) -> float:
    weights = ratio(scale)
    return effective_size(weights) - 0.5 * len(weights) if weights.max() > 1e-250 else -1.0
