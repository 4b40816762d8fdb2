"""The plots of one result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from aklearn.base.errors import InputError, check_choice
from aklearn.explain.updating import LEVELS
from aklearn.report.style import BLUE, GREY, RED, figure, grid, legend, literal

Content: TypeAlias = Mapping[str, Any]
"""A result's ``to_dict()``, with its explanation as plain data."""


class Unavailable(InputError):
    """This result holds nothing for the plot."""


def _part(result: Content, name: str) -> Any:
    if result["explanation"] is None:
        raise Unavailable(f"This plot needs a trained surrogate, and this run of {result['method']!r} has none.")
    if not (part := result["explanation"].get(name)):
        cause = {
            "entries": "no output is a vector",
            "fields": "no variable is one",
            "distributions": "no evidence is given",
        }.get(name, "g has no slope")
        raise Unavailable(f"This result has no {name} to plot: no failure boundary was found, or {cause}.")
    return part


def convergence(result: Content) -> Figure:
    steps = [step for step in result["history"] if step["interval"] != [0, 1]]
    if not steps:
        raise Unavailable("The run ended before it had an estimate to plot.")
    made, (ax,) = figure()
    calls, pf = np.array([(step["n_calls"], step["pf"]) for step in steps]).T
    low, high = np.array([step["interval"] or (step["pf"], step["pf"]) for step in steps]).T
    centre = pf[-1] or high[-1] or 1e-12
    bottom, top = max(min(low.min(), centre / 1.5), centre / 100), min(max(high.max(), centre * 1.5), centre * 100)
    if result["interval"] is not None:
        ax.fill_between(
            calls, np.maximum(low, bottom / 2), high, color=BLUE, alpha=0.2, linewidth=0, label="95 % interval"
        )
        ax.vlines(calls[-1], max(low[-1], bottom / 2), high[-1], color=BLUE)
    ax.plot(calls, np.where(pf > 0, pf, np.nan), color=BLUE, marker=".", label="estimate")
    ax.set(ylim=(bottom / 1.1, top * 1.1), yscale="log", xlabel="model calls", ylabel="probability of failure")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend(frameon=False)
    return made


def limit_state_slice(result: Content) -> Figure:
    """Over one or two variables, with the calls projected onto them."""
    content = _part(result, "slice")
    made, (ax,) = figure(height=4.8)
    names, points, values = content["names"], np.array(content["points"]), np.array(content["values"], dtype=float)
    g, chance = np.array(content["g"], dtype=float), np.array(content["chance"])
    if len(names) == 1:
        ax.plot(content["grid"][0], g, color="black", linewidth=1, label="surrogate")
        ax.axhline(0, color=GREY, linewidth=0.8)
        points = np.column_stack([points, np.nan_to_num(values)])
    else:
        shades = ax.contourf(
            *content["grid"], chance, [-0.001, 0.025, 0.975, 1.001], colors=["white", "#fbe7b2", "#f2c4bc"]
        )
        for colour, label in zip(shades.get_facecolor()[1:], ("in doubt", "predicted failure"), strict=True):
            ax.fill([], [], color=colour, label=label)
        if np.nanmin(g) < 0 < np.nanmax(g):
            ax.contour(*content["grid"], g, [0], colors="black", linewidths=1)
    kinds = [
        (values > 0, BLUE, "o", "call, g > 0"),
        (values <= 0, RED, "s", "call, g ≤ 0"),
        (np.isnan(values), GREY, "x", "no result"),
    ]
    for rows, colour, marker, label in kinds:
        if rows.any():
            ax.scatter(*points[rows].T, s=16, color=colour, marker=marker, label=label, zorder=3)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]) if len(names) > 1 else "g")
    legend(made, ax, loc="outside upper center", ncols=5, columnspacing=1, handletextpad=0.4)
    return made


def _bars(shares: Mapping[str, float], label: str, most: int) -> Figure:
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    if len(ranked) > most:
        ranked = [*ranked[:most], (f"{len(ranked) - most} others", sum(share for _, share in ranked[most:]))]
    made, (ax,) = figure(height=0.9 + 0.28 * len(ranked))
    bars = ax.barh(range(len(ranked)), [100 * share for _, share in ranked], color=BLUE)
    ax.set_yticks(range(len(ranked)), [literal(name) for name, _ in ranked])
    ax.bar_label(bars, fmt="%.1f", padding=3)
    ax.set(xlabel=label)
    ax.invert_yaxis()
    return made


def importance(result: Content, most: int = 15) -> Figure:
    return _bars(result["details"].get("importance") or _part(result, "importance"), "importance (%)", most)


def entries(result: Content, most: int = 15) -> Figure:
    return _bars(_part(result, "entries"), "share of Pf (%)", most)


def _plotting_scores(sides: Any) -> Any:
    """Of sorted data. A value after a lower bound may rank higher, as in Herd and Johnson's method."""
    left = np.arange(len(sides), 0, -1)
    above = np.cumprod(np.where(sides > 0, 1.0, left / (left + 1)))
    return ndtri(np.maximum(1 - above, 1 / (len(sides) + 1)))


