"""Pf given proof loads, inspections and readings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import aklearn as ak
from aklearn.inputs.formula import Formula
from aklearn.inputs.inequality import margin_of
from benchmarks.problem import evidence as cases
from tests.support import NORMAL, ROOT, WITHOUT_TORCH, cli, holds, journal, quick, said, solver_problem, write

sf, cdf = stats.norm.sf, stats.norm.cdf
AUTO, RS = quick("auto"), {"R": ak.Normal(10, 1), "S": ak.Normal(6, 1)}


def margin(R, S):
    return R - S


def survivor(load):
    """Pf of the margin, given that R exceeds the load."""
    return integrate.quad(lambda r: stats.norm.pdf(r - 10) * sf(r - 6), load, 20)[0] / sf(load - 10)


READ = sf((10 - 0.8 - 6) / np.sqrt(1 + 0.2))  # R was read as 9 ± 0.5, which leaves it N(9.2, 0.2)
KINDS = {
    "survived": ([ak.Survived(at={"S": 9.5})], survivor(9.5), sf(-0.5)),
    "observed": (["R > 9.5"], survivor(9.5), sf(-0.5)),
    "measured": ([ak.Measured("R", 9, std=0.5)], READ, None),
}


@given(st.lists(st.floats(-5, 5), min_size=3, max_size=3, unique=True))
def test_an_inequalitys_margin_is_negative_where_it_holds(values):
    (a, b, c), scope = values, {name: np.array([each]) for name, each in zip("abc", values, strict=True)}
    for text, truth in {"a < b": a < b, "a >= b": a >= b, "a < b < c": a < b < c}.items():
        assert (margin_of(Formula(text, condition=True))(scope, 1)[0] <= 0) == truth


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["auto", "mc", "is", "subset"])
def test_each_kind_agrees_with_quadrature(kind, method):
    evidence, after, chance = KINDS[kind]
    options = {} if method == "auto" else {"budget": 2_000_000, "tol": 0.4}
    result = ak.estimate(ak.Problem(margin, RS, vectorized=True, given=evidence), quick(method), **options)
    assert holds(result, after) and holds(result.prior, sf(8**0.5)) and "Before the evidence" in str(result)
    assert result.interval[1] < 6 * result.interval[0]
    assert result.details.get("evidence_probability") == (chance and pytest.approx(chance, rel=0.1))
    assert method != "auto" or (result.converged and result.n_calls <= 40)


@pytest.mark.slow
def test_the_explanation_is_that_after_the_evidence(here):
    result = ak.estimate(ak.Problem(margin, RS, given=KINDS["measured"][0]), AUTO)
    why = result.explanation
    assert why.distributions["R"]["after"]["mean"] == pytest.approx(9.2, abs=0.03)
    assert why.distributions["R"]["after"]["std"] == pytest.approx(0.2**0.5, abs=0.03)
    assert why.distributions["R"]["before"]["mean"] == pytest.approx(10, abs=0.05)
    assert why.importance["R"] == pytest.approx(0.2 / 1.2, abs=0.03)
    assert why.modes[0].point["R"] == pytest.approx(9.2 - 3.2 * 0.2 / 1.2, abs=0.08)
    page = result.report("report.html").read_text()
    assert "R was read as 9" in page and "Before the evidence" in page and result.plot("distributions").axes


@pytest.mark.slow
def test_an_output_read_under_other_loads_beside_a_survival():
    def model(R, S):
        return {"sag": np.array([1.0, 2.0]) * (S - R)}

    evidence = [ak.Measured("sag", [-7, -14], std=[0.5**0.5, 2**0.5], at={"S": 2}), ak.Survived(at={"S": 9})]
    result = ak.estimate(ak.Problem(model, RS, limit_state="-max(sag)", given=evidence), AUTO)
    posterior = stats.norm(9.2, 0.2**0.5)
    assert result.converged and holds(result, posterior.expect(lambda r: sf(r - 6), lb=9, ub=14, conditional=True))
    assert result.details["evidence_probability"] == pytest.approx(cdf(1), rel=0.05)


def test_a_system_survives_as_a_whole():
    variables = {"a": ak.Normal(10, 1), "b": ak.Normal(10, 1), "S": ak.Normal(6, 1)}
    states = {"limit_state": {"one": "a - S", "two": "b - S"}, "system": "series"}
    result = ak.estimate(ak.Problem(None, variables, given=[ak.Survived(at={"S": 9})], **states), AUTO)
    truth = stats.norm(6, 1).expect(lambda s: 1 - (sf(s - 10) / sf(-1)) ** 2, lb=9, ub=14)
    assert holds(result, truth) and result.details["evidence_probability"] == pytest.approx(sf(-1) ** 2, rel=0.05)


def test_a_parameter_in_at():
    def model(rate, years):
        return {"crack": np.exp(0.5 * rate) * years / 10}

    evidence = [ak.Observed("crack < 3", at={"years": 10})]
    problem = ak.Problem(model, {"rate": NORMAL}, parameters={"years": 20.0}, limit_state="5 - crack", given=evidence)
    seen, fails = 2 * np.log(3), 2 * np.log(2.5)
    result = ak.estimate(problem, AUTO)
    assert holds(result, (cdf(seen) - cdf(fails)) / cdf(seen)) and holds(result.prior, sf(fails))


@pytest.mark.slow
def test_a_proof_load_beyond_all_that_service_brings():
    variables = {"R": ak.Normal(10, 2), "S": ak.Uniform(lower=2, upper=6)}
    result = ak.estimate(ak.Problem(margin, variables, given=[ak.Survived(at={"S": 8})]), AUTO)
    assert result.status == "no_failure_found" and result.interval[1] <= 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "subset"])
@pytest.mark.parametrize("evidence", [ak.Measured("R", 3, std=0.3), ak.Survived(at={"S": 15.5}), "R < 4"])
def test_evidence_that_is_all_but_impossible_gives_no_confident_number(method, evidence):
    result = ak.estimate(ak.Problem(margin, RS, vectorized=True, given=[evidence]), quick(method))
    assert not result.converged and "all but impossible" in said(result) and result.interval == (0, 1)


def test_a_reading_on_a_thin_curve_says_that_it_is_too_sharp():
    evidence = [ak.Measured("x**2 + y**2", 4, std=1e-6)]
    result = ak.estimate(ak.Problem(lambda x, y: 1.9 - x + 0 * y, {"x": NORMAL, "y": NORMAL}, given=evidence), AUTO)
    assert not result.converged and "too sharp" in said(result) and result.n_calls < 60


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        (lambda: ["R > 11", "R < 10"], "contradicts itself"),
        (lambda: [ak.Measured("R", 9, std=0.01), ak.Measured("R", 10, std=0.01)], "contradicts itself"),
        (lambda: [ak.Survived(at={"s": 9})], "Did you mean 'S'"),
        (lambda: [ak.Survived(at={})], "needs at"),
        (lambda: [ak.Survived(at={"S": [1, 2]})], "another length"),
        (lambda: [ak.Survived(at={"S": "Q"})], "Q"),
        (lambda: [ak.Measured("R", 9, std=0)], "above 0"),
        (lambda: ["R - 9"], "no inequality"),
        (lambda: ["R == 9"], "Measured"),
        (lambda: ["Q > 9"], "Q"),
        (lambda: [9], "given holds"),
    ],
)
def test_slips_are_refused(evidence, message):
    with pytest.raises(ak.InputError, match=message):
        ak.estimate(ak.Problem(margin, RS, given=evidence()), AUTO, budget=12)


@pytest.mark.parametrize("method", ["form", "ak-mcs", "sesc", "bm2c"])
def test_a_method_that_cannot_take_it_refuses(method):
    with pytest.raises(ak.InputError, match="evidence"):
        ak.estimate(ak.Problem(margin, RS, given=["R > 9"]), method)


@pytest.mark.slow
def test_evidence_added_to_a_finished_run_reuses_its_calls(here):
    path = solver_problem(here, "print(3 - 0.8 * x - 0.6 * y)")
    before, text = cli("run", path, "--json", *WITHOUT_TORCH).json, path.read_text()
    for value in (1.0, -0.5):
        write(path, text + f'[[given]]\nmeasured = "x"\nvalue = {value}\nstd = 1')
        after = cli("run", path, "--json", *WITHOUT_TORCH).json
        assert after["converged"] and after["pf"] == pytest.approx(sf((3 - 0.4 * value) / 0.68**0.5), rel=0.05)
        assert after["n_calls"] == len(journal("p.run")) <= before["n_calls"] + 10
        before = after
    assert "x was read as -0.5" in cli("check", path).out


@pytest.mark.parametrize(
    ("table", "message"),
    [("survived = false\nat = { x = 1 }", "Give it one of"), ('measured = "x"\nvalue = 1', "Give it one of"),
     ('observd = "x < 1"', "Did you mean 'observed'"), ("survived = true", "needs at")],
)  # fmt: skip
def test_slips_in_a_file_are_refused(here, table, message):
    ran = cli("check", solver_problem(here, "print(3 - x - y)", f"[[given]]\n{table}"))
    assert ran.code == 2 and message in ran.err


def test_ask_and_tell():
    job = ak.AskTell(ak.Problem(None, RS, given=KINDS["survived"][0]), AUTO, budget=60)
    while points := job.ask(3):
        job.tell(points, [margin(**point) for point in points])
    assert job.result().converged and holds(job.result(), survivor(9.5))


@pytest.mark.slow
def test_a_sweep_over_the_proof_load():
    problem = ak.Problem(margin, RS, parameters={"test": 9.0}, given=[ak.Survived(at={"S": "test"})])
    curve = ak.sweep(problem, {"test": (8, 10)}, AUTO, points=3)
    assert curve.converged and curve.pf == pytest.approx([survivor(each) for each in (8, 9, 10)], rel=0.07)
    assert curve.evidence_probability == pytest.approx(cdf([2, 1, 0]), rel=0.05)


@pytest.mark.slow
def test_the_example_finds_the_proof_load_that_quadrature_does():
    best = ak.design(ak.load(ROOT / "examples/proof-load/problem.toml"), {"test": (300, 700)}, AUTO, beta=3.8)
    z = stats.norm.ppf((np.arange(41) + 0.5) / 41)[:, None]
    moment, sigma, scale = np.linspace(0, 5000, 20001), np.log1p(0.15**2) ** 0.5, 36 * 6**0.5 / np.pi
    density = stats.lognorm(sigma, scale=2300 * np.exp(-(sigma**2) / 2)).pdf(moment + 500 + 40 * z).mean(axis=0)
    fails = stats.gumbel_r(300 - np.euler_gamma * scale, scale).sf(moment / 3)
    load = optimize.brentq(lambda q: np.average(fails, weights=density * (moment > 3 * q)) - sf(3.8), 300, 700)
    assert best.converged and best.parameters["test"] == pytest.approx(load, rel=0.005)
    assert best.evidence_probability == pytest.approx(density @ (moment > 3 * load) / density.sum(), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["no-crack", "reading", "pile"])
def test_benchmark_cases(name):
    make, truth = cases.CASES[name]
    result = ak.estimate(make(), AUTO, budget=150)
    assert result.converged and holds(result.prior, truth()[0]) and holds(result, truth()[1])


@pytest.mark.slow
def test_a_corner_that_a_proof_load_cuts_is_one_mode_and_two_regions_stay_two():
    beam = ak.estimate(ak.load(ROOT / "examples" / "proof-load" / "problem.toml"), AUTO)
    assert [round(mode.point["traffic"]) for mode in beam.explanation.modes] == [450]
    both = ak.Problem(lambda x, y: 3 - abs(x) + 0.1 * y, {"x": NORMAL, "y": NORMAL}, given=["y > 0"])
    assert [mode.share for mode in ak.estimate(both, AUTO).explanation.modes] == pytest.approx([0.5, 0.5], abs=0.1)


def test_a_proof_load_may_be_a_variable():
    variables = {"R": ak.Normal(100, 8), "S": ak.Normal(75, 6), "T": ak.Normal(95, 4)}
    result = ak.estimate(ak.Problem(lambda R, S: R - S, variables, given=[ak.Survived(at={"S": "T"})]), AUTO)
    both = stats.norm(100, 8).expect(lambda r: stats.norm.sf(r, 75, 6) * stats.norm.cdf(r, 95, 4))
    assert holds(result, both / stats.norm.cdf(5 / 80**0.5))


def test_a_test_may_show_only_that_one_limit_state_held():
    variables = {"R": ak.Normal(100, 8), "S": ak.Normal(75, 6), "K": ak.Normal(100, 8)}
    limits, given = {"uls": "r - s", "sls": "k - s"}, [ak.Survived(at={"S": 105}, of="uls")]
    options = {"limit_state": limits, "system": "series", "given": given}
    problem = ak.Problem(lambda R, S, K: {"r": R, "s": S, "k": K}, variables, **options)
    assert holds(ak.estimate(problem, AUTO), stats.norm.sf(2.5))


def test_a_test_may_precede_the_first_period():
    variables = {"R": ak.Normal(100, 8), "S": ak.Largest(ak.Gumbel(location=40, scale=5), "t")}
    given = [ak.Survived(at={"t": 0, "S": 95})]
    problem = ak.Problem(lambda R, S, t: R - 0.1 * t - S, variables, parameters={"t": 50}, given=given)
    load = stats.gumbel_r(40 + 5 * np.log(50), 5)
    pf = stats.norm(100, 8).expect(lambda r: load.sf(r - 5), lb=95, conditional=True)
    assert holds(ak.estimate(problem, AUTO), pf)


def test_the_report_lists_only_what_the_evidence_changes(here):
    variables = {"R": ak.Normal(100, 8), "S": ak.Normal(75, 6), "wind": ak.Normal(0, 3)}
    problem = ak.Problem(lambda R, S, wind: R - S - wind, variables, given=[ak.Measured("R", 95, 4)])
    result = ak.estimate(problem, AUTO)
    changed = [name for name, each in result.explanation.distributions.items() if each["before"] != each["after"]]
    assert changed == ["R"] and "characteristic value" in result.report("report.html").read_text()
