"""Tables whose columns have names: data frames, structured arrays and dicts."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aklearn.base.errors import InputError, listing


def columns_of(table: Any) -> dict[str, Any] | None:
    """Each column by its label, or each entry of one labelled row. ``None`` if there are no labels."""
    if isinstance(table, Mapping):
        labels = list(table)
    elif isinstance(table, np.ndarray | np.void):
        labels = list(table.dtype.names or ())
    else:
        found = getattr(table, "column_names", None) or getattr(table, "columns", getattr(table, "index", ()))
        labels = [] if callable(found) else list(found)
    if not any(isinstance(label, str) for label in labels):
        return None
    return {str(label): table[label] for label in labels}


def in_order(points: Any, names: Sequence[str]) -> Any:
    """The points with a column for each of ``names``, matched by label if they have labels."""
    if (columns := columns_of(points)) is None:
        return points
    if not columns.keys() & set(names) and not isinstance(points, Mapping):
        warnings.warn(f"The columns {listing(columns)} are read in the order {listing(names)}.", stacklevel=3)
        return points
    if missing := [name for name in names if name not in columns]:
        raise InputError(f"The points have no column {listing(missing)}. They have: {listing(columns)}.")
    try:
        return np.stack(np.broadcast_arrays(*(np.asarray(columns[name], dtype=float) for name in names)), axis=-1)
    except (TypeError, ValueError):
        raise InputError(f"The points need one column of numbers for each of {listing(names)}.") from None
