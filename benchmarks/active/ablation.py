"""What each mechanism of the default earns: the same problems and seeds with it and without it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from benchmarks.active.mechanisms import MECHANISMS, OF_OUTPUTS
from benchmarks.common import parser, seeds_of, show
from benchmarks.runs import Job, holds, is_wrong, records

BUDGET = 100
# A mechanism runs on the sets where it can act. The generated problems hold each kind.
ONE_NUMBER: dict[str, Sequence[str | int]] = {
    "catalogue": ["four-branch", "oscillator-rare", "rastrigin", "roof-truss-6"],
    "hard": ["flood"],
    "generated": range(1000, 1014),
}
SEVERAL_PARTS: dict[str, Sequence[str | int]] = {
    "vectors": ["girder-45", "piping"],
    "members": range(1000, 1002),
    "simulators": ["layered_slope"],
}
# These are for problems that take more calls. The generator's kinds repeat every 16 problems.
LONG_BUDGET = 200
FOR_SWITCHES = ("exploring more after a surprise", "following up a surprise", "exploring further out")
SUITED: dict[str, dict[str, Sequence[str | int]]] = {
    "active subspace kernel": {"generated": [*range(1012, 1090, 16), *range(1013, 1090, 16)]},  # valleys and kinks
    **{name: {"generated": range(14, 1000, 16)} for name in FOR_SWITCHES},  # on which they were also chosen
    "test of the predictions": {"rough": range(100, 124, 6), "simulators": ["compartment_fire"]},  # plateaus
    "plateaus as bounds": {"rough": range(100, 124, 6), "simulators": ["compartment_fire"]},
    "discontinuous kernel": {"generated": range(1001, 1130, 16)},  # jumps
    "design points in the density": {"members": range(1000, 1012, 2), "vectors": ["girder-67", "pipeline"]},
}


def _pairs(mechanism: str, seeds: range) -> list[tuple[Job, Job]]:
    sets = SUITED.get(mechanism, SEVERAL_PARTS if mechanism in OF_OUTPUTS else ONE_NUMBER)
    budget = LONG_BUDGET if mechanism in SUITED else BUDGET
    jobs = [Job(kind, each, seed, budget) for kind, names in sets.items() for each in names for seed in seeds]
    return [(job, job._replace(without=mechanism)) for job in jobs]


def main() -> None:
    options = parser(__doc__, seeds=1)
    options.add_argument("mechanisms", nargs="*", default=list(MECHANISMS))
    arguments, rows = options.parse_args(), []
    pairs = {name: _pairs(name, seeds_of(arguments)) for name in arguments.mechanisms}
    jobs = [job for each in pairs.values() for pair in each for job in pair]
    found = dict(zip(jobs, records(jobs, arguments.workers, arguments.store), strict=True))
    for name, each in pairs.items():
        on, off = ([found[job] for job in side] for side in zip(*each, strict=True))
        logs = np.log([b["n_calls"] / a["n_calls"] for a, b in zip(on, off, strict=True)])
        calls = f"{np.expm1(logs.mean()):+.0%} ± {1.96 * logs.std(ddof=1) / len(logs) ** 0.5:.0%}"
        tests = (lambda run: run["status"] == "converged", is_wrong, lambda run: not holds(run))
        rows.append([name, len(on), calls, *(f"{sum(map(test, on))} to {sum(map(test, off))}" for test in tests)])
    show("without|runs|calls|converged|wrong|interval misses", rows)


if __name__ == "__main__":
    main()
