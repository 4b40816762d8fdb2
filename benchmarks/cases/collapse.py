"""Models whose solver gives no result once the structure has collapsed. All four cases are ours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

import aklearn as ak
from benchmarks import hard
from benchmarks.hard.case import Case


def _footing(x: np.ndarray) -> np.ndarray:
    """A strip footing's factor of safety, less 1, with Prandtl's and Reissner's bearing factors, in kN and m."""
    cohesion, angle, weight, width, depth, dead, live = x.T
    friction = np.tan(np.radians(angle))
    surcharge = np.exp(np.pi * friction) * np.tan(np.radians(45 + angle / 2)) ** 2
    pressure = (surcharge - 1) * (cohesion / friction + weight * width * friction) + weight * depth * surcharge
    return width * pressure / (dead + live) - 1


def _portal(x: np.ndarray) -> np.ndarray:
    """A plastic portal frame's load factor, less 1, in its sway, beam and combined mechanisms."""
    left, middle, right, base, wind, floor = x.T
    inner = [2 * base + left + right, left + 2 * middle + right, 2 * (base + middle + right)]
    return np.transpose(inner) / (5 * np.transpose([wind, floor, wind + floor])) - 1


_SOIL = [ak.Lognormal(10, 3), ak.Lognormal(28, 2.2), ak.Normal(18, 0.8), ak.Normal(2, 0.05), ak.Normal(1, 0.08)]
CASES = {
    "tie": Case([ak.Normal(100, 8), ak.Normal(65, 6)], lambda x: x[:, 0] - x[:, 1], float(ndtr(-3.5)), 0.0),
    "plane": Case([ak.Normal(0, 1)] * 5, lambda x: 3.5 - x.sum(axis=1) / 5**0.5, float(ndtr(-3.5)), 0.0),
    "footing": Case([*_SOIL, ak.Normal(400, 30), ak.Gumbel(210, 55)], _footing, 2.540e-4, 0.008),
    "portal": Case(
        [*[ak.Lognormal(150, 15)] * 4, ak.Gumbel(50, 10), ak.Gumbel(55, 8)], _portal, 2.906e-4, 0.008, "series"
    ),
}
EARLY = 0.2  # of g at the median, where a solver that gives up early does so
_SAMPLES = 4_000_000


@dataclass(frozen=True)
class _Solver:
    """It raises where g is below ``margin``."""

    g: Callable[[np.ndarray], np.ndarray]
    margin: float

    def __call__(self, x: np.ndarray) -> float:
        if (value := float(self.g(np.asarray(x)[None])[0])) < self.margin:
            raise RuntimeError("no equilibrium found")
        return value


def _case(name: str) -> tuple[Any, Callable[[np.ndarray], np.ndarray], ak.Reference]:
    """The variables, g as one number, and the reference, of one of these cases or of a hard problem."""
    case = CASES.get(name) or hard.CASES[name]()
    join: Any = np.max if case.system == "parallel" else np.min
    joined = (lambda x: join(case.g(x), axis=1)) if case.system else case.g
    return case.variables, joined, ak.Reference(case.pf, case.cov)


def smooth(name: str) -> ak.Problem:
    variables, g, reference = _case(name)
    return ak.Problem(_Solver(g, -np.inf), variables, reference=reference)


def diverging(name: str, early: float = 0.0) -> ak.Problem:
    """Its solver gives up at ``early`` times g at the median. The reference counts those calls as failures."""
    (variables, g, reference), space = _case(name), smooth(name)
    margin = early * float(g(space.to_physical(np.zeros((1, space.dimension))))[0])
    if early:
        x = space.to_physical(np.random.default_rng(0).standard_normal((_SAMPLES, space.dimension)))
        count = int(np.sum(g(x) < margin))
        reference = ak.Reference(count / _SAMPLES, count**-0.5)
    return ak.Problem(_Solver(g, margin), variables, reference=reference)
