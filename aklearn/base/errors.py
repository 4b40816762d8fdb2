"""The errors that users meet, and the checks that word them."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any


class AklearnError(Exception):
    """Base of every error that aklearn raises on purpose."""


class InputError(AklearnError, ValueError):
    """A mistake in a problem, an option or a file. The message names the cause and the remedy."""


class StoreError(AklearnError):
    """A run folder cannot be read or written, or the machine has failed. ``calls`` is as for ``ModelError``."""

    calls: Any = None


class ModelError(AklearnError):
    """A model call failed and the run stopped.

    ``inputs`` holds the values of the failed call by name, and ``calls`` the table of all calls
    that had finished, a column per variable and output.
    """

    def __init__(self, message: str, inputs: dict[str, float] | None = None, calls: Any = None) -> None:
        super().__init__(message)
        self.inputs = inputs or {}
        self.calls = calls


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the name of which ``word`` is a misspelling, or else lists ``known``.

    A name that is merely similar is not offered: gumbel is no answer to gumbel_min, nor mean to median.
    """
    names = list(known)
    if len(close := [name for name in names if _is_slip(word, name)]) == 1:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {listing(close or names, 20)}." if names else ""


def _is_slip(word: str, name: str) -> bool:
    """Letter case and separators aside: one letter added, dropped or changed, or two swapped. A digit is no slip."""
    a, b = (re.sub(r"[\s_-]", "", each.casefold()) for each in (word, name))
    if a == b or min(len(a), len(b)) < 3 or re.findall(r"\d+", a) != re.findall(r"\d+", b):
        return a == b
    same = next((i for i, pair in enumerate(zip(a, b, strict=False)) if pair[0] != pair[1]), min(len(a), len(b)))
    a, b = a[same:], b[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]


def listing(items: Iterable[str], most: int = 12, between: str = ", ") -> str:
    items = list(items)
    return between.join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def check_choice(what: str, value: object, known: Iterable[str]) -> None:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {what} {value!r}. {suggestion(str(value), known)}")


def check_count(what: str, value: object, least: int = 1, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{what} is above its limit of {most:,}. Give less.")


def check_size(what: str, items: object, most: int) -> None:
    """Before anything is made of them, since a range may be far too long to list."""
    try:
        is_long = isinstance(items, Sized) and len(items) > most
    except OverflowError:
        is_long = True
    if is_long:
        raise InputError(f"{what} has more than {most:,} entries, which is the limit. Give fewer.")


def check_number(what: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """``value`` as a float, which must be finite and lie strictly between the bounds."""
    if isinstance(value, Integral) and abs(int(value)) > sys.float_info.max:
        raise InputError(f"{what} is too large for a number.")
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        bounds = [f" {word} {bound:g}" for word, bound in (("above", above), ("below", below)) if math.isfinite(bound)]
        raise InputError(f"{what} must be a number{' and'.join(bounds)}, not {value!r}.")
    return float(value)


def storage_error(path: Path, error: OSError) -> StoreError:
    return StoreError(
        f"Cannot write to '{path}': {error.strerror}. The calls recorded so far are intact. "
        "Free some space or mend the folder's permissions, then run again."
    )


@contextmanager
def blamed_on(who: str, remedy: str = "Mend it.") -> Iterator[None]:
    """Say whose code raised, where a user's own runs within ours."""
    try:
        yield
    except AklearnError:
        raise
    except Exception as error:
        raise InputError(f"{who} raised {type(error).__name__}: {str(error).rstrip('.')}. {remedy}") from error


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where the mistakes that are found meanwhile lie."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
