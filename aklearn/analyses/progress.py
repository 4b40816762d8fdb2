"""Live progress on standard error."""

from __future__ import annotations

import datetime
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, TextIO

from aklearn.analyses.result import Progress
from aklearn.base.notebook import notebook
from aklearn.base.plain import plain
from aklearn.storage.status import save_progress

_NOTHING = Progress(0, 0.5, (0.0, 1.0))  # which is all that is heard of an answer that was stored


class _Forgiving:
    """A stream whose closing, with the terminal, must not cost the result."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 60 else str(datetime.timedelta(seconds=round(seconds)))


class Reporter:
    """Hears of each ``step``, when a call has ended or the estimate has changed, and of each ``tick`` in between.

    It keeps the latest in ``folder``, for ``aklearn status``.
    """

    def __init__(self, callback: Callable[[Progress], None] | None = None, folder: Path | None = None) -> None:
        self._callback, self._folder, self._started = callback, folder, time.monotonic()
        self._saved: tuple[Any, ...] = ()
        self._saves, self.now = 0, _NOTHING

    def step(self, now: Progress) -> None:
        self.tick(now)
        if self._callback is not None:
            self._callback(now)

    def tick(self, now: Progress) -> None:
        self.now, state = now, (now.n_calls, now.pf, now.running)
        # Every change is kept, unless a cheap model makes them come so fast that the disk would hold it up.
        if state != self._saved and self._saves < 200 + 20 * self.elapsed:
            self._saved, self._saves = state, self._saves + 1
            self._save()

    def end(self, status: str) -> None:
        if self.now is not _NOTHING:
            self._save(status=status)

    def _save(self, **more: str) -> None:
        if self._folder is not None:
            content = {name: getattr(self.now, name) for name in ("pf", "interval", "at", "running")}
            save_progress(self._folder, plain(content | more))

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started


class _OnConsole(Reporter):
    """One line that updates on a terminal. In a log it gets a line when something has changed, at most one a second."""

    def __init__(self, console: Any, budget: int, folder: Path | None) -> None:
        super().__init__(None, folder)
        self._console, self._budget, self._live = console, budget, console.is_terminal
        self._said: set[str] = set()
        self._printed, self._printed_at = "", -math.inf

    def _line(self) -> str:
        now, text = self.now, f"calls {self.now.n_calls:,}/{self._budget:,}"
        text += f", {now.running} running" * bool(now.running)
        if now.interval == (0, 1):
            return text
        interval = f"   interval {now.interval[0]:.2e} to {now.interval[1]:.2e}" if now.interval else ""
        return f"{text}   Pf {now.pf:.3e}{interval}" + f"   at {now.at}" * bool(now.at)

    def __rich__(self) -> str:
        return f"{self._line()}   {duration(round(self.elapsed))}"

    def tick(self, now: Progress) -> None:
        super().tick(now)
        for text in (text for text in now.advice if text not in self._said):
            self._console.print(f"Note: {text}", soft_wrap=True)
            self._said.add(text)
        if time.monotonic() - self._printed_at > 1:
            self.log()

    def log(self) -> None:
        if not self._live and self.now is not _NOTHING and self._line() != self._printed:
            self._console.print(self.__rich__(), soft_wrap=True)
            self._printed, self._printed_at = self._line(), time.monotonic()


class _InNotebook(_OnConsole):
    """One line of a cell's output, which updates without any widget."""

    def __init__(self, console: Any, budget: int, folder: Path | None) -> None:
        from IPython.display import DisplayHandle

        super().__init__(console, budget, folder)
        self._handle = DisplayHandle()

    def log(self) -> None:
        if self.now is not _NOTHING:
            show = self._handle.update if self._printed else self._handle.display
            show({"text/plain": self.__rich__()}, raw=True)
            self._printed, self._printed_at = self._line(), time.monotonic()


@contextmanager
def reporter(progress: bool | Callable[[Progress], None], budget: int, folder: Path | None) -> Iterator[Reporter]:
    if callable(progress) or not progress:
        yield Reporter(progress or None, folder)
        return
    from rich.console import Console

    plain_text: dict[str, Any] = {"force_jupyter": False, "force_terminal": False} if notebook() else {}
    console = Console(file=_Forgiving(sys.stderr), markup=False, highlight=False, **plain_text)  # type: ignore[arg-type]
    made = (_InNotebook if plain_text else _OnConsole)(console, budget, folder)
    with console.status(made) if console.is_terminal else nullcontext():
        yield made
    made.log()
