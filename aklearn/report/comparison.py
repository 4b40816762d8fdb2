"""Several runs side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from aklearn.report.page import write_page
from aklearn.report.plots import Content

_BY_NAME = {
    "variables": "Variable",
    "parameters": "Parameter",
    "definitions": "Definition",
    "limit_states": "Limit state",
    "ranges": "Range of",
    "life": "Service life:",
    "units": "Unit of",
    "options": "Option",
    "versions": "Version of",
}
_WHOLE = {
    "given": "Evidence",
    "correlation": "Correlation",
    "rank_correlation": "Rank correlation",
    "copulas": "Copulas",
    "cut_sets": "Cut sets",
    "noise": "Noise",
    "on_failure": "Failed calls",
    "tol": "tol",
}


def _text(value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    return "; ".join(" ".join(map(str, each)) if isinstance(each, list) else str(each) for each in value)


def _inputs(setup: Content) -> dict[str, str]:
    """All that an answer rests on, a line each."""
    found = {
        f"{title} {name}": _text(each) for key, title in _BY_NAME.items() for name, each in setup.get(key, {}).items()
    }
    found |= {title: _text(setup[key]) for key, title in _WHOLE.items() if setup.get(key)}
    found |= {f"Data of {name}": _text(each["sample"]) for name, each in setup.get("data", {}).items()}
    for key, title in (("model", "Model"), ("coarse_model", "Coarse model")):
        if model := setup.get(key):
            found |= {title: model["called"], **{f"File {name}": each[:16] for name, each in model["files"].items()}}
    return found


def _side_by_side(tables: Sequence[Mapping[str, str]]) -> list[list[str]]:
    labels = dict.fromkeys(label for table in tables for label in table)
    return [[label, *(table.get(label, "–") for table in tables)] for label in labels]


def write_comparison(runs: Sequence[Content], path: Path) -> Path:
    """Each run has its ``name``, its ``answer`` as texts by label, its ``verdict``, ``setup`` and ``warnings``."""
    inputs = _side_by_side([_inputs(run["setup"]) for run in runs])
    heads = [{"Problem": run["setup"]["problem"], "Date": run["setup"].get("date", "–")} for run in runs]
    content = {
        "setup": {},
        "runs": runs,
        "answers": _side_by_side([head | run["answer"] for head, run in zip(heads, runs, strict=True)]),
        "different": [row for row in inputs if len(set(row[1:])) > 1],
        "same": [row[:2] for row in inputs if len(set(row[1:])) == 1],
    }
    return write_page("comparison.html", {}, content, (), path)
