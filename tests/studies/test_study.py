import csv
from pathlib import Path

import pytest

import aklearn as ak
from tests.support import NORMAL, Counted, cli, quick


def test_variants_share_their_initial_design():
    model = Counted(lambda x, y: 3 - x)
    problem = ak.Problem(model, [NORMAL] * 2)
    study = ak.study(problem, [quick("auto"), quick("rasa")], learners=["u", "eff"], seeds=2, budget=10)
    assert [row["method"] for row in study.table()] == ["auto/u", "auto/eff", "rasa/u", "rasa/eff"]
    assert model.points == model.points[:20] * 4 and len(set(model.points)) == 19  # both seeds hold the origin


@pytest.mark.slow
def test_it_resumes_and_gives_the_same_in_parallel(here):
    model = Counted(lambda x: 1 - x)
    problem = ak.Problem(model, [NORMAL], vectorized=True, reference=ak.Reference(0.1587))
    ak.study(problem, "mc", seeds=2, budget=100, store="s")
    resumed = ak.study(problem, "mc", seeds=3, budget=100, store="s")
    assert len(model.points) == 300
    parallel = ak.study(problem, "mc", seeds=3, budget=100, workers=2)
    assert [run["pf"] for run in parallel.runs] == [run["pf"] for run in resumed.runs]


def test_the_table_counts_what_it_says(here):
    runs = [
        {"problem": "=p", "method": "m", "reference": 1.0, "pf": pf, "interval": [pf - 0.2, pf + 0.2], "status": status}
        | {"n_calls": calls, "seconds": 1}
        for pf, status, calls in ((1.1, "converged", 10), (0.5, "converged", 20), (0.7, "budget_exhausted", 90))
    ]
    ak.Study(runs).to_csv("t.csv")
    (row,) = csv.DictReader(Path("t.csv").read_text().splitlines())
    expected = {
        "calls": 20,
        "error": 0.3,
        "worst_error": 0.5,
        "coverage": 1 / 3,
        "converged": 2 / 3,
        "wrong_converged": 1 / 3,
    }
    assert row["problem"] == "'=p" and {key: float(row[key]) for key in expected} == pytest.approx(expected)


def test_the_command_writes_a_table_and_a_plot(here):
    ran = cli("study", "rod-4", "parabola", "--method", "subset,form", "--seeds", 2, "--out", "s")
    assert ran.code == 0 and len(ran.out.splitlines()) == 5 == len(Path("s/table.csv").read_text().splitlines())
    assert Path("s/errors.png").read_bytes().startswith(b"\x89PNG")
