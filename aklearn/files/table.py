"""Tables of model runs, read as people save them. What is really ambiguous is refused, with its line."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.base.text import canonical
from aklearn.files.cells import UNCOMPUTED, Grid, readings
from aklearn.files.number_formats import cell_number, decimal_mark, is_row_of_formats

_TITLES = 200  # lines that may stand above a header
_NO_RESULT = {"", "nan", "na", "n/a", "#n/a", "null", "none", "failed", "-", "—", "–", "#num!", "#div/0!", "#value!"}
_GAPS = {"na", "n/a", "#n/a", "null", "none", "-", "—", "–"}  # NaN is what a failed computation leaves
_SUMMARY = re.compile(
    r"(totals?|sum|mean|average|avg|median|std|st\.? ?dev|sd|cov|min(imum)?|max(imum)?|count)[.:]?", re.I
)
_SPOILT = re.compile(r"nan|n/?a|[-+]?inf(inity)?|#.+|.*\s\d+([.,]\d+)?", re.I)  # a value, and no unit


@dataclass(frozen=True)
class Table:
    """Inputs ``x (n, d)``, the outputs with NaN for a failed run, and the number of each row's line.

    ``gaps`` counts the rows that were left out because they say that a value is missing.
    """

    x: Array
    outputs: dict[str, Array]
    lines: Sequence[int]
    gaps: int = 0
    unit: str = "line"

    @property
    def places(self) -> list[str]:
        """What to call each row in a message."""
        return [f"{self.unit} {line}" for line in self.lines]


def _loose(name: Any) -> str:
    return re.sub(r"[\s_'\ufeff\u200b]", "", canonical(str(name))).casefold()


def find_columns(header: Sequence[Any], names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name matches: exactly or else loosely, as long as no other name would match too."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    wanted = set(names)
    for i, cell in enumerate(header):
        (exact.setdefault(cell, []) if cell in wanted else loose.setdefault(_loose(cell), [])).append(i)
    left = [_loose(name) for name in names if name not in exact]
    found = {name: exact.get(name) or loose.get(_loose(name), []) for name in names}
    return {
        name: columns for name, columns in found.items() if name in exact or (columns and left.count(_loose(name)) == 1)
    }


def entry_names(name: str, header: Iterable[Any]) -> list[str]:
    """``name[0]`` up to the last such entry in ``header``, or else the name alone."""
    entry = re.compile(re.escape(_loose(name)) + r"\[(\d{1,6})\]")
    found = [int(match[1]) for cell in header if (match := entry.fullmatch(_loose(cell)))]
    return [f"{name}[{i}]" for i in range(max(found) + 1)] if found else [name]


def read_table(
    path: Path, variables: Sequence[str], results: Sequence[Sequence[str]], optional: Sequence[str] = ()
) -> Table:
    """``results`` are the sets of result columns that would do, in order of preference.

    The ``optional`` columns that it has, under exactly those names, are among the outputs.
    """
    try:
        grid, start, found = find_header(readings(path), variables, results)
        header = grid.rows[start][1]
        more = {name: [header.index(name)] for name in optional if name in header and name not in found}
        return read_rows(grid, start, found | more, len(variables))
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def sheets_named(grids: Iterable[Grid]) -> str:
    return listing(f"'{grid.part}'" + (" (hidden)" if grid.looks.is_hidden else "") for grid in grids)


def find_header(
    grids: Iterable[Grid], variables: Sequence[str], results: Sequence[Sequence[str]]
) -> tuple[Grid, int, dict[str, list[int]]]:
    """The reading that has all the columns, the position of its header, and their places."""
    best = 0, 0, [*variables, *results[0]]
    hits: list[tuple[Grid, int, dict[str, list[int]]]] = []
    for grid in grids:
        if hits and grid.delimiter:
            break
        for index, (line, cells) in enumerate(_top_of(grid)):
            cells = [
                str(cell).lstrip("#% ") if i == 0 and cell not in variables else cell for i, cell in enumerate(cells)
            ]
            sets = ([*variables, *(entry for name in each for entry in entry_names(name, cells))] for each in results)
            options = [(names, find_columns(cells, names)) for names in sets]
            if whole := [found for names, found in options if len(found) == len(names)]:
                hits.append((grid, index, whole[0]))
                break
            names, found = options[0]
            best = max(best, (len(found), -line, [name for name in names if name not in found]))
    if len(hits) > 1:
        raise InputError(
            f"More than one sheet holds such a table: {sheets_named(grid for grid, _, _ in hits)}. "
            + ("Keep one, or save it as CSV." if results[0] else "Say which to use, with sheet.")
        )
    if not hits:
        advice = " It needs one per variable, and one per output or g." * bool(results[0])
        where = f"The header on line {-best[1]} lacks" if best[0] else "No header was found with"
        raise InputError(f"{where} the columns {listing(best[2])}.{advice}")
    return hits[0]


def _top_of(grid: Grid) -> list[tuple[int, list[Any]]]:
    """The rows among which the header is sought. Comments and empty lines do not count towards them."""
    filled = (i for i, (_, cells) in enumerate(grid.rows) if cells and not str(cells[0]).startswith("#"))
    return grid.rows[: next(itertools.islice(filled, _TITLES, None), None)]


def read_rows(grid: Grid, start: int, found: dict[str, list[int]], d: int, gaps: bool = False) -> Table:
    """The first ``d`` columns are inputs. With ``gaps``, a row that says NA or the like is left out."""
    header_line, header = grid.rows[start]
    for name, columns in found.items():
        if len(columns) > 1:
            raise InputError(f"Line {header_line} has {len(columns)} columns called '{name}'. Keep one.")
    names, rows, skipped = list(found), [], 0
    for position, (line, cells) in enumerate(grid.rows[start + 1 :]):
        picked = [cells[i] if i < len(cells) else "" for (i,) in found.values()]
        if gaps and str(picked[0]).casefold() in _GAPS:
            skipped += 1
            continue
        if position == 0 and is_row_of_formats(cells):
            continue
        units = position == 0 and all(isinstance(cell, str) and not re.match(r"[-+.,]*\d", cell) for cell in picked)
        if d == len(names) and any(cell != "" for cell in picked):  # a row astray would change a whole distribution
            units = units and not any(_SPOILT.fullmatch(str(cell)) for cell in picked)
            if not units and cells != header and (label := next(filter(_SUMMARY.fullmatch, map(str, cells)), None)):
                raise InputError(f"Line {line} is labelled '{label}', so it seems to sum up the others. Remove it.")
        comment = bool(cells) and str(cells[0]).startswith("#") and not any(map(str, picked[1:]))
        if units or comment or cells == header or all(cell == "" for cell in picked):
            continue
        if any(cell != "" for cell in cells[len(header) :]) and grid.delimiter:
            raise InputError(
                f"Line {line} has more cells than the header. With decimal commas, separate by semicolons."
            )
        if any("\n" in str(cell) and str(cell).count(grid.delimiter) >= d for cell in cells) and grid.delimiter:
            raise InputError(f"Line {line} opens a quote that takes in the rows below. Close it.")
        rows.append((line, picked))
    if not rows:
        raise InputError(f"There are no rows under the header on line {header_line}.")
    decimal = decimal_mark([cell for _, picked in rows for cell in picked if isinstance(cell, str)], grid.delimiter)
    values = np.empty((len(rows), len(names)))
    for i, (line, picked) in enumerate(rows):
        for j, cell in enumerate(picked):
            if cell == UNCOMPUTED:
                raise InputError(
                    f"Line {line}, column '{names[j]}' is {cell}. Open the workbook in a spreadsheet and save it."
                )
            try:
                values[i, j] = math.nan if j >= d and str(cell).casefold() in _NO_RESULT else cell_number(cell, decimal)
            except ValueError as error:
                hint = " Leave a failed run's result empty." * (j >= d)
                raise InputError(f"Line {line}, column '{names[j]}': '{str(cell)[:40]}' {error}{hint}") from None
    owners = np.array([re.sub(r"\[\d+\]$", "", name) for name in names[d:]])
    outputs = {name: values[:, d:][:, owners == name] for name in dict.fromkeys(owners.tolist())}
    outputs = {name: each if each.shape[1] > 1 else each[:, 0] for name, each in outputs.items()}
    return Table(values[:, :d], outputs, [line for line, _ in rows], skipped)
