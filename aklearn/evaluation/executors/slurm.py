"""Each model call as a Slurm job, which outlives the run that started it.

It goes through sbatch and squeue themselves. submitit follows jobs through sacct, which needs an accounting
database, and neither it nor executorlib finds a killed run's jobs again.
"""

from __future__ import annotations

import contextlib
import logging
import os
import pickle
import re
import shlex
import shutil
import signal
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from aklearn.base.errors import InputError, storage_error
from aklearn.evaluation import signals
from aklearn.evaluation.executors.local import Ended, Runner, Task
from aklearn.models import job_folder
from aklearn.models.cluster import OUT_OF_MEMORY, ask, ended_by_cluster, has_failed, lacked_memory
from aklearn.models.model import Blame, Model, Outcome

_BY_CLUSTER = ("NODE_FAIL", "BOOT_FAIL", "PREEMPTED", "CANCELLED", "DEADLINE", "REVOKED")
_ENDED = (*_BY_CLUSTER, "COMPLETED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY")
_GONE = "GONE"  # Slurm forgets a job some minutes after its end
_OURS, _OURS_SHORT = ("--array", "--wait", "--wrap", "--clusters", "--test-only"), re.compile(r"-[HkOQsv]*[aWM]|:$")
_OURS_BY_ENVIRONMENT = ("SBATCH_ARRAY_INX", "SBATCH_WAIT", "SBATCH_CLUSTERS")
# What sbatch says when the same job may well be taken later, or has been taken after all.
_PASSING = re.compile(
    r"timed out|unable to contact|temporarily|zero bytes were|connection (?:refused|reset)|(?:Max|Grp)Submit", re.I
)
_POLL = (2.0, 30.0)  # seconds between queries: a tenth of the time waited so far, within these
_DISK_LAG = 70.0  # seconds by which a network disk may be late in showing a finished job's outcome


@dataclass(frozen=True)
class Slurm:
    """An ``executor`` that makes each call a job. ``options`` are sbatch's own, such as ``"-c 16 -t 4:00:00"``.

    The nodes need this Python environment and the run folder, on a shared disk.
    """

    options: str = ""

    def __post_init__(self) -> None:
        try:
            given = shlex.split(self.options)
        except (ValueError, AttributeError):
            raise InputError(
                f"Slurm takes sbatch's options as one text, with closed quotes, not {self.options!r}."
            ) from None
        for option in given:
            name = option.partition("=")[0]  # sbatch takes a long option by its first letters, and short ones joined
            if (len(name) > 3 and any(each.startswith(name) for each in _OURS)) or _OURS_SHORT.match(option):
                raise InputError(f"aklearn submits and follows one job a call itself. Leave out {option}.")


