"""One self-contained HTML page for a design file."""

from __future__ import annotations

import base64
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from aklearn.base.errors import InputError
from aklearn.report import questions
from aklearn.report.plots import PLOTS, Content, Unavailable


def write_report(result: Content, summary: Sequence[tuple[str, str]], path: Path) -> Path:
    return _write("page.html", PLOTS, result, summary, path)


def write_question(kind: str, result: Content, summary: Sequence[tuple[str, str]], path: Path) -> Path:
    """Of a sweep or a design."""
    return _write(
        "question.html",
        {kind: partial(questions.plot, kind), **{name: PLOTS[name] for name in ("data", "coarse")}},
        result,
        summary,
        path,
    )


def write_study(table: list[list[str]], compared: list[list[str]], plot: Callable[[], Any] | None, path: Path) -> Path:
    """Both tables have their header as the first row."""
    content = {"setup": {}, "table": table, "compared": compared}
    return _write("study.html", {"errors": lambda _: plot()} if plot else {}, content, (), path)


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


def _write(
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
    environment.filters["ranked"] = _ranked
    page = environment.get_template(template).render(
        result=result, summary=summary, setup=result["setup"], why=result.get("explanation"), images=images
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write the report to '{path}': {error.strerror}. Choose another path.") from None
    return path
