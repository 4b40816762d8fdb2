"""The numbers under a table's heading that were not read as its rows, and the lines that were and should not be.

These rules know no format. They only decide whether a user must be told, and change no value.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from difflib import SequenceMatcher

from aklearn.models.external.outputs.lines import PAGE, Line, has_numbers, is_whole, layout, split, wording
from aklearn.models.external.outputs.listing import ALIKE, Labels, Piece, Table, leading


def left_out(table: Table, piece: Piece) -> list[Line]:
    """The lines of the piece that have the layout of a row and were not taken for one.

    The search ends where a title or the labels show that another table begins.
    """
    rows = [row for each in table for row in each.rows if has_numbers(row.text)]
    if not rows or not piece.rows:
        return []
    taken = {line.number for line in (*piece.rows, *piece.repeats)}
    usual, found = _usual_layout(rows), list[Line]()
    # A lone line with a word before its numbers may be a message, above the true rows.
    is_lone = len(piece.rows) == 1 and len(split(piece.rows[0].text)) > 1 and not layout(piece.rows[0].text)[0]
    for line in piece.region:
        if line.number > rows[0].number and _is_other_title(piece, line):
            break
        if line.number not in taken and has_numbers(line.text) and not PAGE.search(line.text):
            own = layout(line.text)
            if own == usual or (is_lone and all(own) and line.number > rows[0].number):
                found.append(line)
    return found if found and _may_go_on(rows, found) else []


def strays(table: Table) -> list[Line]:
    """The lines that were taken for rows, but start with a word where the others start with a number."""
    rows = [row for piece in table for row in piece.rows if has_numbers(row.text)]
    worded = [row for row in rows if not layout(row.text)[0]]
    return worded if 2 * len(worded) <= len(rows) else []


def _usual_layout(rows: Sequence[Line]) -> tuple[bool, ...]:
    return Counter(layout(row.text) for row in rows).most_common(1)[0][0]


def _is_other_title(piece: Piece, line: Line) -> bool:
    """Whether it has the form of a line of the piece's own title, with some words exchanged."""
    words = wording(line.text).casefold().split()
    for own in (each.casefold().split() for each in piece.title):
        is_exchanged = set(own) - set(words) and set(words) - set(own)
        if is_exchanged and len(own) > 3 and SequenceMatcher(None, own, words).ratio() >= ALIKE:
            return True
    return False


def _may_go_on(rows: Sequence[Line], more: Sequence[Line]) -> bool:
    """Not if they repeat the labels, or start below the first of labels that have only risen."""
    labels = [leading(row.text)[:1] for row in (*rows, more[0])]
    numbers = [int(label[0]) for label in labels if label and is_whole(label[0])]
    has_risen = len(numbers) == len(labels) > 2 and numbers[:-1] == sorted(numbers[:-1])
    is_new = Labels(rows).are_new(more[: len(rows)])
    return is_new is not False and not (has_risen and (numbers[-1] < numbers[0] or numbers[-1] in numbers[:-2]))
