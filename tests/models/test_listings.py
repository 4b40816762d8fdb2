"""A solver's listing is read by its headings, pieces and steps, and the manual's recipes read their solvers'."""

import json
import re
import sys
import tempfile
import tomllib
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.models.external import log_patterns
from aklearn.models.external.outputs.rule import Output
from aklearn.models.external.template import Template
from tests.models.listings import SPAN, abaqus_elements, abaqus_nodes, ansys, nastran, openfoam
from tests.models.test_command import call
from tests.support import ROOT, holds, python, said, solver_problem, write

DISPLACEMENTS, FORCES = "DISPLACEMENT VECTOR", "FORCES OF SINGLE-POINT CONSTRAINT"
U = "D I S P L A C E M E N T"
TIP = {"after": "NODE SET TIP", "column": 1, "row": 0}
REPORT = (
    "   Element Label          S.Mises\n                           @Loc 1\n" + "-" * 34 + "\n"
    "               1          212.500\n               2          198.250\n\n  Maximum                 212.500\n"
)


def read(text, **rule):
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "out"), text)
        return Output("out", **rule).read(Path(folder))


def surely(text, **rule):
    reading = read(text, **rule)
    assert not reading.remarks
    return reading.value


def printing(here, text, rule, limit_state="5 - max(u) - x"):
    write("listing", text)
    head = f'limit_state = "{limit_state}"\n[variables]\nx = {{dist="normal", mean=0, std=1}}\n[model]\n'
    shown = json.dumps(python("import sys; sys.stdout.buffer.write(open('listing', 'rb').read()) # {{x}}"))
    command = f'command = {shown}\nfiles = ["listing"]\nsuccess = {{regex = "."}}\n'
    return write("p.toml", f"{head}{command}outputs.u = {{{rule}}}")


@pytest.mark.parametrize("rule", [{}, {"block": 0}, {"block": "all"}, {"until": "F O R C E S"}])
def test_a_table_that_spans_pages_is_read_whole(rule):
    text = nastran(DISPLACEMENTS, SPAN) + nastran(FORCES, [9.0])
    assert surely(text, after=U, column=2, row="all", **rule) == SPAN
    assert surely(text, after=U, regex=r"^ +\d+ +G +(\S+)", row="all", **rule) == SPAN


@pytest.mark.parametrize("after", ["PRINT U", "DEGREE OF FREEDOM LISTING", "NODE +UX"])
def test_pages_are_joined_whichever_line_of_their_heading_is_named(after):
    values = np.round(SPAN, 4).tolist()
    assert surely(ansys([1.0] * 161) + ansys(values, 2), after=after, column=1, row="all") == values


def test_pieces_that_repeat_their_labels_are_steps():
    text = nastran(DISPLACEMENTS, SPAN) + nastran(DISPLACEMENTS, [2.0] * 161)
    assert surely(text, after=U, column=2, row="all") == [2.0] * 161
    assert [surely(text, after=U, column=2, row="all", block=i)[80] for i in (0, 1)] == [1.0, 2.0]
    assert surely(text, after=U, regex=r"^ +81 +G +(\S+)", block="all") == [1.0, 2.0]
    assert surely(nastran(DISPLACEMENTS, [1.0]) + nastran(DISPLACEMENTS, [2.0], 2, 2), after=U, column=2, row=0) == 2


def test_a_block_number_that_counted_pages_reads_the_same_number_and_says_so():
    reading = read(nastran(DISPLACEMENTS, SPAN), after=U, column=2, row=0, block=1)
    assert reading.value == SPAN[50] and "in pieces" in reading.remarks["ambiguous"]


def test_a_paged_table_gives_the_right_probability(here):
    body = "sys.path.append({!r})\nfrom listing import text\nprint(text.replace('1.000000E+00', repr(1 + x/2 + y/1e3)))"
    write("listing.py", f"text = {nastran(DISPLACEMENTS, SPAN[70:90] + [0.0] * 45)!r}")
    path = solver_problem(here, body.format(str(here)), f'outputs.u = {{after = "{U}", column = 2, row = "all"}}')
    result = ak.estimate(ak.load(write(path, 'limit_state = "1.4 - max(u)"\n' + path.read_text())))
    assert result.converged and holds(result, stats.norm.sf(0.8))


def test_tables_under_headings_that_differ_get_a_warning_and_can_be_joined():
    text = abaqus_elements("C3D8R", {1: 300, 2: 310}) + abaqus_elements("C3D6", {3: 40})
    rule = {"after": "INTEGRATION POINTS", "column": 2, "row": "all"}
    assert re.search("C3D8R.*C3D6", read(text, **rule).remarks["ambiguous"])
    assert surely(text, **rule, block="all") == [300, 310, 40]


