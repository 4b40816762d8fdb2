"""A look at a run folder that is safe beside a running analysis."""

from __future__ import annotations

import contextlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aklearn.base.errors import InputError
from aklearn.models import job_folder
from aklearn.models.external.processes import read_ending
from aklearn.storage.journal import Record, is_held, peek

_PROGRESS = "progress.json"


def save_progress(folder: Path, content: dict[str, Any]) -> None:
    """A courtesy, which must not stop a run: Windows refuses to replace a file that is being read."""
    with contextlib.suppress(OSError):
        (draft := folder / f"{_PROGRESS}.tmp").write_text(json.dumps({"version": 1, **content}), encoding="utf-8")
        draft.replace(folder / _PROGRESS)


@dataclass(frozen=True)
class Standing:
    """``lost`` calls fell to the machine, and ``uncollected`` ones have ended since their run was killed."""

    is_running: bool
    done: int
    failed: int
    lost: int
    running: int
    uncollected: int
    seconds: float | None
    latest: dict[str, Any]


def calls_in(records: list[Record]) -> list[Record]:
    """Those since the folder last started over, with the calls of an outage marked as lost."""
    calls: list[Record] = []
    for record in records:
        if record.get("void"):
            calls = []
        calls += [record] if record.get("type") == "call" else []
        for row in record["rows"] if record.get("type") == "outage" else ():
            calls[row]["lost"] = True
    return calls


def standing(folder: Path) -> Standing:
    if not (path := folder / "journal.jsonl").is_file():
        raise InputError(f"'{folder}' is no run folder: it holds no journal.")
    calls, latest = calls_in(peek(path)), {}
    newest = -1
    for name in (_PROGRESS, "result.json"):  # ask and tell keep only the latter, as do folders of version 1
        with contextlib.suppress(OSError, ValueError):
            content, written = json.loads((folder / name).read_bytes()), (folder / name).stat().st_mtime_ns
            if written > newest:
                latest, newest = content.get("result", content), written
    repeated = [call for call in calls if (call.get("note") or {}).get("why") in ("verify", "repeat", "control")]
    lost = [call for call in calls if call.get("lost") and call not in repeated]
    failed = [call for call in calls if not call.get("lost") and ("error" in call or None in call["outputs"].values())]
    recorded = {call.get("folder") for call in calls}
    left = [each for each in folder.glob("calls/*") if each.name not in recorded]
    endings = [(read_ending(each), (each / job_folder.OUTCOME).exists(), each) for each in left]
    ended = sum(has_outcome or bool(ending and ending.code is not None) for ending, has_outcome, _ in endings)
    unended = sum(not (ending or has_outcome or each.name.startswith("run")) for ending, has_outcome, each in endings)
    times, held = [call["seconds"] for call in calls if "seconds" in call], is_held(path)
    return Standing(
        is_running=held,
        done=len(calls) - len(failed) - len(lost),
        failed=len(failed),
        lost=len(lost),
        running=latest.get("running", unended) if held else unended,
        uncollected=0 if held else ended,
        seconds=sum(times) / len(times) if times else None,
        latest=latest,
    )
