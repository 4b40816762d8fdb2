"""Pf given proof loads, inspections and readings. The cases are ours."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import loky
import numpy as np
from scipy import stats

import aklearn as ak
from benchmarks.common import parser, seeds_of, show
from benchmarks.hard import structures
from problems.girder import stresses

LN = ak.Lognormal


def proof_load(load: float) -> ak.Problem:
    variables = {"R": LN(100, 20), "S": ak.Gumbel(50, 10)}
    return ak.Problem(lambda R, S: R - S, variables, vectorized=True, given=[ak.Survived(at={"S": load})])


def reading() -> ak.Problem:
    variables = {"R": stats.weibull_min(3, scale=10)}
    return ak.Problem(lambda R: R - 2, variables, vectorized=True, given=[ak.Measured("R", 6, std=1)])


def no_crack() -> ak.Problem:
    variables = {"a": LN(1, 0.8), "k": LN(3, 0.9), "d": ak.Exponential(1.5)}
    return ak.Problem(lambda a, k: 25 - a * k, variables, vectorized=True, given=["a < d"])


def girder() -> ak.Problem:
    areas = [LN(mean, cov=0.07) for mean in (*[8] * 6, 14, 15, 8, 8, 8, 14, 15, *[8] * 8)]
    variables = {"A": areas, "P": [ak.Gumbel(100, 20)] * 3, "fy": [LN(300, 21)] * 21}
    given = [ak.Survived(at={"P": 145})]
    return ak.Problem(stresses, variables, vectorized=True, limit_state="min(fy - abs(stress))", given=given)


def frame() -> ak.Problem:
    case = structures.five_storey()
    return ak.Problem(
        lambda wind, scores: {"sway": 0.05 - case.g(np.hstack([wind, scores]))},
        {"wind": case.variables[:3], "scores": case.variables[3:]},
        vectorized=True,
        limit_state="0.05 - sway",
        given=[ak.Measured("sway", 0.019, std=0.0007, at={"wind": [150, 100, 80]})],
    )


# A pile of 40 m whose shaft friction, in kN/m, was read every other metre. Its logarithm is a Gaussian field.
DEPTHS, LENGTH, FRICTION, ERROR = np.arange(40) + 0.5, 6.0, LN(50, cov=0.3), 0.1
LOGS = np.log(46) + 0.25 * np.sin(DEPTHS[::2] / 4) + 0.1 * np.cos(1.7 * DEPTHS[::2])
LOAD = ak.Gumbel(1000, 110)


def pile() -> ak.Problem:
    variables = {"friction": ak.Field(FRICTION, DEPTHS, LENGTH, terms=40), "load": LOAD}
    given = [ak.Measured(f"log(friction[{2 * i}])", value, std=ERROR) for i, value in enumerate(LOGS)]
    return ak.Problem(lambda friction, load: friction.sum(axis=1) - load, variables, vectorized=True, given=given)


def pile_reference(samples: int = 400_000) -> tuple[float, float]:
    """Before and after. The field is conditioned in closed form and sampled, and the load is integrated exactly."""
    variance, rng = np.log1p(0.3**2), np.random.default_rng(0)
    mean, covariance = (
        np.full(40, np.log(50) - variance / 2),
        variance * np.exp(-abs(DEPTHS[:, None] - DEPTHS) / LENGTH),
    )
    gain = covariance[:, ::2] @ np.linalg.inv(covariance[::2, ::2] + ERROR**2 * np.eye(20))
    laws = (mean, covariance), (mean + gain @ (LOGS - mean[::2]), covariance - gain @ covariance[::2])
    scale = 110 * np.sqrt(6) / np.pi
    load = stats.gumbel_r(1000 - np.euler_gamma * scale, scale)
    fields = (np.exp(rng.multivariate_normal(centre, spread, samples)) for centre, spread in laws)
    before, after = (float(load.sf(each.sum(axis=1)).mean()) for each in fields)
    return before, after


# With Pf before and after. The first four are by quadrature, and the next two by importance sampling.
CASES: dict[str, tuple[Callable[[], ak.Problem], Callable[[], tuple[float, float]]]] = {
    "proof-load-80": (lambda: proof_load(80), lambda: (8.315e-3, 1.980e-3)),
    "proof-load-100": (lambda: proof_load(100), lambda: (8.315e-3, 2.575e-4)),
    "reading": (reading, lambda: (7.968e-3, 3.538e-6)),
    "no-crack": (no_crack, lambda: (7.807e-4, 2.089e-5)),
    "girder": (girder, lambda: (4.961e-4, 3.819e-4)),
    "frame": (frame, lambda: (9.1e-4, 2.49e-5)),
    "pile": (pile, pile_reference),
}


def one(name: str, seed: int, before: float, after: float) -> list[Any]:
    start, result = time.process_time(), ak.estimate(CASES[name][0](), budget=300, seed=seed)
    assert result.interval and result.prior
    holds = [low <= pf <= high for pf, (low, high) in ((after, result.interval), (before, result.prior.interval))]
    return [result.n_calls, result.converged, abs(result.pf / after - 1), *holds, (time.process_time() - start)]


def main() -> None:
    options = parser(__doc__, seeds=10)
    options.add_argument("problems", nargs="*", default=list(CASES))
    arguments, rows = options.parse_args(), []
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        for name in arguments.problems:
            truth = CASES[name][1]()
            runs = [executor.submit(one, name, seed, *truth) for seed in seeds_of(arguments)]
            calls, converged, error, holds, prior, seconds = np.transpose([each.result() for each in runs])
            counts = (f"{each.sum():g}" for each in (converged, holds, prior))
            rows.append(
                [name, f"{np.median(calls):g}", f"{error.max():.1%}", *counts, f"{np.median(seconds / calls):.2f}"]
            )
    show("case|median calls|worst error|converged|covered|prior covered|seconds a call", rows)


if __name__ == "__main__":
    from benchmarks.problem import evidence  # so that the workers import its functions by name

    evidence.main()
