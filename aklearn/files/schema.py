"""What a problem file may hold, and plain words for what it must not.

The manual's reference is made from the docstrings and the ``#:`` comments, which are Markdown.
"""

from __future__ import annotations

import typing
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictInt, ValidationError

from aklearn.base.errors import InputError, suggestion
from aklearn.inputs.space import MAX_VARIABLES

FORMAT_VERSION = 2


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Count = Annotated[int, BeforeValidator(_no_truth_value)]
Value = Annotated[Number | str, Field(union_mode="left_to_right")]  # text is a formula
Argument = Value | list[Value] | None  # a list gives each entry of a vector its own


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", populate_by_name=True)


class DescribedSpec(_Table):
    """A variable, a parameter or an output may say what it is, for reports."""

    #: Its unit, such as `MPa`. Nothing is converted.
    unit: str | None = None
    #: What it is, in a few words.
    description: str | None = None


class ParameterSpec(DescribedSpec):
    """An entry of `[parameters]` is a bare number or list, or a table with its value."""

    #: A number, or a list of numbers.
    value: StrictInt | Number | list[Number]


DESCRIBING = set(DescribedSpec.model_fields)


class FieldSpec(_Table):
    """The `field` of a variable makes it a random field."""

    #: Coordinates in one to three dimensions, as a list or as the file of a table.
    points: str | list[Number] | list[list[Number]]
    #: The columns that hold them, by name or by number from 0. The default is x, y and z, or all there are.
    columns: list[str | StrictInt] | None = None
    #: The points' numbers for a template: a column, or a list. The default is a column called id, node or the like.
    ids: str | StrictInt | list[StrictInt] | None = None
    #: The sheet of a workbook, by name or by number from 0.
    sheet: str | StrictInt | None = None
    #: The correlation length, or one for each axis.
    length: Number | list[Number]
    #: That of the normal scores: `exponential`, `gaussian`, `matern32` or `matern52`.
    correlation: str = "exponential"
    #: The share of the variance that the expansion must hold. The default is 0.95.
    variance: Number | None = None
    #: The number of its terms, in place of `variance`.
    terms: int | None = None


class VariableSpec(DescribedSpec):
    """Each entry of `[variables]`. A number may be a formula of the parameters and of the variables above."""

    #: The family, such as `lognormal`, or `scipy.NAME`.
    dist: str
    #: The mean of the variable itself. A list makes a vector, or gives each point of a field its own.
    mean: Argument = None
    #: Its standard deviation. Zero makes a constant.
    std: Argument = None
    #: Its coefficient of variation.
    cov: Argument = None
    #: In place of the moments: that of a normal, Gumbel or GEV distribution, or where a positive one starts.
    location: Argument = None
    #: The family's own scale.
    scale: Argument = None
    #: That of a Weibull, Fréchet, gamma or GEV distribution. A GEV's upper tail is heavy if it is positive.
    shape: Argument = None
    #: The mean of a lognormal variable's natural logarithm.
    log_mean: Argument = None
    #: The standard deviation of that logarithm.
    log_std: Argument = None
    #: Its lower end, or where it is truncated.
    lower: Argument = None
    #: The peak of a triangular distribution.
    mode: Argument = None
    #: Its upper end, or where it is truncated.
    upper: Argument = None
    #: Where a family of positive values starts, if not at zero.
    shift: Argument = None
    #: The value that partial factors refer to. The default is that of a single quantile.
    characteristic: Argument = None
    #: A probability and its value, such as `[0.05, 355]`, or two such pairs.
    quantile: list[Value] | list[list[Value]] | None = None
    #: Whether the moments are those after the truncation.
    truncated_moments: bool | None = None
    #: Makes it the largest of so many independent values.
    periods: Value | None = None
    #: Three or more test results, as a list or as a CSV, TSV or xlsx file.
    data: str | list[Number] | None = None
    #: Their column in that file, by name or by number from 0.
    column: str | StrictInt | None = None
    #: Their sheet, likewise. In a text file it is a section, such as `AM Values`.
    sheet: str | StrictInt | None = None
    #: Codes that stand for a gap. Empty cells and `NA` always do.
    missing: list[Number] | None = None
    #: Which data are only bounds: a column of that file, or a list with a flag for each.
    censored: str | StrictInt | list[bool | StrictInt | str] | None = None
    #: The values of a `discrete` variable.
    values: list[Number] | None = None
    #: Their probabilities.
    probabilities: list[Number] | None = None
    #: The arguments of a SciPy distribution, such as `{ a = 2, b = 5 }`.
    args: dict[str, Number] | None = None
    #: Makes a vector of so many, whose entries are `E[0]`, `E[1]` and so on.
    count: int | None = Field(default=None, ge=1, le=MAX_VARIABLES)
    #: Makes a random field.
    field: FieldSpec | None = None


