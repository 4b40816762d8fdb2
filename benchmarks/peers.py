"""The default method against Pystra 2.0 and OpenTURNS, which ``make peers`` installs for this benchmark alone.

The peers get each problem in standard normal space, and their default settings unless the name says otherwise.
"""

from __future__ import annotations

import functools
import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import joblib
import loky
import numpy as np

import aklearn as ak
from aklearn.models.model import Workplace
from aklearn.problem.problem import limit_of
from aklearn.studies.outcome import WRONG
from benchmarks.common import CORE, geometric_mean, parser, ratios, show
from benchmarks.hard import CASES, hard

TIME_LIMIT, _GRACE = 90.0, 1.3  # seconds for OpenTURNS's active learning; and times that, after which it is killed
Answer = tuple[float, str, int]  # Pf, the tool's own word for how it ended, and the calls


@dataclass
class Counted:
    """A problem's limit state over standard normal space."""

    problem: ak.Problem
    calls: int = 0

    def __call__(self, u: np.ndarray) -> np.ndarray:
        self.calls += len(u)
        x, limit = self.problem.to_physical(u), limit_of(self.problem)
        return limit.system.margin(limit.components(x, limit.model.run(x, Workplace("peer")).outputs).T)


def aklearn(problem: ak.Problem, seed: int, backend: str | None = None) -> Answer:
    result = ak.estimate(problem, ak.Auto(surrogate=ak.Kriging(backend=backend)), seed=seed)
    return result.pf, str(result.status), result.n_calls


def pystra(problem: ak.Problem, seed: int, subset: dict[str, int] | None = None) -> Answer:
    """With ``subset``, the options of its subset simulation, it runs PC-Kriging and the combined β rule."""
    import pystra as ra
    from pystra import active_learning as al

    g, names, model = Counted(problem), [f"u{i}" for i in range(problem.dimension)], ra.StochasticModel()
    for name in names:
        model.add_variable(ra.Normal(name, 0, 1))
    state = ra.LimitState(lambda **u: g(np.column_stack([np.ravel(u[name]) for name in names])))
    options: dict[str, Any] = {}
    if subset is not None:
        options = {
            "surrogate": "pc_kriging",
            "estimator": al.SubsetSimulationEstimator(**subset),
            "stopping_criterion": al.AllCriteria(
                criteria=(al.BetaBounds(consecutive=2), al.BetaStability(consecutive=2))
            ),
        }
    result = al.ActiveLearning(model, state, rng=seed, **options).run()
    return result.failure_probability, str(result.status), g.calls


def _subset_sampling(g: Callable[[np.ndarray], np.ndarray], d: int, seed: int) -> Any:
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(d, 1, func_sample=lambda u: g(np.array(u))[:, None])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(d)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    algorithm.setBlockSize(1000)  # its default 10,000 points a level, in blocks
    algorithm.setMaximumOuterSampling(10)
    return algorithm


def openturns(problem: ak.Problem, seed: int) -> Answer:
    algorithm = _subset_sampling(g := Counted(problem), problem.dimension, seed)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), "converged", g.calls  # it has no other way to end


def _openturns_active(problem: ak.Problem, seed: int, calls: Any, pipe: Connection) -> None:
    import openturns as ot
    from openturns import experimental

    signal.setitimer(signal.ITIMER_PROF, _GRACE * TIME_LIMIT)
    g, d, deadline = Counted(problem), problem.dimension, time.process_time() + TIME_LIMIT

    def shared(u: np.ndarray) -> np.ndarray:
        calls.value += len(u)
        return g(u)

    simulation = _subset_sampling(shared, d, seed)
    u = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(-5, 5)] * d), max(10, 2 * d)).generate()
    values, basis = shared(np.array(u))[:, None], ot.ConstantBasisFactory(d).build()
    fitter = ot.GaussianProcessFitter(u, ot.Sample(values), ot.MaternModel(d), basis)
    learner = experimental.ActiveLearningUFunction(0.0, 2.0)
    try:
        algorithm = experimental.ActiveLearningReliabilityAlgorithm(fitter, simulation, learner)
        algorithm.setSimulationAlgorithmSeed(seed)
        algorithm.setConvergenceCriterion(algorithm.ACTIVE_LEARNING)
        algorithm.setStopCallback(lambda: time.process_time() > deadline)
        algorithm.run()
        unfinished = "time_limit" if time.process_time() > deadline else "budget_exhausted"
        status = "converged" if algorithm.getHasConverged() else unfinished
        pipe.send((algorithm.getResult().getProbabilityEstimate(), status))
    except (RuntimeError, TypeError):  # as which it raises its own errors
        pipe.send((0.0, "error"))


