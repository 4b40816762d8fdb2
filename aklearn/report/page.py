"""One self-contained HTML page for a design file."""

from __future__ import annotations

import base64
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from aklearn.base.errors import InputError
from aklearn.base.plain import plain
from aklearn.report import questions
from aklearn.report.plots import PLOTS, Content, Unavailable

_MOST_CALLS, _MOST_COLUMNS = 1000, 60  # of the table of calls, which keep the page small enough to send


def write_report(result: Content, summary: Sequence[tuple[str, str]], path: Path) -> Path:
    return write_page("page.html", PLOTS, result, summary, path)


def write_question(kind: str, result: Content, summary: Sequence[tuple[str, str]], path: Path) -> Path:
    """Of a sweep, a design, an assessment or a life."""
    return write_page(
        f"{kind}.html" if kind in ("assessment", "life") else "question.html",
        {kind: partial(questions.plot, kind), **{name: PLOTS[name] for name in ("data", "coarse")}},
        result,
        summary,
        path,
    )


def write_study(table: list[list[str]], compared: list[list[str]], plot: Callable[[], Any] | None, path: Path) -> Path:
    """Both tables have their header as the first row."""
    content = {"setup": {}, "table": table, "compared": compared}
    return write_page("study.html", {"errors": lambda _: plot()} if plot else {}, content, (), path)


def _tabled(calls: Mapping[str, Any], setup: Content) -> tuple[list[str], list[list[float | None]], int]:
    """The names and rows of the table of calls, with the inputs first, and the number of columns that it leaves out."""
    columns: dict[str, Any] = {}
    for name in sorted(
        calls, key=lambda name: (name == "g", name not in {*setup["variables"], *setup.get("parameters", ())})
    ):
        column = np.asarray(calls[name], dtype=float)[:_MOST_CALLS]
        entries = {f"{name}[{i}]": each for i, each in enumerate(column.T)} if column.ndim > 1 else {name: column}
        columns |= entries
    names = list(columns) if len(columns) <= _MOST_COLUMNS else [*list(columns)[: _MOST_COLUMNS - 1], list(columns)[-1]]
    return names, plain(np.transpose([columns[name] for name in names])), len(columns) - len(names)


def _ranked(explanation: Content) -> list[tuple[str, float, float | None, float | None]]:
    """Each variable's importance, and the derivatives of β by its mean and its std, times that std."""
    rows = []
    for name, share in explanation["importance"].items():
        std, slopes = (
            explanation.get("stds", {}).get(name),
            (explanation[key].get(name) for key in ("dbeta_dmean", "dbeta_dstd")),
        )
        by_mean, by_std = (None if std is None or slope is None else std * slope for slope in slopes)
        rows.append((name, share, by_mean, by_std))
    return sorted(rows, key=lambda row: (-abs(row[3] or 0), -row[1]))


def write_page(
    template: str,
    plots: Mapping[str, Callable[..., Any]],
    result: Content,
    summary: Sequence[tuple[str, str]],
    path: Path,
) -> Path:
    images = {}
    for kind, draw in plots.items():
        with suppress(Unavailable):
            images[kind] = base64.b64encode(draw(result)._repr_png_()).decode()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = lambda value, style=".4g": "–" if value is None else format(value, style)
    environment.filters |= {"ranked": _ranked, "tabled": _tabled, "stem": lambda name: name.partition("[")[0]}
    page = environment.get_template(template).render(
        result=result, summary=summary, setup=result["setup"], why=result.get("explanation"), images=images
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write the report to '{path}': {error.strerror}. Choose another path.") from None
    return path
