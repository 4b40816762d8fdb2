"""What the evaluator needs from a model."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aklearn.base.errors import InputError
from aklearn.models.identity.parts import Identity

if TYPE_CHECKING:  # workers load this module, and SciPy would slow their start
    from aklearn.base.arrays import Array

MAX_ENTRIES = 50_000  # of a call's outputs together: each takes 8 bytes in memory and 20 in the journal


class Blame(Enum):
    """What an error is due to. Only the first says anything about the structure."""

    POINT = auto()
    WORKER = auto()  # it died, or one point of a block spoilt the rest
    CLUSTER = auto()  # it ended the job, for reasons of its own
    INTERRUPTION = auto()  # Ctrl-C or the like reached the call, whose result is then never stored
    CONNECTION = auto()  # to a server, which may be down
    LICENCE = auto()
    LENGTH = auto()  # of an output, which is not that of the calls before
    MACHINE = auto()  # the disk or the memory is full, or the cluster is gone
    PROBLEM = auto()  # a mistake of the user's, which no policy should paper over


@dataclass(frozen=True)
class Outcome:
    """What came of running a block of points: per output a column ``(n,)`` or vectors ``(n, k)``, or an error.

    ``remarks`` holds what looked wrong, by kind, and ``sources`` where each output was read. ``files`` and
    ``reached`` are what a Python model was seen to use.
    """

    outputs: dict[str, Array] = field(default_factory=dict)
    error: str | None = None
    blame: Blame = Blame.POINT
    folder: str | None = None
    remarks: dict[str, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    seconds: float = 0.0
    files: dict[str, float] = field(default_factory=dict)
    reached: list[str] = field(default_factory=list)

    @property
    def lost(self) -> bool:
        """The call is paid for, and answers nothing."""
        return self.blame != Blame.POINT


@dataclass(frozen=True)
class Workplace:
    """Where a run's solvers work, and the token by which they can be ended. The rest goes with each call."""

    token: str
    root: str | None = None
    model: str = ""  # the key of its identity
    note: dict[str, Any] | None = None
    environment: dict[str, str | None] = field(default_factory=dict)  # changes to the worker's; None unsets


def was_edited(path: Path) -> str:
    return (
        f"The model has changed since the run began: '{path}' was edited, and one run is of one model. "
        "Put the file back and run again, or use another folder."
    )


class Model:
    """A model that aklearn cannot run, as for ask and tell, and the base of those that it can.

    ``outputs`` holds the output names where they are known before the first call, ``columns`` the inputs that the
    model reads, or ``None`` for all, and ``parameters`` those that it reads. It gets the ``direct`` columns as they
    are, and the others through its ``definitions``.
    """

    runnable, vectorized, external, by_name = False, False, False, False
    columns: list[int] | None = None
    alias: str | None = None  # a second name for the output g
    retry_delay = 0.0
    timeout: float | None = None

    def __init__(self, outputs: tuple[str, ...] | None = ("g",)) -> None:
        self.outputs = outputs
        self.parameters: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.definitions: dict[str, Any] = {}
        self.direct: set[int] = set()

    def identity(self) -> Identity | None:
        """As it is now: a call may change what the model is made of."""
        return None

    def sources(self) -> tuple[str, dict[str, Path]]:
        """What is called, in a line for a report, and the files that it is made of by name."""
        return "the limit state's formula alone" if self.runnable else "run by the user, by ask and tell", {}

    def version_1_fingerprint(self) -> str | None:
        """What a folder of format version 1 holds in place of the identity."""
        return None

    def edited(self) -> str | None:
        """Why a call here and now would not be of the model that the run began with, if it would not."""
        return None

    def default(self, parameter: str) -> float | None:
        """What it takes for a parameter that it is not given: NaN if that is unknown, ``None`` if it takes none."""
        return None if self.runnable else math.nan

    def check_inputs(self) -> None:
        """Refuse before any call a model that cannot take its inputs' likely values."""

    def check_runnable_here(self) -> None:
        """Refuse before any call what is sure to fail on this machine."""

    def timed(self, x: Array, workplace: Workplace) -> Outcome:
        if (reason := self.edited()) is not None:
            return Outcome(error=reason, blame=Blame.PROBLEM)
        start = time.monotonic()
        return replace(self.run(x, workplace), seconds=time.monotonic() - start)

    def run(self, x: Array, workplace: Workplace) -> Outcome:
        raise InputError("This problem has no model to call. Give it one, or use ask and tell.")


class NoOutputs(Model):
    """Stands in where the limit-state formula is the whole model."""

    runnable, vectorized = True, True

    def __init__(self) -> None:
        super().__init__(())

    def run(self, x: Array, workplace: Workplace) -> Outcome:
        return Outcome()
