"""Candidate surrogates, fitted to one table of calls and scored by their evidence."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas

from aklearn.base.arrays import Array, evenly_spaced, squared_norms
from aklearn.surrogates.gp.backends.fitting import Backend, maximise
from aklearn.surrogates.gp.kernel import NOISE, STATIONARY, Kernel, theta_bounds
from aklearn.surrogates.gp.posterior import Posterior, cholesky, log_likelihood
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.gp.response import Response, standardised
from aklearn.surrogates.structured.two_sided import TwoSided
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

WARP_PENALTY = 1.5  # for the warp's fitted constant, as Schwarz's criterion charges at 20 calls
KINK_PENALTY = 20.0  # few models have a kink at zero, and it must not stand in for a bend
_AMPLITUDE_STEPS = math.exp(-3), math.exp(6)  # factors on the amplitudes between two fits
_WORTH_A_STEP = 0.3  # the logarithm of the least that pays for another factorisation
_NOISE_FLOOR = -16.0  # a log variance below which noise is rounding
_FIT_POINTS = 500  # beyond these, a spread of the points fits the hyperparameters


class Slopes(NamedTuple):
    """The factors ``(k,)`` on known functions, such as a coarse model. Their covariance is ``root @ root.T``."""

    means: Array
    root: Array


@dataclass(frozen=True)
class Candidate:
    kernel: Kernel
    inputs: str
    warp: Warp
    theta: Array
    evidence: float = -math.inf
    slopes: Slopes | None = None

    @property
    def kind(self) -> tuple[Kernel, str, str]:
        return self.kernel, self.inputs, self.warp.family


class Regressed(NamedTuple):
    """For each warp: the misfit, and the evidence that known functions gain. ``slopes`` gives those of one warp."""

    misfits: Array
    gains: Array
    slopes: Callable[[int], Slopes | None]


def best_of(*candidates: Candidate) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.evidence)


def spread(n: int) -> Array:
    """The rows that fit the hyperparameters."""
    return evenly_spaced(n, _FIT_POINTS)


def climbed(candidate: Candidate, x: Array, response: Response, backend: Backend, steps: int) -> Candidate:
    """With better hyperparameters, and not yet scored."""
    if (found := candidate.kernel.learned(x, response, candidate.theta, steps)) is not None:
        return replace(candidate, kernel=found.kernel, theta=found.theta, warp=found.warp)
    return replace(candidate, theta=maximise(backend, candidate.kernel, x, response.y, candidate.theta, steps))


class Table:
    """The values ``g (n,)`` of one limit state at ``u (n, d)``, or those of an output less its ``offsets``.

    With ``may_kink``, a kink at zero enters each candidate whose evidence it raises.
    """

    def __init__(self, features: Features, u: Array, g: Array, offsets: Any = 0.0, may_kink: bool = False) -> None:
        self._may_kink = may_kink
        self.features, self.u, self.g, self.offsets = features, u, g, offsets
        self._x: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.g)

    @property
    def is_exact(self) -> bool:
        """Whether every call gives its value, and not only a bound."""
        return True

    @property
    def may_jump(self) -> bool:
        """Whether a kernel with a discontinuity can be fitted to it."""
        return self.is_exact and self.g.ndim == 1

    def take(self, rows: Array) -> Table:
        return type(self)(self.features, self.u[rows], self.g[rows], self.offsets, self._may_kink)

    def x(self, inputs: str) -> Array:
        if inputs not in self._x:
            self._x[inputs] = self.features(inputs, self.u)
        return self._x[inputs]

    def _standardised(self, candidate: Candidate) -> Array:
        """What the kernel is fitted to."""
        return standardised(candidate.warp.forward(self.g).T)[0].T

    def _regressed(self, factor: Array, outputs: Array, grid: Warp) -> Regressed:
        """For each row of ``outputs``, which are the values under the warps of ``grid``."""
        return Regressed(misfits(factor, outputs), np.zeros(len(outputs)), lambda _: None)

    def _response(self, candidate: Candidate, rows: Array) -> Response:
        response = Response(self._standardised(candidate)[rows], candidate.warp)
        if candidate.warp.family != "log" or not np.ptp(self.g[rows]):
            return response
        straight = candidate.warp.straightened(self.g)
        return replace(response, g=self.g[rows], ends=(min(straight.min(), 0), max(straight.max(), 0)))

    def improved(self, candidate: Candidate, backend: Backend, steps: int) -> Candidate:
        """After about ``steps`` evaluations of the likelihood, or five times as many for learned directions."""
        rows = spread(len(self))
        found = climbed(candidate, self.x(candidate.inputs)[rows], self._response(candidate, rows), backend, steps)
        return best_of(candidate, self.scored(found)) if found.kernel is candidate.kernel else self.scored(found)

    def scored(self, candidate: Candidate, keep_warp: bool = False) -> Candidate:
        """With its evidence, at the best warp of its family and the best overall amplitude.

        Neither changes the correlation matrix, so one factorisation serves the whole grid of warps.
        """
        x, g, n, kernel, theta = self.x(candidate.inputs), self.g, len(self), candidate.kernel, candidate.theta.copy()
        kernel = kernel.adapted(x, self._standardised(candidate), theta)
        warp = candidate.warp
        grid = warp.grid(g, -self.offsets, self._may_kink)
        grid = Warp(warp.family, np.array([[warp.c]]), np.array([[warp.kink or 1.0]])) if keep_warp else grid
        outputs, _, scales = standardised(np.atleast_2d(grid.forward(g)))
        jacobians = grid.log_slope(g).sum(axis=-1) - n * np.log(scales)
        jacobians -= 0.0 if grid.kink is None else KINK_PENALTY * (grid.kink[:, 0] != 1)
        factor = cholesky(kernel.matrix(x, theta))
        misfit, gains, slopes = self._regressed(factor, outputs, grid)
        # The constant and a noise at its floor do not scale, so the step is kept modest.
        step = np.log((misfit / n).clip(*_AMPLITUDE_STEPS))
        best = int(np.argmax(jacobians + gains - 0.5 * (misfit * np.exp(-step) + n * step)))
        if abs(step[best]) > _WORTH_A_STEP:
            theta[: STATIONARY + 1 + (theta[NOISE] > _NOISE_FLOOR)] += step[best]
            theta = theta.clip(*theta_bounds(x.shape[1]))
            factor = cholesky(kernel.matrix(x, theta))
            misfit, gains, slopes = self._regressed(factor, outputs, grid)
        evidence = jacobians[best] + gains[best] + log_likelihood(factor, misfit[best]) + kernel.log_prior(theta)
        evidence -= WARP_PENALTY * (warp.family != "none")
        warp = grid.row(best)
        return Candidate(kernel, candidate.inputs, warp, theta, float(evidence), slopes(best))

    def surrogate(self, candidate: Candidate) -> GaussianProcess:
        (_, centre, scale), y = standardised(candidate.warp.forward(self.g)), self._standardised(candidate)
        posterior = Posterior(candidate.kernel, candidate.theta, self.x(candidate.inputs), y)
        parts = posterior, self.features, candidate.inputs, candidate.warp, float(centre), float(scale)
        boundary = getattr(candidate.kernel, "boundary", None)
        return TwoSided(*parts, boundary=boundary) if boundary else GaussianProcess(*parts)


def misfits(factor: Array, outputs: Array) -> Array:
    """y' K⁻¹ y for each row y of ``outputs``."""
    return squared_norms(blas.dtrsm(1.0, factor, outputs.T, lower=True).T)
