"""Workers that never wait for a batch, jobs on a real Slurm, and the status of a run."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.evaluation import evaluator
from aklearn.evaluation.executors.local import ExecutorRunner
from benchmarks.evaluation.busy import Sleepers
from tests.evaluation.slurm import ask, one_node
from tests.support import (
    NORMAL,
    WITHOUT_TORCH,
    alive,
    cli,
    holds,
    journal,
    lines,
    quick,
    solver_problem,
    spawn,
    wait_for,
)

PF = stats.norm.sf(3)
LOG = "open(log, 'a').write(f'{x} {y} {os.getpid()} {os.environ.get(\"SLURM_JOB_ID\")}\\n')\n"
GATED = LOG + "while not os.path.exists(log + '.go'): time.sleep(0.05)\nprint(3 - x + 0.01*y)"
KILLS = int(os.environ.get("AKLEARN_KILLS", "4"))
SAMPLED = ["--method", "mc", "--json"]


@pytest.fixture
def slurm(tmp_path_factory):
    with one_node(tmp_path_factory.mktemp("slurm")) as host:
        yield host


def started(here, count):
    wait_for(lambda: len(lines(here / "log")) >= count)
    return [line.split() for line in lines(here / "log")]


def test_once_the_rule_has_held_the_calls_under_way_decide(monkeypatch):
    def stop(steps):
        return steps[-1].n_calls not in (*range(20), 21, 22)

    pool = Sleepers(workers=4, shortest=1e6, seed=0, real=False)
    monkeypatch.setattr(ExecutorRunner, "wait", lambda _, seconds: pool.wait(seconds))
    problem = ak.Problem(lambda x, y: 3 - x + np.sin(y), {"x": NORMAL, "y": NORMAL})
    method = ak.Auto(stop=stop, explore=False, surrogate=ak.Kriging(backend="sklearn"))
    assert ak.estimate(problem, method, executor=pool, keep_busy=True).n_calls == 20 + 3


def test_one_slow_call_holds_up_no_other_and_is_awaited():
    seen, enough, lock = [], threading.Event(), threading.Lock()

    def model(x, y):
        with lock:
            seen.append((x, y))
            number = len(seen)
        if number == 14:
            enough.set()
        assert number != 1 or enough.wait(60)
        return 3 - x

    with ThreadPoolExecutor(2) as executor:
        problem = ak.Problem(model, {"x": NORMAL, "y": NORMAL})
        result = ak.estimate(problem, quick("auto"), executor=executor, keep_busy=True)
    assert result.converged and holds(result, PF) and result.n_calls == len(seen) == len(set(seen))


@pytest.mark.parametrize("budget", [3, 13])
def test_calls_under_way_count_against_the_budget(budget):
    seen = []
    problem = ak.Problem(lambda x: seen.append(time.sleep(0.1)) or 3 - np.abs(x).max(), [NORMAL] * 3)
    with ThreadPoolExecutor(4) as executor:
        result = ak.estimate(problem, quick("auto"), executor=executor, keep_busy=True, budget=budget)
    assert result.status == "budget_exhausted" and result.n_calls == len(seen) == budget


def test_idle_workers_are_pointed_out(monkeypatch):
    monkeypatch.setattr(evaluator, "_WORTH_TELLING", 0.1)
    problem = ak.Problem(lambda x: time.sleep(0.2 * (x > 2)) or 3 - x, {"x": NORMAL})
    with ThreadPoolExecutor(4) as executor:
        assert "keep-busy" in str(ak.estimate(problem, quick("auto"), executor=executor))


@pytest.mark.slow
def test_status_beside_a_run_and_after_it(here):
    process = spawn("run", solver_problem(here, GATED), "--workers", 2, "--keep-busy", "--json", *WITHOUT_TORCH)
    started(here, 2)
    wait_for(lambda: "2 running" in cli("status", "p.run").out)
    (here / "log.go").touch()
    result = json.loads(process.communicate(timeout=120)[0])
    after = cli("status", "p.run").out
    assert result["converged"] and f"{result['n_calls']} done" in after and f"{result['pf']:.3e}" in after
    assert "ended: converged" in after and "provisional" not in after
    assert (ran := cli("status", here)).code == 2 and "no run folder" in ran.err


def test_status_says_whether_an_estimate_is_final(here):
    def broken(now):
        if now.interval != (0, 1):
            raise RuntimeError

    problem = ak.Problem(lambda x: 3 - x, {"x": NORMAL})
    with pytest.raises(RuntimeError):
        ak.estimate(problem, quick("auto"), store="run", progress=broken)
    assert all(words in cli("status", "run").out for words in ("stopped before its end", "provisional"))
    ak.estimate(problem, quick("auto"), store="run", budget=10)
    assert "ended: budget_exhausted" in cli("status", "run").out


def test_progress_and_status_say_which_parameters_a_pf_is_for(here):
    problem, heard = ak.Problem(lambda x, size: size - x, {"x": NORMAL}, parameters={"size": 3}), []
    ak.sweep(problem, {"size": (2, 3)}, quick("auto"), points=2, store="run", progress=heard.append)
    assert {now.at for now in heard if now.interval != (0, 1)} == {"size = 2", "size = 3"}
    assert all(holds(now, stats.norm.sf(float(now.at[-1]))) for now in heard[-3:])
    assert "at size = 2" in cli("status", "run").out
    size = ak.design(problem, {"size": (2, 3)}, quick("auto"), beta=2.5, store="run").parameters["size"]
    assert f"at size = {size:.5g}" in cli("status", "run").out


@pytest.mark.slow
@pytest.mark.parametrize("where", ["local", "slurm"])
def test_kills_at_random_moments_lose_and_repeat_nothing(here, request, where):
    on_slurm = where == "slurm" and request.getfixturevalue("slurm")
    path = solver_problem(here, LOG + "time.sleep(abs(x))\nprint(3 - abs(x) - 0.3*y*y)")
    command = ["run", path, "--workers", 3, "--keep-busy", "--tol", 0.001, "--json", *WITHOUT_TORCH]
    command += ["--slurm", "-c 1"] if on_slurm else []
    rng, budget = np.random.default_rng(0), 0
    for _ in range(KILLS):
        budget, before = max(budget, len(lines(here / "log"))) + 2, len(lines(here / "log"))
        process = spawn(*command, "--budget", budget, stdout=-3, stderr=-3)
        wait_for(lambda: len(lines(here / "log")) > before or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.6))
        process.kill()
        process.wait()
        assert len(lines(here / "log")) <= budget
    result = cli(*command, "--budget", budget).json
    made = sorted([float(x), float(y)] for x, y, *_ in started(here, KILLS))
    np.testing.assert_allclose(made, sorted(call["x"] for call in journal("p.run")), rtol=1e-13)
    assert len(made) == result["n_calls"] <= budget
    assert len({tuple(point) for point in made}) == len(made)


@pytest.mark.slow
def test_an_analysis_of_a_closure_as_jobs(here, slurm):
    beta = 3
    problem = ak.Problem(lambda x: beta - x, {"x": NORMAL})
    result = ak.estimate(problem, quick("auto"), executor=ak.Slurm("-t 5"), workers=4, keep_busy=True)
    assert result.converged and holds(result, PF) and not list(here.iterdir())
    assert len(ask("squeue", "-h", "--states=all", "-o", "%i")) == result.n_calls


@pytest.mark.slow
def test_jobs_of_a_stochastic_model_get_the_seeds_that_are_stored(here, slurm):
    problem = ak.Problem(lambda x, seed: seed % 1000 - x, {"x": NORMAL}, noise="stochastic")
    calls = ak.estimate(problem, "mc", executor=ak.Slurm("-t 5"), workers=4, budget=4, store="run").calls
    assert len(set(calls["seed"])) == 4 and calls["g"] == pytest.approx(calls["seed"] % 1000 - calls["x"])


@pytest.mark.slow
def test_refused_options_give_slurms_message_before_any_call(here, slurm):
    (here / "job.sh").write_text("#!/bin/sh\n")
    for options, message in (("-p nowhere", "nvalid partition"), ("-c 1 job.sh", "Script arguments not permitted")):
        ran = cli("run", solver_problem(here, GATED), "--slurm", options)
        assert ran.code == 2 and message in ran.err and not journal("p.run")


@pytest.mark.slow
@pytest.mark.parametrize("ending", [9, 1], ids=["SIGKILL", "SIGHUP"])
def test_jobs_outlive_the_run_and_are_collected(here, slurm, ending):
    command = ["run", solver_problem(here, GATED), "--slurm", "", "--workers", 2, "--budget", 2, *SAMPLED]
    process = spawn(*command)
    started(here, 2)
    process.send_signal(ending)
    process.communicate(timeout=90)
    assert "2 running" in cli("status", "p.run").out
    process = spawn(*command)
    assert any("Waiting for 2 jobs" in line for line in process.stderr)
    (here / "log.go").touch()
    assert json.loads(process.communicate(timeout=90)[0])["n_calls"] == len(lines(here / "log")) == 2


@pytest.mark.slow
def test_ctrl_c_cancels_the_jobs(here, slurm):
    process = spawn("run", solver_problem(here, GATED), "--slurm", "", "--workers", 2, *SAMPLED)
    calls = started(here, 2)
    process.send_signal(signal.SIGINT)
    assert json.loads(process.communicate(timeout=90)[0])["status"] == "interrupted"
    wait_for(lambda: not ask("squeue", "-h") and not any(alive(int(call[2])) for call in calls))


def preempt():
    ask("sbatch", "--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true")


def assert_run_again(here, process):
    first, second = started(here, 2)
    (here / "log.go").touch()
    assert json.loads(process.communicate(timeout=90)[0])["pf"] == 0 and first[:2] == second[:2]
    assert [bool(call.get("lost")) for call in journal("p.run")] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["cancelled", "node failure", "preempted"])
def test_a_job_that_the_cluster_ends_is_run_again_and_is_no_failure(here, slurm, how):
    process = spawn("run", solver_problem(here, GATED), "--slurm", "", "--budget", 2, "--on-failure=failure", *SAMPLED)
    job = started(here, 1)[0][3]
    if how == "cancelled":
        ask("scancel", job)
    elif how == "preempted":
        preempt()
    else:
        ask("scontrol", "update", f"NodeName={slurm}", "State=DOWN", "Reason=test")
        ask("scontrol", "update", f"NodeName={slurm}", "State=RESUME")
    assert_run_again(here, process)


@pytest.mark.slow
@pytest.mark.parametrize("on_signal", ["signal.SIG_DFL", "lambda *_: sys.exit(print(-1))"], ids=["dies", "answers"])
def test_a_solver_under_srun_that_is_told_of_its_preemption_is_run_again(here, slurm, on_signal):
    path = solver_problem(here, f"import signal\nsignal.signal(signal.SIGTERM, {on_signal})\n{GATED}", via=["srun"])
    process = spawn("run", path, "--slurm", "-p graceful", "--budget", 2, "--on-failure=failure", *SAMPLED)
    started(here, 1)
    preempt()
    assert_run_again(here, process)


@pytest.mark.slow
def test_a_call_that_ends_within_its_grace_time_is_kept(here, slurm):
    process = spawn("run", solver_problem(here, GATED), "--slurm", "-p graceful", "--budget", 1, *SAMPLED)
    job = started(here, 1)[0][3]
    preempt()
    wait_for(lambda: ask("squeue", "-h", "-j", job, "-O", "PreemptTime") != ["N/A"])
    (here / "log.go").touch()
    process.communicate(timeout=90)
    assert [list(call["outputs"]) for call in journal("p.run")] == [["g"]]


# Under cgroups the kernel kills the solver alone, and Slurm logs this line as the job ends. The fixture has no cgroups.
KILLED_ALONE = """open('../job.log', 'a').write('slurmstepd: error: Detected 1 oom-kill event(s) in StepId=2.batch.')
os.kill(os.getpid(), 9)"""


@pytest.mark.slow
@pytest.mark.parametrize("body", ["held = b'x' * 500_000_000\ntime.sleep(90)", KILLED_ALONE], ids=["polled", "cgroup"])
def test_a_job_out_of_memory_stops_the_run_and_is_no_failure(here, slurm, body):
    ran = cli("run", solver_problem(here, body), "--slurm=--mem=300M", "--budget", 3, "--on-failure=failure", *SAMPLED)
    assert ran.code and "ran out of memory" in ran.err
    assert [bool(call.get("lost")) for call in journal("p.run")] == [True]


@pytest.mark.slow
def test_a_job_that_cannot_start_stops_the_run_with_its_log(here, slurm):
    ran = cli("run", solver_problem(here, GATED), "--slurm=--export=ALL,PYTHONHOME=/nowhere --error=/dev/null")
    assert ran.code and "before its call began" in ran.err and "encodings" in ran.err and not journal("p.run")


@pytest.mark.slow
def test_a_users_defaults_for_squeue_hide_no_job(here, slurm, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "urgent")
    path = solver_problem(here, LOG + "time.sleep(4)\nprint(3 - x + y)")
    assert cli("run", path, "--slurm", "", "--budget", 1, *SAMPLED).code == 3
    assert [list(call["outputs"]) for call in journal("p.run")] == [["g"]] and len(lines(here / "log")) == 1
    monkeypatch.delenv("SQUEUE_PARTITION")


@pytest.mark.slow
def test_a_solver_that_fails_in_a_job_is_a_failed_call(here, slurm):
    path = solver_problem(here, "sys.exit(1)", via=["srun"])
    assert cli("run", path, "--slurm", "", "--budget", 1, "--on-failure=failure", *SAMPLED).json["pf"] == 1


@pytest.mark.slow
def test_a_job_past_its_time_limit_is_a_timeout(here, slurm):
    process = spawn("run", solver_problem(here, GATED), "--slurm", "-t 5", *SAMPLED)
    ask("scontrol", "update", f"JobId={started(here, 1)[0][3]}", "EndTime=now+2")
    assert "timed out" in process.communicate(timeout=120)[1] and process.returncode == 1
