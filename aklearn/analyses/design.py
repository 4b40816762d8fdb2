"""How big must it be?"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from aklearn.analyses.assess import given_targets
from aklearn.analyses.estimate import analyse
from aklearn.analyses.goals import OfParameters, constraints_of
from aklearn.analyses.posed import Posed
from aklearn.analyses.ranges import Answer, ranged, ranges_of
from aklearn.analyses.result import Result, evidence_rows
from aklearn.base.arrays import beta_of
from aklearn.base.errors import InputError, check_choice, check_number, listing
from aklearn.base.plain import plain
from aklearn.methods.base import Method
from aklearn.models.identity.reading import read_model
from aklearn.optimisation.goal import Goal, scattered
from aklearn.optimisation.optimum import Target
from aklearn.problem.annotations import label_of
from aklearn.problem.problem import Problem, annotations_of, limit_of
from aklearn.questions.design import Sizing

MOST_PARAMETERS = 10
_TRIALS = 64  # designs, whose cost and constraints a stored answer keeps
SYSTEM = "the system"


class Design(Answer):
    """The answer of :func:`design`. It also has the ``n_calls``, ``status``, ``warnings`` and ``calls`` of a result.

    The attributes below are ``None`` if the calls were too few to say anything.

    Attributes:
        parameters: The design, by name.
        cost: What it costs.
        beta: Its reliability index. With a target for each limit state, this and the next two are dicts.
        pf: Its probability of failure.
        interval: The 95 % interval of that probability.
        governing: The limit states, constraints and bounds that keep it from being cheaper.
        range: Without a cost, the 95 % interval of the one parameter, if one was found.
        evidence_probability: The chance that any survivals and inequalities come out as they did, at this design.
    """

    _kind = "design"

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self._found = found = result.details.get("design", {})
        self.parameters, self.cost, self.governing = found.get("parameters"), found.get("cost"), found.get("governing")
        self.evidence_probability = found.get("evidence_probability")
        self.range = tuple(result.details["range"]) if "range" in result.details else None

        def each(read: Callable[[Any], Any]) -> Any:
            values = {name: read(target) for name, target in found.get("targets", {}).items()}
            return values.get(SYSTEM, values or None)

        self.pf, self.interval = each(lambda target: target["pf"]), each(lambda target: tuple(target["interval"]))
        self.beta, self.target = each(lambda target: beta_of(target["pf"])), each(lambda target: target["target"])

    def _own(self) -> dict[str, Any]:
        keys = (
            "parameters",
            "cost",
            "beta",
            "pf",
            "interval",
            "target",
            "governing",
            "range",
            *["evidence_probability"] * ("evidence_probability" in self._found),
        )
        return plain({key: getattr(self, key) for key in keys} | {k: self._found.get(k) for k in ("targets", "path")})

    def _summary(self) -> list[tuple[str, str]]:
        rows = [("Design", listing(f"{k} = {v:.5g}" for k, v in (self.parameters or {}).items()) or "none was found")]
        rows += [("95 % interval", f"{self.range[0]:.5g} to {self.range[1]:.5g}")] if self.range else []
        rows += [("Cost", f"{self.cost:.6g}")] if self.cost is not None else []
        for name, each in self._found.get("targets", {}).items():
            beta, most, least = (f"{beta_of(pf):.3f}" for pf in (each["pf"], *each["interval"]))
            shown = f"{beta}, from {least} to {most}" if each["interval"][0] > 0 else f"above {least}"
            rows.append((f"β of {name}", f"{shown}; the target is {each['target']:.4g}"))
        rows += evidence_rows(self._found)
        rows += [("Governed by", listing(self.governing))] if self.governing else []
        return [*rows, *super()._summary()]

    def __repr__(self) -> str:
        return f"Design(parameters={self.parameters}, cost={self.cost}, status='{self.status}')"


def design(
    problem: Problem,
    over: Mapping[str, tuple[float, float]] | None = None,
    method: str | Method = "auto",
    *,
    beta: float | Mapping[str, float] | None = None,
    cost: str | Callable[..., float] | None = None,
    constraints: Sequence[str | Callable[..., Any]] = (),
    choices: Mapping[str, Collection[float]] | None = None,
    **options: Any,
) -> Design:
    """Find the values of some parameters that cost least and meet a target reliability index.

    Args:
        problem: A problem that has these parameters.
        over: Their ranges by name, as in ``{"b": (150, 350)}``. With the choices there may be 1 to 10.
        method: ``"auto"``, or an :class:`Auto` with options.
        beta: The system's target, or a dict with one for each named limit state. The default is the problem's own.
        cost: A formula of the parameters, such as ``"b*h"``, or a function that takes them by name. One parameter needs
            no cost: the design is then the value at which β meets the target.
        constraints: Inequalities such as ``"h <= b"``, or functions that return true, or a number of zero or more,
            where they are met.
        choices: The values of parameters that are whole numbers or sizes from a catalogue. The model is called with no
            others.
        **options: Those of :func:`estimate`.

    >>> import aklearn as ak
    >>> problem = ak.Problem(lambda S, size: size - S, {"S": ak.Normal(10, 1)}, parameters={"size": 12})
    >>> round(ak.design(problem, {"size": (10, 20)}, beta=3).parameters["size"], 1)
    13.0
    """
    return analyse(posed_design(problem, over, beta, cost, constraints, choices, options), method, **options)


def posed_design(
    problem: Problem, over: Any, beta: Any, cost: Any, constraints: Any, choices: Any, options: Mapping[str, Any]
) -> Posed:
    base = limit_of(problem)
    beta = _own_targets(problem) if beta is None else beta
    price = None if cost is None else OfParameters("The cost", cost, base.parameters)
    rules = constraints_of(constraints, base.parameters)
    read = set().union(*(each.names for each in (*rules.values(), *filter(None, [price]))))
    laws = ranges_of(problem, {} if over is None else over, MOST_PARAMETERS, choices=choices)
    limit = ranged(problem, laws, options, read)
    if price is None and (len(laws) > 1 or rules):
        raise InputError("Several parameters, or constraints, need a cost to choose by. Give one, such as 'b*h'.")
    if price is not None and not price.names & laws.keys():
        raise InputError(f"The cost reads none of {listing(laws)}, so all designs would cost the same.")
    goal = (
        None
        if price is None
        else Goal(list(laws.values()), price.of_scores(laws), {k: each.of_scores(laws) for k, each in rules.items()})
    )
    key = repr(sorted(read_model([cost, constraints, base.parameters], {}).parts.items()))
    question = Sizing(_targets(beta, list(base.formulas)), goal, key)

    trial = scattered(len(laws), _TRIALS, np.random.default_rng(0))
    cheap = [float(value) for each in (price, *rules.values()) if each for value in each.at_scores(laws, trial)]

    def priced(result: Result) -> Result:
        if price is None or "design" not in result.details:
            return result
        found = result.details["design"]
        spent = float(price({name: np.array([value]) for name, value in found["parameters"].items()})[0])
        return replace(result, details={**result.details, "design": found | {"cost": spent}})

    asked = {"over": over, "beta": beta, "cost": cost, "constraints": constraints, "choices": choices}
    asked, period = {k: v for k, v in asked.items() if v}, annotations_of(problem).one_year(limit.parameters)
    return Posed(problem, limit, question, priced, Design, read, cheap, "design", asked, period)


def _own_targets(problem: Problem) -> Any:
    targets, names = given_targets(problem, None), limit_of(problem).formulas
    if len(targets) == 1 and not targets.keys() & names.keys() and isinstance(next(iter(targets)), str):
        return next(iter(targets.values()))
    if shared := [label_of(key) for key in targets if key not in names]:
        raise InputError(f"A design takes one β, or one for each limit state, but the targets name '{shared[0]}'.")
    return targets


def _targets(beta: Any, names: list[str]) -> tuple[Target, ...]:
    given = beta if isinstance(beta, Mapping) else {SYSTEM: beta}
    if isinstance(beta, Mapping):
        for name in beta:
            check_choice("limit state in beta", name, names)
        if missing := [name for name in names if name not in beta]:
            raise InputError(f"beta gives no target for {listing(missing)}. Give one per limit state, or one number.")
    levels = {name: float(ndtr(-check_number("A target beta", value, 0, 7))) for name, value in given.items()}
    return tuple(Target(name, names.index(name) if name in names else None, pf) for name, pf in levels.items())
