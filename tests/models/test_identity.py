"""A run folder knows its model again, and knows when it has changed."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import aklearn as ak
from aklearn.models.usercode import FileFunction
from tests.support import NORMAL, ROOT, cli, journal, said, solver_problem, write

FORMS = {
    "comprehension": "C = 3.0\ndef g(x):\n    return [C - each for each in [x]][0]",
    "inner def": "C = 3.0\ndef g(x):\n    def inner():\n        return C\n    return inner() - x",
    "behind a lambda": "def helper(x):\n    return 3.0 - x\nh = lambda x: helper(x)\ng = lambda x: h(x)",
    "cache": "import functools\n@functools.cache\ndef limit():\n    return 3.0\ndef g(x):\n    return limit() - x",
    "partial": "from functools import partial\nh = partial(lambda c, x: c - x, 3.0)\ndef g(x):\n    return h(x)",
    "vectorize": "import numpy as np\nh = np.vectorize(lambda x: 3.0 - x)\ndef g(x):\n    return h(x)",
    "sibling": "class M:\n    def c(self):\n        return 3.0\n"
    "    def g(self, x):\n        return self.c() - x\ng = M().g",
    "class attribute": "class M:\n    c = 3.0\n    def __call__(self, x):\n        return self.c - x\ng = M()",
    "frozen": "import dataclasses\n@dataclasses.dataclass(frozen=True)\nclass M:\n"
    "    def __call__(self, x):\n        return 3.0 - x\ng = M()",
    "property": "class M:\n    @property\n    def c(self):\n        return 3.0\nm = M()\ng = lambda x: m.c - x",
    "built in the call": "class M:\n    def __init__(self):\n        self.c = 3.0\ng = lambda x: M().c - x",
    "dict": "SETUP = {'allowed': 3.0, 'name': 'a'}\ndef g(x):\n    return SETUP['allowed'] - x",
    "default": "def g(x, c=3.0):\n    return c - x",
    "two lambdas": "h, g = lambda x: 1 + x, lambda x: 3.0 - x",
    "table": "from scipy.interpolate import interp1d\nt = interp1d([0, 1], [3.0, 4])\ng = lambda x: t(0) - x",
    "namespace": "import types\nn = types.SimpleNamespace(c=3.0)\ng = lambda x: n.c - x",
    "no source": "exec('def g(x):\\n    return 3.0 - x')",
}


def problem_of(text):
    """With the bare function, so that its file's text is no part of the identity."""
    write("m.py", text)
    return ak.Problem(FileFunction.load("m.py:g", Path(), afresh=True).attribute("g"), {"x": NORMAL})


def sample(problem, budget=5, **options):
    return ak.estimate(problem, "mc", budget=budget, store="run", **options)


@pytest.mark.parametrize("form", FORMS)
def test_a_changed_constant_is_refused_wherever_it_sits(here, form):
    sample(problem_of(FORMS[form]))
    assert sample(problem_of("# A comment moves every line.\n" + FORMS[form]), 6).n_calls == 6
    with pytest.raises(ak.InputError, match="has changed"):
        sample(problem_of(FORMS[form].replace("3.0", "2.0")))


@pytest.mark.slow
@pytest.mark.parametrize(
    "use", ["import helper\ndef g(x):\n    return helper.c() - x", "from helper import c\ng = lambda x: c() - x"]
)
def test_a_changed_neighbour_is_refused_by_name(here, use):
    write("m.py", use)
    run = "run", write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\npython = "m.py:g"')
    write("helper.py", "LIMIT = 3.0\ndef c():\n    return LIMIT")
    assert cli(*run).code == 0
    write("helper.py", "LIMIT = 2.0\ndef c():\n    return LIMIT")
    assert "were made: LIMIT." in cli(*run).err


def test_what_a_model_logs_is_no_change(here):
    def note(log, count, x):
        log.insert(0, x)
        count[0] += 1

    calls, count = [], [0]
    problem = ak.Problem(lambda x: note(calls, count, x) or 3 - x, {"x": NORMAL})
    first, again = sample(problem), sample(problem)
    assert first.to_dict() == again.to_dict() and count == [5]


def test_what_cannot_be_seen_is_named_and_one_call_verifies_it(here, caplog, monkeypatch):
    problem = problem_of("import os\ndef g(x):\n    return float(os.environ['ALLOWED']) - x")
    monkeypatch.setenv("ALLOWED", "3")
    first = ak.estimate(problem, store="run")
    verified = ak.estimate(problem, store="run", verify=True)
    assert "unseen in: environment variables" in caplog.text
    assert (verified.pf, verified.n_calls) == (first.pf, first.n_calls + 1) == (first.pf, len(journal("run")))
    monkeypatch.setenv("ALLOWED", "2")
    for verify in (True, False):  # the folder remembers
        with pytest.raises(ak.InputError, match="stored point"):
            ak.estimate(problem, store="run", verify=verify)


def test_a_data_file_that_has_changed_is_refused_by_name(here):
    problem = problem_of("DATA = 'limit.txt'\ndef g(x):\n    return float(open(DATA).read()) - x")
    write("limit.txt", "3")
    assert "has changed" not in said(sample(problem))
    write("limit.txt", "2")
    with pytest.raises(ak.InputError, match=r"has changed.*the file limit\.txt"):
        sample(problem)


def test_another_version_of_python_reads_code_alike(here):
    found = (shutil.which(f"python3.{minor}") for minor in range(11, 16) if minor != sys.version_info.minor)
    others = [*filter(None, found), *Path.home().glob(".pyenv/versions/3.1[1-9]*/bin/python")]
    write("m.py", "C = 2\ng = lambda x, y: sum(C * e**2 for e in [x, y] if e > -1.5) - len(f'{x:.{C}f}')\n")
    script = (
        f"import m, runpy\nread = runpy.run_path({str(ROOT / 'aklearn/models/identity/code.py')!r})['read_code']\n"
        "code = read(m.g.__code__, vars(m))\nprint(code.text, sorted(code.globals))"
    )
    others = [each for each in others if subprocess.run([each, "-V"], capture_output=True).returncode == 0]
    if not others:
        pytest.skip("no other version of Python is installed")
    texts = [subprocess.check_output([each, "-c", script], text=True) for each in (sys.executable, *others)]
    assert "BinOp" in texts[0] and len(set(texts)) == 1


@pytest.mark.parametrize("absolute", [False, True])
def test_a_file_outside_the_problems_folder_counts_but_a_log_does_not(here, absolute):
    (here / "job").mkdir()
    mesh = str(write(here / "mesh.inp", "3")) if absolute else "../" + write("mesh.inp", "3").name
    path = solver_problem(
        here / "job", "open(sys.argv[2], 'a').write('.')\nprint(float(open(sys.argv[1]).read()) - x + y)"
    )
    arguments = json.dumps([mesh, str(write(here / "calls.log", ""))])[1:]
    write(path, path.read_text().replace('"-S", "solver.py"]', f'"-S", "solver.py", {arguments}'))
    assert [cli("run", path, "--method", "mc", "--budget", budget).code for budget in (2, 3, 4)] == [3, 3, 3]
    write("mesh.inp", "2")
    refused = cli("run", path)
    assert refused.code == 2 and "mesh.inp" in refused.err


def test_a_study_runs_again_once_its_model_has_changed(here):
    betas = [
        ak.study(problem_of(FORMS["cache"].replace("3.0", limit)), "form", seeds=1, store="study").runs[0]["beta"]
        for limit in ("3.0", "2.0")
    ]
    assert betas == pytest.approx([3, 2])