def data(result: Content) -> Figure:
    """On probability paper, where a normal distribution is a straight line."""
    fits = result["setup"].get("data")
    if not fits:
        raise Unavailable("No variable of this problem comes from data.")
    made, axes = grid(len(fits))
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        sample = np.array(fit["sample"])
        ax.plot(fit["quantiles"], fit["scores"], color=BLUE, label="predictive distribution")
        sides = np.array(fit.get("censored", np.zeros(len(sample))))
        for side, marker, label in ((0, "o", "data"), (1, ">", "lower bounds"), (-1, "<", "upper bounds")):
            if (rows := sides == side).any():
                ax.plot(
                    sample[rows], _plotting_scores(sides)[rows], marker, color=GREY if side else "black", label=label
                )
        ticks = [0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999]
        ax.set_yticks(ndtri(ticks), [f"{each:g}" for each in ticks])
        reach = 2 * np.ptp(sample)
        ends = max(fit["quantiles"][0], sample[0] - reach), min(fit["quantiles"][-1], sample[-1] + reach)
        ax.set(xlabel=literal(name), ylabel="probability below", xlim=ends, ylim=(-3.3, 3.3))
    axes[0].legend(frameon=False, fontsize="small")
    return made


def fields(result: Content) -> Figure:
    """At the most likely failure point. In three dimensions, the values show through each other."""
    found = _part(result, "fields")
    made, axes = figure(1, len(found), 7, 3.4 * len(found))
    for ax, (name, field) in zip(axes, found.items(), strict=True):
        points, values = np.array(field["points"]), np.array(field["values"], dtype=float)
        if points.shape[1] == 1:
            order = np.argsort(points[:, 0])
            ax.plot(points[order, 0], values[order], color=BLUE)
            ax.set(xlabel="x", ylabel=literal(name))
            continue
        if points.shape[1] == 3:
            place = ax.get_subplotspec()
            ax.remove()
            ax = made.add_subplot(place, projection="3d", zlabel="z")
        dots = ax.scatter(*points.T, c=values, marker="s", s=np.clip(30_000 / len(values), 4, 150), linewidths=0)
        ax.set(xlabel="x", ylabel="y")
        made.colorbar(dots, ax=ax, label=literal(name))
    return made


def curve(result: Content) -> Figure:
    content = {key: np.array(values) for key, values in _part(result, "curve").items()}
    made, (ax,) = figure()
    threshold, pf, known = content["threshold"], np.where(content["pf"] > 0, content["pf"], np.nan), content["known"]
    bottom = max(content["pf"].min() / 10, result["pf"] * 1e-4, 1e-14)
    ax.fill_between(
        threshold,
        np.maximum(content["low"], bottom / 2),
        content["high"],
        color=BLUE,
        alpha=0.2,
        lw=0,
        label="95 % band",
    )
    ax.plot(threshold, pf, color=BLUE)
    for rows, face, label in ((known, BLUE, "known within a factor of 2"), (~known, "white", "not known")):
        if rows.any():
            ax.plot(threshold[rows], pf[rows], "o", color=BLUE, markerfacecolor=face, label=label)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(ylim=(bottom, 1), yscale="log", xlabel="threshold t, in the units of g", ylabel="P(g ≤ t)")
    ax.legend(frameon=False, loc="lower right")
    return made


def diagnostics(result: Content) -> Figure:
    checks = _part(result, "diagnostics")
    made, axes = figure(2, len(checks), 8, 3.4 * len(checks))
    for (name, check), left, right in zip(checks.items(), axes[::2], axes[1::2], strict=True):
        observed, errors = np.array(check["observed"]), np.sort(check["standardised_errors"])
        left.vlines(observed, check["low"], check["high"], color=BLUE, alpha=0.35)
        left.plot(observed, check["predicted"], ".", color=BLUE)
        margin = 0.15 * np.ptp(observed) or 1.0
        limits = observed.min() - margin, observed.max() + margin
        left.set(
            xlabel=f"{literal(name)} from the model", ylabel="predicted without that call", xlim=limits, ylim=limits
        )
        right.plot(ndtri((np.arange(len(errors)) + 0.5) / len(errors)), errors, ".", color=BLUE)
        right.set(
            xlabel="expected error (σ)",
            ylabel="actual error (σ)",
            title=f"{check['coverage']:.0%} within the 95 % band",
        )
        for ax in (left, right):
            ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    return made


