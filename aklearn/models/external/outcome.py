"""What came of a solver's run: its outputs, or an error and what that is due to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.text import backslash_hint
from aklearn.models.external import log_patterns
from aklearn.models.external.deck import Deck, inside, is_outside
from aklearn.models.external.log_patterns import Rule
from aklearn.models.external.operating_system import FROM_OUTSIDE, exit_code_text, same_file_key
from aklearn.models.external.outputs.rule import Output
from aklearn.models.external.processes import CUT_OFF, Ending
from aklearn.models.external.supervisor import CANNOT_START, DISK_FULL, TIMED_OUT
from aklearn.models.model import Blame, Outcome


def cannot_start(program: str, reason: str) -> str:
    return (
        f"The program '{program}' cannot be started: {reason}. Install it or give its full path. "
        "The command is a list with one argument per entry, and no shell reads it." + backslash_hint(program)
    )


@dataclass(frozen=True)
class OutcomeRules:
    """A call succeeds if every step ends with one of ``exit_codes``, ``success`` matches and ``failure`` does not."""

    readers: Mapping[str, Output]
    timeout: float | None = None
    exit_codes: Sequence[int] = (0,)
    success: Rule | None = None
    failure: Rule | None = None

    @property
    def _files(self) -> list[str]:
        rules: list[Any] = [*self.readers.values(), self.success, self.failure]
        return [rule.file for rule in rules if rule and rule.file]

    @property
    def results(self) -> set[str]:
        """The files that the rules read, each by its ``same_file_key``."""
        return {same_file_key(inside(name)) for name in self._files}

    @property
    def warnings(self) -> list[str]:
        return [
            f"'{name}' lies outside a call's folder, so one call may read what another wrote. Use a relative path."
            for name in filter(is_outside, self._files)
        ]

    def as_data(self) -> Any:
        """As plain data that leaves out what is not set, and so stays the same when options are added."""
        rules: dict[str, Any] = {**self.readers, "success rule": self.success, "failure rule": self.failure}
        given = {name: {k: v for k, v in asdict(rule).items() if v is not None} for name, rule in rules.items() if rule}
        return sorted(given.items()), sorted(self.exit_codes)

    def is_version_1(self) -> bool:
        """Whether the first release would have judged alike. It ignored ``row`` without a ``column``."""
        return (tuple(self.exit_codes), self.success, self.failure) == ((0,), None, None) and all(
            (reader.after, reader.until, reader.reduce) == (None, None, None)
            and (reader.column is not None or reader.row in (None, -1))
            for reader in self.readers.values()
        )

    def outcome(self, folder: Path, ending: Ending, programs: Sequence[str], deck: Deck) -> Outcome:
        if ending.cause.startswith(CANNOT_START):
            error = cannot_start(programs[ending.step], ending.cause.removeprefix(CANNOT_START))
            return Outcome(error=error, blame=Blame.PROBLEM, folder=str(folder))
        said = list(log_patterns.logs(folder, {*deck.files, *deck.templates}))
        if ending.cause == DISK_FULL or log_patterns.first_line(log_patterns.NO_ROOM, said):
            error = f"The disk that holds '{folder.parent}' filled up during the call. Free some space."
            return Outcome(error=error, blame=Blame.MACHINE)
        who = "The solver" if len(programs) == 1 else f"Step {ending.step + 1} ({Path(programs[ending.step]).name})"
        ruled = self.failure and self.failure.find(folder)
        if self.failure and ruled:
            outcome = Outcome(error=f"The failure rule matches in {self.failure.where}: {ruled}")
        else:
            outcome = self._unfinished(folder, ending, who) or self._read(folder, deck)
        if outcome.error is None:
            words = None if self.success else log_patterns.first_line(log_patterns.ERROR_WORDS, said)
            return replace(outcome, folder=str(folder), remarks=outcome.remarks | ({"words": words} if words else {}))
        if not ruled and (line := log_patterns.first_line(log_patterns.NO_LICENCE, said)):
            outcome = Outcome(error=f"{who} got no licence: {line}", blame=Blame.LICENCE)
        elif (
            not ruled and not ending.cause and log_patterns.first_line(log_patterns.KILLED, said[:1])
        ):  # and its launcher went on
            outcome = Outcome(error=f"{who} was killed.", blame=Blame.WORKER)
        error = f"{outcome.error}{log_patterns.last_words(folder)}\nIts folder is kept: {folder}"
        return replace(outcome, error=error, folder=str(folder))

    def _unfinished(self, folder: Path, ending: Ending, who: str) -> Outcome | None:
        if ending.cause == TIMED_OUT:
            return Outcome(error=f"{who} timed out after {self.timeout or 0:g} s and was ended.")
        if ending.cause == CUT_OFF or ending.code in FROM_OUTSIDE.difference(self.exit_codes):
            return Outcome(error=f"{who} was killed.", blame=Blame.WORKER)
        if ending.code not in self.exit_codes:
            return Outcome(error=f"{who} ended with exit code {exit_code_text(ending.code)}.")
        if self.success and self.success.find(folder) is None:
            return Outcome(error=f"The success rule '{self.success.regex}' matches nothing in {self.success.where}.")
        return None

    def _read(self, folder: Path, deck: Deck) -> Outcome:
        outputs, sources, remarks = {}, {}, {}
        for name, reader in self.readers.items():
            try:
                reading, file = reader.read(folder), inside(reader.file or "")
            except ValueError as error:
                return Outcome(error=f"Output '{name}': {error}")
            if deck.is_as_copied(folder, file):
                remarks["unwritten"] = f"'{file}'"
            outputs[name], sources[name] = np.array([reading.value]), reading.source
            remarks |= {
                kind: f"for {name}, {text}" if kind == "ambiguous" else text for kind, text in reading.remarks.items()
            }
            if len(bad := outputs[name][~np.isfinite(outputs[name])]):
                return Outcome(error=f"Output '{name}' {'is' if outputs[name].ndim == 1 else 'holds'} {bad[0]}.")
        return Outcome(outputs, remarks=remarks, sources=sources)
