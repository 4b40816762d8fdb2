"""What a checker needs in order to repeat a run: the model's files, the date and the command."""

from __future__ import annotations

import datetime
import hashlib
from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from aklearn.analyses.posed import Posed
from aklearn.analyses.settings import Settings
from aklearn.base.text import without_addresses
from aklearn.methods.auto import Answering
from aklearn.methods.own import OwnMethod
from aklearn.problem.problem import annotations_of

command_line: ContextVar[str] = ContextVar("command_line", default="")
"""What the user typed, while the command line runs."""

_MOST_FILES, _MOST_BYTES = 200, 2**30  # which bound the time


def _checksum(path: Path) -> str | None:
    """As ``sha256sum`` prints it."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            return "too large for a checksum"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # a folder, or a notebook's cell
        return None


def checksums(files: Mapping[str, Path]) -> dict[str, str]:
    found = {name: _checksum(path) for name, path in list(files.items())[:_MOST_FILES]}
    more = {f"and {len(files) - _MOST_FILES:,} more": ""} if len(files) > _MOST_FILES else {}
    return {name: each for name, each in found.items() if each} | more


def described(posed: Posed) -> dict[str, Any]:
    """The units and the descriptions, and the models with their files."""
    notes, limit, found = annotations_of(posed.problem), posed.limit, {}
    for key, own in (("model", limit), ("coarse_model", limit.coarse)):
        if own is not None:
            called, files = own.model.sources()
            files = {notes.file.name: notes.file, **files} if notes.file and own is limit else files
            found[key] = {"called": called, "files": checksums(files)}
    texts = {"units": dict(notes.units), "descriptions": dict(notes.descriptions)}
    return found | {key: each for key, each in texts.items() if each}


def made(posed: Posed, settings: Settings, workers: int) -> dict[str, str]:
    """Today's date, and the command or the line of Python that gives the same result."""
    method = settings.method.options if isinstance(settings.method, Answering) else settings.method
    options = {name: getattr(settings, name) for name in ("budget", "tol", "seed", "on_failure")}
    options |= {"batch": batch} if (batch := max(settings.batch, workers)) > 1 else {}
    given = [f"{name}={value!r}" for name, value in {**posed.arguments, **options}.items()]
    is_named = isinstance(method, OwnMethod) or method == type(method)()
    own = repr(method.name) if is_named else f"ak.{method!r}"
    python = without_addresses(f"ak.{posed.function}(problem, method={own}, {', '.join(given)})")
    return {"date": datetime.date.today().isoformat(), "command": command_line.get() or python}
