"""Text: read as people and programs save it, and made safe to show."""

from __future__ import annotations

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from aklearn.base.errors import InputError

MEGABYTE = 2**20
LEGACY = ("cp1252", "latin-1", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac-roman", "cp932", "gbk", "cp949")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNS = {"≥": ">=", "≤": "<=", "−": "-", "±": "+/-", "×": "x", "…": "..."}
SINGLE_QUOTES = r"A path with backslashes needs single quotes, as in 'C:\decks\in.txt', or forward slashes."
# Fortran writes D for E, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdDqQ]([+-]?[0-9]+)|([+-][0-9]{3}))?")


def read_bytes(path: Path, what: str, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            # Asking for the limit at once would reserve that much memory, which a login node refuses.
            data = bytearray()
            while len(data) <= limit and (block := file.read(MEGABYTE)):
                data += block
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} '{path}': {error.strerror}. Check the path.{backslash_hint(str(path))}"
        ) from None
    if len(data) > limit:
        raise InputError(f"The {what} '{path}' is larger than {limit // MEGABYTE} MB, which is the limit.")
    return bytes(data)


def encoding_of(data: bytes) -> str:
    """An encoding that reads ``data`` and writes it back byte for byte, byte-order mark included.

    Text that is neither marked nor UTF-8 is taken as Western European. That can garble a word, never a number.
    """
    guesses = [name for mark, name in _MARKS if data.startswith(mark)]
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        guesses.append("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    for name in (*guesses, "utf-8", "cp1252"):
        try:
            data.decode(name)
        except UnicodeDecodeError:
            continue
        return name
    return "latin-1"


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text with plain line ends, and without a byte-order mark or an end-of-file mark."""
    if encoding is None and (encoding := encoding_of(data)) in LEGACY:
        lenient = data.decode(errors="ignore")
        if not lenient.isascii() and len(data) - len(lenient.encode()) <= len(lenient.encode()) - len(lenient):
            encoding = "utf-8"  # with a stray byte: a code page rarely makes this many valid sequences
    text = data.decode(encoding or "utf-8", errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text)


def parse_number(text: str) -> float:
    """A number as Python, C or Fortran prints it. Raises ``ValueError`` for anything else."""
    text = text.strip().replace("\u2212", "-")
    if match := _NUMBER.fullmatch(text):
        if match[3] and "." not in match[1]:
            raise ValueError(text)
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return float(text)
    raise ValueError(text)


def without_controls(text: str) -> str:
    """Without the control characters that would steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def printable(text: str) -> str:
    """The same, and with the characters spelt out that standard output cannot take, as on a legacy code page."""
    text, encoding = without_controls(text), getattr(sys.stdout, "encoding", None) or "utf-8"
    if text.isascii() or encoding.lower().startswith("utf"):
        return text
    return "".join(each if each.encode(encoding, "ignore") else _spelt(each) for each in text)


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "")
    greek = name.split()[-1].lower() if name.startswith("GREEK") else None
    return _SIGNS.get(character) or greek or character.encode("ascii", "backslashreplace").decode()


def spreadsheet_safe(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def aligned(rows: list[list[str]], text_columns: int) -> str:
    """Text flush left, and the numbers after it flush right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(w) if i < text_columns else cell.rjust(w)
            for i, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join(line.rstrip() for line in lines)


def canonical(name: str) -> str:
    """A name as the parser reads it: the micro sign and Greek mu, say, are one letter."""
    return unicodedata.normalize("NFKC", name)


def without_addresses(text: str) -> str:
    """An object's place in memory differs from run to run."""
    return re.sub(r" at 0x\w+", "", text)


def backslash_hint(path: str) -> str:
    """For a path from a problem file. In double quotes, TOML reads a backslash before n or t as a control character."""
    return f" {SINGLE_QUOTES}" if re.search(r"[\x08-\x0d]", path) else ""
