"""What the plots share."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aklearn.base.errors import InputError
from aklearn.base.notebook import notebook
from aklearn.base.text import without_controls

BLUE, RED, GREY = "#1f5f9e", "#c23b22", "#666666"
_given_axes: ContextVar[Any] = ContextVar("given_axes", default=None)


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    is_shown = False

    def _repr_png_(self) -> bytes:
        self.is_shown = True
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(buffer, format="png")
        return buffer.getvalue()


def figure(
    columns: int = 1, rows: int = 1, width: float = 6.4, height: float = 3.8, needed: int = 0
) -> tuple[Figure, Any]:
    """A figure and its axes as a flat array. Of the user's own axes, only so many may be ``needed``."""
    if (given := _given_axes.get()) is not None:
        if len(given) < (needed or columns * rows):
            raise InputError(f"This plot has {needed or columns * rows} panels. Give ax as many axes, in a list.")
        return given[0].figure, given[: needed or columns * rows]
    made = Plot(figsize=(width, height), layout="constrained", dpi=110)
    axes = made.subplots(rows, columns, squeeze=False).ravel()
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return made, axes


def grid(count: int, width: float = 3.6, height: float = 3.2) -> tuple[Figure, Any]:
    """Just so many axes, in rows of up to three."""
    columns, rows = min(count, 3), -(-count // 3)
    made, axes = figure(columns, rows, 1.5 + width * columns, height * rows, count)
    for each in axes[count:]:
        each.remove()
    return made, axes[:count]


def legend(made: Figure, ax: Any, **options: Any) -> None:
    """Beside the axes, or within them where the figure is the user's."""
    if isinstance(made, Plot):
        made.legend(*ax.get_legend_handles_labels(), frameon=False, **options)
    else:
        ax.legend(fontsize="small")


def drawn(draw: Callable[[], Figure], ax: Any) -> Figure:
    """Draws into the user's axes, if there are any. In a notebook the plot appears even if it is no cell's value."""
    if ax is not None and not all(isinstance(each, Axes) for each in np.ravel(ax)):
        raise InputError(f"ax must be Matplotlib's axes, or a list of them, not {ax!r:.60}.")
    token = _given_axes.set(None if ax is None else np.ravel(ax))
    try:
        made = draw()
    finally:
        _given_axes.reset(token)
    if isinstance(made, Plot) and (shell := notebook()) is not None:
        _show_after_cell(made, shell)
    return made


def _show_after_cell(made: Plot, shell: Any) -> None:
    def show() -> None:
        from IPython.display import display

        shell.events.unregister("post_execute", show)
        if not made.is_shown:
            display(made)

    shell.events.register("post_execute", show)


def literal(text: str) -> str:
    """A user's text as a label: no mathematics between dollar signs, and no hiding behind a leading underscore."""
    text = without_controls(text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")
    return "\u200b" + text if text.startswith("_") else text
