"""What a Python model does during a call, beside returning: the files it reads, and whether it was interrupted."""

from __future__ import annotations

import contextlib
import functools
import os
import signal
import stat
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from aklearn.models.identity.reading import INSTALLED

PROGRAMS, SERVER = "programs that it starts", "a server that it calls"
_STARTING = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_CONNECTING = {"socket.connect", "socket.sendto", "http.client.send"}
_EVENTS = frozenset({"open", *_STARTING, *_CONNECTING})
_SYSTEMS = (*INSTALLED, "/proc/", "/sys/", "/dev/", "/etc/", "/usr/lib", "/usr/share/", os.path.expanduser("~/."))  # noqa: PTH111
_WRITING = os.O_WRONLY | os.O_RDWR
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_current = threading.local()


@dataclass
class Watch:
    """``files`` holds, by path, the seconds since each last changed when the call began, or -1 if the call wrote it.

    ``reached`` names what the call used that cannot be looked into.
    """

    files: dict[str, float] = field(default_factory=dict)
    reached: list[str] = field(default_factory=list)
    was_interrupted: bool = False
    _started: float = field(default_factory=time.time)
    _home: str = field(default_factory=os.getcwd)
    _witness: subprocess.Popen[bytes] | None = None

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            return self._opened(*arguments)
        if (what := PROGRAMS if event in _STARTING else SERVER) not in self.reached:
            self.reached.append(what)
            if what == PROGRAMS and os.name == "posix":
                # Ctrl-C ends every program of the process group, and os.system even hides it from Python. So one more
                # program does nothing but wait, and its end shows that.
                self._witness = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        return None

    def _opened(self, given: Any, mode: Any, flags: int) -> None:
        if isinstance(given, int):
            return
        path = os.path.abspath(name := os.fsdecode(given))  # noqa: PTH100
        if os.path.normcase(path).startswith(_SYSTEMS) or "__pycache__" in path:
            return
        key = os.path.normpath(name) if os.getcwd() == self._home else path  # noqa: PTH109
        if flags & _WRITING:
            self.files[key] = -1.0
        elif key not in self.files and stat.S_ISREG((found := os.stat(path)).st_mode):  # noqa: PTH116
            self.files[key] = max(self._started - found.st_mtime, -1.0)

    def end(self) -> None:
        if self._witness is not None:
            self._witness.communicate()
            self.was_interrupted |= self._witness.returncode < 0
        if sources := [name for name in self.files if name.endswith(".py")]:  # the model's identity has read those
            loaded = {getattr(module, "__file__", None) for module in list(sys.modules.values())}
            for name in (name for name in sources if os.path.abspath(name) in loaded):  # noqa: PTH100
                del self.files[name]


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and (watch := getattr(_current, "watch", None)) is not None:
        with contextlib.suppress(OSError, ValueError, TypeError):  # the model's own operation will say what is wrong
            watch.hear(event, arguments)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_audit)


def _noting(watch: Watch, handler: Callable[..., Any], *arguments: Any) -> None:
    """A handler that raises has interrupted the call, even if the model catches that and goes on."""
    try:
        handler(*arguments)
    except BaseException:
        watch.was_interrupted = True
        raise


@contextlib.contextmanager
def watched() -> Iterator[Watch]:
    """Watches this thread."""
    _listen()
    watch, outer, replaced = Watch(), getattr(_current, "watch", None), {}
    for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
        if callable(handler := signal.getsignal(number)):
            replaced[number] = handler, functools.partial(_noting, watch, handler)
            signal.signal(number, replaced[number][1])
    _current.watch = watch
    try:
        yield watch
    finally:
        _current.watch = outer
        for number, (handler, ours) in replaced.items():
            if (present := signal.signal(number, handler)) is not ours and present is not None:
                signal.signal(number, present)
        watch.end()
