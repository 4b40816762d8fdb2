"""Stop rules. Each reads the history of steps and holds no state. Combine them with ``&`` and ``|``."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from aklearn.active.acquisition.learner import Candidates
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import beta_of
from aklearn.base.errors import InputError, blamed_on, check_choice, check_count, check_number
from aklearn.estimators.estimate import half_width
from aklearn.evaluation.cache import Data
from aklearn.models.usercode import named_function

NEGLIGIBLE = 1e-12  # a probability below this is not pursued


@dataclass(frozen=True)
class Step:
    """The state of learning after ``n_calls`` calls. Within a subset level, probabilities are conditional on it."""

    n_calls: int
    pf: float  #: The estimate.
    low: float  #: The lower end of its 95 % interval, for the surrogate's error alone.
    high: float  #: The upper end.
    pf_mean: float  #: The probability that the surrogate's mean lies below the threshold.
    pf_minus: float  #: The same for the mean plus 2σ.
    pf_plus: float  #: The same for the mean less 2σ.
    gamma: float  #: RASA's σ_U/μ_U.
    threshold: float  #: The value of g whose contour is being learned.
    score: float  #: The learner's best score, or that of the step before if all this step's calls explore.
    stopping_score: float | None  #: The learner's own ``STOP``.
    tol: float  #: The part of the run's tolerance that is left for the surrogate.
    doubt: float | None = None  #: In a sweep or a design, the relative half-width that must come within ``tol``.
    interval: tuple[float, float] = (0.0, 1.0)  #: The calibrated 95 % interval, which the run shows.
    _rows: Sequence[Sequence[float]] = field(default=(), repr=False)  # what an assessment or a life keeps of its rows

    @cached_property
    def candidates(self) -> Candidates | None:
        """At the last step, the sample that the estimate rests on. It is ``None`` at earlier steps."""
        return vars(self).get("_candidates", lambda: None)()

    @classmethod
    def _of(
        cls,
        posterior: PfPosterior,
        n_calls: int,
        score: float,
        stopping_score: float | None,
        tol: float,
        doubt: float | None,
        interval: tuple[float, float],
    ) -> Step:
        by_sigma = (posterior.pf_at(sigmas) for sigmas in (0, -2, 2))
        finite = min(posterior.gamma, 1e300), posterior.threshold, min(max(score, -1e300), 1e300)  # for the journal
        rest = stopping_score, tol, doubt and min(doubt, 1e300), interval
        return cls(n_calls, posterior.pf, *posterior.surrogate_interval, *by_sigma, *finite, *rest)  # type: ignore[call-arg, arg-type]

    def _for_note(self) -> dict[str, Any]:
        unused = {"doubt": None, "_rows": ()}
        return {key: value for key, value in asdict(self).items() if key not in unused or value != unused[key]}


def of_row(step: Step, number: int) -> tuple[Step, int]:
    """The step with the numbers of one of its rows, and the side of the target on which that row's interval lay."""
    pf, low, high, side = step._rows[number]
    return replace(step, pf=pf, low=low, high=high), int(side)


def rows_of(step: Step) -> Sequence[Sequence[float]]:
    return step._rows


def recalled(data: Data, stage: str) -> list[Step]:
    """The earlier steps of a stage, from the notes of the calls that they led to."""
    steps = {note["step"]["n_calls"]: note["step"] for note in data.notes if note.get("stage") == stage}
    found = (Step(**steps[n_calls]) for n_calls in sorted(steps))
    return [replace(step, interval=(step.interval[0], step.interval[1])) for step in found]


@dataclass(frozen=True)
class Rule:
    """Base of the rules. A plain function of the history serves as a rule too."""

    def __call__(self, history: Sequence[Step]) -> bool:
        raise NotImplementedError

    def __and__(self, other: Callable[[Sequence[Step]], bool]) -> Rule:
        return _Joined(all, (self, other))

    def __or__(self, other: Callable[[Sequence[Step]], bool]) -> Rule:
        return _Joined(any, (self, other))


@dataclass(frozen=True)
class _Joined(Rule):
    join: Callable[..., bool]
    rules: tuple[Callable[[Sequence[Step]], bool], ...]

    def __call__(self, history: Sequence[Step]) -> bool:
        return self.join(rule(history) for rule in self.rules)


@dataclass(frozen=True)
class _Repeated(Rule):
    """Holds when a measure has been at or below ``limit`` at each of the last ``times`` steps."""

    limit: float | None = None
    times: int = 1

    def __post_init__(self) -> None:
        check_count("times", self.times)
        if self.limit is not None:
            check_number("The limit of a stop rule", self.limit)

    def __call__(self, history: Sequence[Step]) -> bool:
        ends = range(len(history) - self.times + 1, len(history) + 1)
        return len(history) >= self.times and all(self._holds(history[:end]) for end in ends)

    def _holds(self, history: Sequence[Step]) -> bool:
        raise NotImplementedError


