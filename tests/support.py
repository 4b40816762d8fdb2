import contextlib
import io
import json
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
from scipy import special, stats

import aklearn as ak
from aklearn.cli import main
from aklearn.methods import METHODS
from aklearn.methods.active import ActiveMethod
from aklearn.models.external.operating_system import IS_WINDOWS

ROOT = Path(__file__).parent.parent
NORMAL = ak.Normal(0, 1)
ACTIVE = [name for name, method in METHODS.items() if issubclass(method, ActiveMethod)]
WITHOUT_TORCH = ["--set", "surrogate.backend=sklearn"]  # spares a child process the import
SPAWNED = []
posix_signals = pytest.mark.skipif(IS_WINDOWS, reason="Windows has no POSIX signals")

sf, expect = stats.norm.sf, stats.norm.expect
# Where users of other tools have met faults: g, the number of standard normal variables, and Pf.
CASES = {
    "likely": (lambda x: x - 1, 1, sf(-1)),
    "certain": (lambda x: x - 5000, 1, 1.0),
    "none": (lambda x: 1 + x**2, 1, 0.0),
    "rare": (lambda x: 6 - x, 1, sf(6)),
    "unused": (lambda *x: 3 - x[0], 8, sf(3)),
    "small units": (lambda x: 1e-9 * (3 - x), 1, sf(3)),
    "large units": (lambda x: 1e9 * (3 - x), 1, sf(3)),
    "two regions": (lambda x: 3 - abs(x), 1, 2 * sf(3)),
    "zero gradient": (lambda x, y: 3 - x * y, 2, 0.5 - special.iti0k0(3)[1] / np.pi),
    "saddle": (lambda x, y: 3 - y - x**2 / 4, 2, 6.671e-3),
    "rounded": (lambda x, y: np.round(3 - x - 0.1 * y**2, 4), 2, expect(lambda y: sf(3 - 0.1 * y**2))),
}


def standard(g, d=1):
    """A problem whose g takes a column per standard normal variable."""
    return ak.Problem(lambda x: g(*x.T), [NORMAL] * d, vectorized=True)


def quick(name, **options):
    """A method with sample sizes that suit a test."""
    small = {"ak-mcs": {"population": 20_000, "max_population": 200_000, "cov": 0.1}, "rasa": {"n": 2000, "cov": 0.2}}
    method = METHODS[name](**(small | {"ak-ss": small["rasa"]}).get(name, {}) | options)
    return replace(method, surrogate=replace(method.surrogate, backend="sklearn")) if name in ACTIVE else method


def holds(result, pf, widen=1.5):
    """Whether the interval holds ``pf``. Widened by 1.5 it spans three standard errors, so a pass is no luck.

    An interval from 0 to 1 says nothing, and so holds nothing.
    """
    low, high = result.interval
    if (low, high) == (0, 1):
        return False
    if result.pf > 0:
        low, high = (result.pf * (end / result.pf) ** widen for end in (low, high))
    return bool(low <= pf <= high)


class Counted:
    """A model of one array that logs its calls."""

    def __init__(self, g):
        self.g, self.points = g, []

    def __call__(self, x):
        self.points += [tuple(row) for row in np.atleast_2d(x)]
        return self.g(*x.T)


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["aklearn", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            return Ran(end.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command line always exits")


def spawn(*arguments, **options):
    command = [sys.executable, "-m", "aklearn", *map(str, arguments)]
    # A job in the background ignores SIGINT, or SIGHUP under nohup, and would pass that on. A handler does not pass on.
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGHUP") if hasattr(signal, name)]
    before = {each: signal.signal(each, signal.default_int_handler) for each in numbers}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    if IS_WINDOWS:  # a console of its own, so that its Ctrl-C reaches no other process
        pipes |= {"stdin": subprocess.PIPE, "creationflags": subprocess.CREATE_NO_WINDOW}
        options.pop("start_new_session", None)
    try:
        SPAWNED.append(subprocess.Popen(command, **pipes | options, encoding="utf-8"))
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
    return SPAWNED[-1]


_CTRL_C = """import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)"""


def python(code):
    """The command that runs a line of Python, which serves on every system where a shell's would not."""
    return [sys.executable, "-S", "-c", code]


def interrupt(process):
    """As Ctrl-C in its terminal would."""
    if IS_WINDOWS:
        subprocess.run([sys.executable, "-S", "-c", _CTRL_C, str(process.pid)], check=True, capture_output=True)
    else:
        process.send_signal(signal.SIGINT)


def wait_for(condition, seconds=90):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "the awaited event never came"
        time.sleep(0.01)
    return value


def lines(path):
    return path.read_text(encoding="utf-8").splitlines() if path.exists() else []


def write(path, text):
    Path(path).write_text(text, encoding="utf-8")
    return Path(path)


def solver_problem(folder, body, model="", variables=("x", "y"), via=()):
    """A command model whose script runs ``body`` with the variables set, and prints g. It logs to ``log``."""
    values = ", ".join("{{" + name + "}}" for name in variables)
    head = f"import os, sys, time\nlog = {str(folder / 'log')!r}\n{', '.join(variables)} = {values}\n"
    write(folder / "solver.py", head + body)
    declared = "".join(f'{name} = {{ dist = "normal", mean = 0, std = 1 }}\n' for name in variables)
    command = json.dumps([*via, sys.executable, "-S", "solver.py"])
    return write(
        folder / "p.toml", f'[variables]\n{declared}[model]\ncommand = {command}\ntemplates = ["solver.py"]\n{model}'
    )


def journal(folder):
    """The calls in a run folder."""
    return [record for record in map(json.loads, lines(Path(folder, "journal.jsonl"))) if record.get("type") == "call"]


def said(result):
    return " ".join(result["warnings"] if isinstance(result, dict) else result.warnings)


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
