"""What a solver that diverges at collapse costs, against the same problems with a smooth g."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from benchmarks import hard
from benchmarks.cases.collapse import CASES
from benchmarks.code import ROOT, tree_digest
from benchmarks.common import show
from benchmarks.gate.__main__ import computed
from benchmarks.gate.jobs import SLOW_TO_CONVERGE, Job, jobs_of
from benchmarks.gate.rows import Row
from benchmarks.gate.rules import Comparison, covered, is_wrong

_HARD = [name for name in hard.CASES if name not in SLOW_TO_CONVERGE]
DIVERGING = [*jobs_of("diverging", CASES, 19), *jobs_of("diverging", _HARD, 3)]
EARLY = jobs_of("early", CASES, 5)


def _smooth(job: Job) -> Job:
    return job._replace(set="smooth" if job.problem in CASES else "hard")


def _cells(rows: list[Row]) -> list[object]:
    calls, errors = [row["calls"] for row in rows], [row["answers"][0][0] / row["answers"][0][3] - 1 for row in rows]
    counts = sum(row["status"] == "converged" for row in rows), round(sum(map(covered, rows))), sum(map(is_wrong, rows))
    return [len(rows), f"{np.median(calls):.0f}", max(calls), *counts, f"{np.median(errors):+.1%}"]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--workers", type=int, default=2)
    options.add_argument("--out", type=Path, default=ROOT / "build" / "gate" / f"{tree_digest()}.jsonl")
    arguments = options.parse_args()
    rows = computed([*DIVERGING, *EARLY, *map(_smooth, DIVERGING)], arguments.out, arguments.workers)
    header, table = "problem|runs|median calls|most|converged|interval holds|wrong|median error", []
    for name in (*CASES, *_HARD, "all"):
        own = [job for job in DIVERGING if name in (job.problem, "all")]
        pairs = Comparison([rows[job] for job in own], [rows[_smooth(job)] for job in own])
        table.append([name, *_cells(list(pairs.now)), "{:.2f} ({:.2f} to {:.2f})".format(*pairs.calls)])
    show(f"{header}|calls over the smooth g's", table)
    print("With a solver that gives up early, at tol=0.1:")
    show(header, [[name, *_cells([rows[job] for job in EARLY if job.problem == name])] for name in CASES])


if __name__ == "__main__":
    main()
