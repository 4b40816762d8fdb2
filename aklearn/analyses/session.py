"""What every analysis that may call the model opens first: the runner, the run folder, and the calls left in it."""

from __future__ import annotations

import logging
import shutil
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from aklearn.analyses.settings import MOST_AT_ONCE
from aklearn.base.errors import StoreError, check_count, listing
from aklearn.evaluation.executors.choice import open_runner
from aklearn.evaluation.executors.local import Runner
from aklearn.evaluation.executors.slurm import SlurmRunner
from aklearn.evaluation.signals import held, interruptible
from aklearn.models import job_folder
from aklearn.models.external.command import CommandModel
from aklearn.models.external.orphans import orphans
from aklearn.problem.limit_state import LimitState
from aklearn.storage.store import Store


@contextmanager
def session(
    limit: LimitState,
    folder: Path | None,
    accept_changed_model: bool,
    executor: Any = None,
    workers: int = 1,
    batch: int = 1,
    open_store: Callable[[LimitState, Path | None, bool], Store] = Store,
) -> Iterator[tuple[Store, Runner]]:
    """The store and the runner, with the calls collected that an earlier run left under way."""
    check_count("workers", workers, most=MOST_AT_ONCE)
    with (
        interruptible(),
        closing(open_runner(limit.model, folder, executor, workers, batch)) as runner,
        closing(open_store(limit, folder, accept_changed_model)) as store,
    ):
        if store.provenance is not None:
            runner.workplace = replace(runner.workplace, model=store.provenance.key)
            if unseen := store.unseen:
                logging.getLogger("aklearn").warning(
                    f"Stored calls are reused ({len(store.calls):,}). A change would go unseen in: "
                    f"{listing(unseen, 6, '; ')}. --verify (verify=True) repeats one call to test that."
                )
        runner.label = lambda point: limit.space.labelled(point) | limit.valued
        if folder is not None:
            _collect(limit, folder, store)
        store.begin()
        try:
            yield store, runner
        finally:
            with suppress(StoreError):  # the run has said so already
                store.settle(again=True)


@contextmanager
def told_session(limit: LimitState, folder: Path, accept_changed_model: bool) -> Iterator[tuple[Store, None]]:
    """That of a model which the user runs, and which so has no runner."""
    with closing(Store(limit, folder, accept_changed_model)) as store:
        yield store, None


def _collect(limit: LimitState, folder: Path, store: Store) -> None:
    """The calls that an earlier run started and never recorded, once they have ended."""
    if isinstance(limit.model, CommandModel):
        for inputs, left, note in orphans(limit.model, folder / "calls", store.call_folders, store.call_keys):
            store.add_found([inputs], left, [note])
    job_folders = [
        each
        for kind in ("run", "job")
        for each in sorted(folder.glob(f"calls/{kind}-*"))
        if each.name not in store.call_folders
    ]
    orders = {
        each: order for each in job_folders if (order := job_folder.read_order(each)).get("model") in store.call_keys
    }
    with closing(SlurmRunner(limit.model, folder, None, 0)) as jobs:
        adopted = {}
        for each, order in orders.items():
            if (outcome := job_folder.read_outcome(each)) is not None:
                store.add_found(order["inputs"], outcome, order["notes"])
            elif each.name.startswith("job"):
                adopted[jobs.adopt(each)] = order
            else:
                shutil.rmtree(each, ignore_errors=True)
        if adopted:
            logging.getLogger("aklearn").warning(f"Waiting for {len(adopted)} jobs that an earlier run submitted.")
        while jobs.running:
            jobs.wait(1.0)
            with held():
                for task, outcome in jobs.ended():
                    if outcome is not None:
                        store.add_found(adopted[task]["inputs"], outcome, adopted[task]["notes"])


def forewarnings(
    limit: LimitState, retries: int, also_read: Collection[str] = (), more: Collection[str] = ()
) -> list[str]:
    """Issued at once, so that they are read before any call is paid for, and returned for the result."""
    found = [*limit.warnings(also_read), *more]
    if limit.model.retry_delay and not retries:
        found.append("retry_delay has no effect without --retries (retries=).")
    for warning in found:
        warnings.warn(warning, stacklevel=4)
    return found
