"""Replays the stored sets with the working tree. Make them first, with ``python -m benchmarks.replay.sets``."""

from __future__ import annotations

import sys
from functools import partial

import loky
import numpy as np

import aklearn as ak
from benchmarks.common import show
from benchmarks.replay.sets import Stored, chosen, options
from benchmarks.replay.steps import Judged, replayed
from benchmarks.runs import SETS

_SHOWN = (40, 80, 160)  # calls


def _steps(stored: Stored, method: ak.Auto, every: int) -> list[Judged]:
    return list(replayed(stored, SETS[stored.set](stored.problem), method, every))


def _cells(stored: Stored, steps: list[Judged]) -> list[str]:
    at, stop = {step.n_calls: step for step in steps}, next((step for step in steps if step.stops), None)
    return [
        stored.folder.name,
        *(f"{100 * at[n].bias:+.0f} / {100 * at[n].rms:.0f}" if n in at else "-" for n in _SHOWN),
        f"{sum(step.holds for step in steps)} of {len(steps)}",
        f"{np.median([step.ends for step in steps]):.3g}",
        *((str(stop.n_calls), f"{stop.error:+.1%}") if stop else ("-", "-")),
    ]


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--every", type=int, default=10, help="calls between steps; give 1 to judge a stop rule")
    parser.add_argument("--surrogate", default="kriging", help="as file.py:name")
    parser.add_argument("--stop", default="interval")
    arguments = parser.parse_args()
    if not (sets := [each for each in chosen(arguments) if each.surface.exists()]):
        sys.exit("No such set is stored. Make them with: python -m benchmarks.replay.sets")
    task = partial(_steps, method=ak.Auto(surrogate=arguments.surrogate, stop=arguments.stop), every=arguments.every)
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        found = list(executor.map(task, sets))
    errors = "|".join(f"bias / RMS at {n}, %" for n in _SHOWN)
    show(f"set|{errors}|interval holds|ratio of the ends|stops at|error there", map(_cells, sets, found))
    steps = [step for each in found for step in each]
    held = np.mean([step.holds for step in steps])
    print(f"{len(sets)} of {len(chosen(arguments))} sets are stored. The interval holds at {held:.1%} of their steps.")


if __name__ == "__main__":
    main()
