"""The cells of a CSV, TSV or xlsx file, before any meaning is given to them."""

from __future__ import annotations

import csv
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aklearn.base.errors import InputError, check_choice
from aklearn.base.text import LEGACY, MEGABYTE, decode, encoding_of, read_bytes
from aklearn.files.looks import Looks, looks_of
from aklearn.files.sections import one_section

MAX_TABLE = 256 * MEGABYTE
MAX_ROWS = 1_100_000
Sheet = str | int | None
_FILLED = re.compile(r"\w\W*?$", re.MULTILINE)
_COMMENT = re.compile(r"^#.*", re.MULTILINE)  # whose lone quote must not take in the lines below
UNCOMPUTED = "a formula without a saved value"
_RECOMPUTE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")


@dataclass(frozen=True)
class Grid:
    """One reading of a file: ``rows`` of cells with their line numbers, split at ``delimiter`` if it is text.

    It is of the ``part`` with this name, a sheet or a section. ``doubts`` is what reading it has left open.
    """

    rows: list[tuple[int, list[Any]]]
    delimiter: str = ""
    part: str = ""
    looks: Looks = field(default_factory=Looks)
    doubts: Sequence[str] = ()


def readings(path: Path, sheet: Sheet = None, most: int = MAX_ROWS) -> Iterator[Grid]:
    """Each sheet of a workbook or the one named, or the text split at each likely delimiter. ``most`` counts rows."""
    data = read_bytes(path, "table", MAX_TABLE)
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(data, sheet, most)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    text = decode(data)
    if text.count("\n") > most and len(_FILLED.findall(text)) > most:
        raise _too_long(most)
    yield from _splits(text, sheet)
    # A code page is not marked, but only the right one makes the header match the variables' names.
    for encoding in LEGACY if encoding_of(data) in LEGACY else ():
        yield from _splits(decode(data, encoding), sheet)


def _too_long(most: int) -> InputError:
    return InputError(f"It has more than {most:,} rows, which is the limit for such a table, titles included.")


def _splits(text: str, section: Sheet) -> Iterator[Grid]:
    text, part, doubts = one_section(text, section)
    text = _COMMENT.sub(lambda line: line[0].replace('"', "'") if line[0].count('"') % 2 else line[0], text)
    absent = [mark for mark in ",;\t| " if mark not in text]  # these would all give the same cells
    for delimiter in (mark for mark in ",;\t| " if mark not in absent[2:]):
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows, line = [], 1
        try:
            for cells in reader:
                rows.append((line, [cell.strip() for cell in cells]))
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"Line {line} cannot be read as a table: {error}. Look for an unclosed quote.") from None
        yield Grid(rows, delimiter, part, doubts=doubts)


def _sheets(data: bytes, wanted: Sheet, most: int) -> list[Grid]:
    import openpyxl

    def cells(data_only: bool) -> dict[Any, list[tuple[Any, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        names, found = [sheet.title for sheet in book.worksheets], {}
        if isinstance(wanted, int) and not -len(names) <= wanted < len(names):
            raise InputError(f"It has no sheet {wanted}: there are {len(names)}, counted from 0.")
        if isinstance(wanted, str):
            check_choice("sheet", wanted, names)
        for sheet in (
            book.worksheets if wanted is None else [book[wanted if isinstance(wanted, str) else names[wanted]]]
        ):
            sheet.reset_dimensions()  # the size that a file claims is often wrong
            found[sheet] = rows = list(itertools.islice(sheet.iter_rows(), most + 1))
            if len(rows) > most and any(cell.value is not None for cell in rows[-1]):
                raise _too_long(most)
        return found

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > MAX_TABLE:
            raise ValueError(f"it unpacks to more than {MAX_TABLE // MEGABYTE} MB, which is the limit")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            values, formulas = cells(True), cells(False)
            looks = [looks_of(archive, sheet, rows) for sheet, rows in values.items()]
        # openpyxl reports this flag as set where it is absent.
        books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        cell = functools.partial(_cell, any(map(_RECOMPUTE.search, books)))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises whatever its zip or XML reader does
        raise InputError(f"The workbook cannot be read ({error}). Save it again as .xlsx or CSV.") from None
    return [
        Grid(
            [(line, list(map(cell, *pair))) for line, pair in enumerate(zip(saved, written, strict=True), 1)],
            "",
            sheet.title,
            own,
        )
        for (sheet, saved), written, own in zip(values.items(), formulas.values(), looks, strict=True)
    ]


def _cell(to_recompute: bool, saved: Any, written: Any) -> Any:
    """A program that writes formulas saves none of their values, or 0 and a flag to compute them on opening."""
    value = saved.value
    if written.data_type == "f" and ((value is None and saved.data_type != "str") or (value == 0 and to_recompute)):
        return UNCOMPUTED
    return "" if value is None else value if type(value) in (int, float) else str(value).strip()
