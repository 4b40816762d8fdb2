"""Verdicts against a target β."""

import hashlib
import shutil

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.active.stopping import Step
from aklearn.questions.verdict import Verdict, _settled
from tests.support import NORMAL, ROOT, Counted, cli, quick, said, sf, standard, write

AUTO = quick("auto")
QUICK = "--set", "surrogate.backend=sklearn"
TIE = {"R": ak.Normal(100, 8, characteristic=87), "S": ak.Normal(65, 6)}


def three(**options):
    """Their β are 3, 4 and 2."""
    limit_states = {"bending": "3 - m[0]", "shear": "4 - m[1]", "sag": "2 - m[2]"}
    model = lambda x, y, z: {"m": [x, y, z]}  # noqa: E731
    return ak.Problem(model, dict.fromkeys("xyz", NORMAL), limit_state=limit_states, system="series", **options)


def covers(row, beta):
    """With 0.01 to spare, which is three standard errors of the narrowest interval."""
    return row.beta_interval[0] - 0.01 < beta < row.beta_interval[1] + 0.01


@pytest.mark.parametrize(("target", "verdict"), [(3.2, "meets"), (3.8, "fails"), (3.5, "undecided")])
def test_one_target_is_judged_on_the_problems_pf(target, verdict):
    assessment = ak.assess(ak.Problem(lambda R, S: R - S, TIE), AUTO, beta=target)
    row = assessment.rows["system"]
    assert (assessment.verdict, row.verdict, assessment.governing, row.target) == (verdict, verdict, "system", target)
    assert assessment.converged and covers(row, 3.5) and row.alpha == pytest.approx({"R": 0.8, "S": -0.6}, abs=0.02)
    assert ("smaller tol" in said(assessment)) == (verdict == "undecided") and "wider" not in said(assessment)
    assert ("explore" in assessment.why) == (verdict != "fails")
    assert verdict != "fails" or np.any(assessment.calls["g"] <= 0)


@pytest.mark.slow
def test_each_limit_state_and_each_group_gets_a_row():
    assessment = ak.assess(three(), AUTO, beta={"bending": 3.3, "shear": 3.8, ("sag", "bending"): 1.5, "system": 1.7})
    together = stats.norm.isf(1 - (1 - sf(2)) * (1 - sf(3)))
    assert [row.verdict for row in assessment.rows.values()] == ["fails", "meets", "meets", "meets"]
    assert all(map(covers, assessment.rows.values(), [3, 4, together, together]))
    assert (assessment.verdict, assessment.governing) == ("fails", "bending")
    assert [mode.name for mode in assessment.rows["sag", "bending"].modes] == ["sag", "bending"]


@pytest.mark.slow
def test_first_failure_spares_the_search_and_so_passes_no_row():
    assessment = ak.assess(three(targets={"bending": 3.5, "shear": 3.5}), AUTO, first_failure=True)
    assert [row.verdict for row in assessment.rows.values()] == ["fails", "undecided"]
    assert assessment.verdict == "fails" and assessment.converged and "explore" not in assessment.why


@pytest.mark.slow
def test_a_verdict_takes_far_fewer_calls_than_pf_and_shares_its_folder(here):
    problem = ak.load("four-branch-6")
    beta = stats.norm.isf(problem.reference.pf)
    assessment = ak.assess(problem, AUTO, beta=beta - 0.4, store="run")
    assert assessment.verdict == "meets" and covers(assessment.rows["system"], beta)
    assert ak.assess(problem, AUTO, beta=beta - 0.4, store="run").to_dict() == assessment.to_dict()
    result = ak.estimate(problem, AUTO, store="run")
    assert result.converged and assessment.n_calls < 0.8 * result.n_calls
    assert np.array_equal(result.calls["g"][: assessment.n_calls], assessment.calls["g"])


@pytest.mark.parametrize("budget", [3, 11])
def test_a_run_that_is_cut_short_before_its_search_never_meets(budget):
    assessment = ak.assess(standard(lambda x, y: 5 - x, 2), AUTO, beta=2, budget=budget)
    assert (assessment.verdict, assessment.status) == ("undecided", "budget_exhausted") and "undecided" in str(
        assessment
    )


def test_a_verdict_must_stand_for_some_calls_and_not_just_be_decided():
    def steps(*sides):
        return [Step(20 + i, *[1e-3] * 9, None, 0.03, _rows=[[1e-3, 5e-4, 2e-3, each]]) for i, each in enumerate(sides)]

    assert _settled(steps(0, 1, 1, 1, 1, 1), 0) == Verdict.MEETS
    assert _settled(steps(0, 0, 1, 1, 1, 1), 0) is None and _settled(steps(1, 1, 1, 1, 1, -1), 0) is None


def scattered(x, seed):
    return 3 - 0.8 * x - 0.6 * np.random.default_rng(seed).standard_normal()


def collapsing(x, y):
    if x > 3:
        raise RuntimeError("no equilibrium found")
    return 3 - x


