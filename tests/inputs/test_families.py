"""Distributions by their own parameters, the GEV, censored data, and data as agencies and workbooks hold them."""

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font
from scipy import stats

import aklearn as ak
from tests.support import said, write

LIVES = np.minimum(stats.norm(100, 12).ppf((np.arange(20) + 0.5) / 20), 100)
CORES = [31.2, 28.9, 35.0, 33.1, 30.4, 29.7, 32.5, 27.8]


def below(law, value):
    return ak.estimate(ak.Problem(lambda v: v - value, {"v": law}, vectorized=True), "form").pf


def from_file(keys, limit):
    write("p.toml", f'limit_state = "v - {limit}"\n[variables]\nv = {{ dist = "normal", {keys} }}')
    return ak.estimate(ak.load("p.toml"), "form")


@pytest.mark.parametrize(
    ("ours", "scipys"),
    [
        (lambda: ak.Gumbel(location=50, scale=6), stats.gumbel_r(50, 6)),
        (lambda: ak.Lognormal(log_mean=2, log_std=0.3), stats.lognorm(0.3, scale=np.exp(2))),
        (lambda: ak.Weibull(shape=4, scale=20), stats.weibull_min(4, scale=20)),
        (lambda: ak.GEV(location=50, scale=6, shape=0.15), stats.genextreme(-0.15, 50, 6)),
        (lambda: ak.GEV(location=50, scale=6, shape=-0.2), stats.genextreme(0.2, 50, 6)),
        (lambda: ak.GEV(location=50, scale=6, shape=0), stats.gumbel_r(50, 6)),
    ],
)
def test_a_family_takes_its_own_parameters(ours, scipys):
    assert [below(ours(), scipys.ppf(p)) for p in (1e-4, 0.999)] == pytest.approx([1e-4, 0.999], rel=5e-3)


def test_own_parameters_and_moments_are_not_mixed():
    with pytest.raises(ak.InputError, match="location and scale"):
        ak.Gumbel(50, scale=6)


def test_a_gev_from_many_data_is_the_one_that_they_came_from():
    truth = stats.genextreme(-0.15, 50, 6)
    fitted = ak.GEV(data=truth.ppf((np.arange(2000) + 0.5) / 2000))
    assert 1 - below(fitted, truth.isf(0.01)) == pytest.approx(0.01, rel=0.06)


def test_run_outs_count_as_bounds(here):
    rows = "".join(f"{life},{'run-out' if life == 100 else 'failed'}\n" for life in LIVES)
    write("lives.csv", "life,end\n" + rows)
    from_column = from_file('data = "lives.csv", column = "life", censored = "end"', 60).pf
    assert [from_column, below(ak.Normal(data=LIVES, censored=LIVES == 100), 60)] == pytest.approx([4.69e-3] * 2, 0.01)
    assert "censor" in said(from_file('data = "lives.csv", column = "life"', 60))


def workbook(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save("cores.xlsx")
    return from_file('data = "cores.xlsx", column = "fc"', 20)


def test_what_a_workbook_hides_or_sets_apart_is_named(here):
    rows = [["fc"], *([each] for each in CORES)]
    plain = workbook(rows)
    assert plain.pf == pytest.approx(1.571e-3, rel=0.01) and "xlsx" not in said(plain)
    assert "hidden row 10" in said(workbook([*rows, [24.0]], lambda s: setattr(s.row_dimensions[10], "hidden", True)))
    assert "'28' in line 2" in said(
        workbook([["fc"], [28], *rows[1:]], lambda s: setattr(s["A2"], "font", Font(b=True)))
    )
    with pytest.raises(ak.InputError, match=r"3l\.2"):
        workbook([["fc"], ["3l.2"], *rows[2:]])
    write("cores.txt", "\n".join(map(str, ["3l.2", *CORES[1:]])))
    assert "'3l.2'" in said(from_file('data = "cores.txt"', 20))
    with pytest.raises(ak.InputError, match="merged over the columns A, B"):
        workbook([["fc"], *zip(CORES[:4], CORES[4:], strict=True)], lambda s: s.merge_cells("A1:B1"))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "# Peaks\n#\nagency\tdate\tpeak\n5s\t10d\t8s\n" + "".join(f"A\t1990-01-02\t{v}\n" for v in CORES),
            'column = "peak"',
        ),
        (
            "[STATION NUMBER]\n39001\n[END]\n[AM Values]\n"
            + "".join(f"02 Jan 1990, {v}, 1.5\n" for v in CORES)
            + "[END]\n",
            'sheet = "AM Values", column = 1',
        ),
    ],
)
def test_peaks_are_read_as_agencies_publish_them(here, text, keys):
    write("peaks.txt", text)
    assert from_file(f'data = "peaks.txt", {keys}', 20).pf == pytest.approx(1.571e-3, rel=0.01)
