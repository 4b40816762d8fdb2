"""The plots of a sweep, a design, an assessment and a life."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from aklearn.report.plots import Content, Unavailable
from aklearn.report.style import BLUE, GREY, RED, figure, legend, literal


def plot(kind: str, result: Content) -> Figure:
    return {"sweep": _sweep, "design": _design, "assessment": _assessment, "life": _life}[kind](result)


def _against_targets(ax: Any, rows: Content, label: str) -> None:
    """Each row's β with its interval, beside its target. What lies far beyond the targets is drawn at the edge."""
    top = max(each["target"] for each in rows.values()) + 2
    for i, each in enumerate(rows.values()):
        beta, most, least = np.clip(-ndtri([each["pf"], *each["interval"]]), -1, top)
        ax.plot([least, most], [i, i], color=BLUE)
        if tuple(each["interval"]) != (0, 1):
            ax.plot(beta, i, ">" if beta == top else "o", color=BLUE, markersize=5, label=label * (i == 0))
        ax.plot([each["target"]] * 2, [i - 0.3, i + 0.3], color=RED, linewidth=1, label="target" * (i == 0))
    ax.set_yticks(range(len(rows)), map(literal, rows))
    ax.set(xlabel="β", ylim=(len(rows) - 0.3, -0.7))
    ax.margins(x=0.3)
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def _assessment(result: Content) -> Figure:
    made, (ax,) = figure(height=1.3 + 0.35 * len(result["rows"]))
    _against_targets(ax, result["rows"], "β with its 95 % interval")
    return made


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


def _life(result: Content) -> Figure:
    """Both β against the age. A Pf below 1e-9 is left out."""
    made, axes = figure(2, width=9, height=3.7)
    years, named, later = np.array(result["years"]), result["limit_states"], slice(result["survived"], None)
    panels = ("pf", "interval", "beta", "β over the life"), ("annual", "annual_interval", "annual_beta", "annual β")
    for ax, (key, band, target, label) in zip(axes, panels, strict=True):
        ends, target = [], result["targets"][target]
        for i, (name, life) in enumerate({**named, "": result}.items()):
            pf, (low, high) = np.array(life[key])[later], np.array(life[band])[later].T
            beta, most, least = -ndtri(np.clip([pf, low, high], 1e-16, 1 - 1e-4))
            style: Any = {"color": f"C{i + 1}" if name else BLUE}
            ax.fill_between(years[later], least, most, alpha=0.25, linewidth=0, label="95 % band" * (not name), **style)
            known = (high < 1) & (pf >= 1e-9) | (low > 0)
            ax.plot(
                years[later], np.where(known, beta, np.nan), linewidth=1, label=literal(name) or "estimate", **style
            )
            ends += [least.min(), min(least.max() + 0.2, 6.2)]
        if target is not None:
            ax.axhline(target, color=RED, linewidth=1, label="target")
            ends += [target - 0.1, target + 0.3]
        if result["last_year"] is not None and result["last_year"] < years[-1]:
            ax.axvline(result["last_year"], color=GREY, linestyle=":", label=f"last year: {result['last_year']}")
        ax.set(xlabel="age in years", ylabel=label, xlim=(0, years[-1]), ylim=(min(ends) - 0.1, max(ends)))
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend(frameon=False, fontsize="small")
    return made


def _design(result: Content) -> Figure:
    if not result["parameters"]:
        raise Unavailable("The run ended before it had a design to plot.")
    made, (left, right) = figure(2, width=8.5, height=3.4)
    ranges = result["setup"]["ranges"]
    _against_targets(left, result["targets"], "design")
    path = np.array([*result["path"], [result["n_calls"], *result["parameters"].values()]])
    for (name, (low, high)), values in zip(ranges.items(), path.T[1:], strict=True):
        right.plot(path[:, 0], (values - low) / (high - low), marker=".", label=f"{literal(name)} = {values[-1]:.4g}")
    right.set_yticks([0, 1], ["lower\nbound", "upper\nbound"], color=GREY)
    right.set(xlabel="model calls", ylim=(-0.05, 1.05))
    right.xaxis.get_major_locator().set_params(integer=True)
    legend(made, right, loc="outside right upper")
    return made
