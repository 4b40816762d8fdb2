"""The data that a distribution is fitted to, and the tests that they have to pass."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aklearn.base.arrays import Array, evenly_spaced
from aklearn.base.errors import InputError, check_size, listing
from aklearn.inputs.censoring import sides_of
from aklearn.inputs.fit import Fit

_LEVEL = 0.001  # of each test: sound data should seldom get a warning, and slips are gross
_MISFIT = 1.45  # A² at about that level, for the normal and for the Gumbel family
_SUSPECTS = 10  # distinct values that are set aside in turn, since one outlier can hide another
_RUN = 3  # times as often as any other value, which rounding alone does not make an extreme one
_MOST = 10_000_000
_ENOUGH = 400  # order statistics, to judge an outlier by


@dataclass(frozen=True)
class Sample:
    """``values``, with the number of each one's line in ``file``, or else its position in a list.

    ``sides`` is 1 where a value is a lower bound and -1 where it is an upper one. ``doubts`` arose in reading the file.
    """

    values: Array
    lines: Array
    file: str = ""
    gaps: int = 0
    sides: Array | None = None
    doubts: Sequence[str] = ()

    @property
    def censored(self) -> Array:
        return np.zeros(len(self.values), int) if self.sides is None else self.sides

    @classmethod
    def of(cls, data: Any, missing: Any = None, censored: Any = None) -> Sample:
        """Without the values that stand for ``missing`` ones."""
        check_size("data", data, _MOST)
        try:
            values = data.values if isinstance(data, Sample) else np.array(data, dtype=float)
            codes = np.array([] if missing is None else missing, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"data and missing must be lists of numbers, not {data!r:.60}.") from None
        whole = data if isinstance(data, Sample) else cls(values, np.arange(1, values.size + 1))
        kept = ~(np.isin(values, codes) | (np.isnan(values) & np.isnan(codes).any()))
        if values.ndim != 1 or kept.sum() < 3:
            raise InputError(f"data needs a flat list of at least 3 values, not {kept.sum()}.")
        sides = whole.censored if censored is None else _flagged(censored, len(values))
        gaps = whole.gaps + int((~kept).sum())
        return cls(values[kept], whole.lines[kept], whole.file, gaps, sides[kept], whole.doubts)

    def named(self, rows: Sequence[int] | Array) -> str:
        place = f"line {{}} of {self.file}" if self.file else "value {} of the list"
        return listing((f"{self.values[i]:.10g} ({place.format(self.lines[i])})" for i in rows), 5)

    def require(self, holds: Array, message: str) -> None:
        if not np.all(holds):
            named = self.named(np.flatnonzero(~holds)[:100])
            raise InputError(f"{message.format(named)} Correct it, or list a code for a gap under missing.")

    def warnings(self, fit: Fit, family: str) -> list[str]:
        return [*self.doubts, *self._failed_test(fit, family)]

    def _ties_at_an_end(self) -> Array:
        """The rows of a run of equal extreme values, if no other value comes nearly as often."""
        exact = np.where(self.censored == 0, self.values, np.nan)
        values, counts = np.unique(exact[self.censored == 0], return_counts=True)
        end = 0 if counts[0] > counts[-1] else len(counts) - 1
        is_run = len(counts) > 3 and counts[end] >= _RUN * np.delete(counts, end).max()
        return np.flatnonzero((exact == values[end]) & is_run)

    def _failed_test(self, fit: Fit, family: str) -> list[str]:
        if len(rows := self._ties_at_an_end()):
            return [
                f"{len(rows)} of its data have the same extreme value, from {self.named(rows[:1])} on. That is likely "
                "to be censoring, as when tests are stopped at a load. If so, flag them with censored."
            ]
        if last := self._summaries():
            return [f"Its data end with their own mean or deviation: {self.named(last)}. Remove such summaries."]
        if len(rows := self._outliers(fit)):
            return [
                f"Its data hold {self.named(rows)}, far from all that the others make likely for a {family}. Correct "
                "a slip, or list a code for a gap under missing. If it is real, choose another family."
            ]
        if (statistic := fit.misfit()) > _MISFIT:
            extremes = self.named([int(self.values.argmin()), int(self.values.argmax())])
            return [
                f"A {family} does not fit its data (Anderson-Darling {statistic:.3g}, against {_MISFIT} at the "
                f"{_LEVEL:.1%} level), which reach from {extremes.replace('), ', ') to ')}. Look for codes for gaps "
                "or for two populations, or choose another family."
            ]
        return []

    def _summaries(self) -> list[int]:
        """By arithmetic, so in any language. A lone mean must match too closely to do so by chance."""
        values = self.values
        for n in range(max(len(values) - 5, 3), len(values)):
            data, rest = values[:n], values[n:]
            rounding = np.array([0.51 * 10.0 ** -len(f"{each:.9f}".rstrip("0").partition(".")[2]) for each in rest])
            means, *spreads = (np.abs(rest - each) <= rounding for each in (data.mean(), data.std(), data.std(ddof=1)))
            spread = np.any(spreads, axis=0) & ~means & (rounding < 0.2 * data.std())
            if means.any() and (spread.any() or (means[0] and rounding[0] < _LEVEL * data.std())):
                return (n + np.flatnonzero(means | spread)).tolist()
        return []

    def _outliers(self, fit: Fit) -> Array:
        """Rosner's procedure, with each suspect judged by the predictive distribution of the values that are left."""
        order = np.argsort(self.values, kind="stable")
        values, n = self.values[order], len(order)
        start, end, found = 0, n, order[:0]
        for _ in range(_SUSPECTS):
            trials = []
            inner = int(np.searchsorted(values, values[start], "right")), int(np.searchsorted(values, values[end - 1]))
            for low, high in ((inner[0], end), (start, inner[1])):
                if high - low >= max(0.7 * n - 1, 2) and values[low] < values[high - 1]:
                    picks = low + evenly_spaced(high - low, _ENOUGH)
                    try:
                        law = fit.of(order[picks]).law
                    except InputError:  # too few of those are not censored
                        continue
                    trials.append(
                        (float(law.cdf(values[start]) if low > start else law.sf(values[end - 1])), low, high)
                    )
            if not trials:
                break
            chance, start, end = min(trials)
            # Values that were set aside without cause leave the rest too narrow, so each one makes the test stricter.
            if 2 * n * chance * (start + n - end - len(found)) ** 2 < _LEVEL:
                found = np.concatenate([order[:start], order[end:]])
        return np.sort(found)


def _flagged(censored: Any, count: int) -> Array:
    if isinstance(censored, str) or not isinstance(censored, Collection) or len(censored) != count:
        raise InputError(
            f"censored needs a flag for each of the {count:,} data. Only a problem file can name a column."
        )
    places = [f"flag {i} of the list" for i in range(1, count + 1)]
    return sides_of(list(censored), places, str(getattr(censored, "name", "")))
