"""Service lives: the calls, the errors where tol applies, and the share of those years in which the bands hold."""

from __future__ import annotations

import functools
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import aklearn as ak
from aklearn.base.arrays import Z95
from aklearn.base.plain import plain
from aklearn.questions.life_integration import MATTERS
from benchmarks.cases.lives import CASES, YEARS, annual_of, girder
from benchmarks.code import ROOT, append_rows, rows_in, tree_digest
from benchmarks.common import parser, seeds_of, show

LONG, _SLOWING = "girder-500", 10  # which has no reference, and is there for its time
_GIRDER_COVS = 0.015, 0.02  # of its reference: the cumulative curve, and the annual one's means


class Task(NamedTuple):
    case: str
    seed: int


def row_of(task: Task) -> dict[str, Any]:
    case, slowing = (CASES["girder"], _SLOWING) if task.case == LONG else (CASES[task.case], 1)
    problem, start = girder(slowing) if task.case == LONG else case.problem(), time.process_time()
    life = ak.service_life(problem, "t", years=slowing * len(YEARS), seed=task.seed, **case.options)
    curves = [np.column_stack(each) for each in ((life.pf, life.interval), (life.annual, life.annual_interval))]
    own = {"calls": life.n_calls, "converged": life.converged, "seconds": time.process_time() - start}
    return task._asdict() | own | plain({"last_year": life.last_year, "curves": curves})


@functools.cache
def _truth(name: str) -> tuple[list[np.ndarray], list[np.ndarray], int]:
    """Both curves, the years of each to which tol applies, and the last year."""
    curves, options = [pf := CASES[name].truth(), annual_of(pf)], CASES[name].options
    applies, last = [each > MATTERS * pf[-1] for each in curves], len(pf)
    for curve, own, key in zip(curves, applies, ("beta", "annual_beta"), strict=True):
        if key in options:
            last = min(last, crossing := int(np.argmax(np.append(curve, 1) > ndtr(-options[key]))))
            own[max(crossing - 1, 0) : crossing + 1] = True
    return curves, applies, last


def _judged(row: dict[str, Any]) -> tuple[float, int, np.ndarray]:
    """The largest error, by how much the last year is off, and whether each band holds."""
    (curves, applies, last), window = _truth(row["case"]), CASES[row["case"]].window
    errors, holds = [], []
    for k, (found, true, own) in enumerate(zip(map(np.array, row["curves"]), curves, applies, strict=True)):
        if k and window > 1:
            found, true = found.reshape(-1, window, 3).mean(axis=1), true.reshape(-1, window).mean(axis=1)
            own = true > MATTERS * curves[0][-1]
        (value, low, high), slack = np.log(found[own].T / true[own] + 1e-300), Z95 * _GIRDER_COVS[k] * (window > 1)
        errors += np.abs(np.expm1(value)).tolist()
        holds += (np.abs(value) <= np.hypot(np.where(value > 0, value - low, high - value), slack)).tolist()
    return max(errors), abs(row["last_year"] - last), np.array(holds)


def main() -> None:
    options = parser(__doc__, seeds=10)
    options.add_argument("cases", nargs="*", default=[*CASES, LONG])
    arguments, table, pooled = options.parse_args(), [], []
    path = Path(arguments.store or ROOT / "build" / "lives" / f"{tree_digest()}.jsonl")
    tasks = [
        Task(name, seed) for name in arguments.cases for seed in seeds_of(arguments)[: 1 if name == LONG else None]
    ]
    known = {Task(row["case"], row["seed"]) for row in rows_in(path)}
    append_rows(path, row_of, [task for task in tasks if task not in known], arguments.workers)
    for name in arguments.cases:
        rows = [row for row in rows_in(path) if row["case"] == name and (name, row["seed"]) in tasks]
        cells = ["-"] * 4
        if name != LONG:
            errors, off, holds = zip(*map(_judged, rows), strict=True)
            pooled += [held := np.concatenate(holds)]
            cells = [str(sum(e <= 0.1 for e in errors)), f"{max(errors):.1%}", str(max(off)), f"{held.mean():.1%}"]
        calls, seconds = np.median([(row["calls"], row["seconds"] / row["calls"]) for row in rows], axis=0)
        table.append([name, len(rows), sum(row["converged"] for row in rows), f"{calls:g}", *cells, f"{seconds:.2f}"])
    show("case|runs|converged|median calls|within 10 %|worst error|last year off by|bands hold|seconds a call", table)
    if pooled:
        print(f"The bands hold in {np.concatenate(pooled).mean():.1%} of all those years.")


if __name__ == "__main__":
    from benchmarks.questions.lives import main as by_name  # so that the workers can import what they are sent

    by_name()
