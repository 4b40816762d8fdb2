"""The values that a kernel is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.transforms.warp import NEAREST_POLE, Warp

_STRAIGHT = 1e-6  # the least bend, which keeps the pole finite


def standardised(y: Array) -> tuple[Array, Array, Array]:
    """Along the last axis: the standardised values, their centre and their scale."""
    centre = y.sum(axis=-1) / y.shape[-1]
    y = y - centre[..., None]
    scale = np.sqrt(np.vecdot(y, y) / y.shape[-1])
    if not scale.all():
        scale = np.where(scale > 0, scale, np.where(centre == 0, 1.0, np.abs(centre)))
    return y / scale[..., None], centre, scale


@dataclass(frozen=True)
class Response:
    """Values ``y`` after their ``warp``, standardised. Their likelihood counts ``weight`` times.

    Where ``g`` holds them before a logarithmic warp, a kernel may fit that warp's ``bend`` beside its own parameters.
    The bend is the range of g over its distance from the pole, with a sign, so that 0 is a straight line.

    A call that is not ``exact`` enters by its site, whose mean lies an ``excess`` from its standardised value.
    """

    y: Array
    warp: Warp
    weight: float = 1.0
    g: Array = field(default_factory=lambda: np.empty(0))
    ends: tuple[float, float] = (0.0, 0.0)  # between which the pole must not lie
    exact: Any = True
    excess: Any = 0.0

    @property
    def _range(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def bend(self) -> float:
        if not len(self.g) or self.warp.c == 1:  # which is no fitted constant
            return 0.0
        return self._range / (self.ends[int(self.warp.c > 0)] - self.warp.c)

    @property
    def bounds(self) -> tuple[float, float]:
        most = bool(len(self.g)) / NEAREST_POLE
        return min(-most, self.bend), max(most, self.bend)

    def warp_at(self, bend: float) -> Warp:
        if not len(self.g):
            return self.warp
        bend = np.copysign(max(abs(bend), _STRAIGHT), bend)
        return replace(self.warp, c=float(self.ends[int(bend < 0)] - self._range / bend))

    def at(self, bend: float) -> tuple[Array, float]:
        """The standardised values under another bend, and the logarithm of their Jacobian."""
        if not len(self.g):
            return self.y, 0.0
        warp = self.warp_at(bend)
        y, _, scale = standardised(warp.forward(self.g))
        return y + self.excess, float(np.sum(warp.log_slope(self.g) - np.log(scale), where=self.exact))
