"""How two sets of paired rows are compared, so that chance neither fails a good change nor passes a bad one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.gate.rows import Row

LEVEL = 0.05  # of every test
NO_WORSE = 1.05  # the ratio of calls that still counts as level
COVERAGE = 0.93
WRONG = 0.2  # the error from which a run that says it has converged is wrong
INFORMATIVE = 100.0  # the ratio of its ends up to which a step's interval counts
_Z95 = float(stats.norm.isf(0.025))


def holds(pf: float, low: float, high: float, reference: float, cov: float) -> bool:
    """Whether the interval holds the reference, whose own error is added to it in quadrature."""
    if low <= reference <= high:
        return True
    end = low if reference < low else high
    if not (pf > 0 and end > 0):
        return False
    return abs(math.log(reference / pf)) <= math.hypot(math.log(end / pf), _Z95 * cov)


def covered(row: Row) -> float:
    """The share of its answers that hold. A sweep has several, and counts as one run."""
    return float(np.mean([holds(*each) for each in row["answers"]]))


def steps_covered(row: Row) -> list[bool]:
    """For each step whose interval says something."""
    known = row["answers"][0][3:]
    return [holds(pf, low, high, *known) for _, pf, low, high in row["steps"] if 0 < high <= INFORMATIVE * low]


def is_wrong(row: Row) -> bool:
    is_off = any(abs(pf / reference - 1) > WRONG for pf, _, _, reference, _ in row["answers"])
    return is_off and row["status"] in ("converged", "no_failure_found")


class Ratio(NamedTuple):
    """A geometric mean with its 95 % interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, ratios: Sequence[float]) -> Ratio:
        logs = np.log(ratios)
        if len(logs) < 2:
            return cls(float(np.exp(logs.mean())), 0.0, math.inf)
        half = stats.t.isf(LEVEL / 2, len(logs) - 1) * logs.std(ddof=1) / math.sqrt(len(logs))
        return cls(*np.exp(logs.mean() + np.array([0, -half, half])).tolist())


@dataclass(frozen=True)
class Comparison:
    """``now`` and ``before`` hold the rows of the same jobs, in the same order."""

    now: Sequence[Row]
    before: Sequence[Row]

    @property
    def calls(self) -> Ratio:
        return Ratio.of([a["calls"] / b["calls"] for a, b in zip(self.now, self.before, strict=True)])

    @property
    def lacks_coverage(self) -> bool:
        """Whether a one-sided binomial test rejects the share that is promised."""
        held = round(sum(map(covered, self.now)))
        return bool(stats.binomtest(held, len(self.now), COVERAGE, alternative="less").pvalue < LEVEL)

    @property
    def newly_wrong(self) -> list[Row]:
        return [a for a, b in zip(self.now, self.before, strict=True) if is_wrong(a) and not is_wrong(b)]

    @property
    def is_more_often_wrong(self) -> bool:
        """By a paired sign test."""
        worse, better = len(self.newly_wrong), len(Comparison(self.before, self.now).newly_wrong)
        return bool(worse and stats.binomtest(worse, worse + better, alternative="greater").pvalue < LEVEL)


def objections(sets: dict[str, Comparison], whole: Comparison) -> list[str]:
    """What makes the working tree worse than the release. Empty if it passes."""
    found = [f"The set '{name}' takes more calls." for name, each in sets.items() if each.calls.low > NO_WORSE]
    if whole.calls.mean > NO_WORSE:
        found.append("All sets together take more calls.")
    if whole.lacks_coverage:
        found.append(f"The coverage is below {COVERAGE:.0%}.")
    if whole.is_more_often_wrong:
        found.append("More runs are wrong.")
    return found
