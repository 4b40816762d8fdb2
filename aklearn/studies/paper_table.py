"""A study as the table of a paper."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import check_choice
from aklearn.base.text import spreadsheet_safe

Run = dict[str, Any]
_LEVELS = (0.1, 0.05, 0.01)
_TITLES = {
    "problem": "Problem",
    "method": "Variant",
    "runs": "Runs",
    "converged": "Converged",
    "at_budget": "At budget",
    "pf": "Mean Pf",
    "cov": "CoV",
    "error": "Error",
    "coverage": "Coverage",
    "calls": "Calls",
    **{f"calls_to_{level:.0%}": f"To {level:.0%}" for level in _LEVELS},
}
_STYLES = {"pf": ".3e", "cov": ".1%", "error": "+.1%", "coverage": ".0%", "calls": ".1f"}
_NOTE = (
    "The mean Pf, its CoV and error, the coverage and the mean calls are those of the converged runs. The last columns "
    "give the median, over all runs, of the calls after which the error stayed below that share."
)
_MARKED = " A variant marked * had runs that hit the budget."
_LATEX = {each: "\\" + each for each in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{mark: f"${mark}$" for mark in "<>|"},
}


def errors_of(run: Run) -> tuple[Array, Array]:
    """The calls, and the relative error of Pf after them. That is from its trace, if it has one."""
    calls, pf = np.array(run.get("trace") or [(step["n_calls"], step["pf"]) for step in run["history"]]).T
    return calls, np.abs(pf / run["reference"] - 1)


def _calls_to(level: float, run: Run) -> float:
    """Infinite if the last error is not below the level."""
    calls, errors = errors_of(run)
    return float(np.append(calls, math.inf)[max(np.flatnonzero(errors >= level), default=-1) + 1])


def _row(runs: Sequence[Run]) -> dict[str, Any]:
    done, reference = [run for run in runs if run["status"] == "converged"], runs[0]["reference"]
    row: dict[str, Any] = dict.fromkeys(_TITLES) | {key: runs[0][key] for key in ("problem", "method")}
    row |= {
        "runs": len(runs),
        "converged": len(done),
        "at_budget": sum(r["status"] == "budget_exhausted" for r in runs),
    }
    if done:
        pf = np.array([run["pf"] for run in done])
        row |= {"pf": float(pf.mean()), "calls": float(np.mean([run["n_calls"] for run in done]))}
        row["cov"] = float(pf.std(ddof=1) / pf.mean()) if len(done) > 1 and pf.any() else None
    if done and reference:
        held = [low <= reference <= high for low, high in filter(None, (run["interval"] for run in done))]
        row |= {"error": row["pf"] / reference - 1, "coverage": float(np.mean(held)) if held else None}
    for level in _LEVELS if reference else ():
        calls = np.quantile([_calls_to(level, run) for run in runs], 0.5, method="higher")
        row[f"calls_to_{level:.0%}"] = int(calls) if math.isfinite(calls) else None
    return row


def _cells(row: Mapping[str, Any]) -> list[str]:
    marked = {**row, "method": row["method"] + (" *" if row["at_budget"] else "")}
    return ["-" if value is None else format(value, _STYLES.get(key, "")) for key, value in marked.items()]


def _latex(rows: list[list[str]], note: str) -> str:
    def escaped(text: str) -> str:
        return "".join(
            _LATEX.get(each, each if each.isascii() or (each.isalpha() and ord(each) < 0x180) else "?") for each in text
        )

    def line(cells: list[str]) -> str:
        shown = [*map(escaped, cells)]
        if "e" in cells[5]:
            digits, _, power = cells[5].partition("e")
            shown[5] = rf"${digits} \times 10^{{{int(power)}}}$"
        return "{}" * shown[0].startswith(("[", "*")) + " & ".join(shown) + r" \\"

    head, body = " & ".join(map(escaped, rows[0])) + r" \\", [line(each) for each in rows[1:]]
    start = rf"\begin{{tabular}}{{ll{'r' * (len(rows[0]) - 2)}}}"
    return "\n".join([f"% {note}", start, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def paper_table(groups: Sequence[Sequence[Run]], style: str) -> str:
    check_choice("format", style, ("latex", "markdown", "csv"))
    found = [_row(runs) for runs in groups]
    if style == "csv":
        writer = csv.DictWriter(text := io.StringIO(), _TITLES, lineterminator="\n")
        writer.writeheader()
        writer.writerows(row | {key: spreadsheet_safe(row[key]) for key in ("problem", "method")} for row in found)
        return text.getvalue()
    rows, note = (
        [list(_TITLES.values()), *map(_cells, found)],
        _NOTE + (_MARKED if any(r["at_budget"] for r in found) else ""),
    )
    if style == "latex":
        return _latex(rows, note)
    rows.insert(1, ["---"] * 2 + ["--:"] * (len(_TITLES) - 2))
    return "\n".join(
        [*("| " + " | ".join(each.replace("|", r"\|") for each in row) + " |" for row in rows), "", note, ""]
    )
