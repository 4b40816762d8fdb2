"""From what a Python model returns to numbers."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from aklearn.base.errors import InputError
from aklearn.base.labelled import columns_of

if TYPE_CHECKING:  # workers load this module, and SciPy would slow their start
    from aklearn.base.arrays import Array


def by_output(returned: Any, is_g: bool) -> dict[str, Any]:
    """What it returned, by name: the entries of a dict or a record, or the columns of a table.

    Where the limit state ``is_g``, anything but a dict is g itself, unless it has a part of that name.
    """
    if isinstance(returned, Mapping):
        return {str(name): value for name, value in returned.items()}
    named = columns_of(returned)
    if named is None and dataclasses.is_dataclass(returned):
        named = vars(returned)
    elif named is None and callable(as_dict := getattr(returned, "_asdict", None)):
        named = as_dict()
    return {"g": returned} if named is None or (is_g and "g" not in named and _is_numeric(returned)) else named


def _is_numeric(value: Any) -> bool:
    try:
        _numbers(value)
    except (TypeError, ValueError, RuntimeError):
        return False
    return True


def as_output(name: str, value: Any, n: int, vectorized: bool) -> Array:
    """A column ``(n,)`` or vectors ``(n, k)``, with NaN for what is missing or masked."""
    try:
        numbers = _numbers(value)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            f"The model returned {str(value)[:60]} for '{name}', which is not a number. "
            "Return the margin g, at or below zero for failure, or a dict of numbers."
        ) from None
    if numbers.squeeze().ndim <= 1 and numbers.size == n:
        return numbers.reshape(n)
    if not vectorized and numbers.squeeze().ndim == 1:
        return numbers.reshape(1, -1) if numbers.size else np.full(1, np.nan)
    if vectorized and numbers.ndim == 2 and len(numbers) == n and numbers.size:
        return numbers
    wanted = f"shape ({n},) or ({n}, k), with a row per point" if vectorized else "a number or a flat vector"
    raise InputError(
        f"The model returned the wrong shape for '{name}': {numbers.shape}. "
        f"Return {wanted}, or a dict of such for several outputs."
    )


def _numbers(value: Any) -> Array:
    if hasattr(value, "detach"):  # a tensor
        value = value.detach().cpu().tolist()
    if value is None or value is np.ma.masked:
        return np.array(np.nan)
    if isinstance(value, list | tuple) and not all(type(each) is float for each in value):
        return np.array([_numbers(each) for each in value])
    numbers = np.asarray(value)
    if numbers.dtype.kind == "O":  # SymPy, decimals and fractions
        numbers = np.array([_number(each) for each in numbers.flat]).reshape(numbers.shape)
    if numbers.dtype.kind == "c":  # what Python makes of the root of a negative number
        numbers = np.where(numbers.imag == 0, numbers.real, np.nan)
    if numbers.dtype.kind not in "fiu":
        raise TypeError
    return np.where(np.ma.getmask(value), np.nan, numbers.astype(float))


def _number(value: Any) -> complex:
    if isinstance(value, str | bool):
        raise TypeError
    return np.nan if value is None or value is np.ma.masked else complex(value)
