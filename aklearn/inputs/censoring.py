"""Flags that say which test results are only bounds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError

_SIDES = {
    **dict.fromkeys(
        ("1", "1.0", "true", "yes", "y", "x", "censored", "rightcensored", "right", ">", ">=", "≥", "+"), 1
    ),
    **dict.fromkeys(("runout", "ro", "survived", "survival", "suspended", "suspension", "intact", "unbroken"), 1),
    **dict.fromkeys(("notfailed", "nofailure", "stopped", "above"), 1),
    **dict.fromkeys(("", "0", "0.0", "false", "no", "n", "nan", "none", "=", "exact", "measured", "uncensored"), 0),
    **dict.fromkeys(("failed", "failure", "fail", "f", "broken", "broke", "fracture", "fractured"), 0),
    **dict.fromkeys(("<", "<=", "≤", "leftcensored", "left", "below", "notdetected", "nd"), -1),
}
_BARE = {"1", "1.0", "true", "yes", "y", "x"}  # whose meaning rests on the column's name
_OF_FAILURES = re.compile(
    r"(?<!not)(?<!not )(?<!no )(?:fail|(?<!un)broke|fractur|event|status|observed|dead|exact)", re.I
)


def sides_of(flags: Sequence[Any], places: Sequence[str], column: str = "") -> Array:
    """1 for a lower bound, -1 for an upper one, and 0 for a value. ``places`` says where each flag stands."""
    words = [re.sub(r"[\s_/-]", "", str(flag)).casefold() for flag in flags]
    for flag, word, place in zip(flags, words, places, strict=True):
        if word not in _SIDES or str(flag).startswith("-1"):
            raise InputError(
                f"censored does not know '{flag}' ({place}). Write true or run-out for a lower bound, < for an upper "
                "one, and false or failed for a value."
            )
    if _BARE & set(words) and _OF_FAILURES.search(column):
        raise InputError(
            f"In a column called '{column}', 1 or yes seems to mark a failure, but censored takes it for a run-out. "
            "Write failed and run-out there, or rename the column if it does mark the run-outs."
        )
    return np.array([_SIDES[word] for word in words], dtype=int)
