"""Getting points run and recorded: retries, dead workers, and what ends a run."""

from __future__ import annotations

import signal
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, ModelError, StoreError, listing
from aklearn.evaluation.cache import Cache
from aklearn.evaluation.executors.local import Runner, Task
from aklearn.evaluation.outages import CONTROL, Streak
from aklearn.evaluation.signals import held, latest
from aklearn.models.model import Blame, Outcome
from aklearn.storage.calls import Note
from aklearn.storage.store import Store

_HOPELESS = 20  # failed calls without one success, after which a run stops
_EVICTIONS = 5
_GRACE = 8.0  # seconds for the calls under way after SIGTERM, which is commonly followed by a kill after ten
_DEATHS = 2  # of workers that had only this point to run, after which it is a failed call
_OUTAGE = (
    "This call had worked before, so the model is at fault and not the structure: look for a server, a licence or a "
    "disk that is gone. The calls that have failed since it last worked count for nothing. Run again when it is back."
)
_ONE_LENGTH = (
    'That is no failure of the structure. If it is a history, take its extreme: reduce = "max" in the output\'s rule, '
    "or max() in a Python model. Or have it written at fixed times."
)


class OutOfCalls(Exception):
    """The budget cannot pay for a request. It could pay for the first ``affordable`` points."""

    def __init__(self, affordable: int = 0) -> None:
        super().__init__("the budget is spent")
        self.affordable = affordable