def test_a_regex_ends_with_its_table():
    text = nastran(DISPLACEMENTS, [2e-3, 0.0], 6) + nastran(FORCES, [-116.2, 4.0], 7)
    assert surely(text, after=U, regex=r"^ +7 +G +(\S+)") == 0.0
    with pytest.raises(ValueError, match="only in another"):
        read(text, after=U, regex=r"^ +8 +G +(\S+)")
    two = abaqus_nodes("TIP", {5: 0.015}) + abaqus_nodes("MID", {9: 0.77})
    assert surely(two, after="SET TIP", regex=r"MAXIMUM +(\S+)") == 0.015


@pytest.mark.parametrize(
    ("text", "rule", "value"),
    [
        ("RESULTS\n 1 2.0\n 2 3.0\n\nlargest stress = 7.5\n", {"regex": r"stress = (\S+)"}, 7.5),
        ("RESULTS\nstress 5.0\n\nstrain 0.1\n", {"regex": r"strain (\S+)"}, 0.1),
        ("RESULTS\n 1 0.5\nthe step was cut back here\n 2 0.4\n", {"column": 1}, 0.4),
        ("RESULTS\nname,side,steel,s\nb1,top,S355,12.5\nb2,top,S355,13.5\n", {"column": "s"}, 13.5),
        ("RESULTS\n 5 300\n\nRESULTS\n 5 310\n", {"column": 1, "row": 0}, 310),
        ("RESULTS\n1.5\n\nRESULTS\n2.5\n", {}, 2.5),
    ],
)
def test_a_heading_may_still_lead_a_log_or_a_list(text, rule, value):
    assert surely(text, after="RESULTS", **rule) == value


@pytest.mark.parametrize("rule", [TIP, {"after": "NODE SET TIP", "regex": r"^ +\d+ +(\S+)"}])
@pytest.mark.parametrize("sentence", ["ALL VALUES IN THIS TABLE ARE ZERO", "NICHTS AUSZUGEBEN"])
def test_a_sentence_in_place_of_a_table_is_a_failed_call(rule, sentence):
    text = abaqus_nodes("TIP", {}).replace("ALL VALUES IN THIS TABLE ARE ZERO", sentence)
    with pytest.raises(ValueError, match="has no rows"):
        read(text + abaqus_nodes("MID", {9: 0.77}), **rule)


@pytest.mark.parametrize(
    ("name", "quantity", "shown"), [("TIP2", "U", "SET TIP'.*SET TIP2'"), ("TIP", "RF", "U1.*RF1")]
)
def test_a_heading_that_matches_two_tables_is_shown_in_the_check_and_the_result(here, name, quantity, shown):
    text = abaqus_nodes("TIP", {5: 0.015}) + abaqus_nodes(name, {5: 0.77}, quantity)
    problem = ak.load(printing(here, text, 'after = "NODE SET TIP", column = 1, row = 0'))
    assert re.search(shown, said(ak.check(problem))) and re.search(shown, said(ak.estimate(problem, "mc", budget=3)))


@pytest.mark.parametrize("spoilt", ["1.#QNAN", "-1.#IND00e+000", "1.#INF", "-nan(ind)", "NaNQ", "nan", "??????"])
@pytest.mark.parametrize("rule", ["column = 2", "after = 'time', column = 2", r"regex = '^\S+ \S+ (\S+)'"])
def test_a_last_row_that_is_no_number_is_a_failed_call(here, spoilt, rule):
    path = printing(here, f"time u v\n0.01 0.001 0.002\n0.02 {spoilt} {spoilt}\n", rule)
    assert re.search("is nan|not a number|like the first row", call(path, [0]).error)


def test_a_regex_for_digits_does_not_fall_back_on_the_step_before():
    assert np.isnan(read("u = 0.5\nu = 1.#QNAN\n", regex=r"u = +([-+.\d]+)").value)


def test_a_row_gives_all_its_columns_or_some():
    text = "-0.011 -0.023 -0.017\n0.009 0.021 0.019\n0.011 0.023 0.019\n"
    assert surely(text, column="all") == [0.011, 0.023, 0.019] and surely(text, column=[2, 0], row=1) == [0.019, 0.009]
    assert surely("t,a,b\n1,2,3\n", column=["b", "a"]) == [3, 2] and surely("t,all\n1,2\n", column="all") == 2