class SlurmRunner(Runner):
    """``running`` holds each job's folder, whose name is the job's too. So no number has to be written down."""

    def __init__(self, model: Model, folder: Path | None, slurm: Slurm | None, width: int) -> None:
        """Without ``slurm`` it only follows the jobs that it is given to ``adopt``."""
        super().__init__(model, folder)
        self.width, self._options = width, shlex.split(slurm.options) if slurm else []
        # With --wrap first, sbatch also refuses a script among the options, which would run in place of the call.
        for name in filter(os.environ.get, _OURS_BY_ENVIRONMENT if slurm else ()):
            raise InputError(f"aklearn submits and follows one job a call itself, on this cluster. Unset {name}.")
        refusal = ask("sbatch", "--test-only", "--wrap=true", *self._options) if slurm else None
        if refusal and refusal.returncode and not _PASSING.search(refusal.stderr):
            raise InputError(f"Slurm refuses these options: {refusal.stderr.strip()}")
        self._lasting = folder is not None
        self._root = folder / "calls" if folder else Path(tempfile.mkdtemp(prefix="aklearn-jobs-", dir=Path.cwd()))
        self._states: dict[str, str] = {}
        self._over_at: dict[str, float] = {}
        self._asked = self._changed = time.monotonic()
        self._silent = False
        self._unconfirmed: set[Path] = set()  # jobs that sbatch did not say it had taken
        self._said: set[str] = set()

    @property
    def has_room(self) -> bool:
        return len(self.running) < self.width and not self._unconfirmed

    def adopt(self, folder: Path) -> Task:
        task = Task(np.empty((0, 0)), [])
        self.running[task], self._asked = folder, -np.inf
        return task

    def start(self, task: Task) -> None:
        from loky import wrap_non_picklable_objects

        try:
            folder = job_folder.new_job_folder(self._root, "job", self.order(task))
            with (folder / job_folder.TASK).open("wb") as file:
                pickle.dump([str(Path(each).absolute()) for each in sys.path], file)
                run = wrap_non_picklable_objects(self.model.timed, keep_wrapper=False)
                pickle.dump((run, task.x, self._workplace(task)), file)
        except OSError as error:
            raise storage_error(self._root, error) from None
        with signals.held():
            if refusal := self._submit(folder):
                shutil.rmtree(folder, ignore_errors=True)
                raise InputError(refusal)
            self.running[task], self._changed = folder, time.monotonic()

    def _submit(self, folder: Path) -> str | None:
        """Returns the message of a refusal that is final."""
        job = f"exec {shlex.join([sys.executable, '-m', job_folder.__name__, str(folder)])}"
        log = str(folder / job_folder.LOG).replace("%", "%%")
        own = f"--job-name=aklearn-{folder.name}", f"--output={log}", f"--error={log}", "--no-requeue"
        submitted = ask("sbatch", *self._options, *own, "--wrap", job)
        if not submitted.returncode:
            self._unconfirmed.discard(folder)
        elif not _PASSING.search(said := submitted.stderr.strip()):
            return f"Slurm refuses a job: {said}"
        else:
            self._unconfirmed.add(folder)
            if said not in self._said:
                logging.getLogger("aklearn").warning(f"Slurm has not confirmed a job, so aklearn tries again: {said}")
            self._said.add(said)
        return None

    def _query(self) -> None:
        """One query for all jobs. While the controller does not answer, nothing is concluded."""
        self._asked = time.monotonic()
        answer = ask("squeue", "--me", "--all", "--noheader", "--states=all", "--format=%T %j")
        if answer.returncode and not self._silent:
            logging.getLogger("aklearn").warning(f"Slurm does not answer, so aklearn waits: {answer.stderr.strip()}")
        self._silent = bool(answer.returncode)
        if self._silent:
            return
        jobs = [line.partition(" ")[::2] for line in answer.stdout.splitlines()]
        # Of a job that was taken twice, only the first to start makes the call, and the other ends at once.
        listed = {
            name: state for state, name in sorted(jobs, key=lambda job: (job[0] not in _ENDED, job[0] != "FAILED"))
        }
        self._states = {each.name: listed.get(f"aklearn-{each.name}", _GONE) for each in self.running.values()}
        for folder in sorted(self._unconfirmed):
            if self._states.get(folder.name) != _GONE or (folder / job_folder.STARTED).exists():
                self._unconfirmed.discard(folder)
                continue
            with signals.held():
                if refusal := self._submit(folder):
                    self._unconfirmed.discard(folder)
                    self._states[folder.name], self.fault = "CANCELLED", refusal
                else:
                    del self._states[folder.name]

    def _outcome(self, folder: Path) -> Outcome | None:
        """That of a failed call is held back until its job is over, since only then does Slurm say why."""
        is_over, outcome = self._states.get(folder.name) in (*_ENDED, _GONE), job_folder.read_outcome(folder)
        return outcome if outcome and (is_over or not has_failed(outcome)) else None

    def wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end and not any(map(self._outcome, self.running.values())):
            pause = float(np.clip((now - self._changed) / 10, *_POLL))
            if self.running and now > self._asked + pause:
                return self._query()
            time.sleep(min(pause / 20, end - now))
        return None

    def ended(self) -> Ended:
        found: Ended = []
        for task, folder in list(self.running.items()):
            state, outcome = self._states.get(folder.name), self._outcome(folder)
            if outcome is None and state not in (*_ENDED, _GONE):
                continue
            late = time.monotonic() - self._over_at.setdefault(folder.name, time.monotonic())
            if outcome is None and state in ("COMPLETED", _GONE) and late < _DISK_LAG:
                continue
            found.append((task, outcome or self._without_outcome(folder, str(state))))
            del self.running[task]
            self._unconfirmed.discard(folder)
            self._changed = time.monotonic()
        return found

    def _without_outcome(self, folder: Path, state: str) -> Outcome | None:
        log = job_folder.read_log(folder)
        said = "".join(f"\n  | {line}" for line in log.split("\n")[-12:] if line)
        if not (folder / job_folder.STARTED).exists():
            if state not in (*_BY_CLUSTER, _GONE):
                needs = f"The nodes need this Python and '{self._root}'."
                began = f"A job ended as {state} before its call began. {needs}{said}\n"
                self.fault = log.rpartition("\n")[2] if "one run is of one model" in log else began
            shutil.rmtree(folder, ignore_errors=True)
            return None
        if state == "TIMEOUT" or (state == _GONE and "DUE TO TIME LIMIT" in log):
            outcome = Outcome(error=f"The job timed out at its time limit.\nIts folder is kept: {folder}")
        elif state == "OUT_OF_MEMORY" or lacked_memory(None, log):
            outcome = OUT_OF_MEMORY
        elif state in (*_BY_CLUSTER, _GONE):
            outcome = ended_by_cluster(state)
        else:
            outcome = Outcome(error=f"The job ended as {state}, without a result.{said}", blame=Blame.WORKER)
        return replace(outcome, folder=str(folder))

    def close(self) -> None:
        """Ctrl-C cancels the jobs. After a logout they go on, if there is a run folder to find them by."""
        if self.running and (not self._lasting or signals.latest() == signal.SIGINT):
            with contextlib.suppress(InputError):
                listed = ask("squeue", "--me", "--all", "--noheader", "--format=%i %j").stdout.splitlines()
                ours = {f"aklearn-{folder.name}" for folder in self.running.values()}
                if numbers := [line.split()[0] for line in listed if line.partition(" ")[2] in ours]:
                    ask("scancel", *numbers)
                for folder in self.running.values():  # what is cut off by an interruption is not counted
                    if job_folder.read_outcome(folder) is None:
                        (folder / job_folder.ORDER).unlink(missing_ok=True)
                        shutil.rmtree(folder, ignore_errors=True)
        elif self.running:
            logging.getLogger("aklearn").warning(f"{len(self.running)} jobs go on. Running this again collects them.")
        if not self._lasting:
            with contextlib.suppress(OSError):
                self._root.rmdir()
