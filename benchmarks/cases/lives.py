"""Seven service lives of 50 years, with references that owe nothing to aklearn."""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import aklearn as ak
from benchmarks.code import ROOT

YEARS = np.arange(1, 51)
N = stats.norm


def _lognormal(mean: float, std: float) -> Any:
    variance = np.log1p((std / mean) ** 2)
    return stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))


def _gumbel(mean: float, std: float) -> Any:
    scale = std * 6**0.5 / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _at_scores(law: Any, z: np.ndarray) -> np.ndarray:
    return np.where(z > 0, law.isf(N.sf(z)), law.ppf(N.cdf(z)))


def grid(*laws: Any, n: int = 80) -> tuple[list[np.ndarray], np.ndarray]:
    """The structures of a product rule over independent variables, as columns, and their weights."""
    z = np.linspace(-7.5, 7.5, n)
    weights = functools.reduce(np.multiply.outer, [N.pdf(z) / N.pdf(z).sum()] * len(laws)).ravel()
    return [each.reshape(-1, 1) for each in np.meshgrid(*(_at_scores(law, z) for law in laws), indexing="ij")], weights


def cumulative(yearly: np.ndarray, weights: np.ndarray, survived: int = 0) -> np.ndarray:
    """From each structure's chance of failing in each year, ``(structures, years)``."""
    failed = weights @ -np.expm1(np.log1p(-yearly.clip(max=1 - 1e-16)).cumsum(axis=1)) / weights.sum()
    before = failed[survived - 1] if survived else 0.0
    return (failed - before).clip(0) / (1 - before)


def annual_of(pf: np.ndarray) -> np.ndarray:
    return np.diff(pf, prepend=0) / (1 - np.append(0, pf[:-1]))


def _tie(R: Any, G: Any, c: Any, Q: Any, t: Any) -> Any:
    return R * (1 - c * t) - G - Q


def tie(*given: Any) -> ak.Problem:
    lasting = {"R": ak.Lognormal(100, 10), "G": ak.Normal(20, 2), "c": ak.Lognormal(0.003, 0.0015)}
    return ak.Problem(_tie, lasting | {"Q": ak.Gumbel(18, 4)}, parameters={"t": 50}, vectorized=True, given=given)


def tie_truth(survived: int = 0, loss: float | None = None) -> np.ndarray:
    (R, G, c), weights = grid(_lognormal(100, 10), N(20, 2), _lognormal(0.003, 0.0015))
    weights = weights if loss is None else weights * N.pdf(loss, 20 * c[:, 0], 0.01)
    with np.errstate(over="ignore"):
        return cumulative(_gumbel(18, 4).sf(_tie(R, G, c, 0, YEARS)), weights, survived)


def _proved_truth() -> np.ndarray:
    """The strength is integrated by Gauss's rule, from the least that would have carried 55 at the age of 20."""
    (G, c), weights = grid(N(20, 2), _lognormal(0.003, 0.0015), n=60)
    strength, (nodes, spans) = _lognormal(100, 10), np.polynomial.legendre.leggauss(60)
    least = N.ppf(strength.cdf((55 + G) / (1 - 20 * c).clip(1e-9))).clip(-7.5, 7.5)
    z = least + (7.5 - least) * (nodes + 1) / 2
    capacity = _tie(_at_scores(strength, z)[..., None], G[..., None], c[..., None], 0, YEARS).reshape(-1, len(YEARS))
    with np.errstate(over="ignore"):
        return cumulative(
            _gumbel(18, 4).sf(capacity), (weights[:, None] * spans * (7.5 - least) * N.pdf(z)).ravel(), 20
        )


def _young_and_old(R: Any, c: Any, Q: Any, t: Any) -> Any:
    return R * (1 - 0.45 * np.exp(-t / 1.5)) * (1 - c * np.maximum(t - 20, 0)) - Q


def young_and_old() -> ak.Problem:
    variables = {"R": ak.Lognormal(100, 12), "c": ak.Lognormal(0.008, 0.002), "Q": ak.Gumbel(30, 5)}
    return ak.Problem(_young_and_old, variables, parameters={"t": 50}, vectorized=True)


def _young_and_old_truth() -> np.ndarray:
    (R, c), weights = grid(_lognormal(100, 12), _lognormal(0.008, 0.002), n=300)
    return cumulative(_gumbel(30, 5).sf(_young_and_old(R, c, 0, YEARS)), weights)


