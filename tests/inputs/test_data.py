"""Distributions fitted to data, and the files of data and of a field's points."""

import tracemalloc

import numpy as np
import openpyxl
import pytest
from scipy import stats

import aklearn as ak
from aklearn.inputs.formula import Formula
from tests.support import NORMAL, cli, holds, said, solver_problem, write

CORES = np.array([31.2, 28.9, 35.0, 33.1, 30.4, 29.7, 32.5, 27.8, 34.0, 31.6])
MAXIMA = stats.gumbel_r(26, 2.5).rvs(40, np.random.default_rng(1)).round(1)


def with_data(keys, dist="normal"):
    return ak.load(write("p.toml", f'limit_state = "50 - x"\n[variables]\nx = {{dist = "{dist}", {keys}}}'))


def warned(problem):
    return said(ak.check(problem, call=False))


def sample_of(problem):
    return ak.estimate(problem, "mc", budget=1).setup["data"]["x"]["sample"]


def of_mean(variance_share):
    """The exact chance that an average with this share of one value's variance lies below 29."""
    return stats.t.cdf((29 - CORES.mean()) / CORES.std(ddof=1) / np.sqrt(1 / 10 + variance_share), 9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "mc"])
def test_the_entries_of_a_vector_share_the_doubt_about_their_fit(here, method):
    text = f'limit_state = "mean(fc) - 29"\n[variables]\nfc = {{dist = "normal", data = {CORES.tolist()}, count = 20}}'
    problem = ak.load(write("p.toml", text))
    assert holds(ak.estimate(problem, method, tol=0.1), of_mean(1 / 20)) and len(problem.names) == 20
    x = problem.to_physical(np.random.default_rng(0).standard_normal((50, problem.dimension)))
    assert problem.to_physical(problem.to_standard(x)) == pytest.approx(x)


def test_the_points_of_a_field_share_the_doubt_about_their_fit():
    points = np.arange(8.0)
    problem = ak.Problem(
        None, {"f": ak.Field(ak.Normal(data=CORES), points, 1, variance=1)}, limit_state="mean(f) - 29"
    )
    assert holds(ak.estimate(problem, "mc"), of_mean(np.exp(-np.abs(points[:, None] - points)).mean()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "law"), [(ak.Gumbel, stats.gumbel_r), (ak.Normal, stats.norm), (ak.GumbelMin, stats.gumbel_l)]
)
def test_periods_and_entries_share_the_doubt_as_quadrature_says(family, law):
    place, log_scale = np.meshgrid(np.linspace(15, 50, 351), np.linspace(-0.5, 3, 201))
    weights = np.exp(law.logpdf(CORES[:, None, None], place, np.exp(log_scale)).sum(axis=0))
    exceeded = np.sum(weights * -np.expm1(50 * law.logcdf(44, place, np.exp(log_scale)))) / weights.sum()
    assert ak.Largest(family(data=CORES), 50).law.sf(44.0) == pytest.approx(exceeded, rel=0.02)
    decades = ak.Problem(None, {"w": [ak.Largest(family(data=CORES), 10)] * 5}, limit_state="44 - max(w)")
    assert holds(ak.estimate(decades, "mc"), exceeded)


@pytest.mark.slow
def test_a_sweep_over_the_periods_of_a_fit():
    wind = ak.Gumbel(data=MAXIMA)
    problem = ak.Problem(None, {"w": ak.Largest(wind, "years")}, limit_state="50 - w", parameters={"years": 10})
    curve = ak.sweep(problem, "years", points=[10, 25])
    assert curve.pf == pytest.approx([float(ak.Largest(wind, years).law.sf(50.0)) for years in (10, 25)], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("code", "count"), [(-999, 1), (0, 1), (999.9, 3)])
def test_a_code_for_a_gap_is_named_with_its_line_and_can_be_left_out(here, code, count):
    write("wind.csv", "\n".join(map(str, ["v", *MAXIMA[:7], *[code] * count, "NA", *MAXIMA[7:]])))
    with pytest.warns(UserWarning, match=rf"{code} \(line 9 of 'wind.csv'\)"):
        assert str(code) in said(ak.estimate(with_data('data = "wind.csv"', "gumbel"), "form"))
    mended = with_data(f'data = "wind.csv", missing = [{code}]', "gumbel")
    assert not warned(mended) and sample_of(mended) == sorted(MAXIMA)


@pytest.mark.parametrize("labels", [("", ""), ("Mittelwert", "Standardabweichung")])
@pytest.mark.parametrize("values", [CORES[:8], CORES[:8] - 26])
def test_a_mean_and_a_deviation_below_the_data_are_named_in_any_language(here, labels, values):
    rows = [*enumerate(values), *zip(labels, (values.mean(), values.std(ddof=1)), strict=True)]
    write("fc.csv", "Probe;fc\n" + "".join(f"{label};{value:.2f}\n".replace(".", ",") for label, value in rows))
    assert "(line 11 of 'fc.csv')" in warned(with_data('data = "fc.csv", column = "fc"'))


@pytest.mark.slow
def test_a_family_that_does_not_fit_gets_a_warning_and_sound_data_seldom_do():
    rng = np.random.default_rng(0)
    assert "does not fit" in ak.Normal(data=np.r_[rng.normal(30, 1, 30), rng.normal(40, 1, 30)]).warnings[0]
    # The three tests together are at about 0.5 %, so more than four alarms in 200 have a chance of 0.4 %.
    assert sum(bool(ak.Normal(data=rng.normal(30, 3, n).round(1)).warnings) for n in [5, 10, 20, 60] * 50) <= 4


