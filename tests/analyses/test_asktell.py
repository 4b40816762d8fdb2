import csv
import io
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from tests.support import ACTIVE, NORMAL, cli, holds, quick, write

PF = stats.norm.expect(lambda y: stats.norm.sf(2.5 + 0.2 * y**2))
PROBLEM = ak.Problem(None, {"x": NORMAL, "y": NORMAL})
FILE = '[variables]\nx = {dist="normal", mean=0, std=1}\ny = {dist="normal", mean=0, std=1}\n'


def g(x, y):
    return 2.5 - x + 0.2 * y**2


@pytest.mark.slow
@pytest.mark.parametrize("name", ACTIVE)
def test_every_active_method_can_hand_out_its_points(name):
    job = ak.AskTell(PROBLEM, quick(name), budget=90)
    while points := job.ask(6):
        job.tell(points, [g(**point) for point in points])
    assert job.result().converged and holds(job.result(), PF)


@pytest.mark.slow
def test_results_come_back_partial_shuffled_and_rounded(here):
    write("p.toml", FILE)
    rng, told = random.Random(0), 0
    while rows := list(csv.DictReader(io.StringIO((asked := cli("ask", "p.toml", "--out", "r", "--batch", 5)).out))):
        points = [[round(float(row[name]), 3) for name in "xy"] for row in rng.sample(rows, min(4, len(rows)))]
        write("t.csv", "g,y,x\n" + "".join(f"{g(x, y)},{y},{x}\n" for x, y in points))
        assert f"Recorded {len(points)} new" in cli("tell", "p.toml", "--out", "r", "t.csv").out
        told += len(points)
    result = ak.load_result("r")
    assert asked.code == 0 and "converged" in asked.err and result.n_calls == told < 40 and holds(result, PF)


def test_asking_twice_repeats_what_is_outstanding_unless_told_otherwise():
    job = ak.AskTell(PROBLEM, budget=7)
    first = job.ask(4)
    assert job.ask(4) == first
    more = job.ask(4, again=False)
    assert len(more) == 3 and not any(point in first for point in more)
    assert job.result().status != "converged"


@pytest.mark.slow
def test_old_runs_give_a_warm_start(here):
    problem = ak.Problem(g, {"x": NORMAL, "y": NORMAL})
    old = ak.estimate(problem, "mc", budget=25).calls
    job = ak.AskTell(problem, store="run")
    assert (job.tell(old), job.tell(old)) == (25, 0)
    result = ak.estimate(problem, store="run")
    assert holds(result, PF) and result.n_calls - 25 < 10


def test_outputs_or_g_can_be_told(here):
    problem = ak.load(write("p.toml", 'limit_state = "2.5 - load"\n' + FILE + '[model]\noutputs = ["load"]'))
    job = ak.AskTell(problem)
    job.tell([[0, 1]], [{"load": 2.0}])
    job.tell([[1, 1], [2, 2]], [0.25, None])
    np.testing.assert_equal(job.result().calls["g"], [0.5, 0.25, np.nan])


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("1,1,1\n0,0,7\n", "line 3 were told before"),
        ("1,1,1\n1e5,0,1\n", "line 3, x = 100000"),
        ("1,1,1\n2,b,1", "Line 3"),
    ],
)
def test_a_refused_file_changes_nothing(here, rows, named):
    write("p.toml", FILE)
    assert cli("tell", "p.toml", write("a.csv", "x,y,g\n0,0,1\n")).code == 0
    before = {path: path.read_bytes() for path in Path("p.run").iterdir()}
    ran = cli("tell", "p.toml", write("b.csv", "x,y,g\n" + rows))
    assert (
        ran.code == 2 and named in ran.err and before == {path: path.read_bytes() for path in Path("p.run").iterdir()}
    )


def test_other_methods_are_refused():
    with pytest.raises(ak.InputError, match="active method"):
        ak.AskTell(PROBLEM, "form")
