"""Text with ``{{name}}`` or ``{{name:format}}`` placeholders."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from aklearn.base.errors import InputError, suggestion
from aklearn.base.text import canonical
from aklearn.models.external.number_format import error_of, is_style, written

_BRACES = '{{"{{"}}'
_PLACEHOLDER = re.compile(re.escape(_BRACES) + r"|\{\{\s*([^\s{}:\"'][^{}:\r\n]*?)\s*(?::([^{}\r\n]*?)\s*)?\}\}")
_ONE_BRACE_SHORT = re.compile(r"\{\{\s*([^\s{}:]+)\s*(?::[^{}\n]*)?\}(?!\})|(?<![{$])\{([^\s{}:]+)(?::[^{}\n]*)?\}\}")
_EVERY, _NUMBER = re.compile(r"^.*?\{\{\s*([^\s{}\[]+)\[\*\].*$", re.MULTILINE), re.compile(r"\{\{\*(?::(\d*d?))?\}\}")
_SIGN = re.compile(r"(?<![-+])[-+]\Z")
_POWER = re.compile(r"[ \t]*(?:\*\*|\.?\^)[ \t]*(?:[-+\w(.$]|\Z)")  # the text ends where a placeholder follows
# Rounding by this share of a variable's spread can move Pf by as much as the usual tolerance.
_OF_SPREAD, _OF_CONSTANT = 0.01, 5e-4


@dataclass(frozen=True)
class Placeholder:
    name: str
    style: str
    text: str
    where: str

    def __str__(self) -> str:
        return f"{self.text} in {self.where}"

    def write(self, value: float, spread: float) -> tuple[str, bool]:
        """The text, and whether it is close enough. Refuses a value that the stated width cannot hold."""
        text, squeezed = written(value, self.style)
        close = error_of(text, value) <= (_OF_SPREAD * spread or _OF_CONSTANT * abs(value))
        if squeezed and not close:
            raise InputError(
                f"The field {self} is too narrow for {self.name} = {value:.10g}: too few digits would be left. "
                "Widen it, or change the units."
            )
        return text, close


class Template:
    """``placeholders`` name variables, parameters and definitions. ``doubts`` are near misses of one.

    ``numbered`` holds the vectors whose entries it numbers from 1, and ``bases`` the placeholders that are raised to a
    power.
    """

    def __init__(self, text: str, where: str, known: Iterable[str]) -> None:
        self.text, names = text, {canonical(name): name for name in known}
        self.numbered = (
            {canonical(line[1]) for line in _EVERY.finditer(text) if _NUMBER.search(line[0])}
            if "[*]" in text
            else set()
        )
        text = _repeated(text, names) if "[*]" in text else text
        self._pieces: list[str | Placeholder] = []
        line, end = 1, 0
        for match in _PLACEHOLDER.finditer(text):
            name, style = match[1], match[2] or ""
            line += text.count("\n", end, match.start())
            found = Placeholder(names.get(canonical(name or ""), name), style, match[0], f"{where}, line {line}")
            if match[0] == _BRACES or (canonical(name) not in names and _is_literal(name, names)):
                self._pieces += [text[end : match.start()], "{{" if match[0] == _BRACES else match[0]]
            elif canonical(name) not in names:
                raise InputError(
                    f"The placeholder {found}, names no variable, parameter or definition. "
                    f"{suggestion(name, names.values())} Put arithmetic under [definitions], "
                    f"and write {_BRACES} for two plain braces."
                )
            elif not is_style(style):
                raise InputError(
                    f"The placeholder {found}, has a format that is not one for numbers. "
                    "Write it like {{x:.10e}}, {{x:12.5f}} or {{n:d}}."
                )
            else:
                self._pieces += [text[end : match.start()], found]
            line, end = line + match[0].count("\n"), match.end()
        self._pieces.append(text[end:])
        self.placeholders = [piece for piece in self._pieces if isinstance(piece, Placeholder)]
        self.bases = [
            piece for i, piece in enumerate(self._pieces) if isinstance(piece, Placeholder) and self._is_base(i)
        ]
        self.doubts = [
            f"{match[0]} in {where} lacks a brace, so it is not filled in."
            for match in _ONE_BRACE_SHORT.finditer(text)
            if canonical(match[1] or match[2]) in names
        ]

    def _is_base(self, position: int) -> bool:
        after = str(self._pieces[position + 1])
        return bool(_POWER.match(after if position + 2 < len(self._pieces) else after + "\n"))

    def fill(self, values: Mapping[str, Any], spreads: Mapping[str, float] | None = None) -> str:
        parts = [""]
        for position, piece in enumerate(self._pieces):
            if isinstance(piece, str):
                parts.append(piece)
                continue
            number = piece.write(values[piece.name], (spreads or {}).get(piece.name, 0))[0]
            is_first = len(parts) == 2
            is_negative = number.lstrip().startswith("-")
            if is_negative and self._is_base(position):  # a sign binds more loosely than a power
                number = f"({number.strip()})"
            elif is_negative and (sign := _SIGN.search(parts[-1][-200:])):
                parts[-1], number = parts[-1][:-1], _signed(number, sign, is_first, padded=piece.style != "")
            parts.append(number)
        return "".join(parts)


def _signed(number: str, sign: re.Match[str], is_first: bool, padded: bool) -> str:
    """A negative number and the template's own sign before it, as one. It keeps the width of both if ``padded``."""
    before = sign.string[: sign.start()].rstrip(" \t")
    subtracts = not (before.endswith(tuple("\n,;:=([{")) or (is_first and not before))
    text = ("-" if sign[0] == "+" else "+" * subtracts) + number.lstrip()[1:]
    return text.ljust(len(number) + 1) if padded and sign.string[-2:-1].isspace() | (not subtracts) else text


def _repeated(text: str, names: Mapping[str, str]) -> str:
    """Each line that holds ``{{name[*]}}``, once per entry, with the entry's number from 1 in place of ``{{*}}``."""

    def copies(line: re.Match[str]) -> str:
        count = next(i for i in itertools.count() if f"{canonical(line[1])}[{i}]" not in names)
        return "\n".join(numbered(line[0], i) for i in range(count)) or line[0]

    def numbered(line: str, i: int) -> str:
        return _NUMBER.sub(lambda match: format(i + 1, match[1] or ""), line.replace("[*]", f"[{i}]"))

    return _EVERY.sub(copies, text)


def _is_literal(content: str, names: Mapping[str, str]) -> bool:
    """Such as a Tcl list of numbers or of $variables. What holds one of our names is a slip."""
    words = re.findall(r"(?<![\w$.])[^\W\d]\w*", canonical(content))
    return content[0] in "0123456789+-.$[" and not any(w in names or f"{w}[0]" in names for w in words)


def placeholder_in(text: str, known: Iterable[str]) -> str | None:
    """The first in a text that is not a template."""
    names = set(map(canonical, known))
    return next((match[0] for match in _PLACEHOLDER.finditer(text) if canonical(match[1] or "") in names), None)
