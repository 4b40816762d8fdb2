"""The one evaluator to the true model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, StoreError, listing
from aklearn.base.streams import Purpose, stream
from aklearn.evaluation.cache import Cache, Data
from aklearn.evaluation.dispatch import MEND_OR_SAY, Dispatcher, OutOfCalls, stopped
from aklearn.evaluation.executors.local import Runner, Task
from aklearn.evaluation.free_coarse import FreeCalls
from aklearn.evaluation.noise import Seeds, require_repeatable
from aklearn.evaluation.outages import CONTROL, Streak
from aklearn.inputs.system import System
from aklearn.models.model import Blame, Outcome
from aklearn.problem.limit_state import LimitState
from aklearn.storage.calls import Note
from aklearn.storage.store import Store

POLICIES = ("stop", "failure", "safe", "unknown")
_ROUNDING = 1e-9  # of a count of calls
_WORTH_TELLING = 5.0  # seconds
_SAME = 1e-6  # relative; outputs that differ by less come from the same model


class Wanted(Exception):
    """An evaluator without a runner was asked for new points."""

    def __init__(self, x: Array, notes: Sequence[Note | None]) -> None:
        super().__init__("points to be evaluated")
        self.x, self.notes = x, notes


class Evaluator:
    """Runs each new point once, within the budget, and records it before anyone sees the answer.

    A ``coarse`` model's calls go through an evaluator of their own, which shares the budget at its ``price`` a call.
    """

    coarse: Evaluator | FreeCalls | None = None
    partners: Sequence[Evaluator] = ()  # which draw on the same budget
    prepaid = 0.0  # of the budget, on calls that this run does not use

    def __init__(
        self,
        limit: LimitState,
        store: Store,
        runner: Runner | None,
        *,
        budget: int,
        on_failure: str = "stop",
        retries: int = 0,
        keep_busy: bool = False,
        seed: int = 0,
        on_call: Callable[[], None] = lambda: None,
        on_wait: Callable[[], None] = lambda: None,
    ) -> None:
        self.keeps_busy, self._seed = keep_busy and runner is not None, seed
        self.limit, self.space, self.store, self.calls = limit, limit.space, store, store.calls
        self.budget, self.on_failure, self._runner, self.runs_model = budget, on_failure, runner, runner is not None
        self.price = limit.cost
        self.cache = cache = Cache(limit, store.calls)
        rows = np.arange(len(self.calls))
        rows = rows[cache.relevant(rows)]
        ok = np.isfinite(cache.values(self.calls.x[rows], rows)).all(axis=1)
        # Whoever runs again after a stop has mended something, so those points get another chance.
        cache.recall(rows[ok] if on_failure == "stop" and runner is not None else rows)
        if on_failure == "stop" and runner is None and not ok.all():
            raise stopped(cache, store, int(rows[~ok][0]), MEND_OR_SAY)
        self.seeded = Seeds(self.space.seed, seed, self.calls.x[rows[ok]])
        self._dispatcher = None
        if runner is not None:
            streak = Streak(cache, self._minds_outages)
            self._dispatcher = Dispatcher(
                cache, store, runner, lambda: self._allowance, on_failure, retries, on_call, on_wait, streak
            )
            runner.job_folders = keep_busy
            self._dispatcher.succeeded = bool(ok.any())

    @property
    def n_calls(self) -> int:
        return len(self.calls)

    @property
    def n_paid(self) -> int:
        """The calls that count against the budget."""
        return self.n_calls

    @property
    def _minds_outages(self) -> bool:
        """Whether a row of failed calls may be an outage that would change the answer. A mere formula has none."""
        return self.limit.model.outputs != ()

    def first_outputs(self) -> dict[str, Array]:
        """Those of the first call that gave a number, if any has."""
        data = self.data()
        first = np.flatnonzero(data.ok)[:1]
        return {name: column[first] for name, column in data.outputs.items()} if len(first) else {}

    @property
    def _allowance(self) -> int:
        """How many of its own calls the budget pays for, beside those of the other model."""
        left = self.budget - self.prepaid - sum(each.price * (each.n_paid + len(each.asked)) for each in self.partners)
        return math.floor(left / self.price + _ROUNDING) - (self.n_paid - self.n_calls)

    @property
    def asked(self) -> list[tuple[Array, Note | None]]:
        """The calls under way; or, without a runner, what ask has handed out and tell has not brought back."""
        if self._dispatcher is None:
            return list(self.store.asked.values())
        return [each for task in self._dispatcher.tasks for each in zip(task.x, task.notes, strict=True)]

    def stream(self, purpose: Purpose) -> np.random.Generator:
        """The random numbers for one purpose at this step, which is told by the calls made and under way."""
        return stream(self._seed, purpose, self.n_calls + len(self.asked))

    @property
    def running(self) -> int:
        """Calls that are under way or about to start."""
        return sum(len(task.x) for task in self._dispatcher.tasks) if self._dispatcher else 0

    @property
    def idle_share(self) -> float:
        """Of the workers' time while calls were awaited, once that is long enough to matter."""
        offered = self._dispatcher.offered if self._dispatcher and self._runner and self._runner.width > 1 else 0.0
        return (
            1 - self._dispatcher.worked / offered
            if self._dispatcher and self._dispatcher.worked > _WORTH_TELLING and offered
            else 0.0
        )

    def finish(self) -> None:
        """Await the calls under way."""
        if self._dispatcher is not None:
            self._dispatcher.run(np.empty((0, self.space.size)), [])

    def collect_interrupted(self) -> None:
        """Record the calls that have ended since the run was interrupted."""
        for each in (self, *self.partners):
            if each._dispatcher is not None:
                each._dispatcher.collect_interrupted()

    @property
    def is_after_suspect_streak(self) -> bool:
        """Whether the latest calls have failed as in an outage, and nothing has shown since that the model works."""
        streak = self._dispatcher.streak if self._dispatcher and self.on_failure != "stop" else None
        return bool(streak and streak.is_suspect and streak.may_be_outage)

    def retry_streak(self) -> None:
        """Where an earlier run has ended on such a streak, repeat its last call. If that works, it was an outage."""
        if self._dispatcher and self.is_after_suspect_streak and self.remaining:
            streak = self._dispatcher.streak
            task, outcome = self.run_apart(self.calls.x[streak.rows[-1:]], CONTROL)
            (row,) = self.store.add(task.x, outcome, [{"why": CONTROL}])
            if np.isfinite(self.cache.values(task.x, np.array([row]))).all():
                self._dispatcher.disregard_streak()
                self.cache.remember(np.array([row]))

    @property
    def pending(self) -> Array:
        """The same points in standard normal space."""
        u = self.space.to_standard(np.reshape([x for x, _ in self.asked], (-1, self.space.size)))
        return u[np.isfinite(u).all(axis=1)]

    @property
    def taken(self) -> Array:
        """The points that have been called, or are about to be."""
        return np.vstack([self.data().u, self.pending])

    @property
    def remaining(self) -> int:
        return max(self._allowance - self.n_calls - len(self.asked), 0)

    def knows(self, u: Array) -> bool:
        return self.cache.lookup(self.space.to_physical(u[None]))[0] >= 0

    def signed(self, note: Note) -> Note:
        """With the limit state and the outputs for which it holds."""
        return {"for": self.cache.digest, "of": self.cache.outputs_digest, **self.limit.evidence.mark, **note}

    def evaluate(self, u: Array, notes: Sequence[Note]) -> None:
        """Run points of standard normal space, each with its note. The answers come through ``data``.

        An evaluator that keeps busy returns as soon as a worker is free, and the other calls go on.
        """
        first = self.n_calls + len(self.asked)
        x = self.seeded(self.space.to_physical(np.asarray(u, dtype=float)), first)
        notes = [self.signed({"order": i, **note}) for i, note in enumerate(notes, first)]
        if self._dispatcher is None or not self.keeps_busy:
            self._run(x, notes)
            return
        under_way = np.reshape([point for point, _ in self.asked], (-1, self.space.size))
        new = self.cache.unanswered(np.vstack([under_way, x])) - len(under_way)
        self._dispatcher.run(x[new[new >= 0]], [notes[i] for i in new[new >= 0]], until_free=True)

    def margin(self, x: Array, policy: str, note: Note | None = None, system: System | None = None) -> Array:
        """The margin at physical points, of the problem's system or another.

        A failed call gives minus or plus infinity, by ``policy``.
        """
        values = self.cache.values(x, self._run(x, [note] * len(x) if note else ()))
        stand_in = -np.inf if policy == "failure" else np.inf
        return np.where(np.isfinite(values).all(axis=1), (system or self.limit.system).margin(values.T), stand_in)

    def outputs(self, x: Array) -> dict[str, Array]:
        return self.calls.outputs(self._run(x))

    def data(self) -> Data:
        return self.cache.data()

    def _run(self, x: Array, notes: Sequence[Note | None] = ()) -> Array:
        """The row that answers each point, after running those that have none."""
        new = self.cache.unanswered(x)
        if len(new) > self.remaining:
            raise OutOfCalls(int(new[self.remaining]))
        if len(new):
            wanted = x[new], [notes[i] for i in new] if notes else [None] * len(new)
            if self._dispatcher is None:
                raise Wanted(*wanted)
            try:
                self._dispatcher.run(*wanted)
            except OutOfCalls:  # retries took what the last points needed
                raise OutOfCalls(int(np.argmax(self.cache.lookup(x) < 0))) from None
        return self.cache.lookup(x)

    def run_apart(self, x: Array, why: str) -> tuple[Task, Outcome]:
        """Runs a block of points past the cache. The caller pays for it, and records it."""
        runner = self._runner
        assert runner is not None
        self.store.reserve()
        runner.start(Task(x, [{"why": why}] * len(x)))
        while not (ended := runner.ended()):
            runner.wait(1.0)
        ((task, outcome),) = ended
        if outcome is None:
            raise StoreError(f"The stored call could not be repeated. {runner.fault}")
        if outcome.blame == Blame.INTERRUPTION:
            raise KeyboardInterrupt
        return task, outcome

    def _once_more(self, why: str) -> tuple[Task, Outcome, list[str]]:
        """Runs the stored call that is nearest to failure again, and names the outputs that differ."""
        data = self.data()
        row = data.rows[[np.nanargmin(np.abs(self.limit.system.margin(data.values.T)))]]
        task, outcome = self.run_apart(self.calls.x[row], why)
        return task, outcome, self.differing(row, outcome.outputs)

    def differing(self, rows: Array, outputs: Mapping[str, Array]) -> list[str]:
        """The outputs that the limit state reads, and that are not those stored in ``rows``."""
        stored = self.calls.outputs(rows, self.limit.kept_outputs | {"g"})
        return [name for name in sorted(stored) if not _is_same(stored[name], outputs.get(name))]

    def repeat(self) -> None:
        """Settle with one call whether the model gives the same answer twice, unless that is known."""
        if self._runner is None or self.cache.repeats is not None:
            return
        self.finish()
        if self.remaining and self.data().ok.any():
            task, outcome, differing = self._once_more("repeat")
            note = {"why": "repeat", "same": not differing or outcome.error is not None}
            self.store.add(task.x, replace(outcome, blame=Blame.WORKER), [note])

    def verify(self) -> None:
        """Repeat a stored call, and refuse the folder if it now gives other outputs."""
        if self._runner is None or not self.data().ok.any():
            return
        require_repeatable(self.limit)
        if not self.remaining:
            raise InputError(f"Verifying takes one call, and the budget of {self.budget:,} is spent. Raise it.")
        task, outcome, differing = self._once_more("verify")
        self.store.add(task.x, replace(outcome, outputs={}, blame=Blame.WORKER), task.notes)
        if outcome.lost:
            raise StoreError(f"The stored call could not be repeated. {outcome.error}")
        self.store.verified(not differing)
        if differing:
            raise InputError(
                f"The model has changed: at a stored point it no longer gives the same {listing(sorted(differing))}. "
                "Use another folder or, if the model merely scatters, pass --accept-changed-model without --verify."
            )


def _is_same(old: Array, new: Array | None) -> bool:
    if new is None or new.shape != old.shape:
        return False
    return np.allclose(new, old, rtol=_SAME, atol=_SAME**2 * np.abs(np.nan_to_num(old)).max(), equal_nan=True)
