"""One method driven through the evaluator to its end, whatever ends it."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.active.interval import Grounds
from aklearn.active.run import ActiveRun, Run
from aklearn.analyses import record
from aklearn.analyses.coarse import CoarseSession
from aklearn.analyses.posed import Posed
from aklearn.analyses.progress import Reporter
from aklearn.analyses.recall import cheap_values, still_holds
from aklearn.analyses.remainder import remainder_warnings
from aklearn.analyses.result import Progress, Result
from aklearn.analyses.settings import Settings
from aklearn.base.errors import AklearnError
from aklearn.base.plain import plain
from aklearn.estimators.estimate import Estimate, Status, hull
from aklearn.evaluation.dispatch import OutOfCalls
from aklearn.evaluation.evaluator import Evaluator, Wanted
from aklearn.evaluation.executors.local import Runner
from aklearn.evaluation.suspicions import suspicions
from aklearn.explain.source import Source
from aklearn.methods.base import cut_short, estimates, prepared
from aklearn.storage import corrections
from aklearn.storage.results import read_result, save_result
from aklearn.storage.store import Store

# Finished analyses of this release and later ones stay finished, so that an upgrade costs no calls.
_ANSWERS_SINCE = "0.1.0"
_KEPT_NUMBERS = 200_000  # of the table of calls in a stored result; a larger one is read from the journal again
_MOVED = "The run folder was moved or removed during the run, so it holds the calls but not this result."
_UNTESTED = (
    "The last calls all failed, and no call was left to test whether the model still works. If that was an outage, "
    "this result is wrong. Raise the budget and run again."
)


class Analysis:
    """Without a ``runner`` it works from the calls in ``store`` alone."""

    def __init__(
        self,
        posed: Posed,
        settings: Settings,
        store: Store,
        runner: Runner | None,
        report: Reporter,
        warnings: Sequence[str] = (),
        *,
        keep_busy: bool = False,
        coarse: CoarseSession,
    ) -> None:
        self.limit = limit = posed.limit
        self.settings, self.store, self._report, self._runner = settings, store, report, runner
        self._question, self._completed = posed.question.name, posed.completed
        self._shown, self._cheap, self._observe = posed.shown, posed.cheap, posed.observe
        self._setup = settings.describe(posed.problem.name, self._shown) | record.described(posed)
        self._made, self._aims_at_tol = (
            record.made(posed, settings, runner.width if runner else 1),
            posed.question.aims_at_tol,
        )
        self._history: list[Progress] = []
        self._latest = Estimate()
        options = {name: getattr(settings, name) for name in ("budget", "on_failure", "retries", "seed")}
        hooks: dict[str, Any] = {
            "on_call": lambda: report.step(self._now()),
            "on_wait": lambda: report.tick(self._now()),
        }
        self.evaluator = Evaluator(limit, store, runner, keep_busy=keep_busy, **hooks, **options)
        coarse.attach(self.evaluator, hooks["on_wait"])
        self._coarse, self._forewarnings = coarse, [*warnings, *coarse.warnings]

    def _width(self) -> int:
        workers = self._runner.width if self._runner else 1
        wanted = workers - self.evaluator.running if self.evaluator.keeps_busy else max(self.settings.batch, workers)
        return max(min(wanted, self.evaluator.budget), 1)

    def _now(self) -> Progress:
        running = min(self.evaluator.running, self._runner.width if self._runner else 0)
        return Progress(
            self.evaluator.n_calls, self._latest.pf, self._latest.interval, running=running, at=self._latest.at
        )

    def _record(self, estimate: Estimate) -> None:
        self._latest = estimate
        if self._history and self._history[-1].n_calls == self.evaluator.n_calls:
            self._history.pop()
        self._history.append(Progress(self.evaluator.n_calls, float(estimate.pf), _pair(estimate.interval)))
        self._report.step(
            replace(self._history[-1], advice=estimate.advice, running=self._now().running, at=estimate.at)
        )

    def _new_run(self, policy: str) -> Run:
        settings = self.settings
        return prepared(
            settings.method,
            Run(self.evaluator, settings.seed, settings.tol, self._width, policy, observe=self._observe),
        )

    def _drive(self, run: Run, asking: bool = False) -> Estimate:
        method, self._latest = self.settings.method, Estimate()
        try:
            for estimate in estimates(method, run):
                self._record(estimate)
            return self._latest
        except OutOfCalls:
            status = Status.BUDGET_EXHAUSTED
            budget = self.evaluator.budget
            warning = f"The budget of {budget:,} calls did not suffice. Raise it; a run folder keeps the calls."
        except Wanted:
            if asking:
                raise
            status, warning = (
                Status.NOT_CONVERGED,
                "The analysis is not finished. Ask for more points, and tell their results.",
            )
        except KeyboardInterrupt:
            status, warning = Status.INTERRUPTED, "The run was interrupted."
        try:
            return cut_short(method, run, self._latest).ended(status, warning, *self._latest.advice)
        except KeyboardInterrupt:
            return Estimate().ended(Status.INTERRUPTED, "The run was interrupted before its calls were assessed.")
        finally:
            if status == Status.INTERRUPTED:
                self.evaluator.collect_interrupted()

    def run(self, asking: bool = False) -> Result:
        """With ``asking`` and no runner, raises ``Wanted`` as soon as the method needs a new call."""
        former = self._former_warnings()
        self.evaluator.retry_streak()
        result, own = self._stored() or self._worked_out(asking)
        doubts = *self._forewarnings, *self.store.warnings, *former, *suspicions(self.evaluator.cache)
        result = replace(result, warnings=tuple(dict.fromkeys((*doubts, *own))))
        if files := {name: each for name, each in self.store.opened.digests.items() if each}:
            model = result.setup["model"]
            model = model | {"files": model["files"] | record.checksums({name: Path(name) for name in files})}
            result = replace(result, setup={**result.setup, "files": files, "model": model})
        if self.store.has_moved:
            return replace(result, warnings=(*result.warnings, _MOVED))
        if self.store.folder is not None:
            explanation = None if result.status == Status.INTERRUPTED else plain(result.explanation)
            content = {"key": self._key(), "result": result.to_dict(), "warnings": own, "explanation": explanation}
            content |= {"revision": corrections.REVISION, "cheap": cheap_values(self.evaluator, self._cheap)}
            is_small = sum(map(np.size, result.calls.values())) <= _KEPT_NUMBERS
            content |= plain({"calls": result.calls} if is_small else {"g": result.calls["g"]})
            content |= {"why": result.why} if set(result.why) != {"sample"} else {}
            if elsewhere := save_result(self.store.folder, content, self._question):
                result = replace(result, warnings=(*result.warnings, *elsewhere))
        self._report.end(result.status)
        return result

    def _worked_out(self, asking: bool) -> tuple[Result, Sequence[str]]:
        """With the method's own warnings."""
        run = self._new_run(self.settings.on_failure)
        estimate = self._drive(run, asking)
        if failed := self.evaluator.cache.n_failed():
            estimate = self._with_failures(estimate, run, failed)
        finished = estimate.status in (Status.CONVERGED, Status.NO_FAILURE_FOUND)
        estimate = estimate.ended(
            estimate.status, *remainder_warnings(self.evaluator, estimate.pf, self.settings.tol, finished)
        )
        if (
            estimate.status == Status.CONVERGED
            and self._aims_at_tol
            and self.settings.tol < estimate.half_width < np.inf
        ):
            estimate = estimate.ended(estimate.status, f"The interval is wider than tol ({self.settings.tol:.1%}).")
        estimate = self._coarse.completed(estimate, run)
        self._record(estimate)
        grounds = Grounds.of(run, explored=finished) if isinstance(run, ActiveRun) else None
        result = Result(
            float(estimate.pf),
            _pair(estimate.interval),
            self.evaluator.n_calls,
            estimate.status or Status.NOT_CONVERGED,
            self.settings.method.name,
            self.settings.seed,
            (),
            tuple(self._history),
            plain(estimate.details),
            self._setup | self._versions() | self._made,
            Source.of(self.evaluator, self._shown.space, self.settings.seed, estimate.ensemble, grounds=grounds),
        )
        idle = self.evaluator.idle_share * (isinstance(run, ActiveRun) and not self.evaluator.keeps_busy)
        return replace(self._completed(result), _idle=idle), estimate.warnings

    def _versions(self) -> dict[str, Any]:
        """Asked last, since torch is loaded only once it is used."""
        packages = ["aklearn", "numpy", "scipy", "scikit-learn", *sorted({"gpytorch", "torch"} & sys.modules.keys())]
        return {"versions": {name: metadata.version(name) for name in packages}}

    def _with_failures(self, estimate: Estimate, run: Run, failed: int) -> Estimate:
        counted = {"failure": "as failures", "safe": "as safe", "unknown": "both ways for the interval"}
        note = f"The model failed at {failed:,} points, which count {counted.get(run.policy, 'for nothing')}."
        estimate = estimate.with_details(failed_calls=failed).ended(estimate.status, note)
        if self.evaluator.is_after_suspect_streak and not self.evaluator.remaining:
            estimate = estimate.ended(estimate.status, _UNTESTED)
        if run.policy != "unknown" or isinstance(run, ActiveRun):
            return estimate
        # The first pass took them as safe. The same seed finds most of the second pass in the cache.
        worst = Estimate() if estimate.status == Status.INTERRUPTED else self._drive(self._new_run("failure"))
        interval = hull(estimate.interval, worst.interval) if estimate.interval and worst.interval else None
        spanned = replace(estimate, interval=interval)
        if estimate.status in (Status.CONVERGED, Status.NO_FAILURE_FOUND):
            harmless = worst.status == Status.CONVERGED and worst.pf <= (1 + self.settings.tol) * estimate.pf
            if not harmless:
                return spanned.ended(Status.NOT_CONVERGED, f"With the failed calls as failures, Pf is {worst.pf:.3g}.")
        return spanned

    def _key(self) -> str:
        """What must be the same for a finished analysis to be the answer to this one."""
        options = replace(self.settings, budget=0, batch=0, retries=0)
        paid = self.evaluator.n_calls - sum(note.get("why") == "verify" for note in self.evaluator.calls.notes.values())
        more = [*self._coarse.key, *self.limit.evidence.mark.values()]
        return options.fingerprint(self.limit.digest(), paid, _ANSWERS_SINCE, *more)

    def _former_warnings(self) -> list[str]:
        """Where the answer that this one replaces rested on a rule that has been corrected."""
        try:
            content: Any = read_result(self.store.folder, self._question) if self.store.folder else {"revision": 0}
        except AklearnError:
            return []
        return [] if "revision" in content else corrections.of_result(content["result"]["setup"], replaced=True)

    def _stored(self) -> tuple[Result, Sequence[str]] | None:
        """Asking again for a finished analysis must cost no call, as a fresh and slightly wider fit would."""
        folder = self.store.folder
        try:
            content = read_result(folder, self._question) if folder is not None and self.evaluator.n_calls else None
        except AklearnError:
            return None
        if content is None or content["key"] != self._key() or not still_holds(content, self.evaluator, self._cheap):
            return None
        was = content["result"]["setup"]
        if any(was[key] != self._setup.get(key) for key in ("parameters", "definitions") if key in was):
            return None
        if content["result"]["status"] not in (Status.CONVERGED, Status.NO_FAILURE_FOUND):
            return None
        if content["result"]["status"] != Status.CONVERGED and was["budget"] != self.evaluator.budget:
            return None
        surrogate = getattr(self.settings.method, "surrogate", "kriging")
        source = Source.of(
            self.evaluator, self._shown.space, self.settings.seed, None, content["explanation"], surrogate
        )
        result = Result._from_dict(content["result"], source)
        setup = self._setup | {key: was[key] for key in ("versions", *self._made) if key in was}
        return replace(result, setup=setup, n_calls=self.evaluator.n_calls), content.get("warnings", result.warnings)


def _pair(interval: Any) -> tuple[float, float] | None:
    return None if interval is None else (float(interval[0]), float(interval[1]))
