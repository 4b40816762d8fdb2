"""RASA and AK-MCS with the papers' settings, beside the figures of Wang and Shafieezadeh."""

from __future__ import annotations

import numpy as np

import aklearn as ak
from benchmarks.common import isolated, parser, ratios, show, study_options, with_seeds

# problem: (the paper's settings, its calls, its Pf). Its truss and frame are not exactly ours.
RASA = {
    "cantilever-tube": (ak.RASA(), 318, 1.828e-4),
    "truss-23": (ak.RASA(cov=0.015, n_max=50_000), 1536, 2.77e-3),
    "frame-110": (ak.RASA(n_max=10_000), 523, 3.013e-3),
    "frame-110 with carry_over=1": (ak.RASA(n_max=10_000, carry_over=1), 523, 3.013e-3),
}

_FIRST_PASS = {"frame-110": (187, 194, 196)}  # the paper's calls at each level, from its Table 11
_MOST_CALLS = {"truss-23": 700}  # in the median: a Kriging that takes the calls for noisy needs twice as many


def large_population() -> int:
    return ak.estimate(ak.load("four-branch"), ak.AKMCS(population=10**7), budget=30).n_calls


def main() -> None:
    settings, rows, too_many = study_options(parser(__doc__, seeds=1).parse_args()), [], []
    for name, (method, calls, pf) in RASA.items():
        runs = ak.study(name.split()[0], method, **(with_seeds(settings, 3) if name in _MOST_CALLS else settings)).runs
        too_many += [name] if np.median([run["n_calls"] for run in runs]) > _MOST_CALLS.get(name, np.inf) else []
        for run in runs:
            details, error = run["details"], run["pf"] / run["reference"] - 1
            thresholds = " ".join(f"{level['threshold']:.3g}" for level in details["levels"][:3])
            ours = (
                run["n_calls"],
                calls,
                f"{run['pf']:.3e}",
                f"{pf:.3e}",
                f"{error:+.1%}",
                f"{details.get('cov', 0):.3f}",
            )
            first = [level["n_calls"] for level in details["passes"][0]["levels"]] if "passes" in details else [0]
            levels = (method.initial or 50) + first[0], *first[1:]
            own = details.get("p0"), thresholds, levels, _FIRST_PASS.get(name, "-")
            rows.append([name, run["status"], *ours, *own, f"{run['seconds']:.0f}"])
    show("rasa|status|calls|paper|Pf|paper|error|CoV|p0|first thresholds|first pass|paper|seconds", rows, 2)
    print("The tube's true thresholds are 55.2, 29.9 and 11.5; the paper finds 54.9, 29.8 and 11.4.")
    for run in ak.study("cantilever-tube", ak.RASA(cov=0.015, n_max=60_000), **settings).runs:
        print(f"Tube, CoV 0.015 and n_max 60,000: p0 = {run['details']['p0']} (paper 0.43), {run['n_calls']} calls")

    study = ak.study("four-branch", "ak-mcs", **with_seeds(settings, 5))
    print("", study, sep="\n")
    errors = np.abs(ratios(study.runs) - 1)
    print(f"ak-mcs is within 5 % in {np.sum(errors <= 0.05)} of {len(errors)} runs")
    print(f"ak-mcs with a population of 1e7: {isolated(large_population)[1]:.0f} MB")
    for published, name in (("ak-ss", "roof-truss-5"), ("ak-mcs", "roof-truss-5"), ("ak-mcs", "oscillator-rare")):
        print(ak.study(name, published, **settings))
    if too_many:
        raise SystemExit(f"RASA takes too many calls on {', '.join(too_many)}.")


if __name__ == "__main__":
    main()
