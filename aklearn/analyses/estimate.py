"""The main entry point."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from aklearn.analyses.coarse import CoarseSessions
from aklearn.analyses.driver import Analysis
from aklearn.analyses.pinning import pinned
from aklearn.analyses.posed import Posed
from aklearn.analyses.progress import reporter
from aklearn.analyses.result import Progress, Result
from aklearn.analyses.session import forewarnings, session, told_session
from aklearn.analyses.settings import Settings
from aklearn.base.errors import InputError, suggestion
from aklearn.evaluation.executors.local import Runner
from aklearn.explain.source import Source
from aklearn.methods import as_method
from aklearn.methods.active import ActiveMethod
from aklearn.methods.auto import Auto
from aklearn.methods.base import Method
from aklearn.methods.objections import objections
from aklearn.problem.limit_state import LimitState
from aklearn.problem.problem import Problem, analysed_limit_of, limit_of
from aklearn.storage import corrections
from aklearn.storage.results import read_result
from aklearn.storage.store import Store
from aklearn.storage.tables import stored_calls
from aklearn.surrogates.choice import load_surrogate, users_part


def estimate(
    problem: Problem,
    method: str | Method | Callable[..., Any] = "auto",
    *,
    budget: int | None = None,
    tol: float = 0.05,
    seed: int | None = 0,
    batch: int = 1,
    workers: int = 1,
    executor: Any = None,
    keep_busy: bool = False,
    store: str | os.PathLike[str] | None = None,
    on_failure: str = "stop",
    retries: int = 0,
    accept_changed_model: bool = False,
    verify: bool = False,
    progress: bool | Callable[[Progress], None] = False,
) -> Result:
    """Estimate the probability of failure, which is that of g <= 0.

    Args:
        problem: What to analyse.
        method: A method's name, or an object with its options, such as ``ak.Subset(n=2000)``. Or a generator of
            your own, also as ``"file.py:name"``.
        budget: The most model calls, those already in ``store`` included. Running out gives a result, not an error. The
            default is 400 for active methods, 2,000 for ``rasa`` and ``ak-ss``, and 100,000 for the rest.
        tol: The wanted relative half-width of the 95 % interval.
        seed: The same seed gives the same result, and ``None`` draws one. No global random state is read or changed.
        batch: The points that an active method proposes at a time. It proposes at least one for each worker.
        workers: The calls to run at once, on this machine or as Slurm jobs.
        executor: Where else to run the calls: an executor of ``concurrent.futures``, a Dask client, the address of a
            Dask scheduler, or :class:`Slurm`.
        keep_busy: Start a call as soon as a worker is free. The result then depends on the order in which calls end.
        store: A run folder, which keeps every call. A later analysis resumes from it.
        on_failure: What a failed call means: ``"stop"`` raises :class:`ModelError`, and the others are ``"failure"``,
            ``"safe"`` and ``"unknown"``.
        retries: How often to repeat a failed call first.
        accept_changed_model: Reuse the calls in ``store`` although the model has changed.
        verify: Repeat one stored call first, to test that the model is still the same.
        progress: ``True`` for a line on standard error, or a function. Its argument has ``n_calls``, ``pf`` and
            ``interval``.

    >>> import aklearn as ak
    >>> problem = ak.Problem(lambda R, S: R - S, {"R": ak.Normal(10, 0.6), "S": ak.Normal(7, 0.8)})
    >>> result = ak.estimate(problem, budget=50)
    >>> round(result.beta, 1), result.converged
    (3.0, True)
    """
    given, posed = dict(locals()), Posed(problem, limit_for(problem, method, store))
    return analyse(posed, method, **{name: given[name] for name in _DEFAULTS})


def limit_for(problem: Problem, method: Any, store: str | os.PathLike[str] | None) -> LimitState:
    """The limit state to learn at the problem's own parameters, with the calls at other values if the method can."""
    is_runnable, method = limit_of(problem).model.runnable, as_method(method)
    # A user's surrogate counts on its columns.
    may_pin = is_runnable and isinstance(method, Auto) and users_part(load_surrogate(method.surrogate)) is None
    return pinned(problem, store) if may_pin else analysed_limit_of(problem)


_DEFAULTS = dict(estimate.__kwdefaults__ or {})


def analyse(posed: Posed, method: Any, **options: Any) -> Any:
    """Answers any question, with the options of ``estimate``. Without a model, it does so from the runs told so far."""
    for name in options.keys() - _DEFAULTS.keys():
        raise TypeError(f"There is no option '{name}'. {suggestion(name, _DEFAULTS)}")
    o, limit = SimpleNamespace(**_DEFAULTS | options), posed.limit
    settings = Settings.checked(posed.method(method), o.budget, o.tol, o.seed, o.batch, o.on_failure, o.retries)
    folder, active = None if o.store is None else Path(o.store).absolute(), isinstance(settings.method, ActiveMethod)
    opened: AbstractContextManager[tuple[Store, Runner | None]]
    if limit.model.runnable:
        opened = session(limit, folder, o.accept_changed_model, o.executor, o.workers, o.batch)
    elif folder is None or not folder.is_dir():
        raise InputError("This problem has no model to call. Give it one, or use ask and tell.")
    else:
        settings.require_active()
        opened = told_session(limit, folder, o.accept_changed_model)
    doubts = [*objections(settings.method, limit), *posed.warnings]
    if o.keep_busy and not active:
        doubts.append(f"--keep-busy (keep_busy=) has no effect on {settings.method.name}, which is no active method.")
    warnings = forewarnings(posed.shown, o.retries, posed.also_read, doubts)
    with (
        opened as (calls, runner),
        CoarseSessions(limit, settings.method, folder).opened(o.executor, o.workers, o.batch) as coarse,
        reporter(o.progress if runner else False, settings.budget, folder if runner else None) as report,
    ):
        keep_busy = o.keep_busy and active
        analysis = Analysis(posed, settings, calls, runner, report, warnings, keep_busy=keep_busy, coarse=coarse)
        if o.verify:
            analysis.evaluator.verify()
        return posed.answer(analysis.run())


def load_result(store: str | os.PathLike[str]) -> Result:
    """The latest result in a run folder."""
    return stored_result(Path(store), "result")


def stored_result(folder: Path, question: str) -> Result:
    content = read_result(folder, question)
    if content["stale"]:
        content["result"]["warnings"].append(
            "The folder has grown since this result. Run the analysis again to update it."
        )
    if "revision" not in content:
        content["result"]["warnings"] += corrections.of_result(content["result"]["setup"])
    calls = partial(stored_calls, folder, content)
    return Result._from_dict(
        content["result"], Source(calls, None, content["explanation"], tuple(content.get("why", ())))
    )
