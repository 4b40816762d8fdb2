"""Many outputs on one kernel and one factorisation, each with its own warp and amplitude.

A thousand outputs then cost little more than one.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.gp.backends import with_numpy
from aklearn.surrogates.gp.backends.fitting import Backend, Likelihood
from aklearn.surrogates.gp.evidence import WARP_PENALTY, Candidate, Table, misfits
from aklearn.surrogates.gp.kernel import Kernel
from aklearn.surrogates.gp.posterior import Posterior, cholesky, log_likelihood
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.gp.response import Response, standardised
from aklearn.surrogates.transforms.warp import Warp

_GAPS = np.geomspace(0.05, 6, 5)  # between the values and the logarithm's pole, in ranges of the values
_REFINEMENTS = (1.7, 1.3, 1.14, 1.07, 1.03)  # each about halves the step in the logarithm of that gap
_STRAIGHT = 1e6  # a gap at which the logarithm is a straight line
_INDEPENDENT = 3  # outputs of one model say much the same about length scales, so all count as this many


class SharedTable(Table):
    """``g (n, k)`` holds the outputs less their ``offsets``, which lie among the values."""

    @property
    def _weight(self) -> int:
        return min(self.g.shape[1], _INDEPENDENT)

    def _response(self, candidate: Candidate, rows: Array) -> Response:
        return Response(self._standardised(candidate)[rows], candidate.warp, self._weight)

    def improved(self, candidate: Candidate, backend: Backend, steps: int) -> Candidate:
        def weighted(kernel: Kernel, x: Array, y: Array) -> Likelihood:
            mean = with_numpy.likelihood(kernel, x, y)
            return lambda theta: tuple(self._weight * each for each in mean(theta))  # type: ignore[return-value]

        return super().improved(candidate, weighted, steps)

    def scored(self, candidate: Candidate, keep_warp: bool = False) -> Candidate:
        warp, each = self.by_column(candidate, keep_warp)
        evidence = self._weight * each.mean() + candidate.kernel.log_prior(candidate.theta)
        return replace(candidate, warp=warp, evidence=float(evidence))

    def by_column(self, candidate: Candidate, keep_warp: bool = False) -> tuple[Warp, Array]:
        """The best warp of each output, and its log likelihood there."""
        factor, g, n = cholesky(candidate.kernel.matrix(self.x(candidate.inputs), candidate.theta)), self.g.T, len(self)

        def likelihood(warp: Warp) -> Array:
            y, _, scales = standardised(warp.forward(g))
            jacobian = warp.log_slope(g).sum(axis=-1) - n * np.log(scales)
            return jacobian + log_likelihood(factor, n * (1 + np.log(misfits(factor, y) / n + 1e-300)))

        def at(poles: Array) -> Array:
            return likelihood(Warp("log", poles[:, None]))

        if candidate.warp.family != "log":
            warp = Warp(candidate.warp.family, np.abs(g).mean(axis=1) + 1e-300)
            return warp, likelihood(replace(warp, c=warp.c[:, None]))
        if keep_warp:
            return candidate.warp, at(candidate.warp.c)
        low, high = np.minimum(g.min(axis=1), 0), np.maximum(g.max(axis=1), 0)
        size = np.where(high > low, high - low, 1.0)

        def poles_at(gaps: Array) -> Array:
            return np.where(gaps > 0, high, low) + size * gaps

        tried = np.concatenate([_GAPS, -_GAPS])
        values = np.array([at(poles_at(np.full(len(g), gap))) for gap in tried])
        gaps, best = tried[values.argmax(axis=0)], values.max(axis=0)
        for step in (each**sign for each in _REFINEMENTS for sign in (1, -1)):
            found = at(poles_at(gaps * step))
            gaps, best = np.where(found > best, gaps * step, gaps), np.maximum(found, best)
        # No warp and the plain logarithm have no constant to pay for.
        straight, poles, best = _STRAIGHT * size, poles_at(gaps), best - WARP_PENALTY
        for plain in (straight, np.where((-self.offsets < low) | (-self.offsets > high), -self.offsets, straight)):
            found = at(plain)
            poles, best = np.where(found > best, plain, poles), np.maximum(found, best)
        return Warp("log", poles), best

    def surrogate(self, candidate: Candidate) -> GaussianProcess:
        """Each output is scaled to unit amplitude, so that one σ serves all."""
        x, (y, centre, scale) = self.x(candidate.inputs), standardised(candidate.warp.forward(self.g).T)
        sizes = np.sqrt(
            misfits(cholesky(candidate.kernel.matrix(x, candidate.theta)), y) / len(self) + math.ulp(1) ** 2
        )
        posterior = Posterior(candidate.kernel, candidate.theta, x, y.T / sizes)
        return GaussianProcess(posterior, self.features, candidate.inputs, candidate.warp, centre, scale * sizes)
