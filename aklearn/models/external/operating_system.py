"""All that differs between Windows and other systems: processes, finding a program, file names and exit codes.

The supervisor loads this file without the package, so it imports only the standard library.
"""

import contextlib
import ctypes
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

IS_WINDOWS = sys.platform == "win32"
BATCH_FILES = (".bat", ".cmd")

# A solver does not end so by itself, but by a shutdown, an operator or a lack of memory. Of the signals KILL, TERM, HUP
# and INT, a shell reports 128 more, and a Python launcher that passes -9 on ends with 247. Windows has a code for
# Ctrl-C or a closed window, one for a shutdown, and one for a log-off.
FROM_OUTSIDE = {-9, -15, -1, -2, 137, 143, 129, 130, 247, 241, 0xC000013A, 0x40010004, 0xC000026B}

# Neither Ctrl-C nor a closed terminal may reach a solver, or its end would pass for a failed call.
_NEW_PROCESS_GROUP, _NO_WINDOW = 0x200, 0x08000000
DETACHED: dict[str, Any] = (
    {"creationflags": _NEW_PROCESS_GROUP | _NO_WINDOW} if IS_WINDOWS else {"start_new_session": True}
)
_POLL = 0.1  # seconds


def wait_for(process: subprocess.Popen[bytes]) -> None:
    """Windows holds back Ctrl-C for as long as a wait lasts."""
    while process.poll() is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_POLL if IS_WINDOWS else None)


def own_tree() -> Callable[[], object]:
    """Has all that this process starts end with it, until the returned function is called.

    On Windows that takes a Job Object. Elsewhere the process group serves, and ``end_tree`` ends it.
    """
    if sys.platform != "win32":
        return lambda: None
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))

    def limit(flags: int) -> object:
        """They are the fifth word of JOBOBJECT_EXTENDED_LIMIT_INFORMATION, which is class 9."""
        limits = (ctypes.c_uint32 * (36 if ctypes.sizeof(ctypes.c_void_p) == 8 else 28))(0, 0, 0, 0, flags)
        return kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))

    may_break_away, kill_on_close = 0x800, 0x2000  # a solver that asks for the first must not fail to start
    limit(may_break_away | kill_on_close)
    kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))
    return lambda: limit(may_break_away)


def end_tree(pid: int) -> None:
    """The process group or the job holds orphaned grandchildren, and the tree those that left it."""
    import psutil

    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                if process.pid != os.getpid():
                    process.kill()
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    if pid == os.getpid():
        os._exit(1)


def environment_with(changes: Mapping[str, str | None]) -> dict[str, str]:
    """This process's, with ``None`` for a variable to unset. On Windows their names have no case."""
    merged = {**os.environ, **{name.upper() if IS_WINDOWS else name: value for name, value in changes.items()}}
    return {name: value for name, value in merged.items() if value is not None}


def spellings(program: str) -> list[str]:
    """The names of the files that it may stand for: on Windows also with each ending that the shell would try."""
    endings = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";") if IS_WINDOWS else []
    return [program] if program.lower().endswith(tuple(endings)) else [*(program + each for each in endings), program]


def find_program(program: str, environment: Mapping[str, str]) -> str | None:
    """As the shell would. A Python that is missing, or is only Windows' link to its store, is the one that runs."""
    found = (shutil.which(each, path=environment.get("PATH")) for each in spellings(program))
    path = next(filter(None, found), None)
    if program in ("python", "python3") and (path is None or "\\WindowsApps\\" in path):
        return sys.executable
    return path


def command_for(arguments: Sequence[str], environment: Mapping[str, str]) -> list[str] | str:
    """What to hand to ``subprocess``. A batch file goes through cmd, which must not act on ``&`` in a name."""
    program = find_program(arguments[0], environment) or arguments[0]
    if not IS_WINDOWS:
        return [program if program == sys.executable else arguments[0], *arguments[1:]]
    words = [os.path.normpath(program), *arguments[1:]]
    if not program.lower().endswith(BATCH_FILES):
        return words
    quoted = (
        '"' + each.replace('"', '""') + '"' if not each or set(each) & set(' "&|<>^()') else each for each in words
    )
    return f'"{environment.get("COMSPEC", "cmd.exe")}" /d /s /c "{" ".join(quoted)}"'


def as_typed(arguments: Sequence[str]) -> str:
    """A command as this system's shell takes it."""
    return subprocess.list2cmdline(arguments) if IS_WINDOWS else shlex.join(arguments)


def same_file_key(name: str) -> str:
    """Equal for two names of one file. The usual disks of Windows and macOS know no case."""
    return name.lower() if sys.platform in ("win32", "darwin") else name


def exit_code_text(code: int | None) -> str:
    """Windows' own codes are known in hexadecimal."""
    return f"0x{code:X}" if code and code >= 2**30 else str(code)