@dataclass(frozen=True)
class Interval(_Repeated):
    """The interval's relative half-width is within ``limit``, by default the run's ``tol``."""

    times: int = 2

    def _holds(self, history: Sequence[Step]) -> bool:
        step = history[-1]
        return step.high < NEGLIGIBLE or half_width(step.pf, (step.low, step.high)) <= (self.limit or step.tol)


@dataclass(frozen=True)
class Threshold(_Repeated):
    """The learner's best score is at most ``limit``, by default its own ``STOP``: U of 2, or EFF of 0.001."""

    def _holds(self, history: Sequence[Step]) -> bool:
        limit = history[-1].stopping_score if self.limit is None else self.limit
        if limit is None:
            raise InputError("This learner has no STOP value. Give one, as in stop='threshold=0.01', or another rule.")
        return history[-1].score <= limit


@dataclass(frozen=True)
class Gamma(_Repeated):
    """σ_U / μ_U is at most ``limit`` (Wang and Shafieezadeh, eq. 63)."""

    limit: float = 0.005

    def _holds(self, history: Sequence[Step]) -> bool:
        return history[-1].gamma <= self.limit


@dataclass(frozen=True)
class BetaBounds(_Repeated):
    """β from the mean plus and minus 2σ differs by at most ``limit``, relative to β."""

    limit: float = 0.01
    times: int = 2

    def _holds(self, history: Sequence[Step]) -> bool:
        step = history[-1]
        return _relative_gap(step.pf_minus, step.pf_plus, step.pf_mean) <= self.limit


@dataclass(frozen=True)
class BetaStability(_Repeated):
    """β has changed by at most ``limit`` since the step before, relative to β."""

    limit: float = 0.005
    times: int = 2

    def _holds(self, history: Sequence[Step]) -> bool:
        now = history[-1].pf_mean
        return len(history) > 1 and _relative_gap(history[-2].pf_mean, now, now) <= self.limit


def is_doubt_within_tol(history: Sequence[Step]) -> bool:
    """The rule of sweeps and designs: the doubt has been within the tolerance at the last two counts of calls."""
    last = list({step.n_calls: step.doubt for step in history}.values())[-2:]
    return len(last) == 2 and all(doubt is not None and doubt <= history[-1].tol for doubt in last)


def _relative_gap(first: float, second: float, base: float) -> float:
    if not all(0 < pf < 1 for pf in (first, second, base)):
        return math.inf
    return abs(beta_of(first) - beta_of(second)) / max(abs(beta_of(base)), 1e-12)


_BY_NAME: dict[str, type[_Repeated]] = {
    "interval": Interval,
    "threshold": Threshold,
    "gamma": Gamma,
    "beta-bounds": BetaBounds,
    "beta-stability": BetaStability,
}


_SHIPPED = {"esc": "esc:error_is_small"}


def holds(
    rule: Callable[[Sequence[Step]], bool], history: Sequence[Step], candidates: Callable[[], Candidates]
) -> bool:
    """The rule gets a copy of the last step, which alone holds on to the candidates."""
    vars(last := replace(history[-1])).update(_candidates=candidates)
    with blamed_on("The stop rule", "It gets the list of steps so far."):
        answer = rule([*history[:-1], last])
    if not isinstance(answer, bool | np.bool_ | int):
        raise InputError(f"The stop rule returned {answer!r:.60}. Return true to stop, and false to go on.")
    return bool(answer)


def as_rule(rule: str | Callable[[Sequence[Step]], bool]) -> Callable[[Sequence[Step]], bool]:
    """A rule as it is, or from text such as ``beta-bounds=0.02 & beta-stability | gamma`` or ``file.py:name``."""
    if callable(rule):
        return rule
    for mark, join in (("|", any), ("&", all)):
        if mark in str(rule):
            return _Joined(join, tuple(as_rule(part) for part in rule.split(mark)))
    if ".py:" in str(rule):
        return named_function(rule, "stop rule", _SHIPPED)
    name, _, limit = (part.strip() for part in str(rule).partition("="))
    check_choice("stop rule", name, [*_BY_NAME, *_SHIPPED])
    try:
        if name in _SHIPPED:
            own = {"limit": check_number("The limit of a stop rule", float(limit), 0)} if limit else {}
            return partial(named_function(name, "stop rule", _SHIPPED), **own)
        return _BY_NAME[name](float(limit)) if limit else _BY_NAME[name]()
    except InputError:
        raise
    except ValueError:
        raise InputError(f"The limit of the stop rule '{name}' must be a number, not '{limit}'.") from None
