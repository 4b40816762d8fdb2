"""The default method on generated problems. Seeds below 1000 are for tuning; figures come from 1000 upwards."""

from __future__ import annotations

import aklearn as ak
from aklearn.studies.outcome import WRONG
from benchmarks.cases.generator import generate
from benchmarks.common import honesty, parser, seeds_of


def main() -> None:
    options = parser(__doc__, seeds=304, first_seed=1000)
    options.add_argument("--budgets", type=int, nargs="+", default=[300, 150, 50])
    arguments = options.parse_args()
    problems = [generate(seed) for seed in seeds_of(arguments)]
    for budget in arguments.budgets:
        runs = ak.study(
            problems, seeds=1, trace=False, budget=budget, workers=arguments.workers, store=arguments.store
        ).runs
        by_kind = sorted(
            (run | {"problem": run["problem"].split("-")[0]} for run in runs), key=lambda run: run["problem"]
        )
        print(f"Budget {budget}", ak.Study(by_kind), honesty(runs), sep="\n")
        print(f"Intervals of 0 to 1: {sum(run['interval'] == [0, 1] for run in runs)}")
        for run in runs:
            ratio = run["pf"] / run["reference"]
            if run["status"] in ("converged", "no_failure_found") and abs(ratio - 1) > WRONG:
                print(f"  wrong: {run['problem']}, {run['status']} at {ratio:.2f} of it after {run['n_calls']} calls")
        print(flush=True)


if __name__ == "__main__":
    main()
