"""Inputs as engineers have them."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import aklearn as ak
from aklearn.files.numbers import read_points, read_sample
from aklearn.inputs.copulas import copula
from aklearn.inputs.formula import Formula
from aklearn.inputs.marginal import moments_of
from aklearn.problem.problem import limit_of
from tests.support import NORMAL, cli, holds, journal, quick, said, solver_problem, write

sf = stats.norm.sf
FAMILIES = [ak.Normal, ak.Lognormal, ak.Gumbel, ak.GumbelMin, ak.Weibull, ak.Frechet, ak.Gamma, ak.Exponential]
FAMILIES += [ak.Uniform, ak.Triangular, lambda **given: ak.Beta(lower=-50, upper=400, **given)]


def below(variable, other):
    """P(variable < other), by quadrature."""
    return integrate.quad(
        lambda z: stats.norm.pdf(z) * variable.law.cdf(other.from_normal(np.array(z))), -9, 9, epsabs=0
    )[0]


def formula(text, **options):
    variables = {name: options.pop(name) for name in list(options) if not isinstance(options[name], list | dict)}
    return ak.Problem(None, variables, limit_state=text, **options)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_the_moments_and_quantiles_that_it_is_given(family):
    law = family(mean=100, std=20).law
    assert (law.mean(), law.std()) == pytest.approx((100, 20))
    low, high = [0.05, law.ppf(0.05)], [0.98, law.ppf(0.98)]
    for other in ({"cov": 0.2}, {"std": 20}, {"mean": 100}):
        for quantile in (low, high):
            found = family(quantile=quantile, **other)
            assert found.law.cdf(quantile[1]) == pytest.approx(quantile[0]) and found.characteristic == tuple(quantile)
            assert (found.mean, found.std) == pytest.approx((100, 20), rel=1e-6)
    assert family(quantile=[low, high]).moments() == pytest.approx((100, 20), rel=1e-6)


@pytest.mark.parametrize("family", [ak.Lognormal, ak.Weibull, ak.Frechet, ak.Gamma])
def test_a_shifted_family_starts_there_and_keeps_its_far_tails(family):
    variable, z = family(100, 20, shift=40), np.linspace(-7, 8, 31)
    assert variable.law.support()[0] == 40 and moments_of(variable.from_normal) == pytest.approx((100, 20), rel=1e-3)
    np.testing.assert_allclose(variable.to_normal(variable.from_normal(z)), z, atol=1e-5)


def test_distributions_are_given_by_quantiles_bounds_and_other_forms():
    assert below(ak.GumbelMin(100, 8), ak.Normal(50, 5)) == pytest.approx(2.555e-4, rel=1e-3)
    cut = ak.Lognormal(30, 6, lower=18, upper=45, truncated_moments=True)
    assert below(cut, ak.Normal(12, 2.5)) == pytest.approx(9.363e-5, rel=1e-3) and cut.moments() == pytest.approx(
        (30, 6)
    )
    assert ak.Lognormal(30, 6, lower=18, upper=45).moments()[1] < 5.6
    assert ak.Triangular(lower=1, mode=2, upper=6).law.stats() == pytest.approx(stats.triang(0.2, 1, 5).stats())
    assert ak.Exponential(quantile=(0.5, 3), shift=1).law.mean() == pytest.approx(1 + 2 / np.log(2))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "form", "is", "sesc"])
def test_a_variable_without_scatter_is_a_constant(here, method):
    variables = {"k": ak.Normal(8, 0), "R": ak.Normal(12, 1), "S": ak.Normal(60, 7)}
    result = ak.estimate(ak.Problem(lambda k, R, S: k * R - S, variables), method, store="run")
    assert result.pf == pytest.approx(3.538e-4, rel=1e-3) if method == "form" else holds(result, 3.538e-4)
    assert set(result.calls["k"]) == {8} and "is given" not in said(result) and result.report().exists()


def test_calls_at_other_values_of_what_is_now_constant_are_not_trained_on(here):
    for k, pf in ((ak.Normal(8, 1), None), (ak.Normal(8, 0), 3.538e-4)):
        problem = ak.Problem(lambda k, R, S: k * R - S, {"k": k, "R": ak.Normal(12, 1), "S": ak.Normal(60, 7)})
        result = ak.estimate(problem, quick("auto"), store="run")
        assert result.converged and (pf is None or holds(result, pf))


@given(st.floats(0.5, 1000), st.floats(-8, 8))
def test_the_largest_of_gumbel_periods_is_a_gumbel(periods, z):
    shift = 20 * np.sqrt(6) / np.pi * np.log(periods)
    largest, z = ak.Largest(ak.Gumbel(100, 20), periods), np.array([z])
    assert largest.from_normal(z) == pytest.approx(ak.Gumbel(100 + shift, 20).from_normal(z), rel=1e-9)
    assert largest.to_normal(largest.from_normal(z)) == pytest.approx(z, abs=1e-6)


def test_the_largest_of_other_distributions():
    assert ak.Largest(stats.uniform(), 4).moments() == pytest.approx((0.8, (2 / 75) ** 0.5), rel=1e-6)
    assert ak.Largest(ak.Discrete([0, 1], [0.998, 0.002]), 50).mean == pytest.approx(1 - 0.998**50)


@pytest.mark.slow
def test_an_uncertain_mean_adds_its_scatter_and_the_derivatives_stay_right():
    variables = {"m": ak.Normal("depth", 0.6), "h": ak.Normal("m", 0.8)}
    problem = ak.Problem(lambda h: h - 7, variables, parameters={"depth": 10})
    result = ak.estimate(problem)
    why = result.explanation
    assert (
        holds(result, sf(3)) and not result.warnings and ak.estimate(problem, "form").beta == pytest.approx(3, abs=1e-3)
    )
    assert why.importance == pytest.approx({"m": 0.36, "h": 0.64}, abs=0.01)
    assert (why.dbeta_dmean["m"], why.dbeta_dstd["m"]) == pytest.approx((1, -1.8), rel=0.08)
    assert why.dbeta_dmean["h"] is None and "by h" in why.omitted[0]
    assert holds(ak.estimate(problem.with_parameters(depth=9)), sf(2))


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_law_that_varies_is_at_each_point_the_one_given_its_numbers(family):
    u = 2 * np.random.default_rng(0).standard_normal((4, 2))
    for given_, numbers in (
        ({"mean": "a"}, lambda a: {"mean": a}),
        ({"quantile": (0.05, "a")}, lambda a: {"quantile": (0.05, a)}),
    ):
        problem = ak.Problem(None, {"a": ak.Uniform(80, 120), "b": family(std=20, **given_)})
        x = problem.to_physical(u)
        expected = [
            family(std=20, **numbers(a)).from_normal(np.array(z)) for a, z in zip(x[:, 0], u[:, 1], strict=True)
        ]
        np.testing.assert_allclose(x[:, 1], expected, rtol=1e-7)
        np.testing.assert_allclose(problem.to_standard(x), u, atol=1e-6)


@pytest.mark.slow
def test_the_sea_states_reference_is_its_integral():
    problem, z = ak.load("sea-state"), np.linspace(-8.5, 8.5, 1501)
    height = ak.Weibull(2.5, 1.6).law.isf(sf(z))[:, None]
    zeta = np.sqrt(np.log1p(0.15**2))
    ratio = 9 / ((4 + 2.2 * np.sqrt(height)) * np.exp(zeta * z - zeta**2 / 2))
    strength = stats.lognorm(s := np.sqrt(np.log1p(0.01)), scale=26 * np.exp(s * stats.norm.isf(0.05)))
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    pf = weights @ strength.cdf(height / np.hypot(1 - ratio**2, 0.4 * ratio)) @ weights
    assert problem.reference.pf == pytest.approx(pf, rel=1e-3) and holds(ak.estimate(problem, quick("auto")), pf)


CORES = [31.2, 28.9, 35.4, 30.1, 33.0, 27.5]


def test_few_data_give_students_t(here):
    logs = np.log(CORES)
    expected = np.exp(logs.mean() + stats.t(5).ppf(1e-6) * logs.std(ddof=1) * np.sqrt(7 / 6))
    assert ak.Lognormal(data=CORES).law.ppf(1e-6) == pytest.approx(expected)
    write(
        "cores.csv", "Cores of May\nid;fc\n" + "".join(f"{i};{str(v).replace('.', ',')}\n" for i, v in enumerate(CORES))
    )
    write("p.toml", 'limit_state = "fc - 15"\n[variables]\nfc = {dist="normal", data="cores.csv", column="fc"}')
    result = ak.estimate(ak.load("p.toml"))
    assert holds(result, stats.t(5).cdf((15 - np.mean(CORES)) / np.std(CORES, ddof=1) / np.sqrt(7 / 6)))
    assert "Student's t, 5 degrees" in cli("check", "p.toml").out and "the next value" in result.report().read_text()


@pytest.mark.parametrize(
    ("first", "last", "line"),
    [("31", "Total,128\n", 6), ("NaN", "", 2), ("#DIV/0!", "", 2), ("about 31.2", "", 2), ("inf", "", 2)],
)
def test_a_total_or_a_spoilt_value_among_data_is_refused_with_its_line(here, first, last, line):
    write("cores.csv", f"id,fc\n1,{first}\n2,29\n3,35\n4,33\n{last}")
    with pytest.raises(ak.InputError, match=f"Line {line}|hold {first.lower()}"):
        ak.load(write("p.toml", 'limit_state = "fc"\n[variables]\nfc = {dist="normal", data="cores.csv", column="fc"}'))


@pytest.mark.slow
@pytest.mark.parametrize("family", [ak.Gumbel, ak.Weibull])
def test_the_next_value_falls_below_a_predictive_quantile_as_often_as_it_should(family):
    truth, rng = family(100, 20).law, np.random.default_rng(0)
    shares = np.array([truth.cdf(family(data=truth.rvs(5, rng)).law.ppf([0.05, 0.9])) for _ in range(100)])
    assert np.all(np.abs(shares.mean(axis=0) - [0.05, 0.9]) < 4 * stats.sem(shares))


def test_the_predictive_gumbel_is_its_double_integral():
    data, (place, log_scale) = np.array(CORES), np.meshgrid(np.linspace(-120, 160, 2801), np.linspace(-1, 5, 601))
    weights = np.exp(stats.gumbel_r.logpdf(data[:, None, None], place, np.exp(log_scale)).sum(axis=0))
    for x in (15.0, 33.0, 80.0):
        expected = np.average(stats.gumbel_r.cdf(x, place, np.exp(log_scale)), weights=weights)
        law = ak.Gumbel(data=CORES).law
        assert (law.cdf(x), law.sf(x)) == pytest.approx((expected, 1 - expected), rel=0.01)


IMPACT = {"R": ak.Normal(40, 10), "Q": ak.Gumbel(40, 8), "on": ak.Discrete([0, 1], [0.998, 0.002])}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_rare_switch_is_learned_as_two_cases(here, seed):
    result = ak.estimate(ak.Problem(lambda R, Q, on: R - on * Q, IMPACT), quick("auto"), seed=seed, store="run")
    assert result.converged and result.pf == pytest.approx(9.998e-4, rel=0.05) and result.n_calls <= 60
    why = ak.load_result("run").explanation
    assert why.modes[0].point["on"] == 1 and not why.importance and "discrete" in result.report().read_text()
    assert not result.warnings


def test_a_discrete_variable_suits_sampling_and_ask_and_tell_but_not_form():
    problem = formula("R - on*Q", **IMPACT)
    assert holds(ak.estimate(problem, "mc"), 9.998e-4)
    job = ak.AskTell(ak.Problem(None, IMPACT), quick("auto"))
    while points := job.ask(5):
        job.tell(points, [point["R"] - point["on"] * point["Q"] for point in points])
    assert holds(job.result(), 9.998e-4)
    for method in ("form", "sorm"):
        with pytest.raises(ak.InputError, match="discrete variable on"):
            ak.estimate(problem, method)


def test_a_problem_of_discrete_variables_alone_needs_each_case_once():
    dice = {name: ak.Discrete([1, 2, 3], [0.9, 0.09, 0.01]) for name in "ab"}
    result = ak.estimate(ak.Problem(lambda a, b: 4.5 - a - b, dice), quick("auto"))
    assert result.converged and holds(result, 0.0019) and result.n_calls <= 9


def test_a_rank_correlation_is_spearmans():
    problem = formula("10 - a*b", a=ak.Lognormal(1, 1), b=ak.Lognormal(1, 1), rank_correlation=[["a", "b", -0.4]])
    assert ak.estimate(problem, "form").pf == pytest.approx(4.359e-4, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "is"])
@pytest.mark.parametrize(
    ("matrix", "repaired"),
    [
        (np.ones((2, 2)), False),
        ([[1, -1, 0], [-1, 1, 0], [0, 0, 1]], False),
        ([[1, 0.71, 0.71], [0.71, 1, 0], [0.71, 0, 1]], True),
        (np.exp(-((np.subtract.outer(*[np.arange(20)] * 2) / 8) ** 2)), False),
    ],
)
def test_a_singular_matrix_is_accepted_and_a_repair_reported(here, method, matrix, repaired):
    weights = np.arange(1.0, len(matrix) + 1)
    limit = 3 * np.sqrt(weights @ matrix @ weights)
    problem = ak.Problem(lambda x: limit - x @ weights, [NORMAL] * len(matrix), correlation=matrix, vectorized=True)
    result = ak.estimate(problem, method, store="run")
    assert result.pf == pytest.approx(sf(3), rel=0.075) and ("no entry by more than 0.002" in said(result)) == repaired
    assert result.report().exists()


COPULAS = {
    "clayton": lambda u, v: (u**-2.0 + v**-2.0 - 1) ** -0.5,
    "gumbel": lambda u, v: np.exp(-np.hypot(np.log(u), np.log(v))),
    "frank": lambda u, v: -np.log1p(np.expm1(-5.736283 * u) * np.expm1(-5.736283 * v) / np.expm1(-5.736283)) / 5.736283,
}


@pytest.mark.parametrize("family", [*COPULAS, "t"])
def test_a_copula_has_its_tau_and_is_reversible_far_out(family):
    pair, (a, w) = copula(family, 0.5), np.random.default_rng(0).standard_normal((2, 4000))
    assert stats.kendalltau(a, pair.second(a, w)).statistic == pytest.approx(0.5, abs=4 * np.sqrt(4 / 9 / 4000))
    a, w = (each.ravel() for each in np.meshgrid(*[np.linspace(-8, 8, 17)] * 2))
    np.testing.assert_allclose(pair.free(a, pair.second(a, w)), w, atol=1e-6)


@pytest.mark.parametrize("z", [-8.0, -3.0, 1.0])
@pytest.mark.parametrize("family", COPULAS)
def test_a_copula_gives_its_joint_tail(family, z):
    pair = copula(family, 0.5)
    found = integrate.quad(lambda a: stats.norm.pdf(a) * sf(-pair.free(np.array(a), np.array(z))), -15, z, epsabs=0)[0]
    assert found == pytest.approx(COPULAS[family](sf(-z), sf(-z)), rel=1e-5)


def test_a_copula_in_a_file_moves_pf_and_the_importances_follow(here):
    variables = 'a = {dist="normal", mean=0, std=1}\nb = {dist="normal", mean=0, std=1}\n'
    head = 'copulas = [["a", "b", "clayton", 0.5]]\n'
    both = ak.estimate(
        ak.load(write("p.toml", f'limit_state = "max(a, b) + 3"\n{head}[variables]\n{variables}')), "sesc"
    )
    assert holds(both, COPULAS["clayton"](sf(3), sf(3)))
    one = ak.estimate(ak.load(write("p.toml", f'limit_state = "b + 3 + 0*a"\n{head}[variables]\n{variables}')))
    assert holds(one, sf(3)) and one.explanation.importance["b"] > 0.99 and "clayton" in one.report().read_text()


@pytest.mark.slow
@pytest.mark.parametrize("text", ["0.7*R - S if S > 6 else R - S", "where(not S <= 6 and 0 < R < 99, 0.7, 1)*R - S"])
def test_a_comparison_gives_one_or_zero(text):
    problem = formula(text, R=ak.Normal(10, 1), S=ak.Normal(4, 1))
    assert holds(ak.estimate(problem, "mc", budget=10**6), 4.688e-3)


def test_a_comparison_is_no_limit_state_and_hides_no_undefined_value():
    with pytest.raises(ak.InputError, match="is a comparison"):
        formula("R < S", R=NORMAL, S=NORMAL)
    assert np.isnan(Formula("where(sqrt(x) > 1, 1, 2)")({"x": -1.0}, 1))


def test_partial_factors_compare_design_values_with_characteristic_ones(here):
    problem = formula(
        "R - S", R=ak.Normal(quantile=(0.05, 10 - 0.6 * 1.644854), std=0.6), S=ak.Normal(7, 0.8, characteristic=8)
    )
    expected = {"R": (10 - 0.6 * 1.644854) / 8.92, "S": 8.92 / 8}
    result = ak.estimate(problem)
    assert result.explanation.modes[0].partial_factors == pytest.approx(expected, rel=2e-3)
    assert ak.estimate(problem, "form").details["design_points"][0]["partial_factors"] == pytest.approx(
        expected, rel=1e-4
    )
    assert "Partial factor</th>" in result.report().read_text()


GRID = np.array([(x, y) for x in range(12) for y in range(8)], dtype=float)


@pytest.mark.parametrize("correlation", ["exponential", "gaussian", "matern32", "matern52"])
def test_a_field_keeps_the_fewest_terms_and_has_its_correlation(correlation):
    from sklearn.gaussian_process.kernels import Matern

    nu = {"exponential": 0.5, "gaussian": np.inf, "matern32": 1.5, "matern52": 2.5}[correlation]
    expected = Matern(np.array([6, 2]) / (2**0.5 if nu == np.inf else 1), nu=nu)(GRID)
    shares = np.cumsum(np.linalg.eigvalsh(expected)[::-1]) / len(GRID)
    assert ak.Field(NORMAL, GRID, [6, 2], correlation=correlation).terms == np.searchsorted(shares, 0.95) + 1
    space = limit_of(ak.Problem(None, {"f": ak.Field(NORMAL, GRID, [6, 2], correlation=correlation, variance=1)})).space
    modes = space.layout.by_name(space.to_physical(np.eye(space.dimension)))["f"]
    np.testing.assert_allclose(modes.T @ modes, expected, atol=1e-4)


@pytest.mark.slow
def test_a_field_on_many_points_has_the_eigenvalues_of_the_continuous_one():
    field, count = ak.Field(NORMAL, np.linspace(0, 1, 2500), 0.5, terms=1), np.linspace(0, 1, 400)
    assert field.share == pytest.approx(
        np.linalg.eigvalsh(np.exp(-2 * abs(count[:, None] - count)))[-1] / 400, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "is"])
def test_the_average_of_a_field_needs_no_warning_but_its_maximum_does(here, method):
    field, line = ak.Field(ak.Normal(10, 2), np.arange(60), 15, variance=0.9), np.arange(60)
    std = 2 * np.exp(-abs(line[:, None] - line) / 15).mean() ** 0.5
    mean = ak.estimate(
        ak.Problem(lambda f: 10 + 3 * std - f.mean(), {"f": field}),
        method,
        store="run" if method == "auto" else None,
        tol=0.05 + 0.05 * (method == "is"),
    )
    assert holds(mean, sf(3)) and not mean.warnings
    peak = ak.estimate(
        ak.Problem(lambda f: 17 - f, {"f": field}, system="series"), "mc" if method == "is" else method, tol=0.3
    )
    assert "of the variance of f, and adding that back" in said(peak)
    if method == "auto":
        assert np.mean(mean.explanation.fields["f"]["values"]) == pytest.approx(10 + 3 * std, rel=0.01)
        assert mean.explanation.importance == {"f": pytest.approx(1)} and "random fields" in mean.report().read_text()


@pytest.mark.slow
def test_a_field_reaches_a_template_and_a_user_and_its_folder_knows_it(here):
    path = solver_problem(
        here, "cells = {}\ncells[{{*}}] = {{f[*]}}\nprint(13 - cells[1] / 2 - cells[3] / 2 + 0 * x * y)"
    )
    write("cells.csv", "id,X\n1,0\n2,1\n3,2\n")
    text = path.read_text().replace(
        "[model]", 'f = {dist="normal", mean=10, std=1, field={points="cells.csv", length=4}}\n[model]'
    )
    assert "3 terms hold 100.0%" in cli("check", write(path, text)).out
    assert holds(ak.estimate(ak.load(path), quick("auto"), store="p.run"), sf(3 / np.sqrt(0.5 + 0.5 * np.exp(-0.5))))
    assert "f[2]" in cli("ask", path, "--out", "by hand").out.split("\n")[0]
    before, moved = len(journal("p.run")), cli("run", write(path, text.replace("mean=10", "mean=11")), "--json").json
    assert moved["n_calls"] < 2 * before and holds(SimpleNamespace(**moved), sf(2 / np.sqrt(0.5 + 0.5 * np.exp(-0.5))))


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ('x = {dist="beta", mean=5, std=1, lower=0, upper=4}', "outside the bounds"),
        ('x = {dist="beta", mean=0.5, std=0.6}', "std below 0.5"),
        ('x = {dist="lognormal", quantile=[0.05, -3], cov=0.1}', "no quantile of -3"),
        ('x = {dist="normal", quantile=[0.05, 3], mean=2}', "No Normal has that quantile"),
        ('x = {dist="normal", quantile=[355, 0.05], cov=0.1}', "comes first"),
        ('x = {dist="normal", mean=30, std=9, lower=20, upper=40, truncated_moments=true}', "those moments"),
        ('x = {dist="normal", mean="y", std=1}\ny = {dist="normal", mean="x", std=1}', "circle"),
        ('x = {dist="normal", mean="dept", std=1}\n[parameters]\ndepth = 3', "Did you mean 'depth'"),
        ('x = {dist="discrete", values=[0, 1], probabilities=[0.9, 0.2]}', "sum to 1.1"),
        ('x = {dist="normal", data=[1, 2]}', "at least 3"),
        ('x = {dist="lognormal", data=[1, 2, -3]}', "above 0"),
        ('x = {dist="gamma", data=[1, 2, 3]}', "Data can be fitted by"),
        ('x = {dist="normal", mean=1, std=1, mode=2}', "has no mode"),
        (
            'y = {dist="normal", mean=0, std=1}\nx = {dist="normal", mean=0, std="1 - 0.3*y"}',
            "std must be a number above 0",
        ),
        ('x = {dist="normal", mean=0, std=1, field={points=[0, 1, 2], length=[1, 2]}}', "one for each of the 1 axes"),
    ],
)
def test_what_contradicts_itself_is_refused_with_the_variables_name(here, variables, named):
    ran = cli("run", write("p.toml", f'limit_state = "3 - x"\n[variables]\n{variables}'))
    assert ran.code == 2 and "variable 'x'" in ran.err and named in ran.err


@pytest.mark.parametrize(
    "text", ["31.2\n28.9\n1035.4\n", "fc\nMPa\n31,2\n28,9\n\n1035,4\n", "Cores\r\nfc\r\n31.2\r\n28.9\r\n1035.4"]
)
def test_a_lone_column_needs_no_name(here, text):
    assert read_sample(write("t.csv", text)).values.tolist() == [31.2, 28.9, 1035.4]


@pytest.mark.parametrize("text", ["id,y,x\n7,1.5,0\n8,2,3\n", "0 1.5\n3 2\n", "0;1,5\n3;2\n", "# X\tY\n0\t1.5\n3\t2\n"])
def test_points_go_by_their_header_or_by_their_place(here, text):
    assert read_points(write("t.csv", text)).coordinates.tolist() == [[0, 1.5], [3, 2]]


@pytest.mark.parametrize("text", ["0,5\n1,5\n", "id,depth\n1,0.5\n2,1.5\n"])
def test_points_that_could_be_read_two_ways_are_refused(here, text):
    with pytest.raises(ak.InputError, match="Name the coordinates"):
        read_points(Path(write("t.csv", text)), None, None)
