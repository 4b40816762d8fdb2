"""Numbers in a table's cells, with either decimal mark and with grouped digits."""

from __future__ import annotations

import re
from typing import Any

from aklearn.base.text import canonical, parse_number

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand and more, or one and a bit
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}].*)?") for mark in (",", ".", " '’")}


def is_numeric(cell: Any) -> bool:
    """Whether it is a number, or text that is meant as one."""
    return not isinstance(cell, str) or bool(re.fullmatch(r"['−+-]?[.,]?\d[\d.,eEdD\s+−'-]*", cell))


def is_row_of_formats(cells: list[Any]) -> bool:
    """Such as ``5s 15s 10d``, the widths and types that agencies publish below the header."""
    return all(re.fullmatch(r"\d*[sdn]", str(cell)) for cell in cells) and any(
        map(str.isdigit, "".join(map(str, cells)))
    )


def _own_mark(cell: str) -> str | None:
    """The decimal mark, if the cell alone settles it."""
    marks = re.findall(r"[.,]", cell)
    if not marks or _EITHER.fullmatch(cell) or not re.search(r"\d", cell):
        return None
    return {".": ",", ",": "."}[marks[0]] if len(marks) > 1 else marks[0]


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """That of the table's unambiguous numbers, or else the usual one for its delimiter if all cells agree with it."""
    marks = {mark for cell in cells if (mark := _own_mark(cell))}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    usual, other = ",." if delimiter == ";" else ".,"
    return None if any(other in cell for cell in cells) else usual


def cell_number(cell: Any, decimal: str | None) -> float:
    if not isinstance(cell, str):
        return float(cell)
    text = canonical(cell).replace("\u2212", "-").removeprefix("'")
    if _GROUPED[" '’"].fullmatch(text):
        text, decimal = re.sub(r"[ '’]", "", text), "," if "," in text else "."
    if _EITHER.fullmatch(text) and decimal is None:
        raise ValueError("could have a decimal mark or a thousands separator. Write all numbers one way, ungrouped.")
    decimal = _own_mark(text) or decimal or "."
    grouping = "," if decimal == "." else "."
    if _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    try:
        return parse_number(text.replace(decimal, "."))
    except ValueError:
        raise ValueError("is not a number.") from None
