"""From a problem file, or a catalogue name, to a Problem."""

from __future__ import annotations

import os
import re
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from aklearn.base.bundled import bundled
from aklearn.base.errors import InputError, listing, suggestion, within
from aklearn.base.numbers import as_written
from aklearn.base.text import LEGACY, MEGABYTE, SINGLE_QUOTES, decode, encoding_of, read_bytes
from aklearn.files.model_section import attach_model
from aklearn.files.schema import GivenSpec, ModelSpec, ProblemSpec, validate
from aklearn.files.variables import variable
from aklearn.inputs.formula import Formula
from aklearn.models.usercode import FileFunction
from aklearn.problem.annotations import Annotations
from aklearn.problem.coarse import check_cost
from aklearn.problem.evidence.given import Measured, Observation, Observed, Survived
from aklearn.problem.problem import Problem, Recipe, Reference, problem_of

MAX_FILE = 16 * MEGABYTE
# TOML wants quotes around a key with an accent, which nobody expects.
_ACCENTED_KEY = re.compile(r"^([ \t]*)((?=\w*[^\x00-\x7f])\w+)(?=[ \t]*=)", re.MULTILINE)
_PASTED_SPACE = re.compile(r"\xa0(?=\s*=)|(?<==)\xa0")


def catalogue() -> list[str]:
    """The names of the problems that ship with aklearn."""
    return list(bundled("problems", ".toml"))


def locate(name_or_path: str | os.PathLike[str]) -> Path:
    path, shipped = Path(name_or_path), bundled("problems", ".toml")
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return path
    if str(name_or_path) in shipped:
        return shipped[str(name_or_path)]
    hint = "Check the path." if path.suffix == ".toml" or len(path.parts) > 1 else suggestion(str(path), shipped)
    raise InputError(f"'{name_or_path}' is neither a file nor in the catalogue (see 'aklearn list'). {hint}")


def load(name_or_path: str | os.PathLike[str]) -> Problem:
    """The problem in a file, or the one of that name in the catalogue.

    A file that names a Python model or a command runs it, so load only files that you trust.
    """
    path = locate(name_or_path)
    text = decode(data := read_bytes(path, "problem file", MAX_FILE))
    with within(str(path)):
        try:
            spec = validate(tomllib.loads(_ACCENTED_KEY.sub(r'\1"\2"', _PASTED_SPACE.sub(" ", text))))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            if encoding_of(data) in LEGACY and re.search(rb"[\x81-\xfe]\\", data):
                raise InputError(
                    "Its encoding is not UTF-8 but perhaps Shift-JIS or GBK, in which half of a character reads as a "
                    "backslash. Save the file as UTF-8."
                ) from None
            raise InputError(f"This is not valid TOML: {error}. {_toml_hint(text, str(error))}") from None
        except ValueError as error:
            raise InputError(str(error)) from None
        plain = {name: Formula(text, condition=True) for name, text in spec.definitions.items()}
        variables, definitions, folder = {}, _definitions(spec, plain), path.absolute().parent
        for name, given in spec.variables.items():
            with within(f"variable '{name}'"):
                variables[name] = variable(given, plain, folder)
        values = {name: each.value for name, each in spec.parameters.items()}
        parameters = {name: np.array(v) if isinstance(v, list) else as_written(v) for name, v in values.items()}
        dependence = spec.model_dump(include={"correlation", "rank_correlation", "copulas"})
        attach = partial(attach_model, spec=spec.model or ModelSpec(), definitions=definitions, folder=folder)
        recipe = Recipe(
            variables,
            True,
            dependence,
            _formulas(spec, plain, folder),
            spec.system,
            spec.labels,
            attach,
            spec.model.noise if spec.model else None,
        )
        if spec.coarse is not None:
            check_cost(spec.coarse.cost)
            if not (spec.coarse.python or spec.coarse.command):
                raise InputError("[coarse] needs python or a command, since aklearn calls it itself.")
            recipe = replace(recipe, coarse=(partial(attach, spec=spec.coarse), spec.coarse.cost))
        recipe = replace(recipe, given=tuple(map(_observation, spec.given)), definitions=plain)
        recipe = replace(recipe, annotations=_annotations(spec, path))
        if spec.model is not None:
            recipe = replace(recipe, outputs=tuple(spec.model.outputs) or (None if spec.model.python else ()))
        reference = Reference(**spec.reference.model_dump()) if spec.reference else None
        return problem_of(recipe, parameters, spec.name or path.stem, reference)


def _annotations(spec: ProblemSpec, path: Path) -> Annotations:
    described = {**spec.variables, **spec.parameters, **(spec.model.outputs if spec.model else {})}
    units = {name: each.unit for name, each in described.items() if each.unit}
    descriptions = {name: each.description for name, each in described.items() if each.description}
    life = None if spec.life is None else spec.life.model_dump(exclude_none=True)
    return Annotations(spec.targets, units, descriptions, path.absolute(), life)


def _observation(spec: GivenSpec) -> Observation:
    keys = spec.model_fields_set - {"at"}
    if keys - {"of"} == {"survived"} and spec.survived:
        return Survived(spec.at, spec.of)
    if keys == {"observed"}:
        return Observed(str(spec.observed), spec.at)
    if keys == {"measured", "value", "std"}:
        return Measured(**spec.model_dump(include={"value", "std", "at"}), formula=str(spec.measured))
    raise InputError(
        f"A [[given]] has {listing(sorted(keys)) or 'only at'}. Give it one of: survived = true; observed, with an "
        "inequality; or measured, with a value and a std."
    )


def _toml_hint(text: str, error: str) -> str:
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
    advice = SINGLE_QUOTES if "\\" in line else "Text needs straight quotes, and numbers a decimal point."
    return f"Check the line: {line}\n{advice}" if line else ""


def _definitions(spec: ProblemSpec, plain: dict[str, Formula]) -> dict[str, Formula]:
    """Each with those above it written in."""
    for name in spec.definitions.keys() & {
        *spec.variables,
        *spec.parameters,
        *(spec.model.outputs if spec.model else ()),
    }:
        raise InputError(f"The definition '{name}' has the name of a variable, parameter or output. Rename one.")
    return {
        name: Formula(plain[name].text, dict(list(plain.items())[:i]), condition=True) for i, name in enumerate(plain)
    }


def _formulas(spec: ProblemSpec, definitions: dict[str, Formula], folder: Path) -> Any:
    if (given := spec.limit_state_function) is not None:
        if spec.limit_state is not None:
            raise InputError("It has both limit_state and limit_state_function. Keep one.")
        load = partial(FileFunction.load, folder=folder, afresh=True)
        return load(given) if isinstance(given, str) else {name: load(each) for name, each in given.items()}
    if isinstance(spec.limit_state, dict):
        return {name: Formula(text, definitions) for name, text in spec.limit_state.items()}
    return None if spec.limit_state is None else Formula(spec.limit_state, definitions)
