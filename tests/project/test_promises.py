"""Programs keep working, and stored data keeps opening. Exit codes are held in test_cli.py too."""

import json
import math
import runpy
import shutil
from pathlib import Path

import pytest
from scipy import stats

import aklearn as ak
from tests.project.surface import surface
from tests.support import NORMAL, ROOT, cli, holds, lines, quick, said, write

sf = stats.norm.sf


def test_the_released_surface_is_all_there():
    """The list is that of commits c94c6bb, 640278b and 16c5cd9. A release only adds to it."""
    released = lines(ROOT / "tests" / "data" / "released-surface.txt")
    assert len(released) > 500 and sorted(set(released) - set(surface())) == []


def test_the_released_exit_codes_hold(here):
    write("m.py", "def g(x):\n    return 1 / 0")
    write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\npython = "m.py:g"')
    runs = [("rod-4", "--method", "form"), ("p.toml",), ("no-such-problem",), ("rod-4", "--budget", 2)]
    assert [cli("run", *arguments).code for arguments in runs] == [0, 1, 2, 3]


@pytest.fixture
def old(here):
    """The version 1 folders, and a problem for each of their plain functions."""
    shutil.copytree(ROOT / "tests" / "data" / "version-1", here, dirs_exist_ok=True)
    functions = runpy.run_path("functions.py")
    return {name: ak.Problem(functions[name], {"x": NORMAL, "y": NORMAL}) for name in ("parabola", "diverging")}


def points(folder):
    records = map(json.loads, lines(Path(folder, "journal.jsonl")))
    return [tuple(record["x"]) for record in records if record.get("type") == "call"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["problem", "beam", "function", "hand", "sampling", "failed"])
def test_a_version_1_folder_opens_and_gives_a_report(old, name):
    stored, content = ak.load_result(f"{name}.run"), json.loads(Path(f"{name}.run/result.json").read_text())
    assert content["version"] == 1 and stored.to_dict() == content["result"]
    assert stored.n_calls == len(points(f"{name}.run")) and (name == "sampling" or stored.explanation.modes)
    assert cli("report", f"{name}.run").code == 0 and stored.status in Path(f"{name}.run/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["problem", "beam"])
def test_a_finished_version_1_analysis_costs_no_call_and_its_calls_serve_another(old, name):
    stored, before = ak.load_result(f"{name}.run"), points(f"{name}.run")
    assert cli("run", f"{name}.toml", "--json").json["pf"] == stored.pf and points(f"{name}.run") == before
    resumed = cli("run", f"{name}.toml", "--seed", 1, "--budget", stored.n_calls, "--json").json
    assert resumed["n_calls"] == stored.n_calls and resumed["pf"] == pytest.approx(stored.pf, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "model", "options", "pf", "more"),
    [
        ("function.run", "parabola", {}, stats.norm.expect(lambda y: sf(2.5 + 0.2 * y**2)), 12),
        # Over ten seeds this one takes 16 more calls, with a standard deviation of 6.
        ("failed.run", "diverging", {"on_failure": "failure", "seed": 1}, sf(2.5), 16 + 3 * 6),
    ],
)
def test_a_version_1_folder_of_a_function_resumes(old, folder, model, options, pf, more):
    before = points(folder)
    result = ak.estimate(old[model], store=folder, **options)
    after = points(folder)
    assert result.converged and holds(result, pf)
    assert after[: len(before)] == before and len(set(after)) == len(after) == result.n_calls < len(before) + more


def test_version_1_sampling_continues_its_sequence(old):
    resumed, fresh = (ak.estimate(old["parabola"], "mc", budget=100, store=store) for store in ("sampling.run", "new"))
    assert resumed.interval == fresh.interval and points("sampling.run") == points("new")


def test_version_1_points_that_were_outstanding_come_first(old):
    asked = [record["x"] for record in map(json.loads, lines(Path("hand.run/journal.jsonl"))) if "id" in record]
    job = ak.AskTell(ak.load("hand.toml"), store="hand.run")
    assert [list(point.values()) for point in job.ask(3)] == asked[-3:]
    while batch := job.ask(3):
        job.tell(batch, [point["R"] - point["S"] for point in batch])
    told = points("hand.run")
    assert job.result().converged and holds(job.result(), sf(3)) and len(set(told)) == len(told)


@pytest.mark.slow
def test_a_version_1_study_runs_only_what_is_new(old):
    stored = [json.loads(line)["run"] for line in lines(Path("study.run/study.jsonl"))[1:]]
    study = ak.study("beam.toml", ["auto", "form"], seeds=2, store="study.run")
    assert [run["seconds"] for run in study.runs[::2]] == [run["seconds"] for run in stored]
    assert len(list(Path("study.run/runs").iterdir())) == 4 and "form" in str(study)


