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


def jobs_of(name: str, problems: Iterable[str | int], seeds: int) -> list[Job]:
    return [Job(name, problem, FIRST_SEED + i) for problem in problems for i in range(seeds)]


ALL = [
    *jobs_of("catalogue", (name for name in CORE if name not in _LARGE), 2),
    *jobs_of("catalogue", _LARGE, 1),
    *jobs_of("batches", ["four-branch"], 20),
    *jobs_of("batches", ["girder-45"], 4),
    *jobs_of("sweeps", sweeps.CASES, 3),
    *jobs_of("designs", designs.CASES, 2),
    *jobs_of("generated", range(1000, 1128), 1),
    *jobs_of("vectors", (name for name in vectors.PROBLEMS if name != "tower"), 3),
    *jobs_of("short", hard.CASES, 2),
    *jobs_of("hard", (name for name in hard.CASES if name not in SLOW_TO_CONVERGE), 3),
    *jobs_of("hard", SLOW_TO_CONVERGE, 2),
    *jobs_of("simulators", SIMULATORS, 3),
]
QUICK = [
    *jobs_of("catalogue", (name for name in CORE if name not in _LARGE), 1),
    *jobs_of("batches", ["four-branch"], 4),
    *jobs_of("sweeps", sweeps.CASES, 1),
    *jobs_of("designs", ["column", "short-column"], 1),
    *jobs_of("generated", range(1000, 1016), 1),
    *jobs_of("vectors", ["girder-45", "yearly", "piping"], 1),
    *jobs_of("hard", ["absorber", "ishigami", "flood"], 1),
]
