"""Seeded problems whose outputs rest on a plateau, set in at a threshold, or resonate.

One to three members each have an output, which a lognormal resistance of its own must bear. An even seed poses the
problem by those outputs, and the next odd one poses the same problem by g.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special, stats

import aklearn as ak
from benchmarks.cases.generator import integrate, wide_sample
from benchmarks.cases.shapes import Rng

Effect = Callable[[np.ndarray], np.ndarray]
"""A member's output, from what drives it, which is about standard normal."""

_LATENT = 3


def plateau(rng: Rng, beta: float) -> Effect:
    """The share of a strength that is left, as of steel in a fire."""
    start = beta * rng.uniform(0.1, 0.5)
    return lambda drive: np.interp(drive, [start, beta, 2 * beta], [1.0, 0.45, 0.05])


def threshold(rng: Rng, beta: float) -> Effect:
    """A force that is all but zero until a gap has closed."""
    start, power, rest = beta * rng.uniform(0.2, 0.6), rng.uniform(1, 2), rng.choice([0, 0.02])
    return lambda drive: np.maximum(drive - start, 0) ** power + rest * np.exp(0.2 * drive)


def resonance(rng: Rng, beta: float) -> Effect:
    """An amplitude whose peak lies about where failure does."""
    peak, spread, damping = beta * rng.uniform(0.8, 1.3), rng.uniform(0.04, 0.1), rng.uniform(0.02, 0.08)

    def amplitude(drive: np.ndarray) -> np.ndarray:
        ratio = np.exp(spread * (drive - peak))
        return 1 / np.hypot(1 - ratio**2, 2 * damping * ratio)

    return amplitude


KINDS = (plateau, threshold, resonance)


def generate(seed: int) -> ak.Problem:
    rng, kind = np.random.default_rng([seed // 2, 78]), KINDS[seed // 2 % len(KINDS)]
    d, members = int(rng.integers(3, 11)), int(rng.integers(1, 4))
    beta, spread = rng.uniform(2.6, 4.5), rng.uniform(0.05, 0.15)
    effect, to_latent = kind(rng, beta), stats.ortho_group.rvs(d, random_state=rng)[:, :_LATENT]
    facing = np.eye(_LATENT)[:, :1] + 0.4 * rng.standard_normal((_LATENT, members))
    facing, bend = facing / np.linalg.norm(facing, axis=0), rng.uniform(-0.04, 0.04)

    def outputs(y: np.ndarray) -> np.ndarray:
        return effect(y[:, :_LATENT] @ facing + bend * y[:, 1:2] ** 2)

    def reserves(y: np.ndarray) -> np.ndarray:
        """Which fail the structure where one is below the limit. The resistances' normal scores come last in y."""
        resistance = np.exp(spread * y[:, _LATENT:])
        return resistance * outputs(y) if kind is plateau else -outputs(y) / resistance

    y, weights = wide_sample(_LATENT + members, 200_000, rng)
    order = np.argsort(least := reserves(y).min(axis=1))
    limit = float(least[order][np.searchsorted(np.cumsum(weights[order]), special.ndtr(-beta))])
    reference = integrate(lambda y: reserves(y).min(axis=1) - limit, _LATENT + members, rng)
    variables = {"x": [ak.Normal(0, 1)] * d, "R": [stats.lognorm(spread)] * members}
    name = f"{kind.__name__}-{seed}-d{d}"

    def by_outputs(x: np.ndarray) -> dict[str, np.ndarray]:
        return {"y": outputs(x @ to_latent)}

    def by_g(x: np.ndarray, R: np.ndarray) -> np.ndarray:
        y = outputs(x @ to_latent)
        return np.min(R * y - limit if kind is plateau else -limit * R - y, axis=1)

    formula = f"min(R*y - {limit!r})" if kind is plateau else f"min({-limit!r}*R - y)"
    if seed % 2:
        return ak.Problem(by_g, variables, vectorized=True, name=name, reference=reference)
    return ak.Problem(by_outputs, variables, limit_state=formula, vectorized=True, name=name, reference=reference)
