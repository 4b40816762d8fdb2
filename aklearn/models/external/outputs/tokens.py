"""Whether what a rule took from a line is a whole number, or only a part of something larger."""

from __future__ import annotations

import re

from aklearn.models.external.outputs.lines import is_number

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(rf"(?<![\w.])(?:([-+]?{_NUMBER})[ \t]*[-+][ \t]*)?({_NUMBER})(?: ?\* ?)?(?:im|[ijI])\b")
_BEFORE = re.compile(r"(?:\d|(?<![\w-])[-\u2212]|(?<![\w.])\.|\d\.|\d[eEdD][-+]?)\Z")
_AFTER = re.compile(r"\d|\.\d|[eEdD][-+]?\d|[-+]\d{3}(?![\d.])")
# What changes a number's worth from outside its digits: a power of ten, a fraction, grouped digits, or a prefix.
_SCALED = re.compile(
    r" ?[*x×·] ?10 ?(?:\^|\*\*)| ?[*x×] ?1\.?0*[eE]| [eE][-+]\d"
    r"|[/:^'’_]\d|,\d{3}\b(?![,.]\d+[,.])|,\d+(?:[eE][-+]?\d+)?(?!\S)"
    r"|%|(?:[fpnuµμkKMGT]|[mM]eg)\b"
)


def complex_around(line: str, cell: str) -> str | None:
    """The complex number on the line of which ``cell`` is a part. The real part of one that is real is no such."""
    own = cell.strip("()+- \t")
    for match in _COMPLEX.finditer(line):
        if own == (match[1] or "?").lstrip("+-"):
            is_part = float(match[2]) != 0
        else:
            is_part = own == match[2] or (bool(own) and own in match[0] and not is_number(own))
        if is_part:
            return match[0]
    return None


def is_clipped(text: str, start: int, stop: int, matched_to: int) -> bool:
    """Whether ``text[start:stop]`` leaves out a part of its number. What a regex has ``matched_to`` is understood."""
    if text[start : start + 1] not in "+- " and _BEFORE.search(text[max(start - 4, 0) : start]):
        return True
    return bool(_AFTER.match(text, stop) or (matched_to == stop and _SCALED.match(text, stop)))