@pytest.fixture
def second(here):
    """The version 2 folders, and their plain functions."""
    shutil.copytree(ROOT / "tests" / "data" / "version-2", here, dirs_exist_ok=True)
    return runpy.run_path("functions.py")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["command", "default", "vector", "hand", "paged", "pointed", "count", "field"])
def test_a_version_2_folder_opens_and_gives_a_report(second, name):
    stored, content = ak.load_result(f"{name}.run"), json.loads(Path(f"{name}.run/result.json").read_text())
    assert content["version"] == 2 and stored.to_dict() | {"warnings": 0} == content["result"] | {"warnings": 0}
    assert ("share one" in said(stored)) == (name in ("count", "field")) and cli("report", f"{name}.run").code == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "run command.toml --out command.run",
        "sweep tie.toml --over area=0.8:1.1 --points 3 --out sweep.run",
        "design tie.toml --over area=0.8:1.5 --beta 3 --out design.run",
    ],
)
def test_a_finished_version_2_answer_costs_no_call(second, command):
    before, ran = points(folder := command.split()[-1]), cli(*command.split(), "--json")
    assert ran.code == 0 and not ran.json["warnings"] and points(folder) == before and cli("report", folder).code == 0


@pytest.mark.slow
def test_unfinished_version_2_folders_resume(second):
    before, problem = points("vector.run"), ak.Problem(second["storeys"], {"x": NORMAL, "y": NORMAL}, system="series")
    result = ak.estimate(problem, store="vector.run")
    assert result.converged and holds(result, sf(3) + sf(3.2)) and points("vector.run")[:13] == before
    asked = [record["x"] for record in map(json.loads, lines(Path("hand.run/journal.jsonl"))) if "id" in record]
    assert [list(each.values()) for each in ak.AskTell(ak.load("hand.toml"), store="hand.run").ask(2)] == asked[-2:]
    stored = [json.loads(line)["run"]["seconds"] for line in lines(Path("study.run/study.jsonl"))[1:]]
    assert [run["seconds"] for run in ak.study("tie.toml", ["auto", "form"], seeds=1, store="study.run").runs] == stored


def test_version_2_calls_without_a_parameter_are_not_taken_for_those_with_it(second):
    problem = ak.Problem(second["tie"], {"R": ak.Normal(10, 1), "S": ak.Normal(5, 1)}, parameters={"area": 0.7})
    assert holds(ak.estimate(problem, store="default.run"), sf(2 / 1.49**0.5))


def test_a_version_2_folder_says_where_a_corrected_reading_changes_its_meaning(second):
    assert "last page for the whole" in said(cli("run", "paged.toml", "--json").json)
    assert "no longer gives the same u" in cli("run", "paged.toml", "--verify").err
    assert "without its decimal point" in said(cli("run", "pointed.toml", "--json").json)
    for more in (["--verify"], []):
        assert not cli("run", "pointed.toml", "--json", *more).json["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "share"), [("count", 1 / 4), ("field", (3 + 4 / math.e + 2 / math.e**2) / 9)])
def test_a_version_2_folder_says_where_a_corrected_distribution_changes_its_meaning(second, name, share):
    before, result = points(f"{name}.run"), ak.estimate(ak.load(f"{name}.toml"), store=f"{name}.run")
    assert "share one" in said(result) and points(f"{name}.run")[: len(before)] == before
    assert holds(result, stats.t.cdf((28 - 31.42) / 2.28123 / math.sqrt(1 / 10 + share), 9))


@pytest.fixture
def extended(here):
    shutil.copytree(ROOT / "tests" / "data" / "version-2-extended", here, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["defined", "coarse", "given", "field"])
def test_a_finished_answer_with_the_added_keys_opens_whole_and_costs_no_call(extended, name):
    content, before = json.loads(Path(f"{name}.run/result.json").read_text())["result"], points(f"{name}.run")
    assert ak.load_result(f"{name}.run").to_dict() == content
    again = ak.estimate(ak.load(f"{name}.toml"), store=f"{name}.run")
    assert (again.pf, again.warnings, points(f"{name}.run")) == (content["pf"], (), before)


def test_its_stochastic_sampling_goes_on_with_the_seeds_that_it_had(extended):
    before, result = points("seeded.run"), ak.estimate(ak.load("seeded.toml"), "mc", budget=30, store="seeded.run")
    assert points("seeded.run")[:20] == before and result.details["samples"] == len(points("seeded.run")) == 30


def test_its_answer_is_not_recalled_for_another_definition(extended):
    write("defined.toml", Path("defined.toml").read_text().replace("1.0*S", "1.2*S"))
    result = ak.estimate(ak.load("defined.toml"), quick("auto"), store="defined.run", accept_changed_model=True)
    assert holds(result, 2.047e-2) and "load has changed" in said(result)
