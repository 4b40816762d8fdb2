"""The torque arm on CalculiX: the default method against importance sampling on the solver itself."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

import aklearn as ak
from aklearn.models.model import Workplace
from aklearn.problem.problem import limit_of
from benchmarks.common import parser, show

PROBLEM = Path(__file__).parents[2] / "examples" / "torque-arm" / "problem.toml"
REPLICATES, POINTS = 8, 64


def reference(problem: ak.Problem, centre: np.ndarray, workers: int) -> tuple[float, float]:
    """Pf and its CoV. The strength, the last variable, does not enter the solver and is integrated exactly."""
    limit, estimates = limit_of(problem), []

    def stress(x: np.ndarray) -> float:
        return float(limit.model.run(x[None], Workplace("reference")).outputs["stress"].max())

    with ThreadPoolExecutor(workers) as pool:
        for seed in range(REPLICATES):
            u = stats.qmc.MultivariateNormalQMC(centre, rng=seed).random(POINTS)
            weights = np.exp(0.5 * centre[:-1] @ centre[:-1] - u[:, :-1] @ centre[:-1])
            stresses = list(pool.map(stress, problem.to_physical(u)))
            estimates.append(np.mean(weights * limit.space.marginals[-1].law.cdf(stresses)))
    return float(np.mean(estimates)), float(stats.sem(estimates) / np.mean(estimates))


def main() -> None:
    arguments, problem = parser(__doc__, seeds=3).parse_args(), ak.load(PROBLEM)
    results = [ak.estimate(problem, budget=120, seed=seed) for seed in range(arguments.seeds)]
    assert results[0].explanation is not None
    centre = problem.to_standard(list(results[0].explanation.modes[0].point.values()))
    pf, cov = reference(problem, centre, arguments.workers)
    print(f"Importance sampling, {REPLICATES * POINTS} solver runs: Pf = {pf:.3e}, CoV {cov:.1%}")
    show(
        "seed|status|solver runs|Pf|error",
        [[r.seed, r.status, r.n_calls, f"{r.pf:.3e}", f"{r.pf / pf - 1:+.1%}"] for r in results],
        2,
    )


if __name__ == "__main__":
    main()
