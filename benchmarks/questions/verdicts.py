"""How often a verdict is right, and what it costs, with the target at a known margin from the true β."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import aklearn as ak
from aklearn.base.arrays import beta_of
from benchmarks.cases.generator import KINDS
from benchmarks.code import ROOT, append_rows, rows_in, tree_digest
from benchmarks.common import geometric_mean, show
from benchmarks.gate.__main__ import RELEASE, stored
from benchmarks.gate.jobs import ALL, BUDGET, FIRST_SEED, Job
from benchmarks.gate.rules import holds
from benchmarks.runs import SETS

MARGINS = (0.3, -0.3, 0.1, -0.1, 0.0)  # of the target over the true β
_COSTLY = 50  # calls of the release's estimate, above which a problem counts for the ratio
_SEEDS = {"hard": 2, "vectors": 1, "generated": 1}
JOBS = [job for job in ALL if job.seed < FIRST_SEED + _SEEDS.get(job.set, 0)]


class Task(NamedTuple):
    job: Job
    margin: float


def row_of(task: Task) -> dict[str, Any]:
    problem = SETS[task.job.set](task.job.problem)
    assert problem.reference is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = ak.assess(problem, beta=beta_of(problem.reference.pf) + task.margin, seed=task.job.seed, budget=BUDGET)
    row, known = found.rows["system"], (problem.reference.pf, problem.reference.cov)
    own = {"verdict": row.verdict, "calls": found.n_calls, "holds": holds(row.pf, *row.interval, *known)}
    return {"job": task.job, "margin": task.margin, **own}


def _is_switch(job: Job) -> bool:
    return job.set == "generated" and KINDS[int(job.problem) % len(KINDS)] == "switch"


def _cells(rows: list[dict[str, Any]], release: dict[Job, Any]) -> list[object]:
    shares = [[row["verdict"] == each for row in rows] for each in ("meets", "undecided", "fails")]
    before = [release[Job(*row["job"])]["calls"] for row in rows]
    ratios = [row["calls"] / calls for row, calls in zip(rows, before, strict=True) if calls > _COSTLY]
    ratio = f"{geometric_mean(ratios):.2f}" if ratios else "-"
    return [len(rows), *(f"{sum(each) / len(rows):.1%}" for each in (*shares, [row["holds"] for row in rows])), ratio]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("margins", nargs="*", type=float, default=MARGINS)
    options.add_argument("--workers", type=int, default=2)
    options.add_argument("--out", type=Path, default=ROOT / "build" / "verdicts" / f"{tree_digest()}.jsonl")
    arguments, release = options.parse_args(), stored(ROOT / "benchmarks" / "gate" / f"{RELEASE}.jsonl")
    known = {Task(Job(*row["job"]), row["margin"]) for row in rows_in(arguments.out)}
    tasks = [Task(job, margin) for margin in arguments.margins for job in JOBS]
    append_rows(arguments.out, row_of, [task for task in tasks if task not in known], arguments.workers)
    for title, is_switch in (("Without the rare switches:", False), ("The rare switches:", True)):
        rows = [row for row in rows_in(arguments.out) if _is_switch(Job(*row["job"])) == is_switch]
        table = [[f"{m:+g}", *_cells([r for r in rows if r["margin"] == m], release)] for m in arguments.margins]
        print(title)
        show("target over β|runs|meets|undecided|fails|interval holds|calls over the release's estimate", table)


if __name__ == "__main__":
    from benchmarks.questions.verdicts import main as by_name  # so that the workers can import what they are sent

    by_name()
