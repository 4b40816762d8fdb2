"""The tool's own time and memory: prediction, growth with size, parallel calls, and opening a journal."""

from __future__ import annotations

import argparse
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import aklearn as ak
from aklearn.evaluation.evaluator import Evaluator
from aklearn.problem.problem import limit_of
from aklearn.storage.store import Store
from aklearn.surrogates.gp.kernel import CONSTANT, NOISE, STATIONARY, Kernel, initial_theta
from aklearn.surrogates.gp.posterior import Posterior
from benchmarks.common import isolated, show

LENGTH, NUGGET = 3 * 10**0.5, 1e-6


def posterior(n: int, trend: str = "constant") -> Posterior:
    x, theta = np.random.default_rng(0).standard_normal((n, 10)), initial_theta(10)
    theta[[STATIONARY, NOISE]] = 0.0, np.log(NUGGET)
    return Posterior(Kernel(trend=trend), theta, x, np.sin(x.sum(axis=1) / 3))


def gpytorch_predictor(ours: Posterior) -> Callable[[np.ndarray], Any]:
    import gpytorch
    import torch

    likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=gpytorch.constraints.Positive()).double()
    model = gpytorch.models.ExactGP(torch.tensor(ours.x), torch.tensor(ours.y), likelihood)
    kernel = gpytorch.kernels.RBFKernel(ard_num_dims=10).double()
    kernel.lengthscale, likelihood.noise = LENGTH, NUGGET
    model.forward = lambda x: gpytorch.distributions.MultivariateNormal(torch.zeros(len(x), dtype=x.dtype), kernel(x))
    model.eval()

    def predict(x: np.ndarray) -> Any:
        with torch.no_grad(), gpytorch.settings.fast_pred_var():
            normals = (model(block) for block in torch.tensor(x).split(2000))
            return [(normal.mean, normal.stddev) for normal in normals]

    return predict


def prediction() -> None:
    ours, full, x = posterior(200), posterior(200, "quadratic"), np.random.default_rng(1).standard_normal((200_000, 10))
    kernel = kernels.ConstantKernel(CONSTANT) + kernels.RBF(np.full(10, LENGTH))
    theirs, torch_predict = GaussianProcessRegressor(kernel, alpha=NUGGET, optimizer=None), gpytorch_predictor(ours)
    theirs.fit(ours.x, ours.y)
    np.testing.assert_allclose(ours.predict(x[:100]), theirs.predict(x[:100], return_std=True), atol=1e-3)
    block, factor = np.random.default_rng(2).standard_normal((200, 1000)).T, np.asfortranarray(ours.factor)

    def multiply() -> None:
        for _ in range(len(x) // len(block)):  # from the right and in blocks, the quickest way found
            blas.dtrmm(1.0, factor, block, side=1, lower=True, trans_a=True)

    tasks: dict[str, Callable[[], Any]] = {
        "aklearn": lambda: ours.predict(x),
        "aklearn with the quadratic trend": lambda: full.predict(x),
        "scikit-learn": lambda: theirs.predict(x, return_std=True),
        "GPyTorch": lambda: torch_predict(x),
        "the triangular multiply alone": multiply,
    }
    # In turns, so that a busy spell of the machine falls on all alike.
    rounds = [[timeit.timeit(task, number=1) for task in tasks.values()] for _ in range(9)]
    times = dict(zip(tasks, np.min(rounds, axis=0), strict=True))
    rows = [[name, f"{seconds:.2f}", f"{seconds / times['aklearn']:.2f}"] for name, seconds in times.items()]
    show("mean and σ at 200,000 points from 200|seconds|relative", rows)


def growth() -> None:
    rows = []
    for n, m in ((200, 200_000), (200, 2_000_000), (2000, 200_000)):
        fitted, x = posterior(n, "quadratic"), np.random.default_rng(1).standard_normal((m, 10))
        start = time.perf_counter()
        fitted.predict(x)
        seconds = time.perf_counter() - start
        tracemalloc.start()
        fitted.predict(x)
        rows.append([f"{n:,}", f"{m:,}", f"{seconds:.2f}", f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f}"])
        tracemalloc.stop()
    show("training points|population|seconds|MB besides the inputs", rows, 0)
    rows = [
        [f"{n:,}", f"{seconds:.1f}", f"{memory:.0f}"]
        for n in (200, 2000)
        for seconds, memory in [isolated(one_step, n)]
    ]
    show("auto's first step from a warm start of|seconds|peak MB", rows, 0)


def one_step(n: int) -> float:
    problem = ak.load("cantilever-tube")
    job = ak.AskTell(problem, budget=n + 10)
    job.tell(ak.estimate(problem, "mc", budget=n).calls)
    return timeit.timeit(job.ask, number=1)


def whole_run(name: str, backend: str) -> tuple[int, float]:
    (run,) = ak.study(name, ak.Auto(surrogate=ak.Kriging(backend=backend)), seeds=1, trace=False).runs
    return run["n_calls"], run["seconds"]


def memory() -> None:
    rows = []
    for name in ("oscillator", "i-beam-6", "frame-110"):
        for backend in ("gpytorch", "sklearn"):
            (calls, seconds), peak = isolated(whole_run, name, backend)
            rows.append([name, backend, calls, f"{seconds:.1f}", f"{peak:.0f}"])
    show("auto|back end|calls|seconds, imports included|peak MB", rows, 2)


def sleepy_four_branch(x: np.ndarray) -> float:
    time.sleep(2)
    along, across = (x[0] + x[1]) / 2**0.5, x[0] - x[1]
    return min(3 + 0.1 * across**2 - abs(along), 7 / 2**0.5 - abs(across))


def workers() -> None:
    problem, rows = ak.Problem(sleepy_four_branch, [ak.Normal(0, 1)] * 2), []
    for count in (1, 8):
        start = time.perf_counter()
        result = ak.estimate(problem, workers=count)
        rows.append([count, result.n_calls, f"{time.perf_counter() - start:.1f}", f"{result.pf / 2.2228e-3:.3f}"])
    show("workers, 2 s a call|calls|seconds|Pf/reference", rows, 0)
    for batch in (1, 8):
        calls = ak.study("four-branch", batch=batch, trace=False).table()[0]["calls"]
        print(f"Median calls over 10 seeds, batch {batch}: {calls:.0f}")


def journal() -> None:
    problem = ak.Problem(lambda x: 5 - x[:, 0], [ak.Normal(0, 1)] * 10, vectorized=True)
    with tempfile.TemporaryDirectory() as folder:
        ak.estimate(problem, "mc", budget=100_000, store=folder)
        start = time.perf_counter()
        store = Store(limit_of(problem), folder)
        calls = Evaluator(limit_of(problem), store, None, budget=1).n_calls
        print(f"A journal of {calls:,} calls in 10 variables opens in {time.perf_counter() - start:.2f} s")
        store.close()


def main() -> None:
    parts = {part.__name__: part for part in (prediction, growth, memory, workers, journal)}
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in options.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
