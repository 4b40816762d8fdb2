"""One method driven through the door to its end, whatever ends it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from importlib import metadata
from typing import Any

import numpy as np

from aklearn.active.learner import learner_name, load_learner
from aklearn.active.stop import Rule
from aklearn.errors import AklearnError, check_choice, check_count, check_number
from aklearn.estimators.estimate import Estimate, Status, hull
from aklearn.evaluation.door import POLICIES, Door, OutOfCalls, Wanted
from aklearn.evaluation.fingerprint import fingerprint
from aklearn.evaluation.runners import Runner
from aklearn.evaluation.store import Store, read_result
from aklearn.explain.source import Source
from aklearn.methods import as_method
from aklearn.methods.active import ActiveMethod
from aklearn.methods.base import Method, Run
from aklearn.plain import plain
from aklearn.problem import Problem
from aklearn.result import Progress, Result


@dataclass(frozen=True)
class Settings:
    """The options that all methods share."""

    method: Method
    budget: int
    tol: float
    seed: int
    batch: int
    on_failure: str
    retries: int = 0

    @classmethod
    def checked(
        cls,
        method: Any,
        budget: int | None,
        tol: float,
        seed: int | None,
        batch: int,
        on_failure: str,
        retries: int = 0,
    ) -> Settings:
        method = as_method(method)
        budget = method.default_budget if budget is None else budget
        budget = int(budget) if isinstance(budget, float) and budget.is_integer() else budget
        seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
        for what, value, least in (
            ("budget", budget, 1),
            ("seed", seed, 0),
            ("batch", batch, 1),
            ("retries", retries, 0),
        ):
            check_count(what, value, least)
        check_choice("on_failure", on_failure, POLICIES)
        return cls(method, int(budget), check_number("tol", tol, 0, 1), int(seed), int(batch), on_failure, retries)


class Analysis:
    """Without a ``runner`` it works from the calls in ``store`` alone."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        store: Store,
        runner: Runner | None,
        report: Callable[[Progress], None],
    ) -> None:
        self.problem, self.settings, self.store, self._report = problem, settings, store, report
        self._history: list[Progress] = []
        self._latest = Estimate()
        options = {name: getattr(settings, name) for name in ("budget", "on_failure", "retries")}
        self.door = Door(problem._limit, store, runner, on_call=self._on_call, **options)
        self._width = lambda: max(settings.batch, runner.width if runner else 1)

    def _on_call(self) -> None:
        self._report(Progress(self.door.n_calls, self._latest.pf, self._latest.interval))

    def _record(self, estimate: Estimate) -> None:
        self._latest = estimate
        if self._history and self._history[-1].n_calls == self.door.n_calls:
            self._history.pop()
        self._history.append(Progress(self.door.n_calls, float(estimate.pf), _pair(estimate.interval)))
        self._report(self._history[-1])

    def _new_run(self, policy: str) -> Run:
        return Run(self.door, self.settings.seed, self.settings.tol, self._width, policy)

    def _drive(self, run: Run, asking: bool = False) -> Estimate:
        method, self._latest = self.settings.method, Estimate()
        try:
            for estimate in method._run(run):
                self._record(estimate)
            return self._latest
        except OutOfCalls:
            status = Status.BUDGET_EXHAUSTED
            warning = (
                f"The budget of {self.door.budget:,} calls did not suffice. Raise it; a run folder keeps the calls."
            )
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
            return method._cut_short(run, self._latest).ended(status, warning)
        except KeyboardInterrupt:
            return Estimate().ended(Status.INTERRUPTED, "The run was interrupted before its calls were assessed.")

    def run(self, asking: bool = False) -> Result:
        """With ``asking`` and no runner, raises ``Wanted`` as soon as the method needs a new call."""
        if (stored := self._stored()) is not None:
            return stored
        run = self._new_run(self.settings.on_failure)
        estimate = self._drive(run, asking)
        if failed := self.door.n_failed():
            estimate = self._with_failures(estimate, run, failed)
        if estimate.status == Status.CONVERGED and self.settings.tol < estimate.half_width < np.inf:
            estimate = estimate.ended(estimate.status, f"The interval is wider than tol ({self.settings.tol:.1%}).")
        self._record(estimate)
        result = Result(
            float(estimate.pf),
            _pair(estimate.interval),
            self.door.n_calls,
            estimate.status or Status.NOT_CONVERGED,
            self.settings.method.name,
            self.settings.seed,
            tuple(dict.fromkeys(estimate.warnings)),
            tuple(self._history),
            plain(estimate.details),
            self._setup(),
            Source.of(self.door, self.settings.seed, run.belief),
        )
        if self.store.folder is not None:
            explanation = None if result.status == Status.INTERRUPTED else plain(result.explanation)
            self.store.save_result({"key": self._key(), "result": result.to_dict(), "explanation": explanation})
        return result

    def _with_failures(self, estimate: Estimate, run: Run, failed: int) -> Estimate:
        counted = {"failure": "as failures", "safe": "as safe", "unknown": "both ways for the interval"}
        note = f"The model failed at {failed:,} points, which count {counted.get(run.policy, 'for nothing')}."
        estimate = estimate.with_details(failed_calls=failed).ended(estimate.status, note)
        if run.policy != "unknown" or run.trainer is not None:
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
        method, limit = self.settings.method, self.problem._limit
        learner = load_learner(method.learner) if isinstance(method, ActiveMethod) else None
        options = replace(self.settings, budget=0, batch=0, retries=0)
        return fingerprint(options, learner, limit.digest(), self.door.n_calls, metadata.version("aklearn"))

    def _stored(self) -> Result | None:
        """Asking again for a finished analysis must cost no call, as a fresh and slightly wider fit would."""
        folder = self.store.folder
        try:
            content = read_result(folder) if folder is not None and self.door.n_calls else None
        except AklearnError:
            return None
        if content is None or content["key"] != self._key():
            return None
        if content["result"]["status"] not in (Status.CONVERGED, Status.NO_FAILURE_FOUND):
            return None
        if content["result"]["status"] != Status.CONVERGED and content["result"]["setup"]["budget"] != self.door.budget:
            return None
        source = Source.of(self.door, self.settings.seed, None, content["explanation"])
        return replace(Result._from_dict(content["result"], source), setup=self._setup())

    def _setup(self) -> dict[str, Any]:
        limit, settings = self.problem._limit, self.settings
        space, method = limit.space, settings.method
        pairs: Any = [] if space.correlation is None else np.argwhere(np.triu(space.correlation, 1))
        options = {field.name: getattr(method, field.name) for field in fields(method)}
        packages = [
            "aklearn",
            "numpy",
            "scipy",
            "scikit-learn",
            *(p for p in ("gpytorch", "torch") if p in sys.modules),
        ]
        return plain(
            {
                "problem": self.problem.name,
                "variables": dict(zip(space.names, map(repr, space.marginals), strict=True)),
                "correlation": [
                    [space.names[i], space.names[j], np.asarray(space.correlation)[i, j]] for i, j in pairs
                ],
                "parameters": {name: str(value) for name, value in limit.parameters.items()},
                "limit_states": {} if limit.direct else {name: repr(text) for name, text in limit.formulas.items()},
                "cut_sets": [[list(limit.formulas)[i] for i in cut] for cut in limit.system.cut_sets],
                "options": {name: _named(value) for name, value in options.items() if value is not None},
                "budget": settings.budget,
                "tol": settings.tol,
                "on_failure": settings.on_failure,
                "versions": {name: metadata.version(name) for name in packages},
            }
        )


def _named(option: Any) -> str:
    return learner_name(option) if callable(option) and not isinstance(option, Rule) else str(option)


def _pair(interval: Any) -> tuple[float, float] | None:
    return None if interval is None else (float(interval[0]), float(interval[1]))
