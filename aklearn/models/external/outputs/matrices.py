"""Matrices as MATLAB and Octave print them: with a common factor, and in several blocks of columns."""

from __future__ import annotations

import re
from decimal import Decimal

from aklearn.models.external.outputs.lines import is_number

FACTOR = re.compile(r"^[ \t]*(?:(1\.0*[eE][-+]\d+)[ \t]*\*|Common scale factor is (\d[\d.eE+-]*))[ \t]*$", re.MULTILINE)
_COLUMNS = re.compile(r"^[ \t]*Columns? (\d+)(?: (?:through|and) (\d+))?:?[ \t]*$", re.MULTILINE)


def written_out(text: str) -> str:
    """The text with each such matrix multiplied out, and each of its rows on one line. No line changes its number.

    A matrix that is not plain, such as a complex one, stays as it is, and so does its factor.
    """
    if not (FACTOR.search(text) or _COLUMNS.search(text)):
        return text
    lines = text.split("\n")
    for start, line in enumerate(lines):
        factor, columns = FACTOR.match(line), _COLUMNS.match(line)
        if (factor or (columns and columns[1] == "1")) and (blocks := _blocks(lines, start + bool(factor))):
            scale = Decimal(factor[1] or factor[2]) if factor else Decimal(1)
            rows = ([cell for i in same for cell in lines[i].split()] for same in zip(*blocks, strict=True))
            joined = ["".join(f"   {float(Decimal(cell) * scale)!r}" for cell in row) for row in rows]
            lines[start : blocks[-1].stop] = [""] * (blocks[-1].stop - start)
            lines[blocks[0].start : blocks[0].stop] = joined
    return "\n".join(lines)


def _blocks(lines: list[str], start: int) -> list[range]:
    """The lines of each block of columns of the matrix from ``start`` on. Empty if they do not make a matrix."""
    blocks: list[range] = []
    width = 0
    while (start := _next_filled(lines, start)) < len(lines):
        columns = _COLUMNS.match(lines[start])
        if not columns or int(columns[1]) != width + 1:
            return blocks or [rows for rows in [_rows(lines, start)] if rows]
        rows, width = _rows(lines, _next_filled(lines, start + 1)), int(columns[2] or columns[1])
        fits = rows and len(lines[rows[0]].split()) == width - int(columns[1]) + 1
        if not fits or (blocks and len(rows) != len(blocks[0])):
            return []
        blocks.append(rows)
        start = rows.stop
    return blocks


def _next_filled(lines: list[str], start: int) -> int:
    return next((i for i in range(start, len(lines)) if lines[i].strip()), len(lines))


def _rows(lines: list[str], start: int) -> range:
    """Those that hold only numbers, and line up with the first."""

    def layout(line: str) -> list[int] | None:
        cells = list(re.finditer(r"\S+", line))
        is_plain = cells and all(is_number(cell[0]) and not re.search("[dDqQ]", cell[0]) for cell in cells)
        return [cell.end() for cell in cells] if is_plain else None

    if start == len(lines) or (first := layout(lines[start])) is None:
        return range(0)
    for end in range(start + 1, len(lines)):
        own = layout(lines[end])
        # A bare 0 or a short number that follows is flush left, and is no part of the matrix.
        if own is None or len(own) != len(first) or (own != first and _indent(lines[end]) < _indent(lines[start]) - 1):
            return range(start, end)
    return range(start, len(lines))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
