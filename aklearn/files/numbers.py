"""Test data and the points of a field, from tables as people save them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing, within
from aklearn.files.cells import Grid, Sheet, readings
from aklearn.files.doubts import doubts_about
from aklearn.files.number_formats import is_numeric, is_row_of_formats
from aklearn.files.table import Table, find_columns, find_header, read_rows, sheets_named
from aklearn.inputs.censoring import sides_of
from aklearn.inputs.field import MAX_POINTS
from aklearn.inputs.sample import Sample

Column = str | int
_ID = re.compile(
    r"|.*\bid|n?id|.*_id|(node|point|element|elem|cell)s?(\W?(id|no|nr|number|label))?|label|no|nr|number|index", re.I
)
_TITLES = 200  # lines that may stand above a table


@dataclass(frozen=True)
class Points:
    coordinates: Array
    ids: list[int] | None
    warnings: list[str]


def read_sample(
    path: Path, column: Column | None = None, sheet: Sheet = None, censored: Column | None = None
) -> Sample:
    """``censored`` is the column of the flags that say which values are only bounds."""
    with within(str(path)):
        grids, sides = list(readings(path, sheet)), None
        if column is None and censored is not None:
            raise InputError("censored names a column, so name that of the values too, with column.")
        if column is None:
            table, _, grid, places = _unnamed(grids, 1, "Say which to use, with column.", gaps=True)
            header = None
        else:
            grid, start, found = _located(grids, [column, *([] if censored is None else [censored])])
            table, places = read_rows(grid, start, {str(column): found[str(column)]}, 1, gaps=True), found[str(column)]
            header = grid.rows[start][0] or None
            if censored is not None:
                (j,), rows = found[str(censored)][:1], dict(grid.rows)
                flags = [rows[line][j] if j < len(rows[line]) else "" for line in table.lines]
                sides = sides_of(flags, table.places, str(grid.rows[start][1][j]))
        whole = next(each for each in grids if (each.part, each.delimiter) == (grid.part, grid.delimiter))
        doubts = [f"In '{path.name}': {each}" for each in doubts_about(whole, places, table.lines, header)]
    return Sample(table.x[:, 0], np.array(table.lines), f"'{path.name}'", table.gaps, sides, doubts)


def read_points(
    path: Path,
    columns: list[Column] | None = None,
    ids: Column | None = None,
    axes: int | None = None,
    sheet: Sheet = None,
) -> Points:
    """From ``columns``, or those called x, y and z, or else all. ``axes`` is how many there must be, if known."""
    with within(str(path)):
        grids = list(readings(path, sheet, MAX_POINTS + _TITLES))
        headers = (find_columns([str(c).lstrip("#% ") for c in row], "xyz") for g in grids for _, row in g.rows[:20])
        chosen: Sequence[Column] = columns or sorted([[], *map(list, headers)], key=len)[-1]
        remedy = "Name the coordinates x, y and z, or list them as columns, by name or by number from 0."
        if columns is None and len(chosen) < (axes or 1):
            table, header, grid, _ = _unnamed(grids, axes, remedy)
            first = table.x[:, 0]
            is_counted = table.x.shape[1] > 1 and _are_ids(first) and (not axes or _ID.fullmatch(header[0] or "?"))
            warning = f"The first column of '{path.name}' is read as a coordinate, but may hold ids. {remedy}"
            return Points(table.x, None, [warning] * bool(is_counted) + _hidden_points(path, grid, table))
        grid, start, found = _located(grids, chosen)
        table, header = read_rows(grid, start, found, len(found)), grid.rows[start][1]
        others = _other_numbers(grid, start, found, len(table.x))
        names = {j: str(header[j]).strip("#%. ") for j in others}
        numbers = next((each for j, each in others.items() if _ID.fullmatch(names[j]) and _are_ids(each)), None)
        if ids is not None:
            numbers = read_rows(*_located([grid], [ids]), 1).x[:, 0]
            if len(numbers) != len(table.x) or not _are_ids(numbers):
                raise InputError(f"The ids in column {ids!r} must be different whole numbers, one for each point.")
        dropped = [repr(names[j]) for j, each in others.items() if np.ptp(each) and not np.array_equal(each, numbers)]  # type: ignore[arg-type]
        warning = (
            f"Of '{path.name}', the field reads {listing(found)} as coordinates, and not the numbers under "
            f"{listing(dropped)}. List the coordinates as columns."
        )
        whole = None if numbers is None else numbers.astype(int).tolist()
        return Points(table.x, whole, [warning] * bool(dropped and columns is None) + _hidden_points(path, grid, table))


def _hidden_points(path: Path, grid: Grid, table: Table) -> list[str]:
    hidden = [f"its hidden sheet '{grid.part}'"] if grid.looks.is_hidden else []
    hidden += [f"the hidden row {line}" for line in table.lines if line in grid.looks.hidden_lines]
    return [*grid.doubts, *([f"The points of '{path.name}' include {listing(hidden, 5)}."] if hidden else [])]


def _are_ids(column: Array) -> bool:
    return bool(np.all((column == np.round(column)) & (column >= 0))) and len(np.unique(column)) == len(column)


def _other_numbers(grid: Grid, start: int, found: dict[str, list[int]], count: int) -> dict[int, Array]:
    """The other columns that have a number for each point."""
    others = {}
    for j in set(range(len(grid.rows[start][1]))).difference(*found.values()):
        try:
            others[j] = read_rows(grid, start, {**found, "": [j]}, len(found) + 1).x[:, -1]
        except InputError:
            continue
    return {j: each for j, each in sorted(others.items()) if len(each) == count}


def _located(grids: list[Grid], columns: Sequence[Column]) -> tuple[Grid, int, dict[str, list[int]]]:
    """The reading, the position of its header, and the place of each column."""
    names, numbers = [c for c in columns if isinstance(c, str)], [c for c in columns if isinstance(c, int)]
    grid, start, found = find_header(grids, names, [[]]) if names else (_by_position(grids), 0, {})
    width = len(grid.rows[start][1])
    for number in (number for number in numbers if not -width <= number < width):
        raise InputError(f"It has no column {number}: there are {width}, counted from 0.")
    return grid, start, {str(c): found[c] if isinstance(c, str) else [c % width] for c in columns}


def _body(grid: Grid) -> tuple[list[Any], list[tuple[int, list[Any]]]]:
    """The last line above the numbers, and the rows from there on."""
    rows = [(line, cells) for line, cells in grid.rows if any(cell != "" for cell in cells)]
    start = next((i for i, (_, cells) in enumerate(rows) if _is_numeric(cells)), len(rows))
    return rows[start - 1][1] if start else [], rows[start:]


def _by_position(grids: list[Grid]) -> Grid:
    """With one header line. Text is split at the first delimiter that all rows share; a comma may be a decimal mark."""
    bodies = [(grid.delimiter, *_body(grid), grid) for grid in grids]
    bodies = sorted((body for body in bodies if body[2]), key=lambda body: "\t;|, ".find(body[0]))
    if not bodies:
        raise InputError("It holds no numbers.")
    if not bodies[0][0] and len(bodies) > 1:
        raise _which_sheet(body[3] for body in bodies)
    split = [body for body in bodies if len(body[2][0][1]) > 1 and not (body[0] == "," and len(body[1]) == 1)]
    delimiter, header, rows, grid = (split or sorted(bodies, key=lambda body: len(body[2][0][1])))[0]
    if delimiter == "," and not header and all(re.fullmatch(r"-?\d+,\d+", ",".join(cells)) for _, cells in rows):
        raise InputError("Its commas may be decimal marks, or may part two columns. Give it a header line.")
    width = max(len(cells) for _, cells in rows) if not delimiter else len(rows[0][1])
    return replace(grid, rows=[(0, header if len(header) == width else [""] * width), *rows])


def _is_numeric(cells: list[str | float]) -> bool:
    return any(map(is_numeric, cells)) and not is_row_of_formats(cells) and not str(cells[0]).startswith("# ")


def _which_sheet(grids: Iterable[Grid]) -> InputError:
    return InputError(f"More than one sheet holds numbers: {sheets_named(grids)}. Say which to use, with sheet.")


def _unnamed(
    grids: list[Grid], width: int | None, remedy: str, gaps: bool = False
) -> tuple[Table, list[str], Grid, list[int]]:
    """All the numbers below any titles, with their header, their reading and their places in it.

    Just one way to split a text may give ``width`` columns.
    """
    found, widths, errors = [], set(), []
    for grid in grids:
        header, rows = _body(grid)
        if not rows:
            continue
        filled = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell != ""})
        # Under a header that says nothing, a column of numbers may be no coordinate but the rows' count.
        if len(filled) != (width or (1 if header else len(filled))):
            widths.add(len(filled))
            continue
        table = Grid([(0, [""] * (filled[-1] + 1)), *rows], grid.delimiter)
        try:
            read = read_rows(table, 0, {f"number {i + 1}": [i] for i in filled}, len(filled), gaps)
            found.append(
                (read, [str(header[i]).strip("#%. ") if i < len(header) else "" for i in filled], grid, filled)
            )
        except InputError as error:
            errors.append(error)
    if not found:
        if errors and not widths - {1}:
            raise errors[0]
        raise InputError(f"It has {max(widths)} columns of numbers. {remedy}" if widths else "It holds no numbers.")
    if not all(np.array_equal(each.x, found[0][0].x) for each, *_ in found):
        if not grids[0].delimiter:
            raise _which_sheet(each[2] for each in found)
        shapes = listing(sorted({f"{each.x.shape[1]}" for each, *_ in found}))
        raise InputError(f"It can be read in more than one way, with {shapes} columns. Give it a header line. {remedy}")
    return found[0]
