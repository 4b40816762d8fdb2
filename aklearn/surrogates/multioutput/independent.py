"""A kernel of their own for the few outputs that matter most."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

from aklearn.base.arrays import Array
from aklearn.surrogates.bounds.plateaus import Readings
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.gp.backends import with_numpy
from aklearn.surrogates.gp.evidence import Candidate, Table, best_of
from aklearn.surrogates.gp.hierarchical import CoarseTrend
from aklearn.surrogates.gp.kernel import initial_theta
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.gp.selection import RESTART_GROWTH, with_powers
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

_STEPS = 15
_REFIT_AFTER = 0.1  # more data

TrendOf: TypeAlias = Callable[[int], CoarseTrend | None]
"""Of one column of the outputs."""


class _Fit(NamedTuple):
    """With the numbers of calls at which it was last improved, and last challenged by a fresh start."""

    candidate: Candidate
    improved_at: int = 0
    restarted_at: int = 0


def _refitted(table: Table, shared: Candidate, last: _Fit | None, effort: Effort) -> _Fit:
    n, improved = len(table), partial(table.improved, backend=with_numpy.likelihood, steps=_STEPS)
    if last is None or n >= RESTART_GROWTH * last.restarted_at:
        neutral = replace(shared, theta=initial_theta(table.features.dimension, shared.kernel.usual_noise))
        fresh = best_of(table.scored(shared), table.scored(neutral))
        starts = [fresh, table.scored(last.candidate)] if last else [fresh]
        return _Fit(best_of(*starts, *map(improved, starts)), n, n)
    own = table.scored(last.candidate)
    if effort == Effort.THOROUGH or n >= (1 + _REFIT_AFTER) * last.improved_at:
        return last._replace(candidate=best_of(own, improved(own)), improved_at=n)
    return last._replace(candidate=own)


class IndependentFits:
    """An output that depends on few of the variables is learned far sooner once its kernel knows which."""

    def __init__(self, options: Kriging, features: Features) -> None:
        self._options, self._features = options, features
        self._fits: dict[tuple[int, bool], _Fit] = {}
        self._readings: dict[int, Readings] = {}

    def fit(
        self,
        u: Array,
        y: Array,
        offsets: Array,
        columns: Array,
        shared: Candidate,
        likelihoods: Array,
        effort: Effort,
        trend_of: TrendOf,
    ) -> dict[int, GaussianProcess]:
        """For those of the ``columns`` of ``y`` that it fits better than ``shared`` does, by their ``likelihoods``."""
        if shared.kernel.structure not in ("axes", "powers"):  # it has no length scales of ours to set apart
            return {}
        found = {}
        for j in columns.tolist():
            start = self._start(replace(shared, warp=Warp(shared.warp.family, float(shared.warp.c[j]))))
            fit = partial(self._fitted, j, start, effort)
            table = self._readings.setdefault(j, Readings(self._features)).table(
                u, y[:, j] - offsets[j], offsets[j], fit, trend_of(j)
            )
            own = fit(table)
            if not table.is_exact or own.evidence - own.kernel.log_prior(own.theta) > likelihoods[j]:
                found[j] = table.surrogate(own)
        return found

    def _fitted(self, j: int, start: Candidate, effort: Effort, table: Table) -> Candidate:
        key = j, table.is_exact
        self._fits[key] = _refitted(table, start, self._fits.get(key), effort)
        return self._fits[key].candidate

    def _start(self, shared: Candidate) -> Candidate:
        # The kernel with powers has no such rough shape.
        if self._options._may_learn("powers") and shared.kernel.shape != "matern12":
            return with_powers(shared, self._features, self._options)
        return replace(shared, kernel=replace(shared.kernel, tied=shared.kernel.degree > 0))
