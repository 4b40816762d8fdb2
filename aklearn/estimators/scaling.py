"""Scaled limit states g(u; λ), and the first of a sequence of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from aklearn.base.arrays import Array, Function
from aklearn.estimators.chains import Population
from aklearn.estimators.estimate import Estimate, Status
from aklearn.estimators.monte_carlo import fall_back

Scaled: TypeAlias = Callable[[Array, float], Array]
"""g(u; λ): the limit state itself at λ = 1, and a weaker system below."""

ORIGIN_FAILS = "The origin lies in the failure domain, so a larger variance makes failure rarer, not likelier."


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


def first_level(
    scaled: Scaled, d: int, rng: np.random.Generator, n: int, given: float | None = None
) -> tuple[float, Population] | Estimate:
    """The first level, at the ``given`` λ or one that a pilot finds, or the whole answer if there can be none."""
    g = partial(at_scale, scaled, 1.0)
    if origin_fails(scaled, d):
        return fall_back(g, d, rng, n, ORIGIN_FAILS)
    u = rng.standard_normal((n, d))
    if given is not None and np.sum(scaled(u, given) <= 0) < 2:
        return Estimate().ended(
            Status.NOT_CONVERGED, "Hardly any sample fails at first_scale. Lower it, or leave it out."
        )
    scale = given or _first_scale(scaled, u[: max(n // 8, 100)])
    if scale is None:
        reason = "The scaling does not make failure likely: there is none, or the domain is an island."
        return fall_back(g, d, rng, n, reason, none_found=True)
    return scale, Population.independent(u, scaled(u, scale))


def at_scale(scaled: Scaled, scale: float, u: Array) -> Array:
    return scaled(u, scale)
