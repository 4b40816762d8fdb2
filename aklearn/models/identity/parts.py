"""What a model is made of, part by part, so that a run folder can say which part has changed."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, AnyStr, NamedTuple

_HASHED = 2**28  # bytes; a larger file goes by its size and its first so many
_CONVERTED = 2**26  # bytes, up to which a file is compared with other line ends too

_GENERATED = ("__repr__", "__replace__", "__annotate_func__")  # by Python itself, and otherwise in each version
OWN_SHARE_OF_FILE = "its file, the coarse model aside"


def digest(content: Any) -> str:
    data = content if isinstance(content, bytes) else repr(content).encode(errors="replace")
    return hashlib.sha256(data).hexdigest()[:16]


def file_digest(path: Path) -> str | None:
    """``None`` for what is no readable file."""
    try:
        if not path.is_file():
            return None
        made = hashlib.sha256(str(path.stat().st_size).encode())
        with path.open("rb") as file:
            while file.tell() < _HASHED and (block := file.read(2**20)):
                made.update(block)
    except (OSError, ValueError):
        return None
    return made.hexdigest()[:16]


def with_other_line_ends(text: AnyStr) -> list[AnyStr]:
    """With those of Unix and those of Windows, as git checks it out. Empty for what is too large, or is no text."""
    zero, unix, windows = ("\0", "\n", "\r\n") if isinstance(text, str) else (b"\0", b"\n", b"\r\n")
    if len(text) > _CONVERTED or zero in text:
        return []
    return [plain := text.replace(windows, unix), plain.replace(unix, windows)]


def other_file_digests(path: Path) -> list[str]:
    """What ``file_digest`` would give with other line ends."""
    try:
        texts = with_other_line_ends(path.read_bytes()) if path.stat().st_size <= _CONVERTED else []
    except (OSError, ValueError):
        return []
    return [digest(str(len(each)).encode() + each) for each in texts]


class Part(NamedTuple):
    """Digests of one part. Another ``core`` in the same ``shape`` is another model; any other change may be.

    A list that has grown is probably a log, but one with another number in it is probably data.
    """

    shape: str
    core: str
    whole: str
    outside: bool = False  # a file that the solver may well write to, which only a call can show

    @classmethod
    def firm(cls, content: Any, outside: bool = False) -> Part:
        return cls("", digest(content), "", outside)

    @classmethod
    def soft(cls, content: Any, outside: bool = False) -> Part:
        return cls("", "", digest(content), outside)


@dataclass(frozen=True)
class Identity:
    """``parts`` go by the name that a message calls them. ``unseen`` names what was met but cannot be judged.

    ``finer`` holds the parts that earlier releases did not read. They are no part of the ``key``, which is stored.
    ``opaque`` names those of the unseen that the outputs are likely to depend on. ``alike`` holds what a part would
    be with other line ends, which make no other model.
    """

    parts: dict[str, Part]
    unseen: list[str] = field(default_factory=list)
    imported_later: list[Path] = field(default_factory=list)
    finer: dict[str, Part] = field(default_factory=dict)
    opaque: list[str] = field(default_factory=list)
    alike: dict[str, list[Part]] = field(default_factory=dict)

    @property
    def all_parts(self) -> dict[str, Part]:
        return self.parts | self.finer

    def changes(self, before: Mapping[str, Part]) -> tuple[list[str], list[str]]:
        """The parts whose change makes another model, and those whose change may."""
        pairs = {name: (part, before[name]) for name, part in self.all_parts.items() if before.get(name, part) != part}
        pairs = {
            name: pair
            for name, pair in pairs.items()
            if name not in _GENERATED and pair[1] not in self.alike.get(name, ())
        }
        if OWN_SHARE_OF_FILE in before and OWN_SHARE_OF_FILE in self.finer:
            pairs.pop("its file", None)
        sure = [
            name
            for name, (new, old) in pairs.items()
            if (new.core != old.core if new.shape == old.shape else not (new.shape and old.shape))
        ]
        sure += sorted(name for name in self.parts.keys() ^ before.keys() if name.startswith("the parameter "))
        return sure, [name for name in pairs if name not in sure]

    @property
    def key(self) -> str:
        return digest(sorted((name, part.core) for name, part in self.parts.items() if part.core))
