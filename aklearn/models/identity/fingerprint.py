"""Digests of options and limit states, and of models as format version 1 took them.

Stored folders hold these digests, so what goes into one must not change. Models now have an ``Identity``.
"""

from __future__ import annotations

import dataclasses
import dis
import functools
import hashlib
import inspect
import textwrap
from types import CodeType, FunctionType
from typing import Any

import numpy as np

NEWER = {"newer": True}  # marks an option that stored digests lack, and that counts only away from its default
_PLAIN = (bool, int, float, str, bytes, type(None), np.generic)
_CONSTANT = (*_PLAIN, tuple, np.ndarray)


@dataclasses.dataclass(frozen=True)
class Record:
    """Has the digest of a frozen dataclass of this name and these fields."""

    name: str
    fields: dict[str, Any]

    @classmethod
    def of(cls, thing: Any) -> Record:
        fields = [f for f in dataclasses.fields(thing) if f.metadata != NEWER or getattr(thing, f.name) != f.default]
        return cls(type(thing).__name__, {f.name: getattr(thing, f.name) for f in fields})


def fingerprint(*things: Any) -> str:
    return hashlib.sha256(repr(_describe(things, set())).encode(errors="replace")).hexdigest()[:20]


def _describe(thing: Any, seen: set[int]) -> Any:
    if isinstance(thing, _PLAIN):
        return thing
    if isinstance(thing, np.ndarray):
        return thing.tolist()
    if isinstance(thing, tuple | list):
        return [_describe(each, seen) for each in thing]
    if isinstance(thing, dict):
        return sorted((str(key), _describe(value, seen)) for key, value in thing.items())
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, _describe(thing.co_consts, seen)
    if id(thing) in seen:
        return None
    seen = seen | {id(thing)}
    if isinstance(thing, functools.partial):
        return _describe((thing.func, thing.args, thing.keywords), seen)
    if inspect.ismethod(thing):
        return _describe((thing.__func__, _settings(thing.__self__)), seen)
    if isinstance(thing, FunctionType):
        return _describe_function(thing, seen)
    if dataclasses.is_dataclass(thing) and type(thing).__dataclass_params__.frozen:  # type: ignore[union-attr]
        record = thing if isinstance(thing, Record) else Record.of(thing)
        return record.name, _describe(record.fields, seen)
    call = type(thing).__call__
    if isinstance(call, FunctionType):
        return type(thing).__name__, _describe((call, _settings(thing)), seen)
    return type(thing).__name__, getattr(thing, "__name__", None)


def _assigned(function: FunctionType, *operations: str) -> set[str]:
    return {step.argval for step in dis.get_instructions(function) if step.opname in operations}


def _settings(instance: Any) -> dict[str, Any]:
    """The constant attributes of an object: those that no method but the constructor assigns."""
    methods = [m for name, m in inspect.getmembers(type(instance), inspect.isfunction) if "init__" not in name]
    changing = set().union(*(_assigned(method, "STORE_ATTR") for method in methods))
    return {
        k: v for k, v in getattr(instance, "__dict__", {}).items() if k not in changing and isinstance(v, _CONSTANT)
    }


def _describe_function(function: FunctionType, seen: set[int]) -> Any:
    """Its code, and the constants and neighbouring functions that it reads. Mutable state is left out."""
    code: Any = function.__code__
    assigned = _assigned(function, "STORE_GLOBAL", "STORE_DEREF")
    outer = inspect.getclosurevars(function)
    read = {
        name: value
        for name, value in {**outer.globals, **outer.nonlocals}.items()
        if name not in assigned
        and (
            isinstance(value, _CONSTANT)
            or (isinstance(value, FunctionType) and value.__module__ == function.__module__)
        )
    }
    if function.__name__ != "<lambda>":  # source outlasts a Python upgrade; a lambda's source is its whole line
        try:
            code = textwrap.dedent(inspect.getsource(code))
        except OSError:
            code = function.__code__
    return _describe((code, function.__defaults__, function.__kwdefaults__, read), seen)
