"""The default on whole structures, whose models return a vector of parts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

import aklearn as ak
from benchmarks.cases import tower
from benchmarks.common import parser, study_options, totals
from benchmarks.hard import by_parts


def yearly() -> ak.Problem:
    """A decaying resistance against ten yearly loads."""
    variables = {"M": ak.Normal(520, 45), "w": [ak.Normal(250, 50)] * 10}
    decay = np.exp(-0.01 * np.arange(1, 11))
    return ak.Problem(lambda M, w: M * decay - w, variables, system="series", reference=ak.Reference(1.320e-3))


PROBLEMS: dict[str, Callable[[], ak.Problem]] = {
    **{name: partial(ak.load, name) for name in ("girder-45", "girder-67")},
    "yearly": yearly,
    **{
        name: partial(by_parts, name)
        for name in ("piping", "layered-slope", "pipeline", "plastic-frame", "field-slope", "hot-plate")
    },
    "tower": partial(ak.load, tower.PROBLEM),
}


def main() -> None:
    options = parser(__doc__, seeds=10)
    options.add_argument("problems", nargs="*", default=list(PROBLEMS))
    options.add_argument("--budget", type=int, default=300)
    options.add_argument("--backend")
    arguments = options.parse_args()
    problems = {name: PROBLEMS[name]() for name in arguments.problems}
    method = ak.Auto(surrogate=ak.Kriging(backend=arguments.backend))
    study = ak.study(problems, method, budget=arguments.budget, **study_options(arguments))
    print(study, totals(study.runs), sep="\n\n")


if __name__ == "__main__":
    main()
