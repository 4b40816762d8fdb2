"""The public surface as a flat list of facts. ``python -m tests.project.surface`` prints it."""

import dataclasses
import enum
import inspect

import typer

import aklearn as ak
from aklearn.cli.commands import app


def _arguments(owner, function):
    try:
        arguments = [a for a in inspect.signature(function).parameters.values() if not a.name.startswith("_")]
    except ValueError:
        return
    for position, a in enumerate(arguments):
        by_position = f" at {position}" * (a.kind == a.POSITIONAL_OR_KEYWORD)
        yield f"{owner} takes {a.name}{by_position}"
        if a.default is not a.empty:
            yield f"{owner} defaults {a.name} to {a.default!r}"


def _named(name, thing):
    yield name
    if inspect.ismodule(thing):
        for each in thing.__all__:
            yield from _named(f"{name}.{each}", getattr(thing, each))
    elif isinstance(thing, enum.EnumType):
        yield from (f"{name}.{each.name} is {each.value}" for each in thing)
    else:
        yield from _arguments(name, thing)
    if inspect.isclass(thing) and not isinstance(thing, enum.EnumType):
        yield from (f"{name} is a {base.__name__}" for base in (ak.AklearnError, ValueError) if issubclass(thing, base))
        for key in (key for key in dir(thing) if not key.startswith("_") and not hasattr(Exception, key)):
            yield f"{name} has {key}"
            if inspect.isroutine(member := getattr(thing, key)) and callable(member):
                yield from _arguments(f"{name}.{key}", member)
        for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ():
            yield from [f"{name} has {field.name}"] * (not field.name.startswith("_"))


def _of_instances():
    """Attributes that only an instance has, and the keys of plain data."""
    seen = []

    def learner(candidates):
        seen.append(candidates)
        return -abs(candidates.z)

    problem = ak.load("rod-4")
    result = ak.estimate(problem, ak.Auto(learner=learner))
    why, content = result.explanation, result.to_dict()
    study = ak.study("rod-4", "form", seeds=1)
    things = [problem, ak.ModelError(""), ak.Normal(0, 1), ak.Uniform(0, 1), seen[0], result.history[0], why]
    for thing in (*things, why.modes[0]):
        yield from (f"a {type(thing).__name__} has {key}" for key in vars(thing) if not key.startswith("_"))
    tables = {"to_dict()": content, "history": content["history"][0], "setup": content["setup"], "curve": why.curve}
    tables |= {"details": result.details, "a study's run": study.runs[0], "a study's row": study.table()[0]}
    for name, table in tables.items():
        yield from (f"{name} holds {key}" for key in table)


def _command_line():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        for position, option in enumerate(command.params):
            if option.param_type_name == "argument":
                yield f"aklearn {name} takes {option.name} at {position}"
            else:
                default = option.default if isinstance(option.default, str | int | float) else None
                yield from (f"aklearn {name} {flag} defaults to {default}" for flag in option.opts)


def surface():
    named = (fact for name in ak.__all__ for fact in _named(name, getattr(ak, name)))
    return sorted({*named, *_of_instances(), *_command_line(), *(f"catalogue {name}" for name in ak.catalogue())})


if __name__ == "__main__":
    print(*surface(), sep="\n")
