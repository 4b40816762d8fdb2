"""What the active methods share: options, the start, and the end of a run that was cut short."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar

from aklearn.active import noise
from aklearn.active import stopping as stop_rules
from aklearn.active.acquisition.learner import BatchRule, Declarations, Learner, load_batch_rule, load_learner
from aklearn.active.assessment import assessed
from aklearn.active.calibration import Calibration
from aklearn.active.initial_design import Design, Featureless, checked_design, shortened_start, usual_start
from aklearn.active.interval import Grounds, so_far
from aklearn.active.loop import Stuck, start
from aklearn.active.rehearsal import rehearse
from aklearn.active.run import ActiveRun, Run
from aklearn.active.stopping import Step, as_rule
from aklearn.base.errors import check_count
from aklearn.estimators.estimate import Estimate, Status
from aklearn.methods.base import Method
from aklearn.models.identity.fingerprint import NEWER
from aklearn.models.usercode import fresh_copy
from aklearn.problem.margin import Wiring
from aklearn.surrogates.choice import load_surrogate, users_part
from aklearn.surrogates.coarse import changes_with, coarse_surrogates
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.options import InterpolatingKriging, Kriging
from aklearn.surrogates.training import Trainer, changes_for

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
    batch_rule: str | BatchRule | None = field(default=None, metadata=NEWER)

    def __post_init__(self) -> None:
        # Read now, since a function that is sent to a worker leaves behind the constants that it does not use.
        vars(self)["_declared"] = Declarations.of(load_learner(self.learner))
        if self.stop == "threshold" and vars(self)["_declared"].stop is None:
            # This learner names no score to stop at, so AK-MCS falls back on the rule that suits any learner.
            object.__setattr__(self, "stop", "interval")
        as_rule(self.stop)
        load_batch_rule(self.batch_rule)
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
    def _own_parts(self) -> dict[str, Any]:
        """The learner, the stop rule and the batch rule, as far as they are the user's code."""
        loaders: Any = {"learner": load_learner, "stop": as_rule, "batch_rule": load_batch_rule}
        given = {name: getattr(self, name) for name in loaders}
        return {name: loaders[name](each) for name, each in given.items() if callable(each) or ".py" in str(each)}

    @property
    def _scales_errors(self) -> bool:
        return not self._published

    @property
    def _explores(self) -> bool:
        return True

    def _calibration(self, run: Run) -> Calibration:
        return noise.calibration_of(run)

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
        coarse = coarse_surrogates(run.evaluator, self.surrogate)
        surrogate = load_surrogate(self.surrogate)
        if self._published and users_part(surrogate) is None:
            surrogate = InterpolatingKriging(**vars(surrogate))
        changes = changes_with(limit, coarse)
        trainer = Trainer(
            limit.space, limit.system, surrogate, self._scales_errors, self._wiring(run), limit.used, changes
        )
        return ActiveRun(
            **{each.name: getattr(run, each.name) for each in fields(Run)},
            trainer=trainer,
            learner=load_learner(self.learner),
            declared=vars(self)["_declared"],
            batch_rule=load_batch_rule(self.batch_rule),
            stop=as_rule(self.stop),
            calibration=self._calibration(run),
            explores=self._explores,
            coarse=coarse,
        )

    def _run(self, run: Run) -> Iterator[Estimate]:
        assert isinstance(run, ActiveRun)
        design, size = self._start(run.trainer.unknowns)
        if not (self.initial or self.design):
            size = noise.start_factor(run) * shortened_start(size, run.trainer)
        latest = Estimate()
        if not run.evaluator.n_calls:
            rehearse(run, self._own_parts)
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
        return replace(
            run, trainer=Trainer(limit.space, limit.system, kriging, recalibrate, changes=changes_for(limit))
        )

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


def own_parts(method: Method) -> dict[str, Any]:
    """The functions that a user has brought to any method, by their option's name."""
    return getattr(method, "_own_parts", {})


def with_fresh_parts(method: Method) -> Method:
    """With copies of those, so that a run leaves nothing in them for the next. What cannot be copied is shared."""
    copied = copy.copy(method)
    for name, part in own_parts(method).items():
        if (fresh := fresh_copy(part)) is not None:
            object.__setattr__(copied, name, fresh)
    return copied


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
