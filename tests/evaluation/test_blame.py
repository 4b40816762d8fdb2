"""A call counts as a failure of the structure only if its inputs are to blame."""

import contextlib
import os
import signal
import socket
import socketserver
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import aklearn as ak
from tests.support import (
    NORMAL,
    SPAWNED,
    expect,
    holds,
    journal,
    lines,
    posix_signals,
    quick,
    said,
    sf,
    wait_for,
    write,
)

AUTO, XY = quick("auto"), {"x": NORMAL, "y": NORMAL}
SCRIPT = """
import os, signal, subprocess, time, aklearn as ak
signal.signal(signal.SIGINT, signal.default_int_handler)
def g(x):
    open("log", "a").write("call\\n")
    if len(open("log").readlines()) > {before}:
        {body}
    return 3 - x
print(ak.estimate(ak.Problem(g, {{"x": ak.Normal(0, 1)}}), "mc", budget=9, store="run", {options}).status)
"""


def n_failed(result):
    return result.details.get("failed_calls", 0)


def started(body, before=3, options="on_failure='failure'"):
    write("script.py", SCRIPT.format(body=body.replace("\n", "\n        "), before=before, options=options))
    SPAWNED.append(
        subprocess.Popen([sys.executable, "script.py"], stdout=subprocess.PIPE, text=True, start_new_session=True)
    )
    return SPAWNED[-1]


@posix_signals
@pytest.mark.parametrize(
    "body",
    [
        "subprocess.run('(sleep 1; touch ready) & exec sleep 60', shell=True, check=True)",
        "if os.system('(sleep 1; touch ready) & exec sleep 60'):\n    return None",
        "try:\n    open('ready', 'w')\n    time.sleep(60)\nexcept:\n    return -1.0",
    ],
)
def test_a_call_that_an_interruption_reached_is_not_stored(here, body):
    """A shell can drop a signal that comes between two commands, so it has made way for ``sleep`` by then."""
    process = started(body)
    wait_for(Path("ready").exists)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=50)[0].strip() == "interrupted"
    assert len(lines(Path("log"))) == 4 and len(journal("run")) == 3


@pytest.mark.slow
@posix_signals
def test_calls_of_workers_that_end_soon_after_sigterm_are_kept(here):
    process = started("time.sleep(3)", before=0, options="workers=2")
    wait_for(lambda: len(lines(Path("log"))) == 2)
    process.terminate()
    process.communicate(timeout=50)
    assert len(journal("run")) == len(lines(Path("log"))) == 2


class Solver(socketserver.StreamRequestHandler):
    def handle(self):
        x, y = map(float, self.rfile.readline().split())
        self.wfile.write(b"%r\n" % (3 - x - 0.3 * np.sin(2 * y)).item())


@contextlib.contextmanager
def serving(monkeypatch, is_up=True):
    """On a port of its own. A server that is down holds its port, but does not listen."""
    with socketserver.TCPServer(("127.0.0.1", 0), Solver, bind_and_activate=False) as server:
        server.server_bind()
        monkeypatch.setenv("SOLVER_PORT", str(server.server_address[1]))
        if is_up:
            server.server_activate()
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield
        if is_up:
            server.shutdown()


def ask_server(x, y):
    with socket.create_connection(("127.0.0.1", int(os.getenv("SOLVER_PORT")))) as connection:
        connection.sendall(f"{x} {y}\n".encode())
        return float(connection.makefile().readline())


def ask_quietly(x, y):
    with contextlib.suppress(OSError):
        return ask_server(x, y)


@pytest.mark.parametrize("model", [ask_server, ask_quietly])
def test_an_outage_is_no_collapse(here, model, monkeypatch):
    def run(budget):
        return ak.estimate(ak.Problem(model, XY), AUTO, budget=budget, store="run", on_failure="failure")

    with serving(monkeypatch):
        run(10)
    with serving(monkeypatch, is_up=False), pytest.raises(ak.ModelError, match="had worked before"):
        run(60)
    assert len(journal("run")) < 22
    with serving(monkeypatch):
        result = run(80)
    assert result.converged and n_failed(result) == 0 and holds(result, expect(lambda y: sf(3 - 0.3 * np.sin(2 * y))))


def test_collapses_in_a_row_are_still_collapses(here):
    problem = ak.Problem(lambda x, y: None if x > 2.5 else 3 - x, XY)
    assert holds(ak.estimate(problem, AUTO, budget=60, on_failure="failure"), sf(2.5))


def test_calls_that_timed_out_run_again_with_more_time(here):
    def g(x):
        time.sleep(1.5 * (x > 0.5))
        return 3 - x

    def run(timeout, budget):
        problem = ak.Problem(g, {"x": NORMAL}, timeout=timeout)
        return ak.estimate(problem, "mc", budget=budget, store="run", on_failure="unknown")

    assert (failed := n_failed(run(0.7, 5))) > 0 and n_failed(run(30, 5 + failed)) == 0


@pytest.mark.slow
def test_a_timeout_stops_a_model_that_has_grown(here):
    def g(x, kept=[]):  # noqa: B006
        kept.append(np.ones(50_000_000))
        time.sleep(600 if x > 0.5 else 1.2)
        return 3 - x

    result = ak.estimate(ak.Problem(g, {"x": NORMAL}, timeout=6), "mc", budget=5, on_failure="unknown")
    assert n_failed(result) == np.sum(result.calls["x"] > 0.5) > 0


@pytest.mark.slow
@pytest.mark.parametrize("processes", [False, True])
def test_a_timeout_holds_on_dask(here, processes):
    distributed = pytest.importorskip("distributed")
    problem = ak.Problem(lambda x: time.sleep(600), {"x": NORMAL}, timeout=1)
    with (
        distributed.Client(n_workers=1, threads_per_worker=1, processes=processes, dashboard_address=None) as client,
        pytest.raises(ak.ModelError, match="timed out"),
    ):
        ak.estimate(problem, "mc", budget=1, executor=client)


def test_an_output_of_the_evidence_that_is_nan_once_is_a_failed_call():
    def model(x, y, calls=[]):  # noqa: B006
        calls.append(x)
        return {"s": x + y, "u": np.nan if len(calls) == 4 else x}

    problem = ak.Problem(model, XY, limit_state="4 - s", given=[ak.Measured("u", 0.5, 0.3)])
    with pytest.raises(ak.ModelError, match="u is NaN"):
        ak.estimate(problem, AUTO)
    model.__defaults__[0].clear()
    assert n_failed(ak.estimate(problem, AUTO, budget=20, on_failure="unknown")) == 1


def test_a_key_that_some_calls_lack_is_named():
    problem = ak.Problem(lambda x, y: {"t": y} | ({} if y > 1 else {"s": x}), XY, limit_state="3 - s")
    with pytest.raises(ak.ModelError, match="returned no 's'"):
        ak.estimate(problem, "mc", budget=40)
    result = ak.estimate(problem, "mc", budget=40, on_failure="unknown")
    assert n_failed(result) == np.sum(result.calls["y"] > 1) > 0


def test_a_model_that_keeps_state_is_named_beside_noise():
    def drifting(x, y, calls=[]):  # noqa: B006
        calls.append(x)
        return 3 - x + 0.01 * len(calls)

    assert "keeps state" in said(ak.check(ak.Problem(drifting, XY), twice=True))
