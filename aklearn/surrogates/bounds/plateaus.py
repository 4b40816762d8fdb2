"""Whether a plateau is a bound on a function that goes on beyond it, or a part of a function that levels off."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.bounds.censored_table import FOR_WARP, CensoredTable
from aklearn.surrogates.bounds.censoring import censoring_of
from aklearn.surrogates.bounds.expectation_propagation import propagate
from aklearn.surrogates.gp.evidence import Candidate, Table, misfits
from aklearn.surrogates.gp.hierarchical import CoarseTrend, HierarchicalTable
from aklearn.surrogates.gp.posterior import cholesky, log_likelihood
from aklearn.surrogates.gp.response import standardised
from aklearn.surrogates.transforms.features import Features

_GROWTH = 1.25  # times the calls, after which the two readings are compared again; in between only one is fitted


class Readings:
    """Chooses between the two readings of one function's calls, again and again as they grow."""

    def __init__(self, features: Features, may_kink: bool = False) -> None:
        self._features, self._may_kink, self._compared_at, self._as_bound = features, may_kink, 0, True

    def table(
        self,
        u: Array,
        g: Array,
        offset: float | None,
        fit: Callable[[Table], Candidate],
        trend: CoarseTrend | None = None,
    ) -> Table:
        """Of a limit state, or of an output less its ``offset``. ``fit`` gives the best candidate for a table."""
        features, parts = self._features, (self._features, u, g, offset or 0.0)
        if trend:
            return HierarchicalTable(*parts, trend)
        censoring = censoring_of(g, features("normal", u), offset is None, has_steps=not features.space.discrete)
        if not censoring:
            return Table(*parts, may_kink=self._may_kink and offset is None)
        censored = CensoredTable(*parts, censoring)
        if censoring.step or np.sum(~censored.on_plateau) < FOR_WARP:
            return censored
        plain = Table(*parts)
        if len(g) >= _GROWTH * self._compared_at:
            as_bound, as_values = (_given_plateau(each, fit(each), censored) for each in (censored, plain))
            self._compared_at, self._as_bound = len(g), as_bound > as_values
        return censored if self._as_bound else plain


def _given_plateau(table: Table, candidate: Candidate, censored: CensoredTable) -> float:
    """The evidence of the other calls, given those on the plateau. Both readings give a density of those values."""
    rows, warp = censored.on_plateau, candidate.warp
    y, _, scale = standardised(warp.forward(table.g))
    matrix = candidate.kernel.matrix(table.x(candidate.inputs)[rows], candidate.theta)
    if table is censored:
        low, high = (np.where(np.isinf(end), end, y)[rows] for end in censored.bounds)
        return candidate.evidence - propagate(matrix, low, high).log_probability
    factor, jacobian = cholesky(matrix), np.sum(warp.log_slope(table.g[rows]) - np.log(scale))
    return float(candidate.evidence - log_likelihood(factor, misfits(factor, y[None, rows])[0]) - jacobian)
