"""Where model calls run: here, on local workers, or on an executor."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import os
import pickle
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.models import job_folder
from aklearn.models.deadline import end_processes
from aklearn.models.external.processes import end_solvers, serve
from aklearn.models.model import Blame, Model, Outcome, Workplace
from aklearn.storage.calls import Note


@dataclass(eq=False)
class Task:
    """Physical points ``(n, d)`` for one run of the model, and how they have fared. It waits until ``due``."""

    x: Array
    notes: list[Note | None]
    fails: int = 0
    deaths: int = 0
    evictions: int = 0
    alone: bool = False
    due: float = 0.0


Ended = list[tuple[Task, Outcome | None]]
"""A task without an outcome never started, and costs nothing."""


class Runner:
    """Runs calls one after another in this process. ``width`` is how many a runner can work on at once.

    It is ``isolated`` if a worker's death takes only its own call along.
    """

    width, isolated = 1, True
    ends_calls_on_closing = False  # whether a call under way is then lost, though it might have ended a moment later
    fault: str | None = None  # why it can run nothing more

    def __init__(self, model: Model, folder: Path | None) -> None:
        self.model = model
        self.workplace = Workplace(uuid.uuid4().hex, None if folder is None else str(folder / "calls"))
        self.running: dict[Task, Any] = {}
        self.label: Callable[[Array], dict[str, float]] = lambda point: {}  # a point's inputs and parameters by name
        self.job_folders = False  # whether an outcome may have to wait to be recorded

    def order(self, task: Task) -> dict[str, Any]:
        """What a later run needs in order to record the task."""
        return {"inputs": list(map(self.label, task.x)), "notes": task.notes, "model": self.workplace.model}

    @property
    def has_room(self) -> bool:
        return not self.running

    def _workplace(self, task: Task) -> Workplace:
        return replace(self.workplace, note=task.notes[0]) if self.model.external else self.workplace

    def start(self, task: Task) -> None:
        self.running[task] = self.model.timed(task.x, self._workplace(task))

    def wait(self, seconds: float) -> None:
        """Until a call has ended, or for so long at most."""
        if not self.running:
            time.sleep(seconds)

    def ended(self) -> Ended:
        return [(task, self.running.pop(task)) for task in list(self.running)]

    def close(self) -> None:
        end_solvers(self.workplace.token)
        end_processes(self.workplace.token)


class ExecutorRunner(Runner):
    """Keeps ``width`` calls in flight on a ``concurrent.futures`` executor."""

    isolated = False

    def __init__(self, model: Model, folder: Path | None, executor: Any, width: int) -> None:
        from loky import wrap_non_picklable_objects

        super().__init__(model, folder)
        self.executor, self.width, self.ends_calls_on_closing = executor, width, not model.external
        # Lambdas and notebook functions cross to other processes by value.
        self.task = wrap_non_picklable_objects(model.timed, keep_wrapper=False)

    @property
    def has_room(self) -> bool:
        return len(self.running) < self.width

    def start(self, task: Task) -> None:
        run = [self.task]
        if self.job_folders and self.workplace.root and not self.model.external:  # a solver's own folder serves as well
            with contextlib.suppress(OSError):
                run = [
                    job_folder.run_in_folder,
                    self.task,
                    job_folder.new_job_folder(Path(self.workplace.root), "run", self.order(task)),
                ]
        try:
            self.running[task] = self.executor.submit(*run, task.x, self._workplace(task))
        except RuntimeError as error:
            raise InputError(f"The executor takes no more work ({error}). Give a working one.") from None

    def wait(self, seconds: float) -> None:
        super().wait(seconds)
        futures.wait(self.running.values(), timeout=seconds, return_when=futures.FIRST_COMPLETED)

    def ended(self) -> Ended:
        done = [task for task, future in self.running.items() if future.done()]
        return [(task, self._outcome(task, self.running.pop(task))) for task in done]

    def _outcome(self, task: Task, future: Any) -> Outcome | None:
        try:
            return future.result()
        except (futures.BrokenExecutor, futures.CancelledError, ConnectionError) as error:
            return Outcome(error=f"The worker died during the call ({type(error).__name__}).", blame=Blame.WORKER)
        except Exception as error:
            # loky gives the reason only in the traceback that it attaches.
            reason = (str(error.__cause__ or error).strip('"\n').splitlines() or [type(error).__name__])[-1]
            remedy = "It must be picklable, and the worker must have all that it imports."
            return Outcome(error=f"The model could not be sent to a worker ({reason}). {remedy}", blame=Blame.PROBLEM)

    def close(self) -> None:
        for future in self.running.values():
            future.cancel()
        super().close()


class LocalRunner(ExecutorRunner):
    """A thread per external solver. A Python function gets a pool per worker, since a death breaks a whole pool."""

    isolated = True

    def __init__(self, model: Model, folder: Path | None, workers: int) -> None:
        super().__init__(model, folder, None, workers)
        self._pools: dict[Any, Any] = {}  # each with its latest call

    def _new_pool(self) -> Any:
        import loky

        if self.model.external:
            return futures.ThreadPoolExecutor(1)
        return loky.ProcessPoolExecutor(1, initializer=serve, initargs=(os.getpid(),))

    def start(self, task: Task) -> None:
        for pool in [pool for pool, latest in self._pools.items() if latest.done() and latest.exception()]:
            del self._pools[pool]
            pool.shutdown(wait=False)
        idle = [pool for pool, latest in self._pools.items() if latest.done()]
        self.executor = idle[0] if idle else self._new_pool()
        try:
            super().start(task)
        except InputError:  # its worker died while idle
            self._pools.pop(self.executor, None)
            self.executor = self._new_pool()
            super().start(task)
        self._pools[self.executor] = self.running[task]

    def _outcome(self, task: Task, future: Any) -> Outcome | None:
        """loky reports any fault in sending a task as a ``PicklingError``. Some pass, so the task is sent once more."""
        is_unsent = isinstance(future.exception(), pickle.PicklingError) and not task.evictions
        return None if is_unsent else super()._outcome(task, future)

    def close(self) -> None:
        end_solvers(self.workplace.token)
        for pool in self._pools:
            pool.shutdown(wait=True, **({} if self.model.external else {"kill_workers": True}))
