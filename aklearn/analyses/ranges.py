"""The ranges of a sweep or a design, and what the answers to all questions but Pf share."""

from __future__ import annotations

import csv
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aklearn.analyses.result import Result, summary_html, summary_text
from aklearn.base.errors import InputError, check_choice, check_number, check_size
from aklearn.base.text import spreadsheet_safe
from aklearn.estimators.estimate import Status
from aklearn.inputs.ranges import Choices, Range
from aklearn.inputs.renewal import Renewal
from aklearn.methods.base import is_beyond_kriging
from aklearn.problem.limit_state import LimitState
from aklearn.problem.problem import Problem, limit_of, ranged_limit_of
from aklearn.storage.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 100_000


def ranges_of(
    problem: Problem, over: Any, most: int, logarithmic: bool = False, choices: Any = None
) -> dict[str, Range]:
    """From the two ends of each parameter in ``over``, and the values of each in ``choices``."""
    choices, parameters = {} if choices is None else choices, limit_of(problem).parameters
    if not isinstance(choices, Mapping):
        raise InputError(f"choices lists the values of each parameter, such as {{'n': [3, 4, 5]}}, not {choices!r}.")
    if not isinstance(over, Mapping) or not 1 <= len(over) + len(choices) <= most:
        count = "one parameter" if most == 1 else f"1 to {most} parameters"
        raise InputError(f"Give {count} with a range, such as {{'depth': (200, 400)}}, not {over!r}.")
    for name in (*over, *choices):
        check_choice("parameter", name, parameters)
        check_number(f"The parameter {name}, to be ranged over,", parameters[name])
        if name in over and name in choices:
            raise InputError(f"{name} has both a range and choices. Keep one.")
    ranges = {}
    for name, ends in over.items():
        if isinstance(ends, str) or not isinstance(ends, Collection) or len(ends) != 2:
            raise InputError(f"The range of {name} is its two ends, such as (200, 400), not {ends!r}.")
        low, high = (check_number(f"An end of the range of {name}", end) for end in ends)
        if not low < high:
            raise InputError(f"The range of {name}, from {low:g} to {high:g}, is empty. Give the lower end first.")
        if logarithmic and low <= 0:
            raise InputError(f"A logarithmic axis needs values above 0, and {name} starts at {low:g}.")
        ranges[name] = Range(low, high, logarithmic)
    for name, values in choices.items():
        values = listed(f"The choices of {name}", values)
        ranges[name] = Choices(values if type(parameters[name]) is int else list(map(float, values)))
    return ranges


def listed(what: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Collection):
        raise InputError(f"{what} must be a list of numbers, not {values!r}.")
    check_size(what, values, _MOST_LISTED)
    found = [int(each) if isinstance(each, np.integer) else each for each in values]
    if len({check_number(f"Each of {what[0].lower()}{what[1:]}", each) for each in found}) < max(len(found), 2):
        raise InputError(f"{what} must be two or more different numbers.")
    return found


def ranged(
    problem: Problem,
    ranges: Mapping[str, Range],
    options: Mapping[str, Any],
    also_read: Collection[str] = (),
    renewal: Renewal | None = None,
) -> LimitState:
    """The limit state with these parameters as its first columns. Refuses what cannot be ranged over."""
    base = limit_of(problem)
    limit = ranged_limit_of(problem, ranges, renewal)
    for name in (limit.space.names[j] for j in limit.idle if j < len(ranges) and limit.space.names[j] not in also_read):
        raise InputError(
            f"Nothing reads the parameter {name}, so Pf cannot depend on it. Look for a number in its place."
        )
    if is_beyond_kriging(limit):
        raise InputError(
            "This problem has too many variables for a surrogate, which a sweep, a design or a life needs."
        )
    if options.get("store") is not None and Path(options["store"], "journal.jsonl").exists():
        # A folder of format version 1 knows its model only together with the parameters' own values.
        with closing(Store(base, options["store"], options.get("accept_changed_model", False))) as store:
            if store.provenance and store.provenance.upgraded:
                store.begin()
    return limit


def write_columns(path: str | os.PathLike[str], columns: Sequence[tuple[str, Any]]) -> None:
    """As CSV, with their names as the header."""
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(spreadsheet_safe(name) for name, _ in columns)
        writer.writerows(zip(*(np.asarray(each).tolist() for _, each in columns), strict=True))


class Answer:
    """``calls`` has a column for each ranged parameter too. The rest is as for a ``Result``."""

    _kind: str

    def __init__(self, result: Result) -> None:
        self.n_calls, self.status, self.warnings = result.n_calls, result.status, result.warnings
        self.seed, self.setup, self.calls = result.seed, result.setup, result.calls
        self._result, self.why = result, result.why
        self.n_coarse, self.spent = result.n_coarse, result.spent

    @property
    def converged(self) -> bool:
        """Whether the status is ``converged``."""
        return self.status == Status.CONVERGED

    def _own(self) -> dict[str, Any]:
        raise NotImplementedError

    def _summary(self) -> list[tuple[str, str]]:
        return self._result._ending()

    def _verdicts(self) -> list[tuple[str, str]]:
        """The rows that a comparison shows before the summary."""
        return []

    def _content(self) -> dict[str, Any]:
        """What the report is drawn from."""
        return self.to_dict() | {"calls": self.calls, "why": self.why}

    def to_dict(self) -> dict[str, Any]:
        """Ready for strict JSON: an infinite β becomes ``None``."""
        whole = self._result.to_dict()
        return (
            self._own()
            | {key: whole[key] for key in ("n_calls", "status", "converged", "warnings", "method", "seed", "setup")}
            | {key: whole["details"][key] for key in ("coarse",) if key in whole["details"]}
        )

    def plot(self, ax: Any = None) -> Figure:
        """Draw the curves, the way to the design, or each β against its target. ``ax`` is as for a result."""
        from aklearn.report.questions import plot
        from aklearn.report.style import drawn

        return drawn(lambda: plot(self._kind, self.to_dict()), ax)

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write one self-contained HTML page."""
        from aklearn.report.page import write_question

        return write_question(self._kind, self._content(), self._summary(), Path(path))

    def __str__(self) -> str:
        return summary_text(self._summary(), self._result._remarks())

    def _repr_html_(self) -> str:
        return summary_html(self._summary(), self.warnings)
