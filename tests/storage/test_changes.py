"""A run folder holds the calls of one model, also where it changes while calls are out, and no call is lost."""

import errno
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.evaluation.executors import slurm as jobs
from tests.evaluation.slurm import ask
from tests.evaluation.test_busy import GATED, LOG, SAMPLED, slurm, started  # noqa: F401
from tests.support import (
    NORMAL,
    cli,
    holds,
    journal,
    lines,
    posix_signals,
    quick,
    said,
    solver_problem,
    spawn,
    wait_for,
    write,
)

sf = stats.norm.sf
TIE = {"R": ak.Normal(10, 1), "S": ak.Normal(5, 1)}


def tie(R, S, area=1.0):
    return area * R - S


@pytest.mark.slow
@pytest.mark.parametrize(("before", "now"), [({}, {"area": 0.7}), ({"area": 0.7}, {}), ({}, {"area": [0.7]})])
def test_a_parameter_that_was_never_recorded_had_its_default(here, before, now):
    ak.estimate(ak.Problem(tie, TIE, parameters=before), store="run")
    problem, area = ak.Problem(tie, TIE, parameters=now), now.get("area", 1.0)
    if isinstance(area, list):
        with pytest.raises(ak.InputError, match="the parameter area"):
            ak.estimate(problem, store="run")
    else:
        assert holds(ak.estimate(problem, store="run"), sf((10 * area - 5) / np.hypot(area, 1)))


def test_a_parameter_at_its_default_costs_no_call_and_a_sweep_knows_that_default(here):
    first = ak.estimate(ak.Problem(tie, TIE), "form", store="run")
    assert ak.estimate(ak.Problem(tie, TIE, parameters={"area": 1}), "form", store="run").n_calls == first.n_calls
    curve = ak.sweep(ak.Problem(tie, TIE, parameters={"area": 1}), "area", points=[0.6, 0.8], store="run")
    assert set(curve.calls["area"][: first.n_calls]) == {1.0}


def test_told_runs_from_before_a_parameter_count_only_if_the_user_says_so(here):
    ak.AskTell(ak.Problem(None, TIE), store="run").tell([{"R": 10, "S": 5}], [5.0])
    problem = ak.Problem(None, TIE, parameters={"area": 0.7})
    result = ak.AskTell(problem, store="run").result()
    assert "before the parameter area" in said(result) and not len(result.calls["g"])


@pytest.mark.slow
@pytest.mark.parametrize("change", ["field", "file", "template"])
def test_a_change_while_the_first_calls_are_out_is_refused(here, change):
    table = write(here.parent / "table.txt", "1")
    path = solver_problem(here, GATED + "  # {{f[0]}}")
    field = 'f = {dist="normal", mean=5, std=1, field={points=[0, 1], length=1}}\n[model]'
    text = path.read_text().replace("[model]", field).replace('"solver.py"]\nt', f'"solver.py", "{table}"]\nt')
    process = spawn("run", write(path, text), "--budget", 1, *SAMPLED)
    started(here, 1)
    process.kill()
    (here / "log.go").touch()
    edits = {
        "field": (path, text.replace("mean=5", "mean=6")),
        "file": (table, "2"),
        "template": ("solver.py", "{{x}}"),
    }
    original = Path(edits[change][0]).read_text()
    write(*edits[change])
    refused = cli("run", path, "--budget", 1, *SAMPLED)
    assert refused.code == 2 and "Use another folder" in refused.err
    write(edits[change][0], original)
    assert cli("run", path, "--budget", 1, *SAMPLED).json["n_calls"] == len(lines(here / "log")) == 1


@pytest.mark.slow
@pytest.mark.parametrize("source", ["from helper import K\ndef g(x):\n", "def g(x):\n    from helper import K\n"])
def test_a_helper_that_is_edited_while_jobs_wait_is_refused(here, slurm, source):  # noqa: F811
    write("helper.py", "K = 3")
    write("m.py", source + "    return K - x")
    write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\npython = "m.py:g"')
    process = spawn("run", "p.toml", "--slurm=--hold", "--budget", 1, *SAMPLED)
    (job,) = wait_for(lambda: ask("squeue", "-ho", "%i"))
    write("helper.py", "K = 30")
    ask("scontrol", "release", job)
    assert "helper.py' was edited" in process.communicate(timeout=90)[1] and not journal("p.run")


@pytest.mark.slow
@pytest.mark.parametrize("after", ["exit $?", "true"])
@posix_signals
def test_a_solver_that_is_killed_behind_a_launcher_is_run_again(here, after):
    body = LOG + "if len(open(log).readlines()) == 1: os.kill(os.getpid(), 9)\nprint(9 + x + y)"
    path = solver_problem(here, body, via=["sh", "-c", f'"$0" "$@"; {after}'])
    result = ak.estimate(ak.load(path), "mc", budget=3, on_failure="failure")
    assert result.pf == 0 and lines(here / "log")[0].split()[:2] == lines(here / "log")[1].split()[:2]


