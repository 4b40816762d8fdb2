"""Workers kept busy, with a model that sleeps for times that vary tenfold.

The calls sleep on a simulated clock, which also runs while aklearn computes. So calls of minutes take no longer to
measure than calls of seconds, and other work on the machine does not count. ``--real`` sleeps on the real one.
"""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any
from unittest import mock

import numpy as np

import aklearn as ak
from aklearn.evaluation.executors.local import ExecutorRunner
from benchmarks.common import parser, show


def _late(seconds: float, call: Any, *arguments: Any) -> Any:
    time.sleep(seconds)
    return call(*arguments)


class Sleepers:
    """An executor whose calls each last from ``shortest`` to ten times that, evenly on a logarithmic scale."""

    def __init__(self, workers: int, shortest: float, seed: int, real: bool) -> None:
        self._max_workers, self._shortest, self._rng = workers, shortest, np.random.default_rng(seed)
        self._threads, self._skipped = ThreadPoolExecutor(workers) if real else None, 0.0
        self._due: list[tuple[float, Future[Any], Any]] = []
        self.spans: list[tuple[float, float]] = []
        self.began = self.now()

    def now(self) -> float:
        return time.monotonic() if self._threads else time.process_time() + self._skipped

    def submit(self, call: Any, *arguments: Any) -> Future[Any]:
        points = next(len(each) for each in arguments if isinstance(each, np.ndarray))
        start, seconds = self.now(), self._shortest * float(np.sum(10 ** self._rng.random(points)))
        self.spans.append((start, start + seconds))
        if self._threads:
            return self._threads.submit(_late, seconds, call, *arguments)
        self._due.append((start + seconds, Future(), call(*arguments)))
        return self._due[-1][1]

    def wait(self, seconds: float) -> None:
        """Until the next call ends."""
        if self._threads:
            return time.sleep(0.01)
        self._skipped += max(min((each[0] for each in self._due), default=0) - self.now(), 0)
        for each in [each for each in self._due if each[0] <= self.now()]:
            self._due.remove(each)
            each[1].set_result(each[2])
        return None

    def busy(self) -> float:
        """The share of the workers' time from the first start to the last."""
        starts, ends = np.transpose(self.spans)
        return float(np.sum(np.minimum(ends, starts[-1]) - starts) / (self._max_workers * (starts[-1] - starts[0])))


def timed(name: str, workers: int, keep_busy: bool, seed: int, shortest: float, real: bool) -> list[float]:
    problem, pool = ak.load(name), Sleepers(workers, shortest, seed, real)
    if name == "four-branch":  # a formula is never sent to an executor
        problem = ak.Problem(_four_branch, [ak.Normal(0, 1)] * 2, reference=problem.reference)
    with mock.patch.object(ExecutorRunner, "wait", lambda _, seconds: pool.wait(seconds)):
        result = ak.estimate(problem, executor=pool, keep_busy=keep_busy, seed=seed)
    assert result.interval and problem.reference
    holds = result.interval[0] <= problem.reference.pf <= result.interval[1]
    return [result.n_calls, pool.now() - pool.began, pool.busy(), holds]


def _four_branch(x: np.ndarray) -> float:
    across, along = abs(x[0] - x[1]), abs(x[0] + x[1])
    return min(3 + 0.1 * across**2 - along / np.sqrt(2), 7 / np.sqrt(2) - across)


def main() -> None:
    options = parser(__doc__, seeds=10)
    options.add_argument("problems", nargs="*", default=["four-branch", "girder-45"])
    options.add_argument("--shortest", type=float, default=30, help="seconds")
    options.add_argument("--real", action="store_true")
    arguments, rows = options.parse_args(), []
    for name in arguments.problems:
        for workers, keep_busy in ((1, False), (4, True), (8, True)):
            seeds = range(arguments.seeds)
            runs = np.array([timed(name, workers, keep_busy, s, arguments.shortest, arguments.real) for s in seeds])
            calls, seconds, busy, _ = np.median(runs, axis=0)
            rows.append([name, workers, f"{calls:g}", f"{seconds:.0f}", f"{busy:.1%}", f"{runs[:, 3].mean():.0%}"])
            print(*rows[-1], flush=True)
    show("problem|workers|median calls|seconds|busy|coverage", rows)


if __name__ == "__main__":
    main()
