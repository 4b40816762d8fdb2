"""How often the interval holds on small problems that mislead a surrogate, over more seeds than the tests can run."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import loky
import numpy as np

import aklearn as ak
from benchmarks.cases import pitfalls
from benchmarks.common import parser, seeds_of, show
from benchmarks.gate.rules import holds

_SMALL: dict[str, Any] = {"n": 2000, "cov": 0.2}  # samples, which keep the published methods quick
CASES: dict[str, tuple[Callable[[], ak.Problem], dict[str, Any]]] = {
    "resonance": (pitfalls.resonance, {"budget": 120}),
    "steeper-footing": (pitfalls.steeper_footing, {"budget": 100}),
    "rounded": (pitfalls.rounded, {"budget": 100}),
    "rounded-as-noise": (partial(pitfalls.rounded, "numerical"), {"budget": 100}),
    "capped": (pitfalls.capped, {"budget": 120, "tol": 0.15}),
    "clipped": (pitfalls.clipped, {"budget": 200, "tol": 0.3}),
    "rippled-ak-mcs": (pitfalls.rippled, {"budget": 70, "method": ak.AKMCS(population=20_000, cov=0.1)}),
    "rippled-rasa": (pitfalls.rippled, {"budget": 70, "method": ak.RASA(**_SMALL)}),
    "rippled-ak-ss": (pitfalls.rippled, {"budget": 70, "method": ak.AKSS(**_SMALL)}),
}


def _run(name: str, seed: int) -> tuple[int, bool, bool, float]:
    """The calls, whether it converged, whether the interval holds, and the relative error."""
    make, options = CASES[name]
    problem = make()
    reference = problem.reference
    assert reference is not None
    with warnings.catch_warnings(action="ignore"):
        result = ak.estimate(problem, seed=seed, **options)
    low, high = result.interval or (0, 1)
    held = holds(result.pf, low, high, reference.pf, reference.cov)
    return result.n_calls, result.converged, held, result.pf / reference.pf - 1


def main() -> None:
    options = parser(__doc__, seeds=40)
    options.add_argument("cases", nargs="*", default=list(CASES))
    arguments, table = options.parse_args(), []
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        for name in arguments.cases:
            calls, converged, held, errors = np.array(list(executor.map(partial(_run, name), seeds_of(arguments)))).T
            counts = (f"{each:.0f}" for each in (np.median(calls), converged.sum(), held.sum()))
            table.append([name, len(calls), *counts, f"{np.median(errors):+.1%}", f"{max(errors, key=abs):+.1%}"])
    show("problem|runs|median calls|converged|interval holds|median error|worst error", table)


if __name__ == "__main__":
    main()