class OutputSpec(DescribedSpec):
    """Each entry of `[model.outputs]`. Without `regex`, `json` or `column` it reads whole lines."""

    #: The file to read. The default is standard output.
    file: str | None = None
    #: Reads the group of each match.
    regex: str | None = None
    #: Reads this entry of a JSON file, such as `results.stress`.
    json_path: str | None = Field(default=None, alias="json")
    #: Reads this column of a table, by name or by number from 0. A list, or `"all"`, takes several from each row.
    column: str | int | list[str | int] | None = None
    #: Which row or match: from 0, from the end if negative, or `"all"`. The default is the last, or all of a JSON list.
    row: int | str | None = Field(default=None, union_mode="left_to_right")
    #: Reads only the table under a heading that matches this regex.
    after: str | None = None
    #: A regex for where the block ends, if it is not to end with its table.
    until: str | None = None
    #: Which of those tables, counted as rows are. The default is the last, and `"all"` joins them.
    block: int | str | None = Field(default=None, union_mode="left_to_right")
    #: Makes one number of all the rows: `max`, `min`, `absmax`, `sum` or `mean`.
    reduce: str | None = None


class RuleSpec(_Table):
    """The `success` and `failure` rules of a command."""

    #: What to look for.
    regex: str
    #: Where to look. The default is standard output and error.
    file: str | None = None


def _steps(command: Any) -> Any:
    return [command] if isinstance(command, list) and not any(isinstance(each, list) for each in command) else command


class ModelSpec(_Table):
    """`[model]` is a Python function or a command. A formula alone needs neither."""

    #: A function, as `file.py:name`. It is called with the variables, parameters and definitions that it names.
    python: str | None = None
    #: Whether that function takes whole columns, and a vector as `(n, count)`.
    vectorized: bool = False
    #: A list of arguments, which no shell reads, or several such lists to run in turn.
    command: Annotated[list[Annotated[list[str], Field(min_length=1)]] | None, BeforeValidator(_steps)] = None
    #: Files, folders and patterns whose placeholders are filled in for each call.
    templates: list[str] = []
    #: Files, folders and patterns that are copied for each call.
    files: list[str] = []
    #: The seconds after which a call, with all its steps and children, is ended and has failed.
    timeout: Number | None = Field(default=None, gt=0, lt=1e9)
    #: Those that mean success. The default is `[0]`.
    exit_codes: list[int] = Field(default=[0], min_length=1)
    #: A rule that must match. Many solvers end with 0 after giving up, so give this or `failure`.
    success: RuleSpec | None = None
    #: A rule that must not match.
    failure: RuleSpec | None = None
    #: The seconds to wait before a retry.
    retry_delay: Number = Field(default=0.0, ge=0, lt=1e9)
    #: Environment variables, such as `{ OMP_NUM_THREADS = 16 }`.
    env: dict[str, str | int] = {}
    #: How each output of a command is read. Otherwise a list of the outputs' names, which is optional.
    outputs: dict[str, OutputSpec] = {}


class FineSpec(ModelSpec):
    #: `stochastic` if the model's own randomness is part of the risk, and `numerical` if its scatter is error.
    noise: str | None = None


class CoarseSpec(ModelSpec):
    """`[coarse]` is a cheaper model. It takes the keys of `[model]` but for `noise`, and one more."""

    #: The cost of a call, as a share of a fine one's. Only a Python function may cost 0.
    cost: Number


class GivenSpec(_Table):
    """Each `[[given]]` is one piece of evidence, with one of the first three keys."""

    #: `true` says that the structure did not fail under the conditions in `at`.
    survived: bool | None = None
    #: The limit states that are known to have held then, if it was not the whole system.
    of: str | list[str] | None = None
    #: A formula of the outputs, variables and parameters that was read.
    measured: str | None = None
    #: An inequality of those that held.
    observed: str | None = None
    #: The reading, or a list for a vector.
    value: Number | list[Number] | None = None
    #: The standard deviation of its normal error.
    std: Number | list[Number] | None = None
    #: The variables and parameters that had known values then: numbers, lists, or formulas of both.
    at: dict[str, Value | list[Value]] = {}


class LifeSpec(_Table):
    """`[life]` poses a service life. Each key is also a flag of `aklearn life`, which then wins."""

    #: The parameter that is the age in years.
    time: str | None = None
    #: The last age, at most 1,000.
    years: Count | None = None
    #: The variables that are drawn afresh each year. Theirs is the distribution of one year's extreme.
    renewed: list[str] | str | None = None
    #: The years for which the structure is known to have stood.
    survived: Count | None = None
    #: The target for having failed by the end of a year.
    beta: Number | None = None
    #: The target for failing within one year.
    annual_beta: Number | None = None


class ReferenceSpec(_Table):
    """`[reference]` is a known answer, which only studies read."""

    #: The probability of failure.
    pf: Number = Field(ge=0, le=1)
    #: Its coefficient of variation.
    cov: Number = Field(default=0.0, ge=0)
    #: How it was found.
    method: str = ""
    #: Where the problem comes from.
    source: str = ""
    #: Whether the problem is `published`, `completed` or `reconstructed`.
    status: str = ""


