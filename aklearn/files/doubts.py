"""What a person would see in a column of data, and a program that reads its values would pass over."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from aklearn.base.errors import InputError, listing
from aklearn.files.cells import Grid
from aklearn.files.number_formats import is_numeric

_SYMBOL = (
    r"(?:[GMkhdcmµμun]?(?:Pa|Nm?|m|g|s|t|l|L|J|W|Hz|bar|rad|K|V|A|ε|strain)|k?[ips]si|[kp]sf|pcf|kips?|lbf?s?|in|ft|cfs"
    r"|cumecs?|mph|kn|kt|h|d|a|yrs?|min|deg|°[CF]?|C|%|‰|ppm|days?|years?|cycles|-|1)(?:\^?-?[234]|[²³])?"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|(?:in )?{_SYMBOL}(?:[ /·*.]{_SYMBOL})*|\d+[sdn]", re.I)
_SPOILT = re.compile(r"(?:[<>~≈±≤≥]|ca\.?|approx\.?|about)?\s*[-+]?[.,]?\d.*|n\.?[a-z]\.?|\?+", re.I)


def doubts_about(grid: Grid, columns: Sequence[int], lines: Sequence[int], header: int | None) -> list[str]:
    """For the values in these ``columns`` and ``lines``, under the ``header`` on that line if found by name."""
    rows, looks, found = dict(grid.rows), grid.looks, list(grid.doubts)
    where = f" of the sheet '{grid.part}'" if grid.part and not grid.delimiter else ""
    for (line, first), last in looks.merged.items():
        filled = [j for j in range(first, last + 1) if line == header and any(_is_number(rows[i], j) for i in lines)]
        if len(filled) > 1 and set(filled) & set(columns):
            raise InputError(
                f"The header '{rows[line][first]}'{where} is merged over the columns {listing(map(_letter, filled))}. "
                "Give each a header of its own, or put all the values into one column."
            )
    if looks.is_hidden:
        found.append(f"The sheet '{grid.part}' is hidden, and was read. If it is out of date, name another with sheet.")
    if hidden := [f"{line} ({rows[line][columns[0]]})" for line in lines if line in looks.hidden_lines]:
        found.append(f"The hidden row {listing(hidden, 5)}{where} was read too. Delete it, or show it.")
    if hidden := [_letter(j) for j in columns if j in looks.hidden_columns]:
        found.append(f"The column {listing(hidden)}{where} is hidden, and was read. Check that it is the one you mean.")
    if _heads_the_others(grid, columns[0], lines):
        found.append(
            f"The cell '{rows[lines[0]][columns[0]]}' in line {lines[0]}{where} was read as a value, but looks like a "
            "second row of the header. If it is one, remove that row."
        )
    above = [(line, row) for line, row in grid.rows if (header or 0) < line < lines[0] and _cell(row, columns[0]) != ""]
    for line, row in above[-1:]:
        cell = str(row[columns[0]])
        is_lost = _SPOILT.fullmatch(cell) if header is None else not str(row[0]).startswith("#") and row != rows[header]
        if is_lost and cell.casefold() not in ("na", "n/a", "#n/a", "null", "none") and not _UNIT.fullmatch(cell):
            found.append(
                f"The cell '{cell[:40]}' in line {line}{where} is no number, and was left out. Mend it, or write NA."
            )
    return found


def _cell(row: Sequence[Any], column: int) -> Any:
    return row[column] if column < len(row) else ""


def _is_number(row: Sequence[Any], column: int) -> bool:
    return is_numeric(_cell(row, column))


def _letter(column: int) -> str:
    return (_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _heads_the_others(grid: Grid, column: int, lines: Sequence[int]) -> bool:
    """Whether the first row is set apart from all the others: by its type, or by words where they have numbers."""
    rows, looks = dict(grid.rows), grid.looks
    first, others = rows[lines[0]], [rows[line] for line in lines[1:]]
    if len(others) < 2:
        return False
    is_bold = [(line, column) in looks.bold for line in lines[:3]] == [True, False, False]
    is_text = isinstance(first[column], str) and not any(isinstance(row[column], str) for row in others)
    has_words = any(
        not _is_number(first, j) and all(_is_number(row, j) for row in others) and (j < column or _cell(first, j) != "")
        for j in range(len(others[0]))
        if str(_cell(first, j)).casefold() not in ("na", "n/a", "-", "nan")
    )
    lacks_label = column > 0 and first[0] == "" and all(row[0] != "" for row in others)
    return is_bold or is_text or has_words or lacks_label or lines[0] == looks.frozen_lines
