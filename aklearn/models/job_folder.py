"""A call's outcome in a folder of its own, where it outlives the run that waits for it.

``python -m aklearn.models.job_folder FOLDER`` makes the call that is described there, as a cluster's job.
"""

from __future__ import annotations

import json
import pickle
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aklearn.models import cluster
from aklearn.models.external.log_patterns import end_of
from aklearn.models.model import Blame, Outcome, Workplace

if TYPE_CHECKING:  # workers load this module, and SciPy would slow their start
    from aklearn.base.arrays import Array

ORDER, TASK, STARTED, OUTCOME, LOG = "order.json", "task.pickle", "started", "outcome.json", "job.log"
_SIGNAL_LAG = 1.0  # seconds by which a solver may hear that its job is ending sooner than this process does


def new_job_folder(root: Path, kind: str, order: dict[str, Any]) -> Path:
    """``order`` holds the ``inputs`` and ``notes`` of each point, and the key of the ``model``."""
    root.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=time.strftime(f"{kind}-%Y%m%d-%H%M%S-"), dir=root))
    (folder / ORDER).write_text(json.dumps(order), encoding="utf-8")
    return folder


def read_order(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / ORDER).read_bytes())
    except (OSError, ValueError):
        return {}


def _keep(folder: Path, outcome: Outcome) -> None:
    outputs = {name: column.tolist() for name, column in outcome.outputs.items()}
    (folder / "draft").write_text(json.dumps(asdict(outcome) | {"outputs": outputs, "blame": outcome.blame.name}))
    (folder / "draft").replace(folder / OUTCOME)


def read_log(folder: Path) -> str:
    return end_of(folder / LOG, 2000).strip()


def read_outcome(folder: Path) -> Outcome | None:
    try:
        kept = json.loads((folder / OUTCOME).read_bytes())
    except (OSError, ValueError):
        return None
    outputs = {name: np.array(column, dtype=float) for name, column in kept["outputs"].items()}
    outcome = Outcome(**kept | {"outputs": outputs, "blame": Blame[kept["blame"]]})
    return replace(
        cluster.OUT_OF_MEMORY if cluster.lacked_memory(outcome, read_log(folder)) else outcome, folder=str(folder)
    )


def run_in_folder(run: Callable[..., Outcome], folder: Path, x: Array, workplace: Workplace) -> Outcome:
    outcome = run(x, workplace)
    if outcome.blame == Blame.INTERRUPTION:
        return outcome
    try:
        _keep(folder, outcome)
    except OSError:  # the journal, on the same disk, will say what is wrong
        return outcome
    return replace(outcome, folder=str(folder))


class _Ended(BaseException):
    """The cluster is ending the job. It is no ``SystemExit``, which would be taken for the model's own."""


def _end(*_: object) -> None:
    raise _Ended


def _job(folder: Path) -> None:
    signal.signal(signal.SIGTERM, _end)
    with (folder / TASK).open("rb") as file:
        sys.path += pickle.load(file)
        run, x, workplace = pickle.load(file)
    if (reason := run.__self__.edited()) is not None:  # before the call begins, so that it costs none
        sys.exit(reason)
    (folder / STARTED).touch(exist_ok=False)  # a second start would be a call outside the budget
    outcome = run(x, replace(workplace, root=str(folder)))
    if outcome.blame == Blame.INTERRUPTION:
        raise _Ended
    time.sleep(_SIGNAL_LAG * (outcome.error is not None))
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _keep(
        folder, cluster.ended_by_cluster("PREEMPTED") if cluster.was_preempted(outcome, read_log(folder)) else outcome
    )


def main() -> None:
    try:
        _job(Path(sys.argv[1]).absolute())
    except _Ended:
        sys.exit(128 + signal.SIGTERM)


if __name__ == "__main__":
    main()
