"""The files that a Python model's calls have read, by which a change of its data is seen."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from aklearn.base.errors import listing
from aklearn.models.identity.parts import file_digest
from aklearn.models.model import Outcome
from aklearn.storage.journal import Record

_MOST = 5000  # files, which bounds the time that resuming takes
_FRESH = 0.1  # seconds: a file that is younger when a call starts may have been left by the call before


class OpenedFiles:
    """``digests`` goes by the path as it was opened. A file that the calls themselves write has ``None``."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.digests: dict[str, str | None] = {}
        self.reached: dict[str, None] = {}
        self._beside: dict[str, str] = {}  # each path from the run folder, which may move together with the file
        self._seen: dict[str, tuple[int, float]] = {}  # in this run: the time of its last change, and its age
        self._edited: list[str] = []

    def load(self, record: Record) -> None:
        self.digests |= record["files"]
        self._beside |= record["beside"]
        self.reached |= dict.fromkeys(record["reached"])

    def _now(self, name: str) -> str | None:
        beside = [self._folder / self._beside[name]] if self._folder and name in self._beside else []
        places = [*beside, Path(name)] if Path(name).is_absolute() else [Path(name), *beside]
        return next(filter(None, map(file_digest, places)), None)

    def changed(self) -> list[str]:
        """Those that still exist, with other contents."""
        return [name for name, was in self.digests.items() if was and self._now(name) not in (was, None)]

    def accepted(self) -> Record | None:
        """Takes the files as they are now. Returns what the journal must add."""
        return self._news({name: self._now(name) for name in self.changed()}, [])

    def add(self, outcome: Outcome) -> Record | None:
        """Takes in what one more call has opened. Returns what the journal must add."""
        news: dict[str, str | None] = {}
        for name, age in outcome.files.items():
            if self.digests.get(name, "") is None or (name not in self.digests and len(self.digests) >= _MOST):
                continue
            with contextlib.suppress(OSError):  # a temporary file, or one on another machine
                news |= self._sighted(name, age, Path(name).stat().st_mtime_ns)
        return self._news(news, [each for each in outcome.reached if each not in self.reached])

    def _sighted(self, name: str, age: float, changed_at: int) -> dict[str, str | None]:
        first_changed_at, first_age = self._seen.setdefault(name, (changed_at, age))
        if age < 0:
            return {name: None}
        if name not in self.digests:
            return {name: file_digest(Path(name))}
        if changed_at == first_changed_at or file_digest(Path(name)) == self.digests[name]:
            return {}
        if min(age, first_age) > _FRESH:
            self._edited.append(name)
        return {name: None}

    def _news(self, files: Mapping[str, str | None], reached: list[str]) -> Record | None:
        if not (files or reached):
            return None
        beside = {}
        for name in files if self._folder else ():
            with contextlib.suppress(ValueError):  # on another drive
                beside[name] = os.path.relpath(name, self._folder)
        self.load(record := {"type": "opened", "files": dict(files), "beside": beside, "reached": reached})
        return record

    @property
    def warnings(self) -> list[str]:
        if not self._edited:
            return []
        return [
            f"The model reads {listing(self._edited)}, which changed between two calls of this run. Unless the model "
            "itself writes it, the calls are of two models, and this result is wrong. Start again in another folder."
        ]
