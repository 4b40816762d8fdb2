"""A slip between the user's file and the solver never passes without a word."""

import decimal
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from scipy import stats

import aklearn as ak
from aklearn.base.errors import suggestion
from tests.support import NORMAL, cli, holds, journal, quick, said, solver_problem, write

sf = stats.norm.sf
PYTHON = json.dumps(sys.executable)


def deck_problem(variables, limit_state, deck, solver, more=""):
    write("deck.txt", deck)
    write("solver.py", "text = open('deck.txt').read()\n" + solver)
    model = f'[model]\ncommand = [{PYTHON}, "-S", "solver.py"]\ntemplates = ["deck.txt"]\noutputs.u = {{}}\n'
    return write("p.toml", f'limit_state = "{limit_state}"\n{more}[variables]\n{variables}{model}')


SPRING = 'P = {dist="lognormal", mean=25, cov=0.1}\nE = {dist="lognormal", mean=205, cov=0.15}\n'
SOLVE_SPRING = "P, E = (float(line[4:]) for line in text.splitlines() if line[0] != '#')\nprint(10 * P / E)"


@pytest.mark.slow
def test_a_variable_that_goes_nowhere_is_named_before_the_first_call_and_in_the_result(here):
    ran = cli("run", deck_problem(SPRING, "2.2 - u", "P = {{P}}\nE = 205.0", SOLVE_SPRING), "--json")
    assert 0 <= ran.err.index("reads the variable E") < ran.err.index("calls ") and "variable E" in said(ran.json)
    mended = ak.estimate(ak.load(deck_problem(SPRING, "2.2 - u", "P = {{P}}\nE = {{E}}", SOLVE_SPRING)))
    assert holds(mended, 5.697e-4) and not mended.warnings


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "form"])
def test_a_variable_that_is_given_but_has_no_effect_is_named(here, method):
    problem = ak.load(deck_problem(SPRING, "1.7 - u", "P = {{P}}\n# E = {{E}}\nE = 205.0", SOLVE_SPRING))
    assert "is given E, but changing that alone" in said(ak.estimate(problem, method))


def test_a_small_effect_is_not_taken_for_none():
    problem = ak.Problem(lambda x, y, z: 3 - x - 1e-6 * y + 0.1 * z, dict.fromkeys("xyz", NORMAL))
    assert not ak.estimate(problem).warnings and not ak.estimate(problem, "form").warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "model", "named"),
    [
        ("print(2.5)", "", "was 2.5 in all"),
        ("print(max(1 - x + 0.1 * y, 0.7))", "", "sticks at 0.7"),
        ("print(' *ERROR in e_c3d: nonpositive jacobian' * (x > 0)); print(3 - x + y)", "", "printed an error"),
        ("open('a.msg', 'w').write('SOLUTION DID NOT CONVERGE'); print(3 - x + y)", "", "DID NOT CONVERGE"),
        ("print(f's = {3 - x + y:.6E}')", "outputs.g.regex = 's = ([-\\d.]+)'", "only a part of a number"),
        ("print(f's = {-9 - x + y}')", "outputs.g.regex = '(\\d+\\.\\d+)'", "only a part of a number"),
        ("print(3 - {{x:.1f}} + y)", "", "Give it more digits"),
        ("print(3 - x + y)  # {{x} ", "", "lacks a brace"),
        ("print(3 - x + y)", "vectorized = true", "has no effect"),
        ("print(3 - x + y)", "retry_delay = 5", "has no effect without --retries"),
        ("print(3 - x + y)", "[parameters]\narea = 2", "reads the parameter area"),
        ("print(3 - x + y)", 'files = ["more.txt"]', "copied as it is"),
        ("pass", 'files = ["old.txt"]\noutputs.g.file = "old.txt"', "had not changed"),
    ],
)
def test_what_looks_wrong_is_in_the_result_and_stays_there(here, body, model, named):
    write("more.txt", "{{y}}"), write("old.txt", "1")
    run = "run", solver_problem(here, body, model), "--method", "mc", "--budget", 14, "--json"
    assert named in said(cli(*run).json) and named in said(cli(*run).json)


def test_a_healthy_solvers_chatter_raises_no_alarm(here):
    chatter = "0 ERROR MESSAGES\\nNo errors found\\nrelative error: 1e-9\\nError: 2.1e-07\\nchecked out 5 licenses"
    path = solver_problem(here, f"print('{chatter}')\nprint(round(3 - x + y, 2))")
    assert cli("run", path, "--json").json["warnings"] == []


