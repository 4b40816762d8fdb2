"""What the active methods share: options, the start, and the end of a run that was cut short."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from aklearn.active import interval as intervals
from aklearn.active import stopping as stop_rules
from aklearn.active.acquisition.exploration import explorations_owed
from aklearn.active.acquisition.learner import Learner, load_learner, stopping_score
from aklearn.active.calibration import FITTED, NOISY, Calibration
from aklearn.active.coarse import CoarseLearning
from aklearn.active.convergence import calls_needed
from aklearn.active.initial_design import Design, Featureless, checked_design, usual_start
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.loop import Loop, Stuck, recalled
from aklearn.active.stopping import Step, as_rule
from aklearn.base.errors import check_count
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate, Status, binomial_interval, hull
from aklearn.evaluation.cache import Data
from aklearn.evaluation.evaluator import Evaluator
from aklearn.methods.base import Method, Run
from aklearn.problem.margin import Wiring
from aklearn.surrogates.choice import load_surrogate
from aklearn.surrogates.coarse import CoarseSurrogates
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.training import Trainer

FINAL_COV = 0.125  # of tol: the sampling error of the last integration
UNFITTED = "The calls made are too few, or too alike, to fit a surrogate to."
UNEXPLORED = "The search for other failure regions was not completed."
OUTDONE = "Your surrogate predicts the calls poorly, so the interval also holds the default's. Try the default."
_SCATTERED_START = 3  # times the usual start, for a median, a scale and a skew
_COARSE_COV = 0.03  # of the coarse model's own Pf, which is only for comparison
_AUDITED_CALLS = 400  # up to which a published method gets a second opinion, whose fits grow slow
_MUCH_WIDER = 1.5  # times a method's own interval, and 0.01 more, from which the full one is worth a warning


@dataclass(frozen=True, kw_only=True)
class ActiveMethod(Method):
    """``learner``: a name, ``file.py:function`` or a callable. ``stop``: a rule of ``aklearn.stop``, or its text.
    ``surrogate``: a ``Kriging``, or a regressor with scikit-learn's ``fit`` and ``predict``. Or ``file.py:name``.
    ``initial`` and ``design``: the size and kind of the start, if not the method's own. That is wide, random or sobol,
    points ``(n, d)`` in standard normal space, or a function ``(n, d, rng)`` that returns such."""

    default_budget: ClassVar[int] = 400
    _published: ClassVar[bool] = False  # whether σ is taken at face value, and the start follows the inputs

    _stage_name: ClassVar[str] = ""  # of the steps that estimate Pf itself, as the final integration does

    learner: str | Learner = "variance"
    stop: str | Callable[[Sequence[Step]], bool] = "interval"
    surrogate: Any = field(default_factory=Kriging)
    initial: int | None = None
    design: Design | None = None

    def __post_init__(self) -> None:
        learner = load_learner(self.learner)
        if self.stop == "threshold" and stopping_score(learner) is None:
            # This learner names no score to stop at, so AK-MCS falls back on the rule that suits any learner.
            object.__setattr__(self, "stop", "interval")
        as_rule(self.stop)
        load_surrogate(self.surrogate)
        if self.initial is not None:
            check_count("initial", self.initial, 2)
        if self.design is not None:
            object.__setattr__(self, "design", checked_design(self.design))

    @property
    def _stops_on_interval(self) -> bool:
        """Whether the stop rule is the default's, by its name or as an object."""
        return as_rule(self.stop) == stop_rules.Interval()

    @property
    def _scales_errors(self) -> bool:
        return not self._published

    def _calibration(self, run: Run) -> Calibration:
        return NOISY if run.evaluator.limit.noise else FITTED

    def _start(self, d: int) -> tuple[Design, int]:
        if isinstance(self.design, tuple):
            return self.design, len(self.design)
        return self.design or ("random" if self._published else "wide"), self.initial or self._usual_initial(d)

    def _usual_initial(self, d: int) -> int:
        return usual_start(d)

    def _wiring(self, run: Run) -> Wiring | None:
        """What lets it learn the outputs. The published methods learn g."""
        return None

    def _learn(self, run: Run, loop: Loop) -> Iterator[Estimate]:
        raise NotImplementedError

    def _run(self, run: Run) -> Iterator[Estimate]:
        limit, calls = run.evaluator.limit, run.evaluator.coarse
        coarse = None if calls is None else CoarseSurrogates(run.evaluator, self.surrogate)
        run.trainer = Trainer(
            limit.space,
            limit.system,
            self.surrogate,
            self._scales_errors,
            self._wiring(run),
            limit.used,
            noise=limit.noise,
            coarse=coarse,
            evidence=limit.evidence,
        )
        loop = Loop(run.evaluator, run.trainer, load_learner(self.learner), run.width, run.seed)
        if coarse and isinstance(calls, Evaluator):
            loop.coarse = CoarseLearning(run.evaluator, calls, coarse, run.seed)
        latest = Estimate()
        try:
            design, size = self._start(1 if coarse else run.trainer.size)  # a coarse model gives the trend
            loop.start(
                design, size * (_SCATTERED_START if run.is_stochastic and not (self.initial or self.design) else 1)
            )
            for latest in self._learn(run, loop):
                yield latest
        except Featureless:
            run.evaluator.finish()
            yield _featureless(run)
        except Stuck as reason:
            run.evaluator.finish()
            yield self._cut_short(run, latest).ended(Status.NOT_CONVERGED, str(reason))

    def _cut_short(self, run: Run, latest: Estimate) -> Estimate:
        data = run.evaluator.data()
        if run.trainer is None or len(np.unique(data.values[data.ok], axis=0)) < 2:
            return Estimate().ended(None, UNFITTED)
        return self._assessed(run, finished=False).with_details(**latest.details)

    def _assessed(self, run: Run, finished: bool) -> Estimate:
        """Pf and the full interval from all the calls, whatever the method's own estimator made of them."""
        data, trainer, cov = run.evaluator.data(), run.trainer, 2 * FINAL_COV * run.tol
        if trainer is None or (self._published and len(data) <= _AUDITED_CALLS):
            # A second opinion, from the default's wider choice of surrogates.
            trainer = Trainer(
                run.evaluator.space,
                run.evaluator.limit.system,
                Kriging(backend=getattr(self.surrogate, "backend", None)),
                recalibrate=not finished,
            )
        run.ensemble = ensemble = trainer.fit(data, run.policy, Effort.THOROUGH)
        posterior = ImportanceSampler(run.stream(Purpose.INTEGRATION)).integrate_finely(ensemble, data.u, cov)
        estimate = self._judged(run, posterior, trainer, finished)
        if not finished:
            owed = explorations_owed(data, trainer.size, posterior.pf)
            needed = calls_needed(recalled(data, self._stage_name), owed)
            if needed is not None and not run.is_stochastic and run.evaluator.cache.repeats is not False:
                estimate = estimate.with_details(calls_needed=needed).ended(
                    None, f"About {needed:,} more calls should do."
                )
            estimate = estimate.ended(None, *left_undone(data, trainer, posterior.pf, ensemble))
        return self._completed(run, estimate, posterior, trainer, cov, finished)

    def _judged(self, run: Run, posterior: PfPosterior, trainer: Trainer, finished: bool) -> Estimate:
        if finished:
            return intervals.finished(posterior, self._calibration(run))
        return intervals.unfinished(
            posterior, self._calibration(run), run.evaluator.data(), trainer.size, trainer.system
        )

    def _completed(
        self, run: Run, estimate: Estimate, posterior: PfPosterior, trainer: Trainer, cov: float, finished: bool = True
    ) -> Estimate:
        """With what else the calls say: of scatter, of Pf before the evidence, of a coarse model and failed calls."""
        if run.is_stochastic:
            estimate = estimate.with_details(scatter_share=intervals.scatter_share(posterior, run.evaluator.space))
        data = run.evaluator.data()
        if posterior.ensemble.given:
            before = ImportanceSampler(run.stream(Purpose.INTEGRATION)).integrate_finely(
                replace(posterior.ensemble, given=None), data.u, cov
            )
            prior = self._judged(run, before, trainer, finished)
            if prior.half_width > run.tol:  # no call was chosen for it, so it is like a run that was cut short
                prior = self._judged(run, before, trainer, False)
            estimate = estimate.with_details(prior={"pf": prior.pf, "interval": prior.interval})
        if rough := trainer.coarse and trainer.coarse(Effort.USUAL):
            alone = ImportanceSampler(run.stream(Purpose.INTEGRATION)).integrate_finely(
                rough.at(posterior.ensemble.fixed), data.u, _COARSE_COV
            )
            estimate = estimate.with_details(coarse={"pf": alone.pf})
        return intervals.with_failed_region(
            estimate, posterior.ensemble, trainer, data, run.policy, run.stream(Purpose.INTEGRATION), cov
        )

    def _audited(self, run: Run, own: Estimate) -> Estimate:
        """A method's own estimate, with an interval that also holds what the surrogate leaves open."""
        full = self._assessed(run, finished=True)
        claimed, whole = own.bounds, full.bounds
        interval = hull(claimed, whole)
        details = {**full.details, **own.details, "own_interval": claimed, "direct_pf": full.pf}
        estimate = Estimate(own.pf, interval, own.status, (*own.warnings, *full.warnings), details)
        if own.status == Status.NO_FAILURE_FOUND and whole[1] > 2 * claimed[1]:
            warning = "The method's own surrogate sees no failure, but the calls made do not rule it out. Use auto."
            return replace(estimate, pf=full.pf).ended(Status.NOT_CONVERGED, warning)
        if own.pf > 0 and estimate.half_width > _MUCH_WIDER * own.half_width + 0.01:
            warning = (
                f"The stop rule suggests {claimed[0]:.3g} to {claimed[1]:.3g}, but the full interval is wider: "
                "learning may have stopped too early."
            )
            return estimate.ended(own.status, warning)
        return estimate


