"""Does the structure meet its targets?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from aklearn.analyses.estimate import analyse, limit_for
from aklearn.analyses.posed import Posed
from aklearn.analyses.ranges import Answer
from aklearn.analyses.result import Result, in_beta, summary_html
from aklearn.base.arrays import beta_of
from aklearn.base.errors import InputError, listing
from aklearn.base.plain import plain
from aklearn.base.text import aligned, printable
from aklearn.explain.explanation import Mode
from aklearn.methods.base import Method, is_beyond_kriging
from aklearn.problem.annotations import SYSTEM, Key, label_of, targets_of
from aklearn.problem.limit_state import LimitState
from aklearn.problem.problem import Problem, annotations_of, limit_of
from aklearn.questions.verdict import Assessing, Requirement

PERIOD = "Each β holds for the period that the loads' distributions stand for."


@dataclass(frozen=True)
class Row:
    """One limit state against its target.

    Attributes:
        target: The β that it must have.
        verdict: ``"meets"`` or ``"fails"`` if its interval clears the target, and otherwise ``"undecided"``.
        pf: Its probability of failure.
        interval: The 95 % interval of that. It is only as narrow as the verdict needed.
        modes: Its failure modes, largest first, with their design values and partial factors.
    """

    target: float
    verdict: str
    pf: float
    interval: tuple[float, float]
    modes: tuple[Mode, ...] = ()

    @property
    def beta(self) -> float:
        """Its reliability index."""
        return beta_of(self.pf)

    @property
    def beta_interval(self) -> tuple[float, float]:
        """The interval for β, with its lower end first."""
        return in_beta(self.interval)

    @property
    def alpha(self) -> dict[str, float]:
        """That of its largest mode, by variable. It is positive for a resistance, as in EN 1990."""
        return self.modes[0].alpha if self.modes else {}

    def _cells(self) -> list[str]:
        """The target, β, its interval, the verdict and the member. Their digits are enough to show the verdict."""
        low, high = self.beta_interval
        digits = 2 if min(abs(end - self.target) for end in (low, high)) > 0.01 else 3
        ends = f"{low:.{digits}f} to {high:.{digits}f}"
        if math.isinf(low) or math.isinf(high):
            ends = "unknown" if math.isinf(low) and math.isinf(high) else f"above {low:.{digits}f}"
            ends = f"below {high:.{digits}f}" if math.isinf(low) and not math.isinf(high) else ends
        beta = f"{self.beta:.{digits}f}" if self.interval != (0, 1) and 1e-12 < self.pf < 1 else "-"
        return [f"{self.target:g}", beta, ends, self.verdict, self.modes[0].name if self.modes else ""]


class Assessment(Answer):
    """The answer of :func:`assess`. It also has the ``n_calls``, ``status``, ``warnings`` and ``calls`` of a result.

    Attributes:
        verdict: ``"meets"`` if every row does, ``"fails"`` if any does, and otherwise ``"undecided"``.
        governing: The key of the row whose β has the least margin over its target.
        rows: A row for each target, by its key. ``"system"`` stands for the problem's own Pf.
    """

    _kind = "assessment"

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self._period = result.details.get("period", PERIOD)
        self.rows: dict[Key, Row] = {}
        for each in result.details["rows"]:
            key = each["key"] if isinstance(each["key"], str) else tuple(each["key"])
            modes = tuple(Mode(**mode) for mode in each["modes"])
            self.rows[key] = Row(each["target"], each["verdict"], each["pf"], tuple(each["interval"]), modes)
        verdicts = {row.verdict for row in self.rows.values()}
        self.verdict = "fails" if "fails" in verdicts else "undecided" if "undecided" in verdicts else "meets"
        self.governing = min(self.rows, key=lambda key: self.rows[key].beta - self.rows[key].target)

    def _own(self) -> dict[str, Any]:
        keys = "target", "verdict", "beta", "beta_interval", "pf", "interval", "alpha", "modes"
        rows = {label_of(name): {key: getattr(row, key) for key in keys} for name, row in self.rows.items()}
        return plain({"verdict": self.verdict, "governing": label_of(self.governing), "rows": rows})

    def _table(self) -> list[list[str]]:
        """With its header. The last column is left out if no limit state has members."""
        rows = [[label_of(key), *row._cells()] for key, row in self.rows.items()]
        table = [["Limit state", "Target", "β", "95 % interval", "Verdict", "Governed by"], *rows]
        return table if any(row[-1] for row in rows) else [row[:-1] for row in table]

    def _sentence(self) -> str:
        own = listing(f"'{label_of(key)}'" for key, row in self.rows.items() if row.verdict == self.verdict)
        several = len(self.rows) > 1
        if self.verdict == "meets":
            return f"The structure meets {'all its targets' if several else 'its target'}."
        if self.verdict == "fails":
            return f"The structure fails its target{f' for {own}' if several else ''}."
        return f"It is undecided whether the structure meets its target{f' for {own}' if several else ''}."

    def _content(self) -> dict[str, Any]:
        own = {"sentence": self._sentence(), "period": self._period, "table": self._table()}
        return super()._content() | own | {"explanation": plain(self._result.explanation)}

    def __str__(self) -> str:
        head = printable(f"{self._sentence()} {self._period}")
        return "\n\n".join([head, aligned(self._table(), len(self._table()[0])), super().__str__()])

    def _verdicts(self) -> list[tuple[str, str]]:
        rows = [(row[0], "{4}: β is {2} ({3}), and the target is {1}".format(*row)) for row in self._table()[1:]]
        return [("Verdict", self._sentence()), *rows]

    def _repr_html_(self) -> str:
        return summary_html([*self._verdicts(), ("Period", self._period), *self._summary()], self.warnings)

    def __repr__(self) -> str:
        return f"Assessment(verdict='{self.verdict}', governing={self.governing!r}, n_calls={self.n_calls})"


def assess(
    problem: Problem,
    method: str | Method = "auto",
    *,
    beta: float | Mapping[Any, float] | None = None,
    first_failure: bool = False,
    **options: Any,
) -> Assessment:
    """Decide whether each limit state meets its target reliability index, and stop as soon as that is known.

    Args:
        problem: What to assess.
        method: ``"auto"``, or an :class:`Auto` with options.
        beta: The target of the problem's Pf, or a dict of targets by limit state. A tuple of names fails if any of them
            does. The default is the problem's own ``targets``.
        first_failure: Stop at the first row that fails. The others may then be undecided.
        **options: Those of :func:`estimate`. A row whose interval is within ``tol`` and holds its target is undecided.

    >>> import aklearn as ak
    >>> problem = ak.Problem(lambda R, S: R - S, {"R": ak.Normal(10, 0.6), "S": ak.Normal(7, 0.8)})
    >>> ak.assess(problem, beta=3.8).verdict
    'fails'
    """
    limit = limit_for(problem, method, options.get("store"))
    return analyse(posed_assessment(problem, limit, beta, first_failure), method, **options)


def given_targets(problem: Problem, beta: Any) -> dict[Key, float]:
    """Those given, or else the problem's own."""
    names = list(limit_of(problem).formulas)
    if (given := annotations_of(problem).targets if beta is None else beta) is None:
        raise InputError("There is no target. Give --beta (beta=), or [targets] in the problem file.")
    return targets_of(given, names)


