"""What a person sees of a sheet that its cells' values do not tell: what is hidden, merged or set in bold."""

from __future__ import annotations

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

_TOP = 200  # lines, among which a header stands


@dataclass(frozen=True)
class Looks:
    """Lines count from 1, and columns from 0. ``merged`` gives the last column of a merged cell by its first place."""

    is_hidden: bool = False
    hidden_lines: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    merged: dict[tuple[int, int], int] = field(default_factory=dict)
    bold: frozenset[tuple[int, int]] = frozenset()
    frozen_lines: int = 0


def looks_of(archive: zipfile.ZipFile, sheet: Any, rows: Sequence[Sequence[Any]]) -> Looks:
    """openpyxl reads these only by loading every cell with its style, so they are taken from the sheet's XML."""
    from openpyxl.utils import range_boundaries

    lines, columns, merged, frozen, line = set(), set[int](), {}, 0, 0
    with archive.open(vars(sheet)["_worksheet_path"]) as file:
        for _, element in ElementTree.iterparse(file):
            tag, is_hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
            if tag == "row":
                line = int(element.get("r", line + 1))
                lines |= {line} if is_hidden else set()
                element.clear()
            elif tag == "col" and is_hidden:
                columns.update(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
            elif tag == "mergeCell":
                left, top, right, _ = range_boundaries(element.attrib["ref"])
                merged[top, left - 1] = right - 1
            elif tag == "pane" and element.get("state", "").startswith("frozen"):
                frozen = int(float(element.get("ySplit", 0)))
    bold = {(i, j) for i, row in enumerate(rows[:_TOP], 1) for j, cell in enumerate(row) if cell.font and cell.font.b}
    return Looks(sheet.sheet_state != "visible", frozenset(lines), frozenset(columns), merged, frozenset(bold), frozen)
