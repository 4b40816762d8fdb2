"""What a change of the evidence leaves of a call's note."""

from __future__ import annotations

from aklearn.problem.limit_state import LimitState
from aklearn.storage.calls import Note


def still_valid(limit: LimitState, note: Note) -> Note:
    """The note without the steps and the predictions that were for other evidence."""
    if note.get("given") == limit.evidence.mark.get("given"):
        return note
    kept = {key: value for key, value in note.items() if key not in ("stage", "draw")}
    earlier = {"at_pf": note["step"]["pf"]} if "step" in note else {}
    return kept | earlier | {"expected": note.get("expected", [])[: len(limit.formulas)]}
