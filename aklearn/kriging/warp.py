"""Monotone maps of the output, under which a limit state may be simpler than it is itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from aklearn.arrays import Array

FAMILIES = ("none", "log", "asinh")


@dataclass(frozen=True)
class Warp:
    """``asinh`` is asinh(g / c) and tames steep tails. ``log`` is the logarithm of the distance of g from c,
    rising with g: for g = c - response it turns a product into a sum. Each maps 0 to 0."""

    family: str = "none"
    c: float = 1.0

    def forward(self, g: Any) -> Any:
        if self.family == "log":
            return -np.sign(self.c) * np.log(np.maximum(1 - g / self.c, 1e-300))
        return np.arcsinh(g / self.c) if self.family == "asinh" else g

    def inverse(self, y: Any) -> Any:
        if self.family == "log":
            return -self.c * np.expm1(np.minimum(-np.sign(self.c) * y, 200))
        return self.c * np.sinh(np.clip(y, -200, 200)) if self.family == "asinh" else y

    def log_slope(self, g: Array) -> Array:
        """The Jacobian that makes the evidence of different warps comparable."""
        if self.family == "log":
            return -np.log(np.abs(self.c - g))
        return -np.log(np.hypot(self.c, g)) if self.family == "asinh" else np.zeros(len(g))

    def admits(self, g: Array) -> bool:
        return self.family != "log" or bool(np.all(g / self.c < 0.999))


def options(family: str, g: Array, near: Warp | None = None) -> list[Warp]:
    """A grid over a family, scaled to the values ``g``, and refined around ``near``."""
    if family == "none":
        return [Warp()]
    spread = float(np.ptp(g)) or 1.0
    if family == "asinh":
        typical = float(np.quantile(np.abs(g), 0.75)) or spread
        grid = list(typical * np.array([0.1, 0.3, 1.0, 3.0]))
    else:
        gaps = spread * np.geomspace(0.03, 8, 9)
        grid = [*(max(g.max(), 0) + gaps), *(min(g.min(), 0) - gaps)]
    if near is not None and near.family == family:
        grid += list(near.c * np.array([1, 0.9, 0.97, 0.99, 1.01, 1.03, 1.1] if family == "log" else [1]))
    return [warp for c in grid if (warp := Warp(family, float(c))).admits(g)]
