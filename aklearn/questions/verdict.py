"""Does each limit state meet its target?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import ClassVar, NamedTuple

from scipy.special import ndtr

from aklearn.active import noise
from aklearn.active.acquisition.exploration import count_of, explorations_owed
from aklearn.active.assessment import FINAL_COV, left_undone
from aklearn.active.bounded_calls import with_failed_calls
from aklearn.active.calibration import betas
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import Grounds, doubt_of, estimate_of, so_far
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Stage, State
from aklearn.active.steadiness import steadied
from aklearn.active.stopping import NEGLIGIBLE, Step, of_row, recalled
from aklearn.estimators.estimate import Estimate, Status
from aklearn.models.identity.fingerprint import fingerprint
from aklearn.questions import ranged
from aklearn.questions.question import Question, stage_of
from aklearn.surrogates.ensemble import Ensemble

# A verdict must have stood for so many calls, and for that share of all. Looking at every step would otherwise stop
# on the first lucky one.
_LEAST_CALLS, _LEAST_SHARE = 4, 0.1
_SAMPLING, _ROUGHEST = 0.1, 0.03  # of a row's doubt: the sampling error of its last integration; and the most of that
_UNDECIDED = "The interval of {} is within tol and still holds the target. Only a smaller tol can decide it."


class Verdict(IntEnum):
    """The side of the target on which an interval of β lies."""

    FAILS, UNDECIDED, MEETS = -1, 0, 1


class Requirement(NamedTuple):
    """The target ``beta`` of some limit states in series, by their numbers. None are given for the system."""

    label: str
    chosen: tuple[int, ...]
    beta: float

    def of(self, run: ActiveRun, ensemble: Ensemble) -> Ensemble:
        return ensemble.only(self.chosen, len(run.evaluator.limit.formulas)) if self.chosen else ensemble

    def verdict(self, run: ActiveRun, grounds: Grounds) -> Verdict:
        """It fails only if a call has shown it failing."""
        (low, high), target, seen = so_far(grounds).bounds, float(ndtr(-self.beta)), grounds.seen
        has_failed = seen.failures or (run.policy == "failure" and seen.answered < seen.calls)
        return Verdict.MEETS if high <= target else Verdict.FAILS if low > target and has_failed else Verdict.UNDECIDED

    def needs_search(self, run: ActiveRun, grounds: Grounds) -> bool:
        """Whether a missed region could change its verdict."""
        assert grounds.posterior is not None
        awaits_failure = not grounds.seen.has_failed and grounds.posterior.surrogate_interval[0] > ndtr(-self.beta)
        is_failing = awaits_failure or self.verdict(run, grounds) == Verdict.FAILS
        return not is_failing or _missed_region_may_raise_beta(grounds.posterior.ensemble)

    def clearance(self, estimate: Estimate) -> float:
        """The distance of β from the target, in half-widths of its interval."""
        beta, half_width = betas(estimate.pf, estimate.bounds)
        return abs(beta - self.beta) / (half_width + 1e-12)


def _missed_region_may_raise_beta(ensemble: Ensemble) -> bool:
    """Without evidence, one can only lower it."""
    return ensemble.given is not None


def _window(history: Sequence[Step], n_calls: int) -> list[Step]:
    """The steps over which a verdict at so many calls must have stood. Empty while they do not reach back so far."""
    steps = list({step.n_calls: step for step in history if step.n_calls < n_calls}.values())
    since = n_calls - max(_LEAST_CALLS, int(_LEAST_SHARE * n_calls))
    reaching = [i for i, step in enumerate(steps) if step.n_calls <= since]
    return steps[reaching[-1] :] if reaching else []


def _earlier(history: Sequence[Step], n_calls: int, number: int) -> list[Step]:
    """Those steps with the numbers of one row, whose widest interval counts as the row's own."""
    return [of_row(step, number)[0] for step in _window(history, n_calls) or history]


def _doubt(step: Step) -> float:
    """About the relative half-width of its uncalibrated interval."""
    return math.log(max(step.high, NEGLIGIBLE) / max(step.low, NEGLIGIBLE)) / 2


def _is_narrow(step: Step) -> bool:
    return _doubt(step) <= step.tol


