"""A correlation matrix, from the forms in which people hold one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, check_number, listing


def as_matrix(given: Any, names: Sequence[str], named: bool) -> Any:
    """From a whole matrix, one with labels, or pairs such as ``["R", "S", 0.3]``.

    Variables that are not ``named`` by the user have no labels to match, so theirs go by position.
    """
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        rows = list(dict.fromkeys(name for row in given.values() for name in row))
        return _by_label(rows, list(given), [[given[j].get(i) for j in given] for i in rows], names)
    if hasattr(given, "columns"):
        columns = list(given.columns)
        rows = list(getattr(given, "index", columns))
        unlabelled = list(range(len(columns)))
        columns, rows = rows if columns == unlabelled else columns, columns if rows == unlabelled else rows
        if columns != unlabelled and (named or set(columns) & set(names)):
            return _by_label(rows, columns, np.asarray(given), names)
    if isinstance(given, list | tuple) and all(isinstance(row, list | tuple) for row in given):
        is_pairs = not given or any(isinstance(cell, str) for row in given for cell in row)
        return _from_pairs(given, names) if is_pairs else given
    return given


def _by_label(rows: list[Any], columns: list[Any], values: Any, names: Sequence[str]) -> Array:
    """A variable that is not labelled is independent of the others."""
    for label in (*columns, *rows):
        check_choice("variable in correlation", label, names)
    if sorted(rows) != sorted(columns) or len(set(rows)) < len(rows):
        raise InputError(
            f"The correlation's rows ({listing(rows)}) and columns ({listing(columns)}) must name the same variables, "
            "each once."
        )
    matrix = np.eye(len(names), dtype=object)
    matrix[np.ix_(*([names.index(label) for label in labels] for labels in (rows, columns)))] = values
    return matrix


def checked(given: Any, names: Sequence[str], named: bool, fields: Sequence[str] = ()) -> Array:
    """Over the ``names`` and then the ``fields``, which only pairs and labels can name."""
    d, names = len(names), [*names, *fields]
    try:
        matrix = np.array(as_matrix(given, names, named), dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"The correlation must be a {d} by {d} matrix of numbers.") from None
    if matrix.shape == (d, d):
        matrix = linalg.block_diag(matrix, np.eye(len(fields)))
    if matrix.shape != (len(names), len(names)):
        raise InputError(f"The correlation matrix has shape {matrix.shape}; {d} variables need ({d}, {d}).")
    faults = {
        "is not between -1 and 1": ~(np.abs(matrix) <= 1 + 1e-12),
        "must be 1": np.diag(np.abs(np.diag(matrix) - 1) > 1e-9),
        "differs from its mirror entry: the matrix must be symmetric": np.abs(matrix - matrix.T) > 1e-9,
    }
    for fault, where in faults.items():
        if where.any():
            i, j = np.argwhere(where)[0]
            raise InputError(f"The correlation of '{names[i]}' with '{names[j]}', {matrix[i, j]:g}, {fault}.")
    return matrix


def _from_pairs(rows: Sequence[Sequence[Any]], names: Sequence[str]) -> Array:
    matrix, seen = np.eye(len(names)), set()
    for row in rows:
        if len(row) != 3 or row[0] == row[1]:
            raise InputError(f'correlation: write a pair of variables as ["R", "S", 0.3], not {row}.')
        for name in row[:2]:
            check_choice("variable in correlation", name, names)
        i, j = sorted(names.index(name) for name in row[:2])
        if (i, j) in seen:
            raise InputError(f"The correlation of '{row[0]}' with '{row[1]}' is given twice. Keep one.")
        seen.add((i, j))
        matrix[i, j] = matrix[j, i] = check_number(f"The correlation of '{row[0]}' with '{row[1]}'", row[2])
    return matrix
