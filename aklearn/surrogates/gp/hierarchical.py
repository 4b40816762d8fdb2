"""A fine model as a multiple of a coarse one, plus a Gaussian process for the discrepancy.

Han and Görtz, "Hierarchical Kriging Model for Variable-Fidelity Surrogate Modeling". Both models pass through the same
warp, so under a logarithm the discrepancy is their ratio.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import blas

from aklearn.base.arrays import Array, squared_norms
from aklearn.problem.margin import OutputEntry
from aklearn.surrogates.gp.evidence import Candidate, Regressed, Table
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.gp.response import Response, standardised
from aklearn.surrogates.protocol import Surrogate, in_units_of_g
from aklearn.surrogates.structured.two_sided import TwoSided
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

_SLOPE_VARIANCE = 4.0  # vague, for the factor between two standardised models

OutputTrends: TypeAlias = Callable[[OutputEntry, float], "CoarseTrend | None"]


def no_trends(entry: OutputEntry, offset: float) -> None:
    """Those of a model that has no coarse one."""


class CoarseTrend:
    """A coarse model's g or output, with its σ, from its surrogate. Rival fits ask for the same points in turn.

    ``of_output`` gives the trend of one entry of an output less an offset, if the coarse model has that entry.
    """

    def __init__(self, surrogate: Surrogate, of_output: OutputTrends = no_trends, shift: float = 0.0) -> None:
        self.surrogate, self.of_output, self._shift = surrogate, of_output, shift
        self._last: tuple[Array, Array, Array] = np.empty(0), np.empty(0), np.empty(0)

    def mean(self, u: Array) -> Array:
        return self.surrogate.value(self.surrogate.mean(u)) + self._shift

    def predict(self, u: Array) -> tuple[Array, Array]:
        if not np.array_equal(u, self._last[0]):
            self._last = u.copy(), *in_units_of_g(self.surrogate, u)
        return self._last[1] + self._shift, self._last[2]

    def correlation(self, a: Array, b: Array) -> Array:
        if not (covariance := self.surrogate.covariance(a, b)).any():
            return covariance
        stds = [self.surrogate.predict(u)[1] for u in ([a] if a is b else [a, b])]
        return covariance / np.outer(stds[0], stds[-1])


@dataclass(frozen=True, kw_only=True)
class Hierarchical(GaussianProcess):
    """``posterior`` is that of the discrepancy, and ``both`` has the coarse model's standardised values beside it.

    ``slope`` has the variance 1 / ``precision``, which counts where the kernel could not have told the coarse value.
    """

    trend: CoarseTrend
    both: Posterior
    slope: float
    precision: float
    standard: tuple[float, float]  # the centre and the scale of the warped coarse values

    def _coarse(self, g: Array) -> Array:
        assert self.warp is not None
        return (self.warp.continued(g) - self.standard[0]) / self.standard[1]

    def _parts(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """The mean, and the σ that is due to the discrepancy, to the slope (with a sign) and to the coarse model."""
        (g, spread), (means, std) = self.trend.predict(u), self.both.predict(self.features(self.inputs, u))
        coarse, of_coarse = self._coarse(g), abs(self.slope) * (self._coarse(g + spread) - self._coarse(g - spread)) / 2
        of_slope = (coarse - means[:, 1]) / self.precision**0.5
        return means[:, 0] + self.slope * coarse, self.inflation * std, self.inflation * of_slope, of_coarse

    def mean(self, u: Array) -> Array:
        return super().mean(u) + self.known_part(u)

    def known_part(self, u: Array) -> Array:
        return self.slope * self._coarse(self.trend.mean(u))

    def known_shapes(self, u: Array) -> Array:
        return _SLOPE_VARIANCE**0.5 * self._coarse(self.trend.mean(u))[:, None]

    def on(self, u: Array, x: Array) -> tuple[Any, Array]:
        return self, u

    def predict(self, u: Array) -> tuple[Array, Array]:
        mean, *stds = self._parts(u)
        return mean, np.linalg.norm(stds, axis=0)

    def coarse_share(self, u: Array) -> Array:
        _, *stds = self._parts(u)
        return stds[-1] / np.linalg.norm(stds, axis=0)

    def covariance(self, a: Array, b: Array) -> Array:
        (*_, slope_a, coarse_a), (*_, slope_b, coarse_b) = self._parts(a), self._parts(b)
        of_coarse = self.trend.correlation(a, b) * np.outer(coarse_a, coarse_b)
        return super().covariance(a, b) + np.outer(slope_a, slope_b) + of_coarse

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        (means, std), (rest, coarse) = self.both.leave_one_out(), self.both.y.T
        std = np.hypot(std, (coarse - means[:, 1]) / self.precision**0.5)
        return rest + self.slope * coarse, means[:, 0] + self.slope * coarse, self.inflation * std

    def believing(self, u: Array) -> GaussianProcess:
        x = self.features(self.inputs, u)
        return replace(self, posterior=self.posterior.believing(x), both=self.both.believing(x))

    def hyperparameters(self) -> dict[str, Any]:
        return super().hyperparameters() | {"coarse_factor": self.slope * self.scale / self.standard[1]}

    def describe(self) -> str:
        return f"the coarse model plus a discrepancy with a {super().describe()}"


@dataclass(frozen=True, kw_only=True)
class _AcrossJump(TwoSided, Hierarchical):
    """Whose discrepancy jumps."""


class HierarchicalTable(Table):
    """The coarse model's ``trend`` enters each candidate whose evidence it raises."""

    def __init__(self, features: Features, u: Array, g: Array, offsets: Any, trend: CoarseTrend) -> None:
        super().__init__(features, u, g, offsets)
        self.trend, self._coarse = trend, trend.mean(u)

    def take(self, rows: Array) -> Table:
        return HierarchicalTable(self.features, self.u[rows], self.g[rows], self.offsets, self.trend)

    def _standardised(self, candidate: Candidate) -> Array:
        y = super()._standardised(candidate)
        return y - candidate.slope * standardised(candidate.warp.continued(self._coarse))[0] if candidate.slope else y

    def _response(self, candidate: Candidate, rows: Array) -> Response:
        if candidate.slope:
            return Response(self._standardised(candidate)[rows], candidate.warp)
        return super()._response(candidate, rows)

    def _regressed(self, factor: Array, outputs: Array, grid: Warp) -> Regressed:
        """The slope is zero where it does not earn its cost."""
        coarse = standardised(np.atleast_2d(grid.continued(self._coarse)))[0]
        y, h = (blas.dtrsm(1.0, factor, each.T, lower=True).T for each in (outputs, coarse))
        precisions = squared_norms(h) + 1 / _SLOPE_VARIANCE
        slopes, costs = np.vecdot(y, h) / precisions, 0.5 * np.log(_SLOPE_VARIANCE * precisions)
        earns = 0.5 * slopes**2 * precisions > costs
        misfits = np.maximum(squared_norms(y) - earns * slopes**2 * precisions, 0)
        return Regressed(misfits, -costs * earns, slopes * earns, precisions)

    def surrogate(self, candidate: Candidate) -> GaussianProcess:
        rest = super().surrogate(candidate)
        if not candidate.slope:
            return rest
        coarse, middle, spread = standardised(candidate.warp.continued(self._coarse))
        columns = np.column_stack([rest.posterior.y, coarse])
        both = Posterior(candidate.kernel, candidate.theta, self.x(candidate.inputs), columns)
        own: Any = {"slope": candidate.slope, "precision": candidate.precision, "standard": (middle, spread)}
        kind = _AcrossJump if isinstance(rest, TwoSided) else Hierarchical
        return kind(**vars(rest), trend=self.trend, both=both, **own)
