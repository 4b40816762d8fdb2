"""A fault of the machine loses no call, and is never taken for a failure of the structure."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

import aklearn as ak
from tests.support import (
    NORMAL,
    WITHOUT_TORCH,
    Counted,
    alive,
    cli,
    holds,
    journal,
    lines,
    posix_signals,
    python,
    solver_problem,
    spawn,
    wait_for,
    write,
)

sf = stats.norm.sf
MC = "--method", "mc", "--json", "--budget"


@pytest.mark.slow
def test_only_the_point_that_kills_its_worker_fails():
    def model(a):
        time.sleep(0.02)
        return os._exit(1) if a > 1 else 3 - a

    result = ak.estimate(ak.Problem(model, {"a": ak.Normal(0, 0.6)}), "mc", budget=110, workers=4, on_failure="failure")
    a, failed = result.calls["a"], np.isnan(result.calls["g"])
    assert failed.any() and np.array_equal(failed, a > 1) and holds(result, sf(1 / 0.6))


@pytest.fixture
def small_disk(here):
    (disk := here / "disk").mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("a tmpfs cannot be mounted here")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending", ["raise", "print(-1)", "os.remove('scratch'); raise"], ids=["crashes", "ends with 0", "clears up"]
)
def test_a_full_disk_stops_the_run_and_the_call_is_repeated(here, small_disk, ending):
    body = (
        "print(9 - x + y, flush=True)\nif x > 1 and not os.path.exists(log):\n"
        "    try:\n        open('scratch', 'wb', 0).writelines([bytes(9999)] * 999)\n"
        f"    except OSError:\n        {ending}"
    )
    run = "run", solver_problem(here, body), "--out", small_disk / "run", "--on-failure", "failure", *MC, 12
    stopped = cli(*run)
    assert stopped.code == 1 and "disk" in stopped.err and "filled up" in stopped.err and "Traceback" not in stopped.err
    lost = journal(small_disk / "run")[-1]
    write(here / "log", "")
    assert cli(*run).json["pf"] == 0 and [call["x"] for call in journal(small_disk / "run")].count(lost["x"]) == 2


def test_a_full_disk_stops_a_python_model_too(small_disk):
    def model(x):
        (small_disk / "scratch").write_bytes(bytes(10**7 if x > 1 else 1))
        return 3 - x

    with pytest.raises(ak.StoreError, match="No space left") as caught:
        ak.estimate(ak.Problem(model, {"x": NORMAL}), on_failure="failure")
    assert caught.value.calls["g"][0] == 3


@pytest.mark.slow
def test_the_timeout_holds_when_aklearn_is_killed(here):
    path = solver_problem(here, "open(log, 'a').write(f'{os.getpid()}\\n')\ntime.sleep(600)", "timeout = 2")
    process = spawn("run", path, "--method", "mc")
    (pid,) = wait_for(lambda: lines(here / "log"))
    process.kill()
    wait_for(lambda: not alive(int(pid)), 30)


SLOW = "open(log, 'a').write(f'{x}\\n')\nwhile not os.path.exists(log + '.go'):\n    time.sleep(0.02)\nprint(3 - x + y)"


def killed_in_mid_call(here, *options):
    process = spawn("run", solver_problem(here, SLOW), "--workers", 2, *options)
    wait_for(lambda: len(lines(here / "log")) == 2)
    process.kill()
    process.communicate()


@pytest.mark.slow
def test_a_folder_may_move_while_its_solvers_finish(here):
    killed_in_mid_call(here, *WITHOUT_TORCH)
    shutil.move("p.run", "moved")
    write("log.go", "")
    result = cli("run", "p.toml", "--out", "moved", "--json").json
    assert result["n_calls"] == len(lines(here / "log")) == len(set(lines(here / "log")))
    assert [call["note"]["why"] for call in journal("moved")[:2]] == ["start"] * 2


@pytest.mark.slow
def test_a_run_may_resume_where_it_cannot_see_the_solvers(here, monkeypatch):
    killed_in_mid_call(here, *MC, 4)
    monkeypatch.setattr(psutil, "process_iter", lambda *_: [])
    monkeypatch.setattr("socket.gethostname", lambda: "another")
    finishing = subprocess.Popen(python("import time; time.sleep(4); open('log.go', 'w')"))
    resumed = cli("run", "p.toml", *MC, 4)
    assert finishing.wait() == 0 and "Waiting for 2 calls" in resumed.err
    assert resumed.json["n_calls"] == len(lines(here / "log")) == len(set(lines(here / "log"))) == 4


@pytest.mark.slow
@pytest.mark.parametrize("nohup", [False, True])
@posix_signals
def test_a_closed_terminal_is_an_interruption_unless_under_nohup(here, nohup):
    path = solver_problem(here, "open(log, 'a').write('.\\n')\ntime.sleep(0.2)\nprint(3 - x + y)")
    terminal, its_end = os.openpty()
    handling = signal.SIG_IGN if nohup else signal.SIG_DFL
    process = spawn(
        *("run", path, *WITHOUT_TORCH),
        stdout=its_end,
        stderr=its_end,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, handling),
    )
    wait_for(lambda: len(lines(here / "log")) > 2)
    os.close(terminal), os.close(its_end)
    process.send_signal(signal.SIGHUP)
    process.wait(90)
    assert ak.load_result("p.run").status == ("converged" if nohup else "interrupted")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mc", "subset", "form"])
def test_another_processors_rounding_repeats_no_call(here, monkeypatch, method):
    model = Counted(lambda x, y: 9 - x - 0.1 * y**2)
    problem = ak.Problem(model, [ak.Gumbel(3, 1), ak.Lognormal(2, 0.5)], correlation=[[1, 0.3], [0.3, 1]])
    first = ak.estimate(problem, method, budget=3000, store="run")
    Path("run/result.json").unlink()
    exact, rng = type(ak.Gumbel(3, 1)).from_normal, np.random.default_rng(0)
    monkeypatch.setattr(ak.Gumbel, "from_normal", lambda *given: exact(*given) * (1 + 4e-16 * rng.integers(-1, 2)))
    again = ak.estimate(problem, method, budget=3000, store="run")
    assert len(model.points) == again.n_calls == first.n_calls and again.pf == pytest.approx(first.pf, rel=1e-6)


@pytest.mark.slow
def test_an_analysis_runs_within_a_login_nodes_memory(here):
    resource = pytest.importorskip("resource", reason="a cluster's login node runs Linux")

    def limited():
        resource.setrlimit(resource.RLIMIT_AS, (1_200_000 * 1024,) * 2)

    cli("init")
    out, err = spawn("run", "problem.toml", "--json", preexec_fn=limited).communicate()
    assert json.loads(out or "{}").get("converged"), err


BUSY = (
    "open(log, 'a').write(f'{time.time()}\\n')\nif len(open(log).readlines()) == 2:\n"
    "    sys.exit('License checkout failed: all licenses are in use')\nprint(9 - x + y)"
)


@pytest.mark.slow
def test_a_busy_licence_is_waited_for(here):
    result = cli("run", solver_problem(here, BUSY, "retry_delay = 1.5"), "--retries", 1, "--batch", 1, *MC, 9).json
    assert result["n_calls"] == 9 and result["pf"] == 0


def test_a_retry_waits_for_its_delay(here):
    path = solver_problem(here, BUSY.replace("== 2", "== 1"), "retry_delay = 1.5")
    cli("run", path, "--retries", 1, "--method", "form", "--budget", 2)
    first, second = map(float, lines(here / "log"))
    assert second - first >= 1.5 and len({tuple(call["x"]) for call in journal("p.run")}) == 1


def test_a_busy_licence_is_no_failure_of_the_structure_unless_a_rule_says_so(here):
    run = "run", solver_problem(here, BUSY), "--on-failure", "failure", *MC, 5
    stopped = cli(*run)
    assert stopped.code == 1 and "got no licence" in stopped.err and cli(*run).json["pf"] == 0
    Path("log").unlink()
    solver_problem(here, BUSY, "failure.regex = 'checkout failed'")
    assert cli(*run, "--out", "other").json["pf"] == 0.2