class Dispatcher:
    """No task starts that the budget cannot pay for, and each that ends is recorded before anything else is done."""

    def __init__(
        self,
        cache: Cache,
        store: Store,
        runner: Runner,
        budget: Callable[[], int],
        on_failure: str,
        retries: int,
        on_call: Callable[[], None],
        on_wait: Callable[[], None],
        streak: Streak,
    ) -> None:
        self._cache, self._store, self._runner, self._budget = cache, store, runner, budget
        self._on_failure, self._retries, self._on_call = on_failure, retries, on_call
        self._waiting: deque[Task] = deque()
        self._fatal: BaseException | None = None
        self.streak, self._is_out = streak, False
        self._failures, self._last_failed, self._required = 0, -1, cache.limit.required_outputs()
        self.succeeded, self._on_wait = False, on_wait
        self.offered = self.worked = 0.0  # seconds of the workers' time while calls were awaited, and spent on them

    @property
    def tasks(self) -> list[Task]:
        """Those under way or waiting."""
        return [*self._runner.running, *self._waiting]

    def run(self, x: Array, notes: Sequence[Note | None], until_free: bool = False) -> None:
        """Until each point has an answer or has used up its retries; or else ``until_free``: until a worker is."""
        runner, before, start = self._runner, len(self._store.calls), time.monotonic()
        count = min(runner.width, len(x)) if runner.model.vectorized and not until_free else len(x)
        self._waiting += [
            Task(x[b], [notes[i] for i in b]) for b in (np.array_split(np.arange(len(x)), count) if count else ())
        ]
        try:
            while self._waiting or runner.running:
                self._start()
                if (
                    until_free
                    and len(self._store.calls) > before
                    and runner.has_room
                    and not (self._waiting or self._fatal)
                ):
                    break
                self._on_wait()
                runner.wait(min(max(self._waiting[0].due - time.monotonic(), 0.01), 1.0) if self._paused else 1.0)
                self._collect()
        except KeyboardInterrupt:
            self._waiting.clear()
            self.collect_interrupted(_GRACE if latest() != signal.SIGINT and runner.ends_calls_on_closing else 0.0)
            raise
        finally:
            self._waiting.clear()
            self.offered += runner.width * (time.monotonic() - start)
        fatal, self._fatal = self._fatal, None
        if isinstance(fatal, ModelError | StoreError):
            fatal.calls = self._cache.table()
        if fatal is not None:
            raise fatal

    def collect_interrupted(self, seconds: float = 0.0) -> None:
        """Record the calls that end within so long after an interruption. One that it has cut off is not counted."""
        self._fatal, end = self._fatal or KeyboardInterrupt(), time.monotonic() + seconds
        try:
            self._collect()
            while self._runner.running and (left := end - time.monotonic()) > 0:
                self._runner.wait(min(left, 1.0))
                self._collect()
        finally:
            self._fatal = None

    @property
    def _paused(self) -> bool:
        return bool(self._waiting) and (not self._runner.running or self._waiting[0].due > time.monotonic())

    def _start(self) -> None:
        runner, waiting = self._runner, self._waiting
        while waiting and runner.has_room and waiting[0].due <= time.monotonic():
            if runner.running and (waiting[0].alone or any(task.alone for task in runner.running)):
                return
            if len(self._store.calls) + sum(len(task.x) for task in (waiting[0], *runner.running)) > self._budget():
                stops = self._on_failure == "stop" and waiting[0].fails and self._last_failed >= 0
                self._end(self._stopped(self._last_failed) if stops else OutOfCalls())
            else:
                self._on_wait()  # a call in this process leaves no later chance
                try:
                    self._store.reserve()
                    runner.start(waiting[0])
                    waiting.popleft()
                except (InputError, StoreError) as error:
                    self._end(error)

    def _end(self, error: BaseException) -> None:
        """Calls under way are paid for, so they are still awaited."""
        self._fatal = self._fatal or error
        self._waiting.clear()

    def _collect(self) -> None:
        with held():
            for task, outcome in self._runner.ended():
                try:
                    if outcome is not None:
                        self._record(task, outcome)
                    elif not self._fatal:
                        self._again(task)
                except (InputError, StoreError) as error:
                    self._end(StoreError(outcome.error) if outcome and outcome.blame == Blame.MACHINE else error)
            if self._runner.fault:
                self._end(StoreError(f"{self._runner.fault} {kept(self._store)}"))

    def _again(self, task: Task) -> None:
        """For a task that the cluster has ended, which says nothing of its points however often it happens."""
        task.evictions += 1
        if task.evictions < _EVICTIONS:
            self._waiting.appendleft(task)
        elif not self._runner.fault:
            self._end(
                StoreError(f"The cluster has ended one job {_EVICTIONS} times. Run again later. {kept(self._store)}")
            )

    def _record(self, task: Task, outcome: Outcome) -> None:
        cache, store = self._cache, self._store
        is_cut_off = isinstance(self._fatal, KeyboardInterrupt) and outcome.blame == Blame.WORKER
        if outcome.blame == Blame.INTERRUPTION or is_cut_off:
            return self._end(KeyboardInterrupt())
        if outcome.error is not None and store.has_moved:  # a solver's folder has moved too, and can be collected there
            return store.reserve()
        if (task.notes[0] or {}).get("why") == CONTROL:
            return self._record_control(task, outcome)
        if outcome.blame == Blame.CONNECTION or (self._is_out and outcome.error is not None):
            # It is tried once more if the model proves to work. A second loss is then due to the point.
            is_tested = self._is_out or (not task.deaths and self._control_before(replace(task, deaths=1)))
            if is_tested:
                store.add(task.x, replace(outcome, blame=Blame.WORKER), task.notes if any(task.notes) else ())
                return self._on_call()
            outcome = replace(outcome, blame=Blame.POINT if len(task.x) == 1 else Blame.WORKER)
        if outcome.blame == Blame.WORKER and len(task.x) == 1:
            task.deaths += self._runner.isolated or task.alone
            task.alone = not self._runner.isolated  # or it could be blamed for another's death
            outcome = replace(outcome, blame=Blame.POINT) if task.deaths >= _DEATHS else outcome
        store.settle()
        outcome = self._with_all_outputs(store.fitting(outcome), len(task.x))
        rows = store.add(task.x, outcome, task.notes if any(task.notes) else ())
        self.worked += outcome.seconds
        self._on_call()
        if outcome.blame == Blame.CLUSTER:
            return None if self._fatal else self._again(task)
        if outcome.blame == Blame.PROBLEM:
            raise InputError(outcome.error)
        if outcome.blame == Blame.LENGTH:
            return self._end(stopped(cache, store, int(rows[0]), _ONE_LENGTH))
        if outcome.blame == Blame.MACHINE:
            return self._end(StoreError(f"{outcome.error}\nRunning again repeats this call. {kept(store)}"))
        bad = ~np.isfinite(cache.values(task.x, rows)).all(axis=1)
        fails = task.fails + (outcome.blame != Blame.WORKER)
        again = outcome.blame == Blame.WORKER or (fails <= self._retries and task.deaths < _DEATHS)
        self.succeeded |= not bad.all()
        if not outcome.lost:
            self.streak.add(rows, np.asarray(bad))
        if outcome.blame != Blame.WORKER and bad.any():
            self._last_failed = int(rows[bad][-1])
        if again and bad.any():
            cache.remember(rows[~bad])
            due = time.monotonic() + self._runner.model.retry_delay * (outcome.blame != Blame.WORKER)
            retried = (
                replace(task, x=task.x[[i]], notes=[task.notes[i]], fails=fails, due=due) for i in np.flatnonzero(bad)
            )
            # First in line, so that no further call is spent on a licence that is still busy.
            return self._waiting.extendleft(() if self._fatal else reversed(list(retried)))
        if outcome.blame == Blame.LICENCE:
            advice = "A busy licence is no failure of the structure. Run again, or wait for it: retry_delay, --retries."
            return self._end(stopped(cache, store, int(rows[0]), advice))
        cache.remember(rows)
        self._failures += int(bad.sum())
        if bad.any() and self._on_failure == "stop":
            self._end(self._stopped(int(rows[bad][0])))
        elif bad.any() and not self.succeeded and self._failures >= _HOPELESS:
            self._end(self._stopped(int(rows[bad][0])))
            self.disregard_streak()
        elif bad.any() and self.streak.is_suspect:
            self._control_before()
        return None

    def _with_all_outputs(self, outcome: Outcome, n: int) -> Outcome:
        """A call has failed if it lacks an output that the limit state reads and that earlier calls gave."""
        missing = [name for name in sorted(self._required - outcome.outputs.keys()) if self._store.calls.knows(name)]
        if outcome.error is not None or not missing:
            return outcome
        error = f"The model returned no {listing(map(repr, missing))}, though it did in other calls."
        return replace(outcome, error=error, blame=Blame.POINT if n == 1 else Blame.WORKER)

    def _control_before(self, *then: Task) -> bool:
        """Put a repeat of a call that had worked first in line, if that is possible. Returns whether one is."""
        if not any((task.notes[0] or {}).get("why") == CONTROL for task in self.tasks):
            is_affordable = len(self._store.calls) + sum(len(task.x) for task in self._runner.running) < self._budget()
            may_go_on = is_affordable and not self._fatal and self._on_failure != "stop"
            if not may_go_on or (point := self.streak.control_point()) is None:
                return False
            self._waiting.appendleft(Task(point, [{"why": CONTROL}]))
        self._waiting += then
        return True

    def _record_control(self, task: Task, outcome: Outcome) -> None:
        note = {"why": CONTROL, "worked": outcome.error is None}
        if outcome.error is None:
            note["worked"] = all(np.isfinite(outcome.outputs.get(name, 0)).all() for name in {"g", *self._required})
        (row,) = self._store.add(task.x, replace(outcome, blame=Blame.WORKER), [note])
        self._on_call()
        if note["worked"]:
            return self.streak.end()
        self._is_out = True
        self._end(stopped(self._cache, self._store, int(row), _OUTAGE))
        return self.disregard_streak()

    def disregard_streak(self) -> None:
        rows, self.streak.rows = self.streak.rows, []
        self.streak.end()
        if rows:
            self._store.disregard(rows)
            self._cache.forget(rows)

    def _stopped(self, row: int) -> ModelError:
        hopeless = f"All {self._failures} calls so far have failed, so the run was stopped. Mend the model."
        return stopped(self._cache, self._store, row, MEND_OR_SAY if self._on_failure == "stop" else hopeless)


MEND_OR_SAY = "Mend the model, or say what a failed call means: --on-failure (on_failure=) failure, safe or unknown."


def kept(store: Store) -> str:
    where = f"kept in '{store.folder}'" if store.folder else "in this error's `calls`"
    return f"The {len(store.calls)} calls made are {where}."


def stopped(cache: Cache, store: Store, row: int, advice: str) -> ModelError:
    inputs = cache.limit.space.labelled(store.calls.x[row])
    where = listing((f"{name} = {value:.10g}" for name, value in inputs.items()), 30)
    outputs = store.calls.outputs(np.array([row]), cache.limit.kept_outputs)
    undefined = listing(name for name, values in outputs.items() if not np.isfinite(values).all()) or "g"
    cause = store.calls.errors.get(row, f"{undefined} is NaN or infinite there.")
    return ModelError(f"The model failed at {where}.\n{cause}\n{advice} {kept(store)}", inputs, cache.table())
