"""The default method. docs/theory.md states it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from aklearn.active import interval as intervals
from aklearn.active.acquisition.exploration import Exploration, NoExploration
from aklearn.active.calibration import Calibration
from aklearn.active.convergence import STALLED, advice, may_scatter
from aklearn.active.counting import Counting, better_of, counted
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.loop import Loop, Stage
from aklearn.active.stopping import NEGLIGIBLE, as_rule
from aklearn.base.arrays import Z95
from aklearn.base.errors import InputError
from aklearn.base.streams import Purpose
from aklearn.estimators.asus import with_extrapolation
from aklearn.estimators.estimate import Estimate, Status, binomial_interval, half_width
from aklearn.estimators.subset import subset
from aklearn.evaluation.cache import Data
from aklearn.evaluation.suspicions import SCATTERS
from aklearn.methods.active import FINAL_COV, ActiveMethod
from aklearn.methods.base import Run, is_beyond_kriging
from aklearn.methods.sampling import FOLLOWS_SLOPE
from aklearn.methods.stalled import by_levels, has_stalled, prefers_levels
from aklearn.models.identity.fingerprint import NEWER
from aklearn.problem.margin import Wiring
from aklearn.surrogates.choice import load_surrogate, users_part
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

LEARNABLE = 0.3  # of tol: more calls help only while the surrogate's share of the interval is larger
_SUBSET_LEVELS, _P0 = 7, 0.1  # which reach a probability of 1e-7
_LEAST_LEVEL, _MOST_NUMBERS = 50, 5e7  # samples, for five chains; and coordinates of a level, which bound the memory


@dataclass(frozen=True, kw_only=True)
class Auto(ActiveMethod):
    """The default method. It learns until the interval is within ``tol`` and exploration has found no other region.

    Args:
        learner: A learning function: a name, ``"file.py:function"`` or a callable.
        stop: A rule of ``aklearn.stop``, its text, or a function of the steps so far.
        surrogate: A :class:`Kriging`, a regressor with scikit-learn's ``fit`` and ``predict``, or ``"file.py:name"``.
        initial: The size of the initial design.
        design: The initial design: ``"wide"``, ``"random"``, ``"sobol"``, points ``(n, d)`` in standard normal space,
            or a function ``(n, d, rng)`` that returns such points.
        explore: If false, the learner picks every call after the start. That is for study, and not to be relied on.
        calibrate: If false, σ and the interval are the surrogate's own. That too is only for study.
    """

    name: ClassVar[str] = "auto"
    _stage_name: ClassVar[str] = "pf"
    _takes: ClassVar[tuple[str, ...]] = ("stochastic", "numerical", "coarse", "evidence")
    explore: bool = field(default=True, metadata=NEWER)
    calibrate: bool = field(default=True, metadata=NEWER)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (name for name in ("explore", "calibrate") if not isinstance(getattr(self, name), bool)):
            raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")

    @property
    def _scales_errors(self) -> bool:
        return self.calibrate

    def _calibration(self, run: Run) -> Calibration:
        return super()._calibration(run) if self.calibrate else Calibration()

    def _run(self, run: Run) -> Iterator[Estimate]:
        if is_beyond_kriging(run.evaluator.limit):
            yield from _without_surrogate(run)
            return
        if run.is_stochastic and users_part(load_surrogate(self.surrogate)) is not None:
            raise InputError(
                "A stochastic model needs aklearn's own surrogate, which learns the scatter. Leave yours out."
            )
        for estimate in super()._run(run):
            yield estimate.ended(estimate.status, *self._caveats) if estimate.status else estimate

    @property
    def _caveats(self) -> list[str]:
        unexplored = "explore is off, so no call looked for other failure regions."
        uncalibrated = "calibrate is off, so the interval is the surrogate's own, and too narrow too often."
        return [unexplored] * (not self.explore) + [uncalibrated] * (not self.calibrate)

    def _cut_short(self, run: Run, latest: Estimate) -> Estimate:
        return self._unfinished(run, latest).ended(None, *self._caveats)

    def _unfinished(self, run: Run, latest: Estimate) -> Estimate:
        if is_beyond_kriging(run.evaluator.limit):
            return with_extrapolation(latest)
        by_levels = latest if latest.details.get("estimator") == "subset" and latest.pf > 0 else None
        return better_of(super()._cut_short(run, Estimate()), by_levels or counted(run.evaluator, run.policy))

    def _wiring(self, run: Run) -> Wiring | None:
        return run.evaluator.limit.wiring()

    def _aim(self, run: Run, cov: float) -> float:
        """The part of ``tol`` that is left for the posterior, beside its calibration and a sampling error ``cov``."""
        return run.tol * math.sqrt(1 - (Z95 * cov) ** 2) / self._calibration(run).factor

    def _exploration(self, run: Run, loop: Loop, **options: Any) -> Exploration:
        return (Exploration if self.explore else NoExploration)(run.evaluator, loop.trainer, **options)

    def _counting(self, run: Run, among: Any = None) -> Counting | None:
        """A stochastic model's calls are drawn at random from the start."""
        return Counting(run.evaluator, among) if run.is_stochastic else None

    def _advise(self, run: Run, loop: Loop) -> None:
        """A run that is slow for what may be scatter repeats one call, so as to name the right remedy."""
        evaluator, ensemble = run.evaluator, loop.ensemble
        run.advice = [] if run.is_stochastic else advice(ensemble, loop.history, evaluator.budget)
        if (
            run.advice
            and evaluator.limit.noise is None
            and evaluator.limit.model.outputs != ()
            and may_scatter(ensemble)
        ):
            evaluator.repeat()
        if evaluator.cache.repeats is False and evaluator.limit.noise is None:
            run.advice = [SCATTERS]

    def _learn(self, run: Run, loop: Loop) -> Iterator[Estimate]:
        sampler, cov = ImportanceSampler(run.stream(Purpose.INTEGRATION)), FINAL_COV * run.tol
        aim, exploration = self._aim(run, FINAL_COV), self._exploration(run, loop)
        stage = Stage(
            self._stage_name, sampler.look, as_rule(self.stop), aim, exploration, counting=self._counting(run)
        )

        def look(ensemble: Ensemble, data: Data, effort: Effort) -> PfPosterior:
            stalled = not run.is_stochastic and self.calibrate and has_stalled(run, loop.history, loop.trainer.size)
            stage.counting = Counting(run.evaluator) if stalled else self._counting(run)
            return sampler.look(ensemble, data, effort)

        stage.integrate = look
        for attempt in itertools.count():
            for _ in loop.learn(stage, goes_on=attempt > 0):
                self._advise(run, loop)
                if stage.counting and not run.is_stochastic:
                    run.advice = [each for each in run.advice if each != STALLED]
                    if prefers_levels(run, loop.posterior):
                        run.evaluator.finish()
                        yield from by_levels(run, loop.posterior.pf)
                count = counted(run.evaluator, run.policy) if stage.counting else None
                yield better_of(Estimate(loop.posterior.pf, loop.posterior.interval()), count)
                if count and count.half_width <= run.tol:
                    run.evaluator.finish()
                    run.advice = []
                    yield self._cut_short(run, count).ended(Status.CONVERGED)
                    return
            data = run.evaluator.data()
            posterior = sampler.integrate_finely(loop.posterior.ensemble, data.u, cov)
            own = intervals.finished(posterior, self._calibration(run))
            is_wide = self._stops_on_interval and own.half_width > run.tol
            negligible = posterior.surrogate_interval[1] < NEGLIGIBLE
            if (
                posterior.objection
                or negligible
                or not is_wide
                or half_width(own.pf, posterior.surrogate_interval) < LEARNABLE * run.tol
            ):
                break
            loop.improve(stage, posterior)
        run.ensemble, run.advice = posterior.ensemble, []
        estimate = self._completed(run, own, posterior, loop.trainer, cov)
        if stage.counting and not negligible:
            estimate = better_of(estimate, counted(run.evaluator, run.policy))
        if posterior.objection:
            yield estimate.ended(Status.NOT_CONVERGED)
        elif negligible:
            yield _no_failure(estimate, posterior.ensemble, len(data))
        elif is_wide:
            warning = f"Sampling the surrogate leaves a CoV of {posterior.sampling_cov:.1%}; choose a larger tol."
            yield estimate.ended(Status.NOT_CONVERGED, warning)
        elif estimate.half_width > max(run.tol, own.half_width) and estimate.interval != own.interval:
            warning = "What the failed calls would have given matters; mend the model, or say how they count."
            if estimate.details["estimator"] == "counting":
                warning = "The failures counted contradict the surrogate, so this is their count. Loosen tol."
            yield estimate.ended(Status.NOT_CONVERGED, warning)
        else:
            yield estimate.ended(Status.CONVERGED)


