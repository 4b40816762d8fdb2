"""Sweeps and designs, against closed forms."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.analyses.goals import constraints_of
from tests.support import NORMAL, cli, journal, quick, said, write

AUTO, sf = quick("auto"), stats.norm.sf
TOL_BETA = 0.03  # 10 % of Pf at β = 3, which is twice tol


def bar(seen=None):
    """β = (log(b·h) - 1)/0.25, so the least b + 4h for β = 3 has b = 4h and b·h = exp(1.75)."""

    def model(u, v, b, h):
        if seen is not None:
            seen.append((b, h))
        return b * h - np.exp(1 + 0.15 * u + 0.2 * v)

    return ak.Problem(model, {"u": NORMAL, "v": NORMAL}, parameters={"b": 4, "h": 1.5})


def true_beta(b, h):
    return (np.log(b * h) - 1) / 0.25


OVER = {"b": (2, 8), "h": (0.5, 3)}
FILE = """limit_state = "size - S"
[parameters]
size = 12
idle = 1
[variables]
S = { dist = "normal", mean = 10, std = 1 }
"""


def test_a_sweep_follows_a_curve_that_is_not_monotone_and_stays_in_its_range():
    seen = []
    problem = ak.Problem(lambda x, t: seen.append(t) or 3 + np.sin(t) - x, {"x": NORMAL}, parameters={"t": 0})
    curve = ak.sweep(problem, {"t": (0, 5)}, AUTO, points=9)
    assert curve.converged and curve.n_calls == len(seen) < 60 and 0 <= min(seen) <= max(seen) <= 5
    assert curve.pf == pytest.approx(sf(3 + np.sin(curve.values)), rel=0.075)
    assert np.all((curve.high - curve.low) / 2 <= 0.051 * curve.pf)
    assert curve.at(2.2).beta == pytest.approx(3 + np.sin(2.2), abs=TOL_BETA)
    with pytest.raises(ak.InputError, match="outside the sweep"):
        curve.at(6)


@pytest.mark.slow
def test_below_the_floor_a_sweep_gives_a_bound_and_a_parameter_may_move_a_distribution():
    problem = ak.Problem(lambda R: R, {"R": ak.Normal("mean", 1)}, parameters={"mean": 3})
    curve = ak.sweep(problem, {"mean": (2, 10)}, AUTO, points=5)
    assert curve.converged and curve.pf[:2] == pytest.approx(sf([2, 4]), rel=0.075)
    assert not curve.low[3:].any() and np.all(curve.high[3:] >= 1e-9) and "below" in str(curve)


def test_a_sweep_out_of_calls_keeps_the_budget_and_the_truth():
    curve = ak.sweep(bar(), {"b": (3, 5)}, AUTO, points=3, budget=11)
    true = sf(true_beta(curve.values, 1.5))
    assert (curve.status, curve.n_calls) == ("budget_exhausted", 11)
    assert np.all((curve.low <= true) & (true <= curve.high))
    assert "unknown" in str(ak.sweep(bar(), {"b": (3, 5)}, AUTO, budget=2))


@pytest.mark.slow
def test_the_cheapest_design(here):
    seen = []
    best = ak.design(bar(seen), OVER, AUTO, beta=3, cost="b + 4*h")
    assert best.converged and best.governing == ["the system"] and best.n_calls == len(seen) < 60
    assert true_beta(**best.parameters) == pytest.approx(3, abs=TOL_BETA)
    assert best.cost == pytest.approx(4 * np.exp(0.875), rel=0.01)
    assert np.all((np.min(seen, axis=0) >= [2, 0.5]) & (np.max(seen, axis=0) <= [8, 3]))
    assert json.loads(json.dumps(best.to_dict(), allow_nan=False))["cost"] == best.cost
    assert f"{best.parameters['b']:.5g}" in best.report(here / "r.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("constraint", ["b <= 2*h", lambda b, h: b <= 2 * h, lambda b, h: 2 * h - b])
def test_a_constraint_governs(constraint):
    best = ak.design(bar(), OVER, AUTO, beta=3, cost=lambda b, h: b + 4 * h, constraints=[constraint])
    assert best.converged and best.parameters["b"] <= 2 * best.parameters["h"] and len(best.governing) == 2
    assert best.cost == pytest.approx(6 * np.sqrt(np.exp(1.75) / 2), rel=0.01)


@pytest.mark.slow
def test_a_target_per_limit_state_over_vector_outputs_and_a_bound_that_governs():
    problem = ak.Problem(
        lambda x, y: {"load": [x, -x], "wear": y},
        {"x": NORMAL, "y": NORMAL},
        limit_state={"strength": "a - max(load)", "life": "c - wear"},
        system="series",
        parameters={"a": 3, "c": 3},
    )
    best = ak.design(problem, {"a": (1, 5), "c": (2.5, 5)}, AUTO, beta={"strength": 3, "life": 2}, cost="a + c")
    assert best.converged and best.governing == ["strength", "lower bound of c"]
    assert best.parameters == pytest.approx({"a": stats.norm.isf(sf(3) / 2), "c": 2.5}, abs=TOL_BETA)
    assert best.beta == pytest.approx({"strength": 3, "life": 2.5}, abs=TOL_BETA)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_one_parameter_needs_no_cost(sign):
    problem = ak.Problem(lambda x, t: sign * t - x, {"x": NORMAL}, parameters={"t": 0})
    best = ak.design(problem, {"t": (-5, 5)}, AUTO, beta=3)
    assert best.converged and best.range[0] <= best.parameters["t"] <= best.range[1] < best.range[0] + 0.1
    assert best.range[0] < 3 * sign < best.range[1]
    assert best.parameters["t"] == pytest.approx(3 * sign, abs=TOL_BETA)


def test_the_safer_end_is_judged_at_the_target_and_not_further_out():
    # Far out in the tail the larger t is safer, and at the target the smaller.
    problem = ak.Problem(lambda x, t: 2 - x + t * (x - 2.2) / 3, {"x": NORMAL}, parameters={"t": 0})
    best = ak.design(problem, {"t": (0, 2.8)}, AUTO, beta=1, tol=0.1)
    assert best.converged and best.parameters["t"] == pytest.approx(2.5, abs=0.05)


@pytest.mark.slow
def test_where_no_design_is_safe_enough_it_gives_the_safest():
    best = ak.design(bar(), {"b": (2, 3), "h": (0.5, 1.5)}, AUTO, beta=3, cost="b*h")
    assert best.status == "not_converged" and "No safe design was found within the ranges" in said(best)
    assert best.parameters == pytest.approx({"b": 3, "h": 1.5})


@pytest.mark.slow
@pytest.mark.parametrize(("ends", "words"), [((1, 2), "No safe design was found"), ((4, 5), "Widen it")])
def test_a_range_that_never_meets_the_target_gives_no_interval_for_the_parameter(ends, words):
    best = ak.design(ak.Problem(lambda x, t: t - x, {"x": NORMAL}, parameters={"t": 0}), {"t": ends}, AUTO, beta=3)
    assert best.status == "not_converged" and words in said(best) and best.range is None


@pytest.mark.slow
def test_a_design_out_of_calls_is_safe_if_it_says_so():
    best = ak.design(bar(), OVER, AUTO, beta=3, cost="b + 4*h", budget=20, tol=0.002)
    assert best.status == "budget_exhausted" and "may not be the cheapest" in said(best)
    assert true_beta(**best.parameters) >= 3
    assert ak.design(bar(), OVER, AUTO, beta=3, cost="b*h", budget=2).parameters is None


@pytest.mark.slow
def test_failed_calls_that_are_failures_move_the_design():
    problem = ak.Problem(lambda x, y, t: t - x if y < 2.2 else np.nan, {"x": NORMAL, "y": NORMAL}, parameters={"t": 1})
    best = ak.design(problem, {"t": (1, 4)}, AUTO, beta=1.8, on_failure="failure", tol=0.15, budget=150)
    assert 1 - (1 - sf(best.parameters["t"])) * (1 - sf(2.2)) == pytest.approx(sf(1.8), rel=0.22)


@pytest.mark.slow
def test_both_keep_workers_busy():
    with ThreadPoolExecutor(3) as executor:
        curve = ak.sweep(bar(), {"b": (3, 5)}, AUTO, points=3, executor=executor, keep_busy=True)
        best = ak.design(bar(), {"b": (3, 5)}, AUTO, beta=3, executor=executor, keep_busy=True)
    assert curve.converged and curve.beta == pytest.approx(true_beta(curve.values, 1.5), abs=TOL_BETA)
    assert best.converged and true_beta(best.parameters["b"], 1.5) == pytest.approx(3, abs=TOL_BETA)


@pytest.mark.slow
def test_one_folder_serves_run_sweep_and_design(here):
    problem, options = bar(), {"method": AUTO, "store": "run"}
    first = ak.estimate(problem, **options)
    curve = ak.sweep(problem, {"b": (3, 5)}, points=3, **options)
    assert curve.n_calls - first.n_calls < ak.sweep(problem, {"b": (3, 5)}, AUTO, points=3).n_calls
    assert ak.sweep(problem, {"b": (3, 5)}, points=3, **options).n_calls == curve.n_calls
    best = ak.design(problem, {"b": (3, 5)}, beta=3, **options)
    assert best.converged and best.n_calls - curve.n_calls < 10
    other = ak.estimate(problem.with_parameters(b=3.5), **options)
    assert other.beta == pytest.approx(true_beta(3.5, 1.5), abs=TOL_BETA) and other.n_calls == len(journal("run"))
    assert other.n_calls - best.n_calls < 10  # less than a start of its own
    assert other.explanation.importance == pytest.approx({"u": 0.36, "v": 0.64}, abs=0.03)
    assert set(other.calls["b"][best.n_calls :]) == {3.5} and other.report("r.html").exists()
    again = ak.estimate(problem.with_parameters(b=3.5), **options)
    assert again.n_calls == other.n_calls and again.plot("slice", variables=["v"])
    assert ak.estimate(problem, **options).beta == pytest.approx(first.beta, abs=TOL_BETA)


@pytest.mark.parametrize(
    ("over", "options", "words"),
    [
        ({"bb": (1, 2)}, {}, "bb"),
        ({"b": (2, 2)}, {}, "range of b.*empty"),
        ({"b": 3}, {}, "range of b"),
        ({"b": (1, np.inf)}, {}, "range of b"),
        (OVER, {}, "need a cost"),
        (OVER, {"cost": "b*u"}, "cost.*u"),
        (OVER, {"cost": "log(b - 5)"}, "finite"),
        (OVER, {"cost": "b", "constraints": ["b*h > 30"]}, r"No point.*b\*h > 30"),
        (OVER, {"cost": "b", "constraints": ["b < 3", "b > 4"]}, "together"),
        (OVER, {"cost": "b", "constraints": ["b - h"]}, "no inequality"),
        ({"b": (1, 2)}, {"method": "form"}, "auto"),
    ],
)
def test_what_cannot_be_designed_is_refused_before_any_call(over, options, words):
    seen = []
    with pytest.raises(ak.InputError, match=words):
        ak.design(bar(seen), over, beta=3, **options)
    assert not seen


@given(*[st.integers(-9, 9)] * 2)
def test_a_chain_of_inequalities_is_met_where_python_says_so(b, h):
    rules = constraints_of(["-3 <= b <= max(h, 2)", "h >= b - 4"], {"b": 0, "h": 0}).values()
    met = all(rule({"b": np.array([b]), "h": np.array([h])})[0] >= 0 for rule in rules)
    assert met == (-3 <= b <= max(h, 2) and h >= b - 4)


@pytest.mark.slow
def test_on_the_command_line(here):
    path = write("p.toml", FILE)
    assert cli("run", path, "--param", "size=13", "--json").json["beta"] == pytest.approx(3, abs=TOL_BETA)
    swept = cli("sweep", path, "--over", "size=11:13", "--points", 3, "--csv", "t.csv", "--plot", "t.png", "--out", "s")
    betas = [float(row["beta"]) for row in csv.DictReader((here / "t.csv").open())]
    assert swept.code == 0 and betas == pytest.approx([1, 2, 3], abs=TOL_BETA) and (here / "t.png").exists()
    assert cli("report", "s").code == 0 and "size" in (here / "s" / "report.html").read_text()
    best = cli("design", path, "--over", "size=10:20", "--beta", 3, "--json").json
    assert best["parameters"]["size"] == pytest.approx(13, abs=TOL_BETA)
    assert cli("design", path, "--over", "size=10:11", "--beta", 3).code == 3
    for arguments, word in [("idle=0:1", "Nothing reads the parameter idle"), ("size=3", "size=150:350")]:
        assert (ran := cli("sweep", path, "--over", arguments)).code == 2 and word in ran.err
    assert (ran := cli("run", path, "--param", "sise=1")).code == 2 and "size" in ran.err


def test_a_sweep_refuses_an_option_that_estimate_lacks():
    with pytest.raises(TypeError, match="budget"):
        ak.sweep(ak.Problem(lambda x, t: t - x, {"x": NORMAL}, parameters={"t": 3}), {"t": (2, 3)}, budgett=5)


def test_a_probability_near_one_gets_an_interval_that_holds_it():
    problem = ak.Problem(lambda x, t: t - x, {"x": NORMAL}, parameters={"t": -5})
    result, curve = ak.estimate(problem), ak.sweep(problem, "t", AUTO, points=[-3.8, 2])
    assert 0.999 < result.interval[0] <= stats.norm.cdf(5) and "below -3" in str(result)
    assert 0.999 < curve.low[0] <= stats.norm.cdf(3.8) <= curve.high[0]


@pytest.mark.slow
@pytest.mark.parametrize("ends", [(4, 6), (5, 20), (10, 20)])
def test_a_range_that_is_all_safe_is_said_to_be_in_about_the_calls_of_one_analysis(ends):
    problem = ak.Problem(lambda x, t: t - x, {"x": NORMAL}, parameters={"t": 4})
    best = ak.design(problem, {"t": ends}, AUTO, beta=3)
    assert "over the whole range" in said(best) and best.n_calls <= 1.5 * ak.estimate(problem).n_calls


@pytest.mark.slow
def test_a_fragility_curve_has_a_logarithmic_axis_and_a_curve_for_each_damage_state(here):
    limits = {"slight": 0.3, "moderate": 0.7, "collapse": 1.5}
    formulas = {name: f"{limit} - drift" for name, limit in limits.items()}
    options = {"limit_state": formulas, "system": "series", "parameters": {"pga": 1.0}}
    problem = ak.Problem(lambda x, pga: {"drift": pga * np.exp(0.6 * x)}, {"x": NORMAL}, **options)
    curve = ak.sweep(problem, {"pga": (0.05, 5)}, AUTO, points=5, log=True)
    assert curve.converged and curve.values == pytest.approx(np.geomspace(0.05, 5, 5))
    for name, limit in limits.items():
        own = curve.limit_states[name]
        assert own.pf == pytest.approx(stats.norm.cdf(np.log(own.values / limit) / 0.6), rel=0.05)
        assert own.at(0.3).beta == pytest.approx(np.log(limit / 0.3) / 0.6, abs=0.05)
    curve.to_csv("curve.csv")
    assert "collapse.pf" in (here / "curve.csv").read_text() and "moderate" in curve.report().read_text()
    assert curve.plot().axes[0].get_xscale() == "log"


@pytest.mark.slow
def test_a_design_in_whole_bars_and_catalogue_sizes_is_the_cheapest_of_them():
    counts, areas, called = [2, 3, 4, 5, 6], [1.13, 1.54, 2.01, 3.14], set()

    def bars(R, S, n, A):
        called.add((n, A))
        return sum(A * R for _ in range(n)) - S

    problem = ak.Problem(bars, {"R": ak.Normal(3, 0.3), "S": ak.Normal(10, 2)}, parameters={"n": 3, "A": 2.0})
    safe = [(n, A) for n in counts for A in areas if (3 * n * A - 10) / np.hypot(0.3 * n * A, 2) >= 3.5]
    best = ak.design(problem, {}, AUTO, choices={"n": counts, "A": areas}, beta=3.5, cost="n*(A + 0.2)")
    assert best.converged and tuple(best.parameters.values()) == min(safe, key=lambda each: each[0] * (each[1] + 0.2))
    assert {n for n, _ in called} <= set(counts) and {A for _, A in called} <= set(areas)
    assert ak.design(problem, method=AUTO, choices={"n": counts}, beta=3.5).parameters == {"n": 4}
    mixed = ak.design(problem, {"A": (1, 2)}, AUTO, choices={"n": counts}, beta=3.5, cost="n*(A + 0.2)")
    assert mixed.parameters["n"] == 4 and mixed.beta == pytest.approx(3.5, abs=0.02)


def test_the_command_line_takes_listed_values_and_choices(here):
    write("p.toml", 'limit_state = "n - x"\n[parameters]\nn = 1\n[variables]\nx = {dist="normal", mean=0, std=1}')
    assert cli("sweep", "p.toml", "--over", "n", "--points", "3,1.5", "--json").json["values"] == [1.5, 3]
    assert cli("design", "p.toml", "--choices", "n=3,4,5", "--beta", 3.8, "--json").json["parameters"] == {"n": 4}
    assert "different numbers" in cli("design", "p.toml", "--choices", "n=3", "--beta", 3).err


@pytest.mark.slow
def test_a_design_without_a_cost_names_the_values_that_are_unsafe():
    problem = ak.Problem(lambda z, b: 2 + (b - 3) ** 2 - z, {"z": ak.Normal(0, 1)}, parameters={"b": 1.0})
    result = ak.design(problem, {"b": (1, 5)}, quick("auto"), beta=3)
    assert not result.converged and "2 < b < 4 is unsafe" in said(result) and "whole range" not in said(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_design_prints_no_less_than_its_target(seed):
    variables = {"R": ak.Lognormal(100, 8), "S": ak.Gumbel(65, 6)}
    problem = ak.Problem(lambda R, S, a: a * R - S, variables, parameters={"a": 1.0})
    assert 3.8 <= ak.design(problem, {"a": (0.8, 2)}, quick("auto"), beta=3.8, seed=seed).beta < 3.82


@pytest.mark.slow
@pytest.mark.parametrize("budget", [13, 45])
def test_sweeps_and_designs_show_the_warnings_of_their_run(budget):
    variables = {"R": ak.Normal(100, 8), "S": ak.Normal(65, 6)}
    problem = ak.Problem(lambda R, S, a: None if S > 78 else a * R - S, variables, parameters={"a": 1.0})
    options = {"method": quick("auto", explore=False), "budget": budget, "on_failure": "failure"}
    for result in (
        ak.sweep(problem, {"a": (0.9, 1.1)}, points=3, **options),
        ak.design(problem, {"a": (0.8, 1.3)}, beta=2, **options),
    ):
        assert "explore is off" in said(result) and "of the failed calls" in said(result)
