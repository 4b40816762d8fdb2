"""The latest answers in run folders, whatever was asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from aklearn.analyses.assess import Assessment
from aklearn.analyses.design import Design
from aklearn.analyses.estimate import stored_result
from aklearn.analyses.life import Life
from aklearn.analyses.ranges import Answer
from aklearn.analyses.result import Result
from aklearn.analyses.sweep import Curve
from aklearn.storage.results import latest

_ANSWERS: dict[str, Callable[[Result], Any]] = {
    "sweep": Curve,
    "design": Design,
    "assessment": Assessment,
    "life": Life,
}


def latest_answer(folder: Path) -> Any:
    result = stored_result(folder, question := latest(folder))
    return _ANSWERS[question](result) if question in _ANSWERS else result


def compared(folders: Sequence[Path], path: Path) -> Path:
    """Writes one page with the folders' answers side by side, and what differs in their inputs."""
    from aklearn.report.comparison import write_comparison

    runs = []
    for folder, answer in zip(folders, map(latest_answer, folders), strict=True):
        rows = answer._verdicts() if isinstance(answer, Answer) else []
        shown = {
            "answer": dict([*rows, *answer._summary()]),
            "verdict": getattr(answer, "verdict", getattr(answer, "_verdict", "")),
        }
        runs.append({"name": str(folder), "setup": answer.setup, "warnings": answer.warnings, **shown})
    return write_comparison(runs, path)
