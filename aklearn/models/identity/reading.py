"""Reading a Python model for its identity: its code, and all of the user's code and data that this leads to."""

from __future__ import annotations

import dataclasses
import functools
import importlib.util
import inspect
import os
import site
import sys
import sysconfig
from collections import defaultdict, deque
from collections.abc import Mapping
from enum import Enum
from numbers import Real
from pathlib import Path, PurePath
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from aklearn.models.identity.code import Code, read_code
from aklearn.models.identity.parts import Identity, Part, digest, file_digest
from aklearn.models.identity.values import has_no_effect, is_value, numbers_in

_LIBRARIES = map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))
INSTALLED = tuple(map(os.path.normcase, (*_LIBRARIES, *site.getsitepackages(), site.getusersitepackages())))
FILES = "files that it reads"
_OUTSIDE = {
    FILES: {"open", "load", "loadtxt", "genfromtxt", "read_csv", "read_excel", "read_text", "loadmat"},
    "programs that it starts": {"subprocess", "Popen", "system", "check_output", "check_call"},
    "environment variables": {"environ", "getenv"},
}
_MOST_THINGS, _DEEPEST = 200_000, 40


def read_model(function: Any, parameters: Mapping[str, Any], as_run: bool = False) -> Identity:
    """``as_run`` compares two processes. It goes by compiled code, and leaves out text, such as a folder's name."""
    reader = _Reader(as_run)
    reader.note("its code", function, reader)
    for name, value in parameters.items():
        if isinstance(value, Real):  # each call records those
            continue
        reader.parts[f"the parameter {name}"] = Part.firm(reader.described(value).whole)
    return reader.finish()


def is_own(module: str | None) -> bool:
    """Whether a module is the user's, as opposed to an installed one."""
    top = (module or "").partition(".")[0]
    if top in sys.stdlib_module_names or top == "aklearn":
        return False
    if module == "__main__":  # in a worker that is another module, but the functions from it are still the user's
        return True
    return not os.path.normcase(getattr(sys.modules.get(module or ""), "__file__", None) or "").startswith(INSTALLED)


@dataclasses.dataclass
class _Description:
    """Tokens in the order met. Within a container that can change, only code and fractions belong to the ``core``.

    ``finer`` holds the whole numbers in such a container, and the contents of a library's objects.
    """

    shape: list[Any] = dataclasses.field(default_factory=list)
    core: list[Any] = dataclasses.field(default_factory=list)
    whole: list[Any] = dataclasses.field(default_factory=list)
    finer: list[Any] = dataclasses.field(default_factory=list)

    def add(self, token: Any, core: bool = True) -> None:
        self.whole.append(token)
        if core:
            self.core.append(token)


