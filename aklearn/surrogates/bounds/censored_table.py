"""Kriging on calls of which some lie on a plateau, or all are rounded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from aklearn.base.arrays import Array
from aklearn.surrogates.bounds.censoring import Censoring
from aklearn.surrogates.bounds.expectation_propagation import propagate
from aklearn.surrogates.gp.backends import with_numpy
from aklearn.surrogates.gp.backends.fitting import Backend
from aklearn.surrogates.gp.evidence import WARP_PENALTY, Candidate, Table, best_of, climbed, misfits, spread
from aklearn.surrogates.gp.kernel import nugget
from aklearn.surrogates.gp.posterior import Posterior, cholesky, log_likelihood
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.gp.response import standardised
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

_LEAST_STD = 1e-6  # of a site's own, below which the rest is rounding
_NUDGE, _MOST_STRETCH = 1e-3, 0.1  # of a point's distance: for a slope, and up to which a call still tells of it
FOR_WARP = 8  # calls off the plateau, with fewer of which a pole next to one of them fits best


@dataclass(frozen=True, kw_only=True)
class CensoredProcess(GaussianProcess):
    """Its latent function goes on smoothly beyond a plateau. ``rounding`` is the σ of a step, which counts as noise."""

    censoring: Censoring
    rounding: float
    observed: Array

    @property
    def noise(self) -> float:
        return math.hypot(super().noise, self.rounding)

    def value(self, latent: Any) -> Any:
        return np.clip(super().value(latent), self.censoring.floor, self.censoring.cap)

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """A call's bounds count as met where its prediction lies within them."""
        _, mean, std = super().leave_one_out()
        low, high = (
            np.where(np.isinf(end), end, self.latent(np.where(np.isinf(end), self.observed, end)))
            for end in self.censoring.bounds(self.observed)
        )
        count = len(self.observed)  # calls that are only believed come after them
        observed = self.posterior.y.copy()
        observed[:count] = np.where(np.isfinite(high - low), self.latent(self.observed), mean[:count].clip(low, high))
        own = np.maximum(std**2 - self.inflation**2 * self.posterior.noise, (_LEAST_STD * std) ** 2)
        return observed, mean, np.sqrt(own + self.rounding**2)

    def aimed(self, point: Array) -> Array:
        """Well within a step a call would tell nothing, so it goes along its ray to the nearest edge of one."""
        step, ray = self.censoring.step, np.outer([1, 1 + _NUDGE], point)
        if not step or self.predict(ray[:1])[1][0] > self.rounding:
            return point
        here, there = super().value(self.mean(ray))
        edge = self.observed[0] + step * (math.floor((here - self.observed[0]) / step) + 0.5)
        stretch = _NUDGE * (edge - here) / ((there - here) or math.inf)
        return point * (1 + stretch) if abs(stretch) < _MOST_STRETCH else point

    def describe(self) -> str:
        floor, cap, step = self.censoring
        kinds = {"a floor": floor > -math.inf, "a cap": cap < math.inf, "steps": step > 0}
        return f"{super().describe()} with {' and '.join(kind for kind, has in kinds.items() if has)}"


class _Observed(NamedTuple):
    """The standardised values, the means and variances that stand in for them, and the logarithm of their density."""

    y: Array
    means: Array
    variances: Array
    log_density: float


