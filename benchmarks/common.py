"""What the benchmarks share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import loky
import numpy as np

from aklearn.base.text import aligned
from aklearn.studies.outcome import summarise
from aklearn.studies.suites import SUITES

CORE = list(SUITES["core"])  # on which the default method's targets are set


def parser(description: str | None, seeds: int, first_seed: int = 0) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--seeds", type=int, default=seeds)
    made.add_argument("--first-seed", type=int, default=first_seed)
    made.add_argument("--workers", type=int, default=2)
    made.add_argument("--out", dest="store", help="a folder to resume from; delete it when the code changes")
    return made


def seeds_of(arguments: argparse.Namespace) -> range:
    return range(arguments.first_seed, arguments.first_seed + arguments.seeds)


def study_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"seeds": seeds_of(arguments), "workers": arguments.workers, "store": arguments.store, "trace": False}


def with_seeds(settings: dict[str, Any], seeds: int) -> dict[str, Any]:
    return {**settings, "seeds": range(settings["seeds"].start, settings["seeds"].start + seeds)}


def show(header: str, rows: Iterable[Iterable[Any]], text_columns: int = 1) -> None:
    print(aligned([header.split("|"), *([str(cell) for cell in row] for row in rows)], text_columns), "\n", flush=True)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def ratios(runs: list[dict[str, Any]]) -> np.ndarray:
    return np.array([run["pf"] / run["reference"] for run in runs])


def totals(runs: list[dict[str, Any]]) -> str:
    whole = summarise(runs)
    coverage = "none" if whole["coverage"] is None else f"{whole['coverage']:.1%}"
    return (
        f"{len(runs)} runs: within 10 % {np.mean(np.abs(ratios(runs) - 1) <= 0.1):.1%}, coverage {coverage}, "
        f"converged {whole['converged']:.1%}, converged and off by over 20 % {whole['wrong_converged']:.1%}"
    )


def honesty(runs: list[dict[str, Any]]) -> str:
    """The totals, and how the runs fared that did not converge."""
    unfinished = [run for run in runs if run["status"] != "converged"]
    if not unfinished:
        return totals(runs)
    ends = np.median([high / low if low else np.inf for low, high in (run["interval"] for run in unfinished)])
    off = ratios(unfinished).clip(1e-300)
    converged = summarise([run for run in runs if run["status"] == "converged"] or unfinished)["coverage"]
    return (
        f"{totals(runs)}\n{len(unfinished)} unconverged: coverage {summarise(unfinished)['coverage']:.1%}, "
        f"median ratio of the interval's ends {ends:.1f}, above the truth {np.mean(off > 1):.0%}, "
        f"median factor off {np.median(np.maximum(off, 1 / off)):.2f}"
        + f"\nThe others: coverage {converged:.1%}"
        * (len(unfinished) < len(runs))
    )


def _with_peak(task: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    value = task(*arguments)
    # Linux only. getrusage would report the peak of the parent that forked this process.
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return value, int(peak.split()[1]) / 1024


def isolated(task: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Run in a fresh process. Returns the value and that process's peak memory in MB."""
    with loky.ProcessPoolExecutor(1) as executor:
        return executor.submit(_with_peak, task, *arguments).result()
