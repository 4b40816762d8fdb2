"""Whether the model at hand is the one that a folder's calls came from."""

from __future__ import annotations

from aklearn.base.errors import listing
from aklearn.models.identity.parts import Identity, Part
from aklearn.models.model import Model
from aklearn.storage.journal import Record

REFUTED = "what it gives at a stored point"


class Provenance:
    """``changed`` names the parts that make it another model, and ``suspect`` those that may.

    ``record`` is what the journal should hold now. Parts that calls have been seen to change are state, such as logs.
    """

    def __init__(self, model: Model, stored: Record, calls_are_out: bool = False) -> None:
        self._model, self._stored = model, stored
        self.identity = model.identity()
        self._state = set(stored.get("state", ()))
        self._before = {name: Part(*part) for name, part in stored.get("parts", {}).items()}
        if calls_are_out:  # no call has shown yet whether the solver writes to these files, so they count as they were
            self._before |= {name: Part(*part) for name, part in stored.get("unsettled", {}).items()}
        self.changed: list[str] = [REFUTED] if stored.get("refuted") else []
        self.suspect: list[str] = []
        self.upgraded = self._settled = False
        if self.identity is not None and "parts" in stored:
            changed, self.suspect = self.identity.changes(self._before)
            self.changed += changed
        elif self.identity is not None and stored.get("model"):
            self.upgraded = stored["model"] == model.version_1_fingerprint()
            self.changed += [] if self.upgraded else ["its code, a template or a parameter that it reads"]

    def accept(self) -> None:
        self.changed, self.suspect = [], []

    def settle(self, again: bool = False) -> bool:
        """Find what the model itself changes: after its first call, or ``again``. Returns whether it has looked."""
        if self._settled != again or self.identity is None:
            return False
        before, now = self.identity.all_parts, (self._model.identity() or self.identity).all_parts
        changed = {k for k, part in now.items() if (part.shape or part.outside) and before.get(k) != part}
        # Over a whole run the user may have changed the rest, but not a count in the model's memory.
        self._state |= changed & self.identity.finer.keys() if again else changed
        self.suspect, self._settled = [name for name in self.suspect if name not in self._state], True
        return True

    @property
    def key(self) -> str:
        """The same for as long as the calls stay valid, so that a call which outlives its run is known again."""
        if self.identity is None:
            return ""
        return Identity({name: part for name, part in self.identity.parts.items() if not part.outside}).key

    @property
    def record(self) -> Record:
        if self.identity is None:
            return {key: self._stored[key] for key in ("model", "parts", "state") if key in self._stored}
        parts = {
            name: list(self._before[name] if name in self.suspect else part)
            for name, part in self.identity.all_parts.items()
            if name not in self._state and (self._settled or name in self._before or not part.outside)
        }
        refuted: Record = {"refuted": True} if REFUTED in self.changed else {}
        unsettled = {k: list(v) for k, v in self.identity.parts.items() if k not in parts and k not in self._state}
        more = refuted | ({"unsettled": unsettled} if unsettled else {})
        return {"model": self.key, "parts": parts, "state": sorted(self._state), **more}

    @property
    def unseen(self) -> list[str]:
        state = [f"{name}, which its calls change" for name in sorted(self._state) if not name.startswith("what ")]
        earlier = ["a helper or a file that the folder's format did not record"] * self.upgraded
        return [*(self.identity.unseen if self.identity else ()), *state, *earlier]

    @property
    def opaque(self) -> list[str]:
        """What a Python model's outputs are likely to depend on, and cannot be looked into."""
        return self.identity.opaque if self.identity else []

    @property
    def warnings(self) -> list[str]:
        if not self.suspect:
            return []
        return [
            f"Since the stored calls were made, {listing(self.suspect)} has changed. If the model's outputs depend on "
            "that, this result is wrong. --verify (verify=True) repeats one call to find out."
        ]