def _carbonation(cover: Any, k: Any, t: Any) -> Any:
    return cover - k * np.sqrt(t)


def carbonation() -> ak.Problem:
    variables = {"cover": ak.Lognormal(40, 6), "k": ak.Lognormal(3, 0.9)}
    return ak.Problem(_carbonation, variables, parameters={"t": 50}, vectorized=True)


def _carbonation_truth() -> np.ndarray:
    (k,), weights = grid(_lognormal(3, 0.9), n=600)
    return weights @ _lognormal(40, 6).cdf(k * np.sqrt(YEARS))


_AREAS = np.array([8, 8, 8, 8, 8, 8, 14, 15, 8, 8, 8, 14, 15, 8, 8, 8, 8, 8, 8, 8, 8.0])


@functools.cache
def _solver() -> Any:
    spec: Any = importlib.util.spec_from_file_location("girder", ROOT / "problems" / "girder.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.stresses


def _corroded(A: Any, P: Any, c: Any, t: Any) -> Any:
    return _solver()(A * np.maximum(1 - c * t, 1e-3)[:, None], P)


def girder(slowing: float = 1.0) -> ak.Problem:
    """girder-45, whose areas corrode, under each year's largest loads."""
    variables = {
        "A": [ak.Lognormal(each, cov=0.07) for each in _AREAS],
        "P": [ak.Gumbel(72, 13)] * 3,
        "fy": [ak.Lognormal(300, 21)] * len(_AREAS),
        "c": ak.Lognormal(0.003 / slowing, 0.0008 / slowing),
    }
    return ak.Problem(_corroded, variables, limit_state="min(fy - abs(stress))", parameters={"t": 50}, vectorized=True)


def _girder_truth(blocks: int = 1000, n: int = 2000) -> np.ndarray:
    """Importance sampling that shifts the rate and one year's loads. The strengths are integrated exactly."""
    rng, total = np.random.default_rng(0), np.zeros(len(YEARS))
    shifts = np.vstack([3.8 * np.eye(3), np.full(3, 3.8 / 3**0.5), np.zeros(3)])
    for _ in range(blocks):
        loads, rate = rng.standard_normal((n, len(YEARS), 3)), rng.standard_normal(n) + 0.7
        loads[np.arange(n), rng.integers(len(YEARS), size=n)] += rng.choice(shifts, n)
        density = np.exp(loads @ shifts.T - (shifts**2).sum(axis=1) / 2).mean(axis=(1, 2)) * np.exp(0.7 * rate - 0.245)
        areas = _AREAS * _lognormal(1, 0.07).rvs((n, len(_AREAS)), random_state=rng)
        per_load = np.stack([_solver()(areas, np.tile(each, (n, 1)))["stress"] for each in np.eye(3)], axis=1)
        left = (1 - _at_scores(_lognormal(0.003, 0.0008), rate)[:, None] * YEARS).clip(1e-3)
        largest = np.maximum.accumulate(np.abs(_gumbel(72, 13).isf(N.sf(loads)) @ per_load) / left[..., None], axis=1)
        total += -np.expm1(_lognormal(300, 21).logsf(largest).sum(axis=2)).T @ (1 / density)
    return total / (blocks * n)


class Case(NamedTuple):
    """``truth`` gives the cumulative curve. The annual one is judged by its means over ``window`` years."""

    problem: Callable[[], ak.Problem]
    options: dict[str, Any]
    truth: Callable[[], np.ndarray]
    window: int = 1


_STOOD = {"renewed": ["Q"], "survived": 20}
CASES = {
    "tie": Case(tie, {"renewed": ["Q"], "beta": 3.8}, tie_truth),
    "survived": Case(tie, _STOOD | {"beta": 3.8}, functools.partial(tie_truth, 20)),
    "inspected": Case(
        functools.partial(tie, ak.Measured("c*t", 0.12, 0.01, at={"t": 20})),
        _STOOD | {"annual_beta": 4.2},
        functools.partial(tie_truth, 20, 0.12),
    ),
    "proved": Case(functools.partial(tie, ak.Survived({"Q": 55, "t": 20})), _STOOD | {"beta": 3.8}, _proved_truth),
    "young-and-old": Case(young_and_old, {"renewed": ["Q"], "beta": 3.8}, _young_and_old_truth),
    "carbonation": Case(carbonation, {"beta": 3.8}, _carbonation_truth),
    "girder": Case(girder, {"renewed": ["P"], "beta": 3.8}, _girder_truth, 10),
}
