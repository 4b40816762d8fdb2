"""The examples in docstrings, docs and notebooks."""

import ast
import doctest
import importlib
import pkgutil
import re
import shlex
import shutil

import nbclient
import nbformat
import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from benchmarks.cases.generator import generate, integrate
from tests.support import ROOT, cli, holds, write


@pytest.mark.slow
def test_docstring_examples():
    names = [each.name for each in pkgutil.walk_packages(ak.__path__, "aklearn.") if not each.name.endswith("gpytorch")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) and not sum(result.failed for result in results)


PAGES = ["README.md", "CONTRIBUTING.md", *sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("docs/**/*.md"))]


def run_examples(page):
    """A block whose first line is a comment with a file name is that file. A ``console`` block is run."""
    text, scope, printed = (ROOT / page).read_text(), {}, []
    for kind, block in re.findall(r"^```(\S*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if name := re.match(r"# (\S+\.\w+)\n", block):
            write(name[1], block)
        elif kind == "python":
            exec(block, scope)
        elif kind == "console":
            for line in re.findall(r"^\$ aklearn (.*)", block, re.MULTILINE):
                command, _, target = line.partition(" > ")
                ran = cli(*shlex.split(command, comments=True))
                assert ran.code in (0, 3, 4), ran.err
                write(target or "output", ran.out)
                printed.append(ran.out)
    return printed


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page != "docs/tutorial.md"])
def test_a_pages_examples_run_and_its_links_lead_somewhere(here, page):
    run_examples(page)
    for link in re.findall(r"\]\((?!https://)([^)#]+)", (ROOT / page).read_text()):
        assert ((ROOT / page).parent / link).exists(), link


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_tutorial_prints_what_it_says(here):
    shutil.copy(ROOT / "examples" / "calculix-bar" / "bar.inp", here)
    checked, ran, _, form, verdict, _ = run_examples("docs/tutorial.md")
    assert "stretch = 0.00273365" in checked and "Nothing looks wrong." in checked
    assert "converged: " in ran and "5.749e-04" in form and "fails its target" in verdict
    assert "bar.inp" in (here / "problem.run" / "report.html").read_text(encoding="utf-8")


def test_troubleshooting_quotes_real_messages():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "aklearn").rglob("*.py"))
    texts = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    quoted = re.findall(r'^\| "(.*?)" \|', (ROOT / "docs" / "troubleshooting.md").read_text(), re.MULTILINE)
    assert quoted and [each for each in quoted if each not in texts] == []


def test_the_api_page_names_all_that_is_public():
    text = (ROOT / "docs" / "reference" / "api.md").read_text()
    assert [name for name in ak.__all__ if not re.search(rf":: aklearn\.{name}\b", text)] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_is_stored_with_outputs_and_runs(here, path):
    notebook = nbformat.read(path, 4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    for cell in notebook.cells:  # one seed shows that a study runs
        cell.source = re.sub(r"seeds=\d+", "seeds=1", cell.source)
    nbclient.NotebookClient(notebook, timeout=900).execute()


def test_the_generators_integration_is_right():
    reference = integrate(lambda y: 5 - abs(y[:, 0]), 3, np.random.default_rng(0))
    assert reference.pf == pytest.approx(2 * stats.norm.sf(5), rel=4 * reference.cov) and reference.cov < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_generated_problem_has_the_answer_of_its_latent_form(seed):
    problem = generate(seed)
    assert holds(ak.estimate(problem, ak.SESC(n=3000), budget=10**6), problem.reference.pf, widen=2)
