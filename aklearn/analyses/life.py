"""β year by year, and how long a structure may stay in use."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from aklearn.analyses.estimate import analyse
from aklearn.analyses.life_posing import ageing_limit, checked_arguments, horizon_of
from aklearn.analyses.posed import Posed
from aklearn.analyses.ranges import Answer, write_columns
from aklearn.analyses.result import Result, summary_html
from aklearn.base.arrays import Array, beta_of
from aklearn.base.errors import listing
from aklearn.base.plain import plain
from aklearn.base.text import aligned, printable
from aklearn.methods.base import Method
from aklearn.problem.problem import Problem
from aklearn.questions.life import ServiceLife
from aklearn.questions.ranged import FLOOR

_CURVES = "pf", "interval", "beta", "annual", "annual_interval", "annual_beta", "last_year", "last_year_interval"
_ROWS = 10  # of a printed table, about


class Life(Answer):
    """The answer of :func:`service_life`. It also has a result's ``n_calls``, ``status``, ``warnings`` and ``calls``.

    Attributes:
        years: The ages 1, 2 and so on.
        pf: The probability of having failed by the end of each year, given the years survived.
        interval: Its 95 % interval for each year on its own, ``(years, 2)``.
        annual: The probability of failing in each year, given that the structure stood until then.
        annual_interval: The same for that.
        beta: The reliability index of ``pf``.
        annual_beta: That of ``annual``.
        last_year: The age up to which every target holds, or ``None`` without one. If they hold throughout it is the
            horizon, and the true one may be later.
        last_year_interval: The same by the unsafe and by the safe ends of the bands.
        limit_states: A life for each named limit state, unless only the system's was asked for.
    """

    _kind = "life"

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self._asked = result.details["asked"]
        self.years = np.arange(1, self._asked["years"] + 1)
        # A run that ended before its first fit knows nothing of the years to come.
        unknown = np.outer(self.years > self._asked["survived"], [0.5, 0, 1])
        curves = result.details.get("life", {"cumulative": unknown, "annual": unknown})
        cumulative, annual = (np.array(curves[key], dtype=float) for key in ("cumulative", "annual"))
        self.pf, self.interval, self.beta = cumulative[:, 0], cumulative[:, 1:], 0.0 - ndtri(cumulative[:, 0])
        self.annual, self.annual_interval, self.annual_beta = annual[:, 0], annual[:, 1:], 0.0 - ndtri(annual[:, 0])
        ends = self._last_years(cumulative, annual)
        self.last_year: int | None = ends[0] if ends else None
        self.last_year_interval: tuple[int, int] | None = (ends[2], ends[1]) if ends else None
        self.limit_states = {
            name: Life(replace(result, details={"asked": self._asked, "life": each}))
            for name, each in result.details.get("limit_states", {}).items()
        }

    def _last_years(self, cumulative: Array, annual: Array) -> list[int]:
        """By the values, by the lower ends and by the upper ends. Empty without a target."""
        targets = (cumulative, self._asked["beta"]), (annual, self._asked["annual_beta"])
        if not (missed := [curve > ndtr(-beta) for curve, beta in targets if beta is not None]):
            return []
        return np.argmax(np.vstack([np.any(missed, axis=0), np.ones(3, bool)]), axis=0).tolist()

    @property
    def _verdict(self) -> str:
        """As an assessment's, for the whole horizon. Empty without a target."""
        if self.last_year_interval is None:
            return ""
        earliest, latest = self.last_year_interval
        if not self.converged or earliest < len(self.years) == latest:
            return "undecided"
        return "meets" if earliest == len(self.years) else "fails"

    def _sentence(self) -> str:
        if self.last_year is None or self.last_year_interval is None:
            return ""
        kinds = {"β ≥ {:g} over the life": self._asked["beta"], "an annual β ≥ {:g}": self._asked["annual_beta"]}
        targets = " and ".join(text.format(beta) for text, beta in kinds.items() if beta is not None)
        (earliest, latest), horizon = self.last_year_interval, len(self.years)
        ends = f" (95 %: {earliest} to {'at least ' if latest == horizon else ''}{latest})" if earliest < latest else ""
        if self.last_year == self._asked["survived"]:
            claim = f"The structure does not keep {targets} in year {self.last_year + 1}, the first to come{ends}."
        else:
            reach = (
                f"up to the age of at least {horizon}"
                if self.last_year == horizon
                else f"only up to the age of {self.last_year}"
            )
            claim = f"The structure keeps {targets} {reach}{ends}."
        return claim if self.converged else f"The run has not converged. So far: {claim}"

    def _assumed(self) -> str:
        renewed, survived = self._asked["renewed"], self._asked["survived"]
        text = (
            f"Drawn afresh each year: {listing(renewed, 12)}." if renewed else "No variable is drawn afresh each year."
        )
        return text + (f" The structure is known to have stood for {survived} years." if survived else "")

    def _own(self) -> dict[str, Any]:
        each = {name: {key: getattr(life, key) for key in _CURVES} for name, life in self.limit_states.items()}
        asked = {key: self._asked[key] for key in ("time", "renewed", "survived")}
        asked["targets"] = {key: self._asked[key] for key in ("beta", "annual_beta")}
        return plain(asked | {key: getattr(self, key) for key in ("years", *_CURVES)} | {"limit_states": each})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The system's columns come first, then those of each named limit state, as ``name.pf`` and so on."""
        columns: dict[str, Any] = {"year": self.years}
        for prefix, life in ({"": self} | {f"{name}.": each for name, each in self.limit_states.items()}).items():
            names = "pf", "low", "high", "beta", "annual", "annual_low", "annual_high", "annual_beta"
            own = life.pf, *life.interval.T, life.beta, life.annual, *life.annual_interval.T, life.annual_beta
            columns |= {prefix + name: column for name, column in zip(names, own, strict=True)}
        write_columns(path, list(columns.items()))

    def _table(self) -> list[list[str]]:
        """With its header: round years, the first and the last to come, and those between which a target is crossed."""
        first, last = self._asked["survived"] + 1, len(self.years)
        step = next(each for each in (1, 2, 5, 10, 20, 50, 100) if (last - first) / each <= _ROWS)
        crossing = () if self.last_year is None else (self.last_year, self.last_year + 1)
        rows = [["Year", "Failed by then", "β", "95 % interval", "In that year", "Annual β", "95 % interval"]]
        for year in sorted(each for each in {first, *range(0, last, step), *crossing, last} if first <= each <= last):
            i = year - 1
            rows.append(
                [str(year), *_cells(self.pf[i], *self.interval[i]), *_cells(self.annual[i], *self.annual_interval[i])]
            )
        return rows

    def _tables(self) -> dict[str, list[list[str]]]:
        return {"": self._table()} | {name: each._table() for name, each in self.limit_states.items()}

    def _verdicts(self) -> list[tuple[str, str]]:
        year, pf, beta, ends, annual, annual_beta, annual_ends = self._table()[-1]
        rows = [
            (f"Failed by year {year}", f"{pf}, β {beta} ({ends})"),
            (f"In year {year}", f"{annual}, β {annual_beta} ({annual_ends})"),
        ]
        return [("Service life", self._sentence()), *rows] if self._sentence() else rows

    def _content(self) -> dict[str, Any]:
        own = {
            "verdict": self._verdict,
            "sentence": self._sentence(),
            "assumed": self._assumed(),
            "tables": self._tables(),
        }
        return super()._content() | own

    def __str__(self) -> str:
        head = printable(f"{self._sentence()} {self._assumed()}".strip())
        tables = [printable(f"{name}\n" if name else "") + aligned(rows, 0) for name, rows in self._tables().items()]
        return "\n\n".join([head, *tables, super().__str__()])

    def _repr_html_(self) -> str:
        return summary_html([*self._verdicts(), ("Assumed", self._assumed()), *self._summary()], self.warnings)

    def __repr__(self) -> str:
        return f"Life(years={len(self.years)}, last_year={self.last_year}, status='{self.status}')"


