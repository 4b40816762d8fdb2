"""How often each method's interval holds the reference, with default settings."""

from __future__ import annotations

import aklearn as ak
from aklearn.methods import METHODS
from aklearn.methods.active import ActiveMethod
from benchmarks.common import parser, study_options, with_seeds

PROBLEMS = ["four-branch", "parabola-two-points", "metaball", "oscillator", "cantilever-tube", "crack-4"]


def main() -> None:
    options = parser(__doc__, seeds=20)
    options.add_argument("--methods", nargs="+", default=list(METHODS))
    arguments, runs = options.parse_args(), []
    for name in arguments.methods:
        seeds = max(arguments.seeds // 10, 1) if issubclass(METHODS[name], ActiveMethod) else arguments.seeds
        # Asymptotic sampling reaches a negative stiffness of the oscillator, 11 standard deviations out.
        policy = "safe" if name == "asymptotic" else "stop"
        runs += ak.study(PROBLEMS, name, on_failure=policy, **with_seeds(study_options(arguments), seeds)).runs
    print(ak.Study(runs), ak.Study([run | {"problem": "all six"} for run in runs]), sep="\n\n")


if __name__ == "__main__":
    main()