def test_a_history_of_varying_length_gives_its_extreme_and_is_never_a_failure(here):
    body = "for i in range(3 + (x > 1)): print(i, -(x + y/1e3)*(i == 1) - 9)"
    path = solver_problem(here, body, "outputs.u = {column = 1, row = 'all'}")
    text = 'limit_state = "12 - max(abs(u))"\n' + path.read_text()
    with pytest.raises(ak.ModelError, match='reduce = "max"'):
        ak.estimate(ak.load(write(path, text)), on_failure="failure")
    result = ak.estimate(ak.load(write(path, text.replace("row = 'all'", "reduce = 'absmax'"))))
    assert result.converged and holds(result, stats.norm.sf(3))


def test_a_column_is_found_under_a_header_with_blanks_in_its_words():
    assert (
        surely(REPORT, column="S.Mises", row="all") == [212.5, 198.25] and surely(REPORT, column="Element Label") == 2
    )
    assert surely(nastran(DISPLACEMENTS, SPAN), after=U, column="T1", row="all") == SPAN
    assert surely("Stress report\n\nnode Stress\n1 5.0\n", column="Stress") == 5


def test_a_minus_before_a_negative_number_is_folded_into_it():
    template = Template("1, -{{W}}, a-{{W}} +{{W}}\n-{{W:7.1f}}|", "t", ["W"])
    assert template.fill({"W": -50.0}) == "1, 50.0, a+50.0 -50.0\n50.0    |"
    assert template.fill({"W": 50.0}) == "1, -50.0, a-50.0 +50.0\n-   50.0|"


@pytest.mark.parametrize(("value", "written"), [("6.0", "6.0|     6.0|6"), ("6", "6|       6|6")])
def test_a_number_written_with_a_decimal_point_keeps_it(here, value, written):
    body = "open(log, 'w').write('{{span}}|{{span:8}}|{{span:d}}'); print(x + y)"
    problem = ak.load(solver_problem(here, body, f"[parameters]\nspan = {value}"))
    for each, text in ((problem, written), (problem.with_parameters(span=7), written.replace("6", "7"))):
        ak.check(each)
        assert (here / "log").read_text() == text


def test_routine_lines_raise_no_alarm():
    routine = (
        "0 IF THE FLAG IS FATAL THEN STOP\n   ERROR TOLERANCE   1.0E-3\ntrapFpe: Floating point exception trapping"
    )
    assert not log_patterns.ERROR_WORDS.search(routine)
    for line in (
        " *** USER FATAL MESSAGE 9050",
        "FATAL: no mesh",
        "ERROR TOLERANCE NOT MET",
        "--> FOAM FATAL IO ERROR",
    ):
        assert log_patterns.ERROR_WORDS.search(line)
    assert surely("1.5 2.5\n3.5 4.5\n", regex=r"(\S+)", row="all") == [1.5, 2.5, 3.5, 4.5]


STYLES = ["{:14.6E}", "{:13.6E}", " {:.6e}", "\t{:.7g}", ",{:.7g}", " {:12.4f}"]


@pytest.mark.slow
@settings(max_examples=300)
@given(st.randoms(use_true_random=False), st.sampled_from(STYLES), st.integers(2, 12), st.integers(1, 3))
def test_a_table_in_a_random_layout_is_read_back(random, style, page, steps):
    nodes = sorted(random.sample(range(1, 9999), random.randint(2, 25)))
    width, kind, gap = (
        random.randint(1, 4),
        random.choice(["", "  G "]) * (style[0] not in ",\t"),
        random.choice(["", "\n"]),
    )
    header = ("," if style[0] == "," else "   ").join(
        ["NODE", *["TYPE"] * bool(kind), *(f"U{j}" for j in range(width))]
    )
    header += random.choice(["", "\n" + "-" * 40]) + gap
    banner = random.choice(["", "\f", f"1   JOB{'PAGE':>50} {{}}\n", "Solver 3.1, release of May   Page {}\n\n"])
    titled, summed, others = (random.random() < 0.6 for _ in range(3))

    def table(title):
        values, text = np.array([[random.randint(-9999, 9999) / 100 for _ in range(width)] for _ in nodes]), ""
        for start in range(0, len(nodes), page):
            text += banner.format(start + 1) + f"\n  {title}\n{gap}" * (titled or not start) + header + "\n"
            for node, row in zip(nodes[start : start + page], values[start : start + page], strict=False):
                text += f"{node:6d}{kind}" + "".join(map(style.format, row)) + "\n"
        return values, text + f"\n MAXIMUM  {values.max()}\n" * summed + gap

    wanted, text = [], "Run 7 of 9\n"
    for step in range(steps):
        values, own = table(f"DISPLACEMENTS AT TIME {step / 4:.2f}")
        wanted, text = [*wanted, values], text + own + table("SUPPORT REACTIONS")[1] * others
    note(text)
    j, i = random.randrange(width), random.randrange(len(nodes))
    column = random.choice([f"U{j}", j + 1 + bool(kind)])
    rule = {"after": "DISPLACEMENTS", "column": column}
    assert surely(text, **rule, row="all") == wanted[-1][:, j].tolist()
    rule |= {"column": f"U{j}"} if style[0] in ",\t" else {}
    assert surely(text, **rule, row=i) == wanted[-1][i, j]
    assert np.ravel(surely(text, **rule, row=i, block="all")).tolist() == [each[i, j] for each in wanted]
    regex = rf"^ *{nodes[i]}\b{kind}[ \t,]*(-?\d+\.?\d*(?:[eE][-+]\d\d)?)"
    assert surely(text, after="DISPLACEMENTS", regex=regex) == wanted[-1][i, 0]


