"""What a model is made of, part by part, so that a run folder can say which part has changed."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

_HASHED = 2**28  # bytes; a larger file goes by its size and its first so many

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
    ``opaque`` names those of the unseen that the outputs are likely to depend on.
    """

    parts: dict[str, Part]
    unseen: list[str] = field(default_factory=list)
    imported_later: list[Path] = field(default_factory=list)
    finer: dict[str, Part] = field(default_factory=dict)
    opaque: list[str] = field(default_factory=list)

    @property
    def all_parts(self) -> dict[str, Part]:
        return self.parts | self.finer

    def changes(self, before: Mapping[str, Part]) -> tuple[list[str], list[str]]:
        """The parts whose change makes another model, and those whose change may."""
        pairs = {name: (part, before[name]) for name, part in self.all_parts.items() if before.get(name, part) != part}
        pairs = {name: pair for name, pair in pairs.items() if name not in _GENERATED}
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
