"""The options that all methods share."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from aklearn.active.acquisition.learner import Declarations, learner_name, load_batch_rule, load_learner
from aklearn.active.stopping import Rule, as_rule
from aklearn.base.arrays import evenly_spaced
from aklearn.base.errors import InputError, check_choice, check_count, check_number
from aklearn.base.plain import plain
from aklearn.base.text import without_addresses
from aklearn.evaluation.evaluator import POLICIES
from aklearn.inputs.marginal import Marginal
from aklearn.inputs.ranges import Pinned, Range
from aklearn.inputs.sample import Sample
from aklearn.inputs.space import InputSpace
from aklearn.methods import as_method
from aklearn.methods.active import ActiveMethod
from aklearn.methods.auto import Answering, Auto
from aklearn.methods.base import Method
from aklearn.models.identity.fingerprint import Record, fingerprint
from aklearn.models.usercode import FileFunction
from aklearn.problem.limit_state import LimitState
from aklearn.surrogates.choice import users_digest
from aklearn.surrogates.options import Kriging

MOST_AT_ONCE = 1_000_000  # of a batch, and of workers
_MOST_CALLS = 10**20
_PLOTTED = 2000  # of the data that a variable is fitted to


@dataclass(frozen=True)
class Settings:
    method: Method
    budget: int
    tol: float
    seed: int
    batch: int
    on_failure: str
    retries: int = 0

    @classmethod
    def checked(
        cls,
        method: Any,
        budget: int | None,
        tol: float,
        seed: int | None,
        batch: int,
        on_failure: str,
        retries: int = 0,
    ) -> Settings:
        method = as_method(method)
        budget = method.default_budget if budget is None else budget
        budget = int(budget) if isinstance(budget, float) and budget.is_integer() else budget
        seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
        check_count("budget", budget, most=_MOST_CALLS)
        check_count("seed", seed, 0)
        check_count("batch", batch, most=MOST_AT_ONCE)
        check_count("retries", retries, 0)
        check_choice("on_failure", on_failure, POLICIES)
        return cls(method, int(budget), check_number("tol", tol, 0, 1), int(seed), int(batch), on_failure, retries)

    def require_active(self) -> None:
        """Refuses a method that cannot work from told runs."""
        if not isinstance(self.method, ActiveMethod):
            raise InputError(f"Ask and tell needs an active method, such as auto; '{self.method.name}' is none.")

    def fingerprint(self, *more: Any) -> str:
        """With the code of the user's parts, which may change under the same name."""
        if not isinstance(method := self.method, ActiveMethod):
            return fingerprint(self, None, *more)
        rule: list[Any] = [as_rule(method.stop)] if isinstance(method.stop, str) and ".py" in method.stop else []
        rule += [load_batch_rule(method.batch_rule)] if isinstance(method.batch_rule, str) else []
        learner = load_learner(method.learner)
        # Constants in an imported learner's module are no part of its code.
        is_imported = not isinstance(learner, FileFunction) and not hasattr(learner, "STOP")
        declared = [stop] if is_imported and (stop := Declarations.of(learner).stop) is not None else []
        own = users_digest(method.surrogate)
        if own and not isinstance(method.surrogate, str):  # the digest stands for the user's object
            kept = replace(method.surrogate, kernel=None) if isinstance(method.surrogate, Kriging) else Kriging()
            method = replace(method, surrogate=kept)
        options: Any = method
        if isinstance(method, Answering):
            name, asked = method.question.identity()
            options = Record(name, {k: v for k, v in Record.of(method).fields.items() if k != "question"} | asked)
        return fingerprint(replace(self, method=options), learner, *more, *rule, *own, *declared)

    def describe(self, name: str, limit: LimitState) -> dict[str, Any]:
        """What a result records of how it was obtained."""
        space, method = limit.space, self.method
        options = {
            field.name: getattr(method, field.name) for field in fields(Auto if isinstance(method, Auto) else method)
        }
        definitions = {name: repr(formula) for name, formula in limit.model.definitions.items()}
        return plain(
            {
                "problem": name,
                **_inputs(space),
                "parameters": {name: str(value) for name, value in limit.parameters.items()},
                "limit_states": {} if limit.direct else {name: repr(text) for name, text in limit.formulas.items()},
                "cut_sets": [[list(limit.formulas)[i] for i in cut] for cut in limit.system.cut_sets],
                "options": {name: _named(value) for name, value in options.items() if value is not None},
                "budget": self.budget,
                "tol": self.tol,
                "on_failure": self.on_failure,
            }
            | ({"definitions": definitions} if definitions else {})
            | ({"noise": limit.noise} if limit.noise else {})
            | ({"given": list(map(str, limit.evidence.given))} if limit.evidence else {})
        )


def _named(option: Any) -> str:
    if isinstance(option, tuple) and option and isinstance(option[0], tuple):
        return f"{len(option)} points"
    if callable(option) and not isinstance(option, Rule):
        return learner_name(option)
    return " ".join(without_addresses(str(option)).split())


def _plotted(sample: Sample) -> dict[str, Any]:
    rows = np.lexsort((sample.censored, sample.values))[evenly_spaced(len(sample.values), _PLOTTED)]
    return {"sample": sample.values[rows]} | ({"censored": sample.censored[rows]} if sample.censored.any() else {})


def _inputs(space: InputSpace) -> dict[str, Any]:
    def pairs(matrix: Any, is_pearson: bool) -> list[Any]:
        found: Any = [] if matrix is None else np.argwhere(np.triu(matrix, 1))
        of_fields = [list(each[:3]) for each in space.stated.of_fields if each[3] == is_pearson]
        return [*([space.names[i], space.names[j], matrix[i, j]] for i, j in found), *of_fields]

    laws = {
        owner if owner in space.fields else name: space.fields.get(owner, marginal)
        for name, owner, marginal in zip(space.names, space.owners, space.marginals, strict=True)
    }
    ranges = {name: [law.low, law.high] for name, law in laws.items() if isinstance(law, Range)}
    ranges, laws = (
        {k: v for k, v in ranges.items() if not isinstance(laws[k], Pinned)},
        {k: v for k, v in laws.items() if k not in ranges},
    )
    scores = np.linspace(-3.5, 3.5, 57)
    data = {
        name: _plotted(law.sample) | {"scores": scores, "quantiles": law.fitted.from_normal(scores)}
        for name, law in laws.items()
        if isinstance(law, Marginal) and law.sample is not None and not law.needs
    }
    optional = {
        "rank_correlation": pairs(space.stated.spearman, False),
        "copulas": space.stated.copulas,
        "data": data,
        "ranges": ranges,
    }
    described = {
        "variables": {name: repr(law) for name, law in laws.items()},
        "correlation": pairs(space.stated.pearson, True),
    }
    return described | {key: value for key, value in optional.items() if value}