def test_a_header_that_counts_as_a_row_is_reported():
    text = "node,u\n1,0.5\n2,0.7\n"
    assert "counted as row 0" in read(text, column=1, row=1).remarks["ambiguous"]
    assert (surely(text, column="u", row=1), surely(text, column=1, row=-1)) == (0.7, 0.7)


def recipe(title):
    section = (ROOT / "docs" / "reference" / "recipes.md").read_text().split(f"\n## {title}")[1].split("\n## ")[0]
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", section, re.MULTILINE | re.DOTALL))
    return tomllib.loads(blocks["toml"])["model"], blocks


CALCULIX = "\n displacements (vx,vy,vz) for set TIP{} and time  0.1000000E+01\n\n         5  {:.6E}  0.000000E+00\n"
NASTRAN = " IF THE FLAG IS FATAL\n" + nastran(DISPLACEMENTS, SPAN) + nastran(FORCES, [-116.2], 101)
ABAQUS = abaqus_nodes("ASSEMBLY_TIP", {5: 0.25}) + abaqus_nodes("ASSEMBLY_TIP2", {9: 0.77})
RECIPES = {
    "CalculiX": (CALCULIX.format("", 0.25) + CALCULIX.format("2", 0.77), 0.25, "Job finished", " *ERROR in calinput"),
    "OpenSees": ("0.5 0.125\n1 0.25\n", 0.25, "", "OpenSees > analyze failed, returned: -3 error flag"),
    "Abaqus": (ABAQUS, 0.25, " THE ANALYSIS HAS COMPLETED SUCCESSFULLY", " THE ANALYSIS HAS NOT BEEN COMPLETED"),
    "Nastran": (NASTRAN, SPAN[100], NASTRAN, " *** USER FATAL MESSAGE 9050 (SEKRRS)"),
    "ANSYS": (
        ansys([0.25] * 80),
        [0.25] * 80,
        " NUMBER OF ERROR   MESSAGES ENCOUNTERED=  0",
        " *** ERROR ***  CP = 0.4",
    ),
    "OpenFOAM": (openfoam([0.9, 0.25]), 0.25, "SIMPLE solution converged in 281 iterations", "Time = 2000\nEnd"),
}


@pytest.mark.parametrize("solver", RECIPES)
def test_a_recipe_reads_its_solvers_layout_and_tells_success_from_failure(solver):
    (text, value, good, bad), (model, _) = RECIPES[solver], recipe(solver)
    (rule,) = model["outputs"].values()
    assert surely(text, **{key: each for key, each in rule.items() if key != "file"}) == value

    def passes(log):
        found = {key: bool(re.search(model[key]["regex"], log)) for key in ("success", "failure") if key in model}
        return found.get("success", True) and not found.get("failure")

    assert passes(good) and not passes(bad)


def test_the_recipe_for_a_binary_result_reads_it_in_a_second_step(here):
    model, blocks = recipe("A binary result")
    write("extract.py", blocks["py"])
    velocity = np.array([[3.0, 4, 0], [0, 1, 0], [0, 0, 2]])
    meshio.write("made.vtu", meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])], {"U": velocity}), binary=True)
    steps = [
        python("import os; os.rename('made.vtu', 'result.vtu') # {{x}}"),
        [sys.executable, *model["command"][-1][1:]],
    ]
    text = blocks["toml"].replace(json.dumps(model["command"]), json.dumps(steps))
    text = text.replace('templates = ["job.inp"]', 'files = ["made.vtu"]')
    head = 'limit_state = "9 - largest"\n[variables]\nx = {dist="normal", mean=0, std=1}\n'
    assert ak.check(ak.load(write("p.toml", head + text))).outputs == {"largest": 5.0}
