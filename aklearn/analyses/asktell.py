"""Ask and tell, for a solver that is run by hand or days later."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from aklearn.analyses.assess import posed_assessment
from aklearn.analyses.coarse import CoarseSessions
from aklearn.analyses.design import posed_design
from aklearn.analyses.driver import Analysis
from aklearn.analyses.life import posed_life
from aklearn.analyses.posed import Posed
from aklearn.analyses.progress import Reporter
from aklearn.analyses.result import Result
from aklearn.analyses.session import forewarnings
from aklearn.analyses.settings import Settings
from aklearn.analyses.sweep import posed_sweep
from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_count, listing, suggestion
from aklearn.evaluation.evaluator import Wanted
from aklearn.files.table import Table, entry_names, read_table
from aklearn.inputs.space import InputSpace
from aklearn.methods.base import KRIGING_REACH, Method, is_beyond_kriging
from aklearn.methods.objections import objections
from aklearn.problem.problem import Problem, analysed_limit_of
from aklearn.storage.store import Store
from aklearn.storage.told import record_told


class AskTell:
    """An analysis whose model you run yourself: ``ask`` for points, and ``tell`` their results.

    The arguments are those of :func:`estimate`, and the method must be an active one. With a ``store``, a later process
    can carry on. With ``beta`` it is an :func:`assess`, and the result is an assessment.

    >>> import aklearn as ak
    >>> job = ak.AskTell(ak.Problem(None, {"x": ak.Normal(0, 1)}), budget=30)
    >>> while points := job.ask(4):
    ...     _ = job.tell(points, [3 - point["x"] for point in points])
    >>> round(job.result().beta, 1)
    3.0
    """

    def __init__(
        self,
        problem: Problem,
        method: str | Method = "auto",
        *,
        budget: int | None = None,
        tol: float = 0.05,
        seed: int | None = 0,
        store: str | os.PathLike[str] | None = None,
        on_failure: str = "unknown",
        accept_changed_model: bool = False,
        beta: float | Mapping[Any, float] | None = None,
    ) -> None:
        options = {"budget": budget, "tol": tol, "seed": seed, "store": store, "on_failure": on_failure}
        limit = analysed_limit_of(problem)
        posed = Posed(problem, limit) if beta is None else posed_assessment(problem, limit, beta, False)
        self._pose(posed, method, accept_changed_model=accept_changed_model, **options)

    @classmethod
    def sweep(
        cls,
        problem: Problem,
        over: Mapping[str, tuple[float, float]] | str,
        method: str | Method = "auto",
        *,
        points: int | Collection[float] = 21,
        log: bool = False,
        limit_states: bool = True,
        **options: Any,
    ) -> AskTell:
        """A :func:`sweep` by ask and tell. Each point has a value of the parameter too, and the result is a curve."""
        return cls._of(posed_sweep(problem, over, points, log, limit_states, options), method, options)

    @classmethod
    def design(
        cls,
        problem: Problem,
        over: Mapping[str, tuple[float, float]] | None = None,
        method: str | Method = "auto",
        *,
        beta: float | Mapping[str, float] | None = None,
        cost: str | Callable[..., float] | None = None,
        constraints: Sequence[str | Callable[..., Any]] = (),
        choices: Mapping[str, Collection[float]] | None = None,
        **options: Any,
    ) -> AskTell:
        """A :func:`design` by ask and tell. Each point has values of the parameters too, and the result is a design."""
        return cls._of(posed_design(problem, over, beta, cost, constraints, choices, options), method, options)

    @classmethod
    def service_life(
        cls,
        problem: Problem,
        time: str | None = None,
        method: str | Method = "auto",
        *,
        system_only: bool = True,
        **options: Any,
    ) -> AskTell:
        """A :func:`service_life` by ask and tell, with its arguments. Each point has an age too."""
        given = {key: options.pop(key, None) for key in ("years", "renewed", "survived", "beta", "annual_beta")}
        return cls._of(posed_life(problem, {"time": time, **given}, system_only, options), method, options)

    @classmethod
    def _of(cls, posed: Posed, method: str | Method, options: Mapping[str, Any]) -> AskTell:
        job, defaults = cls.__new__(cls), dict(AskTell.__init__.__kwdefaults__ or {})
        del defaults["beta"]
        for name in options.keys() - defaults.keys():
            raise TypeError(f"Ask and tell has no option '{name}'. {suggestion(name, defaults)}")
        job._pose(posed, method, **defaults | dict(options))
        return job

    def _pose(self, posed: Posed, method: str | Method, **options: Any) -> None:
        o = SimpleNamespace(**options)
        self._posed, self._limit = posed, posed.limit
        self._settings = Settings.checked(posed.method(method), o.budget, o.tol, o.seed, 1, o.on_failure)
        self._settings.require_active()
        self._folder, self._accept = None if o.store is None else Path(o.store), o.accept_changed_model
        doubts = [*objections(self._settings.method, self._limit), *posed.warnings]
        self._warnings = forewarnings(self._limit, 1, posed.also_read, doubts)
        self._memory = Store(self._limit)
        self._coarse = CoarseSessions(self._limit, self._settings.method, self._folder)
        self._finished: Result | None = None

    @contextmanager
    def _open(self) -> Iterator[Store]:
        """The folder is locked only while it is in use, since days may pass in between."""
        with closing(self._memory if self._folder is None else Store(self._limit, self._folder, self._accept)) as store:
            yield store

    def _analysed(self, store: Store, batch: int = 1, asking: bool = False) -> Result:
        """aklearn calls a coarse model itself, also here."""
        settings = replace(self._settings, batch=batch)
        with self._coarse.opened() as coarse:
            return Analysis(self._posed, settings, store, None, Reporter(), self._warnings, coarse=coarse).run(asking)

    def ask(self, n: int = 1, *, again: bool = True) -> list[dict[str, float]]:
        """Up to ``n`` points to evaluate; none once the analysis has ended.

        Points asked for earlier and not yet told come first. With ``again=False`` all are new.
        """
        check_count("The number of points", n)
        if is_beyond_kriging(self._limit) and self._settings.method.name == "auto":
            raise InputError(f"Ask and tell needs a surrogate, which auto builds up to {KRIGING_REACH} variables only.")
        with self._open() as store:
            points = [x for x, _ in store.asked.values()][: n * again]
            while len(points) < n and not (self._finished and self._finished.n_calls == len(store.calls)):
                missing = n - len(points)
                try:
                    self._finished = self._analysed(store, missing, asking=True)
                except Wanted as wanted:
                    store.ask(wanted.x[:missing], wanted.notes[:missing])
                    points += list(wanted.x[:missing])
        return [_handed_out(self._limit.space, point) for point in points]

    def tell(self, points: Any, results: Any = None) -> int:
        """Record runs, asked for or not, and return how many were new. NaN or ``None`` marks a failed run.

        Give ``points`` (dicts or rows) with their ``results`` (g, or dicts of outputs), or a single table with a
        column per variable and per output or g: a CSV, TSV or xlsx file, a dict of columns or a data frame. A vector
        is ``(n, k)``, or the columns ``stress[0]``, ``stress[1]`` and so on. A run whose column for a parameter holds
        another value is kept under that value.
        """
        limit, names = self._limit, tuple(self._limit.space.names)
        needed = limit.told_outputs
        bare = "result" if "g" in names else "g"
        wanted = limit.told_columns(bare)
        parameters = [name for name, value in limit.parameters.items() if isinstance(value, Real) and name != bare]
        optional = [*parameters, *(name for name in limit.perhaps_needed if name != limit.model.alias)]
        if isinstance(points, str | os.PathLike):
            table = read_table(Path(points), names, wanted, optional)
        else:
            table = _table(points, results, names, wanted, optional)
        outputs = {name: column for name, column in table.outputs.items() if name not in parameters}
        values = {name: table.outputs[name] for name in parameters if name in table.outputs}
        if not (needed and set(needed) <= outputs.keys()):
            outputs = {limit.told_g: outputs[bare]}
        with self._open() as store:
            return record_told(store, limit, table.x, outputs, table.places, values)

    def result(self) -> Any:
        """The :class:`Result` from the runs told so far, or the assessment, the curve, the design or the life."""
        with self._open() as store:
            is_current = self._finished and self._finished.n_calls == len(store.calls)
            return self._posed.answer(self._finished if self._finished and is_current else self._analysed(store))


def _handed_out(space: InputSpace, point: Array) -> dict[str, float]:
    """A field comes as its terms, by which the point is known again, and as its values, which the solver needs."""
    fields = space.layout.by_name(point[None], space.fields)
    values = {f"{name}[{i}]": each for name, row in fields.items() for i, each in enumerate(row[0].tolist())}
    inputs = space.labelled(point)
    return inputs | {name: round(inputs[name]) for name in space.counts} | values


def _columns(rows: Any, names: tuple[str, ...]) -> dict[str, Any]:
    if hasattr(rows, "keys"):
        return {name: np.atleast_1d(column) for name, column in rows.items()}
    keys = next((row.keys() for row in rows if isinstance(row, Mapping)), None)
    if keys is not None:
        return {key: [row and row[key] for row in rows] for key in keys}
    if len(names) == 1:
        return {names[0]: list(rows)}
    return dict(zip(names, np.array(rows, dtype=float).reshape(len(rows), len(names)).T, strict=True))


def _numbers(name: str, column: Any) -> Array:
    """``(n,)`` or ``(n, k)``. A failed run among vectors may be one NaN or ``None``."""
    rows = [np.array(row, dtype=float).ravel() for row in column]
    sizes = list(dict.fromkeys(len(row) for row in rows if not np.isnan(row).all())) or [1]
    if len(sizes) > 1:
        raise InputError(
            f"'{name}' has length {sizes[0]} in one run and {sizes[1]} in another. Tell that one as failed."
        )
    numbers = np.reshape([row if len(row) == sizes[0] else np.full(sizes[0], np.nan) for row in rows], (-1, sizes[0]))
    return numbers if sizes[0] > 1 else numbers[:, 0]


def _table(points: Any, results: Any, names: tuple[str, ...], wanted: list[list[str]], optional: list[str]) -> Table:
    try:
        columns = _columns(points, names)
        if results is not None:
            columns |= _columns([results] if np.isscalar(results) else results, (wanted[-1][0],))
        for name in {name for each in wanted for name in each} - columns.keys():
            if set(entries := entry_names(name, columns)) <= columns.keys():
                columns[name] = np.column_stack([columns[entry] for entry in entries])
        outputs = next((each for each in wanted if set(each) <= set(columns)), wanted[0])
        if missing := [name for name in (*names, *outputs) if name not in columns]:
            raise InputError(f"tell got no values for {listing(missing)}. Give one per variable, and per output or g.")
        x = np.column_stack([_numbers(name, columns[name]) for name in names])
        found = {name: _numbers(name, columns[name]) for name in (*outputs, *optional) if name in columns}
        if x.shape[1] != len(names) or any(len(each) != len(x) for each in found.values()):
            raise ValueError
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"tell needs numbers: for each point, one per variable ({listing(names)}) and a result."
        ) from None
    return Table(x, found, range(1, len(x) + 1), unit="row")
