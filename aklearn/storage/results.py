"""The latest answer to each question in a run folder."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from aklearn.base.errors import InputError, StoreError, storage_error

VERSION = 2
NAMES = ("result", "sweep", "design", "assessment", "life")


def save_result(folder: Path, content: dict[str, Any], name: str = "result") -> list[str]:
    """Returns a warning if the usual file cannot be replaced, as on Windows while another program has it open."""
    draft, usual, beside = folder / f"{name}.json.tmp", *_paths(folder, name)
    try:
        text = json.dumps({"version": VERSION, "journal_size": _size(folder), **content}, allow_nan=False)
        draft.write_text(text, encoding="utf-8")
        try:
            draft.replace(usual)
        except PermissionError:
            draft.replace(beside)
            return [f"'{usual}' is open in another program, so this result is kept in '{beside}'."]
    except OSError as error:
        raise storage_error(draft, error) from None
    with contextlib.suppress(OSError):
        beside.unlink(missing_ok=True)
    return []


def _paths(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"{name}.json", folder / f"{name}.new.json"


def _newest(paths: Iterable[Path]) -> Path | None:
    return max(filter(Path.is_file, paths), key=lambda path: path.stat().st_mtime_ns, default=None)


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob("journal.jsonl"))


def latest(folder: Path) -> str:
    """The name of the question that was answered last."""
    path = _newest(path for name in NAMES for path in _paths(folder, name))
    return path.name.partition(".")[0] if path else NAMES[0]


def read_result(folder: Path, name: str = "result") -> dict[str, Any]:
    path = _newest(reversed(_paths(folder, name))) or _paths(folder, name)[0]
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        version = content["version"]
    except OSError:
        raise InputError(f"'{folder}' holds no result. Make one with: aklearn run PROBLEM --out '{folder}'") from None
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"'{path}' is damaged. Run the analysis again to rebuild it from the journal.") from None
    if version > VERSION:
        raise StoreError(f"'{path}' has format version {version}. Upgrade aklearn to open it.")
    return {**content, "stale": _size(folder) > content["journal_size"]}
