"""The lattice tower's reference, from the fast solver beside its deck."""

from __future__ import annotations

import runpy
from pathlib import Path

import numpy as np
from scipy import stats

import aklearn as ak
from aklearn.problem.problem import limit_of

PROBLEM = Path(__file__).parents[2] / "examples" / "lattice-tower" / "problem.toml"
_LOADS, _SHIFT = range(12, 17), 3.0  # the winds and the pull


def stresses(x: np.ndarray) -> np.ndarray:
    solve = runpy.run_path(str(PROBLEM.with_name("tower.py")))["stresses"]
    return solve(x[:, :4], x[:, 4:8], x[:, 8:12], x[:, 12:16], x[:, 16], x[:, 17])


def reference(blocks: int, size: int = 5000, **parameters: float) -> tuple[float, float]:
    """Pf and its CoV, by importance sampling on the loads."""
    problem, rng, means = ak.load(PROBLEM).with_parameters(parameters), np.random.default_rng(0), []
    single, strength = _SHIFT * np.eye(problem.dimension)[_LOADS], limit_of(problem).space.marginals[-1].law
    centres = np.vstack([single, single.sum(axis=0) / 2, 0 * single[0]])
    for _ in range(blocks):
        u = rng.standard_normal((size, problem.dimension)) + centres[rng.integers(len(centres), size=size)]
        weights = 1 / np.exp(u @ centres.T - 0.5 * np.sum(centres**2, axis=1)).mean(axis=1)
        means.append(np.mean(weights * -np.expm1(strength.logsf(np.abs(stresses(problem.to_physical(u)))).sum(axis=1))))
    return float(np.mean(means)), float(stats.sem(means) / np.mean(means))


if __name__ == "__main__":
    print("Pf {:.4g}, CoV {:.2%}".format(*reference(200)))
