"""The latest answer to each question in a run folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from aklearn.base.errors import InputError, StoreError, storage_error

VERSION = 2
NAMES = ("result", "sweep", "design", "assessment", "life")


def save_result(folder: Path, content: dict[str, Any], name: str = "result") -> None:
    draft = folder / f"{name}.json.tmp"
    try:
        text = json.dumps({"version": VERSION, "journal_size": _size(folder), **content}, allow_nan=False)
        draft.write_text(text, encoding="utf-8")
        draft.replace(folder / f"{name}.json")
    except OSError as error:
        raise storage_error(draft, error) from None


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob("journal.jsonl"))


def latest(folder: Path) -> str:
    """The name of the question that was answered last."""
    paths = [path for name in NAMES if (path := folder / f"{name}.json").is_file()]
    return max(paths, key=lambda path: path.stat().st_mtime_ns).stem if paths else NAMES[0]


def read_result(folder: Path, name: str = "result") -> dict[str, Any]:
    path = folder / f"{name}.json"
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
