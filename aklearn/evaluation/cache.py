"""What the calls made so far say about the present limit state, which may not be the one they were made for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.text import canonical
from aklearn.evaluation.evidence import still_valid
from aklearn.evaluation.nearby import Nearby
from aklearn.problem.limit_state import LimitState
from aklearn.storage.calls import Calls, Note

COUNT = "count"  # why a call was made that was drawn at random, for true failures to be counted
_FAR = 9.0  # σ
MAX_TRAINING = 2000  # Kriging's time grows with the cube of this


@dataclass(frozen=True)
class Data:
    """The usable calls, in order: ``u (n, d)``, margins ``values (n, k)``, NaN for a failed call, notes and outputs."""

    u: Array
    values: Array
    notes: list[Note]
    rows: Array
    outputs: dict[str, Array] = field(default_factory=dict)
    observed: Sequence[Array] = ()  # the evidence's quantities that read outputs

    def __len__(self) -> int:
        return len(self.u)

    @property
    def ok(self) -> Array:
        return np.isfinite(self.values.sum(axis=1))

    def take(self, keep: Array) -> Data:
        index = np.arange(len(self))[keep]
        outputs = {name: column[index] for name, column in self.outputs.items()}
        notes, observed = [self.notes[i] for i in index], [each[index] for each in self.observed]
        return Data(self.u[index], self.values[index], notes, self.rows[index], outputs, observed)


def _thinned(data: Data, margins: Array) -> Data:
    """The latest calls, those that tested the surrogate, those nearest the limit state, and a spread of the rest."""
    quarter = MAX_TRAINING // 4
    keep = np.array([note.get("why") in ("explore", "minimise") for note in data.notes])
    keep[-quarter:] = keep[:: len(data) // quarter + 1] = keep[np.argsort(np.abs(margins))[: 2 * quarter]] = True
    return data.take(keep)


class Cache:
    """The calls that have been accepted, by ``remember``, as the answers at their points."""

    def __init__(self, limit: LimitState, calls: Calls) -> None:
        self.limit, self.calls = limit, calls
        self.digest, self._told_g = limit.digest(), limit.told_g
        self._rows: dict[int, int] = {}
        self._u, self._x = np.empty((0, limit.space.dimension)), np.empty((0, limit.space.size))
        # Another seed makes another call, also of a model that draws its randomness without it.
        self._columns = sorted({*limit.columns, *filter(None, [limit.space.seed])})
        self._needed = limit.kept_outputs
        self.outputs_digest = limit.outputs_digest()
        self._data: Data | None = None
        self._whole: Data | None = None
        self._recalled = np.empty(0, int)

    def whole(self) -> Data:
        if self._whole is None:
            self._whole = self._gathered()
        return self._whole

    def data(self) -> Data:
        """Those to train on. A stochastic model's surrogate takes all, since its time is linear in the calls."""
        if self._data is None:
            data = self._data = self.whole()
            if self.limit.noise != "stochastic":
                if not all(kept := [note.get("why") != COUNT for note in data.notes]):
                    data = data.take(np.array(kept))
                self._data = (
                    data if len(data) <= MAX_TRAINING else _thinned(data, self.limit.system.margin(data.values.T))
                )
        return self._data

    def _gathered(self) -> Data:
        new = self.calls.x[len(self._u) :].copy()
        self._u, self._x = np.vstack([self._u, self._standard(new)]), np.vstack([self._x, new])
        rows = self.rows
        rows = rows[np.all(np.abs(self._u[rows]) < 40, axis=1)]  # calls made under other distributions may lie outside
        notes = [self.calls.notes.get(row, {}) for row in rows.tolist()]
        own = partial(still_valid, self.limit)
        notes = [own(note) if note.get("for") == self.digest else self._inherited(note) for note in notes]
        # In the order proposed, so that the result does not depend on which worker was quickest.
        order = np.argsort([note.get("order", row) for note, row in zip(notes, rows, strict=True)], kind="stable")
        values = self.values(self._x[rows], rows)
        found = {canonical(name): column for name, column in self.calls.outputs(rows, self._needed).items()}
        needed = (self.limit.needed | self.limit.perhaps_needed).items()
        outputs = {name: found[key if key in found else name] for key, name in needed if {key, name} & found.keys()}
        observed = np.full((len(rows), len(self.limit.evidence.learned)), np.nan)
        if (good := np.isfinite(values).all(axis=1)).any():
            observed[good] = self.limit.observed(self._x[rows[good]], self.calls.outputs(rows[good], self._needed))
        return Data(self._u[rows], values, notes, rows, outputs, list(observed.T)).take(order)

    def _inherited(self, note: Note) -> Note:
        """What still holds of a call made for another limit state: a test of the same outputs stays a test."""
        if note.get("of") != self.outputs_digest or note.get("why") not in ("explore", "probe"):
            return {}
        return {"why": note["why"], "expected": [], "at_pf": note["step"]["pf"]}

    def _standard(self, x: Array) -> Array:
        """Where a variable that the model does not read had what is now no likely value, ``x`` gets its median."""
        space = self.limit.space
        z, unread = space.normal_scores(x), np.setdiff1d(np.arange(space.size), self._columns)
        if len(unread) and len(x):
            moved = ~(np.abs(z[:, unread]) < _FAR)
            x[:, unread] = np.where(moved, space.layout.centre[unread], x[:, unread])
            z = space.normal_scores(x) if moved.any() else z
        return space.decorrelate(z)

    @property
    def rows(self) -> Array:
        """Of the calls that answer a point."""
        return np.sort(np.fromiter(self._rows.values(), int, len(self._rows)))

    def n_failed(self) -> int:
        """The points that have no answer, retries and all."""
        rows = self.rows
        return int(np.sum(~np.isfinite(self.values(self.calls.x[rows], rows)).all(axis=1)))

    @property
    def _here(self) -> Array:
        return np.setdiff1d(np.arange(len(self.calls)), np.fromiter(self.calls.elsewhere, int))

    @property
    def repeats(self) -> bool | None:
        """Whether the model gave the same outputs when a call was repeated. ``None`` if none was."""
        return next((note["same"] for note in self.calls.notes.values() if "same" in note), None)

    def reasons(self, otherwise: str) -> tuple[str, ...]:
        """Why each call of the ``table`` was made."""
        return tuple(self.calls.notes.get(row, {}).get("why", otherwise) for row in self._here.tolist())

    def table(self) -> dict[str, Array]:
        """Every call at these values of the parameters, as a column per variable and output, and g."""
        rows = self._here
        x = self.calls.x[rows]
        outputs = {name: column for name, column in self.calls.outputs(rows).items() if not name.startswith("g@")}
        g = self.limit.system.margin(self.values(x, rows).T) if self.relevant(rows).any() else np.full(len(x), np.nan)
        if self.limit.direct and "g" in outputs:  # a vector stays one
            g = outputs["g"]
        return {**outputs, "g": g, **dict(zip(self.limit.space.names, x.T, strict=True))}

    def _keys(self, x: Array) -> list[int]:
        read = np.ascontiguousarray(
            (x if len(self._columns) == x.shape[1] else x[:, self._columns]) + 0.0
        )  # the sum turns -0.0 into 0.0
        return [hash(row) for row in read.view(f"V{read.itemsize * read.shape[1]}").ravel().tolist()]

    def lookup(self, x: Array) -> Array:
        """The row that answers each point, or -1."""
        return self._lookup(x, self._keys(x))

    def _lookup(self, x: Array, keys: list[int]) -> Array:
        rows = np.array([self._rows.get(key, -1) for key in keys], dtype=int)
        if len(self._recalled) and len(missing := np.flatnonzero(rows < 0)):
            found = self._nearby.find(x[missing][:, self._columns])
            rows[missing] = np.where(found < 0, -1, self._recalled[found])
        return rows

    def recall(self, rows: Array) -> None:
        """Accept the calls of earlier runs, which may have been made on another processor."""
        self.remember(rows)
        self._recalled, columns = np.fromiter(self._rows.values(), int, len(self._rows)), self._columns
        if len(rows):
            self._nearby = Nearby(self.calls.x[self._recalled][:, columns], self.limit.space.spreads[columns])

    def remember(self, rows: Array) -> None:
        self._data = self._whole = None
        self._rows.update(zip(self._keys(self.calls.x[rows]), rows.tolist(), strict=True))

    def forget(self, rows: Sequence[int]) -> None:
        """These calls no longer answer their points."""
        self._data = self._whole = None
        gone = set(rows)
        self._rows = {key: row for key, row in self._rows.items() if row not in gone}
        self._recalled = np.where(np.isin(self._recalled, rows), -1, self._recalled)

    def relevant(self, rows: Array) -> Array:
        """Which calls speak to this limit state. Older ones may lack an output that it has come to need."""
        reported, complete = self.calls.reported, np.ones(len(rows), bool)
        for name in self.limit.required_outputs():
            complete &= reported(name, rows) | (name == self.limit.model.alias and reported("g", rows))
        failed, lost = np.isin(rows, list(self.calls.errors)), np.isin(rows, [*self.calls.lost, *self.calls.elsewhere])
        return (complete | reported(self._told_g, rows) | failed) & ~lost

    def unanswered(self, x: Array) -> Array:
        """The positions of the points that have no answer yet, each point once."""
        keys = self._keys(x)
        first = {keys[i]: i for i in reversed(np.flatnonzero(self._lookup(x, keys) < 0).tolist())}
        return np.sort(np.fromiter(first.values(), int, len(first)))

    def values(self, x: Array, rows: Array) -> Array:
        """The components' margins ``(n, k)`` at ``x``, from the outputs in ``rows``. NaN where a call failed."""
        values = np.full((len(rows), len(self.limit.formulas)), np.nan)
        outputs = self.calls.outputs(rows, {*self._needed, self._told_g} if len(rows) > 1 else None)
        errors, lost = self.calls.errors, self.calls.lost
        told = self.calls.reported(self._told_g, rows)
        computed = ~told & np.array([row not in errors and row not in lost for row in rows.tolist()], dtype=bool)
        # Until a call has given a number, nothing says whether an output is a vector.
        if computed.any() and (computed := computed & self.calls.has_numbers(rows)).any():
            own = x[computed], {name: column[computed] for name, column in outputs.items()}
            values[computed] = self.limit.components(*own)
            # A call that lacks what the evidence reads has failed too.
            values[np.flatnonzero(computed)[~np.isfinite(self.limit.observed(*own)).all(axis=1)]] = np.nan
        if told.any():
            values[told] = self.limit.told_margin(outputs[self._told_g][told])
        return values
