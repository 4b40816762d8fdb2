"""What the active methods share: options, the start, and the end of a run that was cut short."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

from aklearn.active import stopping as stop_rules
from aklearn.active.acquisition.learner import Learner, load_learner, stopping_score
from aklearn.active.assessment import assessed
from aklearn.active.calibration import Calibration, calibration_for
from aklearn.active.initial_design import Design, Featureless, checked_design, usual_start
from aklearn.active.interval import Grounds, so_far
from aklearn.active.loop import Stuck, start
from aklearn.active.run import ActiveRun, Run
from aklearn.active.stopping import Step, as_rule
from aklearn.base.errors import check_count
from aklearn.estimators.estimate import Estimate, Status
from aklearn.methods.base import Method
from aklearn.problem.margin import Wiring
from aklearn.surrogates.choice import load_surrogate
from aklearn.surrogates.coarse import CoarseSurrogates
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.training import Trainer

_SCATTERED_START = 3  # times the usual start, for a median, a scale and a skew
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

    @property
    def _explores(self) -> bool:
        return True

    def _calibration(self, run: Run) -> Calibration:
        return calibration_for(run.evaluator.limit.noise)

    def _start(self, d: int) -> tuple[Design, int]:
        if isinstance(self.design, tuple):
            return self.design, len(self.design)
        return self.design or ("random" if self._published else "wide"), self.initial or self._usual_initial(d)

    def _usual_initial(self, d: int) -> int:
        return usual_start(d)

    def _wiring(self, run: Run) -> Wiring | None:
        """What lets it learn the outputs. The published methods learn g."""
        return None

    def _learn(self, run: ActiveRun) -> Iterator[Estimate]:
        """Yields the estimates that follow the start."""
        raise NotImplementedError

    def _prepared(self, run: Run) -> Run:
        limit = run.evaluator.limit
        coarse = None if run.evaluator.coarse is None else CoarseSurrogates(run.evaluator, self.surrogate)
        trainer = Trainer(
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
        options = load_learner(self.learner), as_rule(self.stop), self._calibration(run), self._explores
        return ActiveRun(run.evaluator, run.seed, run.tol, run.width, run.policy, trainer, *options, coarse)

    def _run(self, run: Run) -> Iterator[Estimate]:
        assert isinstance(run, ActiveRun)
        design, size = self._start(1 if run.coarse else run.trainer.size)  # a coarse model gives the trend
        if run.is_stochastic and not (self.initial or self.design):
            size *= _SCATTERED_START
        latest = Estimate()
        try:
            start(run, design, size)
            for latest in self._learn(run):
                yield latest
        except Featureless:
            run.evaluator.finish()
            yield _featureless(run)
        except Stuck as reason:
            run.evaluator.finish()
            yield self._cut_short(run, latest).ended(Status.NOT_CONVERGED, str(reason))

    def _cut_short(self, run: Run, latest: Estimate) -> Estimate:
        assert isinstance(run, ActiveRun)
        own = partial(self._own_if_cut_short, run, latest)
        return assessed(self._for_audit(run, finished=False), finished=False, own=own).with_details(**latest.details)

    def _own_if_cut_short(self, run: ActiveRun, latest: Estimate, ensemble: Ensemble) -> Estimate | None:
        """What the method's own estimator makes of an unfinished run, if anything."""
        return None

    def _for_audit(self, run: ActiveRun, finished: bool) -> ActiveRun:
        """A published method gets a second opinion, from the default's wider choice of surrogates."""
        if not self._published or len(run.evaluator.data()) > _AUDITED_CALLS:
            return run
        limit, kriging = run.evaluator.limit, Kriging(backend=getattr(self.surrogate, "backend", None))
        recalibrate = not finished or limit.noise is not None
        return replace(run, trainer=Trainer(limit.space, limit.system, kriging, recalibrate, noise=limit.noise))

    def _audited(self, run: ActiveRun, own: Estimate) -> Estimate:
        """A method's own estimate, with an interval that also holds what the surrogate leaves open."""
        estimate = assessed(self._for_audit(run, finished=True), finished=True, own=lambda _: own)
        claimed = own.bounds
        if own.status == Status.NO_FAILURE_FOUND and estimate.bounds[1] > 2 * claimed[1]:
            warning = "The method's own surrogate sees no failure, but the calls made do not rule it out. Use auto."
            return replace(estimate, pf=estimate.details["direct_pf"]).ended(Status.NOT_CONVERGED, warning)
        if own.pf > 0 and estimate.half_width > _MUCH_WIDER * own.half_width + 0.01:
            warning = (
                f"The stop rule suggests {claimed[0]:.3g} to {claimed[1]:.3g}, but the full interval is wider: "
                "learning may have stopped too early."
            )
            return estimate.ended(own.status, warning)
        return estimate


def with_same_start(methods: dict[str, ActiveMethod], d: int) -> dict[str, ActiveMethod]:
    """Each with the first one's initial design, unless it sets its own."""
    starts = [method._start(d) for method in methods.values()]
    return {
        k: replace(m, design=m.design or starts[0][0], initial=m.initial or starts[0][1]) for k, m in methods.items()
    }


def _featureless(run: ActiveRun) -> Estimate:
    """The estimate from the count of calls alone."""
    grounds = Grounds.of(run)
    estimate, seen = so_far(grounds), grounds.seen
    warning = f"All {seen.answered} calls, spread wide, gave the same output. Check that the model reads its inputs."
    if seen.failures:
        return estimate.ended(Status.CONVERGED if estimate.half_width <= run.tol else Status.NOT_CONVERGED, warning)
    if seen.answered < seen.calls and run.policy != "safe":
        return Estimate().ended(Status.NOT_CONVERGED, warning)
    return estimate.ended(Status.NO_FAILURE_FOUND, warning)
