"""The default on three stochastic models of ours, whose references have a CoV of 1 %, and on one with mesh noise."""

from __future__ import annotations

import time
from typing import Any

import loky
import numpy as np

import aklearn as ak
from benchmarks.common import parser, seeds_of, show, study_options, totals
from benchmarks.hard.formulas import holed_plate

GRAVITY, STEP, STEPS = 9.81, 0.02, 400


def _normals(seed: np.ndarray, count: int) -> np.ndarray:
    return np.array([np.random.default_rng(each).standard_normal(count) for each in seed]).T


def scattered(resistance: Any, load: Any, seed: Any) -> Any:
    """With model errors of 10 % and 25 %."""
    first, second = _normals(seed, 2)
    return resistance * np.exp(0.1 * first) - load * np.exp(0.25 * second)


def blade(wind: Any, turbulence: Any, strength: Any, seed: Any) -> Any:
    """A wind turbine's largest moment in ten minutes, whose Gumbel scatter grows with the wind and the turbulence."""
    gust = np.array([np.random.default_rng(each).gumbel() for each in seed])
    steady = 0.12 * wind + 6 * np.exp(-((wind - 12) ** 2) / 49)
    return strength - steady - turbulence * (5.6 + 0.75 * wind) * (1.1 + 0.3 * gust)


def shaken(intensity: Any, period: Any, strength: Any, damping: Any, capacity: Any, seed: Any) -> Any:
    """The ductility that a record of white noise demands of an elastic-plastic oscillator."""
    omega, limit, steps = 2 * np.pi / period, GRAVITY * strength, np.arange(STEPS)
    envelope = np.minimum(np.minimum(steps / 50, 1), np.exp(2 - steps / 125))
    displacement, velocity, spring, peak = np.zeros((4, len(seed)))
    for ground in GRAVITY * intensity * envelope[:, None] * _normals(seed, STEPS):
        velocity = velocity - STEP * (ground + 2 * damping * omega * velocity + spring)
        displacement = displacement + STEP * velocity
        spring, peak = np.clip(spring + omega**2 * STEP * velocity, -limit, limit), np.maximum(peak, abs(displacement))
    return capacity - peak * omega**2 / limit


_LN = ak.Lognormal
_OSCILLATOR = {"period": _LN(0.6, 0.06), "strength": _LN(0.35, 0.04), "damping": _LN(0.05, 0.015)}
CASES: dict[str, tuple[Any, dict[str, Any], float]] = {
    "scattered": (scattered, {"resistance": _LN(300, 30), "load": _LN(80, 20)}, 1.853e-4),
    "blade": (blade, {"wind": ak.Weibull(9, 4.7), "turbulence": _LN(0.14, 0.03), "strength": _LN(16, 1.3)}, 4.106e-4),
    "shaken": (shaken, {"intensity": _LN(0.15, 0.07), **_OSCILLATOR, "capacity": _LN(5, 1)}, 3.628e-3),
}


def problem_of(name: str) -> ak.Problem:
    model, variables, pf = CASES[name]
    return ak.Problem(
        model, variables, vectorized=True, noise="stochastic", name=name, reference=ak.Reference(pf, 0.01)
    )


def one(name: str, budget: int, seed: int) -> list[float]:
    start, result = time.process_time(), ak.estimate(problem_of(name), budget=budget, seed=seed)
    low, high = np.divide(result.interval or (0, 1), CASES[name][2])
    is_counted = result.details.get("estimator") == "counting"
    ratio = high / low if low else np.inf
    return [result.pf / CASES[name][2], low <= 1 <= high, ratio, is_counted, time.process_time() - start]


def meshed() -> ak.Problem:
    """Its reference is by importance sampling on the model without its noise."""
    noisy, smooth = holed_plate(), holed_plate(error=0)
    truth = ak.estimate(ak.Problem(smooth.g, smooth.variables, vectorized=True), "is", tol=0.01, budget=10**6)
    return ak.Problem(noisy.g, noisy.variables, vectorized=True, noise="numerical", reference=ak.Reference(truth.pf))


def main() -> None:
    options = parser(__doc__, seeds=20)
    options.add_argument("problems", nargs="*", default=[*CASES, "holed-plate"])
    options.add_argument("--budgets", type=int, nargs="+", default=[100, 300, 3000])
    arguments, rows = options.parse_args(), []
    if "holed-plate" in arguments.problems:
        arguments.problems.remove("holed-plate")
        study = ak.study({"holed-plate": meshed()}, budget=300, **study_options(arguments))
        print(study, totals(study.runs), "", sep="\n")
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        for name, budget in ((name, budget) for name in arguments.problems for budget in arguments.budgets):
            runs = executor.map(one, [name] * arguments.seeds, [budget] * arguments.seeds, seeds_of(arguments))
            off, holds, ratio, counted, seconds = np.transpose(list(runs))
            spread = "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(off, [0.5, 0.1, 0.9]))
            shown = f"{holds.mean():.0%}", f"{np.median(ratio):.3g}", f"{counted.mean():.0%}", f"{seconds.mean():.1f}"
            rows.append([name, budget, spread, *shown])
    show("model|budget|over the truth (10 to 90 %)|coverage|ratio of the ends|by counting|seconds", rows)


if __name__ == "__main__":
    from benchmarks.surrogates import noisy  # so that the workers import its functions by name

    noisy.main()