def _cells(pf: float, low: float, high: float) -> list[str]:
    """The probability, β and its interval, or only the bound that is known."""
    if (low, high) == (0, 1):
        return ["unknown", "-", "unknown"]
    if pf < FLOOR:
        return [f"below {high:.1e}", "-", f"above {beta_of(high):.2f}"]
    ends = f"{beta_of(high):.2f} to {beta_of(low):.2f}" if low else f"above {beta_of(high):.2f}"
    return [f"{pf:.2e}", f"{beta_of(pf):.2f}" if pf < 1 else "-", ends if high < 1 else f"below {beta_of(low):.2f}"]


def service_life(
    problem: Problem,
    time: str | None = None,
    method: str | Method = "auto",
    *,
    years: int | None = None,
    renewed: Collection[str] | None = None,
    survived: int | None = None,
    beta: float | None = None,
    annual_beta: float | None = None,
    system_only: bool = True,
    **options: Any,
) -> Life:
    """Find the cumulative and the annual probability of failure in each year, from one surrogate for all ages.

    What is not given here is taken from the problem file's ``[life]``.

    Args:
        problem: What to analyse.
        time: The parameter that is the age in years. The model, a formula or a distribution's arguments may read it.
        method: ``"auto"``, or an :class:`Auto` with options.
        years: The last age, at most 1,000.
        renewed: The variables that are drawn afresh each year. Theirs is the distribution of one year's extreme. All
            others belong to the structure for life.
        survived: The years for which the structure is known to have stood.
        beta: The target for having failed by the end of a year.
        annual_beta: The target for failing within one year.
        system_only: If false, each named limit state gets curves of its own too, which takes more calls.
        **options: Those of :func:`estimate`. ``tol`` applies to each curve where it exceeds a hundredth of the final
            probability, and where it crosses its target.

    >>> import aklearn as ak
    >>> variables = {"R": ak.Normal(100, 8), "Q": ak.Gumbel(40, 6)}
    >>> problem = ak.Problem(lambda R, Q, t: R * (1 - t / 50) - Q, variables, parameters={"t": 0})
    >>> ak.service_life(problem, "t", years=10, renewed=["Q"], beta=3.5, tol=0.2).last_year
    6
    """
    given: dict[str, Any] = {"time": time, "years": years, "renewed": renewed, "survived": survived}
    given |= {"beta": beta, "annual_beta": annual_beta}
    return analyse(posed_life(problem, given, system_only, options), method, **options)


def posed_life(problem: Problem, given: Mapping[str, Any], system_only: bool, options: Mapping[str, Any]) -> Posed:
    asked = checked_arguments(problem, given)
    limit, warnings = ageing_limit(problem, asked, options)
    named = () if system_only or len(limit.formulas) == 1 else tuple(limit.formulas)
    question = ServiceLife(horizon_of(asked), tuple(asked["renewed"]), named)

    def with_question(result: Result) -> Result:
        """The setup has it too, so that a comparison shows it."""
        return replace(result, details={**result.details, "asked": asked}, setup={**result.setup, "life": asked})

    arguments = {key: value for key, value in asked.items() if value} | ({"system_only": False} if named else {})
    posed = Posed(problem, limit, question, with_question, lambda each: Life(with_question(each)), [asked["time"]])
    return replace(posed, function="service_life", arguments=arguments, warnings=warnings)
