"""The calls of a coarse model, which have a journal of their own in a subfolder."""

from __future__ import annotations

from pathlib import Path

from aklearn.storage.calls import Note
from aklearn.storage.journal import Record, peek
from aklearn.storage.provenance import Provenance
from aklearn.storage.store import Store

SUBFOLDER = "coarse"


class CoarseStore(Store):
    """Its calls can never make the answer wrong, so a changed model just starts anew."""

    def _are_trials(self, paid: list[Note]) -> bool:
        return True

    def _on_change(self, paid: int) -> None:
        if paid:
            self._notices[f"The coarse model has changed, so its {paid:,} stored calls were discarded."] = None

    @property
    def unseen(self) -> list[str]:
        return []

    def _problem_record(self, provenance: Provenance) -> Record:
        return super()._problem_record(provenance) | {"cost": self._limit.cost}


def coarse_calls(folder: Path | None) -> tuple[int, float | None]:
    """How many calls of a coarse model the folder holds, and the cost that was last stated for one."""
    path = folder and folder / SUBFOLDER / "journal.jsonl"
    records = peek(path) if path and path.is_file() else []
    costs = [each["cost"] for each in records if "cost" in each]
    return sum(each.get("type") == "call" for each in records), costs[-1] if costs else None
