"""Only what the solver was given and gave back is recalled. All else is evaluated again, or refused."""

import dataclasses
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import aklearn as ak
from tests.support import NORMAL, WITHOUT_TORCH, cli, holds, journal, posix_signals, python, quick, said, sf, write

AUTO, RS = quick("auto"), {"R": ak.Normal(100, 8), "S": ak.Normal(65, 6)}
FILE = """[definitions]
load = "{load}"
[variables]
R = {{dist = "normal", mean = 100, std = 8}}
S = {{dist = "normal", mean = 65, std = 6}}
[model]
{model}
"""


def sampled(problem, budget=5, **options):
    return ak.estimate(problem, "mc", budget=budget, store="run", **options)


def test_a_limit_state_function_is_evaluated_again(here):
    def problem(factor):
        curve = CubicSpline([0, 100, 200], factor * np.array([0, 100, 200]))
        return ak.Problem(lambda R, S: {"r": R, "s": S}, RS, limit_state=lambda r, s: curve(r) - s)

    first, second = (ak.estimate(problem(factor), AUTO, store="run") for factor in (1, 0.85))
    assert holds(first, 2.326e-4) and holds(second, 1.371e-2) and second.n_calls < 2 * first.n_calls


@pytest.mark.parametrize("kind", ["command", "python"])
def test_calls_under_another_definition_are_used_where_they_are_true(here, kind):
    write("solver.py", "print({{R}} - {{load}})")
    write("m.py", "def g(R, load):\n    return R - load")
    command = 'command = ["python3", "-S", "solver.py"]\ntemplates = ["solver.py"]'
    found = []
    for load in ("1.0*S", "1.2*S"):
        write("p.toml", FILE.format(load=load, model=command if kind == "command" else 'python = "m.py:g"'))
        found.append(ak.estimate(ak.load("p.toml"), AUTO, store="run", accept_changed_model=True))
    assert holds(found[0], 2.326e-4) and holds(found[1], 2.047e-2) and found[1].n_calls < 2 * found[0].n_calls


def test_a_file_that_a_call_opens_belongs_to_the_model(here):
    problem = ak.Problem(lambda R, S: R - np.loadtxt("k.csv") * S, RS)
    write("k.csv", "1.0")
    assert sampled(problem).n_calls == sampled(problem).n_calls == 5
    write("k.csv", "1.2")
    with pytest.raises(ak.InputError, match=r"has changed.*k\.csv"):
        sampled(problem)


def test_a_file_that_a_call_writes_does_not(here):
    def g(R, S):
        write("scratch.txt", str(R - S))
        return float(Path("scratch.txt").read_text())

    assert [sampled(ak.Problem(g, RS), budget).n_calls for budget in (3, 5)] == [3, 5]


def symbolic(factor):
    sympy = pytest.importorskip("sympy")
    expression = sympy.Symbol("R") - factor * sympy.Symbol("S")
    return lambda R, S: float(expression.subs({"R": R, "S": S}))


def set_up(factor):
    setup = {"load": round(100 * factor)}
    return lambda R, S: R - setup["load"] / 100 * S


@dataclasses.dataclass
class Loaded:
    factor: float

    def __call__(self, R, S):
        return R - self.factor * S


@pytest.mark.parametrize("model", [symbolic, set_up, Loaded])
def test_a_model_resumes_until_what_it_holds_changes(here, model):
    assert [sampled(ak.Problem(model(1.0), RS), budget).n_calls for budget in (3, 5)] == [3, 5]
    with pytest.raises(ak.InputError, match="has changed"):
        sampled(ak.Problem(model(1.2), RS))


def test_a_model_that_cannot_be_seen_whole_names_verify(here):
    problem = ak.Problem(lambda R, S: R - S + subprocess.call(python("")), RS)
    assert "verify" not in said(sampled(problem, 3)) and "verify" in said(sampled(problem, 4))
    assert "verify" not in said(sampled(problem, 6, verify=True))


