import html
import os
import re
import shutil
import subprocess

import pytest

import aklearn as ak
from tests.support import NORMAL, cli, quick, standard

NAMES = ["$a_{1$", "<script>document.title='run'</script>", "_x"]


@pytest.fixture(scope="module")
def result():
    return ak.estimate(ak.Problem(lambda **x: 5 - sum(x.values()), dict.fromkeys(NAMES, NORMAL), name="<b>R&D</b>"))


def test_names_stay_text_in_plots(result):
    figure = result.plot("importance")
    figure.draw_without_rendering()  # fails on a name taken for mathematics
    assert r"\$a_{1\$" in [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_a_chosen_slice_shows_the_true_contour(result):
    figure = result.plot("slice", variables=NAMES[::2], at={NAMES[1]: 2.0})
    contour = figure.axes[0].collections[1].get_paths()[0].vertices
    assert contour.sum(axis=1) == pytest.approx(3, abs=0.02)


def in_browser(path, *more):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={path.parent / 'profile'}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    return subprocess.run([*command, *more, path.as_uri()], capture_output=True, text=True, timeout=120).stdout


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("chromium") is None, reason="Chromium is not installed")
@pytest.mark.parametrize(("target", "is_green"), [(2.5, True), (3.5, False)])
def test_a_verdicts_colour_means_the_verdict_and_its_page_prints_on_a4(tmp_path, target, is_green):
    path = ak.assess(standard(lambda x, y: 3 - x, 2), quick("auto"), beta=target).report(tmp_path / "page.html")
    in_browser(path, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    sizes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", (tmp_path / "page.pdf").read_bytes())
    assert 1 <= len(sizes) <= 2 and all((int(a), int(b)) in ((594, 841), (595, 841), (595, 842)) for a, b in sizes)
    style = "getComputedStyle(verdict).borderLeftColor, document.querySelector('details').open"
    path.write_text(path.read_text() + f"<script>onload = () => document.body.dataset.seen = [{style}]</script>")
    red, green, is_open = re.search(
        r'data-seen="rgb\((\d+), (\d+), \d+\),(\w+)', in_browser(path, "--dump-dom")
    ).groups()
    assert (int(green) > int(red)) == is_green and is_open == "false"


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("chromium") is None, reason="Chromium is not installed")
def test_the_page_renders_in_a_browser_with_names_as_text(result, tmp_path):
    path = result.report(tmp_path / "page.html")
    assert not re.search(r"(src|href)=\"(?!data:)", path.read_text())
    probe = (
        "<script>onload = () => document.body.dataset.seen = [...document.images].map(i => i.naturalWidth > 0)</script>"
    )
    path.write_text(path.read_text() + probe)
    page = in_browser(path, "--dump-dom")
    assert 'data-seen="true,true,true,true,true"' in page and "<title>&lt;b&gt;R&amp;D" in page
    assert html.escape(NAMES[1], quote=False) in page and page.count("<script>") == 1
    order = [
        "Probability of failure",
        "converged",
        "<h2>Inputs",
        "<h2>Failure modes",
        "<h2>Which",
        "<h2>Conv",
        "<h2>Diag",
        "<h2>Vers",
    ]
    assert sorted(order, key=page.index) == order


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "budget", "shows"),
    [
        ("rasa", None, "probability curve"),
        ("asus", None, "support points"),
        ("asymptotic", None, "support points"),
        ("form", None, "Design points"),
        ("auto", 1, "unknown"),
        ("auto", 4, "unknown"),
    ],
)
def test_any_run_folder_gives_a_report(here, name, budget, shows):
    ak.estimate(standard(lambda x: 4.5 - x), quick(name), budget=budget, store="run")
    assert cli("report", "run").code == 0 and shows in (here / "run" / "report.html").read_text()


def test_a_missing_plot_says_why():
    with pytest.raises(ak.InputError, match="needs a trained surrogate"):
        ak.estimate(standard(lambda x: x), "mc").plot("slice")


def test_derivatives_are_ranked_for_a_change_of_one_standard_deviation(here):
    variables = {"tiny": ak.Normal(0, 1e-3), "huge": ak.Normal(0, 1e3)}
    result = ak.estimate(ak.Problem(lambda tiny, huge: 3 - 600 * tiny - 8e-4 * huge, variables), quick("auto"))
    table = result.report("report.html").read_text().partition("σ dβ/d std")[2]
    rows = re.findall(r"<td>(huge|tiny)</td>.*?>(-[\d.]+)<.*?>(-[\d.]+)<", table, re.DOTALL)[:2]
    assert [name for name, *_ in rows] == ["huge", "tiny"]
    assert [float(each) for row in rows for each in row[1:]] == pytest.approx([-0.8, -1.92, -0.6, -1.08], rel=0.1)
