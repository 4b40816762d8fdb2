"""Real decks and real outputs, and the check."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.models.external.number_format import written
from aklearn.models.external.outputs.rule import Output
from aklearn.models.external.template import Template
from tests.models.test_command import call, needs_calculix
from tests.support import ROOT, cli, holds, journal, python, said, solver_problem, write

NUMBERS = st.floats(1e-30, 1e30) | st.floats(-1e30, -1e-30)


@given(NUMBERS)
def test_a_bare_number_has_at_most_20_characters_and_13_digits(value):
    text, _ = written(value, "")
    assert len(text) <= 20 and float(text) == pytest.approx(value, rel=1e-13, abs=0)


@given(NUMBERS, st.integers(9, 20), st.sampled_from(["{}", "{}.2f", "{}.9E", "<{}.12g", "+{}.7e"]))
def test_a_number_fills_its_field_exactly_and_has_a_point(value, width, style):
    text, squeezed = written(value, style.format(width))
    assert len(text) == width and "." in text
    assert not squeezed or float(text) == pytest.approx(value, rel=0.06 * 10.0 ** (9 - min(width, 18)), abs=0)


def test_whole_numbers_and_plain_braces_are_written():
    text = 'set a {{3.0 4.0}} {{$x $y}} {{n:d}} {{n:4d}}|{{"{{"}}x y}} {{x}}'
    filled = Template(text, "t", ["n", "x"]).fill({"n": 12.0, "x": 1.5})
    assert filled == "set a {{3.0 4.0}} {{$x $y}} 12   12|{{x y}} 1.5"
    for slip in ("{{2*x}}", "{{-x}}", "{{x*2}}"):
        with pytest.raises(ak.InputError, match="definitions"):
            Template(slip, "t", ["x"])


def test_a_template_takes_derived_values(here):
    definitions = '[definitions]\nhalf = "z/2"\nn = "round(10 + half)"\n'
    path = solver_problem(here, "print({{half}} + len(range({{n:d}})))", definitions, variables="xy")
    write(path, path.read_text().replace("[variables]\n", '[variables]\nz = {dist="normal", mean=0, std=9}\n'))
    assert call(path, [5, 0, 0]).outputs == {"g": 14.5} and ak.check(ak.load(path), call=False).ok


DAT = """
 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

         5  1.000000E-03  0.000000E+00  0.000000E+00
         6  2.000000E-03 -1.000000E-05  0.000000E+00

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         5  3.000000E-03  0.000000E+00  0.000000E+00
         6  4.000000E-03-2.000000E-05  0.000000E+00

 stresses (elem, integ.pnt.,sxx) for set TIE and time  0.1000000E+01

         1   1  2.800000E+08
