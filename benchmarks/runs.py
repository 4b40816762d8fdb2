"""Runs of the default on the sets of problems, with one mechanism switched off or none, kept in a file."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import loky
import numpy as np

import aklearn as ak
from aklearn.studies.outcome import WRONG
from benchmarks.active.mechanisms import MECHANISMS
from benchmarks.cases import generator, pairs, rough
from benchmarks.hard import hard
from benchmarks.own_time import with_own_seconds
from benchmarks.simulators import SIMULATORS, VARIANTS
from benchmarks.surrogates import members, vectors

SETS: dict[str, Callable[..., ak.Problem]] = {
    "catalogue": ak.load,
    "hard": hard,
    "generated": generator.generate,
    "rough": rough.generate,
    "hard with coarse": partial(hard, with_coarse=True),
    "simulators with coarse": lambda name: SIMULATORS[name](coarse_cost=0.01),
    "multimodal": pairs.multimodal,
    "fine": lambda seed: pairs.pair(seed, None),
    "pairs": pairs.pair,
    **{f"useless {kind}": partial(pairs.pair, kind=kind) for kind in pairs.USELESS},
    "members": members.members,
    "vectors": lambda name: vectors.PROBLEMS[name](),
    "simulators": lambda name: (SIMULATORS | VARIANTS)[name](),
}
Record = dict[str, Any]


class Job(NamedTuple):
    set: str
    problem: str | int
    seed: int
    budget: int
    without: str = ""


@cache
def _problem(kind: str, name: str | int) -> ak.Problem:
    return SETS[kind](name)


def _run(job: Job) -> Record:
    problem = _problem(job.set, job.problem)
    assert problem.reference is not None
    with ExitStack() as patches:
        method = MECHANISMS[job.without](patches) if job.without else None
        run = partial(ak.estimate, problem, method or "auto", seed=job.seed, budget=job.budget)
        result, seconds = with_own_seconds(run)
    own = {key: getattr(result, key) for key in ("pf", "interval", "n_calls", "spent", "status")}
    known = {"reference": problem.reference.pf, "reference_cov": problem.reference.cov, "dimension": problem.dimension}
    raw = {key: result.details.get(key) for key in ("surrogate_interval", "sampling_cov")}
    more = {"has_failed": bool(np.any(result.calls["g"] <= 0)), "seconds": seconds}
    return job._asdict() | own | known | raw | more


def records(jobs: Iterable[Job], workers: int, store: str | None) -> list[Record]:
    """``store`` is a file to resume from. Delete it when the code changes."""
    jobs, path = list(jobs), Path(store) if store else None
    stored = map(json.loads, path.read_text().splitlines()) if path and path.exists() else ()
    found = {Job(*(each[key] for key in Job._fields)): each for each in stored}
    missing = list(dict.fromkeys(job for job in jobs if job not in found))
    with loky.ProcessPoolExecutor(workers) as executor:
        for job, record in zip(missing, executor.map(_run, missing), strict=True):
            found[job] = record
            if path:
                with path.open("a") as file:
                    file.write(json.dumps(record) + "\n")
    return [found[job] for job in jobs]


def holds(record: Record) -> bool:
    return record["interval"][0] <= record["reference"] <= record["interval"][1]


def is_wrong(run: Record) -> bool:
    return run["status"] in ("converged", "no_failure_found") and abs(run["pf"] / run["reference"] - 1) > WRONG
