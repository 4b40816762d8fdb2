"""Finding a number, or a vector of them, in what a solver wrote."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.errors import InputError, check_choice, listing, suggestion
from aklearn.base.text import decode, parse_number, read_bytes
from aklearn.models.external.log_patterns import MAX_OUTPUT, compiled, line_at
from aklearn.models.external.outputs.accounting import left_out, strays
from aklearn.models.external.outputs.columns import Cell, Column, columns_of
from aklearn.models.external.outputs.lines import (
    SUMMARY,
    Line,
    continues,
    has_numbers,
    is_number,
    split,
    wording,
)
from aklearn.models.external.outputs.listing import (
    Labels,
    Piece,
    Table,
    are_steps,
    leading,
    piece_of,
    pieces_of,
    tables_of,
)
from aklearn.models.external.outputs.matrices import FACTOR, written_out
from aklearn.models.external.outputs.tokens import complex_around, is_clipped
from aklearn.models.external.supervisor import STDOUT

REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "max": np.max,
    "min": np.min,
    "absmax": lambda values: np.abs(values).max(),
    "sum": np.sum,
    "mean": np.mean,
}
# What C and Fortran libraries print for an undefined or infinite number: 1.#QNAN, -1.#IND, -nan(ind), NaNQ.
_UNDEFINED = re.compile(r"(?<![\w.])[-+]?(?:\d\.#[A-Z$]\w*(?:[-+]\d+)?|nan\(\w*\)|nan[qs]\b|[qs]nan\b)", re.IGNORECASE)
Rows = list[list[Cell]]


@dataclass(frozen=True)
class Reading:
    """``source`` tells a user where the value came from."""

    value: float | list[float]
    source: str
    remarks: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Output:
    """From ``file``, or standard output: the matches of ``regex``, the dotted path ``json``, a ``column`` of a table,
    or else the lines. ``row`` picks one of them or ``"all"``; by default the last, or all of a JSON list.

    ``after`` narrows the text to the table under a heading that matches it, or to what comes before ``until``.
    ``block`` picks among several such tables, or ``"all"``. ``reduce`` makes one number of many.
    """

    file: str | None = None
    regex: str | None = None
    json: str | None = None
    column: Column | list[Column] | None = None
    row: int | str | None = None
    after: str | None = None
    until: str | None = None
    block: int | str | None = None
    reduce: str | None = None

    def __post_init__(self) -> None:
        if sum(way is not None for way in (self.regex, self.json, self.column)) > 1:
            raise InputError("Give only one of regex, json and column.")
        for key, value in (("row", self.row), ("block", self.block)):
            if isinstance(value, str) and value != "all":
                raise InputError(f"{key} is a number from 0, a negative one from the end, or \"all\", not '{value}'.")
        if self.after is None and self.block is not None:
            raise InputError("block picks among the matches of after. Give after too.")
        if self.column in ([], ""):
            raise InputError('column is empty. Give a name, a number from 0, a list of such, or "all".')
        if self.reduce is not None:
            check_choice("reduce", self.reduce, REDUCTIONS)
        groups, *_ = (compiled(regex or "").groups for regex in (self.regex, self.after, self.until))
        if groups > 1:
            raise InputError(
                f"The regex '{self.regex}' has {groups} groups. Capture the number alone; use (?:...) else."
            )

    def read(self, folder: Path) -> Reading:
        """Raises ``ValueError`` with a message for the user."""
        path, where = folder / (self.file or STDOUT), f"'{self.file}'" if self.file else "standard output"
        if not path.is_file():
            raise ValueError(f"the solver wrote no file {where}.")
        text = decode(read_bytes(path, "output file", MAX_OUTPUT))
        return _Reader(self, written_out(_UNDEFINED.sub("NaN", text)), where).reading()


class _Reader:
    """One rule applied to one text. Where another reading is as plausible and differs, it leaves a remark."""

    def __init__(self, rule: Output, text: str, where: str) -> None:
        self.rule, self.text, self.where = rule, text, where
        self.row = "all" if rule.row is None and rule.reduce and rule.block != "all" else rule.row
        self.remarks: dict[str, str] = {}
        self._clipped: dict[Cell, str] = {}
        self._block = self._among = ""
        self._lines = text.split("\n")

    def reading(self) -> Reading:
        rule, where = self.rule, self.where
        cells = self._picked(self._whole_text()) if rule.after is None else self._under_headings()
        values = [self._number(cell) for cell in cells]
        source = f"{where}, entry {rule.json}" if rule.json else self._source(cells[0].line, cells[-1].line)
        if clipped := [self._clipped[cell] for cell in cells if cell in self._clipped]:
            self.remarks["clipped"] = f"{clipped[0]} in {where}"
        if rule.reduce:
            return Reading(float(REDUCTIONS[rule.reduce](values)), f"the {rule.reduce} of {source}", self.remarks)
        return Reading(values if len(values) > 1 else values[0], source, self.remarks)

    def _shown(self, number: int) -> str:
        return line_at(self._lines[number - 1], 0)

    def _source(self, first: int, last: int) -> str:
        """The first and the last line that were read, and the next that was not."""
        place = f"lines {first} to {last}" if first != last else f"line {first}"
        parts = [f"{self.where}, {place}{self._block}{self._among}: {self._shown(first)}"]
        if first != last:
            parts.append(f"to line {last}: {self._shown(last)}")
        below = next((i for i in range(last + 1, len(self._lines) + 1) if self._lines[i - 1].strip()), None)
        if below:
            parts.append(f"not read, line {below}: {self._shown(below)}")
        return "\n    ".join(parts)

    def _number(self, cell: Cell) -> float:
        hint = " If the file holds several tables, pick one with after." * (self.row == "all")
        if cell.text is None:
            raise ValueError(
                f"line {cell.line} of {self.where} has no column {self.rule.column!r} like the first row's.{hint}"
            )
        line = "" if self.rule.json else self._lines[cell.line - 1]
        if whole := complex_around(line, cell.text):
            raise ValueError(
                f"line {cell.line} of {self.where} holds the complex number {whole}. Look for the root or the "
                "logarithm of a negative number, or have the real part or the modulus printed."
            )
        if FACTOR.match(line):
            raise ValueError(f"line {cell.line} of {self.where} is the common factor of a matrix that is not plain.")
        try:
            return parse_number(cell.text)
        except ValueError:
            raise ValueError(f"'{cell.text[:60]}' in {self.where} is not a number (line {cell.line}).{hint}") from None

    def _doubt(self, text: str) -> None:
        self.remarks.setdefault("ambiguous", f"{self.where} {text}")

    def _differs(self, chosen: Sequence[Cell], other: Callable[[], Rows], unreadable: bool = False) -> bool:
        """Whether the ``other`` rows would give something else. ``unreadable`` is the answer if they give nothing."""
        among, remarks = self._among, dict(self.remarks)
        try:
            return [cell.text for cell in self._picked(other())] != [cell.text for cell in chosen]
        except ValueError:
            return unreadable
        finally:
            self._among, self.remarks = among, remarks

    def _picked(self, rows: Rows) -> list[Cell]:
        try:
            chosen = rows if self.row == "all" and rows else [rows[self.row if isinstance(self.row, int) else -1]]
        except IndexError:
            lacking = f"row {self.row}: {len(rows)} were found" if rows else "rows"
            raise ValueError(f"{self.where} has no {lacking}.") from None
        which = "the last" if self.row is None else f"row {self.row}"
        self._among = f", {which} of {len(rows)}" * (len(chosen) < len(rows))
        return [cell for row in chosen for cell in row]

    def _until(self, text: str) -> str:
        if self.rule.until is None:
            return text
        if (end := compiled(self.rule.until).search(text)) is None:
            raise ValueError(f"until = '{self.rule.until}' matches nothing in {self.where}, which may be cut short.")
        return text[: text.rfind("\n", 0, end.start()) + 1]

    def _whole_text(self) -> Rows:
        lines = [Line(number, text) for number, text in enumerate(self._until(self.text).split("\n"), 1)]
        if self.rule.column is None:
            return self._rows(lines)
        piece = piece_of(Line(0, ""), lines, whole=True)
        rows, first = self._of_table([piece]), piece_of(Line(0, ""), lines)
        is_titled = any(not line.text.strip() for line in piece.rows) and len(first.rows + first.repeats) < len(
            piece.rows
        )
        if is_titled and self.row is None and self._differs(self._picked(rows), lambda: self._of_table([first])):
            self._doubt("holds several tables, and the last row of the last was read. Pick one with after.")
        return rows

    def _under_headings(self) -> list[Cell]:
        rule = self.rule
        assert rule.after is not None
        pieces = pieces_of(self.text, compiled(rule.after), compiled(rule.until) if rule.until else None)
        tables, index = tables_of(pieces), rule.block if isinstance(rule.block, int) else -1
        if not -len(pieces) <= index < len(pieces):
            raise ValueError(f"after = '{rule.after}' has {len(pieces)} matches in {self.where}, which is too few.")
        self._until(self.text.split("\n", pieces[index].heading.number)[-1])
        if rule.block == "all":
            tables = [table for table in tables if table[0].rows or table[0].absent] or tables
            self._block = f" (all {len(tables)} blocks)"
            return [cell for table in tables for cell in self._from(table)]
        page, table = pieces[index], tables[index] if -len(tables) <= index < len(tables) else None
        # A number may count printed headings as well as tables, and single rows may be steps that count themselves.
        counts_pages = table is None or (self.row != "all" and not any(page is each for each in table))
        if table is None or counts_pages or (self.row == 0 and len(table) > 1 and all(len(p.rows) == 1 for p in table)):
            with suppress(*[ValueError] * (table is not None)):
                cells, self._block = self._from([page]), f" (heading {index % len(pieces) + 1} of {len(pieces)})"
                if table is None or self._differs(cells, lambda: self._of_table(table)):
                    self._doubt(
                        f"prints a table in pieces, and only that under line {page.heading.number} was read. "
                        'To read whole tables, give block = "all" and pick the entry in the formula.'
                    )
                self._account_for(table or [page], cells)
                return cells
        assert table is not None
        self._block = f" (block {index % len(tables) + 1} of {len(tables)})" * (len(tables) > 1)
        self._block += f" (in {len(table)} pieces)" * (len(table) > 1)
        cells = self._from(table)
        if rule.block is None:
            self._compare(table, tables[:-1], cells)
        return cells

    def _compare(self, table: Table, others: list[Table], cells: list[Cell]) -> None:
        """With the latest table under each other heading, since ``after`` did not say which is meant."""
        rivals = {each[0].title: each for each in others if each[0].rows or each[0].absent}
        for rival in rivals.values():
            a, b = rival[0], table[0]
            may_be_one = bool(a.rows and b.rows and Labels(a.rows).are_new(b.rows) is not False)
            is_repeated = a.printed == b.printed and self.row != "all" and len(a.rows) <= len(b.rows)
            if are_steps(rival, table) or (is_repeated and not (may_be_one and leading(b.rows[0].text))):
                continue
            unreadable = may_be_one and (self.row is not None or self.rule.regex is None)
            if a.absent or self._differs(cells, partial(self._of_table, rival), unreadable):
                first, second = next(
                    (p for p in zip(a.printed, b.printed, strict=False) if p[0] != p[1]), a.printed[:1] * 2
                )
                self._doubt(
                    f"has a table under '{first}' (line {a.heading.number}) and one under '{second}' "
                    f"(line {b.heading.number}), and only the last was read. Make after match one of them, "
                    'or give block: a number picks one, and "all" joins them.'
                )

    def _from(self, table: Table) -> list[Cell]:
        rows = self._of_table(table, self.rule.regex is not None)
        cells = self._picked(rows)
        repeats = table[-1].repeats
        if repeats and self._differs(cells, lambda: self._of_table(table, self.rule.regex is None)):
            self._doubt(f"goes on at line {repeats[0].number} with rows that may be another table. End it with until.")
        self._account_for(table, cells)
        return cells

    def _account_for(self, table: Table, cells: list[Cell]) -> None:
        """Leaves a remark if a row of the block was passed over and would have counted, or if a stray line was read."""
        missed = [left_out(table, piece) for piece in table]
        whole = [replace(each, rows=sorted([*each.rows, *more])) for each, more in zip(table, missed, strict=True)]
        rows = [row for more in missed for row in more]
        if rows and self._differs(cells, lambda: self._of_table(whole, self.rule.regex is not None), unreadable=True):
            shown = listing((f"'{self._shown(row.number)}'" for row in rows), 3)
            self._doubt(
                f"has more rows like the table's from line {rows[0].number} on, which were left out: {shown}. "
                "Say with until where the table ends."
            )
        if self.rule.column is not None and (odd := strays(whole)):
            without = [replace(each, rows=[row for row in each.rows if row not in odd]) for each in whole]
            if self._differs(cells, lambda: self._of_table(without)):
                self._doubt(f"has '{self._shown(odd[0].number)}' at line {odd[0].number}, which was counted as a row.")

    def _of_table(self, table: Table, with_repeats: bool = False) -> Rows:
        first, rule = table[0], self.rule
        rows = [row for piece in table for row in (*piece.rows, *(piece.repeats if with_repeats else ()))]
        if rule.regex is not None:
            return self._matched(table, rows)
        if first.absent and rule.json is None:
            raise self._absent(first)
        if rule.json is not None or not rows:
            return self._rows(first.region)
        if self.row == "all" and SUMMARY.match(rows[-1].text) and not SUMMARY.match(rows[0].text):
            self._doubt(f"ends with '{line_at(rows[-1].text, 0)}', which was read as a row. End the table with until.")
        return self._rows([*first.header, *rows])

    def _absent(self, piece: Piece) -> ValueError:
        assert piece.absent is not None
        return ValueError(
            f"the table under '{line_at(piece.heading.text, 0)}' in {self.where} has no rows. In their place, "
            f"line {piece.absent.number} says: {line_at(piece.absent.text, 0)}"
        )

    def _matched(self, table: Table, rows: list[Line]) -> Rows:
        """A block ends with its table. Only a regex that matches none of the table's lines looks further."""
        first, region = table[0], {line.number: line.text for piece in table for line in piece.region}
        found = [row for piece in table for row in self._matches(piece.region)] or self._rows([])
        own = {line.number for line in (*rows, *(line for piece in table for line in piece.summary))}
        is_numbered = bool(rows) and is_number(split(rows[0].text)[0])
        inside = [row for row in found if row[0].line in own]
        if self.rule.until is not None or (inside and is_numbered):
            return found if self.rule.until is not None else inside
        line = region.get((chosen := self._picked(found))[-1].line, "")
        if first.absent and chosen[-1].line > first.absent.number and has_numbers(line):
            raise self._absent(first)
        if is_numbered and continues(line, rows[0].text):
            raise ValueError(
                f"the regex '{self.rule.regex}' matches nothing in the table under line {first.heading.number} of "
                f"{self.where}, but only in another, at line {chosen[-1].line}."
            )
        between = [text for number, text in region.items() if found[0][0].line < number < found[-1][0].line]
        crosses = any(not a.strip() and wording(b) and not has_numbers(b) for a, b in itertools.pairwise(between))
        if not isinstance(self.row, int) and crosses and self._differs(chosen, lambda: inside or found[:1]):
            self._doubt(
                f"matches the regex at line {found[0][0].line} and, under another title, at line {found[-1][0].line}. "
                "End the block with until, or give row."
            )
        return found

    def _rows(self, lines: Sequence[Line]) -> Rows:
        """All that ``row`` may pick among."""
        rule, start = self.rule, lines[0].number if lines else 1
        if rule.json is not None:
            node = self._from_json("\n".join(text for _, text in lines))
            self.row = "all" if self.row is None and isinstance(node, list) else self.row
            entries = node if isinstance(node, list) else [node]
            return [[Cell("nan" if each is None else str(each), start)] for each in entries]
        if rule.regex is not None:
            if not (rows := self._matches(lines)):
                raise ValueError(f"the regex '{rule.regex}' matches nothing in {self.where}.")
            return rows
        if rule.column is None:
            rows = [[Cell(text, number)] for number, text in lines if text.strip()] or [[Cell("", start)]]
        else:
            rows = columns_of(lines, rule.column if isinstance(rule.column, list) else [rule.column], self.where)
        counts_rows = isinstance(self.row, int) and self.row > 0 and isinstance(rule.column, int)
        if counts_rows and rows and _is_header(rows[0][0], lines):
            self._doubt("has a header, which was counted as row 0. Name the column, and rows count from the numbers.")
        has_header = self.row == "all" and (rule.column, rule.after) != (None, None)
        while has_header and len(rows) > 1 and _is_header(rows[0][0], lines):
            del rows[0]
        return rows

    def _matches(self, lines: Sequence[Line]) -> Rows:
        text, rows, line, end = "\n".join(each.text for each in lines), [], lines[0].number if lines else 1, 0
        for match in compiled(self.rule.regex or "").finditer(text):
            start, stop = match.span(match.re.groups) if match[match.re.groups] else match.span()
            line, end = line + text.count("\n", end, start), start
            rows.append([cell := Cell(match[match.re.groups] or "", line)])
            if is_clipped(text, start, stop, match.end()):
                self._clipped[cell] = f"{cell.text} from '{line_at(text, start)}'"
        if rows and self.row is None and (spoilt := self._undefined_after(text, end)):
            rows.append([Cell("nan", line + text.count("\n", end, spoilt))])
        return rows

    def _undefined_after(self, text: str, last: int) -> int | None:
        """Where a regex for digits would match again but for a NaN, and so would give the step before."""
        start = text.find("\n", last) + 1 or len(text)
        for line in re.finditer(r"(?im)^.*\b(?:nan|inf|infinity)\b.*$", text[start:]):
            mended = (
                re.sub(r"(?i)-?\b(?:nan|inf|infinity)\b", each, line[0]) for each in ("1.0", "1.0E+00", "1.0e+00")
            )
            if any(map(compiled(self.rule.regex or "").search, mended)):
                return start + line.start()
        return None

    def _from_json(self, text: str) -> Any:
        try:
            node: Any = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{self.where} is not valid JSON: {error}.") from None
        for key in re.findall(r"[^.\[\]]+", self.rule.json or ""):
            try:
                node = node[int(key) if isinstance(node, list) else key]
            except (LookupError, TypeError, ValueError):
                hint = suggestion(key, node) if isinstance(node, dict) else ""
                raise ValueError(f"{self.where} has no entry '{self.rule.json}'. {hint}") from None
        return node


def _is_header(cell: Cell, lines: Sequence[Line]) -> bool:
    if cell.text is None:
        return not has_numbers(next(text for number, text in lines if number == cell.line))
    return not is_number(cell.text) and any(map(str.isalpha, cell.text))
