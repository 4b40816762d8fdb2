"""A Python function as the model."""

from __future__ import annotations

import errno
import functools
import inspect
import math
import os
import subprocess
import sys
import traceback
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil

from aklearn.base.errors import InputError, listing, suggestion
from aklearn.base.text import canonical
from aklearn.models.deadline import within_time
from aklearn.models.external.log_patterns import NO_LICENCE
from aklearn.models.external.operating_system import FROM_OUTSIDE
from aklearn.models.identity.fingerprint import fingerprint
from aklearn.models.identity.parts import OWN_SHARE_OF_FILE, Identity, Part, digest, file_digest
from aklearn.models.identity.reading import is_own, read_model
from aklearn.models.identity.shared_file import without_function
from aklearn.models.model import Blame, Model, Outcome, Workplace, was_edited
from aklearn.models.returned import as_output, by_output
from aklearn.models.usercode import FileFunction
from aklearn.models.watch import watched

if TYPE_CHECKING:  # workers load this module, and SciPy would slow their start
    from aklearn.base.arrays import Array
    from aklearn.inputs.formula import Formula
    from aklearn.inputs.space import InputSpace

_UNEDITED: set[str] = set()  # models that this process has loaded as they were; later edits do not reach it


class PythonModel(Model):
    """Called with a keyword per variable if ``by_keyword``, and with one array otherwise."""

    runnable = True
    coarse_name: str | None = None  # of the coarse model's function, where that stands in the same file
    # A job that an earlier release has left in a queue lacks these.
    _as_run: Mapping[str, Part] = {}
    _only_defining: Collection[str] = ()

    def __init__(
        self,
        function: Callable[..., Any],
        space: InputSpace,
        parameters: Mapping[str, Any],
        *,
        by_keyword: bool,
        vectorized: bool,
        optional: set[str],
        outputs: tuple[str, ...] | None = None,
        timeout: float | None = None,
        definitions: Mapping[str, Formula] | None = None,
    ) -> None:
        """``optional`` names the variables that the function may leave to the limit state.

        It gets those of the ``definitions`` that it has an argument without a default for.
        """
        super().__init__(outputs)
        self.function, self.vectorized, self.by_name = function, vectorized, by_keyword
        self.timeout, self._counts, self._home = timeout, space.counts, os.getpid()
        self._loaded: dict[Path, str | None] | None = None  # by path, the digests of the user's modules
        self._imported_later: list[Path] = []
        self.alias = getattr(function, "__name__", None)
        self.needed: set[str] = {"g"}  # the other outputs are kept if they are numbers, and let be if not
        self.variables = [name for name in list(space.slots)[space.ranged :] if name not in space.counts]
        self._seed = None  # its column, for a model of one array that takes it as a second argument
        if by_keyword:
            self.definitions = {k: formula for k, formula in (definitions or {}).items() if k in _required(function)}
            behind = set().union(*(formula.names for formula in self.definitions.values()))
            defining = {name for name in (*space.slots, *parameters) if canonical(name) in behind}
            offered = [*space.slots, *parameters, *self.definitions]
            wanted = _wanted(function, offered, optional | defining | set(parameters))
            self.variables, self._only_defining = [name for name in space.slots if name in wanted], defining - wanted
            self.parameters = {name: value for name, value in parameters.items() if name in wanted | defining}
            self.columns = space.layout.behind([*self.variables, *defining]) or None
            self.direct = set(space.layout.behind(self.variables))
        elif (signature := _signature(function)) is not None:
            if space.seed is not None and space.names[space.seed] in signature.parameters:
                self._seed, self.columns = space.seed, list(range(space.ranged, space.size))
            try:
                signature.bind(None, **{"seed": None} if self._seed else {})
            except TypeError:
                raise InputError(
                    f"With variables as a list the model gets one array, but it takes {signature}. "
                    "Give the variables as a dict to have it called by keyword."
                ) from None
        self._layout = space.layout.only([*self.variables, *self._only_defining])
        self._is_whole = not (space.ranged or space.fields or space.seed)

    def identity(self) -> Identity:
        read = read_model(self._code, self.parameters)
        if self.definitions:
            read.parts["a definition"] = Part.firm(sorted(map(repr, self.definitions.items())))
        if isinstance(file := self.function, FileFunction):
            read.parts["its file"] = Part.firm(file.source)
            if self.coarse_name is not None:
                read.finer[OWN_SHARE_OF_FILE] = Part.firm(without_function(file.source, self.coarse_name, file.name))
        return read

    def sources(self) -> tuple[str, dict[str, Path]]:
        code = self.function
        while isinstance(code, partial):
            code = code.func
        code = code if hasattr(code, "__name__") else type(code)
        path = vars(code).get("path") if isinstance(code, FileFunction) else None
        with suppress(TypeError, OSError):  # it is built in, or was typed at a prompt
            path = path or inspect.getsourcefile(code)
        return f"the Python function {code.__name__}", {Path(path).name: Path(path)} if path else {}

    @property
    def _code(self) -> Any:
        file = self.function
        return file.attribute(file.name) if isinstance(file, FileFunction) else file

    def version_1_fingerprint(self) -> str:
        return fingerprint(self.function, self.parameters)

    def __getstate__(self) -> dict[str, Any]:
        """Another process imports the user's modules anew, so it is told what they were when the first was sent off."""
        if self._loaded is None:
            read = read_model(self._code, {}, as_run=True)
            self._imported_later = read.imported_later
            self._loaded = {path: file_digest(path) for path in (*_own_modules(), *self._imported_later)}
            # What can change while it lives may be a log or a cache, unless its file may be newer than its import.
            is_edited = any(path.exists() and path.stat().st_mtime > _started() for path in self._loaded)
            self._as_run = {k: part for k, part in read.all_parts.items() if is_edited or not part.shape}
        return vars(self)

    def edited(self) -> str | None:
        if (
            self._loaded is None
            or os.getpid() == self._home
            or (key := digest((self._loaded, self._as_run))) in _UNEDITED
        ):
            return None
        try:
            code = self._code
        except InputError:  # the call will say so
            return None
        for path in (*_own_modules(), *self._imported_later):
            if self._loaded.get(path) and file_digest(path) not in (self._loaded[path], None):
                return was_edited(path)
        if differing := read_model(code, {}, as_run=True).changes(self._as_run)[0]:
            return (
                f"A worker has imported your code anew, and finds another {listing(differing)} than this session has, "
                "but one run is of one model. Reload the module or restart the session, and give values that you "
                "set after the import as parameters."
            )
        _UNEDITED.add(key)
        return None

    def default(self, parameter: str) -> float | None:
        arguments = signature.parameters if self.by_name and (signature := _signature(self.function)) else {}
        if parameter in arguments:
            return float(value) if isinstance(value := arguments[parameter].default, Real) else math.nan
        return math.nan if any(each.kind == each.VAR_KEYWORD for each in arguments.values()) else None

    def run(self, x: Array, workplace: Workplace) -> Outcome:
        if self.timeout is not None:
            return within_time(partial(self._watched, x), self.edited, self.timeout, workplace.token, len(x))
        return self._watched(x) if workplace.token else self._call(x)

    def _watched(self, x: Array) -> Outcome:
        if self.timeout is not None and (reason := self.edited()) is not None:  # in the process of its own
            return Outcome(error=reason, blame=Blame.PROBLEM)
        with watched() as watch:
            outcome = self._call(x)
        if watch.was_interrupted:
            return Outcome(error="The call was interrupted.", blame=Blame.INTERRUPTION)
        return replace(outcome, files=watch.files, reached=watch.reached) if watch.files or watch.reached else outcome

    def _arguments(self, x: Array) -> tuple[list[Any], dict[str, Any]]:
        """By position and by keyword. They are copies, since a model may write into them."""
        x = x.copy()
        named: dict[str, Any] = (
            self._layout.by_name(x, self.variables) if self.by_name or not self._is_whole else {"": x}
        )
        for name, formula in self.definitions.items():
            values = formula.entries({**self._layout.constants, **self._layout.by_name(x, formula.names)}, len(x))
            named[name] = values[:, 0].copy() if values.shape[1] == 1 else values.copy()
        named = named if self.by_name else {"": np.column_stack(list(named.values()))}
        named = named if self.vectorized else {k: v[0] if v.ndim > 1 else float(v[0]) for k, v in named.items()}
        for name in named.keys() & self._counts:
            named[name] = np.rint(named[name]).astype(int) if self.vectorized else round(named[name])
        for name, value in self.parameters.items():
            if name not in self._only_defining:
                named[name] = value.copy() if isinstance(value, np.ndarray) else value
        if self._seed:
            named["seed"] = x[:, self._seed].astype(int) if self.vectorized else round(x[0, self._seed])
        return [] if self.by_name else [named.pop("")], named

    def _call(self, x: Array) -> Outcome:
        positional, keywords = self._arguments(x)
        try:
            returned = self.function(*positional, **keywords)
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            text = f"{type(error).__name__}: {error} ({place.filename.rpartition(os.sep)[2]}, line {place.lineno})"
            return Outcome(error=text, blame=_blame(error, len(x)))
        if returned is None:
            return Outcome(error="The model returned None.", blame=Blame.WORKER if len(x) > 1 else Blame.POINT)
        outputs = {}
        for name, value in by_output(returned, is_g=bool({"g", self.alias} & self.needed)).items():
            try:
                outputs[name] = as_output(name, value, len(x), self.vectorized)
            except InputError as error:
                if canonical(name) in self.needed or (name == "g" and self.alias in self.needed):
                    return Outcome(error=str(error), blame=Blame.PROBLEM)
        return Outcome(outputs)


