"""The runs of a study, summed up."""

from __future__ import annotations

import csv
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aklearn.base.errors import check_choice
from aklearn.base.text import aligned, spreadsheet_safe
from aklearn.studies.differences import differences
from aklearn.studies.paper_table import errors_of, paper_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WRONG = 0.2  # a converged run that is off by more than this is wrong
_COLUMNS = {
    "problem": "{}",
    "method": "{}",
    "runs": "{}",
    "calls": "{:,.0f}",
    "error": "{:.1%}",
    "worst_error": "{:.1%}",
    "coverage": "{:.0%}",
    "converged": "{:.0%}",
    "wrong_converged": "{:.0%}",
    "seconds": "{:.1f}",
    "learner_calls": "{:,.0f}",
}
_HEADERS = {"wrong_converged": "wrong", "worst_error": "worst", "learner_calls": "learner's"}


def summarise(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Medians of calls, relative error and seconds, and shares of runs. ``None`` where there is nothing to judge by."""
    judged = [run for run in runs if run["reference"]]
    errors = [abs(run["pf"] / run["reference"] - 1) for run in judged]
    held = [run["interval"][0] <= run["reference"] <= run["interval"][1] for run in judged if run["interval"]]
    wrong = [error > WRONG and run["status"] == "converged" for run, error in zip(judged, errors, strict=True)]
    own = [run["learner_calls"] for run in runs if "learner_calls" in run]
    return {
        "runs": len(runs),
        "calls": float(np.median([run["n_calls"] for run in runs])),
        "error": float(np.median(errors)) if errors else None,
        "worst_error": max(errors, default=None),
        "coverage": float(np.mean(held)) if held else None,
        "converged": float(np.mean([run["status"] == "converged" for run in runs])),
        "wrong_converged": float(np.mean(wrong)) if wrong else None,
        "seconds": float(np.median([run["seconds"] for run in runs])),
        "learner_calls": float(np.median(own)) if own else None,
    }


@dataclass(frozen=True, repr=False)
class Study:
    """``runs`` holds each run's ``Result.to_dict()``, with its problem, method label, reference and seconds,
    how many calls the learner chose, and an active run's ``trace`` of the calls and Pf.
    ``baseline`` is the label that others are compared with, or else the first."""

    runs: list[dict[str, Any]]
    baseline: str | None = None

    def groups(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        """The runs by problem and method."""
        groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for run in self.runs:
            groups.setdefault((run["problem"], run["method"]), []).append(run)
        return groups

    def table(self) -> list[dict[str, Any]]:
        """A row per problem and method. ``wrong_converged`` is the share of runs converged yet off by over 20 %."""
        return [
            {"problem": problem, "method": method, **summarise(runs)}
            for (problem, method), runs in self.groups().items()
        ]

    def differences(self, baseline: str | None = None) -> list[dict[str, Any]]:
        """From the baseline on the same seeds, each with its 95 % interval: the ratio of the calls, and the difference
        of the relative errors. The problem ``"all"`` sums up the others."""
        labels = list(dict.fromkeys(run["method"] for run in self.runs))
        check_choice("baseline", baseline := baseline or self.baseline or labels[0], labels)
        return differences(self.runs, baseline)

    def comparison(self) -> str:
        """Those differences as a table."""
        return aligned(self._compared(), 2)

    def _compared(self) -> list[list[str]]:
        def shown(value: float | None, interval: Any, style: str) -> list[str]:
            ends = " to ".join(format(end, style) for end in interval) if interval else "-"
            return ["-" if value is None else format(value, style), ends]

        found = self.differences()
        header = ["problem", f"against {found[0]['baseline']}" if found else "", "calls ×", "95 %", "error +", "95 %"]
        return [header] + [
            [
                row["problem"],
                row["method"],
                *shown(row["calls_ratio"], row["calls_interval"], ".2f"),
                *shown(row["error"], row["error_interval"], "+.1%"),
            ]
            for row in found
        ]

    def report(self, path: str | os.PathLike[str] = "study.html") -> Path:
        """Write one self-contained HTML page: the differences, the table and the plot."""
        from aklearn.report.page import write_study

        plot = self.plot if any(run["reference"] for run in self.runs) else None
        return write_study(self._rows(), self._compared(), plot, Path(path))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write ``table()`` to a file."""
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, _COLUMNS)
            writer.writeheader()
            writer.writerows(
                row | {key: spreadsheet_safe(row[key]) for key in ("problem", "method")} for row in self.table()
            )

    def paper_table(self, format: str = "latex") -> str:
        """A row per problem and variant, as ``"latex"``, ``"markdown"`` or ``"csv"``.

        It gives the mean Pf, its scatter, error and coverage, and the mean calls, all of the converged runs alone. Then
        come the median calls after which the error stayed below 10, 5 and 1 %. Runs that hit the budget are counted.
        """
        return paper_table(list(self.groups().values()), format)

    def plot(self) -> Figure:
        """Error against calls: the median over seeds, in a band from the 10th to the 90th percentile."""
        from aklearn.report.study_plot import error_against_calls

        judged = {key: runs for key, runs in self.groups().items() if runs[0]["reference"]}
        return error_against_calls({key: list(map(errors_of, runs)) for key, runs in judged.items()})

    def _rows(self) -> list[list[str]]:
        rows = [
            ["-" if row[key] is None else style.format(row[key]) for key, style in _COLUMNS.items()]
            for row in self.table()
        ]
        return [[_HEADERS.get(key, key) for key in _COLUMNS], *rows]

    def __repr__(self) -> str:
        return aligned(self._rows(), 2)
