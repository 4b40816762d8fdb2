"""What one line of a solver's listing is: a row, a title, a summary, or the head of a page."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from aklearn.base.text import parse_number

# Fortran lets a negative number touch the one before it. OpenFOAM puts vectors in brackets.
GAP = re.compile(r"[\s()]+|(?<=[eEdD][+-]\d\d)(?=-)|(?<=[eEdD][+-]\d{3})(?=-)|(?<=\d)(?=-\d*\.\d)")
# A 0 or a 1 in the first column, far from the rest, is Fortran's carriage control.
PAGE = re.compile(r"\bPAGE\s*[:=]?\s*\d+(?: OF \d+)?\W*$|^[01]\s{20,}(?:SUBCASE\b|$)|\(?\bCONTINUED\b\)?", re.I)
STEP = re.compile(
    r"\b(subcase|(?:sub)?step|increment|load ?case|mode|time|freq(?:uency)?)(?: id| no\.?)?[ \t]*[=:]?[ \t]*"
    r"([-+]?\.?\d[\d.eE+-]*)(?![\d:])",
    re.I,
)
# The clock's time is no step of the analysis.
CLOCK = re.compile(r"\b(?:run|cpu|wall|clock|elapsed|system|user|total|execution|solution) ?time\b", re.I)
SUMMARY = re.compile(
    r"\W*(?:max|min|total|sum|mean|average|rms|value|at (?:node|element)|node|element)(?:imum|s)?\b", re.I
)
_SPACED = re.compile(r"(?<=\b\w) (?=\w\b)")  # T I T L E


class Line(NamedTuple):
    number: int
    text: str

    def is_row(self, first: str, follows_row: bool) -> bool:
        """In a table that starts with the row ``first``. One whose numbers are spoilt is still a row."""
        cells = split(self.text)
        if not cells or PAGE.search(self.text):
            return False
        if is_number(split(first)[0]) and not is_number(cells[0]) and not set(first) & set(",;"):
            return has_numbers(self.text) and (set(cells[0]) == {"*"} or (follows_row and not SUMMARY.match(self.text)))
        delimited = any(0 < first.count(mark) == self.text.count(mark) for mark in ",;\t")
        return has_numbers(self.text) or (follows_row and (delimited or continues(self.text, first)))


def is_number(text: str) -> bool:
    try:
        parse_number(text)
    except ValueError:
        return False
    return True


def is_whole(text: str) -> bool:
    return text.isascii() and text.isdigit()


def split(line: str) -> list[str]:
    return [cell for part in re.split("[,;|]", line) for cell in GAP.split(part) if cell]


def has_numbers(line: str) -> bool:
    """Whether a line is data, as opposed to a title, a header or a comment."""
    cells = [cell for cell in re.split(r"[\s,;()|]+", line) if cell]
    numbers = sum(is_number(cell) or set(cell) == {"*"} or all(map(is_number, GAP.split(cell))) for cell in cells)
    return bool(cells) and 2 * numbers >= len(cells) and not line.lstrip().startswith("#") and not is_ruling(line)


def is_ruling(line: str) -> bool:
    return bool(re.fullmatch(r"\s*[-=_+|]{3}[-=_+|\s]*", line))


def continues(row: str, first: str) -> bool:
    """Whether two lines have the layout of one table."""
    a, b = split(row), split(first)
    return len(a) == len(b) and is_number(a[0]) == is_number(b[0]) and any(map(is_number, a))


def layout(line: str) -> tuple[bool, ...]:
    """Which of its cells are numbers."""
    return tuple(is_number(cell) or set(cell) == {"*"} for cell in split(line))


def first_row(lines: Sequence[Line]) -> int:
    """Its position, or the number of lines. A header may hold whole numbers too, as 'Step 2' does."""
    for i, (_, text) in enumerate(lines):
        if not has_numbers(text) or PAGE.search(text):
            continue
        cells, below = split(text), lines[i + 1].text if i + 1 < len(lines) else ""
        counts = not is_number(cells[0]) and all(is_whole(cell) for cell in cells if is_number(cell))
        above_rows = has_numbers(below) and is_number(split(below)[0])
        if not counts or not (above_rows or is_ruling(below) or (STEP.match(text.strip()) and i + 2 < len(lines))):
            return i
    return len(lines)


def is_page_head(line: str) -> bool:
    """Whether a line numbers a page or tells the time, and names no step of the analysis."""
    is_stamped = CLOCK.search(line) or ((page := PAGE.search(line)) and "PAGE" in page[0].upper())
    return bool(is_stamped) and all(each[1].casefold() == "time" for each in STEP.finditer(line))


def wording(line: str, numbers: bool = False) -> str:
    """A title as it is on every page. Without ``numbers``, also as it is at every step.

    The numbers in the head of a page, such as the time of day, change from page to page, and never count.
    """
    if is_ruling(line) or ((page := PAGE.search(line)) and line[0] in "01" and "CONT" not in page[0].upper()):
        return ""
    words = _SPACED.sub("", PAGE.sub("", line)).replace("=", "= ").split()
    if is_page_head(line):
        return " ".join("#" if any(map(str.isdigit, word)) else word for word in words)
    return " ".join(word if numbers or not is_number(word.strip(",:;()")) else "#" for word in words)