class _Reader:
    """Each name that code reads, be it a global, a closure's variable or an attribute, becomes a part."""

    def __init__(self, as_run: bool) -> None:
        self._as_run = as_run
        self.parts: dict[str, Part] = {}
        self._finer: dict[str, Part] = {}
        self._opaque: dict[str, None] = {}
        self._named: dict[str, list[_Description]] = defaultdict(list)
        self._todo: deque[tuple[str, Any]] = deque()
        self._known: dict[tuple[str, int], Any] = {}
        self._modules: list[ModuleType] = []
        self._imported_later: list[Path] = []
        self._attributes: set[str] = set()
        self._written: set[str] = set()
        self._unseen: dict[str, None] = {}
        self._things, self._name = 0, ""

    def note(self, name: str, thing: Any, owner: Any) -> None:
        if (name, id(owner)) not in self._known:
            self._known[name, id(owner)] = owner  # held, so that its id is not used again
            self._todo.append((name, thing))

    def finish(self) -> Identity:
        while self._todo:
            self._name, thing = self._todo.popleft()
            self._named[self._name].append(self.described(thing))
            for module in () if self._todo else self._modules:
                for key in sorted(self._attributes & vars(module).keys()):
                    self.note(key, vars(module)[key], vars(module))
        for name, found in self._named.items():
            if not any(each.whole or each.shape for each in found):
                continue
            if name in self._written:
                self._unseen[f"{name}, which the model itself changes"] = None
                continue
            shape, core, whole, finer = (
                [token for each in found for token in getattr(each, key)] for key in vars(found[0])
            )
            self.parts[name] = (
                Part(digest(shape), digest(core) * bool(core), digest(whole)) if shape else Part.firm(whole)
            )
            if finer:
                self._finer[f"what {name} holds"] = Part(digest(shape), digest(finer), "")
        return Identity(self.parts, list(self._unseen), self._imported_later, self._finer, list(self._opaque))

    def described(self, thing: Any) -> _Description:
        made = _Description()
        self._add(made, thing, False, ())
        return made

    def _add(self, to: _Description, thing: Any, mutable: bool, within: tuple[int, ...]) -> None:
        self._things += 1
        if isinstance(thing, np.generic):
            thing = thing.item()
        if isinstance(thing, float | complex):
            return to.add(f"{thing:.11g}")  # one computed on import differs in its last digits between processors
        if isinstance(thing, bool | int | str | bytes | range | slice | Enum | None):
            if self._as_run and isinstance(thing, str | bytes):
                return None
            self._file(thing)
            to.finer += [thing] if mutable and isinstance(thing, int) else []
            return to.add(repr(thing), core=not mutable)
        if isinstance(thing, np.ndarray) and thing.dtype != object:
            to.shape.append("array")
            return to.add(_array(thing))
        if id(thing) in within:
            return None
        if self._things > _MOST_THINGS or len(within) > _DEEPEST:
            return self._unseen.setdefault(f"all of {self._name}")
        within = (*within, id(thing))
        inner, changeable = self._contents(to, thing)
        if changeable:
            to.shape.append((type(thing).__name__, len(inner)))
        for each in inner:
            self._add(to, each, mutable or changeable, within)
        return None

    def _contents(self, to: _Description, thing: Any) -> tuple[list[Any], bool]:
        """What ``thing`` holds, and whether that can change while it lives."""
        if isinstance(thing, Mapping):
            return [each for pair in sorted(thing.items(), key=lambda pair: str(pair[0])) for each in pair], True
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=repr), isinstance(thing, set)
        if isinstance(thing, tuple | list | deque | np.ndarray):
            return list(thing.flat if isinstance(thing, np.ndarray) else thing), not isinstance(thing, tuple)
        if isinstance(thing, PurePath):
            self._file(thing)
            return [[thing.name]], False  # the folder may move
        if isinstance(thing, functools.partial):
            for key, value in {"its bound arguments": thing.args, **thing.keywords}.items():
                self.note(key, value, thing)
            return [thing.func], False
        if inspect.ismethod(thing):
            return [thing.__func__, thing.__self__], False
        if isinstance(thing, property):
            return [thing.fget], False
        if isinstance(thing, FunctionType):
            return self._function(to, thing), False
        if isinstance(thing, ModuleType):
            self._modules += [thing] * (is_own(thing.__name__) and thing not in self._modules)
            return [], False
        if isinstance(thing, type):
            return self._class(to, thing), False
        return self._object(to, thing)

    def _function(self, to: _Description, function: FunctionType) -> list[Any]:
        cells = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            try:
                cells[name] = cell.cell_contents
            except ValueError:
                continue
        if not is_own(function.__globals__.get("__name__")):  # but it may wrap one of the user's
            to.add(function.__name__)
            return [each for each in cells.values() if isinstance(each, FunctionType) and is_own(each.__module__)]
        code = read_code(function.__code__, function.__globals__, self._as_run)
        to.add(digest(code.text))
        self._follow(code)
        for name, value in {**{k: function.__globals__.get(k) for k in sorted(code.globals)}, **cells}.items():
            if (name in cells or name in function.__globals__) and not name.startswith("__"):
                self.note(name, value, function if name in cells else function.__globals__)
        arguments = function.__code__.co_varnames[: function.__code__.co_argcount]
        defaults = dict(zip(reversed(arguments), reversed(function.__defaults__ or ()), strict=False))
        for name, value in {**defaults, **(function.__kwdefaults__ or {}), **vars(function)}.items():
            self.note(name, value, function)
        return []

    def _follow(self, code: Code) -> None:
        self._attributes |= code.attributes
        self._written |= code.written
        for what, names in _OUTSIDE.items():
            if names & (code.globals | code.attributes):
                self._unseen[what] = None
                self._opaque |= {} if what == FILES else {what: None}
        for name in sorted(code.imports):  # not run yet, perhaps, so its text must do
            try:
                origin = getattr(importlib.util.find_spec(name), "origin", None) or ""
            except (ImportError, ValueError):
                origin = ""
            if not os.path.normcase(origin).startswith((*INSTALLED, "built-in", "frozen")) and (
                found := file_digest(Path(origin))
            ):
                self.parts[f"the module {name}"] = Part.firm(found)
                self._imported_later.append(Path(origin))

    def _class(self, to: _Description, kind: type) -> list[Any]:
        to.add(kind.__name__)
        written = set(self._written)
        for base in (base for base in kind.__mro__ if is_own(base.__module__)):
            for key, value in vars(base).items():
                is_code = isinstance(value, FunctionType) and value.__code__.co_filename != "<string>"
                if key in ("__init__", "__post_init__") or not (is_code or not key.startswith(("__", "_abc_"))):
                    continue
                if not inspect.isdatadescriptor(value) or isinstance(value, property):
                    self.note(key, value, base)
            for key in ("__init__", "__post_init__"):
                if isinstance(made := vars(base).get(key), FunctionType) and made.__code__.co_filename != "<string>":
                    to.add(self.described(made).whole)
        self._written = written  # what a constructor assigns is a setting, not state
        return []

    def _object(self, to: _Description, thing: Any) -> tuple[list[Any], bool]:
        kind = type(thing)
        slots = [key for base in kind.__mro__ for key, v in vars(base).items() if inspect.ismemberdescriptor(v)]
        held = dict(getattr(thing, "__dict__", {}))
        if is_own(kind.__module__):
            cached = {key for key in held if isinstance(getattr(kind, key, None), functools.cached_property)}
            for key, value in {**{key: getattr(thing, key, None) for key in slots}, **held}.items():
                if key not in cached and not key.startswith("__"):
                    self.note(key, value, thing)
            self.note(f"the class {kind.__name__}", kind, kind)
            return [kind.__name__], False
        for key in ("pyfunc", "py_func", "__wrapped__", "__func__", "func"):  # NumPy, Numba, functools
            if callable(wrapped := held.get(key) or (getattr(thing, key, None) if key in slots else None)):
                return [wrapped], False
        if kind.__module__.startswith("scipy.sparse") and hasattr(thing, "tocoo"):
            return [thing.tocoo().data, *thing.tocoo().coords], False
        if kind.__module__.startswith("pandas") and hasattr(thing, "to_numpy"):
            return [thing.to_numpy()], False
        to.add(getattr(thing, "__name__", kind.__name__), core=callable(thing))
        if inspect.isroutine(thing) or isinstance(thing, np.ufunc):
            return [], False
        if is_value(thing):
            to.finer += [self._number(each) for each in numbers_in(thing)]
        else:
            self._unseen[unseen := f"all of {self._name} (a {kind.__name__})"] = None
            self._opaque |= {} if has_no_effect(thing) else {unseen: None}
        # Of a library's object, such as a table to interpolate in, the numbers that it shows are read.
        return [value for key, value in held.items() if _is_data(value) and not key.startswith("_")], True

    def _number(self, number: Any) -> Any:
        return number if isinstance(number, str) else self.described(number).whole

    def _file(self, name: Any) -> None:
        plausible = isinstance(name, PurePath) or (isinstance(name, str) and 2 < len(name) < 300 and "." in name)
        if plausible and (found := file_digest(Path(name))):
            self.parts[f"the file {Path(name).name}"] = Part.soft(found, outside=True)


def _is_data(value: Any) -> bool:
    if isinstance(value, tuple | list | dict):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float | np.ndarray)


def _array(array: Any) -> Any:
    """To seven digits, for the sake of other processors. In a large array what is all but zero counts as zero."""
    array = np.asarray(array)
    if array.dtype.kind == "f" and array.size:
        largest = np.abs(array[np.isfinite(array)]).max(initial=0.0)
        with np.errstate(all="ignore"):
            mantissa, exponent = np.frexp(np.where(np.abs(array) < 1e-13 * largest * (array.size > 64), 0.0, array))
            array = np.ldexp(np.round(mantissa * 2**24), exponent - 24) + 0.0
    return array.shape, digest(np.ascontiguousarray(array).tobytes())
