"""SESC, the extrapolation methods and BM2C, beside the figures of their papers."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

import aklearn as ak
from aklearn.studies.outcome import summarise
from benchmarks.common import isolated, parser, ratios, show, study_options, with_seeds

METABALL = {"subset": (2.58e-7, 5500), "sesc": (1.55e-5, 7321), "asus": (1.21e-5, 2367)}  # Rashki et al., Table 3
LEVELS, AVERAGES = ("4", "4.5", "5", "5.5", "6"), ("mean", "convex", "affine")
# RMSE of β at the five levels for each average: Bayrak, Nalkıran and Acar, Tables 17 to 22.
PRINTED = {
    "cantilever-t341": ".358 .390 .453 .560 .627 .228 .246 .261 .333 .349 .291 .278 .263 .349 .442",
    "crack": ".348 .438 .494 .580 .630 .208 .231 .268 .285 .305 .162 .202 .220 .217 .313",
    "rod": ".325 .403 .435 .490 .583 .182 .204 .220 .272 .275 .149 .161 .167 .189 .219",
    "clutch": ".383 .431 .499 .620 .738 .286 .381 .428 .506 .611 .319 .433 .476 .549 .682",
    "i-beam": ".357 .409 .451 .486 .521 .219 .255 .255 .283 .293 .208 .215 .248 .232 .231",
    "roof-truss": ".362 .422 .489 .554 .678 .436 .474 .519 .594 .671 .640 .731 .779 .761 .859",
}
BM2C = {"parabola": 0.059, "exponential-sum-3": 0.166, "exponential-sum-4": 0.211, "exponential-sum-5": 0.302}


def rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def calls(runs: list[dict[str, Any]]) -> str:
    return f"{summarise(runs)['calls']:.0f}"


def metaball(settings: dict[str, Any]) -> None:
    runs = ak.study("metaball", list(METABALL), **settings).runs
    runs += ak.study("metaball", ["ak-sesc", "ak-asus"], **with_seeds(settings, 10)).runs
    rows = []
    for (_, method), group in ak.Study(runs).groups().items():
        ratio, (pf, paper_calls) = ratios(group), METABALL.get(method, (np.nan, "-"))
        shown = (f"{each:.2f}" for each in (ratio.mean(), np.median(ratio), ratio.min(), ratio.max(), pf / 1.949e-5))
        rows.append([method, *shown, calls(group), max(run["n_calls"] for run in group), paper_calls])
    show("metaball, Pf/reference|mean|median|least|most|paper|calls|most|paper", rows)


def beta_errors(runs: list[dict[str, Any]], average: str) -> np.ndarray:
    """The three averages come from the same support points."""
    supports = [run["details"]["extrapolation"] for run in runs if "extrapolation" in run["details"]]
    betas = [ak.fit_asymptotic(each["scales"], each["probabilities"], average=average).beta for each in supports]
    return np.array(betas) + ndtri(runs[0]["reference"])


def asymptotic(settings: dict[str, Any]) -> None:
    rows, over = [], 0
    for problem, text in PRINTED.items():
        method = ak.Asymptotic(scaling="family" if problem == "clutch" else "standard")
        groups = ak.study([f"{problem}-{level}" for level in LEVELS], method, **settings).groups()
        for ((name, _), runs), printed in zip(
            groups.items(), np.array(text.split(), float).reshape(3, 5).T, strict=True
        ):
            errors = [beta_errors(runs, average) for average in AVERAGES]
            worse = [rms(error) > 1.1 * paper for error, paper in zip(errors, printed, strict=True)]
            cells = [
                f"{rms(e):.3f} ({p:.3f}){'*' if w else ' '}" for e, p, w in zip(errors, printed, worse, strict=True)
            ]
            rows.append([name, *cells, " ".join(f"{error.mean():+.3f}" for error in errors), calls(runs)])
            over += sum(worse)
    show("RMSE of β (paper)|mean|convex|affine|biases|calls", rows)
    print(
        f"{over} of 90, marked *, exceed the paper's by over 10 %. Its biases for the first row: +0.089 -0.097 -0.250\n"
    )


def on_surrogate(settings: dict[str, Any]) -> None:
    names, rows = [f"{problem}-{level}" for problem in PRINTED for level in ("4", "6")], []
    direct = ak.study(names, "asymptotic", **settings).groups().values()
    for name, runs in zip(names, direct, strict=True):
        budget = int(summarise(runs)["calls"] / 20)
        cheap = ak.study(name, "ak-asymptotic", budget=budget, **with_seeds(settings, 2)).runs
        errors = [rms([run["beta"] + ndtri(run["reference"]) for run in group]) for group in (runs, cheap)]
        rows.append([name, f"{errors[0]:.3f}", calls(runs), f"{errors[1]:.3f}", calls(cheap)])
    show("RMSE of β|asymptotic|calls|ak-asymptotic|calls", rows)


def bm2c(settings: dict[str, Any]) -> None:
    rows = []
    for name, paper in BM2C.items():
        method = ak.BM2C(reference="half-space" if name == "parabola" else "sphere", starts=1)
        runs = ak.study(name, method, **settings).runs
        rows.append([name, f"{rms(np.log10(ratios(runs))):.3f}", paper, calls(runs)])
    show("bm2c|RMSE of log10 Pf|paper|calls", rows)


def oscillator_run(method: str) -> dict[str, Any]:
    return ak.study(
        "bilinear-oscillator", method, seeds=1, trace=False, budget=10_000 if method == "auto" else None
    ).runs[0]


def oscillator(settings: dict[str, Any]) -> None:
    rows = []
    for method in ("subset", "sesc", "asus", "auto"):
        run, memory = isolated(oscillator_run, method)
        low, high = (end / run["reference"] for end in run["interval"])
        shown = (
            f"{ratios([run])[0]:.2f}",
            f"{low:.2f} to {high:.2f}",
            run["n_calls"],
            f"{run['seconds']:.0f}",
            f"{memory:.0f}",
        )
        rows.append([method, run["status"], *shown])
    show("1,501 variables|status|Pf/reference|interval|calls|seconds|MB", rows, 2)


def main() -> None:
    parts = {part.__name__: part for part in (metaball, asymptotic, on_surrogate, bm2c, oscillator)}
    options = parser(__doc__, seeds=50)
    options.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = options.parse_args()
    for name in arguments.only:
        parts[name](study_options(arguments))


if __name__ == "__main__":
    main()
