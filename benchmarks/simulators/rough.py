"""Twenty runs of each of the two rough simulators: whether the interval holds after 100 calls, and at the end."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from benchmarks.code import ROOT, tree_digest
from benchmarks.common import show
from benchmarks.gate.__main__ import computed
from benchmarks.gate.jobs import jobs_of
from benchmarks.gate.rows import Row
from benchmarks.gate.rules import covered, holds

NAMES, SEEDS, EARLY = ("compartment_fire", "genset_torsion"), 20, 100


def _holds_early(row: Row) -> bool:
    """A run that has converged by then counts with its answer."""
    answer = row["answers"][0]
    return holds(*next((step[1:] for step in row["steps"] if step[0] >= EARLY), answer[:3]), *answer[3:])


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--workers", type=int, default=2)
    options.add_argument("--out", type=Path, default=ROOT / "build" / "gate" / f"{tree_digest()}.jsonl")
    arguments, table = options.parse_args(), []
    found = computed(jobs_of("simulators", NAMES, SEEDS), arguments.out, arguments.workers)
    for name in NAMES:
        rows = [found[job] for job in jobs_of("simulators", [name], SEEDS)]
        errors = [row["answers"][0][0] / row["answers"][0][3] - 1 for row in rows]
        counts = (
            sum(row["status"] == "converged" for row in rows),
            sum(map(_holds_early, rows)),
            round(sum(map(covered, rows))),
        )
        calls = np.median([row["calls"] for row in rows])
        table.append([name, f"{calls:.0f}", *counts, f"{np.median(errors):+.1%}", f"{max(errors, key=abs):+.0%}"])
    show(f"problem|median calls|converged|holds at {EARLY}|holds at the end|median error|worst", table)


if __name__ == "__main__":
    main()
