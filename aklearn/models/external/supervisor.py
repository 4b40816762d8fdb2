"""Runs the steps of one call and writes down how they ended: ``python supervisor.py FOLDER_NAME``, in that folder.

It stands between aklearn and the solver, so that a call which outlives a killed aklearn keeps its timeout and can be
collected on resuming. It goes by relative paths, since the folder may be moved meanwhile. It is run as a script,
without site packages, and imports only its neighbour for the operating system.
"""

import contextlib
import errno
import json
import os
import subprocess
import sys
import threading
import time
from typing import Any

if __package__:
    from aklearn.models.external import operating_system as system
else:
    sys.path.append(os.path.dirname(__file__))  # noqa: PTH120
    import operating_system as system  # type: ignore[no-redef]

CALL, STATUS, STDOUT, STDERR = "aklearn-inputs.json", "aklearn-status.txt", "aklearn-stdout.txt", "aklearn-stderr.txt"
TIMED_OUT, DISK_FULL, CANNOT_START = "timed out", "disk full", "cannot start: "
BEAT = 1.0  # seconds between touches of the status file, by which another host sees that the call is alive
_STATUS_SIZE = 256  # reserved at the start, so that the status can be written on a full disk


def _disk_is_full() -> bool:
    """By trying, which sees a quota too. A solver on a full disk may well end with 0, and half a number written."""
    try:
        with open("aklearn-room", "wb") as file:  # noqa: PTH123
            file.write(b"." * 8192)
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    finally:
        with contextlib.suppress(OSError):
            os.remove("aklearn-room")  # noqa: PTH107
    return False


def _supervise(call: dict[str, Any]) -> None:
    status, ending = os.open(STATUS, os.O_WRONLY | os.O_CREAT, 0o666), threading.Lock()
    os.write(status, b" " * _STATUS_SIZE)
    started, step, release = time.monotonic(), 0, system.own_tree()

    def end(**how: Any) -> None:
        ending.acquire()  # never released: the first to end the call has the last word
        full = {"cause": DISK_FULL} if _disk_is_full() else {}
        os.lseek(status, 0, os.SEEK_SET)
        os.write(status, json.dumps({"step": step, **how, **full}).encode())

    def watch() -> None:
        while (left := (call["timeout"] or float("inf")) + started - time.monotonic()) > 0:
            time.sleep(min(BEAT, left))
            with contextlib.suppress(OSError):
                os.utime(STATUS)
        end(cause=TIMED_OUT)
        sys.path.append(call["psutil"])
        system.end_tree(os.getpid())

    threading.Thread(target=watch, daemon=True).start()
    environment = system.environment_with(call["environment"])
    for step, command in enumerate(call["commands"]):  # noqa: B007 (end reads it)
        try:
            code = subprocess.call(system.command_for(command, environment), env=environment)
        except OSError as error:
            return end(cause=CANNOT_START + str(error.strerror))
        if code not in call["exit_codes"]:
            break
    end(code=code)
    release()  # what a solver leaves behind on purpose, such as a licence daemon, may stay
    return None


if __name__ == "__main__":
    with open(CALL, encoding="utf-8") as _file:  # noqa: PTH123
        _supervise(json.load(_file))
