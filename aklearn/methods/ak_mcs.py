"""AK-MCS. Echard, Gayton and Lemaire, "AK-MCS: an active learning reliability method combining Kriging and
Monte Carlo simulation"."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from aklearn.active.acquisition.learner import Learner
from aklearn.active.integration.candidate_pool import CandidatePool
from aklearn.active.interval import Grounds, so_far
from aklearn.active.loop import learn
from aklearn.active.run import ActiveRun
from aklearn.active.state import Stage
from aklearn.active.stopping import Step
from aklearn.base.errors import check_choice, check_count, check_number
from aklearn.base.streams import Purpose, stream
from aklearn.estimators.estimate import Estimate, Status, binomial_interval
from aklearn.methods.active import ActiveMethod
from aklearn.surrogates.options import Kriging

_MAX_NUMBERS = 1.2e8  # of the population, at four bytes each


def not_blindly(rule: Callable[[Sequence[Step]], bool], steps: int) -> Callable[[Sequence[Step]], bool]:
    """A surrogate that has seen no failure is often sure that there is none. Make it look for ``steps`` first."""
    return lambda history: rule(history) and (history[-1].pf_mean > 0 or len(history) > steps)


@dataclass(frozen=True, kw_only=True)
class AKMCS(ActiveMethod):
    """AK-MCS, which learns on a Monte Carlo population. The first six options are as for :class:`Auto`.

    Args:
        population: The size of the population at first.
        max_population: The size up to which it grows.
        cov: The coefficient of variation that it grows to reach. The default is half of ``tol``.
        indicator: ``"deterministic"`` counts the sign of the mean, and ``"stochastic"`` the chance of failure.
    """

    name: ClassVar[str] = "ak-mcs"
    _published: ClassVar[bool] = True
    learner: str | Learner = "u"
    stop: str | Callable[[Sequence[Step]], bool] = "threshold"
    surrogate: Kriging = field(default_factory=Kriging.ordinary)
    population: int = 50_000
    max_population: int = 10_000_000
    cov: float | None = None
    indicator: str = "deterministic"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("population", self.population, 100)
        check_count("max_population", self.max_population, self.population)
        check_choice("indicator", self.indicator, ("deterministic", "stochastic"))
        if self.cov is not None:
            check_number("cov", self.cov, 0, 1)

    def _usual_initial(self, d: int) -> int:
        return max(12, d + 3)

    def _learn(self, run: ActiveRun) -> Iterator[Estimate]:
        d, target, size = run.dimension, self.cov or run.tol / 2, self.population
        rule = not_blindly(run.stop, 10 + 2 * d)
        most = max(min(self.max_population, int(_MAX_NUMBERS / d)), size)
        while True:
            # The same stream each time, so that a larger population holds the smaller.
            u = stream(run.seed, Purpose.POPULATION).standard_normal((size, d), dtype=np.float32)
            look = CandidatePool(u, run.stream(Purpose.INTEGRATION), run.declared.local).look
            for state in learn(run, Stage("pf", look, rule, run.tol)):
                yield so_far(Grounds.of(run, state.posterior))
            pf = state.history[-1].pf_mean if self.indicator == "deterministic" else state.posterior.mean_pf
            cov = math.sqrt(max(1 - pf, 0) / (pf * size)) if pf * size >= 0.5 else math.inf
            if cov <= target or size >= most:
                break
            size = int(min(size * np.clip(1.1 * (cov / target) ** 2, 1.2, 4), most))  # learn in between
        del u, look, state  # the population may take half a gigabyte
        estimate = Estimate(pf, binomial_interval(pf * size, size), details={"population": size, "cov": cov})
        if cov <= target:
            estimate = estimate.ended(Status.CONVERGED)
        else:
            status = Status.NOT_CONVERGED if math.isfinite(cov) else Status.NO_FAILURE_FOUND
            estimate = estimate.ended(status, f"A population of {size:,} is too small for this probability. Use auto.")
        yield self._audited(run, estimate)