def _settled(history: Sequence[Step], number: int) -> Verdict | None:
    """A row's verdict, once it has stood long enough or the row is known as well as ``estimate`` would know it."""
    last, side = of_row(history[-1], number)
    before = [of_row(step, number) for step in history if step.n_calls < last.n_calls][-1:]
    if before and _is_narrow(last) and _is_narrow(before[0][0]):
        return Verdict(side)
    window = [of_row(step, number)[1] for step in _window(history, last.n_calls)]
    return Verdict(side) if side and window and set(window) == {side} else None


@dataclass(frozen=True)
class Assessing(Question):
    """Calls go to the rows that are undecided. With ``first_failure`` it ends once any row fails."""

    name: ClassVar[str] = "assessment"
    aims_at_tol: ClassVar[bool] = False
    requirements: tuple[Requirement, ...]
    first_failure: bool = False

    @property
    def _stage(self) -> str:
        """The steps of an assessment with other targets say nothing of how long a verdict has stood."""
        return f"assess {fingerprint([list(each) for each in self.requirements])}"

    def stage(self, run: ActiveRun) -> Stage:
        return stage_of(run, self._stage, partial(self._look, run), self._is_decided, FINAL_COV)

    def _is_decided(self, history: Sequence[Step]) -> bool:
        verdicts = [_settled(history, number) for number in range(len(self.requirements))]
        return None not in verdicts or (self.first_failure and Verdict.FAILS in verdicts)

    def _grounds(
        self, run: ActiveRun, posterior: PfPosterior, steps: Sequence[Step], number: int, explored: bool
    ) -> Grounds:
        earlier = _earlier(steps, run.evaluator.n_calls, number)
        if earlier and _is_narrow(earlier[-1]):
            earlier = earlier[-2:]
        return Grounds.of(run, posterior, explored, earlier=earlier)

    def _look(self, run: ActiveRun, fit: Fit) -> Focus:
        """Each row is judged as if the search for other regions were complete, which it must be before the run ends."""
        count = len(self.requirements)
        samplers = fit.before.samplers if fit.before else run.samplers(count)
        pairs = zip(samplers, self.requirements, strict=True)
        posteriors = [sampler.integrate(each.of(run, fit.ensemble), fit.data.u, fit.effort) for sampler, each in pairs]
        is_open = [not fit.history or _settled(fit.history, i) is None for i in range(count)]
        doubts = [doubt_of(each, NEGLIGIBLE) * own for each, own in zip(posteriors, is_open, strict=True)]
        posteriors = steadied(fit, samplers, posteriors, doubts)
        grounds = [self._grounds(run, each, fit.history, i, True) for i, each in enumerate(posteriors)]
        verdicts = [each.verdict(run, own) for each, own in zip(self.requirements, grounds, strict=True)]

        def urgency(i: int) -> tuple[bool, bool, float]:
            row, estimate = self.requirements[i], so_far(grounds[i])
            return is_open[i], self.first_failure and estimate.pf > ndtr(-row.beta), -row.clearance(estimate)

        worst = max(range(count), key=urgency)
        searched = [
            p
            for p, row, each in zip(posteriors, self.requirements, grounds, strict=True)
            if row.needs_search(run, each)
        ]
        if self.first_failure and len(searched) < count:
            searched = []
        return Focus(
            posteriors[worst],
            searched[count_of(fit.data, "explore") % len(searched)] if searched else None,
            noise.drawn_at_random(run, [each for each, own in zip(posteriors, is_open, strict=True) if own]),
            doubt_of(posteriors[worst], NEGLIGIBLE),
            samplers,
            needs_search=bool(searched),
            rows=[[p.pf, *p.surrogate_interval, int(v)] for p, v in zip(posteriors, verdicts, strict=True)],
            earlier=grounds[worst].earlier,
        )

    def progress(self, run: ActiveRun, state: State) -> Iterator[Estimate]:
        step, chosen = state.history[-1], state.posterior.ensemble.chosen
        labels = [each.label for each in self.requirements if each.chosen == chosen and len(self.requirements) > 1]
        yield Estimate(step.pf, step.interval, at="".join(labels[:1]))

    def _finely(self, run: ActiveRun, sampler: ImportanceSampler, ensemble: Ensemble, doubt: float) -> PfPosterior:
        cov = max(FINAL_COV * run.tol, min(_SAMPLING * doubt, _ROUGHEST))
        return sampler.integrate_finely(ensemble, run.evaluator.data().u, cov)

    def conclusion(self, run: ActiveRun, state: State) -> Estimate | Focus:
        is_searched, found = state.focus.needs_search, []
        ends_early = self.first_failure and Verdict.FAILS in (
            _settled(state.history, i) for i in range(len(self.requirements))
        )
        for number, (row, sampler) in enumerate(zip(self.requirements, state.focus.samplers, strict=True)):
            step, settled = of_row(state.history[-1], number)[0], _settled(state.history, number)
            posterior = self._finely(run, sampler, row.of(run, state.ensemble), _doubt(step))
            grounds = self._grounds(run, posterior, state.history, number, is_searched)
            verdict = row.verdict(run, grounds)
            is_wide = so_far(grounds).half_width > run.tol and grounds.is_learnable(run.tol)
            if is_wide and (verdict != settled or not verdict) and (settled == Verdict.FAILS or not ends_early):
                return replace(state.focus.on(posterior), counted=state.focus.counted)
            found.append((grounds, settled is not None and (is_searched or settled == Verdict.FAILS)))
        answer = self._answer(run, state.ensemble, found)
        open_rows = [each for each in answer.details["rows"] if each["verdict"] == "undecided"]
        if not open_rows or (self.first_failure and any(each["verdict"] == "fails" for each in answer.details["rows"])):
            return answer.ended(Status.CONVERGED)
        if all(Estimate(each["pf"], each["interval"]).half_width <= run.tol for each in open_rows):
            return answer.ended(Status.CONVERGED, *(_UNDECIDED.format(each["label"]) for each in open_rows))
        return answer.ended(Status.NOT_CONVERGED, "More calls cannot decide it, through failed calls or the sampling.")

    def cut_short(self, run: ActiveRun, latest: Estimate) -> Estimate:
        """A row keeps a verdict that had stood long enough, and "meets" only if the search was complete."""
        if (ensemble := ranged.refitted(run)) is None:
            return Estimate()
        data, found = run.evaluator.data(), []
        steps = recalled(data, self._stage)
        for number, row in enumerate(self.requirements):
            posterior = self._finely(run, run.sampler(), row.of(run, ensemble), 1.0)
            grounds = self._grounds(run, posterior, steps, number, False)
            verdict, is_searched = (
                row.verdict(run, grounds),
                not explorations_owed(data, run.trainer.size, posterior.pf),
            )
            needs_search = verdict == Verdict.MEETS or _missed_region_may_raise_beta(ensemble)
            stands = bool(steps) and _settled(steps, number) == verdict
            found.append((grounds, stands and (is_searched or not needs_search)))
        answer = self._answer(run, ensemble, found)
        return answer.ended(None, *left_undone(run, ensemble, answer.pf))

    def _answer(self, run: ActiveRun, ensemble: Ensemble, found: Sequence[tuple[Grounds, bool]]) -> Estimate:
        """The row with the least margin, with all rows as its details. Each has its grounds, and whether it stands."""
        rows, estimates = [], []
        for row, (grounds, stands) in zip(self.requirements, found, strict=True):
            grounds = with_failed_calls(run, grounds, run.tol / 2)
            estimates.append(estimate := estimate_of(grounds))
            verdict = row.verdict(run, grounds) if stands else Verdict.UNDECIDED
            numbers = {"target": row.beta, "pf": estimate.pf, "interval": estimate.interval}
            rows.append({"label": row.label, "verdict": verdict.name.lower(), **numbers})
        margins = [
            betas(each.pf, each.bounds)[0] - row.beta for each, row in zip(estimates, self.requirements, strict=True)
        ]
        worst = estimates[margins.index(min(margins))]
        named = [
            (row.label, text) for row, each in zip(self.requirements, estimates, strict=True) for text in each.warnings
        ]
        warnings = [f"{label}: {text}" if len(rows) > 1 else text for label, text in named]
        remarks = ranged.remarks(run, ensemble, worst.pf, has_finished=True)
        return Estimate(worst.pf, worst.interval, None, (*warnings, *remarks), {"rows": rows}, ensemble=ensemble)
