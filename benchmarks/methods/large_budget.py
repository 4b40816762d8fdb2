"""The default beside subset simulation on the hard problems, with thousands of calls."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import aklearn as ak
from benchmarks.common import isolated, parser, seeds_of, show
from benchmarks.hard import CASES, hard


def one(name: str, method: str, budget: int, seed: int) -> tuple[Any, ...]:
    problem, start = hard(name), time.process_time()
    assert problem.reference is not None
    levels = 1 + 0.9 * np.floor(-np.log10(problem.reference.pf))  # so that subset simulation uses the whole budget
    chosen = ak.Subset(n=int(budget / levels / 10) * 10) if method == "subset" else ak.Auto()
    result = ak.estimate(problem, chosen, budget=budget, seed=seed)
    low, high = np.divide(result.interval or (0, 1), problem.reference.pf)
    shown = f"{high / low if low else np.inf:.2f}", "yes" if low <= 1 <= high else "no"
    return result.details.get("estimator"), result.n_calls, *shown, f"{time.process_time() - start:.0f}"


def main() -> None:
    options = parser(__doc__, seeds=3)
    options.add_argument("problems", nargs="*", default=list(CASES))
    options.add_argument("--budget", type=int, default=3000)
    arguments = options.parse_args()
    for name in arguments.problems:
        rows = []
        for seed in seeds_of(arguments):
            ours, peak = isolated(one, name, "auto", arguments.budget, seed)
            rows.append([name, *ours, f"{peak:.0f}", *one(name, "subset", arguments.budget, seed)[2:4]])
        show("problem|estimator|calls|ratio of the ends|holds|seconds|MB|subset's ratio|holds", rows, 2)


if __name__ == "__main__":
    from benchmarks.methods import large_budget  # so that the workers import its functions by name

    large_budget.main()