def posed_assessment(problem: Problem, limit: LimitState, beta: Any, first_failure: bool) -> Posed:
    targets, names = given_targets(problem, beta), list(limit.formulas)
    if is_beyond_kriging(limit):
        raise InputError(
            "This problem has too many variables for a surrogate, which an assessment needs. Use estimate."
        )

    period = annotations_of(problem).one_year(limit_of(problem).parameters)

    def chosen(key: Key) -> tuple[int, ...]:
        if len(names) == 1 or (key == SYSTEM and SYSTEM not in names):
            return ()
        return tuple(map(names.index, [key] if isinstance(key, str) else key))

    requirements = tuple(Requirement(label_of(key), chosen(key), target) for key, target in targets.items())

    def with_modes(result: Result) -> Result:
        """A run that ended before its first fit has no rows of its own."""
        unknown = {
            "verdict": "undecided",
            "pf": result.pf,
            "interval": result.interval if len(targets) == 1 else (0, 1),
        }
        found = result.details.get("rows") or [unknown | {"target": each} for each in targets.values()]
        rows = zip(targets, requirements, found, strict=True)
        rows = plain([row | {"key": key, "modes": result._modes_of(each.chosen)} for key, each, row in rows])
        return replace(result, details={**result.details, "rows": rows} | ({"period": period[0]} if period else {}))

    asked = {"beta": targets, **({"first_failure": True} if first_failure else {})}
    question = Assessing(requirements, bool(first_failure))
    return Posed(problem, limit, question, with_modes, Assessment, (), (), "assess", asked, period)
