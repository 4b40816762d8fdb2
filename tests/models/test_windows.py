"""What goes wrong on Windows. Each test runs on every system, with a batch file there and a shell script elsewhere."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import aklearn as ak
from aklearn.models.external.operating_system import IS_WINDOWS
from tests.support import ROOT, WITHOUT_TORCH, alive, cli, interrupt, journal, lines, said, spawn, wait_for, write

SCRIPT = "solve.bat" if IS_WINDOWS else "solve"
VARIABLES = '[variables]\nx = { dist = "normal", mean = 0, std = 1 }\n'
FEW = "--method", "mc", "--budget", 2


def script(path, body="print(3 - x)"):
    """It runs Python on ``body``, with its argument as x."""
    path = Path(path).absolute()
    path.parent.mkdir(exist_ok=True)
    code = write(Path.cwd() / "body.py", f"import os, subprocess, sys, time\nx = float(sys.argv[1])\n{body}")
    if IS_WINDOWS:  # cmd reads a batch file in a legacy code page, so the path comes by the environment
        write(path, '@"%OWN_PYTHON%" -S "%BODY%" %*\n@exit /b %errorlevel%\n')
    else:
        write(path, '#!/bin/sh\n"$OWN_PYTHON" -S "$BODY" "$@"\n').chmod(0o755)
    os.environ.update(OWN_PYTHON=sys.executable, BODY=str(code))
    return path


def problem(program="solve", more="", output="{}"):
    command = json.dumps([str(program), "{{x}}"])
    return write("p.toml", f"{VARIABLES}[model]\ncommand = {command}\noutputs.g = {output}\n{more}")


def test_a_template_with_a_rooted_path_is_never_written_to(here):
    (here / "decks").mkdir()
    deck = write(here / "decks" / "in.txt", "{{x}}")
    script(SCRIPT, "print(3 - float(open('in.txt').read()))")
    rooted = str(deck).removeprefix(deck.drive)
    assert cli("run", problem(more=f"templates = ['{rooted}']"), *FEW).code == 3 and deck.read_text() == "{{x}}"


def test_an_old_result_in_other_capitals_is_not_read(here):
    (here / "case").mkdir()
    write("case/OUT.TXT", "7")
    script(SCRIPT, "")
    ran = cli("run", problem(more='files = ["case"]', output='{ file = "case/out.txt" }'), *FEW)
    assert ran.code == 1 and "out.txt" in ran.err


def test_a_solver_that_was_closed_from_outside_is_run_again(here):
    code = -1073741510 if IS_WINDOWS else 143  # 0xC000013A
    script(
        SCRIPT,
        f"if not os.path.exists(m := os.environ['BODY'] + '.once'):\n    open(m, 'w'); os._exit({code})\nprint(9)",
    )
    result = cli("run", problem(), "--method", "mc", "--budget", 3, "--on-failure", "failure", "--json").json
    assert result["pf"] == 0 and "failed_calls" not in result["details"]


@pytest.mark.parametrize("place", ["beside", "by its path", "on the path"])
def test_a_script_is_found_as_the_shell_finds_it_and_its_edit_is_noticed(here, place):
    ending = "" if IS_WINDOWS or place == "beside" else ".cmd"
    path = script((SCRIPT if place == "beside" else f"R&D tools/{SCRIPT}") + ending)
    env = f"env.{'Path' if IS_WINDOWS else 'PATH'} = '{path.parent}'" if place == "on the path" else ""
    file = problem(path if place == "by its path" else "solve" + ending, env)
    assert cli("run", file, *FEW).code == 3 and len(journal("p.run")) == 2
    write(path, path.read_text() + "\n")
    assert "has changed" in cli("run", file, *FEW).err


def test_an_included_file_with_blanks_in_its_name_is_watched(here):
    mesh = write(here / "my fine mesh.inp", "1")
    write("deck.inp", f"*INCLUDE, INPUT={mesh}\n** {{{{x}}}}\n")
    script(SCRIPT)
    file = problem(more='templates = ["deck.inp"]')
    cli("run", file, *FEW)
    write(mesh, "2")
    ran = cli("run", file, *FEW)
    assert "my fine mesh.inp' has changed" in ran.err + ran.out


def test_a_unc_path_in_a_deck_is_looked_for(here, monkeypatch):
    write("deck.inp", r"*INCLUDE, INPUT=\\server\my share\mesh.inp, X=1" + "\n{{x}}")
    script(SCRIPT)
    model = ak.load(problem(more='templates = ["deck.inp"]'))._limit.model
    monkeypatch.setattr(os.path, "isfile", lambda name: name == r"\\server\my share\mesh.inp")
    assert model.deck.included() == [Path(r"\\server\my share\mesh.inp")]


def test_a_log_in_capitals_is_scanned(here):
    script(SCRIPT, "open('SOLVE.LOG', 'w').write('*ERROR in step 1')\nprint(3 - x)")
    assert "*ERROR in step 1" in said(cli("run", problem(), *FEW, "--json").json)


# The middle process ends at once, so that the last has no parent by which to find it.
ORPHAN = """note = "import os, time; open(os.environ['BODY'] + f'.pid{os.getpid()}', 'w'); time.sleep(99)"
middle = f"import subprocess, sys; subprocess.Popen([sys.executable, '-S', '-c', {note!r}])"
subprocess.call([sys.executable, "-S", "-c", middle])
exec(note)"""


def both_started(here):
    wait_for(lambda: len(list(here.glob("*.pid*"))) == 2)
    return [int(path.suffix[4:]) for path in here.glob("*.pid*")]


@pytest.mark.slow
def test_a_timeout_ends_the_whole_tree(here):
    script(SCRIPT, ORPHAN)
    assert "timed out" in cli("run", problem(more="timeout = 6"), *FEW).err
    pids = both_started(here)
    wait_for(lambda: not any(map(alive, pids)), 10)


@pytest.mark.slow
def test_ctrl_c_stops_at_once_and_ends_the_whole_tree(here):
    script(SCRIPT, ORPHAN)
    process = spawn("run", problem(), *FEW)
    pids = both_started(here)
    interrupt(process)
    assert "interrupted" in process.communicate(timeout=20)[0]
    wait_for(lambda: not any(map(alive, pids)), 10)


@pytest.mark.slow
def test_a_killed_run_resumes_with_workers_and_repeats_no_call(here):
    script(SCRIPT, "print(x, file=open(os.environ['BODY'] + f'.{os.getpid()}.{x}', 'w'))\ntime.sleep(1)\nprint(3 - x)")
    arguments = "run", problem(), "--method", "mc", "--budget", 6, "--workers", 2
    process = spawn(*arguments)
    wait_for(lambda: len(list(here.glob("body.py.*"))) >= 3)
    process.kill()
    process.communicate()
    assert cli(*arguments).code == 3 and len(journal("p.run")) == len(list(here.glob("body.py.*"))) == 6


@pytest.mark.slow
def test_greek_names_pass_through_redirected_ask_and_tell(here):
    write("p.toml", '[variables]\n"σ" = { dist = "normal", mean = 0, std = 1 }\n')
    asked = subprocess.run(
        [sys.executable, "-m", "aklearn", "ask", "p.toml", *WITHOUT_TORCH], capture_output=True, stdin=subprocess.PIPE
    )
    name, value = asked.stdout.splitlines()
    (here / "told.csv").write_bytes(name + b",g\r\n" + value + b",1\r\n")
    assert name.decode() == "σ" and "Recorded 1 new run" in cli("tell", "p.toml", "told.csv").out
    assert cli("ask", "p.toml", "--csv", "next.csv").out == "" and lines(here / "next.csv")[0] == "\ufeffσ"


def test_an_answer_can_be_printed_on_a_legacy_code_page(here, monkeypatch):
    posed = ak.Problem(None, {"σ": ak.Normal(0, 1), "板": ak.Normal(0, 1)}, limit_state="3 - σ - 板")
    answers = ak.check(posed), ak.assess(posed, beta=3, budget=3)
    with (here / "out.txt").open("w", encoding="cp1252") as file:
        monkeypatch.setattr(sys, "stdout", file)
        print(*answers)
    assert all(each in (here / "out.txt").read_text("cp1252") for each in ("sigma", "beta", "\\u677f"))


def test_a_result_is_kept_while_its_file_is_open_elsewhere(here, monkeypatch):
    arguments = "run", "parabola", "--method", "mc", "--out", "run", "--budget"
    cli(*arguments, 10)
    with (here / "run" / "result.json").open():
        if not IS_WINDOWS:  # where an open file can be replaced
            replace = Path.replace
            monkeypatch.setattr(Path, "replace", lambda a, b: replace(a, b) if b.name != "result.json" else _denied())
        ran = cli(*arguments, 20)
        monkeypatch.undo()
    assert ran.code == 3 and "result.new.json" in ran.out and ak.load_result(here / "run").n_calls == 20
    ak.estimate(ak.load("parabola"), "mc", budget=30, store=here / "run")
    assert ak.load_result(here / "run").n_calls == 30 and not (here / "run" / "result.new.json").exists()


def _denied():
    raise PermissionError


@pytest.mark.parametrize("path", [r"C:\Users\me\in.txt", r"C:\new\table.txt"])
def test_backslashes_in_double_quotes_get_a_hint(here, path):
    script(SCRIPT)
    assert "single quotes" in cli("run", problem(more=f'templates = ["{path}"]')).err


def test_other_line_ends_are_the_same_model(here):
    cli("init")
    for ends in (b"\n", b"\r\n", b"\n"):
        for path in (here / "rod.inp", here / "solver.py"):
            path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", ends))
        ran = cli("run", "problem.toml", *FEW)
        assert ran.code == 3 and "changed" not in ran.out and len(journal("problem.run")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("system", ["linux", "windows"])
@pytest.mark.parametrize("name", ["problem", "function"])
def test_a_folder_from_either_system_resumes(here, system, name):
    shutil.copytree(ROOT / "tests" / "data" / f"from-{system}", here, dirs_exist_ok=True)
    before = journal(f"{name}.run")
    result = cli("run", f"{name}.toml", *WITHOUT_TORCH, "--json").json
    assert result["converged"] and not result["warnings"] and journal(f"{name}.run")[:6] == before
    assert result["n_calls"] == len({tuple(call["x"]) for call in journal(f"{name}.run")}) < 25
