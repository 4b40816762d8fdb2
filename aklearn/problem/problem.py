"""A reliability problem: a model, its random inputs, and what counts as failure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, check_number, listing, within
from aklearn.base.labelled import in_order
from aklearn.base.numbers import WholeFloat
from aklearn.inputs.formula import Formula
from aklearn.inputs.ranges import Range
from aklearn.inputs.renewal import Renewal
from aklearn.inputs.seed import Seed
from aklearn.inputs.space import InputSpace
from aklearn.models.model import Model, NoOutputs
from aklearn.models.python_model import share_file
from aklearn.problem.annotations import Annotations
from aklearn.problem.coarse import Coarse, CoarseLimit
from aklearn.problem.evidence.conditions import pinned_for, reaching, variables_in_at
from aklearn.problem.evidence.fields import fields_read, with_all_terms, with_enough_terms
from aklearn.problem.evidence.given import Observation, as_observations
from aklearn.problem.evidence.quantities import Evidence
from aklearn.problem.limit_state import NOISES, LimitState


@dataclass(frozen=True)
class Reference:
    """A known answer to judge results by. No method reads it."""

    pf: float
    cov: float = 0.0
    method: str = ""
    source: str = ""
    status: str = ""


@dataclass(frozen=True)
class Recipe:
    """A problem but for the values of its parameters. ``attach`` gives a limit state its model."""

    variables: Mapping[str, Any]
    by_name: bool
    dependence: Mapping[str, Any]
    formulas: Any
    system: Any
    labels: Any
    attach: Callable[[LimitState], None]
    noise: str | None = None
    coarse: tuple[Callable[[LimitState], None], float] | None = None  # what attaches it, and its cost
    given: tuple[Observation, ...] = ()
    definitions: Mapping[str, Formula] | None = None  # that the evidence may name
    outputs: tuple[str, ...] | None = ()  # the model's, or None if only a call can tell
    annotations: Annotations = field(default_factory=Annotations)
    renewal: Renewal | None = None  # in a service life, or of a stochastic model under evidence

    def made(self, parameters: dict[str, Any], ranges: Mapping[str, Range] | None = None) -> LimitState:
        """With ``ranges``, even empty ones, the parameters that the evidence sets become columns too."""
        if self.noise is not None:
            check_choice("noise", self.noise, NOISES)
        if self.given and self.noise == "stochastic" and self.renewal is None:  # each observation meets its own draw
            return replace(self, renewal=Renewal()).made(parameters, ranges)
        ranged = {}
        if ranges is not None:
            tails = (
                self._space(self.variables, parameters, ranges) if variables_in_at(self.given, self.variables) else None
            )
            ranged = {**ranges, **pinned_for(self.given, parameters, ranges, tails)}
        limit = self._without_model(self.variables, parameters, ranged)
        if names := fields_read(limit.space, limit.evidence):
            whole = self._without_model(with_all_terms(self.variables, names), parameters, ranged)
            finer = {name: with_enough_terms(self.variables[name], name, whole.space, whole.evidence) for name in names}
            limit = self._without_model({**self.variables, **finer}, parameters, ranged)
        self.attach(limit)
        if self.coarse is not None:
            if isinstance(limit.model, NoOutputs):
                raise InputError("A coarse model needs a fine one, and this problem has only a formula. Remove it.")
            limit.coarse = CoarseLimit(limit, self.formulas, self.system, self.coarse[1])
            with within("The coarse model"):
                self.coarse[0](limit.coarse)
            share_file(limit.model, limit.coarse.model)
        outputs = limit.model.outputs
        described = None if outputs is None else [*limit.space.slots, *parameters, *outputs]
        self.annotations.check(list(limit.formulas), described)
        return limit

    def _space(
        self, variables: Mapping[str, Any], parameters: dict[str, Any], ranged: Mapping[str, Range]
    ) -> InputSpace:
        fixed, columns = (
            {name: value for name, value in parameters.items() if name not in ranged},
            {**ranged, **variables},
        )
        if self.noise == "stochastic":  # a variable or a parameter of that name keeps its meaning
            columns["call.seed" if "seed" in {*columns, *fixed} else "seed"] = Seed()
        return InputSpace(columns, named=self.by_name, parameters=fixed, renewal=self.renewal, **self.dependence)

    def _without_model(
        self, variables: Mapping[str, Any], parameters: dict[str, Any], ranged: Mapping[str, Range]
    ) -> LimitState:
        space = reaching(self._space(variables, parameters, ranged), self.given, parameters)
        fixed = {name: value for name, value in parameters.items() if name not in ranged}
        limit = LimitState(space, self.formulas, self.system, fixed, self.labels, self.noise)
        if self.given:
            limit.given(Evidence(self.given, space, fixed, self.definitions, list(limit.formulas), self.outputs))
        if self.renewal and (draws := limit.evidence.draws) > self.renewal.draws:
            wider = replace(self, renewal=self.renewal._replace(draws=draws))
            return wider._without_model(variables, parameters, ranged)
        return limit


class Problem:
    """A model, its random variables and its limit state. Failure is g <= 0.

    Args:
        model: A function that returns g, or outputs for ``limit_state`` as a dict, a data frame or a structured array.
            An output may be a vector. It is ``None`` for a formula alone, and for ask and tell.
        variables: With a dict of distributions, the model is called by keyword, and a list of distributions in it is
            one vector argument. With a list, the model gets one array ``(d,)``.
        correlation: Pearson correlations of the physical variables, as a matrix, a labelled matrix, or pairs such as
            ``("R", "S", 0.3)``. A field correlates with a variable by its mean, and with a field point by point.
        rank_correlation: The same for Spearman's correlations.
        copulas: Other pairs, joined as in ``("c", "phi", "frank", tau)``.
        vectorized: Whether the model takes whole columns, or an array ``(n, d)``.
        timeout: The seconds after which a call is ended and has failed. The model then runs in a process of its own.
        limit_state: A formula of the variables, parameters and outputs, or a dict of named formulas. A cheap function
            may stand for a formula. It takes those by name, numbers as ``(n, 1)`` and vectors as ``(n, k)``.
        system: How named limit states, or the entries of a vector g, combine: ``"series"``, ``"parallel"`` or a list of
            cut sets.
        parameters: Numbers that are not random. Sweeps and designs range over them.
        labels: Names for the entries of a vector output.
        name: The title of results and reports.
        reference: A known answer, which only studies read.
        noise: ``"stochastic"`` if the model's own randomness is part of the risk. A model with the argument ``seed``
            then gets a new whole number at each call. ``"numerical"`` if its scatter is error.
        coarse: A cheaper model of the same structure, as a :class:`Coarse`.
        given: The evidence on which Pf is updated: a list of :class:`Survived`, :class:`Measured` and
            :class:`Observed`.
        targets: The β that :func:`assess` and :func:`design` take if they are given none.
        units: The units of variables, parameters and outputs by name, for reports. Nothing is converted.
        descriptions: What each of those is, likewise.

    >>> import aklearn as ak
    >>> ak.Problem(lambda R, S: R - S, {"R": ak.Normal(10, 1), "S": ak.Gumbel(5, cov=0.2)}).names
    ('R', 'S')
    """

    def __init__(
        self,
        model: Callable[..., Any] | None,
        variables: Mapping[str, Any] | Sequence[Any],
        *,
        correlation: Any = None,
        rank_correlation: Any = None,
        copulas: Sequence[Sequence[Any]] | None = None,
        vectorized: bool = False,
        timeout: float | None = None,
        limit_state: str | Callable[..., Any] | Mapping[str, Any] | None = None,
        system: str | Sequence[Sequence[str]] | None = None,
        parameters: Mapping[str, Any] | None = None,
        labels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
        name: str = "",
        reference: Reference | None = None,
        noise: str | None = None,
        coarse: Coarse | None = None,
        given: Sequence[Observation | str] | Observation | str | None = None,
        targets: float | Mapping[Any, float] | None = None,
        units: Mapping[str, str] | None = None,
        descriptions: Mapping[str, str] | None = None,
    ) -> None:
        self.name, self.reference = name, reference
        if not isinstance(variables, Mapping | list | tuple):
            raise InputError(f"variables must be a dict or a list of distributions, not {variables!r}.")
        named = variables if isinstance(variables, Mapping) else {f"x{i}": v for i, v in enumerate(variables, 1)}
        if not all(isinstance(key, str) and key for key in named):
            raise InputError("The name of each variable must be text.")
        if model is not None and not callable(model):
            raise InputError(f"The model must be a function, not {model!r}. Give a formula as limit_state.")
        if timeout is not None and model is None:
            raise InputError("timeout limits a call of the model, and this problem has none. Remove it.")
        timeout = None if timeout is None else check_number("timeout, in seconds,", timeout, 0, 1e9)
        dependence = {"correlation": correlation, "rank_correlation": rank_correlation, "copulas": copulas}
        by_name, named = isinstance(variables, Mapping), dict(named)

        def attach(limit: LimitState) -> None:
            if model is None:
                limit.attach(Model() if limit_state is None else NoOutputs())
            else:
                limit.attach_function(model, by_keyword=by_name, vectorized=vectorized, timeout=timeout)

        if coarse is not None and not isinstance(coarse, Coarse):
            raise InputError(f"Give coarse as ak.Coarse(function, cost=...), not {coarse!r}.")
        rough = (partial(_attach_coarse, coarse, by_name), coarse.cost) if coarse else None
        self._recipe = Recipe(
            named, by_name, dependence, limit_state, system, labels, attach, noise, rough, as_observations(given)
        )
        annotations = Annotations(targets, {} if units is None else units, {} if descriptions is None else descriptions)
        self._recipe = replace(self._recipe, outputs=() if model is None else None, annotations=annotations)
        self._limit = self._recipe.made(dict(parameters or {}))
        analysed_limit_of(self)  # refuses evidence that cannot be placed

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Problem:
        """The same problem with other values of some parameters. Its reference no longer holds, and is left out."""
        changes, known = {**(values or {}), **more}, self._limit.parameters
        for name, value in changes.items():
            check_choice("parameter", name, known)
            if isinstance(known[name], Real):
                check_number(f"The parameter {name}", value)
            # 7 in place of 6.0 is still a length, and no count.
            if type(value) is int and isinstance(known[name], float | WholeFloat):
                changes[name] = WholeFloat(value)
        return problem_of(self._recipe, known | changes, self.name, None if changes else self.reference)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, variables: {listing(self._limit.space.slots)})"

    @property
    def names(self) -> tuple[str, ...]:
        """One name per column; a vector's entries are ``E[0]``, ``E[1]`` and so on, and a field has its terms.

        A stochastic model's last is ``seed``.
        """
        return tuple(self._limit.space.names)

    @property
    def dimension(self) -> int:
        """The size of standard normal space, which leaves out constants and what follows from other ``names``."""
        return self._limit.space.dimension

    def to_physical(self, u: Any) -> Array:
        """From independent standard normal coordinates to the variables' own, for ``(d,)`` or ``(n, d)``."""
        return self._limit.space.to_physical(np.atleast_2d(u).astype(float)).reshape(*np.shape(u)[:-1], -1)

    def to_standard(self, x: Any) -> Array:
        """The inverse of ``to_physical``. The columns of a data frame or a dict are matched by their labels."""
        x = in_order(x, self.names)
        return self._limit.space.to_standard(np.atleast_2d(x).astype(float)).reshape(*np.shape(x)[:-1], -1)


