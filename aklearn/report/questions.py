"""The plots of a sweep and of a design."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from aklearn.report.plots import Content, Unavailable
from aklearn.report.style import BLUE, GREY, RED, figure, legend, literal


def plot(kind: str, result: Content) -> Figure:
    return _sweep(result) if kind == "sweep" else _design(result)


def _sweep(result: Content) -> Figure:
    values, named = np.array(result["values"]), result["limit_states"]
    made, (ax,) = figure(width=7)
    curves = {
        name: [np.array(each[key]) for key in ("pf", "low", "high")] for name, each in {**named, "": result}.items()
    }
    known = {name: (high < 1) & (pf >= 1e-9) | (low > 0) for name, (pf, low, high) in curves.items()}
    least = min(min(pf[known[name]].min(initial=1), high.min()) for name, (pf, _, high) in curves.items())
    bottom, top = max(least / 3, 2e-10), min(2 * max(high.max() for *_, high in curves.values()), 1.5)
    for i, (name, (pf, low, high)) in enumerate(curves.items()):
        style: Any = {"color": f"C{i}" if name else "black" if named else BLUE}
        ax.fill_between(
            values, low.clip(bottom / 2), high, alpha=0.25, linewidth=0, label="95 % band" * (not named), **style
        )
        style |= {"linestyle": ":"} if named and not name else {"marker": "."}
        label = literal(name) if name else "the system" if named else "estimate"
        ax.plot(values, np.where(known[name], pf, np.nan), linewidth=1, label=label, **style)
    ax.set(yscale="log", ylim=(bottom, top), xlabel=literal(result["parameter"]), ylabel="probability of failure")
    ax.set_xscale("log" if result["logarithmic"] else "linear")
    betas = [beta for beta in (0, *np.arange(1, 7, 0.5)) if bottom <= ndtr(-beta) <= top]
    right = ax.secondary_yaxis("right", ylabel="β")
    right.set_yticks(ndtr(-np.array(betas)), [f"{beta:g}" for beta in betas])
    right.minorticks_off()
    ax.legend(frameon=False)
    return made


def _design(result: Content) -> Figure:
    if not result["parameters"]:
        raise Unavailable("The run ended before it had a design to plot.")
    made, (left, right) = figure(2, width=8.5, height=3.4)
    targets, ranges = result["targets"], result["setup"]["ranges"]
    top = max(each["target"] for each in targets.values()) + 2
    for i, each in enumerate(targets.values()):
        beta, most, least = np.clip(-ndtri([each["pf"], *each["interval"]]), -1, top)
        left.plot([least, most], [i, i], color=BLUE)
        left.plot(beta, i, ">" if beta == top else "o", color=BLUE, markersize=5, label="design" * (i == 0))
        left.plot([each["target"]] * 2, [i - 0.3, i + 0.3], color=RED, linewidth=1, label="target" * (i == 0))
    left.set_yticks(range(len(targets)), map(literal, targets))
    left.set(xlabel="β", ylim=(len(targets) - 0.3, -0.9))
    left.margins(x=0.3)
    left.legend(frameon=False, ncols=2, loc="upper center")
    path = np.array([*result["path"], [result["n_calls"], *result["parameters"].values()]])
    for (name, (low, high)), values in zip(ranges.items(), path.T[1:], strict=True):
        right.plot(path[:, 0], (values - low) / (high - low), marker=".", label=f"{literal(name)} = {values[-1]:.4g}")
    right.set_yticks([0, 1], ["lower\nbound", "upper\nbound"], color=GREY)
    right.set(xlabel="model calls", ylim=(-0.05, 1.05))
    right.xaxis.get_major_locator().set_params(integer=True)
    legend(made, right, loc="outside right upper")
    return made
