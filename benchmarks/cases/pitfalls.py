"""Small problems on which an interval is easily too narrow. Each has an exact or well-sampled reference."""

from __future__ import annotations

import numpy as np
from scipy.stats import norm

import aklearn as ak
from benchmarks.cases import collapse

_XY = {"x": ak.Normal(0, 1), "y": ak.Normal(0, 1)}


def resonance() -> ak.Problem:
    """An oscillator driven below its natural frequency. It fails in a band, and is safe again beyond it."""

    def g(k: float, m: float, w: float, damping: float, force: float) -> float:
        r = w / np.sqrt(k / m)
        return 6e-3 - force / k / np.hypot(1 - r**2, 2 * damping * r)

    variables = {"k": ak.Normal(1e6, cov=0.04), "m": ak.Normal(10, cov=0.02), "w": ak.Normal(288, cov=0.02)}
    others = {"damping": ak.Lognormal(0.005, cov=0.2), "force": ak.Lognormal(100, cov=0.1)}
    return ak.Problem(g, variables | others, reference=ak.Reference(1.854e-3, 0.003))


def steeper_footing() -> ak.Problem:
    """The footing's g is 2.5 times as steep below zero, as when a solver gives the share of the load it reached."""
    case = collapse.CASES["footing"]

    def g(x: np.ndarray) -> np.ndarray:
        return np.minimum(case.g(x), 2.5 * case.g(x))

    return ak.Problem(g, case.variables, vectorized=True, reference=ak.Reference(case.pf, case.cov))


def rounded(noise: str | None = None) -> ak.Problem:
    """A plane that is printed as a whole number. Zero is failure, unless the rounding is declared to be noise."""
    reference = ak.Reference(norm.sf(3 if noise else 2.95))
    return ak.Problem(lambda x, y: round(30 - 10 * (x + y) / 2**0.5), _XY, noise=noise, reference=reference)


def capped() -> ak.Problem:
    """A series of two margins that are constant until just before they fail."""
    reference = ak.Reference(1 - norm.cdf(3) ** 2)
    return ak.Problem(lambda x, y: [min(0.3, 3 - x), min(0.3, 3 - y)], _XY, system="series", reference=reference)


def clipped() -> ak.Problem:
    """A stochastic margin with an upper limit."""

    def g(R: float, S: float, seed: int) -> float:
        return min(8.0, R - S - 4 * np.random.default_rng(seed).standard_normal())

    variables = {"R": ak.Normal(100, 8), "S": ak.Normal(65, 6)}
    return ak.Problem(g, variables, noise="stochastic", reference=ak.Reference(norm.sf(35 / 116**0.5)))


def rippled() -> ak.Problem:
    """A plane with numerical noise."""

    def g(x: np.ndarray) -> np.ndarray:
        return 2 - x[:, 0] - 0.3 * x[:, 1] + 0.1 * np.sin(1e4 * x @ [1.0, 2.3])

    reference = ak.Reference(norm.sf(2 / np.hypot(1, 0.3)))
    return ak.Problem(g, [ak.Normal(0, 1)] * 2, vectorized=True, noise="numerical", reference=reference)
