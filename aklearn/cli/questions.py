"""The commands that run the model to answer a question."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from aklearn.analyses.assess import assess as find_verdict
from aklearn.analyses.design import design as find_design
from aklearn.analyses.estimate import estimate
from aklearn.analyses.life import service_life
from aklearn.analyses.sweep import sweep as find_curve
from aklearn.base.errors import InputError
from aklearn.cli import options as o
from aklearn.cli.common import app, loaded_with, number, parameter, prints_to_stderr, running_options, show, targets
from aklearn.cli.summary import summary
from aklearn.problem.problem import Problem

Answered = tuple[Any, Callable[[], str]]
"""A result, and what gives its text."""


def _shared(
    learner: o.LearnerName = None,
    surrogate: o.SurrogateName = None,
    stop: o.StopRule = None,
    batch_rule: o.BatchRule = None,
    budget: o.Budget = None,
    tol: o.Tol = 0.05,
    seed: o.Seed = 0,
    parameters: o.Parameters = None,
    batch: o.Batch = 1,
    workers: o.Workers = 1,
    keep_busy: o.KeepBusy = False,
    scheduler: o.Scheduler = None,
    slurm: o.SlurmOptions = None,
    out: o.Folder = None,
    no_store: o.NoStore = False,
    on_failure: o.OnFailure = "stop",
    retries: o.Retries = 0,
    accept_changed_model: o.AcceptChange = False,
    verify: o.Verify = False,
    assignments: o.Assignments = None,
    as_json: o.AsJson = False,
) -> None:
    """The options that every question takes."""


def _question(answer: Callable[..., Answered]) -> None:
    """Make a command of a function of a problem and ``estimate``'s options, whose other arguments become options."""
    _, _, *own = inspect.signature(answer).parameters.values()
    first = inspect.Parameter("problem", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=o.ProblemName)

    @functools.wraps(answer, assigned=("__name__", "__doc__"))
    def command(**given: Any) -> None:
        loaded = loaded_with(given["problem"], given["parameters"])
        with prints_to_stderr():
            parts = {key: given[key] for key in ("surrogate", "stop", "batch_rule")}
            method = o.method_with(given.get("method", "auto"), given["learner"], given["assignments"], **parts)
            options = running_options(given, loaded) | {"method": method}
            result, text = answer(loaded, options, **{each.name: given[each.name] for each in own})
        raise show(result, text, given["as_json"])

    arguments = [first, *own, *inspect.signature(_shared).parameters.values()]
    vars(command)["__signature__"] = inspect.Signature(arguments)
    command.__annotations__ = {each.name: each.annotation for each in arguments}
    app.command()(command)


def _ranges(over: list[str]) -> dict[str, Any]:
    ranges = {name: text.split(":") for name, text in o.assigned("--over", over).items()}
    for name in (name for name, ends in ranges.items() if len(ends) != 2):
        raise InputError(f"--over takes a range such as {name}=150:350.")
    return {name: [number("--over", name, end) for end in ends] for name, ends in ranges.items()}


def _numbers(flag: str, name: str, text: str) -> list[float]:
    return [parameter(flag, name, each) for each in text.split(",")]


def _saved(loaded: Problem, curves: Any, table: Path | None, picture: Path | None) -> Answered:
    if table is not None:
        curves.to_csv(table)
    if picture is not None:
        curves.plot().savefig(picture)
    return curves, lambda: f"{loaded.name}\n\n{curves}"


@_question
def run(loaded: Problem, options: dict[str, Any], method: o.MethodName = "auto") -> Answered:
    """Estimate the probability of failure. Running it again resumes from the run folder."""
    result = estimate(loaded, **options)
    return result, lambda: summary(result)


@_question
def assess(
    loaded: Problem,
    options: dict[str, Any],
    beta: o.Targets = None,
    first_failure: Annotated[bool, Option("--first-failure", help="Stop at the first limit state that fails.")] = False,
) -> Answered:
    """Decide whether each limit state meets its target beta.

    It exits with 0 for meets, 4 for fails and 3 for undecided.
    """
    assessment = find_verdict(loaded, beta=targets(beta), first_failure=first_failure, **options)
    return assessment, lambda: f"{loaded.name}\n\n{assessment}"


@_question
def sweep(
    loaded: Problem,
    options: dict[str, Any],
    over: o.Over,
    points: Annotated[str, Option(metavar="N|A,B,...", help="How many values to give Pf at, or the values.")] = "21",
    log: Annotated[bool, Option("--log", help="Space the values evenly on a logarithmic axis.")] = False,
    system_only: Annotated[bool, Option("--system-only", help="Give no curve for each named limit state.")] = False,
    table: o.Table = None,
    picture: o.Picture = None,
) -> Answered:
    """Find Pf and beta over the range of one parameter."""
    values: Any = _numbers("--points", "", points) if "," in points else parameter("--points", "", points)
    named: Any = over[0] if len(over) == 1 and "=" not in over[0] else _ranges(over)
    curve = find_curve(loaded, named, points=values, log=log, limit_states=not system_only, **options)
    return _saved(loaded, curve, table, picture)


@_question
def life(
    loaded: Problem,
    options: dict[str, Any],
    time: Annotated[str | None, Option(metavar="NAME", help="The parameter that is the age in years.")] = None,
    years: Annotated[int | None, Option(metavar="N", help="The last age.")] = None,
    renewed: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="The variables drawn afresh each year.")
    ] = None,
    survived: Annotated[int | None, Option(metavar="N", help="The years that the structure has stood.")] = None,
    beta: Annotated[float | None, Option("--beta", metavar="BETA", help="The target over the life.")] = None,
    annual_beta: Annotated[float | None, Option(metavar="BETA", help="The target for each year.")] = None,
    each: Annotated[bool, Option("--limit-states", help="Give curves for each named limit state too.")] = False,
    table: o.Table = None,
    picture: o.Picture = None,
) -> Answered:
    """Find beta year by year, and how long the targets hold.

    The flags replace the keys of [life]. It exits with 4 if a target is missed within the years, and with 3 if it has
    not converged.
    """
    names = renewed and [name.strip() for given in renewed for name in given.split(",") if name.strip()]
    options |= {"years": years, "renewed": names if renewed else None, "survived": survived}
    found = service_life(loaded, time, beta=beta, annual_beta=annual_beta, system_only=not each, **options)
    return _saved(loaded, found, table, picture)


@_question
def design(
    loaded: Problem,
    options: dict[str, Any],
    beta: o.Targets = None,
    over: Annotated[list[str] | None, Option(metavar="NAME=LOW:HIGH", help="A parameter and its range.")] = None,
    choices: Annotated[list[str] | None, Option(metavar="NAME=A,B,...", help="A parameter and its values.")] = None,
    cost: Annotated[str | None, Option(metavar="FORMULA", help="What to minimise, if several vary.")] = None,
    constraint: Annotated[list[str] | None, Option(metavar="INEQUALITY", help="A rule, such as 'h <= b'.")] = None,
    picture: o.Picture = None,
) -> Answered:
    """Find the cheapest design that meets a target beta."""
    options["choices"] = {k: _numbers("--choices", k, text) for k, text in o.assigned("--choices", choices).items()}
    best = find_design(
        loaded, _ranges(over or []), beta=targets(beta), cost=cost, constraints=constraint or (), **options
    )
    if picture is not None and best.parameters:
        best.plot().savefig(picture)
    return best, lambda: f"{loaded.name}\n\n{best}"
