"""aklearn in a real Jupyter kernel."""

import nbclient
import nbformat
import pytest

pytestmark = pytest.mark.slow
START = """
import sys
sys.modules["ipywidgets"] = None
import os, signal, time, aklearn as ak
def g(x):
    time.sleep(0.2)
    return 3 - x
problem = ak.Problem(g, {"x": ak.Normal(0, 1)})
method = ak.Auto(surrogate=ak.Kriging(backend="sklearn"))
"""
LOOP = """
def stopped(x):
    signal.raise_signal(signal.SIGINT)
    time.sleep(60)
for case in range(3):
    result = ak.estimate(ak.Problem(stopped, {"x": ak.Normal(0, 1)}), method)
    if result.status == "interrupted":
        break
print("ended at", case)
"""


def outputs(*cells):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in (START, *cells)])
    return [cell.outputs for cell in nbclient.execute(notebook, timeout=200).cells[1:]]


def test_progress_plots_and_the_stop_button(here):
    progress, looped, placed, stopped = outputs(
        "result = ak.estimate(problem, method, progress=True)",
        "for _ in range(2):\n    result.plot('convergence')",
        "import matplotlib.pyplot as plt\nfigure, ax = plt.subplots()\nresult.plot('convergence', ax=ax);",
        LOOP,
    )
    assert "calls" in str(progress) and "ipywidgets" not in str(progress) and len(progress) <= 2
    assert [sum("image/png" in each.get("data", ()) for each in cell) for cell in (looped, placed)] == [2, 1]
    assert "ended at 0" in str(stopped)
