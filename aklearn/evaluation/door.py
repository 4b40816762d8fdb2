"""The one door to the true model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aklearn.arrays import Array
from aklearn.errors import InputError, ModelError, listing
from aklearn.evaluation.calls import Note
from aklearn.evaluation.limit_state import LimitState
from aklearn.evaluation.model import Outcome
from aklearn.evaluation.runners import Runner
from aklearn.evaluation.store import Store

POLICIES = ("stop", "failure", "safe", "unknown")
MAX_TRAINING = 2000  # Kriging's time grows with the cube of this
_HOPELESS = 20  # failed calls without one success, after which a run stops
_LOST_RETRIES = 2


class OutOfCalls(Exception):
    """The budget cannot pay for a request, of which nothing was run. It could pay for the first ``affordable``."""

    def __init__(self, affordable: int = 0) -> None:
        super().__init__("the budget is spent")
        self.affordable = affordable


class Wanted(Exception):
    """A door without a runner was asked for new points."""

    def __init__(self, x: Array, notes: Sequence[Note | None]) -> None:
        super().__init__("points to be evaluated")
        self.x, self.notes = x, notes


@dataclass(frozen=True)
class Data:
    """The usable calls, in order: ``u (n, d)``, margins ``values (n, k)``, NaN for a failed call, and notes."""

    u: Array
    values: Array
    notes: list[Note]
    rows: Array

    def __len__(self) -> int:
        return len(self.u)

    @property
    def ok(self) -> Array:
        return np.isfinite(self.values.sum(axis=1))

    def take(self, keep: Array) -> Data:
        index = np.arange(len(self))[keep]
        return Data(self.u[index], self.values[index], [self.notes[i] for i in index], self.rows[index])


def _thinned(data: Data, margins: Array) -> Data:
    """The latest calls, those that tested the surrogate, those nearest the limit state, and a spread of the rest."""
    quarter = MAX_TRAINING // 4
    keep = np.array([note.get("why") in ("challenge", "hunt") for note in data.notes])
    keep[-quarter:] = keep[:: len(data) // quarter + 1] = keep[np.argsort(np.abs(margins))[: 2 * quarter]] = True
    return data.take(keep)


class Door:
    """Runs each new point once, within the budget, and records it before anyone sees the answer."""

    def __init__(
        self,
        limit: LimitState,
        store: Store,
        runner: Runner | None,
        *,
        budget: int,
        on_failure: str = "stop",
        retries: int = 0,
        on_call: Callable[[], None] = lambda: None,
    ) -> None:
        self.limit, self.space, self.store, self.calls = limit, limit.space, store, store.calls
        self.budget, self.on_failure, self.retries = budget, on_failure, retries
        self._runner, self._on_call, self.runs_model = runner, on_call, runner is not None
        self._digest, self._told_g = limit.digest(), limit.told_g
        self._u = np.empty((0, self.space.dimension))
        self._cache: dict[int, int] = {}
        rows = np.arange(len(self.calls))
        rows = rows[self._answers(rows)]
        ok = np.isfinite(self._values(self.calls.x[rows], rows)).all(axis=1)
        self._succeeded, self._failures = bool(ok.any()), 0
        # Whoever runs again after a stop has mended something, so those points get another chance.
        self._remember(rows[ok] if on_failure == "stop" and runner is not None else rows)
        if on_failure == "stop" and runner is None and not ok.all():
            raise self._stop(int(rows[~ok][0]))

    @property
    def n_calls(self) -> int:
        return len(self.calls)

    @property
    def asked(self) -> list[tuple[Array, Note | None]]:
        """What ask has handed out and tell has not brought back. A door that can run the model ignores it."""
        return [] if self.runs_model else list(self.store.asked.values())

    @property
    def pending(self) -> Array:
        """The same points in standard normal space."""
        u = self.space.to_standard(np.reshape([x for x, _ in self.asked], (-1, self.space.dimension)))
        return u[np.isfinite(u).all(axis=1)]

    @property
    def remaining(self) -> int:
        return max(self.budget - self.n_calls - len(self.asked), 0)

    def knows(self, u: Array) -> bool:
        return self._lookup(self.space.to_physical(u[None]))[0] >= 0

    def evaluate(self, u: Array, notes: Sequence[Note]) -> None:
        """Run points of standard normal space, each with its note. The answers come through ``data``."""
        x = self.space.to_physical(np.asarray(u, dtype=float))
        stamped = [{"for": self._digest, "order": order, **note} for order, note in enumerate(notes, self.n_calls)]
        self._run(x, stamped)

    def margin(self, x: Array, policy: str) -> Array:
        """The system's margin at physical points. A failed call gives minus or plus infinity, by ``policy``."""
        values = self._values(x, self._run(x))
        stand_in = -np.inf if policy == "failure" else np.inf
        return np.where(np.isfinite(values).all(axis=1), self.limit.system.margin(values.T), stand_in)

    def outputs(self, x: Array) -> dict[str, Array]:
        return self.calls.outputs(self._run(x))

    def data(self) -> Data:
        fresh = self.space.to_standard(self.calls.x[len(self._u) :])
        self._u = np.vstack([self._u, fresh])
        rows = np.sort(np.fromiter(self._cache.values(), int, len(self._cache)))
        rows = rows[np.all(np.abs(self._u[rows]) < 40, axis=1)]  # calls made under other distributions may lie outside
        notes = [self.calls.notes.get(row, {}) for row in rows.tolist()]
        notes = [note if note.get("for") == self._digest else {} for note in notes]
        # In the order proposed, so that the result does not depend on which worker was quickest.
        order = np.argsort([note.get("order", row) for note, row in zip(notes, rows, strict=True)], kind="stable")
        data = Data(self._u[rows], self._values(self.calls.x[rows], rows), notes, rows).take(order)
        return data if len(data) <= MAX_TRAINING else _thinned(data, self.limit.system.margin(data.values.T))

    def n_failed(self) -> int:
        """The points that have no answer, retries and all."""
        rows = np.fromiter(self._cache.values(), int, len(self._cache))
        return int(np.sum(~np.isfinite(self._values(self.calls.x[rows], rows)).all(axis=1)))

    def table(self) -> dict[str, Array]:
        """Every call, as a column per variable and output, and g."""
        rows, x = np.arange(self.n_calls), self.calls.x
        outputs = {name: column for name, column in self.calls.outputs(rows).items() if not name.startswith("g@")}
        g = self.limit.system.margin(self._values(x, rows).T) if self._answers(rows).any() else np.full(len(x), np.nan)
        return {**outputs, "g": g, **dict(zip(self.space.names, x.T, strict=True))}

    def _keys(self, x: Array) -> list[int]:
        columns = self.limit.model.columns
        read = np.ascontiguousarray((x if columns is None else x[:, columns]) + 0.0)  # the sum turns -0.0 into 0.0
        return [hash(row) for row in read.view(f"V{read.itemsize * read.shape[1]}").ravel().tolist()]

    def _lookup(self, x: Array) -> Array:
        return np.array([self._cache.get(key, -1) for key in self._keys(x)], dtype=int)

    def _remember(self, rows: Array) -> None:
        self._cache.update(zip(self._keys(self.calls.x[rows]), rows.tolist(), strict=True))

    def _answers(self, rows: Array) -> Array:
        """Which calls speak to this limit state. Older ones may lack an output that it has come to need."""
        reported, complete = self.calls.reported, np.ones(len(rows), bool)
        for name in self.limit.needed_outputs():
            complete &= reported(name, rows) | (name == self.limit.model.alias and reported("g", rows))
        failed, lost = np.isin(rows, list(self.calls.errors)), np.isin(rows, list(self.calls.lost))
        return (complete | reported(self._told_g, rows) | failed) & ~lost

    def _values(self, x: Array, rows: Array) -> Array:
        values = np.full((len(rows), len(self.limit.formulas)), np.nan)
        outputs = self.calls.outputs(rows)
        told = self.calls.reported(self._told_g, rows)
        computed = ~told & np.array([row not in self.calls.errors for row in rows.tolist()], dtype=bool)
        if computed.any():
            values[computed] = self.limit.components(x[computed], {k: v[computed] for k, v in outputs.items()})
        if told.any():
            values[told] = outputs[self._told_g][told, None]
        return values

    def _run(self, x: Array, notes: Sequence[Note | None] = ()) -> Array:
        """The row that answers each point, after running those that have none."""
        first = {key: i for i, key in reversed(list(enumerate(self._keys(x)))) if key not in self._cache}
        new = np.sort(np.fromiter(first.values(), int, len(first)))
        if len(new) > self.remaining:
            raise OutOfCalls(int(new[self.remaining]))
        if len(new):
            self._settle(x[new], [notes[i] for i in new] if notes else [None] * len(new))
        return self._lookup(x)

    def _settle(self, x: Array, notes: list[Note | None]) -> None:
        """Run points until each has an answer or has used up its retries."""
        if self._runner is None:
            raise Wanted(x, notes)
        todo, fails, losses = np.arange(len(x)), np.zeros(len(x), int), np.zeros(len(x), int)
        again: list[int] = []
        fatal: list[Exception] = []

        def finished(block: Array, outcome: Outcome) -> bool:
            points = todo[block]
            given_up = outcome.lost and len(points) == 1 and losses[points[0]] >= _LOST_RETRIES
            if given_up:  # a point that keeps killing its worker is a failed call
                outcome = Outcome(error=outcome.error)
            rows = self.store.add(x[points], outcome, [notes[i] for i in points] if any(notes) else ())
            self._on_call()
            try:
                if outcome.invalid:
                    raise InputError(outcome.error)
                bad = ~np.isfinite(self._values(x[points], rows)).all(axis=1)
            except InputError as error:
                fatal.append(error)
                return False
            (losses if outcome.lost else fails)[points[bad]] += 1
            retry = bad & (outcome.lost or (fails[points] <= self.retries))
            again.extend(points[retry].tolist())
            self._remember(rows[~retry])
            final = rows[bad & ~retry]
            self._succeeded, self._failures = self._succeeded or not bad.all(), self._failures + len(final)
            if len(final) and (self.on_failure == "stop" or (not self._succeeded and self._failures >= _HOPELESS)):
                fatal.append(self._stop(int(final[0])))
            return not fatal

        while len(todo):
            self._runner.run(x[todo], finished, singly=bool(losses.any()))
            if fatal:
                if isinstance(fatal[0], ModelError):
                    fatal[0].calls = self.table()
                raise fatal[0]
            if again and not self.remaining:
                if self.on_failure == "stop" and self.n_calls - 1 not in self.calls.lost and fails.any():
                    raise self._stop(max(self.calls.errors, default=self.n_calls - 1))
                raise OutOfCalls
            todo = np.array(again[: self.remaining], dtype=int)
            del again[: len(todo)]

    def _stop(self, row: int) -> ModelError:
        inputs = self.space.labelled(self.calls.x[row])
        where = listing((f"{name} = {value:.10g}" for name, value in inputs.items()), 30)
        cause = self.calls.errors.get(row, "g is NaN or infinite there.")
        if self.on_failure == "stop":
            advice = (
                "Mend the model, or say what a failed call means: --on-failure (on_failure=) failure, safe or unknown."
            )
        else:
            advice = f"All {self._failures} calls so far have failed, so the run was stopped. Mend the model."
        kept = f"kept in '{self.store.folder}'" if self.store.folder else "in this error's `calls`"
        message = f"The model failed at {where}.\n{cause}\n{advice} The {self.n_calls} calls made are {kept}."
        return ModelError(message, inputs, self.table())
