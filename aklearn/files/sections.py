"""Text files that hold several tables, each under a line such as ``[AM Values]``."""

from __future__ import annotations

import re

from aklearn.base.errors import InputError, check_choice, listing

_HEADING = re.compile(r"\s*\[([^\[\]]+)\][\s,;]*")
_ROW = re.compile(r"(?:^|[,;\t ])\s*[-+]?\.?\d[\d.eE+-]*\s*(?:$|[,;\t])")
_TABLE = 3  # rows of numbers, from which a section may be the data


def one_section(text: str, wanted: str | int | None) -> tuple[str, str, list[str]]:
    """The text with the other sections' lines left empty, the section's name, and a warning about those others."""
    lines = text.split("\n")
    first = next((line for line in lines if line.strip() and not line.startswith("#")), "")
    starts = [i for i, line in enumerate(lines) if _HEADING.fullmatch(line)] if _HEADING.fullmatch(first) else []
    if len(starts) < 2:
        if wanted is not None:
            raise InputError("sheet picks from a workbook or from sections, and this text file has none. Remove it.")
        return text, "", []
    spans = zip(starts, [*starts[1:], len(lines)], strict=True)
    sections = [(lines[start].strip(" \t[],;"), range(start + 1, end)) for start, end in spans]
    sections = [(name, span) for name, span in sections if name.casefold() != "end"]
    rows = [[i + 1 for i in span if _ROW.search(lines[i])] for _, span in sections]
    shown = [f"[{name}] from line {own[0]}" if own else "" for (name, _), own in zip(sections, rows, strict=True)]
    chosen = _chosen([name for name, _ in sections], rows, shown, wanted)
    name, span = sections[chosen]
    # A lone number, such as that of a station, is no table.
    others = [shown[i] for i, own in enumerate(rows) if i != chosen and own and not lines[own[0] - 1].strip().isdigit()]
    doubt = f"The section [{name}] was read, and not the numbers under {listing(others)}. Name it as sheet to confirm."
    kept = "\n".join(line if i in span else "" for i, line in enumerate(lines))
    return kept, name, [doubt] if others and wanted is None else []


def _chosen(names: list[str], rows: list[list[int]], shown: list[str], wanted: str | int | None) -> int:
    if isinstance(wanted, str):
        check_choice("section", wanted.strip("[]"), names)
        return names.index(wanted.strip("[]"))
    if wanted is not None:
        if not -len(names) <= wanted < len(names):
            raise InputError(f"It has no section {wanted}: there are {len(names)}, counted from 0.")
        return wanted % len(names)
    tables = [i for i, own in enumerate(rows) if len(own) >= _TABLE]
    if len(tables) != 1:
        where = listing(shown[i] for i in tables) or "none of them"
        raise InputError(f"It has sections, with tables of numbers under {where}. Say which to use, with sheet.")
    return tables[0]