def _no_failure(estimate: Estimate, ensemble: Ensemble, n_calls: int) -> Estimate:
    if intervals.explains_nothing(ensemble):
        flat = "g only scatters about one value, as on a plateau, so the bound rests on the number of calls alone."
        return Estimate(0.0, binomial_interval(0, n_calls)).ended(Status.NO_FAILURE_FOUND, flat)
    estimate = replace(estimate, pf=0.0, interval=(0.0, NEGLIGIBLE))
    return estimate.ended(Status.NO_FAILURE_FOUND, "The bound rests on the surrogate and on the points sampled.")


def _without_surrogate(run: Run) -> Iterator[Estimate]:
    """Subset simulation, with levels sized so that the budget reaches a probability of about 1e-7."""
    reason = f"{run.dimension:,} variables are too many for Kriging, so subset simulation ran on the model itself."
    n = int(np.clip(run.evaluator.budget // _SUBSET_LEVELS, _LEAST_LEVEL, _MOST_NUMBERS / run.dimension))
    yield Estimate().ended(None, reason, f"Its first level takes {n} calls.")
    for estimate in subset(run.g, run.dimension, run.rng, n, _P0):
        status = estimate.status
        if status == Status.CONVERGED and estimate.half_width > run.tol:
            status = Status.BUDGET_EXHAUSTED
            estimate = estimate.ended(None, "It finished, but an interval within tol needs a larger budget.")
        yield estimate.ended(status, reason, FOLLOWS_SLOPE).with_details(estimator="subset")
