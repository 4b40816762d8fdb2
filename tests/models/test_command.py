"""External solvers."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import aklearn as ak
from aklearn.models.external.outputs.rule import Output
from aklearn.models.external.template import Template
from aklearn.models.model import Workplace
from aklearn.problem.problem import limit_of
from tests.support import ROOT, alive, cli, lines, solver_problem, wait_for, write

needs_calculix = pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX is not installed")


def call(path, x, root=None):
    return limit_of(ak.load(path)).model.run(np.array([x], dtype=float), Workplace("test", root))


def test_each_value_lands_in_its_own_slot():
    values = {f"x{i}": float(i) for i in range(1, 13)} | {"E[1]": 0.5}
    template = Template("{{x1}} {{ x12 }} {{x10:.2e}} {{x11:6.1f}} {{E[1]}} {x1}", "t", values)
    assert template.fill(values) == "1.0 12.0 1.00e+01   11.0 0.5 {x1}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1251", "shift_jis"])
def test_a_templates_encoding_and_line_ends_are_kept(here, encoding):
    word = {"cp1251": "сила", "shift_jis": "荷重"}.get(encoding, "épaisseur")
    path = solver_problem(here, "sys.exit(1)")
    write(path, path.read_text().replace('["solver.py"]\n', '["solver.py", "in.txt"]\n'))
    Path("in.txt").write_bytes(f"{word}\r\nx = {{{{x}}}}\r\n".encode(encoding))
    folder = Path(call(path, [1.5, 0], str(here)).folder)
    assert (folder / "in.txt").read_bytes() == f"{word}\r\nx = 1.5\r\n".encode(encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("options", "text", "value"),
    [
        ({"regex": r"contrainte é\s+(\S+)$"}, "contrainte é 1\r\ncontrainte é  1.0D+03\r\n", 1000),
        ({"regex": r"s=(\S+)"}, "s=-.25-100", -0.25e-100),
        ({"json": "a.b[1]"}, '{"a": {"b": [1, 2.5]}}', 2.5),
        ({"column": "Stress"}, "title\nstep, stress\n1, 2\n2, 3e2\n\n", 300),
        ({"column": "s", "row": 0}, "t;s\n1;2,5\n2;3,5\n", 2.5),
        ({}, "solving\n 42 \n", 42),
    ],
)
def test_outputs_are_read(here, encoding, options, text, value):
    Path("out").write_bytes(text.encode(encoding))
    assert Output("out", **options).read(here).value == value


@pytest.mark.parametrize(
    ("body", "model", "code", "named"),
    [
        ("print({{z}})", "", 2, "{{z}} in 'solver.py', line 4"),
        ("print({{x:q}})", "", 2, "format"),
        ("print('done')", "outputs.g.regex = 'g=(.*)'", 1, "regex 'g=(.*)' matches nothing"),
        ("pass", "outputs.g.file = 'a.out'", 1, "no file 'a.out'"),
        ("print('*****')", "", 1, "'*****' in standard output is not a number"),
        ("sys.exit('singular matrix')", "", 1, "| singular matrix"),
    ],
)
def test_a_fault_is_named_plainly(here, body, model, code, named):
    ran = cli("run", solver_problem(here, body, model), "--method", "mc")
    assert ran.code == code and named in ran.err and "Traceback" not in ran.err
    assert len(list(here.glob("p.run/calls/*/solver.py"))) == (code == 1)  # a failed call keeps its folder


def test_a_missing_program_is_named_before_anything_is_made(here):
    write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\ncommand = ["no-such-solver", "{{x}}"]')
    ran = cli("run", "p.toml")
    assert ran.code == 2 and "'no-such-solver' cannot be started" in ran.err and not Path("p.run").exists()


def test_no_shell_reads_the_command_and_stale_results_stay_behind(here):
    check = "assert not os.path.exists(out) and word == '$HOME; * %PATH%'"
    write("mon solveur.py", f"import os, sys\n_, x, word, out = sys.argv\n{check}\nopen(out, 'w').write(x)")
    write("out.txt", "99")
    model = (
        'command = ["python3", "./mon solveur.py", "{{x}}", "$HOME; * %PATH%", "out.txt"]\noutputs.g.file = "out.txt"'
    )
    path = write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\n' + model)
    assert call(path, [1.25]).outputs == {"g": 1.25}


@pytest.mark.slow
def test_a_timeout_ends_the_whole_process_tree(here):
    again = "subprocess.Popen([sys.executable, 'solver.py', 'child'], start_new_session=True)"
    body = f"import subprocess\nif not sys.argv[1:]:\n    {again}\n"
    body += "open(log, 'a').write(f'{os.getpid()}\\n')\ntime.sleep(600)"
    outcome = call(solver_problem(here, body, "timeout = 3"), [0, 0], str(here))
    assert "timed out after 3 s" in outcome.error and len(lines(here / "log")) == 2
    wait_for(lambda: not any(alive(int(pid)) for pid in lines(here / "log")))


DECK = """*NODE
1, 0, 0, 0
2, 1, 0, 0
*ELEMENT, TYPE=T3D2, ELSET=E
1, 1, 2
*NSET, NSET=TIP
2
*MATERIAL, NAME=M
*ELASTIC
1000, 0
*SOLID SECTION, ELSET=E, MATERIAL=M
1
*BOUNDARY
1, 1, 3
2, 2, 3
*STEP
*STATIC
*CLOAD
2, 1, {{F:FORMAT}}
*NODE PRINT, NSET=TIP
U
*END STEP
"""


@pytest.mark.slow
@needs_calculix
def test_calculix_reads_a_formatted_field_and_its_own_complaint_is_shown(here):
    model = (
        'command = ["ccx", "bar"]\ntemplates = ["bar.inp"]\n'
        "outputs.g = {file = \"bar.dat\", regex = '^\\s+2\\s+(\\S+)'}"
    )
    path = write("p.toml", '[variables]\nF = {dist="normal", mean=12, std=1}\n[model]\n' + model)
    write("bar.inp", DECK.replace("FORMAT", ".12e"))
    assert call(path, [12.345678901234567]).outputs["g"] == pytest.approx(0.012345678, rel=1e-5)
    write("bar.inp", DECK.replace("FORMAT", ".16e"))
    assert "*ERROR reading *CLOAD" in call(path, [12.345678901234567], str(here)).error


@pytest.mark.slow
@needs_calculix
def test_the_torque_arm_is_linear_in_its_loads_and_its_mesh_moves():
    def stress(d, load):
        return (
            call(ROOT / "examples/torque-arm/problem.toml", [*d, -930 * load, 1690 * load, 300]).outputs["stress"].max()
        )

    nominal = stress([0] * 7, 1)
    assert stress([0] * 7, 2) == pytest.approx(2 * nominal, rel=1e-5)
    assert stress([0.3, 0.3, 0.3, 0, 0, 0, 0], 1) < nominal < stress([0, 0, 0, 0.3, 0.3, 0, 0], 1)
    assert all(stress(0.2 * step, 1) != nominal for step in np.eye(7))
