"""Fits the interval's calibration and writes aklearn/base/calibration.json, from problems and seeds kept for tuning.

It is fitted to every step of some two hundred runs, which take twenty minutes on two cores.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import optimize

import aklearn as ak
from aklearn.active import interval
from aklearn.active.calibration import FITTED, Calibration, betas, unseen_share, wide_share
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.seen import Seen
from aklearn.base.arrays import Z95, beta_of
from aklearn.base.fitted import CALIBRATION_FILE
from benchmarks.cases.generator import KINDS
from benchmarks.code import ROOT, append_rows, rows_in, tree_digest
from benchmarks.common import CORE, parser
from benchmarks.gate.jobs import SLOW_TO_CONVERGE
from benchmarks.hard import CASES
from benchmarks.runs import SETS, Job
from benchmarks.simulators import SIMULATORS
from benchmarks.surrogates.vectors import PROBLEMS

MISSED = 0.025  # at each end of an interval
_WORST_MISS = 3.0  # the logarithm of an error over its interval, beyond which no calibration could have helped
_RESAMPLES = 40
NAMES = tuple(asdict(FITTED))
Runs = Sequence[Sequence[Sequence[float]]]

JOBS = [
    *(Job("simulators", name, 101, 250) for name in SIMULATORS),
    *(
        Job("vectors", name, seed, 250)
        for name in PROBLEMS
        if name not in ("tower", "hot-plate")
        for seed in (101, 102)
    ),
    *(Job("hard", name, seed, 250) for name in CASES if name not in SLOW_TO_CONVERGE for seed in (101, 102)),
    *(Job("hard", name, 101, 130) for name in SLOW_TO_CONVERGE),
    *(Job("catalogue", name, 101, 200) for name in CORE if name != "frame-110"),
    *(Job("rough", seed, 100, 120) for seed in range(18)),
    # A rare switch leaves no trace in the calls, so no width that they could show would cover it.
    *(Job("generated", seed, 100, 160) for seed in range(128) if KINDS[seed % len(KINDS)] != "switch"),
]


class Judged(NamedTuple):
    """A step, in units of β. ``error`` is by how much it is too safe.

    ``sampling`` is the half-width that is due to its own and the reference's samples, and ``by_mean`` how much higher β
    is without the surrogate's doubt. The others are as for ``Calibration.reaches``. Each may be a column of steps.
    """

    error: Any
    sampling: Any
    by_mean: Any
    half_width: Any
    variables_per_call: Any
    unexplored: Any
    unseen: Any
    wide: Any


def judged(posterior: PfPosterior, seen: Seen, reference: ak.Reference) -> Judged:
    beta, half_width = betas(posterior.pf, raw := posterior.surrogate_interval)
    sampling = Z95 * float(np.hypot(min(posterior.sampling_cov, 1), reference.cov)) / max(beta, 1)
    by_mean = betas(posterior.pf_without_doubt if seen.has_failed else 0.0, raw)[0] - beta
    unseen = 0.0 if seen.has_failed else unseen_share(raw, seen.unexplored)
    shares = seen.unexplored, unseen, wide_share(beta, half_width)
    return Judged(beta - beta_of(reference.pf), sampling, by_mean, half_width, seen.variables_per_call, *shares)


def row_of(job: Job) -> dict[str, Any]:
    problem, steps = SETS[job.set](job.problem), {}

    def recorded(grounds: interval.Grounds) -> tuple[float, float]:
        assert grounds.posterior is not None and problem.reference is not None
        steps[grounds.seen.calls] = judged(grounds.posterior, grounds.seen, problem.reference)
        return interval.interval_of(grounds)

    with warnings.catch_warnings(), mock.patch("aklearn.active.loop.interval_of", recorded):
        warnings.simplefilter("ignore")
        method = ak.Auto(surrogate=ak.Kriging(backend="sklearn"))
        ak.estimate(problem, method, seed=job.seed, budget=max(job.budget, 2 * problem.dimension))
    return job._asdict() | {"steps": list(steps.values())}


def constants(runs: Runs, names: Sequence[str]) -> list[float]:
    """Those named, with the others as they are, by quantile regression on the logarithms of the errors.

    The steps of a run are far from independent, so a run weighs only as the root of their number.
    """
    steps = Judged(*np.vstack([np.array(run) for run in runs]).T)
    weights = np.concatenate([np.full(len(run), len(run) ** -0.5) for run in runs])
    errors = np.log(np.maximum([steps.error, -steps.error], 1e-12))

    def loss(logs: np.ndarray) -> float:
        tried = replace(FITTED, **dict(zip(names, np.exp(logs), strict=True)))
        reaches = np.maximum(tried.reaches(*steps[3:]), steps.half_width)
        reaches[1] = np.maximum(reaches[1], steps.by_mean)
        widths = np.log(np.hypot(reaches, steps.sampling) + 1e-12)
        return float(np.average(np.sum(MISSED * widths + np.clip(errors - widths, 0, _WORST_MISS), 0), weights=weights))

    start = np.full(len(names), 0.3)
    return np.exp(optimize.minimize(loss, start, method="Powell", options={"xtol": 0.01, "ftol": 1e-6}).x).tolist()


def steady_constants(runs: Runs, names: Sequence[str]) -> list[float]:
    """The medians over fits to resamples of the runs, since one fit turns on a handful of misses."""
    draws = np.random.default_rng(0).integers(len(runs), size=(_RESAMPLES, len(runs)))
    return np.median([constants([runs[i] for i in rows], names) for rows in draws], axis=0).tolist()


def main() -> None:
    options = parser(__doc__, seeds=1)
    options.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, help="hold the other constants")
    arguments = options.parse_args()
    path = Path(arguments.store or ROOT / "build" / "calibration" / f"{tree_digest()}.jsonl")
    known = {Job(*(row[key] for key in Job._fields)) for row in rows_in(path)}
    append_rows(path, row_of, [job for job in JOBS if job not in known], arguments.workers, None)
    runs = [row["steps"] for row in rows_in(path) if row["steps"]]
    found = replace(
        FITTED, **dict(zip(arguments.only, np.round(steady_constants(runs, arguments.only), 2).tolist(), strict=True))
    )
    found = Calibration(*np.maximum(astuple(found), astuple(Calibration())).tolist())  # it never narrows
    CALIBRATION_FILE.write_text(json.dumps({"runs": len(runs), "constants": asdict(found)}, indent=2) + "\n")
    print(f"From {len(runs)} runs: {found}\nBefore: {FITTED}")


if __name__ == "__main__":
    from benchmarks.active.calibration import main as by_name  # so that the workers can import what they are sent

    by_name()
