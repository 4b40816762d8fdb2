"""The options that several commands share."""

from __future__ import annotations

import dataclasses
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from aklearn.base.errors import InputError, suggestion
from aklearn.methods import METHODS, SHIPPED, as_method
from aklearn.methods.base import Method

ProblemName = Annotated[str, Argument(metavar="PROBLEM", help="A problem file, or a name from the catalogue.")]
MethodName = Annotated[
    str, Option(metavar="NAME", help=f"The method: {', '.join([*METHODS, *SHIPPED])}, or file.py:name.")
]
LearnerName = Annotated[str | None, Option(metavar="NAME", help="A learning function, by name or as file.py:name.")]
SurrogateName = Annotated[
    str | None,
    Option(metavar="FILE.py:NAME", help="Your own regressor, kernel or ak.Kriging."),
]
StopRule = Annotated[str | None, Option(metavar="RULE", help="A stop rule, as text or as file.py:name.")]
BatchRule = Annotated[str | None, Option(metavar="RULE", help="What picks a batch: kmeans, or file.py:name.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set an option of the method, such as p0=0.2. It may be repeated."),
]
Budget = Annotated[
    int | None, Option(metavar="N", help="The most model calls, those in the run folder included. For auto it is 400.")
]
Tol = Annotated[float, Option(metavar="SHARE", help="The wanted relative half-width of the 95 % interval.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Batch = Annotated[int, Option(metavar="N", help="How many points to propose at a time.")]
Folder = Annotated[
    Path | None, Option("--out", metavar="DIR", help="The run folder, which keeps every call. For a.toml it is a.run.")
]
NoStore = Annotated[bool, Option("--no-store", help="Keep no run folder unless --out names one.")]
OnFailure = Annotated[str, Option(metavar="POLICY", help="What a failed call means: stop, failure, safe or unknown.")]
AcceptChange = Annotated[
    bool, Option("--accept-changed-model", help="Reuse the folder's calls although the model has changed.")
]
Parameters = Annotated[
    list[str] | None,
    Option("--param", metavar="NAME=VALUE", help="Give a parameter another value."),
]
Workers = Annotated[int, Option(metavar="N", help="How many calls to run at once, here or as Slurm jobs.")]
KeepBusy = Annotated[bool, Option("--keep-busy", help="Start a call as soon as a worker is free.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run the calls on this Dask scheduler.")]
SlurmOptions = Annotated[
    str | None, Option("--slurm", metavar="OPTIONS", help="Make each call a Slurm job, with these options of sbatch.")
]
Retries = Annotated[int, Option(metavar="N", help="How often to repeat a failed call.")]
Verify = Annotated[bool, Option("--verify", help="Repeat one stored call, to test that the model is the same.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Over = Annotated[list[str], Option("--over", metavar="NAME=LOW:HIGH", help="A parameter and its range.")]
Targets = Annotated[
    list[str] | None,
    Option("--beta", metavar="[NAME=]BETA", help="The system's target, or one per limit state. It replaces [targets]."),
]
Table = Annotated[Path | None, Option("--csv", metavar="FILE", help="Save the table.")]
Picture = Annotated[Path | None, Option("--plot", metavar="FILE", help="Save the plot.")]


def assigned(flag: str, assignments: list[str] | None) -> dict[str, str]:
    found = {}
    for assignment in assignments or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or name in found:
            raise InputError(f"{flag} takes NAME=VALUE, once for each name, not '{assignment}'.")
        found[name] = text
    return found


def method_with(name: str, learner: str | None, assignments: list[str] | None, **parts: str | None) -> Method:
    method = as_method(name)
    changes: dict[str, Any] = {key: each for key, each in ({"learner": learner} | parts).items() if each is not None}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not '{assignment}'.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        whole = isinstance(value, float) and value.is_integer()
        changes[key.strip().replace("-", "_")] = int(value) if whole else value
    return _changed(method, changes, f"The method {method.name}")


def _changed(options: Any, changes: dict[str, Any], owner: str) -> Any:
    """A dotted key reaches into nested options."""
    known = [field.name for field in dataclasses.fields(options)] if dataclasses.is_dataclass(options) else []
    own = {}
    for key in changes:
        head, dot, _ = key.partition(".")
        if head not in known:
            raise InputError(f"{owner} has no option '{head}'. {suggestion(head, known)}")
        inner = {k.partition(".")[2]: value for k, value in changes.items() if k.startswith(head + ".")}
        own[head] = _changed(getattr(options, head), inner, f"'{head}'") if dot else changes[key]
    return dataclasses.replace(options, **own)
