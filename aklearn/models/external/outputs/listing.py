"""The structure of a solver's listing: headings, the pieces of table under them, and the tables that those make up.

A *piece* is the rows under one printed heading. Pieces with the same heading are pages of one table while their rows
have new labels, and steps of an analysis once the labels repeat.
"""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from aklearn.models.external.outputs.lines import (
    PAGE,
    STEP,
    SUMMARY,
    Line,
    continues,
    first_row,
    is_page_head,
    is_ruling,
    is_whole,
    split,
    wording,
)

_NO_ROWS = re.compile(r"\ball\b.*\b(?:are|is) zero|\bno (?:data|values|results|output|rows)\b|\bis empty\b", re.I)
ALIKE = 0.6  # of their words, from which two lines are headings of the same kind


@dataclass
class Piece:
    """``region`` is all that follows the ``heading``, up to the next one. Of that, ``header`` stands above the
    ``rows`` and ``summary`` below. ``repeats`` are the same rows again, with no heading between.

    ``absent`` is the line that stands in place of the rows. ``step`` is what the listing last said of its progress.
    """

    heading: Line
    region: list[Line]
    header: list[Line] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)
    summary: list[Line] = field(default_factory=list)
    repeats: list[Line] = field(default_factory=list)
    absent: Line | None = None
    step: tuple[tuple[str, str], ...] = ()

    @property
    def title(self) -> tuple[str, ...]:
        """Without its numbers, which tell steps apart."""
        return tuple(filter(None, (wording(line.text) for line in (self.heading, *self.header))))

    @property
    def printed(self) -> tuple[str, ...]:
        return tuple(filter(None, (wording(line.text, numbers=True) for line in (self.heading, *self.header))))


Table = list[Piece]


def pieces_of(text: str, heading: re.Pattern[str], until: re.Pattern[str] | None) -> list[Piece]:
    """One for each match of ``heading``. With ``until`` the user has said where the rows end."""
    lines = list(itertools.starmap(Line, enumerate(text.split("\n"), 1)))
    starts = list(itertools.accumulate((len(line.text) + 1 for line in lines), initial=0))

    def index(position: int) -> int:
        return bisect.bisect_right(starts, position) - 1

    spans = [(index(each.start()), index(max(each.end() - 1, each.start()))) for each in heading.finditer(text)]
    pieces, marks = [], [(index(each.start()), each[1].casefold(), each[2]) for each in STEP.finditer(text)][::-1]
    marks = [mark for mark in marks if not is_page_head(lines[mark[0]].text)]
    step: dict[str, str] = {}
    page_heads = [wording(line.text) for line in lines if PAGE.search(line.text)]
    banner = page_heads[0] if len(page_heads) > 1 and len(set(page_heads)) == 1 else ""
    for (_, at), (end, _) in itertools.pairwise([*spans, (len(lines), 0)]):
        closed = until and until.search(text[starts[at + 1] : starts[max(end, at) + (end < len(lines))]])
        region = lines[at + 1 : index(starts[at + 1] + closed.start()) if closed else end]
        piece = piece_of(lines[at], region, whole=bool(closed), banner=banner)
        while marks and marks[-1][0] <= at + len(piece.header):
            _, word, step[word] = marks.pop()
        piece.step = tuple(step.items())
        pieces.append(piece)
    return pieces


def piece_of(heading: Line, region: list[Line], whole: bool = False, banner: str = "") -> Piece:
    """A ``whole`` region is one table, whatever stands between its rows. Otherwise it ends with its first table.

    ``banner`` is the wording that heads every page, and so is no title.
    """
    start = first_row(region)
    piece = Piece(heading, region, region[:start])
    piece.absent = None if whole else _in_place_of_rows(piece)
    if piece.absent is not None or start == len(region):
        return piece
    own, runs = {*piece.title, banner}, _runs(region[start:], {line.text.strip() for line in piece.header})
    piece.rows, seen = runs[0][1], Labels(runs[0][1])
    for gap, rows in runs[1:]:
        said = {words for line in gap if (words := wording(line.text))}
        alike = bool(rows) and continues(rows[0].text, piece.rows[0].text)
        is_new = alike and seen.are_new(rows)
        # A message interrupts a table. The title of another is set off by blank lines, or has a header of its own.
        is_message = all(line.text.strip() for line in gap) and not said & own
        is_break = said <= own and (wording(heading.text) not in said or _is_reprinted(heading, gap))
        if not rows or not (whole or (alike and (is_break or is_message))):
            piece.summary = list(itertools.takewhile(_may_sum_up, gap))
            break
        if not whole and not piece.repeats and is_message and is_new is not False:
            piece.rows += [*gap, *rows]
        elif is_break and is_new and not piece.repeats:
            piece.rows += rows
        elif whole:
            piece.rows += [*gap, *rows]
        elif is_break:
            piece.repeats += rows
        else:
            piece.repeats = rows
            break
        seen.add(rows)
    return piece