def _attach_coarse(coarse: Coarse, by_name: bool, limit: LimitState) -> None:
    limit.attach_function(coarse.model, by_keyword=by_name, vectorized=coarse.vectorized)


def limit_of(problem: object) -> LimitState:
    """All of a problem that the engine may see."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {problem!r}. Use ak.Problem(...), or ak.load(name_or_path).")
    return problem._limit


def annotations_of(problem: Problem) -> Annotations:
    return problem._recipe.annotations


def analysed_limit_of(problem: Problem) -> LimitState:
    """With a pinned column for each parameter that the evidence sets."""
    limit = limit_of(problem)
    sets_parameters = any(name in limit.parameters for each in limit.evidence.given for name in each.at)
    return ranged_limit_of(problem, {}) if sets_parameters else limit


def ranged_limit_of(problem: Problem, ranges: Mapping[str, Range], renewal: Renewal | None = None) -> LimitState:
    """With these parameters as the first columns, so that one surrogate can serve all their values."""
    return replace(problem._recipe, renewal=renewal).made(limit_of(problem).parameters, ranges)


def problem_of(recipe: Recipe, parameters: dict[str, Any], name: str, reference: Reference | None) -> Problem:
    problem = Problem.__new__(Problem)
    problem._recipe, problem._limit, problem.name, problem.reference = recipe, recipe.made(parameters), name, reference
    analysed_limit_of(problem)
    return problem
