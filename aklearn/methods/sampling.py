"""Monte Carlo and subset simulation on the true model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from aklearn.active.run import Run
from aklearn.base.arrays import Function
from aklearn.base.errors import check_choice, check_count, check_number
from aklearn.estimators.estimate import Estimate
from aklearn.estimators.monte_carlo import monte_carlo
from aklearn.estimators.sampling import SAMPLERS
from aklearn.estimators.subset import FOLLOWS_SLOPE, subset
from aklearn.methods.base import Method
from aklearn.methods.sampled_evidence import estimated


@dataclass(frozen=True, kw_only=True)
class MC(Method):
    """Monte Carlo simulation until the interval is within ``tol``.

    ``sampler`` is ``"random"``, ``"lhs"`` or ``"sobol"``.
    """

    name: ClassVar[str] = "mc"
    _takes: ClassVar[tuple[str, ...]] = ("stochastic", "evidence")
    sampler: str = "random"

    def __post_init__(self) -> None:
        check_choice("sampler", self.sampler, SAMPLERS)

    def _run(self, run: Run) -> Iterator[Estimate]:
        return estimated(run, partial(monte_carlo, sampler=self.sampler))


def check_levels(n: int, p0: float) -> None:
    check_count("n", n, 10)
    check_number("p0", p0, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Subset(Method):
    """Subset simulation with ``n`` samples a level, of which a share ``p0`` seeds the next."""

    name: ClassVar[str] = "subset"
    _takes: ClassVar[tuple[str, ...]] = ("stochastic", "evidence")
    n: int = 1000
    p0: float = 0.1

    def __post_init__(self) -> None:
        check_levels(self.n, self.p0)

    def _run(self, run: Run) -> Iterator[Estimate]:
        return estimated(run, self._levels)

    def _levels(self, g: Function, d: int, rng: np.random.Generator, _: float) -> Iterator[Estimate]:
        for estimate in subset(g, d, rng, self.n, self.p0):
            yield estimate.ended(estimate.status, *[FOLLOWS_SLOPE] * bool(estimate.details["levels"]))