def tables_of(pieces: Sequence[Piece]) -> list[Table]:
    tables: list[Table] = []
    seen = Labels([])
    for piece in pieces:
        last = tables[-1][-1] if tables else None
        if (
            last
            and piece.rows
            and (last.printed, last.step) == (piece.printed, piece.step)
            and seen.are_new(piece.rows)
        ):
            tables[-1].append(piece)
            seen.add(piece.rows)
        else:
            tables.append([piece])
            seen = Labels(piece.rows)
    return tables


def are_steps(first: Table, second: Table) -> bool:
    """Whether the second is the same table at another step, as opposed to another table or a page without labels."""
    a, b = first[0], second[0]
    if a.title != b.title:
        return False
    before = dict(a.step)
    moved = {word for word, value in b.step if before.get(word, value) != value}
    if moved - {"time"} or not (a.rows and b.rows):
        return True
    is_new = Labels([row for piece in first for row in piece.rows]).are_new(b.rows)
    if is_new is None:
        is_as_long = len(a.rows) == len(b.rows)
        return (
            bool(moved)
            or (is_as_long and a.printed != b.printed)
            or split(a.rows[0].text)[0] == split(b.rows[0].text)[0]
        )
    return not is_new


class Labels:
    """What tells rows apart: the fewest leading whole numbers or words that do, such as an element and its point."""

    def __init__(self, rows: Sequence[Line]) -> None:
        cells = [leading(row.text) for row in rows]
        widths = range(1, max(map(len, cells), default=0) + 1)
        self._width = next((k for k in widths if len({each[:k] for each in cells}) == len(cells)), len(widths))
        self._seen = {each[: self._width] for each in cells}

    def _of(self, rows: Sequence[Line]) -> set[tuple[str, ...]]:
        return {leading(row.text)[: self._width] for row in rows} - {()}

    def add(self, rows: Sequence[Line]) -> None:
        self._seen |= self._of(rows)

    def are_new(self, rows: Sequence[Line]) -> bool | None:
        """``None`` if they have no labels. A page may end within an element, so only most need be new."""
        labels = self._of(rows)
        if not labels or not leading(rows[-1].text) + leading(rows[0].text):
            return None
        return len(labels & self._seen) <= (len(labels) > 2 and len(self._seen) > 2)


def leading(row: str) -> tuple[str, ...]:
    return tuple(itertools.takewhile(lambda cell: is_whole(cell) or cell[0].isalpha(), split(row)[:-1]))


def _runs(lines: list[Line], header: set[str]) -> list[tuple[list[Line], list[Line]]]:
    """Each unbroken run of rows, with the lines before it. ``lines`` start with a row."""
    runs: list[tuple[list[Line], list[Line]]] = [([], [lines[0]])]
    for line in lines[1:]:
        gap, rows = runs[-1]
        if line.text.lstrip().startswith("#") or is_ruling(line.text):
            continue
        if line.text.strip() not in header and line.is_row(lines[0].text, follows_row=bool(rows)):
            rows.append(line)
        elif rows:
            runs.append(([line], []))
        else:
            gap.append(line)
    return runs


def _may_sum_up(line: Line) -> bool:
    return not line.text.strip() or bool(SUMMARY.match(line.text))


def _is_reprinted(heading: Line, gap: list[Line]) -> bool:
    return any(wording(line.text, numbers=True) == wording(heading.text, numbers=True) for line in gap)


def _in_place_of_rows(piece: Piece) -> Line | None:
    """A sentence that says that there are none, or the start of the next table."""
    heading, seen = wording(piece.heading.text).split(), set[str]()
    for before, line in itertools.pairwise([piece.heading, *piece.header[:40]]):
        words = wording(line.text)
        if PAGE.search(line.text):
            seen.clear()
        elif (
            _NO_ROWS.search(words)
            or (len(words.split()) > 1 and words in seen)
            or (
                len(heading) > 3
                and not before.text.strip()
                and SequenceMatcher(None, heading, words.split()).ratio() > ALIKE
            )
        ):
            return line
        seen.add(words)
    return None