def test_the_labels_of_a_correlation_matrix_decide():
    def problem(correlation):
        variables = {"R": ak.Normal(100, 10), "G": ak.Normal(25, 5), "Q": ak.Normal(25, 8)}
        return ak.Problem(lambda R, G, Q: R - G - Q, variables, correlation=correlation)

    frame = pd.DataFrame([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], list("GQR"), list("GQR"))
    forms = frame, frame.loc[list("RQG")], frame.iloc[:2, :2], frame.reset_index(drop=True), frame.to_dict()
    for correlation in (*forms, [("G", "Q", 0.8)]):
        assert ak.estimate(problem(correlation), "form").pf == pytest.approx(8.348e-4, rel=1e-3)
    with pytest.raises(ak.InputError, match="Unknown variable in correlation 'S'"):
        problem(frame.rename(columns={"Q": "S"}, index={"Q": "S"}))


FORCE = 'F = {dist="gumbel", mean=70000, std=10500}\nfy = {dist="lognormal", mean=355, cov=0.05}\n'
SOLVE_FIELD = "assert '.' in text[:8] and text[8:] == '360.0'\nprint(float(text[:8]) / float(text[8:]))"


@pytest.mark.parametrize("style", ["8.2f", "8"])
def test_a_stated_width_is_never_exceeded(here, style):
    result = ak.estimate(ak.load(deck_problem(FORCE, "fy - u", "{{F:" + style + "}}360.0", SOLVE_FIELD)))
    assert result.converged and holds(result, 6.461e-4) and result.calls["F"].max() > 1e5 and not result.warnings


def test_a_field_that_is_too_narrow_is_named_before_any_call(here):
    ran = cli("run", deck_problem(FORCE, "fy - u", "\n{{F:5.1f}}", SOLVE_FIELD))
    assert ran.code == 2 and "{{F:5.1f}} in 'deck.txt', line 2 is too narrow" in ran.err and not Path("p.run").exists()


@pytest.mark.parametrize("nothing", [np.ma.masked, None, {"g": None}, np.ma.array([1.0], mask=True)])
def test_what_is_masked_or_none_is_a_failed_call(nothing):
    problem = ak.Problem(lambda x: nothing if x > 1 else 3 - x, {"x": NORMAL})
    with pytest.raises(ak.ModelError):
        ak.estimate(problem)
    assert holds(ak.estimate(problem, "mc", on_failure="failure", tol=0.2), sf(1))


def test_a_masked_entry_fails_its_own_point_alone():
    problem = ak.Problem(lambda x: np.ma.sqrt(1 - x) + 1, {"x": NORMAL}, vectorized=True)
    assert holds(ak.estimate(problem, "mc", on_failure="failure", tol=0.1), sf(1))


def test_a_distribution_goes_by_its_quantiles(here):
    class Shifted(stats.rv_continuous):
        def _cdf(self, x):
            return stats.norm.cdf(x - self.by)

        def _ppf(self, p):
            return stats.norm.ppf(p) + self.by

        def _stats(self):
            return self.by, 1, None, None

    for top in (4.0, 6.0):
        histogram = stats.rv_histogram(([1, 1], [0, top / 2, top]))
        result = ak.estimate(ak.Problem(lambda x: 3 - x, {"x": histogram}), "mc", store="histogram", tol=0.2)
        assert holds(result, 1 - 3 / top)
    for Shifted.by in (0.0, 1.0):
        assert holds(ak.estimate(ak.Problem(lambda x: 3 - x, {"x": Shifted()}), store="class"), sf(3 - Shifted.by))


