"""Signs of how a solver fared: the user's rules, and the words that solvers use when something went wrong."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from aklearn.base.errors import InputError
from aklearn.base.text import MEGABYTE, decode, read_bytes
from aklearn.models.external.operating_system import same_file_key
from aklearn.models.external.supervisor import STDERR, STDOUT

MAX_OUTPUT = 1024 * MEGABYTE
_LOGS = (".log", ".msg", ".sta", ".f06", ".err", ".out", ".dat")
_SCANNED = 2 * MEGABYTE  # at the end of a log

STEP_ENDED = re.compile(r"\*\*\* STEP \S+ ON \S+ CANCELLED")  # by Slurm
_MEASURES = "(?i:tol|norm|estimat|bound|limit|criteri|control|measure|indicator|summary|ratio|factor|messages)"
KILLED = re.compile(
    r"^(?:.*: line \d+: +\d+ )?(?:Killed|Terminated)(?: {2,}.*|: \d+.*)?$", re.MULTILINE
)  # says a shell
# Healthy runs say "0 errors", "relative error 1e-9" and "checked out 5 licenses", so a bare word will not do.
ERROR_WORDS = re.compile(
    r"\*\s?ERROR\b(?! +MESSAGES)|^\W*(?:ERROR|Error)\s*[:!-](?!\s*[-+.\d])"
    rf"|^\W*ERROR[ \t]+(?!{_MEASURES})[A-Za-z]|^\W*ERROR\b.*\b(?:EXCEEDED|NOT MET)\b"
    r"|^\W*FATAL\b|[*\[] ?FATAL\b|(?<!NO )(?<!\b0 )(?:\bFATAL(?: IO)? (?:ERROR|MESSAGE)\b|[Ff]atal error)|\bFATAL ?[:!]"
    r"|(?i:failed to converge|(?:did|does) not converge|convergence (?:failure|failed)|analy[sz](?:is|e) failed"
    r"|has not been completed|exited with errors?|singular matrix|matrix (?:is )?singular|zero pivot"
    r"|segmentation fault|floating point exception(?! trapping))|^Traceback \(most recent"
    rf"|{STEP_ENDED.pattern}",
    re.MULTILINE,
)
NO_LICENCE = re.compile(
    r"licen[cs](?:es?|ing)\b[^\n]{0,60}\b(?:error|fail|busy|denied|expired|unavailable|not available|in use|down\b)"
    r"|\b(?:no|not enough|insufficient|cannot \w+|could not \w+|unable to \w+|failed to \w+)"
    r"\b[^\n]{0,30}\blicen[cs]e|licensed number of users",
    re.IGNORECASE,
)
NO_ROOM = re.compile(r"no space left on device|disk quota exceeded|not enough space on the disk", re.IGNORECASE)


def compiled(regex: str) -> re.Pattern[str]:
    try:
        return re.compile(regex, re.MULTILINE)
    except re.error as error:
        raise InputError(f"The regex '{regex}' is invalid: {error}.") from None


def line_at(text: str, position: int) -> str:
    start, end = text.rfind("\n", 0, position) + 1, text.find("\n", position)
    return " ".join(text[max(start, position - 120) : None if end < 0 else end][:200].split())


@dataclass(frozen=True)
class Rule:
    """A ``regex`` to look for in ``file``, or else in standard output and error."""

    regex: str
    file: str | None = None

    def __post_init__(self) -> None:
        if compiled(self.regex).match("\0") and compiled(self.regex).match(""):
            raise InputError(f"The regex '{self.regex}' matches any text. Look for a stray | or *.")

    @property
    def where(self) -> str:
        return f"'{self.file}'" if self.file else "the solver's output"

    def find(self, folder: Path) -> str | None:
        """The first line that matches."""
        for path in (folder / name for name in ([self.file] if self.file else [STDOUT, STDERR])):
            text = decode(read_bytes(path, "output file", MAX_OUTPUT)) if path.is_file() else ""
            if text and (match := compiled(self.regex).search(text)):
                return line_at(text, match.start())
        return None


def end_of(path: Path, size: int) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0) // 4 * 4)
        return decode(file.read())


def logs(folder: Path, given: Collection[str]) -> Iterator[str]:
    """The ends of what the solver said, on its streams and in the files that it did not find there."""
    known = set(map(same_file_key, given))
    written = [path for path in sorted(folder.iterdir()) if same_file_key(path.name) not in known]
    found = (path for path in written if path.suffix.lower() in _LOGS or path.stem.lower() == "log")
    for path in (folder / STDERR, folder / STDOUT, *found):
        yield end_of(path, _SCANNED)


def first_line(words: re.Pattern[str], texts: Collection[str]) -> str | None:
    return next((line_at(text, match.start()) for text in texts if (match := words.search(text))), None)


def last_words(folder: Path) -> str:
    ends = ([line.rstrip()[:300] for line in end_of(folder / name, 4000).split("\n")] for name in (STDOUT, STDERR))
    return "".join(f"\n  | {line}" for lines in ends for line in [each for each in lines if each][-12:])
