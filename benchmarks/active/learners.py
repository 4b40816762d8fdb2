"""Every shipped learner against the default's, under auto with and without its exploration."""

from __future__ import annotations

import aklearn as ak
from aklearn.base.bundled import bundled
from aklearn.studies.differences import ALL
from aklearn.studies.outcome import summarise
from benchmarks.common import parser, show, study_options

BASELINE = "variance"


def _columns(study: ak.Study) -> dict[str, list[str]]:
    ratios = {
        row["method"]: "{:.2f} ({:.2f} to {:.2f})".format(row["calls_ratio"], *row["calls_interval"])
        for row in study.differences()
        if row["problem"] == ALL
    }
    found = {}
    for label in dict.fromkeys(run["method"] for run in study.runs):
        whole = summarise([run for run in study.runs if run["method"] == label])
        counts = (str(round(whole[key] * whole["runs"])) for key in ("converged", "wrong_converged"))
        found[label.split("/")[1]] = [ratios.get(label, "1"), *counts]
    return found


def main() -> None:
    options = parser(__doc__, seeds=1)
    options.add_argument("problems", nargs="*", default=["small"])
    options.add_argument("--budget", type=int, default=60)
    arguments = options.parse_args()
    settings = {"learners": sorted(bundled("learners", ".py")), "baseline": BASELINE, "budget": arguments.budget}
    exploring, alone = (
        _columns(ak.study(arguments.problems, ak.Auto(explore=explore), **settings, **study_options(arguments)))
        for explore in (True, False)
    )
    rows = [[name, *exploring[name], *alone[name]] for name in alone]
    show("learner|calls, exploring|converged|wrong|calls, alone|converged|wrong", rows)


if __name__ == "__main__":
    main()
