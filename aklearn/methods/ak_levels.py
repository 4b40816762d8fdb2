"""Subset simulation with a surrogate trained level by level: RASA and AK-SS."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import KDTree

from aklearn.active.acquisition.learner import Learner
from aklearn.active.acquisition.repeats import SAME_POINT
from aklearn.active.integration.candidate_pool import CandidatePool
from aklearn.active.integration.levels import Levels
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds, estimate_of
from aklearn.active.loop import learn
from aklearn.active.run import ActiveRun, Run
from aklearn.active.state import Fit, Focus, Stage, State
from aklearn.active.stopping import Step
from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, check_count, check_number
from aklearn.base.streams import Purpose
from aklearn.estimators.asus import extrapolate_levels
from aklearn.estimators.curve import banded_curve, choose_p0, solve_threshold
from aklearn.estimators.estimate import Estimate, Status
from aklearn.estimators.subset import FOLLOWS_SLOPE, STALLED, has_stalled, level_record, next_threshold, so_far
from aklearn.evaluation.cache import Data
from aklearn.methods.active import ActiveMethod
from aklearn.methods.ak_mcs import not_blindly
from aklearn.methods.sampling import check_levels
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.prediction import Prediction

_Pass = Generator[Estimate, None, Estimate]


@dataclass(frozen=True, kw_only=True)
class _ByLevels(ActiveMethod):
    """``n`` samples a level, raised up to ``n_max`` until the CoV of Pf is at most ``cov``."""

    default_budget: ClassVar[int] = 2000
    _published: ClassVar[bool] = True
    surrogate: Kriging = field(default_factory=Kriging.ordinary)
    n: int = 5000
    n_max: int = 100_000
    p0: float = 0.1
    cov: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_levels(self.n, self.p0)
        check_count("n_max", self.n_max, self.n)
        check_number("cov", self.cov, 0, 1)

    def _level(self, run: ActiveRun, levels: Levels, p0: float) -> Generator[State, None, tuple[float, Array]]:
        """Learn the present level. Returns its threshold, 0 for the last, and each sample's indicator."""
        raise NotImplementedError

    def _levels(self, run: Run, n: int) -> Levels:
        return Levels(run.dimension, n, run.seed, rejection_limit=0)

    def _other_p0(self, pf: float) -> float:
        return self.p0

    def _learn(self, run: ActiveRun) -> Iterator[Estimate]:
        """Algorithm 3 of the RASA paper, steps 8 and 9."""
        n, p0, passes = self.n, self.p0, []
        while True:
            estimate = yield from self._pass(run, n, p0)
            cov = estimate.details.get("cov", 0.0)
            summary = {"n": n, "p0": p0, "pf": estimate.pf, "cov": cov, "n_calls": run.evaluator.n_calls}
            passes.append({**summary, "levels": estimate.details["levels"]})
            if cov <= self.cov or estimate.status != Status.CONVERGED:
                break
            if n < self.n_max:
                n = min(math.ceil(1.05 * n * (cov / self.cov) ** 2), self.n_max)
            elif p0 != self.p0 or (p0 := self._other_p0(estimate.pf)) == self.p0:
                estimate = estimate.ended(estimate.status, f"The CoV is {cov:.3f}, above its target; raise n_max.")
                break
        estimate = estimate.ended(estimate.status, FOLLOWS_SLOPE)
        yield self._audited(run, estimate.with_details(passes=passes, n=n, p0=p0))

    def _pass(self, run: ActiveRun, n: int, p0: float) -> _Pass:
        levels = self._levels(run, n)
        while True:
            bound = Estimate(
                levels.product.value, (0.0, levels.product.interval[1]), details={"levels": levels.records}
            )
            levels.starts.append(run.evaluator.n_calls)
            learning, history = self._level(run, levels, p0), []
            try:
                while True:
                    history.append((state := next(learning)).history[-1])
                    yield estimate_of(Grounds.of(run, own=bound))
            except StopIteration as end:
                threshold, scores = end.value
            estimate = so_far(levels.product, levels.population, scores if threshold <= 0 else 0 * scores)
            if not scores.any() or (levels.records and threshold > 0 and has_stalled(levels.records)):
                return estimate.with_details(levels=levels.records).ended(Status.NO_FAILURE_FOUND, STALLED)
            levels.product = levels.product.times(levels.population, scores)
            own = _level_details(state.posterior, history, run.evaluator.n_calls - levels.starts[-1])
            levels.records = [
                *levels.records,
                level_record(levels.product, threshold=threshold, sampler=levels.sampler, **own),
            ]
            if threshold <= 0:
                return estimate.with_details(levels=levels.records).ended(Status.CONVERGED)
            levels.descend(state.ensemble, threshold)

    def _own_if_cut_short(self, run: ActiveRun, latest: Estimate, ensemble: Ensemble) -> Estimate | None:
        return extrapolate_levels(latest.details.get("levels", []))

    def _cut_short(self, run: Run, latest: Estimate) -> Estimate:
        estimate = super()._cut_short(run, latest)
        if (direct := estimate.details.get("direct_pf")) is None:
            return estimate
        return estimate.ended(None, f"Integrating the unfinished surrogate instead gives {direct:.3g}.")


