"""The run folder: the calls of one model, the points asked for, and the latest result."""

from __future__ import annotations

import itertools
import math
import re
import shutil
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, StoreError, listing
from aklearn.base.text import canonical
from aklearn.models.model import MAX_ENTRIES, Blame, Outcome
from aklearn.problem.limit_state import LimitState
from aklearn.storage import corrections
from aklearn.storage.calls import Calls, Note
from aklearn.storage.journal import Journal, Record
from aklearn.storage.opened import OpenedFiles
from aklearn.storage.outstanding import outstanding
from aklearn.storage.placing import Placing
from aklearn.storage.provenance import REFUTED, Provenance
from aklearn.storage.relocation import given_at

VERSION = 2
_SAID = ("remarks", "sources")
_FORMER_REASONS = {"challenge": "explore", "hunt": "minimise"}  # as earlier releases wrote them
_TIMED_OUT = re.compile(r"timed out after (\S+) s and was ended")
_WITH_FIELDS = 2000  # calls that record the values of their fields: no surrogate trains on more
_OTHER_LENGTH = re.compile(r"Output .* has length \d+, but it had length")


class Store:
    """``calls`` and ``asked`` in memory, mirrored in a journal if there is a ``folder``.

    ``asked`` holds the points handed out and not yet told, each with its note, by number. ``discarded``
    counts the calls of a model that has since been replaced.
    """

    def __init__(self, limit: LimitState, folder: str | Path | None = None, accept_changed_model: bool = False) -> None:
        self.folder = None if folder is None else Path(folder).absolute()
        self._limit, self._names = limit, limit.space.names
        self._needed, self._valued, self._placing = limit.kept_outputs, limit.valued, Placing(limit)
        self._clear()
        self.discarded, self._reuses, self._pending = 0, False, set[str]()
        self.call_folders: set[str] = set()
        self.call_keys: list[str] = []  # of the model's identity, under which a call may have been started
        self._asks, self._asks_are_out = 0, set[int]()
        self._journal = None
        self.provenance: Provenance | None = None
        if self.folder is not None:
            self._journal = Journal(self.folder / "journal.jsonl", "aklearn journal", VERSION)
            try:
                self._load(self._journal.records, accept_changed_model)
            except BaseException:
                self.close()
                raise

    def _clear(self) -> None:
        self.calls = Calls(len(self._names))
        self._revision = corrections.REVISION  # the earliest under which calls were made that are not verified since
        self._notices = self._placing.notices = {}
        self.opened = OpenedFiles(self.folder)
        self.asked: dict[int, tuple[Array, Note | None]] = {}

    def _load(self, records: list[Record], accept_changed_model: bool) -> None:
        stored: Record = {}
        problems = [each for each in records if each["type"] == "problem"]
        # Format version 1 recorded no values. They are those with which its model was first known again.
        first = next((each["parameters"] for each in problems if "parameters" in each), self._limit.valued)
        changed = accept_changed_model and problems and Provenance(self._limit.model, problems[-1]).changed
        unknown = {k: v for k, v in self._valued.items() if changed or math.isnan(self._limit.model.default(k) or 0)}
        self._adopted = unknown if accept_changed_model else {}
        foreign: set[str] = set()  # variables that the model reads and that some calls lack, or the reverse
        for kind, block in itertools.groupby(records, _block_key):
            if kind[0] == "problem":
                for stored in block:
                    foreign = set() if stored.get("void") else foreign
                    self._start_over(stored)
                    del problems[0]
            elif not stored:
                raise StoreError(f"The journal in '{self.folder}' has lost its list of variables. Restore it.")
            elif kind[0] == "opened":
                for record in block:
                    self.opened.load(record)
            elif kind[0] == "outage":
                self.calls.lost.update(row for record in block for row in record["rows"])
            else:
                foreign |= self._placing.foreign(stored)
                # Who accepts a changed model says that the old calls hold for the parameters that it has gained.
                accepted = [each["parameters"] if each.get("mended") else each.get("adopted", {}) for each in problems]
                values = dict(ChainMap(stored.get("parameters", first), *accepted, self._adopted))
                self._apply(list(block), stored, values)
                if kind[0] == "call":
                    self._revision = min(self._revision, stored.get("revision", 0))
        records.clear()
        assert self.folder is not None
        started = outstanding(self.folder / "calls", self.call_folders, stored.get("model") or "") if stored else []
        if started or (stored and self._asks_are_out):
            foreign |= self._placing.foreign(stored, are_out=True)
            self._pending = self._placing.changed(stored)
        self.provenance = provenance = Provenance(self._limit.model, stored, bool(started))
        provenance.changed += [f"the file {name}" for name in self.opened.changed()]
        answered = np.flatnonzero(self.calls.has_numbers(np.arange(len(self.calls)))).tolist()
        paid = [*started, *(self.calls.notes.get(row, {}) for row in answered)]
        trials = self._are_trials(paid)
        if foreign and not trials:
            raise InputError(
                f"The run folder '{self.folder}' belongs to a problem with other variables "
                f"(not in both: {listing(sorted(foreign))}). Use another folder."
            )
        if paid and provenance.changed and not trials and not accept_changed_model:
            raise InputError(
                f"The model has changed since the calls in '{self.folder}' were made: {listing(provenance.changed)}. "
                "Use another folder or, if the old outputs still hold, pass --accept-changed-model "
                "(accept_changed_model=True)."
            )
        self._news: Record = {}
        self._reuses = not trials and not accept_changed_model
        if foreign or provenance.changed:
            void = foreign or (trials and paid and not accept_changed_model)
            self._news = {"void": True} if void else {"mended": True}
            self._start_over(self._news)
            self._on_change(len(paid))
        self.call_keys = [provenance.key, *[stored.get("model") or ""] * (accept_changed_model or not self._news)]
        if accept_changed_model or not paid or self._news:
            provenance.accept()
        self._stored = {
            key: value for key, value in stored.items() if key not in ("void", "mended", "adopted", "verified", "crc")
        }
        self._described = False  # that comes with the first new record: a refused command leaves the folder as it was
        if accept_changed_model:
            gained = {k: v for k, v in self._adopted.items() if k not in stored.get("parameters", first)}
            self._news |= {"adopted": gained} if gained else {}
            self._write(list(filter(None, [self.opened.accepted()])))

    @property
    def warnings(self) -> list[str]:
        """What speaks against the stored calls."""
        sources = next(iter(self.calls.sources.values()), {})
        found = [*self._notices, *self.opened.warnings, *corrections.of_calls(self._limit, sources, self._revision)]
        if self.provenance is None:
            return found
        if self._reuses and (opaque := list(dict.fromkeys([*self.provenance.opaque, *self.opened.reached]))):
            found.append(
                f"Stored calls are reused, and a change would go unseen in {listing(opaque, 6, '; ')}. "
                "--verify (verify=True) repeats one call to test that."
            )
        return [*self.provenance.warnings, *found]

    @property
    def has_moved(self) -> bool:
        """Whether the folder has been moved or removed while it was open."""
        return self._journal is not None and self._journal.has_moved

    def reserve(self) -> None:
        """Refuses to go on if a call could not be recorded."""
        if self.has_moved:
            raise StoreError(
                f"The run folder '{self.folder}' was moved or removed during the run. The calls made are in it, "
                "wherever it is now. Run again, with --out (store=) at its new place."
            )
        if self._journal is not None:
            self._journal.reserve()

    def disregard(self, rows: Sequence[int]) -> None:
        """These calls failed through an outage, and say nothing of the structure."""
        self._write([{"type": "outage", "rows": list(rows)}])
        self.calls.lost.update(rows)

    def _start_over(self, problem: Record) -> None:
        self._revision = corrections.REVISION if problem.get("verified") else self._revision
        if problem.get("void"):
            self.discarded += len(self.calls)
            self._clear()
        elif problem.get("mended"):  # where the old model failed, the new one may not
            self.calls.lost.update(np.flatnonzero(~self.calls.has_numbers(np.arange(len(self.calls)))).tolist())

    def _apply(self, block: list[Record], problem: Record, parameters: Mapping[str, float]) -> None:
        """Take in records of one kind at once, which is what makes a long journal quick to open."""
        (x, elsewhere), first = self._placing.placed(block, problem, parameters), block[0]
        if first["type"] == "ask":
            self._asks = block[-1]["id"]
            self._asks_are_out.update(each["id"] for each in block)
            self.asked |= {block[i]["id"]: (x[i], _note_of(block[i])) for i in np.flatnonzero(~elsewhere)}
            return
        outputs = {name: np.array([record["outputs"][name] for record in block], float) for name in first["outputs"]}
        is_lost = first.get("lost") or self._is_void(first.get("error", ""))
        blame, said = Blame.WORKER if is_lost else Blame.POINT, {k: first[k] for k in _SAID if k in first}
        rows = self.calls.add(x, Outcome(outputs, first.get("error"), blame, **said), list(map(_note_of, block)))
        self.calls.elsewhere.update(rows[elsewhere].tolist())
        for record in block:
            self.asked.pop(record.get("answers", -1), None)
            self._asks_are_out.discard(record.get("answers", -1))
        self.call_folders.update(record["folder"] for record in block if "folder" in record)

    def _is_void(self, error: str) -> bool:
        """Whether a call failed for a reason that is not the structure's, or under a shorter timeout than today's."""
        timeout, model = _TIMED_OUT.search(error), self._limit.model
        was_hurried = timeout and model.runnable and float(timeout[1]) < float(f"{model.timeout or math.inf:g}")
        return bool(was_hurried or _OTHER_LENGTH.match(error))

    def _are_trials(self, paid: list[Note]) -> bool:
        """Whether calls with these notes are dropped after a change. Editing and checking go in turns."""
        return not self.asked and all(note.get("why") == "check" for note in paid)

    def _on_change(self, paid: int) -> None:
        """Is told how many calls a model had that has since changed."""

    @property
    def unseen(self) -> list[str]:
        """The parts of the model in which a change would go unseen, if any stored call rests on them."""
        return list(self.provenance.unseen) if self.provenance and len(self.calls) else []

    def _problem_record(self, provenance: Provenance) -> Record:
        problem = {"type": "problem", **self._placing.described(), **provenance.record}
        return problem | {"parameters": self._valued, "revision": corrections.REVISION}

    def _write(self, records: list[Record]) -> None:
        if self._journal is None or self.provenance is None:
            return
        problem: Record = {}
        if not self._described:
            problem = self._problem_record(self.provenance)
            is_new = problem | {"revision": 0} != self._stored | {"revision": 0}
            if not (records or self._news or is_new):
                return
            if self._news or problem != self._stored:
                records = [problem | self._news, *records]
        if records:
            self._journal.append(records)
        self._stored, self._news, self._described = problem or self._stored, {}, True

    def begin(self) -> None:
        """Record which model is about to run, before any solver can outlive this process."""
        self._write([])

    def settle(self, again: bool = False) -> None:
        """To be called once the model has run, and ``again`` when the run ends."""
        if self.provenance is not None and self.provenance.settle(again):
            self._described = False
            if again:
                self._write([])

    def verified(self, same: bool) -> None:
        """Record whether the model gave a stored call's outputs again."""
        if self.provenance is not None:
            self.provenance.accept()
            self.provenance.changed += [] if same else [REFUTED]
            if same:
                self._news |= {"verified": True} if self._revision < corrections.REVISION else {}
                self._revision, self._reuses = corrections.REVISION, False
            self._described = False
            self._write([])

    def fitting(self, outcome: Outcome) -> Outcome:
        """Without the outputs that the table has no room for. If the limit state needs one, the call has failed."""
        outputs, room = {}, MAX_ENTRIES
        for name, column in sorted(outcome.outputs.items(), key=lambda item: canonical(item[0]) not in self._needed):
            size, usual, needed = column[0].size, self.calls.misfit(name, column), canonical(name) in self._needed
            if needed and size > room:
                error = f"The outputs have more than {MAX_ENTRIES:,} entries, which is the limit. Return fewer."
                return replace(outcome, outputs={}, error=error, blame=Blame.PROBLEM)
            if needed and usual is not None:
                error = f"Output '{name}' has length {size}, but it had length {usual} in the calls before."
                return replace(outcome, outputs={}, error=error, blame=Blame.LENGTH)
            if usual is None and size <= room:
                outputs[name], room = column, room - size
        return outcome if len(outputs) == len(outcome.outputs) else replace(outcome, outputs=outputs)

    def add(self, x: Array, outcome: Outcome, notes: Sequence[Note | None] = (), answers: Sequence[int] = ()) -> Array:
        """Record finished calls and return their rows. ``answers`` gives the ask that each settles, or -1."""
        folder, outcome = Path(outcome.folder) if outcome.folder else None, self.fitting(outcome)
        if outcome.sources and self.calls.sources and not (notes and (notes[0] or {}).get("why") == "check"):
            outcome = replace(outcome, sources={})  # one call's show how all are read
        opened = self.opened.add(outcome)
        if self._journal is not None:
            given = (
                given_at(self._limit, x, len(self.calls) < _WITH_FIELDS) if self._valued == self._limit.valued else []
            )
            shared: dict[str, Any] = {"error": outcome.error, "lost": outcome.lost, "folder": folder and folder.name}
            shared["seconds"] = float(f"{outcome.seconds / len(x):.3g}")
            shared |= {key: getattr(outcome, key) for key in _SAID}
            columns = {k: np.where(np.isfinite(column), column, None).tolist() for k, column in outcome.outputs.items()}  # type: ignore[call-overload]
            records = []
            for i, point in enumerate(x.tolist()):
                outputs = {name: column[i] for name, column in columns.items()}
                extra = {**shared, "note": notes[i] if notes else None, "answers": max(answers[i], 0) if answers else 0}
                extra["given"] = given[i] if given else None
                records.append({"type": "call", "x": point, "outputs": outputs} | {k: v for k, v in extra.items() if v})
            self._write([*filter(None, [opened]), *records])
        for number in answers:
            self.asked.pop(number, None)
        if folder is not None and outcome.error is None:
            shutil.rmtree(folder, ignore_errors=True)
        return self.calls.add(x, outcome, notes)

    def add_found(self, inputs: Sequence[Mapping[str, float]], outcome: Outcome, notes: Sequence[Note | None]) -> None:
        """Record a call that an earlier run started, perhaps with other variables or parameters."""
        names, own = list(inputs[0]), self._valued
        x, elsewhere = self._placing.located(np.array([list(each.values()) for each in inputs]), names, {})
        if self._pending:
            error = f"The call was started before {listing(sorted(self._pending))} changed."
            outcome = replace(outcome, outputs={}, error=error, blame=Blame.WORKER)
        # It is written under its own parameters, and the next record under ours again.
        self._valued = {name: inputs[0].get(name, value) for name, value in own.items()}
        self._described &= not elsewhere.any()
        self.calls.elsewhere.update(self.add(x, outcome, [_note_of({"note": n}) for n in notes])[elsewhere].tolist())
        self._valued, self._described = own, self._described and not elsewhere.any()

    def ask(self, x: Array, notes: Sequence[Note | None]) -> None:
        numbered = enumerate(zip(x.tolist(), notes, strict=True), self._asks + 1)
        records = [{"type": "ask", "id": number, "x": point, "note": note} for number, (point, note) in numbered]
        self._write(records)
        self._apply(records, {"variables": self._names}, self._valued)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()


def _note_of(record: Record) -> Note | None:
    note = record.get("note")
    return note | {"why": _FORMER_REASONS[note["why"]]} if note and note.get("why") in _FORMER_REASONS else note


def _block_key(record: Record) -> tuple[Any, ...]:
    outputs: Mapping[str, Any] = record.get("outputs", {})
    lengths = [(name, isinstance(value, list) and len(value)) for name, value in outputs.items()]
    return record["type"], lengths, record.get("error"), record.get("lost"), *map(record.get, _SAID)
