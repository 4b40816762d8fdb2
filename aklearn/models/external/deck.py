"""The files that each call starts with. It holds their contents, so a worker need share no disk."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from aklearn.base.errors import InputError
from aklearn.base.text import MEGABYTE, backslash_hint, decode, encoding_of, read_bytes
from aklearn.models.external.operating_system import same_file_key
from aklearn.models.external.template import Template, placeholder_in

MAX_INPUT = 1024 * MEGABYTE
_ABSOLUTE = re.compile(r"""(?<![\w./#!-])(?:/|[A-Za-z]:[\\/])[^\s"',;()<>]{3,}""")
_TO_LINE_END = re.compile(r"(?<![\w./#!\\-])(?=((?:/|[A-Za-z]:[\\/]|\\{1,2})[\w?][^\r\n]{2,300}))")
_NAME_END = re.compile(r"""[\s"',;)>]|$""")
_NO_FILES, _MOST_INCLUDED = ("/dev/", "/proc/", "/sys/"), 50


def inside(name: str) -> str:
    """Where a file goes in a call's folder: under its relative path, or under its bare name if it lies outside."""
    path = Path(name)
    return path.as_posix() if not is_outside(name) else "" if path.name == ".." else path.name


def is_outside(name: str) -> bool:
    """On Windows a path may have a root or a drive, and yet not be absolute."""
    return bool(Path(name).anchor) or ".." in Path(name).parts


def _expanded(folder: Path, entry: str, what: str) -> Iterator[tuple[str, Path]]:
    """The files and folders that a file, a folder or a pattern stands for, each with its place in a call's folder."""
    matches = [entry] if os.path.lexists(folder / entry) else glob.glob(entry, root_dir=folder, recursive=True)  # noqa: PTH207
    if not matches:
        raise InputError(
            f"Cannot read the {what} '{folder / entry}': nothing has that name. Check the path.{backslash_hint(entry)}"
        )
    for match in sorted(matches):
        if not (folder / match).is_dir():
            yield inside(match), folder / match
        for root, folders, files in os.walk(folder / match, followlinks=True):
            if "journal.jsonl" in files:  # a run folder
                folders.clear()
                continue
            folders.sort()
            for path in (Path(root), *(Path(root, name) for name in sorted(files))):
                yield Path(inside(match), path.relative_to(folder / match)).as_posix(), path


class Deck:
    """``templates`` hold their encoding, and ``files`` their mode. Both go by their place in a call's folder."""

    def __init__(
        self, folder: Path, templates: Sequence[str], files: Sequence[str], results: Collection[str], known: list[str]
    ) -> None:
        """``results`` are the files that outputs are read from. One left over from a trial run must not come along."""
        self.templates: dict[str, tuple[Template, str]] = {}
        self.files: dict[str, tuple[bytes, int]] = {}
        self.warnings: list[str] = []
        self._folders: list[str] = []
        self.sources: dict[str, Path] = {}
        names: dict[str, str] = {}  # the first spelling of each
        for what, entries in (("template", templates), ("file", files)):
            for entry, (spelt, path) in ((e, each) for e in entries for each in _expanded(folder, e, what)):
                name = names.setdefault(key := same_file_key(spelt), spelt)
                if path.is_dir():
                    self._folders.append(name)
                elif self.sources.setdefault(name, path.resolve()) != path.resolve():
                    raise InputError(
                        f"'{self.sources[name]}' and '{path}' would both be '{name}' in a call. Rename one."
                    )
                elif what == "template":
                    encoding = encoding_of(data := read_bytes(path, what, MAX_INPUT))
                    self.templates[name] = Template(data.decode(encoding), f"'{name}'", known), encoding
                elif key not in results or spelt == inside(entry):
                    self.files[name] = read_bytes(path, what, MAX_INPUT), path.stat().st_mode & 0o777
        for name, (data, _) in self.files.items():
            if name not in self.templates and b"{{" in data and (found := placeholder_in(decode(data), known)):
                self.warnings.append(f"'{name}' holds {found} but is copied as it is. List it under templates.")

    def included(self) -> list[Path]:
        """What the templates name by absolute path, such as a mesh to include."""
        found = (name for template, _ in self.templates.values() for name in _ABSOLUTE.findall(template.text))
        plain = [name for name in dict.fromkeys(found) if not name.startswith(_NO_FILES)][:_MOST_INCLUDED]
        lines = (rest for template, _ in self.templates.values() for rest in _TO_LINE_END.findall(template.text))
        lines = (rest for rest in dict.fromkeys(lines) if not rest.startswith(_NO_FILES))
        # A name with blanks may end at any of them, so only the disk can tell.
        tried = (rest[: end.start()] for rest in islice(lines, _MOST_INCLUDED) for end in _NAME_END.finditer(rest))
        return [Path(name) for name in dict.fromkeys([*plain, *filter(os.path.isfile, tried)])]

    def is_as_copied(self, folder: Path, name: str) -> bool:
        """Whether a file of the call is one that came along, and is unchanged."""
        own = [each for each in self.files if same_file_key(each) == same_file_key(name) and each not in self.templates]
        return bool(own) and (folder / name).read_bytes() == self.files[own[0]][0]

    def filled(self, values: Mapping[str, Any], spreads: Mapping[str, float]) -> dict[str, tuple[bytes, int]]:
        texts = {
            k: (text.fill(values, spreads).encode(encoding), 0o755) for k, (text, encoding) in self.templates.items()
        }
        return {**self.files, **texts}

    def write(self, folder: Path, filled: Mapping[str, tuple[bytes, int]]) -> None:
        for name in filter(is_outside, (*self._folders, *filled)):
            raise InputError(f"'{name}' would be written outside the call's folder. Move it beside the problem file.")
        for name in self._folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, (data, mode) in filled.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
            (folder / name).chmod(mode | 0o600)