class ProblemSpec(_Table):
    """Plain keys must stand above the first table."""

    #: The version of the format, 1 or 2. It is optional.
    version: int = FORMAT_VERSION
    #: The title of results and reports.
    name: str = ""
    #: A formula, or a table of named formulas. Failure is at or below zero. Leave it out if the model gives g.
    limit_state: Any = None
    #: In its place, a cheap Python function as `checks.py:check`, or a table of those.
    limit_state_function: str | dict[str, str] | None = None
    #: How named limit states or a vector g combine: `series`, `parallel`, or cut sets such as `[["a", "b"], ["c"]]`.
    system: Any = None
    #: Names for the entries of a vector, or a table of such lists by limit state.
    labels: list[str | int] | dict[str, list[str | int]] | None = None
    #: Pearson correlations of the physical variables: pairs such as `[["a", "b", 0.3]]`, or the whole matrix.
    correlation: list[list[Any]] | None = None
    #: The same for Spearman's correlations.
    rank_correlation: list[list[Any]] | None = None
    #: Pairs that are joined by a copula with Kendall's τ, as in `[["c", "phi", "clayton", 0.4]]`.
    copulas: list[list[Any]] | None = None
    #: Numbers, or lists of numbers, that are not random.
    parameters: dict[str, ParameterSpec] = {}
    #: Named formulas. Each may use those above it, and so may the model.
    definitions: dict[str, str] = {}
    #: The random variables.
    variables: dict[str, VariableSpec]
    #: What computes the outputs.
    model: FineSpec | None = None
    #: A cheaper model of the same structure.
    coarse: CoarseSpec | None = None
    #: The evidence on which Pf is updated.
    given: list[GivenSpec] = []
    #: The target β of limit states, by name, as `"sag, crack"` for several that fail together, or as `system`.
    targets: dict[str, Number] | None = None
    #: The service life.
    life: LifeSpec | None = None
    #: A known answer.
    reference: ReferenceSpec | None = None


# Only words that mean the same for every distribution: a lognormal's mu and sigma are not its mean and std.
_SYNONYMS = {
    **dict.fromkeys(("sd", "stdev", "stddev"), "std"),
    "average": "mean",
    **dict.fromkeys(("distribution", "type"), "dist"),
    "cv": "cov",
    "g": "limit_state",
}


def validate(content: dict[str, Any]) -> ProblemSpec:
    if isinstance(version := content.get("version"), int) and version > FORMAT_VERSION:
        raise InputError(f"The file has format version {version}. Upgrade aklearn to read it.")
    for variable in content["variables"].values() if isinstance(content.get("variables"), dict) else ():
        if isinstance(variable, dict) and "quantiles" in variable and "quantile" not in variable:
            variable["quantile"] = variable.pop("quantiles")
    if isinstance(parameters := content.get("parameters"), dict):
        content["parameters"] = {k: v if isinstance(v, dict) else {"value": v} for k, v in parameters.items()}
    for model in map(content.get, ("model", "coarse")):
        if isinstance(model, dict) and isinstance(model.get("outputs"), list):
            model["outputs"] = {str(name): {} for name in model["outputs"]}
    if isinstance(given := content.get("given"), dict | list):  # [given] for [[given]], and bare inequalities
        listed = [given] if isinstance(given, dict) else given
        content["given"] = [{"observed": each} if isinstance(each, str) else each for each in listed]
    try:
        return ProblemSpec.model_validate(content)
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *parents, key = map(str, fault["loc"])
    place = f" in [{'.'.join(parents)}]" if parents else ""
    if fault["type"] == "extra_forbidden":
        raise InputError(f"Unknown key '{key}'{place}. {suggestion(_SYNONYMS.get(key.lower(), key), _keys(parents))}")
    if fault["type"] == "missing":
        raise InputError(f"The key '{key}' is missing{place}. Add it.")
    path, given = (
        ".".join([*parents, key][: {"parameters": 2, "variables": 3}.get(str(fault["loc"][0]))]),
        str(fault["input"])[:60],
    )
    if parents[:1] in (["parameters"], ["variables"]) and path.partition(".")[2] in ProblemSpec.model_fields:
        raise InputError(f"'{path.partition('.')[2]}' stands inside [{parents[0]}]. Move it above the first [table].")
    wanted = "Input should be a table such as { ... }" if fault["type"] == "model_type" else fault["msg"]
    raise InputError(f"{path} = {given}: {wanted}.")


def _keys(parents: list[str]) -> list[str]:
    """The keys allowed in the table at this path."""
    kind: Any = ProblemSpec
    for parent in parents:
        if typing.get_origin(kind) in (dict, list):
            kind = typing.get_args(kind)[-1]
        else:
            kind = kind.model_fields[parent].annotation
            kind = kind if typing.get_origin(kind) in (dict, list) else typing.get_args(kind)[0]
    return [field.alias or name for name, field in kind.model_fields.items()]
