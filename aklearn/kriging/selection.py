"""Let the evidence choose the kernel, the inputs and the output warp.

There are too many combinations to fit them all after every call. A small pool of fitted candidates is
kept instead: each refit improves the leaders and tries a few variations of the best.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from aklearn.arrays import Array, squared_norms
from aklearn.errors import check_choice
from aklearn.kriging import warp as warps
from aklearn.kriging.backend import choose_backend, load_backend, maximise
from aklearn.kriging.features import INPUTS, Features
from aklearn.kriging.kernel import (
    LENGTHS,
    NOISE,
    SHAPES,
    STATIONARY,
    TRENDS,
    Kernel,
    initial_theta,
    nugget,
    theta_bounds,
)
from aklearn.kriging.posterior import Posterior, cholesky
from aklearn.kriging.ridge import RidgeKernel, fit_directions, main_directions
from aklearn.kriging.surrogate import Surrogate
from aklearn.kriging.warp import Warp

_POOL, _MEMBERS = 6, 3
_TEMPERATURE = 2.0  # evidence at fitted hyperparameters overstates how sure the choice is
_WARP_PENALTY = 1.5  # for the warp's fitted constant
_MAX_FIT_POINTS, _MAX_SEARCH_POINTS = 500, 1200  # beyond these, a spread of the points fits and ranks


@dataclass(frozen=True, kw_only=True)
class Kriging:
    """The surrogate of an active method. What is left at ``None`` is chosen by the evidence.

    ``kernel``: gaussian, matern52, matern32, matern12 or additive. ``trend``: constant, linear or quadratic.
    ``inputs``: normal, physical or log. ``output``: none, log or asinh. ``backend``: gpytorch or sklearn.
    """

    kernel: str | None = None
    trend: str = "quadratic"
    inputs: str | None = None
    output: str | None = None
    backend: str | None = None

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, TRENDS)
        for what, known in (("kernel", SHAPES), ("inputs", INPUTS), ("output", warps.FAMILIES)):
            if getattr(self, what) is not None:
                check_choice(what, getattr(self, what), known)
        if self.backend is not None:
            choose_backend(self.backend)

    @classmethod
    def ordinary(cls, backend: str | None = None) -> Kriging:
        """Constant trend and Gaussian kernel on the physical inputs, as in the AK-MCS and RASA papers."""
        return cls(kernel="gaussian", trend="constant", inputs="physical", output="none", backend=backend)


@dataclass(frozen=True)
class _Candidate:
    kernel: Kernel
    inputs: str
    warp: Warp
    theta: Array
    evidence: float = -math.inf

    @property
    def kind(self) -> tuple[Kernel, str, str]:
        return self.kernel, self.inputs, self.warp.family


class Selector:
    """Fits one limit state again and again as its data grow. What it keeps between fits only saves time."""

    def __init__(self, options: Kriging, features: Features) -> None:
        self.options, self.features = options, features
        self.backend = load_backend(choose_backend(options.backend))
        self._pool: list[_Candidate] = []
        self._fitted_at = self._turn = self._ridge_turn = 0

    def fit(self, u: Array, g: Array, thorough: bool = False) -> list[tuple[float, Surrogate]]:
        """The best few surrogates with their weights, best first."""
        rows = np.arange(len(g))
        if len(g) > _MAX_SEARCH_POINTS:  # with the extremes, so that a warp fits the rest too
            rows = np.union1d(_spread(len(g)), [g.argmin(), g.argmax()])
        self._x, self._g = {name: self.features(name, u[rows]) for name in INPUTS}, g[rows]
        n = len(rows)
        self._pool = self._ranked([self._score(candidate) for candidate in self._pool])
        if not self._pool or abs(n - self._fitted_at) > 0.5 * n:
            self._search(rounds=2, breadth=99)
        elif thorough:
            self._search(rounds=1, breadth=5)
        elif abs(n - self._fitted_at) >= 0.07 * n:
            self._search(rounds=1, breadth=2)
        if len(rows) < len(g):
            self._x, self._g = {name: self.features(name, u) for name in INPUTS}, g
        weights = np.exp([(c.evidence - self._pool[0].evidence) / _TEMPERATURE for c in self._pool[:_MEMBERS]])
        weights = weights[weights > 0.1]
        return [(float(w / weights.sum()), self._surrogate(c)) for w, c in zip(weights, self._pool, strict=False)]

    def _search(self, rounds: int, breadth: int) -> None:
        options, self._fitted_at = self.options, len(self._g)
        if not self._pool:
            kernel, theta = (
                Kernel(options.kernel or "gaussian", options.trend),
                initial_theta(self._x["normal"].shape[1]),
            )
            self._pool = [
                self._score(_Candidate(kernel, options.inputs or "normal", Warp(options.output or "none"), theta))
            ]
        for _ in range(rounds):
            leaders = [self._improve(self._restarted(self._pool[0]), 15 * rounds), *self._pool]
            self._pool = self._ranked(leaders)
            variations = self._variations(self._pool[0])
            for _ in range(min(breadth, len(variations))):
                self._turn += 1
                variation = variations[self._turn % len(variations)]
                known = [candidate for candidate in self._pool if candidate.kind == variation.kind]
                start = self._ranked([self._score(variation), *known])[0]
                self._pool = self._ranked([self._improve(start, 12), *self._pool])
            for start in self._ridges(2 if breadth > 2 else 1):
                self._pool = self._ranked([self._improve(start, 15), *self._pool])

    def _ridges(self, count: int) -> list[_Candidate]:
        """Starts for kernels along learned directions, taken from the best ordinary kernel, in turns by rank."""
        n, d = self._x["normal"].shape
        ranks = [rank for rank in (2, 3, 1, 4) if rank <= d and n >= 1.3 * rank * d + 10]
        if self.options.kernel is not None or d < 2 or not ranks:
            return []
        plain = next(each for each in self._pool if not isinstance(each.kernel, RidgeKernel))
        ridge = next((each for each in self._pool if isinstance(each.kernel, RidgeKernel)), None)
        directions, starts = main_directions(self._surrogate(plain).posterior, max(ranks)), []
        for _ in range(min(count, len(ranks))):
            self._ridge_turn += 1
            rank, theta = ranks[self._ridge_turn % len(ranks)], initial_theta(d)
            theta[:4] = -3, -6, 0, -5  # noise to begin with keeps the directions from locking onto chance fits
            kernel = RidgeKernel("matern52", self.options.trend, rank=rank, directions=directions[:, :rank])
            starts.append(replace(plain, kernel=kernel, theta=theta))
        return starts if ridge is None or ridge is self._pool[0] else [*starts, ridge]

    def _variations(self, leader: _Candidate) -> list[_Candidate]:
        """The candidates that differ from ``leader`` in one choice."""
        options, kernel, d = self.options, leader.kernel, len(leader.theta[LENGTHS])
        found = []
        if options.inputs is None:
            found += [replace(leader, inputs=name) for name in self.features.distinct]
        if options.output is None:
            found += [replace(leader, warp=Warp(family)) for family in warps.FAMILIES]
        if isinstance(kernel, RidgeKernel):
            found += [replace(leader, kernel=replace(kernel, shape=shape)) for shape in SHAPES[:3]]
            found += self._other_ranks(leader, kernel)
        elif options.kernel is None:
            found += [replace(leader, kernel=replace(kernel, tied=not kernel.tied))] * (d > 1 and kernel.degree > 0)
            shapes = [shape for shape in SHAPES if shape != "additive" or 1 < d <= 12]
            found += [replace(leader, kernel=replace(kernel, shape=shape)) for shape in shapes]
        return [candidate for candidate in found if candidate.kind != leader.kind]

    def _other_ranks(self, leader: _Candidate, kernel: RidgeKernel) -> list[_Candidate]:
        """Without its weakest direction, and with one more at random."""
        left, sizes, _ = np.linalg.svd(kernel.directions, full_matrices=False)
        extra = np.random.default_rng(len(self._g)).standard_normal(len(left))
        choices = [
            (left * sizes)[:, :-1],
            np.column_stack([left * sizes, 0.3 * sizes[-1] * extra / np.linalg.norm(extra)]),
        ]
        return [
            replace(leader, kernel=replace(kernel, rank=w.shape[1], directions=w, anchors=None))
            for w in choices
            if 1 <= w.shape[1] <= min(len(w), 4) and len(self._g) >= 1.3 * w.size + 10
        ]

    def _restarted(self, candidate: _Candidate) -> _Candidate:
        """Jump to where gradients do not lead: other levels of noise, or much shorter length scales."""
        if isinstance(candidate.kernel, RidgeKernel):
            return candidate
        fresh = initial_theta(len(candidate.theta[LENGTHS]))
        starts = []
        for base, shift, noise in (
            (candidate.theta, 0.0, -12.0),
            (candidate.theta, 0.0, -8.0),
            (candidate.theta, 0.0, fresh[NOISE]),
            (fresh, 0.0, -6.0),
            (fresh, -1.2, fresh[NOISE]),
            (fresh, -2.4, fresh[NOISE]),
        ):
            theta = base.copy()
            theta[LENGTHS] += shift
            theta[NOISE] = noise
            starts.append(self._score(replace(candidate, theta=theta), [candidate.warp]))
        return max([candidate, *starts], key=lambda each: each.evidence)

    def _improve(self, candidate: _Candidate, steps: int) -> _Candidate:
        x, y = self._x[candidate.inputs], _standardised(candidate.warp, self._g)[0]
        rows = _spread(len(y))
        kernel = candidate.kernel
        if isinstance(kernel, RidgeKernel):
            kernel, theta = fit_directions(kernel, candidate.theta, x[rows], y[rows], 5 * steps)
            return self._score(replace(candidate, kernel=kernel, theta=theta))
        theta = maximise(self.backend, kernel, x[rows], y[rows], candidate.theta, steps)
        return max(candidate, self._score(replace(candidate, theta=theta)), key=lambda each: each.evidence)

    def _score(self, candidate: _Candidate, grid: list[Warp] | None = None) -> _Candidate:
        """With its evidence on the present data, at the best warp of its family and the best overall amplitude.

        Neither changes the correlation matrix, so one factorisation serves the whole grid.
        """
        x, g, theta = self._x[candidate.inputs], self._g, candidate.theta.copy()
        grid = grid or warps.options(candidate.warp.family, g, candidate.warp if candidate.warp.c != 1 else None)
        factor = cholesky(candidate.kernel.covariance(x, x, theta) + nugget(theta) * np.eye(len(g)))
        outputs, _, scales = zip(*(_standardised(warp, g) for warp in grid), strict=True)
        misfit = squared_norms(linalg.solve_triangular(factor, np.array(outputs).T, lower=True, check_finite=False).T)
        # The constant and a noise at its floor do not scale, so the step is kept modest.
        step = np.clip(np.log(np.maximum(misfit / len(g), 1e-300)), -3, 6)
        jacobians = np.array([warp.log_slope(g).sum() for warp in grid]) - len(g) * np.log(scales)
        best = int(np.argmax(jacobians - 0.5 * (misfit * np.exp(-step) + len(g) * step)))
        if abs(step[best]) > 0.3:
            theta[: STATIONARY + 1 + (theta[NOISE] > -16)] += step[best]
            theta = np.clip(theta, *theta_bounds(x.shape[1]).T)
            factor = cholesky(candidate.kernel.covariance(x, x, theta) + nugget(theta) * np.eye(len(g)))
            misfit[best] = np.sum(linalg.solve_triangular(factor, outputs[best], lower=True, check_finite=False) ** 2)
        evidence = (
            jacobians[best] - 0.5 * misfit[best] - np.log(np.diag(factor)).sum() + candidate.kernel.log_prior(theta)
        )
        evidence -= _WARP_PENALTY * (grid[best].family != "none")
        return replace(candidate, warp=grid[best], theta=theta, evidence=float(evidence))

    @staticmethod
    def _ranked(candidates: list[_Candidate]) -> list[_Candidate]:
        best: dict[object, _Candidate] = {}
        for candidate in sorted(candidates, key=lambda each: -each.evidence):
            best.setdefault(candidate.kind, candidate)
        # The best of each family stays, however far behind: more data can turn the tables.
        families = {isinstance(each.kernel, RidgeKernel): each for each in reversed(best.values())}
        return [each for i, each in enumerate(best.values()) if i < _POOL or any(each is f for f in families.values())]

    def _surrogate(self, candidate: _Candidate) -> Surrogate:
        y, centre, scale = _standardised(candidate.warp, self._g)
        posterior = Posterior(candidate.kernel, candidate.theta, self._x[candidate.inputs], y)
        return Surrogate(posterior, self.features, candidate.inputs, candidate.warp, centre, scale)


def _spread(n: int) -> Array:
    return np.unique(np.linspace(0, n - 1, _MAX_FIT_POINTS).round().astype(int))


def _standardised(warp: Warp, g: Array) -> tuple[Array, float, float]:
    y = warp.forward(g)
    centre = float(y.mean())
    scale = float(y.std()) or abs(centre) or 1.0
    return (y - centre) / scale, centre, scale