"""


@pytest.mark.parametrize(
    ("options", "text", "value"),
    [
        ({"regex": r"s=(\S+)", "row": 0}, "s=1\ns=2\ns=3", 1),
        ({"regex": r"s=(\S+)", "row": "all"}, "s=1\ns=2 s=3", [1, 2, 3]),
        ({"row": -2}, "1\n2\n\n3\n", 2),
        ({"json": "a", "row": 1}, '{"a": [1, 2, 3]}', 2),
        ({"json": "a"}, '{"a": [1, 2, 3]}', [1, 2, 3]),
        ({"column": 1}, "0.5 1.25\n1 2.5\n", 2.5),
        ({"column": 1, "row": "all"}, "t,u\n0.5,1.25\n1,2.5\n", [1.25, 2.5]),
        ({"column": "Cd", "row": "all"}, "# Forces\n# Time   Cd   Cl\n1   0.3  0.1\n2\t0.4  0.2\n", [0.3, 0.4]),
        ({"column": 2}, "# Time total\n1\t(1 2 3)\t(4 5 6)\n", 2),
        ({"column": 1, "after": "displacements", "row": "all"}, DAT, [3e-3, 4e-3]),
        ({"column": 2, "after": "displacements"}, DAT, -2e-5),
        ({"column": 1, "after": "displacements", "block": 0, "row": 0}, DAT, 1e-3),
        ({"regex": r"^ +5 +(\S+)", "until": "time  0.1"}, DAT, 1e-3),
    ],
)
def test_rows_blanks_and_blocks_are_read(here, options, text, value):
    write("out", text)
    assert Output("out", **options).read(here).value == value


@pytest.mark.parametrize(
    ("options", "text", "named"),
    [
        ({"column": 1}, "0.5 1.25 7\n1 2.", "like the first row"),
        ({"column": 1}, "0.5 1.25\n1 ******\n", "not a number"),
        ({"column": 0}, "0,5 1,25\n", "commas and blanks"),
        ({"column": "u"}, "load step u\n1 2\n", "3 words over 2 columns"),
        ({"column": 1, "row": "all"}, DAT, "pick one with after"),
        ({"column": 1, "after": "forces"}, DAT, "0 matches"),
        ({"column": 1, "after": "stresses", "until": "END"}, DAT, "cut short"),
        ({"regex": "s=(.)", "row": 2}, "s=1", "no row 2"),
    ],
)
def test_a_table_that_could_be_misread_is_not_read(here, options, text, named):
    write("out", text)
    with pytest.raises(ValueError, match=named):
        Output("out", **options).read(here)


def test_folders_and_patterns_are_copied_as_a_tree(here):
    for name in ("constant/mesh/points", "constant/result", "system/dict", "0/U", "mesh/a.msh", "mesh/a.bak"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write(name, "{{y}}" if name in ("system/dict", "0/U") else "7")
    Path("constant/empty").mkdir()
    model = 'files = ["constant", "system", "mesh/*.msh"]\noutputs.g.file = "constant/result"'
    path = solver_problem(here, "pass", model)
    write(path, path.read_text().replace('["solver.py"]\n', '["solver.py", "system/dict", "0"]\n'))
    folder = Path(call(path, [0, 1.5], str(here)).folder)
    found = {each.relative_to(folder).as_posix(): each.read_text() for each in folder.glob("*/**/*") if each.is_file()}
    assert found == {"constant/mesh/points": "7", "system/dict": "1.5", "0/U": "1.5", "mesh/a.msh": "7"}
    assert (folder / "constant/empty").is_dir()
    write(path, path.read_text().replace("*.msh", "*.inp"))
    assert "nothing has that name" in cli("run", path).err


@pytest.mark.parametrize(
    ("more", "error"),
    [
        ("exit_codes = [0, 8]", None),
        ("", f"Step 2 ({Path(sys.executable).name}) ended with exit code 8"),
        ('exit_codes = [0, 8]\nsuccess = {file = "job.sta", regex = "COMPLETED"}', None),
        ('exit_codes = [0, 8]\nsuccess = {regex = "COMPLETED"}', "success rule 'COMPLETED' matches nothing"),
        (
            'exit_codes = [0, 8]\nfailure = {regex = "pivot"}',
            "failure rule matches in the solver's output: small pivot",
        ),
    ],
)
def test_several_steps_exit_codes_and_rules(here, more, error):
    solve = "import sys, os; print('small pivot', file=sys.stderr); print('COMPLETED', file=open('job.sta', 'w'))"
    steps = [
        "print({{x}}, file=open('mesh', 'w'))",
        solve + "; os.rename('mesh', 'out'); sys.exit(8)",
        "print(open('out').read())",
    ]
    command = json.dumps(list(map(python, steps)))
    path = write("p.toml", f'[variables]\nx = {{dist="normal", mean=0, std=1}}\n[model]\ncommand = {command}\n{more}')
    outcome = call(path, [1.5], str(here))
    assert outcome.outputs == {"g": 1.5} if error is None else error in outcome.error


@pytest.mark.slow
@needs_calculix
def test_calculix_with_templates_alone(here):
    shutil.copytree(ROOT / "examples" / "calculix-bar", here, dirs_exist_ok=True)
    checked = cli("check", "problem.toml")
    assert checked.code == 0 and "from 'bar.dat', line" in checked.out and "Nothing looks wrong" in checked.out
    zetas = np.sqrt(np.log1p(np.square([0.05, 0.04, 0.14])))
    log_median = np.log(2 * 24e3 / (8.5e-5 * 205e9)) + 0.5 * zetas**2 @ [1, 1, -1]
    result = ak.estimate(ak.load("problem.toml"), store="problem.run")
    assert holds(result, stats.norm.sf(np.log(0.0045), log_median, np.linalg.norm(zetas))) and not result.warnings
    assert len({tuple(each["x"]) for each in journal("problem.run")}) == result.n_calls


@pytest.mark.slow
@needs_calculix
def test_calculix_ends_with_0_on_a_missing_deck(here):
    shutil.copytree(ROOT / "examples" / "calculix-bar", here, dirs_exist_ok=True)
    write("problem.toml", Path("problem.toml").read_text().replace('"ccx", "bar"', '"ccx", "rod"'))
    checked = cli("check", "problem.toml")
    assert checked.code == 1 and "failure rule matches" in checked.out


@pytest.mark.slow
def test_opensees_stops_at_its_last_good_step(here):
    if subprocess.run([sys.executable, "-c", "import openseespy.opensees"], capture_output=True).returncode:
        pytest.skip("OpenSeesPy is not installed")
    shutil.copytree(ROOT / "examples" / "opensees-bar", here, dirs_exist_ok=True)
    text = Path("problem.toml").read_text().replace('"python3"', json.dumps(sys.executable))
    ruled = ak.estimate(ak.load(write("p.toml", text)), on_failure="failure", tol=0.15)
    assert ruled.converged and holds(ruled, 3.217e-4)
    unruled = ak.estimate(ak.load(write("p.toml", text.replace("failure = {", "# {"))), budget=30)
    assert "printed an error" in said(unruled)


@pytest.mark.slow
def test_the_check_shows_the_way_of_each_number_and_a_run_reuses_its_call(here):
    assert "aklearn check" in cli("init").out
    checked = cli("check", "problem.toml")
    for text in (
        "'rod.inp', line 1",
        "the limit state",
        "'12.5'",
        "from 'rod.out', line 1: max stress 4.708",
        "Nothing",
    ):
        assert text in checked.out
    assert checked.code == 0 and "from the run folder" in cli("check", "problem.toml").out
    result = cli("run", "problem.toml", "--json").json
    assert result["n_calls"] == len({call["x"][1] for call in journal("problem.run")}) == len(journal("problem.run"))


def test_the_check_names_each_slip_and_lets_the_user_mend_it(here):
    variables = 'x = {dist="normal", mean=0, std=1}\n'
    variables += 'E = {dist="gumbel", mean=6000, std=300}\nz = {dist="normal", mean=0, std=1}\n'
    command = json.dumps([*python("import sys; print('s -1'); print('s', *sys.argv[1:])"), "{{x}}", "{{E:5.1f}}"])
    head = f"[variables]\n{variables}[model]\ncommand = {command}\n"
    checked = ak.check(ak.load(write("p.toml", head + "outputs.g = {regex = 's (\\S+)', row = 0}")), store="run")
    for text in ("NOWHERE", "reads the variable z", "TOO NARROW", "row 0 of 2", "No rule says", "fails at the median"):
        assert text in str(checked)
    mended = ak.check(ak.load(write("p.toml", head + "outputs.g = {regex = 's (\\S+)'}")), store="run")
    assert checked.ok and (checked.margins, mended.margins, mended.n_calls) == ({"g": -1}, {"g": 0}, 1)