def test_workers_do_not_run_other_code_than_the_session(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    write("edited_model.py", "def g(R, S):\n    return R - 1.0 * S")
    problem = ak.Problem(importlib.import_module("edited_model").g, RS)
    write("edited_model.py", "def g(R, S):\n    return R - 1.25 * S")
    with pytest.raises(ak.AklearnError, match="Reload"):
        sampled(problem, workers=2)
    assert not any("out" in call for call in journal("run"))


def test_calls_serve_a_field_with_another_mean_scatter_or_length(here):
    points, calls = np.linspace(0, 10, 5), []
    for mean, std, length in [(10, 1, 20), (9.5, 1, 20), (10, 1.2, 20), (10, 1, 8)]:
        field = ak.Field(ak.Normal(mean, std), points, length, terms=5)
        result = ak.estimate(ak.Problem(lambda f: np.mean(f) - 7.5, {"f": field}), AUTO, store="run")
        spread = std * np.sqrt(np.exp(-np.abs(points[:, None] - points) / length).mean())
        assert holds(result, sf((mean - 7.5) / spread))
        calls.append(result.n_calls)
    assert np.diff(calls).max() < 0.6 * calls[0]


def test_the_budget_counts_the_coarse_calls_that_a_folder_holds(here):
    coarse = ak.Coarse(lambda R, S: R - 1.1 * S, cost=0.25)
    problem = ak.Problem(lambda R, S: R - S, RS, coarse=coarse)
    first, second = ak.estimate(problem, AUTO, budget=18, store="run"), sampled(problem, 20)
    assert second.n_coarse == first.n_coarse > 0 and 19 < second.n_calls + 0.25 * second.n_coarse <= 20


@pytest.mark.parametrize("file", ["fine.py", "coarse.py"])
def test_an_edited_coarse_function_loses_its_calls_and_their_cost_stays_spent(here, file):
    def run(factor, budget):
        write("fine.py", "def g(R, load):\n    return R - load\n")
        with Path(file).open("a" if file == "fine.py" else "w") as text:
            text.write(f"def rough(R, load):\n    return R - {factor} * load\n")
        return cli("run", "p.toml", "--budget", budget, "--json", *WITHOUT_TORCH).json

    write(
        "p.toml", FILE.format(load="S", model=f'python = "fine.py:g"\n[coarse]\npython = "{file}:rough"\ncost = 0.05')
    )
    first, fine = run(1.1, 14), journal("p.run")
    second = run(1.05, 16)
    before, after = (each["details"]["coarse"]["n_calls"] for each in (first, second))
    assert after > before > 4 and journal("p.run")[: len(fine)] == fine and second["n_calls"] + 0.05 * after <= 16


def test_a_renamed_folder_is_not_cut_by_the_run_that_left_it(here):
    def moving(x):
        if len(journal("run")) == 2:
            Path("run").rename("moved")
            sampled(ak.Problem(lambda x: 2 - x, {"x": NORMAL}), 9)
        return 3 - x

    with pytest.raises(ak.StoreError, match="moved"):
        sampled(ak.Problem(moving, {"x": NORMAL}))
    assert (len(journal("run")), len(journal("moved"))) == (9, 3)


@posix_signals
def test_a_journal_that_cannot_grow_is_refused_before_the_call(here):
    script = """
import os, resource, signal, aklearn as ak
problem = ak.Problem(lambda x: print("call") or 3 - x, {"x": ak.Normal(0, 1)})
ak.estimate(problem, "mc", budget=30, store="run")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, [os.path.getsize("run/journal.jsonl") + int(os.environ["ROOM"])] * 2)
ak.estimate(problem, "mc", budget=60, store="run")
"""
    for room in (0, 700):
        (folder := here / str(room)).mkdir()
        options = {"cwd": folder, "env": os.environ | {"ROOM": str(room)}, "capture_output": True, "text": True}
        ran = subprocess.run([sys.executable, "-c", script], **options)
        assert "StoreError" in ran.stderr and ran.stdout.count("call") == len(journal(folder / "run")) >= 30


def test_a_stored_result_has_its_calls(here):
    result = ak.estimate(ak.Problem(lambda R, S: R - S, RS), AUTO, store="run")
    stored = ak.load_result("run").calls
    assert stored.keys() == result.calls.keys() and np.array_equal(stored["R"], result.calls["R"])


def test_the_calls_of_a_sweep_over_a_field_can_be_told(here):
    variables = {"f": ak.Field(ak.Normal(10, 1), np.linspace(0, 10, 6), 30, terms=2)}
    problem = ak.Problem(lambda f, a: np.mean(f) - a, variables, parameters={"a": 7.0})
    curve = ak.sweep(problem, {"a": (7.0, 8.0)}, AUTO, points=[7.0, 8.0])
    job = ak.AskTell(problem, AUTO, store="run")
    job.tell(curve.calls)
    while batch := job.ask(1):
        job.tell(batch, [np.mean([batch[0][f"f[{i}]"] for i in range(6)]) - 7])
    assert job.result().pf == pytest.approx(curve.pf[0], rel=0.1)
