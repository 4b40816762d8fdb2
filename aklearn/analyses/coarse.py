"""A coarse model in an analysis: its session, what it has cost, and how well it agreed with the fine one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.active.run import ActiveRun, Run
from aklearn.analyses.session import session
from aklearn.estimators.estimate import Estimate
from aklearn.evaluation.coarse import add_coarse
from aklearn.evaluation.evaluator import Evaluator
from aklearn.evaluation.executors.local import Runner
from aklearn.methods.base import Method
from aklearn.methods.coarse import uses_coarse
from aklearn.models.identity.parts import Identity
from aklearn.problem.limit_state import LimitState
from aklearn.storage.coarse import SUBFOLDER, CoarseStore, coarse_calls
from aklearn.storage.store import Store
from aklearn.surrogates.effort import Effort

_UNUSED = "The coarse model explains too little of the fine one, so the result does not rest on it."


class CoarseSession:
    """Of the coarse model that an analysis uses, if it uses any. One that is free needs nothing ``opened``."""

    def __init__(self, used: LimitState | None = None, opened: tuple[Store, Runner] | None = None) -> None:
        self._used, self._opened = used, opened
        self._unused: dict[str, Any] = {}

    @property
    def warnings(self) -> list[str]:
        return list(self._opened[0].warnings) if self._opened else []

    @property
    def key(self) -> list[Any]:
        """What must be the same for a finished analysis to be recalled."""
        return [self._used.cost, (self._used.model.identity() or Identity({})).key] if self._used else []

    def attach(self, fine: Evaluator, on_wait: Callable[[], None] = lambda: None) -> None:
        """Calls that the run folder holds stay spent, even if this analysis does not use them."""
        if self._used:
            add_coarse(fine, self._opened, on_wait=on_wait)
        count, cost = coarse_calls(fine.store.folder) if self._opened is None else (0, None)
        if count and (cost := (fine.limit.coarse and fine.limit.coarse.cost) or cost):
            fine.prepaid, self._unused = count * cost, {"n_calls": count, "cost": cost}

    def completed(self, estimate: Estimate, run: Run) -> Estimate:
        return estimate.with_details(coarse=self._unused) if self._unused else _with_agreement(estimate, run)


class CoarseSessions:
    """Opens them for one problem, with a journal in a subfolder. Without a ``folder``, the calls outlast each."""

    def __init__(self, limit: LimitState, method: Method, folder: Path | None) -> None:
        self._used = limit.coarse if uses_coarse(method, limit) else None
        self._folder = folder and folder.absolute() / SUBFOLDER
        self._memory = CoarseStore(self._used) if self._used and not folder else None

    @contextmanager
    def opened(self, executor: Any = None, workers: int = 1, batch: int = 1) -> Iterator[CoarseSession]:
        if self._used is None or not self._used.cost:
            yield CoarseSession(self._used)
            return
        with session(self._used, self._folder, False, executor, workers, batch, self._store) as opened:
            yield CoarseSession(self._used, opened)

    def _store(self, limit: LimitState, folder: Path | None, accept_changed_model: bool) -> Store:
        return self._memory or CoarseStore(limit, folder, accept_changed_model)


def identity_of(limit: LimitState) -> list[str]:
    """The words that tell its coarse model from another, if it has one that can be told."""
    identity = limit.coarse.model.identity() if limit.coarse else None
    return [identity.key, str(limit.coarse.cost)] if limit.coarse and identity else []


def _with_agreement(estimate: Estimate, run: Run) -> Estimate:
    """``details["coarse"]`` gets its calls, both models' g at the fine calls, and their correlation."""
    if (calls := run.evaluator.coarse) is None:
        return estimate
    failed = calls.cache.n_failed() if isinstance(calls, Evaluator) else calls.n_failed
    found: dict[str, Any] = {
        "n_calls": calls.n_paid if isinstance(calls, Evaluator) else calls.n_calls,
        "cost": calls.limit.cost,
        "failed_calls": failed,
    }
    data, ensemble = run.evaluator.data().take(run.evaluator.data().ok), estimate.ensemble
    if isinstance(run, ActiveRun) and run.coarse and len(data) > 2 and (rough := run.coarse(Effort.USUAL)):
        fine, coarse = calls.limit.system.margin(data.values.T), rough.value(data.u)
        correlation = np.corrcoef(fine, coarse)[0, 1] if np.ptp(fine) and np.ptp(coarse) else 0.0
        found |= {"correlation": correlation, "fine_g": fine, "coarse_g": coarse}
    is_unused = ensemble is not None and all(s.coarse_share(data.u[:1]) is None for s in ensemble.leaders)
    failures = f"The coarse model failed at {failed:,} points, which says nothing of the structure."
    estimate = estimate.ended(estimate.status, *[_UNUSED] * is_unused, *[failures] * bool(failed))
    return estimate.with_details(coarse=estimate.details.get("coarse", {}) | found)
