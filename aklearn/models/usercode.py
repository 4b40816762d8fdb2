"""Functions in users' Python files, named as ``file.py:function``."""

from __future__ import annotations

import inspect
import io
import pickle
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from aklearn.base.bundled import bundled
from aklearn.base.errors import InputError, suggestion
from aklearn.base.text import MEGABYTE, decode, read_bytes
from aklearn.models.identity.fingerprint import fingerprint
from aklearn.models.identity.reading import is_own

_modules: dict[tuple[str, str], ModuleType] = {}
_neighbours: set[str] = set()


def _module(source: str, path: str, afresh: bool = False) -> ModuleType:
    if afresh or (source, path) not in _modules:
        _modules[source, path] = _imported(source, path)
    return _modules[source, path]


def _imported(source: str, path: str) -> ModuleType:
    module = ModuleType(f"aklearn_user_{fingerprint(source, path)}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses and pickle look a module up here
    # The neighbours of an earlier file may have been edited since, or be another folder's of the same name.
    while _neighbours:
        sys.modules.pop(_neighbours.pop(), None)
    folder, before, compiled = str(Path(path).parent), set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, folder)  # so that the file can import its neighbours
    sys.dont_write_bytecode = True  # a compiled file can hide an edit made within the same second
    try:
        exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        missing = (getattr(error, "name", None) or "").partition(".")[0] * isinstance(error, ImportError)
        remedy = "Install aklearn's extra [gpytorch]." if missing in ("torch", "gpytorch") else "Mend the file."
        raise InputError(f"Importing '{path}' failed with {type(error).__name__}: {error}. {remedy}") from None
    finally:
        sys.path.remove(folder)
        sys.dont_write_bytecode = compiled
        files = {name: getattr(sys.modules[name], "__file__", None) or "" for name in set(sys.modules) - before}
        _neighbours.update(name for name, file in files.items() if file.startswith(folder) and is_own(name))
    return module


def load_object(reference: str, folder: Path) -> Any:
    """Whatever ``file.py:name`` names."""
    file, _, name = reference.rpartition(":")
    path = (folder / file).resolve()
    defined = vars(_module(decode(read_bytes(path, "Python file", 16 * MEGABYTE)), str(path)))
    if name not in defined:
        raise InputError(f"'{path}' defines no '{name}'. {suggestion(name, (k for k in defined if k[0] != '_'))}")
    return defined[name]


@dataclass(frozen=True)
class FileFunction:
    """Carries its source, so it reaches workers that share no disk. Its path is no field: a folder may move."""

    source: str
    name: str

    @classmethod
    def load(cls, reference: str, folder: Path, afresh: bool = False) -> FileFunction:
        """``afresh`` runs the file again though it is unchanged, since what it imports or reads may not be."""
        file, _, name = reference.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(f"'{reference}' does not name a function. Write it as 'file.py:function'.")
        path = (folder / file).resolve()
        loaded = cls(decode(read_bytes(path, "Python file", 16 * MEGABYTE)), name)
        vars(loaded).update(path=str(path), __name__=name)
        module = _module(loaded.source, str(path), afresh)
        if not callable(loaded.attribute(name)):
            known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError(f"'{path}' has no function '{name}'. {suggestion(name, known)}")
        return loaded

    def attribute(self, name: str) -> Any:
        """Something that the file defines, or ``None``."""
        return getattr(_module(self.source, vars(self)["path"]), name, None)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.attribute(self.name))

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.attribute(self.name)(*args, **kwargs)


def named_function(given: Any, what: str, shipped: Mapping[str, str]) -> Any:
    """A callable as it is, the function in ``file.py:name``, or one of the ``shipped`` plug-ins by its name."""
    if callable(given):
        return given
    if isinstance(given, str) and (name := given.strip().lower()) in shipped:
        file, _, function = shipped[name].partition(":")
        return FileFunction.load(f"{bundled('plugins', '.py')[file]}:{function}", Path())
    if isinstance(given, str) and ".py:" in given:
        return FileFunction.load(given.strip(), Path())
    raise InputError(f"Unknown {what} {given!r}. {suggestion(str(given), shipped)} Give your own as file.py:name.")


def declared(function: Any, name: str) -> Any:
    """A constant that stands on the function, or else in its module, however it was loaded."""
    if isinstance(function, FileFunction):
        own = declared(function.attribute(function.name), name)
        return function.attribute(name) if own is None else own
    if (own := getattr(function, name, None)) is not None:
        return own
    if (
        inner := function.func if isinstance(function, partial) else getattr(function, "__wrapped__", None)
    ) is not None:
        return declared(inner, name)
    code = function if hasattr(function, "__globals__") else type(function).__call__
    return getattr(code, "__globals__", {}).get(name)


def _from_fresh_file(source: str, path: str, name: str) -> Any:
    return vars(_imported(source, path))[name]


class _Copier(cloudpickle.Pickler):
    """Takes the user's own code by value, wherever it stands. cloudpickle alone would only name what it can import.

    Classes are kept as they are, since loading one by value would rewrite the original.
    """

    def __init__(self, file: io.BytesIO, undo: ExitStack) -> None:
        super().__init__(file)
        self._undo, self.classes = undo, list[type]()

    def persistent_id(self, thing: Any) -> int | None:
        if not inspect.isclass(thing):
            return None
        self.classes.append(thing)
        return len(self.classes) - 1

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, FileFunction):
            return _from_fresh_file, (thing.source, vars(thing)["path"], thing.name)
        name = thing.__module__ if inspect.isfunction(thing) else None
        if name in sys.modules and is_own(name) and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self._undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return super().reducer_override(thing)


class _Loader(pickle.Unpickler):
    def __init__(self, data: bytes, classes: list[type]) -> None:
        super().__init__(io.BytesIO(data))
        self._classes = classes

    def persistent_load(self, index: int) -> type:
        return self._classes[index]


def fresh_copy(function: Any) -> Any:
    """One that shares no state with it: no attribute, closure or global of its file. ``None`` if there can be none."""
    try:
        with ExitStack() as undo:
            (copier := _Copier(file := io.BytesIO(), undo)).dump(function)
        return _Loader(file.getvalue(), copier.classes).load()
    except Exception:  # it holds an open file, a lock or the like
        return None
