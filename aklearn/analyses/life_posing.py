"""The checks on the arguments of a service life, and the limit state with the age as its first column."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from scipy.special import ndtr

from aklearn.analyses.ranges import ranged
from aklearn.base.errors import InputError, check_choice, check_count, check_number
from aklearn.inputs.largest import Largest
from aklearn.inputs.ranges import Ages
from aklearn.inputs.renewal import Renewal
from aklearn.problem.annotations import MOST_BETA
from aklearn.problem.evidence.conditions import ages_in
from aklearn.problem.limit_state import LimitState
from aklearn.problem.problem import Problem, annotations_of, limit_of
from aklearn.questions.life_integration import Horizon

MOST_YEARS = 1000  # each takes an integration of its own
_UNCHANGING = (
    "Nothing depends on the age {0}, and nothing is renewed, so a structure fails in its first year or never. "
    "Let the model, a formula or a distribution read {0}, or name the yearly loads in renewed."
)
_NOT_SURVIVED = (
    "There is evidence at the age {:g}, but survived is {}. If the structure stood until then, raise survived."
)


def checked_arguments(problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those given, and else those of the problem file's ``[life]``."""
    base, own = limit_of(problem), {key: value for key, value in given.items() if value is not None}
    found = {
        "renewed": (),
        "survived": 0,
        "beta": None,
        "annual_beta": None,
        **(annotations_of(problem).life or {}),
        **own,
    }
    for key, what in (("time", "the parameter that is the age"), ("years", "how far to look")):
        if key not in found:
            raise InputError(f"A service life needs {what}. Give --{key} ({key}=), or {key} in [life].")
    if not isinstance(time := found["time"], str) or time in base.space.slots or not base.parameters:
        raise InputError(f"time is the name of the parameter that is the age, and {time!r} is none. Make it one.")
    check_choice("parameter for time", time, base.parameters)
    check_number(f"The parameter {time}, which is the age,", base.parameters[time])
    check_count("years", found["years"], 2, MOST_YEARS)
    check_count("survived", found["survived"], 0)
    if found["survived"] >= found["years"]:
        raise InputError(
            f"survived is {found['survived']}, which leaves none of the {found['years']} years. Raise years."
        )
    for key in (key for key in ("beta", "annual_beta") if found[key] is not None):
        found[key] = check_number(f"The target {key}", found[key], 0, MOST_BETA)
    return (
        found | {key: int(found[key]) for key in ("years", "survived")} | {"renewed": _renewed(base, found["renewed"])}
    )


def _renewed(base: LimitState, given: Any) -> list[str]:
    space, names = base.space, [given] if isinstance(given, str) else given
    if not isinstance(names, Collection):
        raise InputError(f"renewed lists the variables that are drawn afresh each year, such as ['Q'], not {given!r}.")
    entries = [name for name, owner in zip(space.names, space.owners, strict=True) if owner not in space.fields]
    for name in names:
        check_choice("variable in renewed", name, dict.fromkeys([*space.slots, *entries]))
        laws = [
            law
            for own, owner, law in zip(space.names, space.owners, space.marginals, strict=True)
            if name in (own, owner)
        ]
        if any(isinstance(law, Largest) for law in ([space.fields[name].marginal] if name in space.fields else laws)):
            raise InputError(
                f"'{name}' is renewed each year, but is the largest of several periods. Those would count again in "
                "every year. Give it the distribution of one year's largest value, without periods."
            )
    return sorted(set(names))


def horizon_of(arguments: Mapping[str, Any]) -> Horizon:
    targets = (arguments[key] and float(ndtr(-arguments[key])) for key in ("beta", "annual_beta"))
    return Horizon(arguments["years"], arguments["survived"], *targets)


def ageing_limit(
    problem: Problem, arguments: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[LimitState, list[str]]:
    """With its warnings. Refuses evidence whose age is unknown."""
    base, time = limit_of(problem), arguments["time"]
    ages = ages_in(base.evidence.given, time, base.parameters)
    if any(age < 0 for age in ages):
        raise InputError(f"at gives the age {time} the value {min(ages):g}. An age is 0 or more.")
    limit = ranged(
        problem, {time: Ages(arguments["years"], ages)}, options, [time], Renewal(tuple(arguments["renewed"]))
    )
    by_model = 0 in limit.space.ancestors(limit.used)
    for each, _, columns in limit.evidence.reads():
        if time not in each.at and (by_model if columns is None else 0 in columns):
            raise InputError(f"The evidence that {each} depends on the age. Say when it was, with {time} in at.")
    warnings = [] if by_model or limit.space.renewed else [_UNCHANGING.format(time)]
    if max(ages, default=0) > arguments["survived"]:
        warnings.append(_NOT_SURVIVED.format(max(ages), arguments["survived"]))
    return limit, warnings
