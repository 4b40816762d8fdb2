"""A fine model as a multiple of a coarse one, plus a Gaussian process for the discrepancy.

Han and Görtz, "Hierarchical Kriging Model for Variable-Fidelity Surrogate Modeling". Both models pass through the same
warp, so under a logarithm the discrepancy is their ratio. A coarse model often has the slopes right and the bends too
strong or too weak, so the distance along its main direction gets a factor too. So do its changes under a few shifts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import special, stats
from scipy.linalg import blas

from aklearn.base.arrays import Array, squared_norms
from aklearn.inputs.space import InputSpace
from aklearn.problem.margin import OutputEntry
from aklearn.surrogates.gp.evidence import Candidate, Regressed, Slopes, Table
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.gp.response import Response, standardised
from aklearn.surrogates.gp.space_mapping import MOST_SHIFTS, shifted, shifts_of
from aklearn.surrogates.protocol import Surrogate, in_units_of_g
from aklearn.surrogates.structured.two_sided import TwoSided
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

# Between standardised functions: vague for the coarse model, a correction for its direction, and two steps of a shift.
_FACTOR_STDS = np.array([2.0, 0.5, *[2.0] * MOST_SHIFTS])
_FOR_DIRECTION, _EACH = 200, 10  # pairs of opposite points, and more for each variable

OutputTrends: TypeAlias = Callable[[OutputEntry, float], "CoarseTrend | None"]


def no_trends(entry: OutputEntry, offset: float) -> None:
    """Those of a model that has no coarse one."""


class CoarseTrend:
    """A coarse model's g or output, with its σ, from its surrogate. Rival fits ask for the same points in turn.

    ``of_output`` gives the trend of one entry of an output less an offset, if the coarse model has that entry.
    Only one that ``is_mapped`` has shifts of its inputs.
    """

    def __init__(
        self, surrogate: Surrogate, of_output: OutputTrends = no_trends, offset: float = 0.0, is_mapped: bool = False
    ) -> None:
        self.surrogate, self.of_output, self._offset, self._is_mapped = surrogate, of_output, offset, is_mapped
        self._last: tuple[Array, Array, Array] = np.empty(0), np.empty(0), np.empty(0)
        self._shifts: Array | None = None
        self._last_shifted: tuple[Array, Array] | None = None

    def mean(self, u: Array) -> Array:
        return self.surrogate.value(self.surrogate.mean(u)) + self._offset

    def predict(self, u: Array) -> tuple[Array, Array]:
        if not np.array_equal(u, self._last[0]):
            self._last = u.copy(), *in_units_of_g(self.surrogate, u)
        return self._last[1] + self._offset, self._last[2]

    def direction(self, space: InputSpace) -> Array:
        """The slopes of the plane that best fits its normal scores, which no warp changes."""
        half = np.random.default_rng(0).standard_normal((_FOR_DIRECTION + _EACH * space.dimension, space.dimension))
        u = space.within_ranges(np.vstack([half, -half]))
        return np.linalg.lstsq(u, special.ndtri(stats.rankdata(self.mean(u)) / (len(u) + 1)))[0]

    def shifted(self, u: Array, space: InputSpace) -> Array:
        """``(k, n)``: its values under its shifts."""
        if not self._is_mapped:
            return np.empty((0, len(u)))
        if self._shifts is None:
            self._shifts = shifts_of(self.mean, space)
        if self._last_shifted is None or not np.array_equal(u, self._last_shifted[0]):
            self._last_shifted = u.copy(), shifted(self.mean, u, self._shifts)
        return self._last_shifted[1]

    def correlation(self, a: Array, b: Array) -> Array:
        if not (covariance := self.surrogate.covariance(a, b)).any():
            return covariance
        stds = [self.surrogate.predict(u)[1] for u in ([a] if a is b else [a, b])]
        return covariance / np.outer(stds[0], stds[-1])


@dataclass(frozen=True, kw_only=True)
class Hierarchical(GaussianProcess):
    """``posterior`` is that of the discrepancy, and ``both`` has the known functions' standardised values beside it.

    Those are the warped coarse model, the distance along its main ``direction``, and its changes under its shifts.
    The doubt about a factor counts where the kernel could not have told its function's value.
    """

    trend: CoarseTrend
    direction: Array
    both: Posterior
    factors: Slopes
    standard: tuple[Array, Array]  # the centres and the scales of the known functions

    def _known(self, u: Array, coarse: Array) -> Array:
        """``(n, k)``, given the coarse model's values."""
        assert self.warp is not None
        known = _known_functions(self.warp, coarse, u @ self.direction, self.trend.shifted(u, self.features.space))
        return (known.T - self.standard[0]) / self.standard[1]

    def _parts(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """The mean, the σ of the discrepancy and that of the coarse model, and the factors' loadings ``(n, k)``."""
        (g, spread), (means, std) = self.trend.predict(u), self.both.predict(self.features(self.inputs, u))
        known, (factors, root) = self._known(u, g), self.factors
        of_coarse = np.abs((self._known(u, g + spread) - self._known(u, g - spread)) @ factors) / 2
        of_factors = (known - means[:, 1:]) @ root
        return means[:, 0] + known @ factors, self.inflation * std, of_coarse, self.inflation * of_factors

    def mean(self, u: Array) -> Array:
        return super().mean(u) + self.known_part(u)

    def known_part(self, u: Array) -> Array:
        return self._known(u, self.trend.mean(u)) @ self.factors.means

    def known_shapes(self, u: Array) -> Array:
        return _FACTOR_STDS[: len(self.factors.means)] * self._known(u, self.trend.mean(u))

    def on(self, u: Array, x: Array) -> tuple[Any, Array]:
        return self, u

    def predict(self, u: Array) -> tuple[Array, Array]:
        mean, *stds = self._parts(u)
        return mean, np.sqrt(squared_norms(np.column_stack(stds)))

    def coarse_share(self, u: Array) -> Array:
        _, *stds = self._parts(u)
        return stds[1] / np.sqrt(squared_norms(np.column_stack(stds)))

    def covariance(self, a: Array, b: Array) -> Array:
        (*_, coarse_a, factors_a), (*_, coarse_b, factors_b) = self._parts(a), self._parts(b)
        of_coarse = self.trend.correlation(a, b) * np.outer(coarse_a, coarse_b)
        return super().covariance(a, b) + factors_a @ factors_b.T + of_coarse

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        (means, std), known, (factors, root) = self.both.leave_one_out(), self.both.y[:, 1:], self.factors
        std = np.sqrt(std**2 + squared_norms((known - means[:, 1:]) @ root))
        return self.both.y[:, 0] + known @ factors, means[:, 0] + known @ factors, self.inflation * std

    def believing(self, u: Array) -> GaussianProcess:
        x = self.features(self.inputs, u)
        return replace(self, posterior=self.posterior.believing(x), both=self.both.believing(x))

    def hyperparameters(self) -> dict[str, Any]:
        return super().hyperparameters() | {
            "coarse_factor": float(self.factors.means[0] * self.scale / self.standard[1][0])
        }

    def describe(self) -> str:
        return f"the coarse model plus a discrepancy with a {super().describe()}"


@dataclass(frozen=True, kw_only=True)
class _AcrossJump(TwoSided, Hierarchical):
    """Whose discrepancy jumps."""


class HierarchicalTable(Table):
    """The coarse model's ``trend`` enters each candidate whose evidence it raises, with all its corrections.

    One that had to earn its place would leave no doubt until then, and so no call would go where it shows.
    """

    def __init__(self, features: Features, u: Array, g: Array, offsets: Any, trend: CoarseTrend) -> None:
        super().__init__(features, u, g, offsets)
        self.trend, self._coarse, self._direction = trend, trend.mean(u), trend.direction(features.space)
        self._shifted = trend.shifted(u, features.space)

    def take(self, rows: Array) -> Table:
        return HierarchicalTable(self.features, self.u[rows], self.g[rows], self.offsets, self.trend)

    def _known(self, warp: Warp) -> tuple[Array, Array, Array]:
        """The known functions at the calls, standardised, with their centres and scales.

        The changes under the shifts have the coarse model's scale, so that their factors count steps.
        """
        known = _known_functions(warp, self._coarse, self.u @ self._direction, self._shifted)
        _, centres, scales = standardised(known)
        scales[..., 2:] = scales[..., :1]
        return (known - centres[..., None]) / scales[..., None], centres, scales

    def _standardised(self, candidate: Candidate) -> Array:
        y = super()._standardised(candidate)
        if not candidate.slopes:
            return y
        return y - candidate.slopes.means @ self._known(candidate.warp)[0]

    def _response(self, candidate: Candidate, rows: Array) -> Response:
        if candidate.slopes:
            return Response(self._standardised(candidate)[rows], candidate.warp)
        return super()._response(candidate, rows)

    def _regressed(self, factor: Array, outputs: Array, grid: Warp) -> Regressed:
        """On the known functions, if the first of them or all together earn their cost."""

        def whitened(rows: Array) -> Array:
            return blas.dtrsm(1.0, factor, rows.reshape(-1, len(self)).T, lower=True).T.reshape(rows.shape)

        y, known = whitened(outputs), whitened(self._known(grid)[0]).reshape(len(outputs), -1, len(self))
        stds = _FACTOR_STDS[: known.shape[1]]
        # With the factor of the precision, the first function's score does not depend on the later ones.
        lower = np.linalg.cholesky(known @ known.mT + np.diag(stds**-2))
        roots = np.linalg.inv(lower).mT
        scores = np.einsum("wkn,wn,wkj->wj", known, y, roots)
        costs = np.log(stds * np.diagonal(lower, axis1=1, axis2=2))
        gains = 0.5 * scores**2 - costs
        used = np.maximum(gains[:, 0], gains.sum(axis=1)) > 0

        def slopes(i: int) -> Slopes | None:
            return Slopes(roots[i] @ scores[i], roots[i]) if used[i] else None

        misfits = np.maximum(squared_norms(y) - used * squared_norms(scores), 0)
        return Regressed(misfits, -costs.sum(axis=1) * used, slopes)

    def surrogate(self, candidate: Candidate) -> GaussianProcess:
        rest = super().surrogate(candidate)
        if not candidate.slopes:
            return rest
        known, centres, scales = self._known(candidate.warp)
        columns = np.column_stack([rest.posterior.y, known.T])
        both = Posterior(candidate.kernel, candidate.theta, self.x(candidate.inputs), columns)
        own: Any = {"direction": self._direction, "factors": candidate.slopes, "standard": (centres, scales)}
        kind = _AcrossJump if isinstance(rest, TwoSided) else Hierarchical
        return kind(**vars(rest), trend=self.trend, both=both, **own)


def _known_functions(warp: Warp, coarse: Array, distances: Array, under_shifts: Array) -> Array:
    """``(2 + k, n)``, or that for each warp of a grid."""
    warped = warp.continued(coarse)
    changes = (warp.continued(each) - warped for each in under_shifts)
    return np.stack(np.broadcast_arrays(warped, distances, *changes), axis=-2)
