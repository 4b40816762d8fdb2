"""The answer, the same for every method."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from aklearn.base.arrays import beta_of
from aklearn.base.plain import plain
from aklearn.base.text import printable
from aklearn.estimators.estimate import Interval, Status, half_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from aklearn.explain import Explanation
    from aklearn.explain.explanation import Mode
    from aklearn.explain.source import Source
    from aklearn.explain.surrogate import TrainedSurrogate

_MUCH_IDLE = 0.25
MEANINGS = {
    Status.CONVERGED: "the method met its stopping rule",
    Status.BUDGET_EXHAUSTED: "the calls ran out first; rely on the interval alone",
    Status.NO_FAILURE_FOUND: "the interval is an upper bound",
    Status.NOT_CONVERGED: "do not rely on this result before reading the warnings",
    Status.INTERRUPTED: "stopped early; rely on the interval alone",
}


class Point(NamedTuple):
    """A probability of failure, with its reliability index and its 95 % interval."""

    pf: float
    beta: float
    interval: tuple[float, float]

    @property
    def beta_interval(self) -> tuple[float, float]:
        """The same interval for β, with its lower end first."""
        return in_beta(self.interval)


@dataclass(frozen=True)
class Progress:
    """The estimate after ``n_calls`` model calls. While a run goes on, so many more are ``running``.

    Until an active run ends, ``interval`` is the one that it would report if it were cut short there. ``advice`` says
    what is slowing it down, and ``at`` for which values of its parameters a sweep or a design means it.
    """

    n_calls: int
    pf: float
    interval: Interval | None
    advice: tuple[str, ...] = ()
    running: int = 0
    at: str = ""


@dataclass(frozen=True, repr=False)
class Result:
    """The answer of :func:`estimate`. Print it for a summary, and read its ``status`` first.

    Attributes:
        pf: The probability of failure, given any evidence.
        interval: Its 95 % interval, or ``None`` if the method has no error estimate. It covers the surrogate's error
            and the sampling error. It does not cover errors of the model or the distributions, nor a failure region
            that was never sampled.
        n_calls: The calls of the model, those of earlier runs in the same folder included.
        status: How the run ended.
        method: The method's name.
        seed: The seed that repeats the run.
        warnings: All that may make the result doubtful.
        history: The ``n_calls``, ``pf`` and ``interval`` after each step.
        details: What is particular to the method, as plain data.
        setup: The problem, the options and the versions, as plain data.
    """

    pf: float
    interval: Interval | None
    n_calls: int
    status: Status
    method: str
    seed: int
    warnings: tuple[str, ...] = ()
    history: tuple[Progress, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    setup: Mapping[str, Any] = field(default_factory=dict)
    _source: Source | None = field(default=None, compare=False)
    _idle: float = field(default=0.0, compare=False)  # of the workers' time; it differs from run to run

    @property
    def beta(self) -> float:
        """The generalised reliability index, -Φ⁻¹(pf)."""
        return beta_of(self.pf)

    @property
    def beta_interval(self) -> tuple[float, float] | None:
        """The interval for β, with its lower end first."""
        return None if self.interval is None else in_beta(self.interval)

    @property
    def converged(self) -> bool:
        """Whether the status is ``converged``."""
        return self.status == Status.CONVERGED

    @property
    def prior(self) -> Point | None:
        """Pf without the evidence. ``None`` if there is none, or if the calls were too few."""
        found = self.details.get("prior")
        return Point(found["pf"], beta_of(found["pf"]), tuple(found["interval"])) if found else None

    @property
    def n_coarse(self) -> int:
        """The calls of a coarse model. ``n_calls`` counts only the fine one's."""
        return self.details.get("coarse", {}).get("n_calls", 0)

    @property
    def spent(self) -> float:
        """What counts against the budget, which is ``n_calls`` plus ``n_coarse`` times their cost."""
        return self.n_calls + self.n_coarse * self.details.get("coarse", {}).get("cost", 0)

    @property
    def explanation(self) -> Explanation | None:
        """Failure modes, importances and more, from the surrogate at no model calls. ``None`` without a surrogate."""
        return self._source.explanation if self._source else None

    @property
    def calls(self) -> dict[str, Any]:
        """Every model call, as a column per variable and output, and g; a vector as ``(n, k)``.

        ``tell`` takes the same table.
        """
        return dict(self._source.calls()) if self._source else {}

    @property
    def why(self) -> tuple[str, ...]:
        """Why each call was made, in a word such as start, learn, explore, confirm or count."""
        return self._source.why if self._source else ()

    @property
    def surrogate(self) -> TrainedSurrogate | None:
        """With ``predict(x)`` and ``hyperparameters``. ``None`` without one, and for a result read from a folder."""
        return self._source.surrogate if self._source else None

    def to_dict(self) -> dict[str, Any]:
        """Ready for strict JSON: an infinite β becomes ``None``."""
        names = "pf beta interval n_calls status converged warnings method seed history details setup"
        history = [{"n_calls": each.n_calls, "pf": each.pf, "interval": each.interval} for each in self.history]
        return {name: plain(history if name == "history" else getattr(self, name)) for name in names.split()}

    @classmethod
    def _from_dict(cls, content: Mapping[str, Any], source: Source | None) -> Result:
        def pair(interval: Any) -> Any:
            return interval and tuple(interval)

        same = {name: content[name] for name in ("pf", "n_calls", "method", "seed", "details", "setup")}
        history = tuple(Progress(each["n_calls"], each["pf"], pair(each["interval"])) for each in content["history"])
        status, warnings = Status(content["status"]), tuple(content["warnings"])
        return cls(
            **same,
            interval=pair(content["interval"]),
            status=status,
            warnings=warnings,
            history=history,
            _source=source,
        )

    def _modes_of(self, chosen: Sequence[int]) -> list[Mode]:
        trained = self._source.trained if self._source and self.status != Status.INTERRUPTED else None
        return trained.modes_of(chosen) if trained else []

    def _content(self, explained: bool = True) -> dict[str, Any]:
        """What plots and the report are drawn from."""
        return self.to_dict() | {"explanation": plain(self.explanation) if explained else None}

    def plot(self, kind: str = "convergence", *, ax: Any = None, **options: Any) -> Figure:
        """Draw one plot, such as ``convergence``, ``slice`` or ``importance``. The manual lists every ``kind``.

        ``ax`` is Matplotlib's axes to draw into, or a list of them for a plot of several panels.
        """
        from aklearn.report.plots import UNEXPLAINED, plot
        from aklearn.report.style import drawn

        content = self._content(kind not in UNEXPLAINED)
        if kind == "slice":
            variables, at = options.pop("variables", None), options.pop("at", None)
            if (variables or at) and self._source and content["explanation"]:
                content["explanation"]["slice"] = self._source.slice(variables, at or {})
        return drawn(lambda: plot(content, kind, **options), ax)

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write one self-contained HTML page."""
        from aklearn.report.page import write_report

        return write_report(self._content() | {"calls": self.calls, "why": self.why}, self._summary(), Path(path))

    def _summary(self) -> list[tuple[str, str]]:
        pf, beta, interval = probability(self.pf), f"{self.beta:.3f}", "none: this method has no error estimate"
        if self.interval is not None:
            low, high = self.interval
            interval = f"{probability(low)} to {probability(high)}"
            if (width := half_width(self.pf, self.interval)) < 0.5:
                interval += f" (+/-{width:.1%})"
            if low > 0 and high < 1:
                beta += ", from {:.3f} to {:.3f}".format(*in_beta(self.interval))
            if (low, high) == (0, 1):
                pf = beta = "unknown"
            elif self.pf == 0:
                pf, beta = f"below {high:.1e}", f"above {beta_of(high):.2f}"
            elif self.pf == 1:
                pf, beta = f"above {probability(low)}", f"below {beta_of(low):.2f}"
        return [
            ("Probability of failure", pf),
            ("95 % interval", interval),
            ("Reliability index", beta),
            *self._particulars(),
            *self._ending(),
        ]

    def _ending(self) -> list[tuple[str, str]]:
        coarse, rows = self.details.get("coarse", {}), []
        if coarse.get("cost"):
            rows.append(("Coarse calls", f"{self.n_coarse:,} at {coarse['cost']:g}, so {self.spent:,.1f} spent in all"))
        if "correlation" in coarse:
            alone = f"; alone it gives Pf = {coarse['pf']:.2e}" if "pf" in coarse else ""
            rows.append(("Coarse model", f"correlation {coarse['correlation']:.3f} with the fine calls{alone}"))
        return [
            ("Status", f"{self.status}: {MEANINGS[self.status]}"),
            ("Model calls", f"{self.n_calls:,} of {self.setup['budget']:,} ({self.method}, seed {self.seed})"),
            *rows,
        ]

    def _particulars(self) -> list[tuple[str, str]]:
        rows, details = [], self.details
        if self.prior and self.prior.interval != (0, 1):
            low, high = map(probability, self.prior.interval)
            rows.append(("Before the evidence", f"{probability(self.prior.pf)}, from {low} to {high}"))
        rows += evidence_rows(details)
        if (share := details.get("scatter_share")) is not None:
            rows.append(("Model's own randomness", f"{share:.0%} of the importance; the inputs have the rest"))
        if details.get("estimator") == "counting":
            rows.append(
                (
                    "Estimated by",
                    f"counting {details['counted_failures']:,} true failures in {details['counted_calls']:,} calls",
                )
            )
        elif details.get("estimator") == "subset":
            rows.append(("Estimated by", "subset simulation on the model"))
        return rows

    def _remarks(self) -> list[str]:
        hint = f"Note: The workers were idle {self._idle:.0%} of the time. --keep-busy (keep_busy=True) would use them."
        return [*(f"Warning: {warning}" for warning in self.warnings), *[hint] * (self._idle > _MUCH_IDLE)]

    def __str__(self) -> str:
        return summary_text(self._summary(), self._remarks())

    def __repr__(self) -> str:
        return f"Result(pf={self.pf:.4g}, interval={self.interval}, n_calls={self.n_calls}, status='{self.status}')"

    def _repr_html_(self) -> str:
        return summary_html(self._summary(), self.warnings)


def in_beta(interval: Sequence[float]) -> tuple[float, float]:
    return beta_of(interval[1]), beta_of(interval[0])


def evidence_rows(details: Mapping[str, Any]) -> list[tuple[str, str]]:
    if "evidence_probability" not in details:
        return []
    chance, (low, high) = details["evidence_probability"], details["evidence_interval"]
    return [("Chance of the evidence", f"{chance:.4g}, from {low:.4g} to {high:.4g}")]


def probability(p: float) -> str:
    """Close to 1, by what it lacks."""
    return f"1 - {1 - p:.2e}" if 0.999 < p < 1 else f"{p:.3e}"


def summary_text(rows: Sequence[tuple[str, str]], remarks: Sequence[str]) -> str:
    return printable("\n".join([*(f"{label:<23} {text}" for label, text in rows), *remarks]))


def summary_html(rows: Sequence[tuple[str, str]], warnings: Sequence[str]) -> str:
    cells = "".join(
        f'<tr><th>{html.escape(label)}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
        for label, text in (*rows, *(("Warning", warning) for warning in warnings))
    )
    return f"<table>{cells}</table>"
