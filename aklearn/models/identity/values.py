"""The contents of a library's objects that are plain values, such as a spline, a fitted regressor or an expression."""

from __future__ import annotations

import copyreg
from typing import Any

import numpy as np

# Other libraries' objects may hold a connection, a clock or a random state, which differ from run to run.
_OF_VALUES = (
    *("sympy", "symengine", "scipy.interpolate", "scipy.spatial", "scipy.stats", "scipy.signal", "numpy.polynomial"),
    *("sklearn", "decimal", "fractions", "pint", "shapely", "xarray", "types", "argparse"),
)
_OF_NO_EFFECT = ("logging", "threading", "_thread", "re", "typing", "itertools", "collections", "tqdm", "weakref")
_DEEPEST = 12


def _is_from(thing: Any, modules: tuple[str, ...]) -> bool:
    return (type(thing).__module__ + ".").startswith(tuple(f"{name}." for name in modules))


def is_value(thing: Any) -> bool:
    return _is_from(thing, _OF_VALUES) or isinstance(thing, np.poly1d)


def has_no_effect(thing: Any) -> bool:
    """Whether it is a tool, such as a logger or a lock, on which no output depends."""
    return _is_from(thing, _OF_NO_EFFECT) or _is_from(thing, ("numpy.random", "random"))


def numbers_in(thing: Any, depth: int = 0) -> list[Any]:
    """The numbers and arrays that pickling would store of it. An expression is given as its text."""
    if isinstance(thing, bool | int | float | complex | np.generic):
        return [thing]
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return [thing]
    if _is_from(thing, ("sympy", "symengine", "decimal", "fractions", "pint", "shapely")):
        return [str(thing)]
    if depth > _DEEPEST:
        return []
    if isinstance(thing, dict):
        inner = [thing[key] for key in sorted(thing, key=str)]
    elif isinstance(thing, tuple | list | np.ndarray):
        inner = list(thing)
    else:
        inner = _pickled(thing) if is_value(thing) else []
    return [number for each in inner for number in numbers_in(each, depth + 1)]


def _pickled(thing: Any) -> list[Any]:
    try:
        reduce: Any = copyreg.dispatch_table.get(type(thing))
        return list((reduce(thing) if reduce else thing.__reduce_ex__(2))[1:3])
    except Exception:  # a library may refuse in any way
        return [getattr(thing, "__dict__", {})]
