"""The default method against Pystra 2.0 and OpenTURNS, which ``make peers`` installs for this benchmark alone.

The peers get each problem in standard normal space, with their default settings. Pystra has the same budget.
A peer's run that passes the time limit is cut off, and counts as not converged.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import loky
import numpy as np

import aklearn as ak
from aklearn.evaluation.model import Workplace
from benchmarks.common import CORE, geometric_mean, parser, ratios, show, study_options

BUDGET = 400
Answer = tuple[float, bool]  # Pf, and whether the tool calls it converged
Model = Callable[[np.ndarray], np.ndarray]


class OutOfTime(BaseException):
    """Not an Exception, which a peer would take for a failure of the model."""


def pystra(g: Model, d: int, seed: int, pc_kriging: bool) -> Answer:
    import pystra as ra
    from pystra import active_learning as al

    model = ra.StochasticModel()
    for i in range(d):
        model.add_variable(ra.Normal(f"u{i}", 0, 1))
    state = ra.LimitState(lambda **u: g(np.column_stack([np.ravel(u[f"u{i}"]) for i in range(d)])))
    options: dict[str, Any] = {"max_iterations": BUDGET - (max(30, 5 * d) if pc_kriging else max(12, 2 * d))}
    if pc_kriging:
        rule = al.AllCriteria(criteria=(al.BetaBounds(consecutive=2), al.BetaStability(consecutive=2)))
        options |= {"surrogate": "pc_kriging", "estimator": al.SubsetSimulationEstimator(), "stopping_criterion": rule}
    result = al.ActiveLearning(model, state, rng=seed, **options).run()
    return result.failure_probability, result.converged


def openturns(g: Model, d: int, seed: int) -> Answer:
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(d, 1, func_sample=lambda u: g(np.array(u))[:, None])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(d)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    algorithm.setBlockSize(1000)  # its default 10,000 points a level, in blocks
    algorithm.setMaximumOuterSampling(10)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), True


PEERS: dict[str, Callable[[Model, int, int], Answer]] = {
    "pystra": partial(pystra, pc_kriging=False),
    "pystra-pck": partial(pystra, pc_kriging=True),
    "openturns": openturns,
}


def run_peer(peer: str, name: str, seed: int, seconds: float) -> dict[str, Any]:
    problem, calls = ak.load(name), 0
    assert problem.reference is not None

    def g(u: np.ndarray) -> np.ndarray:
        nonlocal calls
        if time.perf_counter() - start > seconds:
            raise OutOfTime
        calls, x, limit = calls + len(u), problem.to_physical(u), problem._limit
        return limit.components(x, limit.model.run(x, Workplace("peer")).outputs)[:, 0]

    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            pf, converged = PEERS[peer](g, problem.dimension, seed)
            status = "converged" if converged else "not_converged"
        except OutOfTime:
            pf, status = 0.0, "interrupted"
    labels = {"problem": name, "method": peer, "reference": problem.reference.pf, "interval": None}
    return {**labels, "pf": float(pf), "status": status, "n_calls": calls, "seconds": time.perf_counter() - start}


def main() -> None:
    options = parser(__doc__, seeds=1)
    options.add_argument("problems", nargs="*", help="by default the core problems of up to 10 variables")
    options.add_argument("--seconds", type=float, default=30, help="the time limit of a peer's run")
    arguments = options.parse_args()
    names = arguments.problems or [name for name in CORE if ak.load(name).dimension <= 10]
    runs = ak.study(names, budget=BUDGET, **study_options(arguments)).runs
    jobs = [
        (peer, name, seed, arguments.seconds) for peer in PEERS for name in names for seed in range(arguments.seeds)
    ]
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        runs += executor.map(run_peer, *zip(*jobs, strict=True))
    study = ak.Study(sorted(runs, key=lambda run: names.index(run["problem"])))
    print(study, "\n")
    table, rows = {(row["problem"], row["method"]): row for row in study.table()}, []
    for tool in ("auto", *PEERS):
        own = [run for run in runs if run["method"] == tool]
        errors, claimed = np.abs(ratios(own) - 1), np.array([run["status"] == "converged" for run in own])
        calls = geometric_mean(table[name, tool]["calls"] for name in names)
        per_call = geometric_mean(table[name, tool]["seconds"] / table[name, tool]["calls"] for name in names)
        counts = np.sum(errors <= 0.1), claimed.sum(), np.sum(claimed & (errors > 0.2))
        cut = sum(run["status"] == "interrupted" for run in own)
        rows.append([tool, len(own), f"{calls:.0f}", *counts, cut, f"{per_call:.2g}"])
    show("tool|runs|calls|within 10 %|converged|wrong converged|cut off|seconds a call", rows)
    for peer in PEERS:
        right = [name for name in names if table[name, peer]["worst_error"] <= 0.1]
        for measure in ("calls", "error", "seconds"):
            wins = [name for name in right if table[name, peer][measure] < table[name, "auto"][measure]]
            print(f"{peer} is always within 10 % and wins on {measure}: {', '.join(wins) or 'nowhere'}")


if __name__ == "__main__":
    main()
