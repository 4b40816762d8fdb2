"""Sweeps, each judged by importance sampling on the model itself at every value."""

from __future__ import annotations

import functools
import time
from typing import Any

import loky
import numpy as np

import aklearn as ak
from benchmarks.common import parser, seeds_of, show

FLOOR = 1e-9  # below which a sweep gives only a bound


def _run_up(h: Any, T: Any, Hs: Any, c: Any) -> Any:
    return c - h - Hs / 3 / np.sqrt(2 * np.pi * Hs / (9.81 * T**2))


def _crack(a: Any, W: Any, S: Any, K: Any) -> Any:
    return K - S * np.sqrt(np.pi * a / 1000 / np.cos(np.pi * a / W))


def _cantilever(E: Any, X: Any, Y: Any, allowed: Any) -> Any:
    return allowed - 4e6 * np.hypot(Y / 3.4**2, X / 2.7**2) / (E * 2.7 * 3.4)


_WAVES = {"T": ak.Lognormal(6, 2), "Hs": ak.Lognormal(3, 1), "c": ak.Lognormal(10, 0.05)}
_PLATE = {"a": ak.Normal(25, 0.75), "W": ak.Normal(500, 5), "S": ak.Normal(100, 10), "K": ak.Normal("K0", cov=0.1)}
_BEAM = {"E": ak.Normal(2.9e7, 1.45e6), "X": ak.Normal(500, 100), "Y": ak.Normal(1000, 100)}
# The model, its variables, the parameter and its range. The last two span the catalogue's ladders.
CASES: dict[str, tuple[Any, dict[str, Any], str, tuple[float, float]]] = {
    "run-up": (_run_up, _WAVES, "h", (-2, 4)),
    "crack": (_crack, _PLATE, "K0", (52, 79)),
    "cantilever": (_cantilever, _BEAM, "allowed", (2.5, 3.04)),
}


def problem_of(name: str, value: float) -> ak.Problem:
    model, variables, parameter, _ = CASES[name]
    return ak.Problem(model, variables, parameters={parameter: value}, vectorized=True)


@functools.cache
def truth(name: str, value: float) -> float:
    return ak.estimate(problem_of(name, value), "is", tol=0.01, budget=3_000_000).pf


def swept(name: str, seed: int) -> list[Any]:
    (*_, parameter, ends), start = CASES[name], time.process_time()
    curve = ak.sweep(problem_of(name, ends[0]), {parameter: ends}, seed=seed)
    seconds = (time.process_time() - start) / curve.n_calls
    true = np.array([truth(name, value) for value in curve.values])
    one = ak.estimate(problem_of(name, sum(ends) / 2), seed=seed).n_calls
    error, holds = np.abs(curve.pf / true - 1)[true > FLOOR].max(), np.mean((curve.low <= true) & (true <= curve.high))
    return [curve.n_calls, one, curve.converged, error, holds, seconds]


def main() -> None:
    options = parser(__doc__, seeds=10)
    options.add_argument("problems", nargs="*", default=list(CASES))
    arguments, rows = options.parse_args(), []
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        for name in arguments.problems:
            runs = executor.map(swept, [name] * arguments.seeds, seeds_of(arguments))
            calls, one, converged, error, holds, seconds = np.transpose(list(runs))
            counts = (f"{each:g}" for each in (np.median(calls), np.median(one), converged.sum()))
            rows.append([name, *counts, f"{error.max():.1%}", f"{holds.mean():.1%}", f"{np.median(seconds):.2f}"])
    show("sweep|median calls|of one analysis|converged|worst error|band holds|seconds a call", rows)


if __name__ == "__main__":
    from benchmarks.questions import sweeps  # so that the workers import its functions by name

    sweeps.main()