def share_file(fine: Model, coarse: Model) -> None:
    """Where both are functions of one file, an edit of the coarse one must not count against the fine one."""
    functions = [getattr(each, "function", None) for each in (fine, coarse)]
    paths = {vars(each)["path"] if isinstance(each, FileFunction) else id(each) for each in functions}
    if isinstance(fine, PythonModel) and isinstance(functions[1], FileFunction) and len(paths) == 1:
        fine.coarse_name = functions[1].name


@functools.cache
def _started() -> float:
    return psutil.Process().create_time()


def _own_modules() -> list[Path]:
    """Those imported by name. A script and a model's own file travel with the call."""
    names = [name for name in list(sys.modules) if is_own(name) and not name.startswith(("__", "aklearn_user_"))]
    return [Path(file) for name in names if isinstance(file := getattr(sys.modules.get(name), "__file__", None), str)]


def _blame(error: BaseException, n: int) -> Blame:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.ENOMEM):
        return Blame.MACHINE
    if NO_LICENCE.search(str(error)):
        return Blame.LICENCE
    if isinstance(error, subprocess.CalledProcessError) and error.returncode in FROM_OUTSIDE:
        return Blame.WORKER
    if _is_lost_connection(error):
        return Blame.CONNECTION
    return Blame.WORKER if n > 1 else Blame.POINT  # one bad point fails a whole block, and nothing says which it was


def _is_lost_connection(error: BaseException | None) -> bool:
    """Libraries wrap the system's error in their own."""
    seen = []
    while error is not None and error not in seen:
        seen.append(error)
        error = error.__cause__ or error.__context__
    return any(isinstance(each, ConnectionError) for each in seen)


def _required(function: Callable[..., Any]) -> set[str]:
    signature = _signature(function)
    return {name for name, each in (signature.parameters if signature else {}).items() if each.default is each.empty}


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def _wanted(function: Callable[..., Any], offered: list[str], optional: set[str]) -> set[str]:
    """The names in ``offered`` to call ``function`` with."""
    signature = _signature(function)
    if signature is None:
        return set(offered)
    arguments = signature.parameters.values()
    named = [a.name for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
    for a in arguments:
        if a.name in named and a.default is a.empty and a.name not in offered:
            raise InputError(
                f"The model's argument '{a.name}' is no variable or parameter. {suggestion(a.name, offered)}"
            )
    if any(a.kind == a.VAR_KEYWORD for a in arguments):
        return set(offered)
    if unused := [name for name in offered if name not in named and name not in optional]:
        raise InputError(f"The model has no argument for the variable {listing(unused)}. Add it, or drop the variable.")
    return set(named) & set(offered)