KINDS = {
    "evidence": (lambda: ak.Problem(lambda x, y: 3 - x, {"x": NORMAL, "y": NORMAL}, given="y > 0"), {}),
    "stochastic": (lambda: ak.Problem(scattered, {"x": NORMAL}, noise="stochastic"), {}),
    "coarse": (lambda: ak.Problem(lambda x: 3 - x, {"x": NORMAL}, coarse=ak.Coarse(lambda x: 2.5 - x, cost=0.1)), {}),
    "diverging": (lambda: ak.Problem(collapsing, {"x": NORMAL, "y": NORMAL}), {"on_failure": "failure"}),
    "batches": (lambda: standard(lambda x, y: 3 - x, 2), {"batch": 4}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("target", "verdict"), [(2.4, "meets"), (3.6, "fails")])
@pytest.mark.parametrize(("problem", "options"), KINDS.values(), ids=KINDS)
@pytest.mark.filterwarnings("ignore:Neither the model")
def test_it_takes_what_estimate_takes(problem, options, target, verdict):
    assessment = ak.assess(problem(), AUTO, beta=target, **options)
    assert assessment.verdict == verdict and assessment.rows["system"].beta == pytest.approx(3, abs=0.4)
    assert verdict == "meets" or ("explore" in assessment.why) == ("given" in assessment.setup)


@pytest.mark.slow
def test_failed_calls_of_unknown_meaning_decide_nothing():
    assessment = ak.assess(
        ak.Problem(collapsing, {"x": NORMAL, "y": NORMAL}), AUTO, beta=3.6, on_failure="unknown", budget=40
    )
    assert assessment.verdict == "undecided" and not assessment.converged


def test_by_ask_and_tell():
    job = ak.AskTell(ak.Problem(None, {"x": NORMAL}), AUTO, beta=3.5)
    while points := job.ask(3):
        job.tell(points, [3 - point["x"] for point in points])
    assert job.result().verdict == "fails" and covers(job.result().rows["system"], 3)


@pytest.mark.parametrize(
    ("beta", "message"),
    [
        ({"bendng": 3.8}, "bending"),
        ({("sag", "crack"): 1.5}, "crack"),
        ({"sag, sag": 1.5}, "twice"),
        ({3: 1.5}, "3"),
        ({}, "empty"),
        (None, "no target"),
        *((each, "target β") for each in (np.nan, np.inf, "high", True, -1, {"sag": None})),
    ],
)
def test_a_bad_target_is_refused_before_any_call(beta, message):
    model = Counted(lambda x: {"m": x})
    problem = ak.Problem(model, [NORMAL], limit_state={"bending": "3 - m", "sag": "2 - m"}, system="series")
    with pytest.raises(ak.InputError, match=message):
        ak.assess(problem, beta=beta)
    assert not model.points


@pytest.mark.slow
def test_the_command_line_exits_by_the_verdict_and_reports_what_a_checker_needs(here):
    shutil.copy(ROOT / "examples" / "girder-assessment" / "problem.toml", "p.toml")
    ran = cli("assess", "p.toml", "--out", "a", "--json", *QUICK)
    assert (ran.code, ran.json["verdict"], ran.json["governing"]) == (4, "fails", "bending")
    assert cli("assess", "p.toml", "--beta", "sag=1.5", "--param", "span=11", "--out", "b", *QUICK).code == 0
    assert cli("assess", "p.toml", "--budget", 5, *QUICK).code == 3
    assert cli("report", "a").code == 0 and cli("report", "a", "b").code == 0
    page, both = (path.read_text(encoding="utf-8") for path in (here / "a" / "report.html", here / "comparison.html"))
    checksum = hashlib.sha256((here / "p.toml").read_bytes()).hexdigest()
    for text in ('id="verdict" class="fails"', "Yield strength", "kN/m", checksum, "aklearn assess p.toml --out a"):
        assert text in page
    differences = both.partition("What differs")[2].partition("What is the same")[0]
    assert "Parameter span" in differences and "Variable" not in differences and '<td class="meets">' in both


@pytest.mark.slow
def test_a_design_takes_the_files_targets(here):
    text = 'limit_state = "size - x"\n[targets]\nsystem = 3\n[parameters]\nsize = { value = 2.0, unit = "m" }\n'
    write("p.toml", text + '[variables]\nx = { dist = "normal", mean = 0, std = 1 }\n')
    found = cli("design", "p.toml", "--over", "size=1:5", "--json", *QUICK).json
    assert found["parameters"]["size"] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("[targets]\nbending = 3.8", "bending"),
        ('[targets]\ng = "high"', "targets.g"),
        ('[parameters]\nb = { unit = "mm" }', "'value' is missing"),
        ('[parameters]\nb = { value = 2, units = "mm" }', "unit"),
    ],
)
def test_a_slip_in_the_files_targets_or_units_is_named(here, entry, message):
    write("p.toml", f'limit_state = "3 - x"\n{entry}\n[variables]\nx = {{ dist = "normal", mean = 0, std = 1 }}\n')
    ran = cli("assess", "p.toml")
    assert ran.code == 2 and message in ran.err
