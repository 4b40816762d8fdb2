"""Starting solvers, waiting for those that an earlier run started, and ending them with all their children."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from aklearn.models.external import supervisor
from aklearn.models.external.operating_system import DETACHED, end_tree, own_tree, wait_for
from aklearn.models.external.supervisor import BEAT, CALL, STATUS, STDERR, STDOUT, TIMED_OUT

CUT_OFF = "cut off"
# Seconds without a heartbeat after which a call is dead. A network disk may show another host's changes a minute late.
_SILENCE_HERE, _SILENCE_ELSEWHERE, _LONG_AGO = 3 * BEAT, 70.0, 900.0

_lock = threading.Lock()
_running: dict[int, str] = {}  # process id: token of the run
_ended: set[str] = set()


@dataclass(frozen=True)
class Ending:
    """The exit ``code`` of the last ``step`` that ran, or the ``cause`` for which there is none."""

    code: int | None = None
    step: int = 0
    cause: str = ""


def _this_host() -> str:
    """Containers on one machine may share its name, yet cannot see each other's processes."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}"


def run_solver(call: dict[str, Any], folder: Path, token: str) -> Ending:
    """``call`` holds the supervisor's orders, and whatever should be known of a call that outlives this process."""
    here = {"host": _this_host(), "psutil": str(Path(psutil.__file__).parent.parent)}
    (folder / CALL).write_text(json.dumps(call | here), encoding="utf-8")
    command = [sys.executable, "-I", "-S", supervisor.__file__, folder.name]
    with _lock, (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        if token in _ended:
            return Ending(cause=CUT_OFF)
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, **DETACHED)
        _running[process.pid] = token
    try:
        wait_for(process)
    finally:
        if (ending := read_ending(folder)) is None:
            end_tree(process.pid)
            process.wait()
            with contextlib.suppress(OSError):
                (folder / STATUS).write_text(json.dumps({"cause": CUT_OFF}))
        with _lock:
            del _running[process.pid]
    return ending or Ending(cause=CUT_OFF)


def read_ending(folder: Path) -> Ending | None:
    """``None`` if the call was not seen to end."""
    try:
        status = json.loads((folder / STATUS).read_bytes())
    except (OSError, ValueError):
        return None
    return Ending(status) if isinstance(status, int) else Ending(**status)  # version 1 wrote the bare code


def read_call(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / CALL).read_bytes())
    except (OSError, ValueError):
        return {}


def _supervisor_of(folder: Path) -> psutil.Process | None:
    marks = folder.name, str(Path(folder.name, STATUS))
    for process in psutil.process_iter(["cmdline"]):
        arguments = process.info["cmdline"] or ()
        if any(each.endswith("supervisor.py") for each in arguments) and any(a.endswith(marks) for a in arguments):
            return process
    return None


def _last_beat(folder: Path) -> float:
    try:
        with (folder / STATUS).open("rb") as file:  # opening makes a network disk look again
            return os.fstat(file.fileno()).st_mtime
    except OSError:
        return folder.stat().st_mtime


def is_local(folder: Path) -> bool:
    return read_call(folder).get("host", _this_host()) == _this_host()


def await_solver(folder: Path, timeout: float | None) -> Ending | None:
    """For a call that an earlier run started, here or on another host. ``None`` if it has died without a word."""
    process, beat, heard = _supervisor_of(folder), _last_beat(folder), time.monotonic()
    patience = _SILENCE_HERE if is_local(folder) else _SILENCE_ELSEWHERE
    if time.time() - beat > (_SILENCE_HERE if is_local(folder) else _LONG_AGO):
        patience = 0.0
    try:
        while (ending := read_ending(folder)) is None:
            if process is not None and _is_alive(process):
                if timeout is not None and time.time() > process.create_time() + timeout + _SILENCE_HERE:
                    end_tree(process.pid)  # one of version 1 does not keep the time itself
                    return Ending(cause=TIMED_OUT)
            elif beat != (beat := _last_beat(folder)):
                heard = time.monotonic()
            elif time.monotonic() - heard >= patience:
                return read_ending(folder)
            time.sleep(0.05)
    except KeyboardInterrupt:
        if process is not None:
            end_tree(process.pid)
        raise
    return ending


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def end_solvers(token: str) -> None:
    with _lock:
        _ended.add(token)
        for pid in [pid for pid, owner in _running.items() if owner == token]:
            end_tree(pid)


def serve(parent: int) -> None:
    """Make this process a worker: it leaves Ctrl-C and a closed terminal to its parent, and does not outlive it."""

    def follow() -> None:
        while _is_alive(owner):
            time.sleep(1)
        end_tree(os.getpid())

    own_tree()
    for name in {"SIGINT", "SIGHUP", "SIGBREAK"} & vars(signal).keys():
        if signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            # Unlike SIG_IGN, a handler does not pass to the model's children.
            signal.signal(getattr(signal, name), lambda *_: None)
    with contextlib.suppress(psutil.NoSuchProcess):
        owner = psutil.Process(parent)
        threading.Thread(target=follow, daemon=True).start()
