"""Compares the working tree with the last release, on paired runs. It exits with 1 if the tree is worse."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.code import ROOT, append_rows, rows_in, tree_digest
from benchmarks.common import show
from benchmarks.gate.jobs import ALL, QUICK, Job
from benchmarks.gate.rows import Row, row_of
from benchmarks.gate.rules import Comparison, covered, is_wrong, objections, steps_covered

RELEASE = "16c5cd9"


def stored(path: Path) -> dict[Job, Row]:
    return {Job(*(row[key] for key in Job._fields)): row for row in rows_in(path)}


def computed(jobs: Sequence[Job], path: Path, workers: int, commit: str | None = None) -> dict[Job, Row]:
    """The rows of the file, after running the jobs that it lacks."""
    known = stored(path)
    append_rows(path, row_of, [job for job in jobs if job not in known], workers, commit)
    return stored(path)


def _cells(name: str, pairs: Comparison) -> list[str]:
    def along(rows: Sequence[Row]) -> str:
        steps = [held for row in rows for held in steps_covered(row)]
        return f"{np.mean(steps):.0%}" if steps else "-"

    figures = (
        lambda rows: f"{np.exp(np.mean(np.log([row['calls'] for row in rows]))):.0f}",
        lambda rows: str(sum(row["status"] == "converged" for row in rows)),
        lambda rows: f"{np.mean(list(map(covered, rows))):.1%}",
        along,
        lambda rows: str(sum(map(is_wrong, rows))),
        lambda rows: f"{np.median([row['seconds'] / row['calls'] for row in rows]):.2f}",
    )
    calls, *others = (f"{figure(pairs.before)} > {figure(pairs.now)}" for figure in figures)
    return [name, str(len(pairs.now)), calls, "{:.3f} ({:.2f} to {:.2f})".format(*pairs.calls), *others]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("sets", nargs="*", help="all by default")
    options.add_argument("--quick", action="store_true", help=f"{len(QUICK)} runs in place of {len(ALL)}")
    options.add_argument("--workers", type=int, default=2)
    options.add_argument("--out", type=Path, help="the file of the working tree's rows, to resume from")
    options.add_argument("--record", metavar="COMMIT", help="write the rows of a release, and compare nothing")
    arguments = options.parse_args()
    jobs = [job for job in (QUICK if arguments.quick else ALL) if job.set in (arguments.sets or [job.set])]
    if not jobs:
        options.error(f"The sets are: {', '.join(dict.fromkeys(job.set for job in ALL))}.")
    if arguments.record:
        computed(jobs, Path(__file__).with_name(f"{arguments.record}.jsonl"), arguments.workers, arguments.record)
        return

    before = stored(Path(__file__).with_name(f"{RELEASE}.jsonl"))
    if missing := [job for job in jobs if job not in before]:
        options.error(f"{len(missing)} runs have no row of {RELEASE}. Write those first, with --record {RELEASE}.")
    # The file is named after the code, so that a run resumes only while that is the same.
    now = computed(jobs, arguments.out or ROOT / "build" / "gate" / f"{tree_digest()}.jsonl", arguments.workers)

    def compared(own: list[Job]) -> Comparison:
        return Comparison([now[job] for job in own], [before[job] for job in own])

    names = dict.fromkeys(job.set for job in jobs)
    sets, whole = {name: compared([job for job in jobs if job.set == name]) for name in names}, compared(jobs)
    print(f"Each cell goes from {RELEASE} to the working tree.")
    header = "set|runs|calls|ratio of calls|converged|coverage|along the way|wrong|seconds a call"
    show(header, [_cells(*each) for each in (*sets.items(), ("all", whole))])
    for row in whole.newly_wrong:
        print(f"Newly wrong: {row['set']}, {row['problem']}, seed {row['seed']}")
    print("\n".join(found := objections(sets, whole)) or f"It is no worse than {RELEASE}.")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