def scatter(result: Content) -> Figure:
    """Each call against its fitted median, with the range that should hold 95 % of the model's own scatter."""
    fits = {name: check["scatter"] for name, check in _part(result, "diagnostics").items() if "scatter" in check}
    if not fits:
        raise Unavailable("This plot is for a model whose noise is declared.")
    made, axes = grid(len(fits), 5.2, 3.8)
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        observed, median, low, high = (np.array(fit[key], float) for key in ("observed", "median", "low", "high"))
        outside = (observed < low) | (observed > high)
        ax.vlines(median, low - median, high - median, color=BLUE, alpha=0.15, label="fitted 95 % of the scatter")
        ax.plot(median, observed - median, ".", color="black", markersize=3, label="calls")
        ends, reach = np.quantile(median, [0.02, 0.98]), np.quantile(np.abs(observed - median), 0.98)
        ax.set(xlim=ends + 0.1 * np.ptp(ends) * np.array([-1, 1]), ylim=(-2 * reach, 2 * reach))
        ax.set(xlabel=f"fitted median of {literal(name)}", ylabel="call less median")
        ax.set_title(f"{outside.mean():.0%} of the calls lie outside")
    axes[0].legend(frameon=False, fontsize="small")
    return made


def coarse(result: Content) -> Figure:
    """The fine model against the coarse one, at each fine call."""
    found = result.get("details", result).get("coarse", {})
    if "fine_g" not in found:
        raise Unavailable("This run used no coarse model.")
    made, (ax,) = figure(width=5.2, height=4.4)
    ax.plot(found["coarse_g"], found["fine_g"], ".", color=BLUE)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8, label="agreement")
    for line in (ax.axhline, ax.axvline):
        line(0, color=RED, linewidth=0.6)
    ax.set(
        xlabel="g of the coarse model", ylabel="g of the fine model", title=f"correlation {found['correlation']:.3f}"
    )
    ax.legend(frameon=False)
    return made


def distributions(result: Content, most: int = 6) -> Figure:
    """Before and after the evidence, for the variables that it changes most. A field shows its median and 90 % band."""
    changed = [(name, each) for name, each in _part(result, "distributions").items() if each["before"] != each["after"]]
    if not (found := dict(changed[:most])):
        raise Unavailable("The evidence changes no variable's distribution by more than the sampling error.")
    made, axes = grid(len(found))
    for ax, (name, each) in zip(axes, found.items(), strict=True):
        for when, colour in (("before", GREY), ("after", BLUE)):
            quantiles = np.array(each[when]["quantiles"], float)
            if quantiles.ndim == 1:
                ax.plot(quantiles, LEVELS, color=colour, label=when)
                ax.set(xlabel=literal(name), ylabel="probability below")
            else:
                ax.fill_between(range(quantiles.shape[1]), quantiles[0], quantiles[2], color=colour, alpha=0.25, lw=0)
                ax.plot(quantiles[1], color=colour, label=when)
                ax.set(xlabel="point", ylabel=literal(name))
    axes[0].legend(frameon=False)
    return made


def levels(result: Content) -> Figure:
    """Each level's conditional probability curve, and how its threshold settled."""
    found = [level for level in result["details"].get("levels", []) if "curve" in level]
    if not found:
        raise Unavailable("Only rasa and ak-ss have level curves, once a level is finished.")
    made, (left, right) = figure(2, width=8.5)
    for i, level in enumerate(found):
        line, colour = level["curve"], f"C{i}"
        left.plot(line["threshold"], line["probability"], color=colour, label=f"level {i + 1}")
        left.fill_between(line["threshold"], line["low"], line["high"], color=colour, alpha=0.25, linewidth=0)
        left.axvline(level["threshold"], color=colour, linestyle=":")
        right.plot(*np.transpose(level["threshold_history"]), color=colour, marker=".")
    left.set(xlabel="threshold", ylabel="conditional probability")
    right.set(xlabel="model calls", ylabel="threshold")
    right.xaxis.get_major_locator().set_params(integer=True)
    legend(made, left, loc="outside right upper")
    return made


def extrapolation(result: Content) -> Figure:
    content = result["details"].get("extrapolation")
    if content is None:
        raise Unavailable("This result was not extrapolated.")
    made, (ax,) = figure(width=8)
    for fit in content["fits"]:
        if fit["pf"] is not None:
            label = fit["name"] + " (dropped)" * bool(fit["dropped"])
            ax.plot(content["grid"], fit["curve"], ":" if fit["dropped"] else "-", linewidth=1, label=label)
    ax.plot(content["scales"], content["probabilities"], "o", color="black", label="support points")
    ax.vlines(1, max(content["interval"][0], content["pf"] / 1e3), content["interval"][1], color=RED)
    ax.plot(1, content["pf"], "D", color=RED, label="result and 95 % interval")
    ax.set(yscale="log", xlabel="scale λ", ylabel="probability of failure")
    legend(made, ax, loc="outside right upper", fontsize="small")
    return made


PLOTS: dict[str, Callable[..., Figure]] = {
    "slice": limit_state_slice,
    **{
        each.__name__: each
        for each in (
            convergence,
            importance,
            entries,
            data,
            fields,
            curve,
            diagnostics,
            scatter,
            coarse,
            distributions,
            levels,
            extrapolation,
        )
    },
}
UNEXPLAINED = ("convergence", "data", "coarse", "levels", "extrapolation")  # these spare the work of an explanation


def plot(result: Content, kind: str, **options: Any) -> Figure:
    check_choice("plot", kind, PLOTS)
    return PLOTS[kind](result, **options)
