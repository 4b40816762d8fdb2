"""Fits the interval's calibration and writes aklearn/base/calibration.json, from problems and seeds kept for tuning."""

from __future__ import annotations

import json
from dataclasses import asdict

import numpy as np
from scipy import optimize

from aklearn.active.calibration import FITTED, Calibration, betas
from aklearn.base.arrays import Z95, beta_of
from aklearn.base.fitted import CALIBRATION_FILE
from benchmarks.common import parser, seeds_of
from benchmarks.hard import CASES, hard
from benchmarks.runs import Job, Record, records

MISSED = 0.025  # at each end of an interval
_RESAMPLES, _CAUTIOUS = 1000, 0.9  # and the quantile of the allowances over them


def _columns(runs: list[Record]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In β: by how much each run is too safe, its posterior's half-width, and that of the two samplings."""
    beta, half_width = np.transpose([betas(run["pf"], run["surrogate_interval"]) for run in runs])
    sampling = [Z95 * np.hypot(run["sampling_cov"] or 0, run["reference_cov"]) for run in runs] / np.maximum(beta, 1)
    return beta - [beta_of(run["reference"]) for run in runs], half_width, sampling


def constants(runs: list[Record]) -> list[float]:
    """By quantile regression on the logarithms of the errors, so that small and large ones weigh alike.

    Only unfinished runs are used. A finished one stopped when its interval happened to be narrow, so it deserves no
    smaller factor, and its few misses are too rare to fit one.
    """
    error, half_width, sampling = _columns(runs)
    allowances = np.array([[run["dimension"] / run["n_calls"], not run["has_failed"]] for run in runs])

    def loss(logs: np.ndarray) -> float:
        own = np.exp(logs[0]) * half_width
        widths = np.log(np.hypot([own + allowances @ np.exp(logs[1:]), own], sampling))
        return float(np.mean(MISSED * widths + np.maximum(np.log(np.maximum([error, -error], 1e-12)) - widths, 0)))

    return np.exp(optimize.minimize(loss, np.zeros(3), method="Powell").x).tolist()


def steady_constants(runs: list[Record]) -> list[float]:
    """From fits to resamples of the runs, since one fit turns on a handful of misses.

    The factor is their median. The allowances cost no calls, and so are taken from the cautious end.
    """
    draws = np.random.default_rng(0).integers(len(runs), size=(_RESAMPLES, len(runs)))
    factors, *allowances = np.transpose([constants([runs[i] for i in rows]) for rows in draws])
    return [float(np.median(factors)), *np.quantile(allowances, _CAUTIOUS, axis=1).tolist()]


def main() -> None:
    arguments = parser(__doc__, seeds=160).parse_args()
    jobs = [Job("generated", problem, 100, budget) for problem in seeds_of(arguments) for budget in (50, 150)]
    jobs += [Job("hard", name, seed, max(50, 2 * hard(name).dimension)) for name in CASES for seed in (100, 101)]
    jobs += [Job("hard", name, 100, 150) for name in CASES]
    runs = [run for run in records(jobs, arguments.workers, arguments.store) if run["surrogate_interval"]]
    unfinished = [run for run in runs if run["status"] == "budget_exhausted" and [*run["interval"]] != [0, 1]]
    found = Calibration(*np.round(steady_constants(unfinished), 2).tolist())
    CALIBRATION_FILE.write_text(json.dumps({"runs": len(unfinished), "constants": asdict(found)}, indent=2) + "\n")
    print(f"From {len(unfinished)} unfinished runs: {found}\nBefore: {FITTED}")


if __name__ == "__main__":
    main()
