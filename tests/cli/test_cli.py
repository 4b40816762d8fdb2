import json
from pathlib import Path

import pytest
from scipy import stats

import aklearn as ak
from tests.support import cli, spawn, write


def test_json_stands_alone_on_standard_output():
    ran = cli("run", "rod-4", "--json", "--seed", 2)
    assert ran.code == 0 and "calls" in ran.err and "Pf" in ran.err
    found, expected = ran.json, ak.estimate(ak.load("rod-4"), seed=2).to_dict()
    assert found["setup"].pop("command") == "aklearn run rod-4 --json --seed 2"
    assert "seed=2" in expected["setup"].pop("command") and found == expected


@pytest.mark.slow
def test_init_run_and_report(here):
    assert cli("init").code == 0 and cli("init").code == 2
    ran, again = cli("run", "problem.toml"), cli("run", "problem.toml", "--json")
    assert ran.code == 0 and "Inputs that matter" in ran.out and Path("problem.run/journal.jsonl").exists()
    load, strength = ak.Gumbel(600, 70).law, ak.Lognormal(100, 8).law
    assert again.json["pf"] == pytest.approx(strength.expect(lambda r: load.sf(12.5 * r), lb=40, ub=200), rel=0.075)
    assert cli("report", "problem.run").out.strip() == str(Path("problem.run/report.html"))


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ("run rod-4 --budget 5", 3, "budget_exhausted"),
        ("run rod-4 --method subset --set n=200 --set p0=0.2", 0, "subset"),
        ("run four-brunch", 2, "Did you mean 'four-branch'"),
        ("run rod-4 --budget many", 2, "--budget"),
        ("run rod-4 --method form --learner u", 2, "no option 'learner'"),
        ("run rod-4 --learner none", 2, "Unknown learner"),
        ("run rod-4 --set surrogate.kernel=matern", 2, "Unknown kernel"),
        ("report nowhere", 2, "holds no result"),
        ("list", 0, "reconstructed"),
    ],
)
def test_exit_codes_and_messages(here, arguments, code, said):
    ran = cli(*arguments.split())
    assert ran.code == code and said in ran.out + ran.err and not list(here.iterdir())


def test_names_stay_text_in_the_terminal_and_in_csv(here):
    variables = '[variables]\n"=1+1" = {dist="normal", mean=0, std=1}\nx = {dist="normal", mean=0, std=1}'
    write("p.toml", 'name = "[red]a[/] \\u001b[2J"\nlimit_state = "2 - x"\n' + variables)
    ran = cli("run", "p.toml", "--method", "form", "--json"), cli("run", "p.toml", "--method", "form")
    assert (
        ran[0].json["pf"] == pytest.approx(stats.norm.sf(2)) and "[red]a[/]" in ran[1].out and "\x1b" not in ran[1].out
    )
    header, row = cli("ask", "p.toml").out.split()
    assert header == "'=1+1,x" and cli("tell", "p.toml", write("t.csv", f"{header},g\n{row},1")).code == 0


@pytest.mark.slow
def test_what_a_model_prints_stays_out_of_the_json(here):
    write("m.py", "import os\nprint('loading')\ndef g(x):\n    os.write(1, b'solving')\n    return 2 - x\n")
    write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\npython = "m.py:g"')
    out, err = spawn("run", "p.toml", "--method", "form", "--json").communicate()
    assert json.loads(out)["beta"] == pytest.approx(2) and "loading" in err and "solving" in err
