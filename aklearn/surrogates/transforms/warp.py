"""Monotone maps of the output, under which a limit state may be simpler than it is itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from aklearn.base.arrays import Array

FAMILIES = ("none", "log", "asinh")
# From the values to the logarithm's pole, in their range: from sharp to all but straight.
NEAREST_POLE = 0.03
_GAPS = np.geomspace(NEAREST_POLE, 8, 9)
_NEARBY = np.array([1, 0.9, 0.97, 0.99, 1.01, 1.03, 1.1])  # times a fitted c, which so creeps to its best
_KNEES = np.array([0.1, 0.3, 1, 3])  # of asinh, times the upper quartile of |g|
_KINKS = np.geomspace(1 / 6, 6, 10)  # ratios of the slopes on the two sides of zero
_EACH_SIDE = 4  # values, from which a kink is tried
_TANGENT = 0.05  # of the way from the pole to zero
_SHORT_OF_POLE, _OVERFLOW = 0.999, 200  # keep the logarithm and its inverse finite


@dataclass(frozen=True)
class Warp:
    """``asinh`` is asinh(g / c) and tames steep tails. ``log`` is the logarithm of the distance of g from c,
    rising with g: for g = c - response it turns a product into a sum. Each maps 0 to 0.

    Before that, values below zero are divided by ``kink``: a solver may measure a collapse on a scale of its own.
    With columns of constants as ``c`` and ``kink``, the methods give a row for each.
    """

    family: str = "none"
    c: Any = 1.0
    kink: Any = None

    def straightened(self, g: Any) -> Any:
        return g if self.kink is None else np.where(g < 0, g / self.kink, g)

    def forward(self, g: Any) -> Any:
        g = self.straightened(g)
        if self.family == "log":
            return -np.sign(self.c) * np.log(np.maximum(1 - g / self.c, 1e-300))
        return np.arcsinh(g / self.c) if self.family == "asinh" else g

    def continued(self, g: Array) -> Array:
        """As ``forward``, for values that may lie beyond the logarithm's pole, before which it goes on straight."""
        if self.family != "log":
            return self.forward(g)
        ratio = 1 - g / self.c
        return -np.sign(self.c) * (np.log(np.maximum(ratio, _TANGENT)) + np.minimum(ratio / _TANGENT - 1, 0))

    def inverse(self, y: Any) -> Any:
        y = y if self.family == "none" else self._unbent(y)
        return y if self.kink is None else np.where(y < 0, y * self.kink, y)

    def _unbent(self, y: Any) -> Any:
        if self.family == "log":
            return -self.c * np.expm1(np.minimum(-np.sign(self.c) * y, _OVERFLOW))
        return self.c * np.sinh(np.clip(y, -_OVERFLOW, _OVERFLOW))

    def log_slope(self, g: Array) -> Array:
        """The Jacobian that makes the evidence of different warps comparable."""
        own, g = 0.0 if self.kink is None else -np.log(self.kink) * (g < 0), self.straightened(g)
        if self.family == "log":
            return own - np.log(np.abs(self.c - g))
        return own - (np.log(np.hypot(self.c, g)) if self.family == "asinh" else np.zeros(g.shape))

    def rivals(self, g: Array, zero: float = 0.0) -> Array:
        """Constants to try for this family: a grid scaled to the values ``g``, and a finer one around a fitted c.

        Where g is an output less an offset, the output's own ``zero`` gives its plain logarithm.
        """
        if self.family == "none":
            return np.ones(1)
        g = self.straightened(g)
        low, high, fitted = g.min(), g.max(), self.c != 1
        spread = high - low or 1.0
        if self.family == "asinh":
            typical = np.sort(np.abs(g))[3 * len(g) // 4] or spread
            return np.array([*_KNEES * typical, *[self.c] * fitted])
        grid = [
            max(high, 0) + spread * _GAPS,
            min(low, 0) - spread * _GAPS,
            *[self.c * _NEARBY] * fitted,
            [zero] * bool(zero),
        ]
        constants = np.concatenate(grid)
        return constants[np.maximum(low / constants, high / constants) < _SHORT_OF_POLE]

    def grid(self, g: Array, zero: float, may_kink: bool) -> Warp:
        """Its rivals as columns: other constants and, where g has values on both sides of zero, other kinks.

        Every constant is tried with every kink, since a bend makes up for a kink that is too slight.
        """
        if not may_kink or min(np.sum(g < 0), np.sum(g > 0)) < _EACH_SIDE:
            return Warp(self.family, Warp(self.family, self.c).rivals(g, zero)[:, None])
        kinks = np.concatenate([_KINKS, [1.0], self.kink * _NEARBY if self.kink else []])
        pairs = [(c, kink) for kink in kinks for c in Warp(self.family, self.c, kink).rivals(g, zero)]
        return Warp(self.family, *np.array(pairs).T[:, :, None])

    def row(self, i: int) -> Warp:
        """One of a grid."""
        kink = 1.0 if self.kink is None else float(self.kink[i, 0])
        return Warp(self.family, float(self.c[i, 0]), None if kink == 1 else kink)