def left_undone(data: Data, trainer: Trainer, pf: float, ensemble: Ensemble) -> list[str]:
    """The warnings of a run that was cut short."""
    return [UNEXPLORED] * (explorations_owed(data, trainer.size, pf) > 1) + [OUTDONE] * ensemble.outdone


def stops_on_interval(method: ActiveMethod) -> bool:
    return method._stops_on_interval


def with_same_start(methods: dict[str, ActiveMethod], d: int) -> dict[str, ActiveMethod]:
    """Each with the first one's initial design, unless it sets its own."""
    starts = [method._start(d) for method in methods.values()]
    return {
        k: replace(m, design=m.design or starts[0][0], initial=m.initial or starts[0][1]) for k, m in methods.items()
    }


def _featureless(run: Run) -> Estimate:
    """Nothing but the count of calls to go by."""
    data = run.evaluator.data()
    failing = run.evaluator.limit.system.margin(data.values[data.ok].T) <= 0
    n = len(failing)
    warning = f"All {n} calls, spread wide, gave the same output. Check that the model reads its inputs."
    if failing.all():
        estimate = Estimate(1.0, binomial_interval(n, n))
        return estimate.ended(Status.CONVERGED if estimate.half_width <= run.tol else Status.NOT_CONVERGED, warning)
    if not data.ok.all() and run.policy != "safe":
        return Estimate().ended(Status.NOT_CONVERGED, warning)
    return Estimate(0.0, binomial_interval(0, n)).ended(Status.NO_FAILURE_FOUND, warning)