def test_a_workbook_whose_formulas_were_never_computed_is_refused(here):
    def told(value):
        with xlsxwriter.Workbook("t.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["x", "g"])
            sheet.write(1, 0, 0.5)
            sheet.write_formula(1, 1, "=3-A2", value=value)
        return cli("tell", write("p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}'), "t.xlsx")

    refused = told(0)
    assert refused.code == 2 and "Open the workbook" in refused.err and not journal("p.run")
    assert told(2.5).code == 0 and journal("p.run")[0]["outputs"] == {"g": 2.5}


def test_a_formula_that_computed_empty_text_is_a_failed_run(here):
    import zipfile

    with xlsxwriter.Workbook("draft.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "g"])
        sheet.write(1, 0, 0.5)
        sheet.write_formula(1, 1, '=IF(A2>0,"",1)', value="mark")
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("t.xlsx", "w") as saved:  # as Excel saves it
        for name in draft.namelist():
            saved.writestr(name, draft.read(name).replace(b">mark<", b"><").replace(b' fullCalcOnLoad="1"', b""))
    job = ak.AskTell(ak.Problem(None, {"x": NORMAL}), store="run")
    assert job.tell("t.xlsx") == 1 and journal("run")[0]["outputs"] == {"g": None}


@pytest.mark.parametrize(
    ("word", "name"),
    [
        *[("gumbel_min", "gumbel"), ("gumbel_min", "gumbel_max"), ("rank_correlation", "correlation")],
        *[("median", "mean"), ("shift", "lower"), ("weibull3", "weibull"), ("x12", "x13"), ("fu", "fy")],
    ],
)
def test_a_name_that_means_something_else_is_no_hint(word, name):
    assert suggestion(word, [name, "other"]).startswith("Choose from")


@pytest.mark.parametrize("word", ["lognromal", "lognorml", "llognormal", "LogNormal", "log_normal", "lognormel"])
def test_a_slip_of_spelling_gets_its_hint(word):
    assert suggestion(word, ["normal", "lognormal"]) == "Did you mean 'lognormal'?"


def test_a_lognormals_mu_is_not_its_mean(here):
    ran = cli("run", write("p.toml", '[variables]\nx = {dist="lognormal", mu=1, sigma=0.1}'))
    assert ran.code == 2 and "Did you mean" not in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "law", [stats.pearson3(0.5), stats.rice(1.0), stats.kappa4(0.1, 0.0)], ids=lambda law: law.dist.name
)
def test_the_far_tails_stay_finite(law):
    problem, u = ak.Problem(lambda x: 1e4 - x, {"x": law}), np.linspace(0, 30, 61)[:, None]
    x = problem.to_physical(u)
    assert np.all(np.diff(x[:, 0]) > 0) and np.allclose(problem.to_standard(x), u, atol=0.01)
    result = ak.estimate(problem, quick("auto"))
    assert result.status == "no_failure_found" and np.isfinite(result.calls["x"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["torch", "sympy", "decimal", "dict"])
def test_a_returned_number_of_any_library_is_taken_and_other_outputs_are_ignored(here, kind):
    def model(x):
        if kind == "torch":
            return 3 - pytest.importorskip("torch").tensor(x, requires_grad=True, dtype=float)
        if kind == "dict":
            return {
                "g": 3 - x,
                "ok": True,
                "status": "done",
                "history": [x] * round(9 + x),
                "mesh": np.eye(2),
                "no": None,
            }
        return pytest.importorskip("sympy").Float(3 - x) if kind == "sympy" else decimal.Decimal(3 - x)

    for _ in range(2):
        assert holds(ak.estimate(ak.Problem(model, {"x": NORMAL}), store="run"), sf(3))


def test_a_probability_below_the_reach_costs_few_calls():
    problem = ak.Problem(lambda R, S: R - S, {"R": ak.Normal(7.53, 0.6), "S": ak.Normal(0, 0.8)})
    result = ak.estimate(problem)
    assert result.n_calls < 60 and result.status == "no_failure_found" and holds(result, sf(7.53))


def test_a_file_in_shift_jis_is_refused_with_its_encoding_as_the_cause(here):
    Path("p.toml").write_bytes('name = "性能表"\n[variables]\nx = {dist="normal", mean=0, std=1}'.encode("shift_jis"))
    ran = cli("run", "p.toml")
    assert ran.code == 2 and "Shift-JIS" in ran.err and "UTF-8" in ran.err


@pytest.mark.parametrize("count", [2, 3])
def test_a_list_among_the_parameters_is_a_vector_to_a_formula(count):
    weights = np.arange(1.0, count + 1)
    problem = ak.Problem(None, {"x": [NORMAL] * count}, limit_state="9 - sum(w*x)", parameters={"w": weights})
    assert ak.estimate(problem, "form").beta == pytest.approx(9 / np.linalg.norm(weights))


def test_two_folders_do_not_share_a_neighbour_of_the_same_name(here):
    for beta in (2, 3):
        Path(str(beta)).mkdir()
        write(f"{beta}/neighbour.py", f"BETA = {beta}")
        write(f"{beta}/m.py", "from neighbour import BETA\ndef g(x):\n    return BETA - x")
        path = write(f"{beta}/p.toml", '[variables]\nx = {dist="normal", mean=0, std=1}\n[model]\npython = "m.py:g"')
        assert ak.estimate(ak.load(path), "form").beta == pytest.approx(beta)


def test_calls_that_a_broken_model_failed_are_not_held_against_the_mended_one(here):
    run = "run", "p.toml", "--method", "mc", "--on-failure", "failure", "--json", "--budget"
    solver_problem(here, "sys.exit(1)")
    cli(*run, 5)
    solver_problem(here, "print(9 - x + y)")
    assert cli(*run, 12).json["pf"] == 0
