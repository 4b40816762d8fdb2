"""A problem file's distributions, as people write them."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scipy import stats

from aklearn.base.errors import InputError, listing, suggestion
from aklearn.files.numbers import read_points, read_sample
from aklearn.files.schema import DESCRIBING, FieldSpec, VariableSpec
from aklearn.inputs import distributions as d
from aklearn.inputs.discrete import Discrete
from aklearn.inputs.family import OWN
from aklearn.inputs.field import Field, from_file
from aklearn.inputs.formula import Formula
from aklearn.inputs.largest import Largest

_FAMILIES: dict[str, Any] = {
    **{each.__name__.lower(): each for each in (d.Normal, d.Lognormal, d.Gumbel, d.Weibull, d.Frechet, d.Gamma)},
    **{each.__name__.lower(): each for each in (d.Exponential, d.Uniform, d.Triangular, d.Beta, Discrete)},
    "gumbel_min": d.GumbelMin,
    "gev": d.GEV,
}
_SPELLINGS = {
    **{name.replace("_", ""): family for name, family in _FAMILIES.items()},
    **dict.fromkeys(("gaussian", "gauss", "norm"), d.Normal),
    **dict.fromkeys(("lognorm", "loggaussian"), d.Lognormal),
    **dict.fromkeys(("gumbelmax", "gumbelr", "ev1", "extremevalue1"), d.Gumbel),
    **dict.fromkeys(("exp", "expon"), d.Exponential),
    "gumbell": d.GumbelMin,
    "fréchet": d.Frechet,
    "rectangular": d.Uniform,
}
_PER_ENTRY = ("mean", "std", "cov", "lower", "mode", "upper", "shift", "characteristic", *OWN)


def variable(spec: VariableSpec, definitions: Mapping[str, Formula], folder: Path) -> Any:
    """A distribution, a list of them for a vector, or a field."""
    given = spec.model_dump(
        exclude_none=True, exclude={"dist", "count", "field", "column", "sheet", "periods", *DESCRIBING}
    )
    if isinstance(spec.data, str):
        flags = None if isinstance(spec.censored, list) else given.pop("censored", None)
        given["data"] = read_sample(folder / spec.data, spec.column, spec.sheet, flags)
    elif stray := spec.model_fields_set & {"column", "sheet"}:
        raise InputError(f"{min(stray)} picks from the table that data names. Give data, or remove it.")

    def compiled(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(compiled, value))
        return Formula(value, definitions, condition=True) if isinstance(value, str) else value

    def distribution(arguments: dict[str, Any]) -> Any:
        made = _distribution(spec.dist, {key: compiled(value) for key, value in arguments.items()})
        return made if spec.periods is None else Largest(made, compiled(spec.periods))

    lists = {key: value for key, value in given.items() if isinstance(value, list) and key in _PER_ENTRY}
    if spec.field is not None and spec.count is not None:
        raise InputError("A field has as many entries as points. Remove the count.")
    if not lists:
        made = distribution(given) if spec.count is None else [distribution(given)] * spec.count
    elif len(sizes := {*map(len, lists.values()), *filter(None, [spec.count])}) > 1 or 0 in sizes:
        raise InputError(f"Its lists and its count give different lengths: {sorted(sizes)}. Give one value per entry.")
    else:
        made = [distribution(given | {key: each[i] for key, each in lists.items()}) for i in range(sizes.pop())]
    return made if spec.field is None else _field(made, spec.field, folder)


def _field(marginal: Any, spec: FieldSpec, folder: Path) -> Field:
    options, ids, warnings = spec.model_dump(exclude={"columns", "ids", "sheet"}), None, []
    column = None if isinstance(spec.ids, list) else spec.ids
    if isinstance(spec.points, str):
        axes = len(spec.length) if isinstance(spec.length, list) else None
        read = read_points(folder / spec.points, spec.columns, column, axes, spec.sheet)
        options["points"], ids, warnings = read.coordinates, read.ids, read.warnings
    elif stray := [
        key for key, v in (("columns", spec.columns), ("sheet", spec.sheet), ("ids", column)) if v is not None
    ]:
        raise InputError(f"{stray[0]} picks from the table that points names. Remove it.")
    names = [str(column) for column in spec.columns or ()]
    return from_file(Field(marginal, **options), spec.ids if isinstance(spec.ids, list) else ids, warnings, names)


def _distribution(name: str, given: dict[str, Any]) -> Any:
    if name.startswith("scipy."):
        family = getattr(stats, name.rpartition(".")[2], None)
        if not isinstance(family, stats.rv_continuous) or set(given) - {"args"}:
            raise InputError('Name a continuous distribution, like { dist = "scipy.beta", args = { a = 2, b = 5 } }.')
        try:
            return family(**given.get("args", {}))
        except TypeError:
            raise InputError(f"The args of {name} are {family.shapes or 'only'} loc and scale.") from None
    family = _SPELLINGS.get(re.sub(r"[\s_-]", "", name.lower()))
    if family is None:
        raise InputError(f"Unknown distribution '{name}'. {suggestion(name, _FAMILIES)}")
    keys = inspect.signature(family).parameters
    needed = {key for key, each in keys.items() if each.default is each.empty}
    if stray := sorted((given.keys() - keys.keys()) | (needed - given.keys())):
        fault = "needs" if stray[0] in needed else "has no"
        raise InputError(f"A {family.__name__} distribution {fault} {stray[0]}. It takes: {listing(keys)}.")
    return family(**given)
