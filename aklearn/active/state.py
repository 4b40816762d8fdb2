"""The values that the parts of a step hand to each other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from aklearn.active.acquisition.ranking import Ranking
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import Step
from aklearn.base.arrays import Array
from aklearn.evaluation.cache import Data
from aklearn.storage.calls import Note
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble


@dataclass(frozen=True)
class Focus:
    """Where a stage wants its next calls.

    Attributes:
        posterior: The one that needs a call most.
        explored: The one to explore, unless that would be too early.
        counted: Those that share a batch of calls drawn at random. If there are any, the learner picks no call.
        doubt: How far the stage is from its aim, where ``posterior`` alone does not say.
        samplers: Those of the posteriors, whose densities the next step starts from.
        is_near: Which of some points lie near enough for an exploring call there to count. By default all do.
        needs_search: Whether a missed failure region could change the answer.
        rows: Where a question has several probabilities, what the step is to note of each.
        earlier: The last steps on the same probability, if the stage's own are of several.
    """

    posterior: PfPosterior
    explored: PfPosterior | None = None
    counted: Sequence[PfPosterior] = ()
    doubt: float | None = None
    samplers: Sequence[ImportanceSampler] = ()
    is_near: Callable[[Array], Array] | None = None
    needs_search: bool = True
    rows: Sequence[Sequence[float]] = ()
    earlier: Sequence[Step] = ()

    def on(self, posterior: PfPosterior) -> Self:
        """For one more batch, which is to narrow this posterior."""
        return replace(self, posterior=posterior, explored=None, counted=[posterior] if self.counted else ())


class Fit(NamedTuple):
    """An ensemble with the calls that it was fitted to, and the steps and the focus that came ``before``.

    ``tol`` is what the stop rule will be given.
    """

    ensemble: Ensemble
    data: Data
    effort: Effort
    history: Sequence[Step]
    before: Focus | None
    tol: float


@dataclass(frozen=True)
class Stage:
    """One thing to learn, such as a subset level or a curve.

    Attributes:
        name: Under which its steps are noted, so that a resumed run finds them.
        look: Integrates a fit.
        stop: Its stop rule.
        tol: The tolerance of its interval.
        calibrated: Whether that is meant for the calibrated interval, so that the rule is given only a part of it.
        confirms: Whether a thorough fit must confirm a stop.
        explores: Whether the search for missed regions must be complete before it stops.
        floor: The probability below which its size does not matter.
        training: Picks the calls to fit to.
    """

    name: str
    look: Callable[[Fit], Focus]
    stop: Callable[[Sequence[Step]], bool]
    tol: float
    calibrated: bool = False
    confirms: bool = False
    explores: bool = False
    floor: float = 0.0
    training: Callable[[Data], Data] = lambda data: data


@dataclass(frozen=True)
class State:
    """What a step has found. ``history`` ends with it.

    ``may_stop`` says that the stop rule holds. From then until all calls under way have ended, the learner ``waits``.
    """

    stage: Stage
    ensemble: Ensemble
    focus: Focus
    ranking: Ranking
    history: Sequence[Step]
    may_stop: bool = False
    waits: bool = False

    @property
    def posterior(self) -> PfPosterior:
        return self.focus.posterior

    @property
    def explored(self) -> PfPosterior | None:
        return self.focus.explored if self.stage.explores and self.focus.needs_search else None

    @property
    def wants_more(self) -> bool:
        """Whether calls that only narrow the interval are wanted."""
        return not (self.may_stop or self.waits)


class Proposal(NamedTuple):
    """Points to call, and why. The learner fills the batch, unless they come with ``notes``.

    Points that are not for the model itself come with their own way to ``call`` them.
    """

    why: str
    points: Array
    notes: Sequence[Note] = ()
    call: Callable[[Array], None] | None = None


Proposer = Callable[[ActiveRun, State], Proposal | None]
