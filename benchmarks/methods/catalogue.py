"""A method over the catalogue: calls, error, interval coverage and time."""

from __future__ import annotations

import aklearn as ak
from aklearn.cli.options import method_with
from benchmarks.common import CORE, geometric_mean, parser, study_options, totals, with_seeds


def main() -> None:
    options = parser(__doc__, seeds=10)
    options.add_argument("problems", nargs="*", default=CORE, help="catalogue names, or 'all'; the core 23 by default")
    options.add_argument("--method", default="auto")
    options.add_argument("--set", action="append", metavar="KEY=VALUE", help="an option of the method")
    options.add_argument("--budget", type=int)
    options.add_argument("--batch", type=int, default=1)
    arguments = options.parse_args()
    method, runs = method_with(arguments.method, None, arguments.set), []
    names = ak.catalogue() if arguments.problems == ["all"] else arguments.problems
    for large in (False, True):
        chosen = [name for name in names if (ak.load(name).dimension > 20) == large]
        settings = with_seeds(study_options(arguments), min(arguments.seeds, 3) if large else arguments.seeds)
        if chosen:
            runs += ak.study(chosen, method, budget=arguments.budget, batch=arguments.batch, **settings).runs
    study = ak.Study(runs)
    print(study, totals(runs), sep="\n\n")
    print(f"Geometric mean of the median calls: {geometric_mean(row['calls'] for row in study.table()):.1f}")
    if per_call := [row["seconds"] / row["calls"] for row in study.table() if ak.load(row["problem"]).dimension <= 10]:
        print(f"Seconds a call, up to 10 variables: mean {sum(per_call) / len(per_call):.3f}, most {max(per_call):.3f}")


if __name__ == "__main__":
    main()
