"""A limit state that is exactly zero with some probability, as one of discrete values can be.

g = 0 is failure. A surrogate's errors would split such points evenly between the two sides, so its limit is moved off.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.inputs.inequality import TIE
from aklearn.surrogates.protocol import Members, Surrogate

_TIES = 2  # calls at zero, which chance does not give
_CLEARANCE = 1e-3  # of the spread of g: where g is continuous as well, this moves Pf by under 1 %


def clear_of_ties(members: Members, g: Array) -> Members:
    """With the limit between the calls that gave zero and the nearest on the other side, if there are such."""
    is_tied = np.isin(g, (-TIE, 0, TIE))
    if is_tied.sum() < _TIES or is_tied.all() or members[0][1].classifies:
        return members
    side = -1.0 if np.all(g[is_tied] > 0) else 1.0
    gap = np.min(side * g, where=(side * g > 0) & ~is_tied, initial=np.inf)
    offset = side * min(float(gap) / 2, _CLEARANCE * float(np.std(g)))
    found: Any = [(weight, _Offset(each, offset)) for weight, each in members]
    return found


@dataclass(frozen=True)
class _Offset:
    """The surrogate of g less ``offset``."""

    base: Surrogate
    offset: float

    def __getattr__(self, name: str) -> Any:
        if name == "base":  # while it is being unpickled
            raise AttributeError(name)
        return getattr(self.base, name)

    def latent(self, g: Any) -> Any:
        return self.base.latent(g + self.offset)

    def value(self, latent: Any) -> Any:
        return self.base.value(latent) - self.offset

    def unsliced(self, u: Array) -> tuple[Any, Array, float]:
        return self, u, 1.0

    def believing(self, u: Array) -> _Offset:
        return replace(self, base=self.base.believing(u))

    def inflated(self, factor: float) -> _Offset:
        return replace(self, base=self.base.inflated(factor))

    def approximated(self) -> _Offset:
        return replace(self, base=self.base.approximated())

    def complete(self) -> _Offset:
        return replace(self, base=self.base.complete())
