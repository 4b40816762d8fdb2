"""Makes the stored sets: a run folder for each problem and seed, and points on the true limit state.

A set that is there is kept, so this can be resumed. All of them take a quarter of an hour on two cores.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import loky
import numpy as np

import aklearn as ak
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.run import ActiveRun, Run
from aklearn.analyses.session import session
from aklearn.base.arrays import Array, resample
from aklearn.evaluation.evaluator import Evaluator
from aklearn.methods.base import prepared
from aklearn.problem.problem import analysed_limit_of
from aklearn.storage.store import Store
from benchmarks.code import ROOT
from benchmarks.common import parser, seeds_of
from benchmarks.hard import CASES
from benchmarks.runs import SETS
from benchmarks.simulators import SIMULATORS
from benchmarks.surrogates.vectors import PROBLEMS

BUDGET, TOL = 160, 0.05
_RECORDED_TOL = 0.02  # so that the calls go on beyond where a rule at TOL would stop
_SAMPLES, _POINTS = 1000, 300  # of importance sampling on the model, and on its limit state
_DOUBT = 2.0  # on σ, so that the samples also cover where the surrogate is too sure
_INWARDS, _ITERATIONS = 0.8, 3  # of a failing point's distance, where a safe one is sought; and of regula falsi
_NAMES: dict[str, Iterable[str]] = {"hard": CASES, "vectors": PROBLEMS, "simulators": SIMULATORS}


class Stored(NamedTuple):
    set: str
    problem: str
    seed: int
    root: Path

    @property
    def folder(self) -> Path:
        return self.root / f"{self.set}-{self.problem}-{self.seed}"

    @property
    def surface(self) -> Path:
        """Holds the points ``u``, their ``g`` and outputs, and the mean ``depth`` of failure. It is written last."""
        return self.folder / "surface.npz"


def run_on(store: Store, problem: ak.Problem, method: ak.Auto, seed: int) -> ActiveRun:
    """A run that has the store's calls, and can make no others."""
    evaluator = Evaluator(analysed_limit_of(problem), store, None, budget=BUDGET, seed=seed)
    run = prepared(method, Run(evaluator, seed, TOL, lambda: 1, "stop"))
    assert isinstance(run, ActiveRun)
    return run


def _surface(run: ActiveRun, true: Run) -> tuple[Array, float]:
    """Points near the true limit state, about as dense as failure is there, and the mean of -g over the failures."""
    data, rng = run.evaluator.data(), true.rng
    posterior = ImportanceSampler(rng).integrate(run.trainer.fit(data, "stop").inflated(_DOUBT), data.u)
    rows = rng.permutation(len(posterior.u))[:_SAMPLES]
    u, weights = posterior.u[rows], posterior.weights[rows]
    g = true.g(u)
    if not (weights := weights * (g <= 0) * np.isfinite(g)).any():
        return u[:0], np.nan
    depth, rows = float(weights @ np.where(weights > 0, -g, 0) / weights.sum()), resample(weights, _POINTS, rng)
    outer, g_outer = u[rows], g[rows]
    inner = _INWARDS * outer * (true.g(_INWARDS * outer) > 0)[:, None]
    g_inner = true.g(inner)
    for _ in range(_ITERATIONS):
        middle = inner + (g_inner / (g_inner - g_outer))[:, None] * (outer - inner)
        safe = (g := true.g(middle)) > 0
        inner[safe], g_inner[safe], outer[~safe], g_outer[~safe] = middle[safe], g[safe], middle[~safe], g[~safe]
    return middle, depth


def make(stored: Stored, problem: ak.Problem) -> None:
    limit = analysed_limit_of(problem)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ak.estimate(problem, seed=stored.seed, budget=BUDGET, tol=_RECORDED_TOL, store=stored.folder)
    with closing(Store(limit, stored.folder)) as calls, session(limit, None, False) as opened:
        evaluator = Evaluator(limit, *opened, budget=_SAMPLES + (_ITERATIONS + 2) * _POINTS)
        true = Run(evaluator, stored.seed, TOL, lambda: 1, "stop")
        u, depth = _surface(run_on(calls, problem, ak.Auto(), stored.seed), true)
        outputs = {f"output {name}": each for name, each in evaluator.outputs(limit.space.to_physical(u)).items()}
        np.savez_compressed(stored.surface, allow_pickle=False, u=u, g=true.g(u), depth=depth, **outputs)


def _made(stored: Stored) -> Stored:
    make(stored, SETS[stored.set](stored.problem))
    return stored


def options(description: str | None) -> argparse.ArgumentParser:
    """The seeds are those kept for tuning, and never the gate's."""
    made = parser(description, seeds=1, first_seed=100)
    made.add_argument("names", nargs="*", help="sets or problems; all by default")
    made.set_defaults(store=ROOT / "build" / "replay")
    return made


def chosen(arguments: argparse.Namespace) -> list[Stored]:
    return [
        Stored(kind, name, seed, Path(arguments.store))
        for kind, names in _NAMES.items()
        for name in names
        for seed in seeds_of(arguments)
        if not arguments.names or {kind, name} & set(arguments.names)
    ]


def main() -> None:
    arguments = options(__doc__).parse_args()
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        for stored in executor.map(_made, [each for each in chosen(arguments) if not each.surface.exists()]):
            print(stored.folder, flush=True)


if __name__ == "__main__":
    from benchmarks.replay.sets import main as by_name  # so that the workers can import what they are sent

    by_name()
