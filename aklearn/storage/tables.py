"""What a run folder's journals say, read without the problem that they were made for."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.storage.journal import peek


def stored_calls(folder: Path, content: Mapping[str, Any]) -> dict[str, Array]:
    """The table of calls of a stored result. A large or an old one holds none, and gets the journal's."""
    if "calls" in content:
        return {name: np.array(column, dtype=float) for name, column in content["calls"].items()}
    rows: list[dict[str, Any]] = []
    path, names, parameters, wanted = folder / "journal.jsonl", [], {}, content["result"]["setup"].get("parameters", {})
    for record in peek(path) if path.is_file() else ():
        if record.get("type") == "problem":
            names, parameters, rows = (
                record["variables"],
                record.get("parameters", {}),
                [] if record.get("void") else rows,
            )
        elif record.get("type") == "call" and all(float(wanted.get(k, v)) == v for k, v in parameters.items()):
            outputs = {name.partition("@")[0]: value for name, value in record["outputs"].items()}
            rows.append(outputs | dict(zip(names, record["x"], strict=True)))
    rows = rows[: content["result"]["n_calls"]]
    table = {name: _column([row.get(name) for row in rows]) for name in dict.fromkeys(k for row in rows for k in row)}
    return table | ({"g": np.array(content["g"], dtype=float)} if len(content.get("g", ())) == len(rows) > 0 else {})


def _column(values: list[Any]) -> Array:
    size = next((len(each) for each in reversed(values) if isinstance(each, list)), None)
    if size is not None:
        values = [each if isinstance(each, list) and len(each) == size else [None] * size for each in values]
    return np.array(values, dtype=float)
