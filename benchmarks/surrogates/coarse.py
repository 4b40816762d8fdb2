"""What a coarse model saves, and whether the result stays honest."""

from __future__ import annotations

import numpy as np

from benchmarks.cases.pairs import USELESS
from benchmarks.common import geometric_mean, parser, seeds_of, show
from benchmarks.runs import Job, Record, holds, is_wrong, records

FREE = ("five-storey", "pipeline", "hot-plate", "field-slope")
DEAR = ("plate_remeshed", "steel_frame", "storm_sewer")
BUDGET = 300


def _row(name: str, runs: list[Record]) -> list[str | int]:
    spent, errors = [run["spent"] for run in runs], [abs(run["pf"] / run["reference"] - 1) for run in runs]
    counts = (sum(map(test, runs)) for test in (lambda run: run["status"] == "converged", holds, is_wrong))
    seconds = np.median([run["seconds"] / run["n_calls"] for run in runs])
    return [
        name,
        len(runs),
        f"{np.median(spent):.0f}",
        f"{geometric_mean(spent):.1f}",
        *counts,
        f"{max(errors):.1%}",
        f"{seconds:.2f}",
    ]


def main() -> None:
    options = parser(__doc__, seeds=5)
    options.add_argument("problems", nargs="*", default=[*FREE, *DEAR, "multimodal", "pairs", "useless"])
    options.add_argument("--pairs", type=int, nargs=2, default=[1000, 1180], help="the generator's seeds")
    options.add_argument("--budget", type=int, default=BUDGET)
    arguments, groups = options.parse_args(), {}
    for name in arguments.problems:
        numbers = range(*arguments.pairs)
        if name in (*FREE, *DEAR):
            kind = "hard with coarse" if name in FREE else "simulators with coarse"
            groups[name] = [Job(kind, name, seed, arguments.budget) for seed in seeds_of(arguments)]
        elif name == "multimodal":
            for kind in ("coarse", "none"):
                groups[f"{name}, {kind}"] = [Job(name, kind, seed, arguments.budget) for seed in seeds_of(arguments)]
        elif name == "pairs":
            for kind, lacks in ((kind, lacks) for kind in ("pairs", "fine") for lacks in (False, True)):
                jobs = [Job(kind, n, 0, arguments.budget) for n in numbers if (n % 3 == 0) == lacks]
                groups[kind + ", with a region that the coarse model lacks" * lacks] = jobs
        else:
            for kind in ("fine", *(f"useless {each}" for each in USELESS)):
                groups[f"{kind}, on a few"] = [Job(kind, n, 0, arguments.budget) for n in numbers[:10]]
    found = iter(records([job for jobs in groups.values() for job in jobs], arguments.workers, arguments.store))
    rows = [_row(name, [next(found) for _ in jobs]) for name, jobs in groups.items()]
    show("problem|runs|median spent|geometric mean|converged|covered|wrong|worst error|seconds a fine call", rows)


if __name__ == "__main__":
    main()
