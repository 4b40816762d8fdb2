"""The gate's runs. Their seeds are fixed, and are never to be used in tuning."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from benchmarks import hard
from benchmarks.common import CORE
from benchmarks.questions import designs, sweeps
from benchmarks.simulators import SIMULATORS
from benchmarks.surrogates import vectors

FIRST_SEED = 20
BUDGET, SHORT_BUDGET, DESIGN_BUDGET = 300, 50, 200
BATCH = 8
_LARGE = ("lognormal-sum-40", "lognormal-sum-100", "frame-110")  # whose runs take a minute, and so get one seed
SLOW_TO_CONVERGE = ("layered-slope", "bladed-disk", "plastic-frame", "pipeline", "field-slope", "hot-plate")


class Job(NamedTuple):
    """``problem`` is a name within the ``set``, or the seed of a generated one."""

    set: str
    problem: str | int
    seed: int


def _jobs(name: str, problems: Iterable[str | int], seeds: int) -> list[Job]:
    return [Job(name, problem, FIRST_SEED + i) for problem in problems for i in range(seeds)]


ALL = [
    *_jobs("catalogue", (name for name in CORE if name not in _LARGE), 2),
    *_jobs("catalogue", _LARGE, 1),
    *_jobs("batches", ["four-branch"], 20),
    *_jobs("batches", ["girder-45"], 4),
    *_jobs("sweeps", sweeps.CASES, 3),
    *_jobs("designs", designs.CASES, 2),
    *_jobs("generated", range(1000, 1128), 1),
    *_jobs("vectors", (name for name in vectors.PROBLEMS if name != "tower"), 3),
    *_jobs("short", hard.CASES, 2),
    *_jobs("hard", (name for name in hard.CASES if name not in SLOW_TO_CONVERGE), 3),
    *_jobs("hard", SLOW_TO_CONVERGE, 2),
    *_jobs("simulators", SIMULATORS, 3),
]
QUICK = [
    *_jobs("catalogue", (name for name in CORE if name not in _LARGE), 1),
    *_jobs("batches", ["four-branch"], 4),
    *_jobs("sweeps", sweeps.CASES, 1),
    *_jobs("designs", ["column", "short-column"], 1),
    *_jobs("generated", range(1000, 1016), 1),
    *_jobs("vectors", ["girder-45", "yearly", "piping"], 1),
    *_jobs("hard", ["absorber", "ishigami", "flood"], 1),
]
