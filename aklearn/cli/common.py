"""What several commands do."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import typer

from aklearn.analyses.assess import Assessment
from aklearn.analyses.life import Life
from aklearn.base.errors import InputError
from aklearn.base.numbers import as_written
from aklearn.base.text import printable
from aklearn.cli.options import assigned
from aklearn.evaluation.executors.slurm import Slurm
from aklearn.files.problem_file import load
from aklearn.models.model import NoOutputs
from aklearn.problem.problem import Problem, limit_of

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """What a user's model prints, from Python, C or a worker, must not mix with the JSON or CSV."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)


def exit_for(result: Any) -> typer.Exit:
    if isinstance(result, Assessment):
        return typer.Exit({"meets": 0, "undecided": 3, "fails": 4}[result.verdict])
    if isinstance(result, Life) and result.converged and result.last_year not in (None, len(result.years)):
        return typer.Exit(4)
    return typer.Exit(0 if result.converged else 3)


def default_folder(problem: str) -> Path:
    return Path(problem).with_suffix(".run") if Path(problem).is_file() else Path(f"{problem}.run")


def run_folder(problem: str, loaded: Problem, out: Path | None, no_store: bool) -> Path | None:
    if out is None and not no_store and Path(problem).is_file() and not isinstance(limit_of(loaded).model, NoOutputs):
        out = default_folder(problem)
    if out is not None:
        say(f"Run folder: {out}")
    return out


def loaded_with(problem: str, parameters: list[str] | None) -> Problem:
    with prints_to_stderr():
        values = {name: parameter("--param", name, text) for name, text in assigned("--param", parameters).items()}
        return load(problem).with_parameters(values) if values else load(problem)


def number(flag: str, name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} {name} needs a number with a decimal point, not '{text}'.") from None


def targets(beta: list[str] | None) -> Any:
    """From ``--beta``: one number, or a dict by limit state."""
    if beta and (len(beta) > 1 or "=" in beta[0]):
        return {name: number("--beta", name, text) for name, text in assigned("--beta", beta).items()}
    return number("--beta", "", beta[0]) if beta else None


def parameter(flag: str, name: str, text: str) -> float:
    value = number(flag, name, text)
    return int(value) if text.strip().lstrip("+-").isdigit() else as_written(value)


def running_options(given: dict[str, Any], loaded: Problem) -> dict[str, Any]:
    """``estimate``'s, from the arguments of a command that runs the model."""
    if given["slurm"] is not None and given["scheduler"] is not None:
        raise InputError("Give either --slurm or --scheduler, not both.")
    same = (
        "budget",
        "tol",
        "seed",
        "batch",
        "workers",
        "keep_busy",
        "on_failure",
        "retries",
        "accept_changed_model",
        "verify",
    )
    executor = given["scheduler"] if given["slurm"] is None else Slurm(given["slurm"])
    store = run_folder(given["problem"], loaded, given["out"], given["no_store"])
    return {key: given[key] for key in same} | {"executor": executor, "store": store, "progress": True}


def show(result: Any, text: Callable[[], str], as_json: bool) -> typer.Exit:
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else printable(text()))
    return exit_for(result)