class CensoredTable(Table):
    """Each bound is replaced by its site, which is found anew for each candidate."""

    def __init__(self, features: Features, u: Array, g: Array, offsets: float, censoring: Censoring) -> None:
        super().__init__(features, u, g, offsets)
        self.censoring, self.bounds = censoring, censoring.bounds(g)
        self._is_exact, self._is_closed = np.equal(*self.bounds), np.isfinite(np.subtract(*self.bounds))

    @property
    def is_exact(self) -> bool:
        return False

    @property
    def on_plateau(self) -> Array:
        return ~self._is_closed

    def take(self, rows: Array) -> Table:
        return CensoredTable(self.features, self.u[rows], self.g[rows], self.offsets, self.censoring)

    def _observed(self, candidate: Candidate) -> _Observed:
        """The bounded calls are conditioned on the exact ones first."""
        warp, exact, bounded = candidate.warp, self._is_exact, ~self._is_exact
        y, centre, scale = standardised(warp.forward(self.g))
        matrix = candidate.kernel.matrix(self.x(candidate.inputs), candidate.theta)
        prior, mean, log_density = matrix[np.ix_(bounded, bounded)], np.zeros(bounded.sum()), 0.0
        if exact.any():
            factor = cholesky(matrix[np.ix_(exact, exact)])
            both = np.column_stack([y[exact], matrix[np.ix_(exact, bounded)]])
            both = linalg.solve_triangular(factor, both, lower=True, check_finite=False)
            whitened, cross = both[:, 0], both[:, 1:]
            prior, mean = prior - cross.T @ cross, whitened @ cross
            jacobian = np.sum(warp.log_slope(self.g[exact]) - np.log(scale))
            log_density = log_likelihood(factor, whitened @ whitened) + jacobian
        means, variances = y.copy(), np.zeros(len(y))
        if bounded.any():
            prior.flat[:: len(prior) + 1] = np.maximum(prior.diagonal(), nugget(candidate.theta))
            ends = (end[bounded] for end in self.bounds)
            low, high = (
                np.where(np.isinf(e), e, (warp.forward(np.nan_to_num(e, posinf=0, neginf=0)) - centre) / scale)
                for e in ends
            )
            sites = propagate(prior, low - mean, high - mean)
            means[bounded], variances[bounded] = mean + sites.means, sites.variances
            log_density += sites.log_probability
        return _Observed(y, means, variances, float(log_density))

    def _warp(self, candidate: Candidate) -> Warp:
        """The best of its family for the calls off the plateau."""
        family, rows = candidate.warp.family, self._is_closed
        if family == "none":
            return candidate.warp
        edges = np.concatenate([self.g, *(end[np.isfinite(end)] for end in self.bounds)])
        grid = Warp(family, candidate.warp.rivals(edges, -self.offsets)[:, None])
        if rows.sum() < FOR_WARP:
            return Warp(family, float(grid.c[np.argmax(np.abs(grid.c)), 0]))
        outputs, _, scales = standardised(grid.forward(self.g))
        matrix = candidate.kernel.matrix(self.x(candidate.inputs)[rows], candidate.theta)
        matrix.flat[:: len(matrix) + 1] += (self.censoring.step / np.std(self.g)) ** 2 / 12
        misfit, n = misfits(cholesky(matrix), outputs[:, rows]), rows.sum()
        jacobians = grid.log_slope(self.g[rows]).sum(axis=-1) - n * np.log(scales)
        return Warp(family, float(grid.c[np.argmax(jacobians - 0.5 * n * np.log(misfit)), 0]))

    def scored(self, candidate: Candidate, keep_warp: bool = False) -> Candidate:
        candidate = candidate if keep_warp else replace(candidate, warp=self._warp(candidate))
        total = self._observed(candidate).log_density + candidate.kernel.log_prior(candidate.theta)
        total -= WARP_PENALTY * (candidate.warp.family != "none")
        return replace(candidate, evidence=total if math.isfinite(total) else -math.inf)

    def improved(self, candidate: Candidate, backend: Backend, steps: int) -> Candidate:
        """With the sites held, which gives the right gradient at the start."""
        candidate = self.scored(candidate)
        rows, (y, means, variances, _) = spread(len(self)), self._observed(candidate)
        response = self._response(candidate, rows)
        response = replace(response, y=means[rows], exact=self._is_closed[rows], excess=(means - y)[rows])
        if self._is_closed.sum() < FOR_WARP:
            response = replace(response, g=np.empty(0))
        start = replace(candidate, kernel=replace(candidate.kernel, site_variances=variances[rows]))
        found = climbed(start, self.x(candidate.inputs)[rows], response, with_numpy.likelihood, steps)
        return best_of(candidate, self.scored(replace(found, kernel=replace(found.kernel, site_variances=0.0))))

    def surrogate(self, candidate: Candidate) -> GaussianProcess:
        warp, (_, means, variances, _) = candidate.warp, self._observed(candidate)
        _, centre, scale = standardised(warp.forward(self.g))
        posterior = Posterior(candidate.kernel, candidate.theta, self.x(candidate.inputs), means, variances)
        rounding = self.censoring.step * math.exp(warp.log_slope(self.g)[np.argmin(np.abs(self.g))]) / (12**0.5 * scale)
        parts = posterior, self.features, candidate.inputs, warp, float(centre), float(scale)
        return CensoredProcess(*parts, censoring=self.censoring, rounding=float(rounding), observed=self.g)