def _level_details(posterior: PfPosterior, history: list[Step], calls: int) -> dict[str, Any]:
    lowest, highest = np.quantile(posterior.prediction.values(), [0.001, 0.8])
    thresholds = np.linspace(lowest, highest, 25)
    curve = dict(
        zip(("probability", "low", "high"), banded_curve(posterior.prediction.chance, thresholds), strict=True)
    )
    threshold_history = [(step.n_calls, step.threshold) for step in history]
    return {"n_calls": calls, "threshold_history": threshold_history, "curve": {"threshold": thresholds, **curve}}


@dataclass(frozen=True, kw_only=True)
class AKSS(_ByLevels):
    """AK-SS, after Huang, Chen and Zhu. One surrogate learns the contour g = 0 on the samples of each subset level.

    The options are as for :class:`RASA`.
    """

    name: ClassVar[str] = "ak-ss"
    learner: str | Learner = "u"
    stop: str | Callable[[Sequence[Step]], bool] = "threshold"
    n: int = 10_000

    def _usual_initial(self, d: int) -> int:
        return max(12, d + 3)

    def _level(self, run: ActiveRun, levels: Levels, p0: float) -> Generator[State, None, tuple[float, Array]]:
        (u, which), rule = levels.population.distinct, run.stop
        look = CandidatePool(
            u, run.stream(Purpose.INTEGRATION), run.declared.local, np.bincount(which) / len(which)
        ).look
        # Rules that measure Pf have nothing to measure on a level that hardly reaches failure.
        stop = rule if self.stop == "threshold" else lambda history: history[-1].pf_plus < p0 / 2 or rule(history)
        state = yield from learn(run, Stage(f"level-{len(levels.records)}", look, not_blindly(stop, 3), run.tol))
        values = state.ensemble.value(u)[which]
        threshold = max(next_threshold(values, p0) or 0.0, 0.0)
        return threshold, values <= threshold


@dataclass(frozen=True, kw_only=True)
class RASA(_ByLevels):
    """Subset simulation on a surrogate that learns each level's threshold.

    It is from Wang and Shafieezadeh, "Metamodel-based subset simulation adaptable to target computational capacities".
    The first six options are as for :class:`Auto`.

    Args:
        n: The samples of a level at first.
        n_max: The number up to which they are raised to meet ``cov``. Beyond it, ``p0`` is adjusted.
        p0: The conditional probability of each level.
        cov: The wanted coefficient of variation of Pf.
        carry_over: The share of a level's calls, those with the lowest g, that the next one starts from beside the
            initial design.
        sampler: ``"auto"`` draws levels by rejection while that is affordable, and ``"mcmc"`` never does.
        rejection_limit: The most predictions that rejection may take.
    """

    name: ClassVar[str] = "rasa"
    learner: str | Learner = "dlf"
    stop: str | Callable[[Sequence[Step]], bool] = "gamma"
    carry_over: float = 0.0
    sampler: str = "auto"
    rejection_limit: int = 20_000_000

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("carry_over", self.carry_over)
        if not 0 <= self.carry_over <= 1:
            raise InputError(f"carry_over is a share from 0 to 1, not {self.carry_over!r}.")
        check_choice("sampler", self.sampler, ("auto", "mcmc"))
        check_count("rejection_limit", self.rejection_limit, 0)

    def _usual_initial(self, d: int) -> int:
        return 50

    def _levels(self, run: Run, n: int) -> Levels:
        return Levels(run.dimension, n, run.seed, self.rejection_limit * (self.sampler == "auto"))

    def _other_p0(self, pf: float) -> float:
        return max(choose_p0(pf, self.n_max, self.cov), self.p0)

    def _training(self, run: Run, starts: list[int], data: Data) -> Data:
        """The calls from before this pass, those of this level, and what each level hands on to the next."""
        margins, carried = run.evaluator.limit.system.margin(data.values.T), np.empty(0, int)
        for start, end in itertools.pairwise(starts):
            pool = np.concatenate([carried, np.flatnonzero((data.rows >= start) & (data.rows < end))])
            carried = pool[np.argsort(margins[pool])[: round(self.carry_over * len(pool))]]
        return data.take(
            (data.rows < starts[0]) | (data.rows >= starts[-1]) | np.isin(np.arange(len(data)), carried) | ~data.ok
        )

    def _level(self, run: ActiveRun, levels: Levels, p0: float) -> Generator[State, None, tuple[float, Array]]:
        u = levels.population.u

        def look(fit: Fit) -> Focus:
            prediction = Prediction(fit.ensemble, u)
            threshold = solve_threshold(prediction.chance, p0, prediction.values())
            is_called = KDTree(fit.data.u).query(u, distance_upper_bound=SAME_POINT)[0] < SAME_POINT
            weights, rng = np.full(len(u), 1 / len(u)), run.stream(Purpose.INTEGRATION)
            return Focus(PfPosterior(prediction, weights, threshold, rng, is_called=is_called))

        name, training = f"level-{len(levels.records)}", partial(self._training, run, levels.starts)
        stage = Stage(name, look, run.stop, run.tol, training=training)
        state = yield from learn(run, stage)  # Algorithm 4
        if state.posterior.threshold <= 0:  # Algorithm 5
            pool = CandidatePool(u, run.stream(Purpose.INTEGRATION), sift=False)
            state = yield from learn(run, replace(stage, name=f"{name}-last", look=pool.look))
        return state.posterior.threshold, state.posterior.chance
