"""Error against calls, for a study."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.report.style import grid, literal


def _errors(run: tuple[Array, Array], calls: Array) -> Array:
    """The latest error after each number of calls."""
    made, errors = run
    return np.clip(errors[np.maximum(np.searchsorted(made, calls, side="right") - 1, 0)], 1e-3, 10)


def error_against_calls(groups: dict[tuple[str, str], list[tuple[Array, Array]]]) -> Figure:
    """By problem and method, each run is its calls and the relative error after them."""
    problems, methods = (list(dict.fromkeys(key[i] for key in groups)) for i in (0, 1))
    if not problems:
        raise InputError("No problem of the study has a reference Pf to measure errors against.")
    made, axes = grid(len(problems), 3.8, 3.4)
    for (problem, method), runs in groups.items():
        calls = np.unique(np.concatenate([made for made, _ in runs]))
        low, middle, high = np.quantile([_errors(run, calls) for run in runs], [0.1, 0.5, 0.9], axis=0)
        ax, colour = axes[problems.index(problem)], f"C{methods.index(method)}"
        ax.plot(calls, middle, color=colour, label=literal(method), marker="o", markevery=[-1], markersize=4)
        ax.fill_between(calls, low, high, color=colour, alpha=0.18, linewidth=0)
    for ax, problem in zip(axes, problems, strict=False):
        ax.set(title=literal(problem), xlabel="model calls", ylabel="relative error of Pf", yscale="log")
        if ax.dataLim.x1 > 30 * max(ax.dataLim.x0, 1):
            ax.set_xscale("log")
    made.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return made
