import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from scipy import stats

import aklearn as ak
from aklearn.models.external.operating_system import end_tree
from tests.support import NORMAL, alive, cli, holds, journal, lines, quick, solver_problem, spawn, wait_for, write

PF = stats.norm.sf(3)


def logging_problem(log):
    def model(x, y):
        with log.open("a") as file:
            print(os.getpid(), file=file)
        return 3 - x

    return ak.Problem(model, {"x": NORMAL, "y": NORMAL})


@pytest.mark.slow
def test_local_workers_run_a_closure_and_give_the_serial_result(here):
    problem = logging_problem(here / "log")
    result = ak.estimate(problem, quick("auto"), workers=3)
    assert result.n_calls == len(lines(here / "log")) and str(os.getpid()) not in lines(here / "log")
    assert holds(result, PF) and result.pf == ak.estimate(problem, quick("auto"), batch=3).pf


def test_the_batch_follows_the_executor():
    together = threading.Barrier(4, timeout=60)  # breaks unless four calls are under way at once
    with ThreadPoolExecutor(4) as executor:
        result = ak.estimate(ak.Problem(lambda x: 3 - x + 0 * together.wait(), {"x": NORMAL}), executor=executor)
    assert result.converged and result.n_calls % 4 == 0


def test_a_process_pool_takes_a_lambda():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        result = ak.estimate(ak.Problem(lambda x: 3 - x, {"x": NORMAL}), "form", executor=executor)
    assert result.beta == pytest.approx(3)


@pytest.mark.slow
def test_a_model_that_kills_its_local_worker_once_is_run_again(here):
    marker = here / "crashed"

    def model(x):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return 3 - x

    result = ak.estimate(ak.Problem(model, {"x": NORMAL}), quick("auto"), workers=2)
    assert result.converged and holds(result, PF) and marker.exists()


class Unsendable:
    """Pickling it for a worker fails so many times."""

    def __init__(self, faults):
        self.faults = list(range(faults))

    def __reduce__(self):
        if self.faults and threading.current_thread() is not threading.main_thread():
            self.faults.pop()
            raise OSError("handle is closed")
        return float, (3,)


@pytest.mark.slow
def test_a_passing_fault_in_sending_a_call_costs_nothing_and_a_lasting_one_is_named():
    def run(strength):
        return ak.estimate(ak.Problem(lambda x: strength - x, {"x": NORMAL}), "mc", budget=20, workers=2)

    result = run(once := Unsendable(1))
    assert not once.faults and result.n_calls == 20 and (result.calls["g"] == 3 - result.calls["x"]).all()
    with pytest.raises(ak.InputError, match=r"sent to a worker \(OSError: handle is closed\)"):
        run(Unsendable(100))


@pytest.fixture
def cluster(tmp_path, request):
    """A real scheduler and two workers on loopback, in folders of their own."""
    distributed = pytest.importorskip("distributed")
    file, processes = tmp_path / "scheduler.json", []

    def start(*arguments):
        folder = tmp_path / f"node{len(processes)}"
        folder.mkdir()
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        environment = {k: v for k, v in os.environ.items() if not k.endswith("_THREADS")} | {"TMPDIR": str(folder)}
        environment["MKL_NUM_THREADS"] = "3"
        processes.append(
            subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL, start_new_session=True)
        )

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", getattr(request, "param", "--no-nanny"))
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client, processes[1:], processes[0]
    finally:
        for process in processes:
            end_tree(process.pid)
            process.wait()


@pytest.mark.slow
def test_dask_gets_templates_and_model_files_without_a_shared_disk(here, cluster):
    address, client, workers, _ = cluster
    path = solver_problem(here, "open(log, 'a').write(os.getcwd() + '\\n')\nprint(3 - x)")
    result = cli("run", path, "--scheduler", address, "--json").json
    assert result["converged"] and result["n_calls"] == len(lines(here / "log"))
    assert {line.split("/")[-2] for line in lines(here / "log")} == {"node1", "node2"}

    write("m.py", "import os\ndef g(x):\n    return {'g': 3 - x, 'pid': os.getpid()}")
    problem = ak.load(write("q.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\npython = "m.py:g"'))
    (here / "m.py").unlink()
    assert set(ak.estimate(problem, executor=client).calls["pid"]) == {worker.pid for worker in workers}


@pytest.mark.slow
def test_a_dask_worker_killed_in_mid_call_stays_within_the_budget(here, cluster):
    log, marker = here / "log", here / "killed"

    def model(x):
        with log.open("a") as file:
            print(x, file=file)
        if x == 0 and not marker.exists():
            marker.touch()
            os._exit(9)
        return 3 - x

    result = ak.estimate(ak.Problem(model, {"x": NORMAL}), executor=cluster[1], budget=30)
    assert result.converged and holds(result, PF) and [worker.poll() for worker in cluster[2]].count(9) == 1
    assert result.n_calls == len(lines(log)) == len(set(lines(log))) + 1 <= 30


HANGING = (
    "open(log, 'a').write(f'{os.getpid()}\\n')\ntime.sleep(600 * (len(open(log).readlines()) > 4))\nprint(3 - x + y)"
)


@pytest.mark.slow
def test_a_dead_scheduler_is_an_error_and_only_calls_that_started_count(here, cluster):
    path = solver_problem(here, HANGING, "timeout = 8")
    process = spawn("run", path, "--scheduler", cluster[0], "--method", "mc", "--batch", 6)
    wait_for(lambda: len(lines(here / "log")) == 6)
    time.sleep(1.5)  # for it to have looked which calls have started
    cluster[3].kill()
    _, err = process.communicate(timeout=90)
    assert process.returncode == 1 and "Error: The connection to the Dask scheduler was lost" in err
    assert 5 <= len(journal("p.run")) <= 6 and not any(
        "error" in call and "lost" not in call for call in journal("p.run")
    )


@pytest.mark.slow
def test_without_workers_it_says_that_it_waits_and_the_timeout_holds(here, cluster):
    path = solver_problem(here, HANGING, "timeout = 4")
    process = spawn("run", path, "--scheduler", cluster[0], "--method", "mc", "--batch", 6, "--json")
    wait_for(lambda: len(lines(here / "log")) == 6)
    for worker in cluster[2]:
        worker.kill()
    assert any("no workers" in line for line in process.stderr)
    wait_for(lambda: not any(alive(int(pid)) for pid in lines(here / "log")), 30)
    process.terminate()
    assert json.loads(process.communicate(timeout=90)[0])["n_calls"] <= 6


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["--nanny"], indirect=True)
def test_the_solvers_threads_are_the_users_choice(here, cluster):
    body = "open(log, 'w').write(' '.join(os.environ.get(f'{k}_NUM_THREADS', '-') for k in ('OMP', 'MKL', 'OPENBLAS')))"
    path = solver_problem(here, body + "\nprint(x + y)", "env.OPENBLAS_NUM_THREADS = 16")
    cli("run", path, "--scheduler", cluster[0], "--method", "mc", "--budget", 1)
    assert lines(here / "log") == ["- 3 16"]
