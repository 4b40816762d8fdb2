"""Fits whose posterior has no closed form: to data of which some are only bounds, and of the GEV with its shape.

The prior is 1/scale, and normal for the shape. The posterior is summed over a grid that is laid out around its mode.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, optimize, special

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.inputs import predictive
from aklearn.inputs.fit import Fit, midpoint_scores

_SHAPE_STD = 0.25  # of the prior: the shapes of floods, winds and traffic nearly all lie within ±0.5
_LEAST_SHAPE = -0.9  # below -1 the likelihood has no bound
_GROUPS, _SINGLY = 300, 50  # of more data, neighbours are pooled, but for so many at each end
# Nodes of the shape, the scale and the location, and how many of their standard deviations the grid reaches.
_PLAIN, _SHAPED, _ROUGH = (1, 241, 81), (25, 31, 31), (9, 13, 13)
_REACH = (10.0, 60.0, 25.0)
_NEGLIGIBLE = -60.0  # a logarithm of a node's weight
_LEAST_EXACT = 3


def fitted(data: Array, censored: Array, shaped: bool = False, **options: bool) -> Fit:
    """``censored`` is 1 for a lower bound, -1 for an upper one, and 0 for a value."""
    return GridFit(data, censored, shaped, **options) if shaped or censored.any() else Fit(data, **options)


class _Nodes(NamedTuple):
    """Arrays of one shape, for the standardised y."""

    shape: Array
    scale: Array
    location: Array
    log_weight: Array


class GridFit(Fit):
    """A ``rough`` one is enough to judge an outlier by."""

    def __init__(self, data: Array, censored: Array, shaped: bool, rough: bool = False, **options: bool) -> None:
        if len(np.unique(data[censored == 0])) < _LEAST_EXACT:
            raise InputError(f"The data need at least {_LEAST_EXACT} different values that are not censored.")
        self.censored, self._shaped, self._options, self.can_be_shared = censored, shaped, options, not shaped
        self._sizes = (_ROUGH[0] if shaped else 1, *_ROUGH[1:]) if rough else _SHAPED if shaped else _PLAIN
        super().__init__(data, **options)

    def of(self, rows: Array) -> Fit:
        return GridFit(self.data[rows], self.censored[rows], self._shaped, rough=True, **self._options)

    @cached_property
    def key(self) -> tuple[Any, ...]:
        return *super().key, self._shaped, self.censored[np.lexsort((self.censored, self.data))].tobytes()

    @property
    def n_exact(self) -> int:
        return int(np.sum(self.censored == 0))

    @property
    def is_heavy_tailed(self) -> bool:
        return self.logarithms or self._shaped

    def misfit(self) -> float:
        """The statistic needs every value, so censored data pass."""
        return 0.0 if self.censored.any() else super().misfit()

    def _logs(self, y: Any, shape: Any, scale: Any, location: Any, side: int) -> Array:
        """Of the density at y, or of the probability above it (``side`` 1) or below it (-1)."""
        t = (y - location) / scale
        if not self.gumbel:
            return special.log_ndtr(-side * t) if side else -0.5 * t**2 - np.log(scale)
        if self._shaped:  # the GEV is Gumbel in this variable
            shape = np.where(np.abs(shape) < 1e-9, 1e-9, shape)
            t = np.where(shape * t > -1, np.log1p(np.maximum(shape * t, -1 + 1e-15)) / shape, -np.sign(shape) * 1e6)
        below = -np.exp(-np.maximum(t, -600))
        if side:
            return np.where(t > 30, -t, np.log(-np.expm1(np.minimum(below, -1e-20)))) if side > 0 else below
        return below - (1 + shape) * t - np.log(scale)

    @cached_property
    def _pooled(self) -> list[tuple[float, int, int]]:
        """The standardised y, each with its side and its count."""
        found = []
        for side in (-1, 0, 1):
            y = np.sort(self._y[self._sign * self.censored == side] - self._centre) / self._unit
            groups = np.split(y, len(y)) if len(y) else []
            if len(y) > _GROUPS + 2 * _SINGLY:
                groups = [*groups[:_SINGLY], *np.array_split(y[_SINGLY:-_SINGLY], _GROUPS), *groups[-_SINGLY:]]
            found += [(float(each.mean()), side, len(each)) for each in groups]
        return found

    def _log_posterior(self, shape: Any, log_scale: Any, location: Any) -> Array:
        total = np.where(shape > _LEAST_SHAPE, -0.5 * (shape / _SHAPE_STD) ** 2, -1e30)
        pooled, scale = np.array(self._pooled), np.exp(log_scale)
        for side in np.unique(pooled[:, 1]).astype(int).tolist():
            y, _, counts = pooled[pooled[:, 1] == side].T
            if np.ndim(location):
                total = total + sum(
                    n * self._logs(each, shape, scale, location, side) for each, n in zip(y, counts, strict=True)
                )
            else:
                total = total + counts @ self._logs(y, shape, scale, location, side)
        return total

    @cached_property
    def _mode(self) -> Array:
        """The shape, the logarithm of the scale and the location."""

        def loss(free: Array) -> float:
            return -float(self._log_posterior(*np.r_[np.zeros(3 - len(free)), free]))

        options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 3000}
        found = np.zeros(2)
        for size in range(2, 3 + self._shaped):  # without the shape first
            start = np.r_[np.zeros(size - len(found)), found]
            simplex = np.vstack([start, start + 0.1 * np.eye(size)])
            found = optimize.minimize(
                loss, start, method="Nelder-Mead", options=options | {"initial_simplex": simplex}
            ).x
        return np.r_[np.zeros(3 - len(found)), found]

    @cached_property
    def _nodes(self) -> _Nodes:
        """By shape, scale and location. The location is laid out in units of the scale, with which its doubt grows."""
        shape, log_scale, location = self._mode

        def at(steps: Array) -> tuple[Array, Array, Array]:
            return shape + steps[0], log_scale + steps[1], location + np.exp(log_scale + steps[1]) * steps[2]

        moves = 0.02 / np.sqrt(len(self._y)) * np.eye(3)[1 - self._shaped :]
        corners = [
            [[self._log_posterior(*at(i * a + j * b)) * i * j for i in (1, -1) for j in (1, -1)] for a in moves]
            for b in moves
        ]
        sizes, directions = np.linalg.eigh(-np.sum(corners, axis=2) / (2 * moves.max()) ** 2)
        root = np.eye(3)
        root[1 - self._shaped :, 1 - self._shaped :] = np.linalg.cholesky(directions / sizes.clip(1.0) @ directions.T)

        lines = [
            np.linspace(-1, 1, n) * np.arcsinh(reach / 2) * (n > 1)
            for n, reach in zip(self._sizes, _REACH, strict=True)
        ]
        grid = np.array(np.meshgrid(*lines, indexing="ij"))
        shapes, log_scales, locations = at(np.tensordot(root, 2 * np.sinh(grid), 1))
        with np.errstate(over="ignore"):
            logs = self._log_posterior(shapes, log_scales, locations) + log_scales + np.log(np.cosh(grid)).sum(axis=0)
        logs = np.nan_to_num(logs).clip(-1e30)
        return _Nodes(shapes, np.exp(log_scales), locations, logs - special.logsumexp(logs))

    @cached_property
    def _likely(self) -> _Nodes:
        return _Nodes(*(each[self._nodes.log_weight > _NEGLIGIBLE] for each in self._nodes))

    def _predictive(self) -> tuple[Any, str]:
        shape, scale, location, weights = self._likely
        grid = np.sinh(np.sinh(np.linspace(-4.1, 4.1, 401)))
        tails = [
            np.array([special.logsumexp(weights + self._logs(y, shape, scale, location, side)) for y in grid]).clip(
                -700, 0
            )
            for side in (-1, 1)
        ]
        z = np.where(tails[0] < tails[1], special.ndtri_exp(tails[0]), -special.ndtri_exp(tails[1]))
        kept = (np.abs(z) < 9) & (z > np.r_[-np.inf, np.maximum.accumulate(z)[:-1]])
        name = "a mixture over location, scale and shape" if self._shaped else "a mixture over location and scale"
        name += f", with {np.count_nonzero(self.censored)} censored" if self.censored.any() else ""
        return predictive.Tabulated(self._centre, self._unit, z[kept], np.arcsinh(grid[kept])), name

    def _conditional_scores(self, z: Array) -> tuple[Array, Array]:
        if not self._shaped:
            return super()._conditional_scores(z)
        shape, scale, location, weights = self._likely
        logs = self._logs(self._value(z)[:, None], shape, scale, location, -1)
        return special.ndtri_exp(logs.clip(-700, -1e-300)), np.exp(weights)

    def _central_scores(self, y: Array) -> Array:
        shape, log_scale, location = self._mode
        return special.ndtri_exp(self._logs(y, shape, np.exp(log_scale), location, -1).clip(-700, -1e-300))

    @cached_property
    def _by_scores(self) -> tuple[Any, Any]:
        """The logarithm of the scale by its score; and the location, in units of the scale, by both scores."""
        _, scales, locations, logs = (each[0] for each in self._nodes)
        of_rows = special.logsumexp(logs, axis=1)
        b, a = midpoint_scores(of_rows), np.linspace(-12, 12, 97)
        rows = np.flatnonzero((np.abs(b) < 13) & (b > np.r_[-np.inf, np.maximum.accumulate(b)[:-1]]))
        table = []
        for i in rows:
            own = midpoint_scores(logs[i] - of_rows[i])
            kept = (np.abs(own) < 30) & (own > np.r_[-np.inf, np.maximum.accumulate(own)[:-1]])
            relative = (locations[i] - self._mode[2]) / scales[i]
            table.append(np.interp(a, own[kept], relative[kept]) if kept.any() else np.zeros(len(a)))
        return interpolate.PchipInterpolator(b[rows], np.log(scales[rows, 0])), interpolate.RectBivariateSpline(
            b[rows], a, table, kx=1, ky=1
        )

    def _parameters(self, a: Array, b: Array) -> tuple[Array, Array]:
        log_scale, relative = self._by_scores
        a, b = np.broadcast_arrays(np.clip(self._sign * a, -12, 12), np.clip(b, *log_scale.x[[0, -1]]))
        scale = np.exp(log_scale(b))
        return self._mode[2] + scale * relative(b, a, grid=False), scale