def openturns_active(problem: ak.Problem, seed: int) -> Answer:
    """Its active learning by the U function around its subset sampling, from a Latin hypercube and a Matérn kernel.

    It stops at U = 2, after its default of 100 more calls, or at the time limit. Its sampling never ends on a surrogate
    that does not fail, so it runs in a process that a timer ends, and such a run has no estimate.
    """
    context = multiprocessing.get_context("fork")
    calls, (ours, theirs) = context.Value("i"), context.Pipe()
    process = context.Process(target=_openturns_active, args=(problem, seed, calls, theirs))
    process.start()
    process.join()
    pf, status = ours.recv() if ours.poll() else (0.0, "time_limit")
    return pf, status, calls.value


TOOLS: dict[str, Callable[[ak.Problem, int], Answer]] = {
    "aklearn": aklearn,
    "aklearn-sklearn": functools.partial(aklearn, backend="sklearn"),
    "pystra": pystra,
    "pystra-pck": functools.partial(pystra, subset={}),
    "pystra-pck-10000": functools.partial(pystra, subset={"n_samples": 10_000}),
    "openturns": openturns,
    "openturns-active": openturns_active,
}


@functools.cache
def warm_up(tool: str) -> None:
    """Imports are no part of the time a call."""
    TOOLS[tool](ak.Problem(lambda x: 2 - x[:, 0], [ak.Normal(0, 1)] * 2, vectorized=True), 0)


def _seconds() -> float:
    """Of the processor, in this process and in those that it has awaited."""
    return sum(os.times()[:4])


def run(tool: str, name: str, seed: int) -> dict[str, Any]:
    problem = hard(name) if name in CASES else ak.load(name)
    assert problem.reference is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warm_up("openturns" if tool == "openturns-active" else tool)
        start = _seconds()
        pf, status, calls = TOOLS[tool](problem, seed)
    labels = {"problem": name, "method": tool, "reference": problem.reference.pf, "interval": None}
    return {**labels, "pf": float(pf), "status": status, "n_calls": calls, "seconds": _seconds() - start}


def report(study: ak.Study, tools: list[str], names: list[str]) -> None:
    print(study, "\n")
    table, rows = {(row["problem"], row["method"]): row for row in study.table()}, []
    for tool in tools:
        own = [each for each in study.runs if each["method"] == tool]
        errors, status = np.abs(ratios(own) - 1), np.array([each["status"] for each in own])
        # Pystra's word for a run whose stop rule held, but whose last sample was too small for a CoV of 0.1.
        claimed, coarse = status == "converged", status == "sampling_precision"
        counts = errors <= 0.1, claimed, claimed & (errors > WRONG), coarse, coarse & (errors > WRONG)
        calls = geometric_mean(table[name, tool]["calls"] for name in names)
        per_call = geometric_mean(each["seconds"] / each["n_calls"] for each in own)
        rows.append([tool, len(own), f"{calls:.0f}", *map(np.sum, counts), f"{per_call:.2g}"])
    show("tool|runs|calls|within 10 %|converged|wrong|stopped but imprecise|of which off|seconds a call", rows)
    for peer in (tool for tool in tools if "aklearn" in tools and not tool.startswith("aklearn")):
        right = [name for name in names if table[name, peer]["error"] <= 0.1]
        for measure in ("calls", "error", "seconds"):
            wins = [name for name in right if table[name, peer][measure] < table[name, "aklearn"][measure]]
            print(f"{peer} has a median error within 10 % and wins on {measure}: {', '.join(wins) or 'nowhere'}")


def main() -> None:
    options = parser(__doc__, seeds=3)
    options.add_argument("problems", nargs="*", help="by default the core problems of up to 10 variables")
    options.add_argument("--tools", nargs="+", choices=TOOLS, default=list(TOOLS))
    options.add_argument("--hard", action="store_true", help="run the hard problems")
    arguments = options.parse_args()
    names = (
        arguments.problems or list(CASES) * arguments.hard or [name for name in CORE if ak.load(name).dimension <= 10]
    )
    jobs = [(tool, name, seed) for seed in range(arguments.seeds) for name in names for tool in arguments.tools]
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        runs = executor.map(joblib.Memory(arguments.store, verbose=0).cache(run), *zip(*jobs, strict=True))
        study = ak.Study(sorted(runs, key=lambda each: names.index(each["problem"])))
    report(study, arguments.tools, names)


if __name__ == "__main__":
    from benchmarks import peers  # so that the workers import its functions by name

    peers.main()
