"""The base of a surrogate that changes a part of another, and hands on the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

from aklearn.base.arrays import Array
from aklearn.surrogates.protocol import Surrogate


@dataclass(frozen=True)
class Wrapped:
    """Whatever a subclass does not define is that of ``base``. What gives a new surrogate keeps the wrapper."""

    base: Surrogate

    def __getattr__(self, name: str) -> Any:
        if name == "base":  # while it is being unpickled
            raise AttributeError(name)
        return getattr(self.base, name)

    def unsliced(self, u: Array) -> tuple[Any, Array, float]:
        return self, u, 1.0

    def believing(self, u: Array) -> Self:
        return replace(self, base=self.base.believing(u))

    def inflated(self, factor: float) -> Self:
        return replace(self, base=self.base.inflated(factor))

    def approximated(self) -> Self:
        return replace(self, base=self.base.approximated())

    def complete(self) -> Self:
        return replace(self, base=self.base.complete())