def in_front(here, monkeypatch, name, script):
    """A script that stands before one of Slurm's commands, which it finds as $real."""
    (here / "bin").mkdir()
    write(here / "bin" / name, f"#!/bin/sh\nreal={shutil.which(name)}\ncd '{here}'\n{script}").chmod(0o755)
    monkeypatch.setenv("PATH", f"{here / 'bin'}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.slow
def test_a_job_whose_submission_timed_out_is_found_by_its_name(here, slurm, monkeypatch):  # noqa: F811
    """The real controller is stopped for as long as sbatch waits, and takes the job when it goes on."""
    conf = Path(os.environ["SLURM_CONF"])
    hasty, pid = (
        write("hasty.conf", conf.read_text() + "MessageTimeout=2\n"),
        (conf.parent / "controller.pid").read_text(),
    )
    script = f'[ "$1" = --test-only ] || [ -e said ] && exec $real "$@"\nkill -STOP {pid}\n'
    script += f'SLURM_CONF=./{hasty} $real "$@" 2>said; code=$?\nkill -CONT {pid}\ncat said >&2; exit $code'
    in_front(here, monkeypatch, "sbatch", script)
    result = cli("run", solver_problem(here, LOG + "print(3 - x)"), "--slurm", "", "--budget", 1, *SAMPLED).json
    assert "timed out" in (here / "said").read_text()
    assert result["n_calls"] == len(journal("p.run")) == len(lines(here / "log")) == 1


@pytest.mark.slow
def test_a_job_that_slurm_has_forgotten_waits_for_a_late_disk(here, slurm, monkeypatch):  # noqa: F811
    in_front(here, monkeypatch, "squeue", '$real "$@" | grep -v ^COMPLET; exit 0')
    read, seen = jobs.job_folder.read_outcome, {}

    def late(folder):
        outcome = read(folder)
        return outcome if outcome and time.monotonic() > seen.setdefault(folder, time.monotonic()) + 8 else None

    monkeypatch.setattr(jobs.job_folder, "read_outcome", late)
    cli("run", solver_problem(here, LOG + "print(3 - x)"), "--slurm", "", "--budget", 1, *SAMPLED)
    assert [bool(call["outputs"]) for call in journal("p.run")] == [True] and len(lines(here / "log")) == 1


@pytest.mark.slow
def test_at_the_limit_on_submitted_jobs_it_waits_and_submits_again(here, slurm, monkeypatch):  # noqa: F811
    """A real limit needs an accounting database, so a script in front of sbatch keeps one of two jobs."""
    script = '[ $(squeue -h | wc -l) -lt 2 ] && exec $real "$@"\ntouch refused log.go\n'
    in_front(here, monkeypatch, "sbatch", script + "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1")
    ran = cli("run", solver_problem(here, GATED), "--slurm", "", "--workers", 3, "--budget", 3, *SAMPLED)
    assert (here / "refused").exists() and ran.json["n_calls"] == len(lines(here / "log")) == 3


@pytest.mark.parametrize("option", ["--cluster=b", "--clusters b", "-Mb", "-a1-3", "--arr=1-3", "-vW", "--wai"])
def test_options_that_would_hide_the_jobs_are_refused(option):
    with pytest.raises(ak.InputError, match="Leave out"):
        ak.Slurm(f"-c 2 {option}")
    assert ak.Slurm("--wait-all-nodes=1 -A main --mem=1G -Jarray").options


def test_another_cluster_in_the_environment_is_refused_before_any_call(here, monkeypatch):
    monkeypatch.setenv("SBATCH_CLUSTERS", "b")
    assert "Unset SBATCH_CLUSTERS" in cli("run", solver_problem(here, GATED), "--slurm", "").err


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"workers": 2}])
def test_a_python_model_that_never_returns_is_timed_out(options):
    def stuck(x):
        if x > 1:
            if hasattr(signal, "pthread_sigmask"):  # as within compiled code
                signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
            time.sleep(1e6)
        return 9 - x

    problem = ak.Problem(stuck, {"x": NORMAL}, timeout=1)
    result = ak.estimate(problem, "mc", budget=12, on_failure="failure", **options)
    assert result.pf == np.mean(result.calls["x"] > 1) > 0


def test_a_problem_file_gives_a_python_model_its_timeout(here):
    write("m.py", "def g(x):\n    while True: pass")
    write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\npython = "m.py:g"\ntimeout = 0.5')
    assert "timed out after 0.5 s" in cli("run", "p.toml").err


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_it_runs_on_a_disk_without_locks(here, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("filelock.WindowsFileLock._acquire" if os.name == "nt" else "fcntl.flock", refuse)
    results = [ak.estimate(ak.Problem(tie, TIE), "form", store="run") for _ in range(2)]
    assert results[0].converged and results[0].n_calls == results[1].n_calls == len(journal("run"))


@pytest.mark.slow
def test_a_stop_rule_means_the_same_by_name_and_as_an_object():
    problem = ak.Problem(lambda x, y: None if y > 2.5 else 3 - x, {"x": NORMAL, "y": NORMAL})
    rules = "interval", ak.stop.Interval()
    first, second = (ak.estimate(problem, quick("auto", stop=rule), on_failure="unknown", tol=0.2) for rule in rules)
    assert (first.status, first.n_calls) == (second.status, second.n_calls) and not first.converged
