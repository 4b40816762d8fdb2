"""What a study needs for a paper: runs that owe nothing to each other, and its table."""

import csv
import shutil
import subprocess

import numpy as np
import pytest

import aklearn as ak
from tests.support import NORMAL, quick, sf, write

PLANE = ak.Problem(lambda x: 2 - x[:, 0], [NORMAL] * 2, vectorized=True, name="plane", reference=ak.Reference(sf(2)))
COUNTING = """import aklearn as ak
made = []
def counting(run):
    made.append(1)
    yield ak.Estimate(len(made) / 10)
"""


class Yields:
    def __init__(self, *values):
        self.values = list(values)

    def __call__(self, run):
        yield ak.Estimate(self.values.pop())


def test_no_state_passes_from_one_run_to_the_next(here, monkeypatch):
    write("own_method.py", COUNTING)
    monkeypatch.syspath_prepend(here)
    methods = [Yields(0.2, 0.1), "own_method.py:counting", __import__("own_method").counting]
    assert [run["pf"] for run in ak.study(PLANE, methods, seeds=2).runs] == [0.1] * 6


def test_variants_that_print_alike_keep_their_own_results(here):
    for values in ((0.1, 0.2), (0.3, 0.2), (0.2, 0.1)):
        study = ak.study(PLANE, [Yields(each) for each in values], seeds=1, store="study")
        assert [(run["method"], run["pf"]) for run in study.runs] == list(
            zip(["Yields", "Yields #2"], values, strict=True)
        )


def run_of(status, calls, errors, method="a_b & c"):
    trace = [(10 * (i + 1), 1e-3 * (1 + each)) for i, each in enumerate(errors)]
    own = {"pf": trace[-1][1], "interval": (0.99 * trace[-1][1], 1.01 * trace[-1][1]), "trace": trace}
    return {"problem": "50% β", "method": method, "reference": 1e-3, "status": status, "n_calls": calls, **own}


STUDY = ak.Study(
    [
        run_of("converged", 40, [0.02, 0.3, 0.07, 0.005]),
        run_of("converged", 30, [0.5, 0.04, -0.025]),
        run_of("budget_exhausted", 400, [0.5, 0.5, 0.5]),
        run_of("budget_exhausted", 400, [0.5], "[other]"),
    ]
)


def test_runs_at_the_budget_are_marked_and_not_averaged():
    first, second = csv.DictReader(STUDY.paper_table("csv").splitlines())
    numbers = [float(first[key]) for key in ("runs", "at_budget", "pf", "error", "coverage", "calls", "cov")]
    assert numbers == pytest.approx([3, 1, 0.99e-3, -0.01, 0.5, 35, 0.03 / 2**0.5 / 0.99])
    assert [first[f"calls_to_{each}%"] for each in (10, 5, 1)] == ["30", "40", ""] and second["pf"] == second[
        "calls"
    ] == ""
    assert "| a_b & c * |" in STUDY.paper_table("markdown")
    with pytest.raises(ak.InputError, match="Unknown format"):
        STUDY.paper_table("tex")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_table_compiles(here):
    write("paper.tex", rf"\documentclass{{article}}\begin{{document}}{STUDY.paper_table()}\end{{document}}")
    assert (
        subprocess.run(
            ["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, stdin=subprocess.DEVNULL
        ).returncode
        == 0
    )


def test_the_trace_is_finer_than_the_steps_and_changes_no_run():
    (traced,), (plain,) = (ak.study(PLANE, quick("auto"), seeds=1, trace=each).runs for each in (True, False))
    assert (
        traced["history"] == plain["history"] and traced["trace"][-1][0] == traced["n_calls"] and "trace" not in plain
    )
    assert np.abs(np.array(traced["trace"])[:, 1] / sf(2) - 1).max() < 0.005