def test_data_are_read_from_a_sheet_and_a_column_by_number(here):
    book = openpyxl.Workbook()
    for sheet, shift in ((book.active, 10), (book.create_sheet("cores"), 0)):
        for row in [("fc", "day"), *((value + shift, 28) for value in CORES.tolist())]:
            sheet.append(row)
    book.save("tests.xlsx")
    write("plain.csv", "".join(f"{value};{i}\n".replace(".", ",") for i, value in enumerate(CORES)))
    for keys in (
        '"tests.xlsx", sheet = "cores", column = "fc"',
        '"tests.xlsx", sheet = 1, column = 0',
        '"plain.csv", column = 0',
    ):
        assert sample_of(with_data(f"data = {keys}")) == sorted(CORES)
    with pytest.raises(ak.InputError, match="with sheet"):
        with_data('data = "tests.xlsx", column = 0')


def test_a_fit_to_many_data_may_be_correlated_and_the_check_explains_missing_moments(here):
    data = np.random.default_rng(0).normal(30, 3, 200)
    problem = ak.Problem(
        None, {"x": ak.Normal(data=data), "y": NORMAL}, limit_state="x + y", correlation=[("x", "y", 0.5)]
    )
    x = problem.to_physical(np.random.default_rng(1).standard_normal((40_000, 2)))
    assert np.corrcoef(x.T)[0, 1] == pytest.approx(0.5, abs=4 * 0.75 / 200)
    shown = str(ak.check(with_data(f"data = {CORES.tolist()}", "lognormal")))
    assert "nan" not in shown and "too heavy for a finite variance" in shown


def with_points(text, keys=""):
    write("points.csv", text)
    field = (
        f'f = {{dist = "normal", mean = 1, std = 1, field = {{points = "points.csv", length = 2, {keys}variance = 1}}}}'
    )
    return write("p.toml", f'limit_state = "min(f)"\n[variables]\n{field}\n')


@pytest.mark.parametrize(
    ("text", "words", "columns"),
    [
        ("101,0.0,0.5\n205,1.0,0.5\n310,1.0,2.5\n", "may hold ids", "[1, 2]"),
        ("x,depth\n0.0,0.5\n1.0,0.5\n1.0,2.5\n", "not the numbers under 'depth'", '["x", "depth"]'),
    ],
)
def test_no_column_of_a_points_file_is_guessed_at_or_dropped_in_silence(here, text, words, columns):
    assert words in warned(ak.load(with_points(text)))
    listed = ak.load(with_points(text, f"columns = {columns}, "))
    named = ak.load(with_points("node,x,y\n7,0.0,0.5\n8,1.0,0.5\n9,1.0,2.5\n"))
    assert not warned(listed) + warned(named) and ak.estimate(listed, "mc").pf == ak.estimate(named, "mc").pf


@pytest.mark.parametrize(("number", "written"), [("*", "1 2 3"), ("f.id[*]", "101 205 310")])
def test_a_deck_can_have_the_ids_of_the_points_file(here, number, written):
    field = with_points("id,x\n101,0\n205,1\n310,3\n").read_text().splitlines()[-1]
    path = solver_problem(here, "open(log, 'a').write('{{" + number + "}} ')  # {{f[*]}}\nprint(9 + x + y)")
    checked = ak.check(ak.load(write(path, path.read_text().replace("[model]", f"{field}\n[model]"))))
    assert (here / "log").read_text().strip() == written and ("101, 205, 310" in said(checked)) == (number == "*")


def test_min_of_a_number_and_a_vector_that_meets_a_vector_again_gets_a_warning():
    def problem(formula):
        return ak.Problem(
            lambda x: {"chi": np.array([0.5, 2.0]), "N": np.array([1, 3]) + x}, {"x": NORMAL}, limit_state=formula
        )

    slip = problem("min(8*min(1, chi) - N)")
    assert "minimum(a, b)" in said(ak.check(slip)) and "minimum(a, b)" in said(ak.estimate(slip, "form"))
    assert ak.check(slip).margins == {"g": 1} and ak.check(problem("min(8*minimum(1, chi) - N)")).margins == {"g": 3}
    for meant in ("min(8*minimum(1, chi) - N)", "min(8*min(1, min(chi)) - N)", "min(1, chi) + min(N)"):
        assert not ak.check(problem(meant)).warnings
    assert Formula("sum(maximum(v, 2, w))")({"v": [[1, 5]], "w": 3}, 1) == 8


def test_arguments_that_rest_on_another_variable_work_or_are_refused_with_the_reason():
    a = ak.Uniform(0, 2)
    shifted = ak.Problem(None, {"a": a, "x": ak.Exponential(mean=5, shift="a")}, limit_state="20 - x")
    assert holds(ak.estimate(shifted, "is"), stats.uniform(0, 2).expect(lambda a: np.exp(-(20 - a) / (5 - a))))
    for law in (ak.Normal(5, 1, lower="a", truncated_moments=True), ak.Normal(data=CORES, lower="a")):
        with pytest.raises(ak.InputError, match="bounds cannot vary"):
            ak.Problem(None, {"a": a, "x": law}, limit_state="x")


@pytest.mark.slow
def test_many_data_are_fitted_without_an_array_for_each_scale():
    data = np.random.default_rng(0).gumbel(30, 2, 100_000)
    tracemalloc.start()
    law = ak.Gumbel(data=data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * data.nbytes and law.law.isf(1e-4) == pytest.approx(stats.gumbel_r(30, 2).isf(1e-4), abs=0.2)


def test_too_many_points_are_refused_with_the_limit(here):
    assert "limit" in cli("check", with_points("x\n" + "1\n" * 10**6)).err
    write("q.toml", 'limit_state = "a - x"\n[parameters]\na = 1\n[variables]\nx = {dist="normal", mean=0, std=1}')
    assert "at most 1,000 points" in cli("sweep", "q.toml", "--over", "a=1:2", "--points", 10**8).err
