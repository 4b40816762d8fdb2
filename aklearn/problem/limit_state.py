"""A problem as the engine sees it: inputs, a model, and the formulas that turn its outputs into margins.

It holds neither the problem's name nor its reference value.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.base.text import canonical
from aklearn.inputs.formula import CONSTANTS, FUNCTIONS, Entry, Formula, as_constants
from aklearn.inputs.ranges import Pinned
from aklearn.inputs.space import InputSpace
from aklearn.inputs.system import System
from aklearn.models.identity.fingerprint import fingerprint
from aklearn.models.model import Model, NoOutputs
from aklearn.models.python_model import PythonModel
from aklearn.problem.evidence.quantities import Evidence
from aklearn.problem.function import FunctionFormula
from aklearn.problem.margin import Wiring

NOISES = ("stochastic", "numerical")


class LimitState:
    """``formulas`` is ``None`` where the model returns g itself, one formula, or a dict of named ones.

    A single g may be a vector, whose entries ``system`` then joins: ``across`` is "series" or "parallel".
    """

    model: Model
    coarse: LimitState | None = None  # the same limit states over a coarse model
    evidence: Evidence
    is_coarse, cost = False, 1.0  # of a call, in calls of the fine model

    def __init__(
        self,
        space: InputSpace,
        formulas: Any,
        system: Any,
        parameters: dict[str, Any],
        labels: Any = None,
        noise: str | None = None,
    ) -> None:
        self.labels, self.noise = _checked_labels(labels), noise
        self.space, self.parameters, self.constants = space, parameters, as_constants(parameters)
        self.direct, self.across = formulas is None, None
        named = formulas if isinstance(formulas, Mapping) else {"g": "g" if self.direct else formulas}
        if not named:
            raise InputError("limit_state is empty. Give at least one formula.")
        self.formulas = {name: _formula(text, [*space.slots, *parameters]) for name, text in named.items()}
        if system is not None and not isinstance(formulas, Mapping):
            if not isinstance(system, str):
                raise InputError("Cut sets need several limit states. Give limit_state as a dict of named formulas.")
            self.across = system
        if system is None and len(named) > 1:
            raise InputError("Say how the limit states combine: system = 'series', 'parallel' or a list of cut sets.")
        self.system = System.of("series" if system is None else system, list(named))
        self._names = set() if self.direct else set().union(*(formula.names for formula in self.formulas.values()))

        self.evidence = Evidence((), space, parameters)

    def given(self, evidence: Evidence) -> None:
        """Before the model is attached."""
        if self.noise == "stochastic" and (joint := evidence.of_several_results):
            raise InputError(
                f"The evidence that {joint[0]} reads several results of one call, and a stochastic model does not say "
                "how those scatter together. Give one formula of them, or an observation for each if they were apart."
            )
        self.evidence = evidence
        self._names |= evidence.learned_names

    def attach(self, model: Model) -> None:
        self.model = model
        if self.noise and isinstance(model, NoOutputs):
            raise InputError("noise describes a model, and this problem has only a formula. Remove it.")
        names = [*self.space.slots, *self.parameters, *(() if self.direct else model.outputs or ())]
        for name, count in Counter(map(canonical, names)).items():
            if count > 1:
                raise InputError(f"'{name}' names more than one variable, parameter or output. Rename one.")
        if model.outputs is not None:
            # A trial on made-up outputs finds undefined names and mismatched vectors before any call is paid for.
            x = self.space.to_physical(np.zeros((2, self.space.dimension)))
            made_up = dict.fromkeys(model.outputs, 1.0)
            for formula in (
                *(() if self.direct else self.formulas.values()),
                *(q.formula for q in self.evidence.learned),
            ):
                formula.require(self.scope(x, made_up))
            if not any(formula.indexed & set(map(canonical, made_up)) for formula in self.formulas.values()):
                self.components(x, made_up)
        for each, _ in self.evidence.survivals if not self.is_coarse else ():
            is_repeated = each.draw is None or self.noise != "stochastic"
            if (
                is_repeated
                and each.is_complete
                and not set(each.columns) & set(self.space.ancestors(self._depended_on()))
            ):
                raise InputError(
                    "Survived sets nothing that the limit state depends on, so it would rule out all failure."
                )

    @property
    def columns(self) -> list[int]:
        """The variables that the model reads."""
        return self.model.columns or [j for j in range(self.space.size) if self._may_read(j)]

    def _may_read(self, column: int) -> bool:
        """For a model that does not say what it reads. Of the parameters it gets none, unless it is a formula.

        A user who runs the model is handed those of a sweep or a design, and may use them.
        """
        is_formula = isinstance(self.model, NoOutputs) and canonical(self.space.owners[column]) in self._names
        is_handed = not self.model.runnable and not isinstance(self.space.marginals[column], Pinned)
        return column != self.space.seed and (column >= self.space.ranged or is_handed or is_formula)

    @property
    def used(self) -> list[int]:
        """The columns that g is a function of, as far as can be known without looking into the model."""
        return sorted({*self.columns, *self.space.layout.behind(self._names)})

    def _depended_on(self) -> list[int]:
        return self.space.layout.behind(self._names) if isinstance(self.model, NoOutputs) else self.used

    @property
    def idle(self) -> list[int]:
        """The columns that nothing depends on."""
        known = [*self._depended_on(), *self.space.layout.behind(self.evidence.names)]
        return sorted(set(range(self.space.size)).difference(self.space.ancestors(known), [self.space.seed]))

    @property
    def needed(self) -> dict[str, str]:
        """The output behind each name that the formulas read."""
        return {canonical(name): "g" if name == self.model.alias else canonical(name) for name in self.needed_outputs()}

    @property
    def perhaps_needed(self) -> dict[str, str]:
        """The same for the names of our constants, which are the model's if it proves to give such an output."""
        if self.model.outputs is not None:
            return {}
        read = (self._names | self.evidence.names) & CONSTANTS.keys() - {*self.space.slots, *self.parameters}
        return {name: "g" if name == self.model.alias else name for name in sorted(read)}

    @property
    def kept_outputs(self) -> set[str]:
        """Every name under which an output may be read."""
        return {name for pair in (self.needed | self.perhaps_needed).items() for name in pair}

    def wiring(self) -> Wiring | None:
        """``None`` for a problem without a model, whose formula stands for a black box, and for a stochastic one."""
        if isinstance(self.model, NoOutputs) or self.noise == "stochastic":
            return None
        joined = [(FUNCTIONS["max" if self.across == "parallel" else "min"][0], 1)] * (self.across is not None)
        formulas = [[*formula.steps, *joined] for formula in self.formulas.values()]
        formulas += [
            [*each.formula.steps, *[(Entry(each.entry), 1)] * (each.size > 1)] for each in self.evidence.learned
        ]
        constants = {k: v for k, v in (CONSTANTS | self.constants).items() if k not in self.space.slots}
        return Wiring(self.space, formulas, self.needed, constants, self.columns, self.labels, self.perhaps_needed)

    def warnings(self, also_read: Collection[str] = ()) -> list[str]:
        """What looks like a slip, and can be seen before any call. A design's cost may ``also_read`` parameters."""
        space, found = self.space, []
        idle = list(
            dict.fromkeys(
                space.owners[j] if space.owners[j] in space.fields else space.names[j]
                for j in self.idle
                if j >= space.ranged
            )
        )
        remedy = (
            "Look for a number that stands where its placeholder should." if self.model.external else "Use or drop it."
        )
        if idle:
            found.append(f"Neither the model nor the limit state reads the variable {listing(idle)}. {remedy}")
        unused = [
            k
            for k in self.parameters
            if k not in {*self.model.parameters, *space.parameters, *also_read}
            and canonical(k) not in self._names | self.evidence.names
        ]
        if unused and self.model.runnable:
            found.append(f"Neither the model nor the limit state reads the parameter {listing(unused)}. {remedy}")
        found += [f"The coarse model: {each}" for each in (self.coarse.model.warnings if self.coarse else ())]
        return [*found, *space.warnings, *self.model.warnings, *self.evidence.warnings, *self.formula_warnings({})]

    def formula_warnings(self, outputs: Mapping[str, Any]) -> list[str]:
        """Those that rest on which values are vectors. An output that is not in ``outputs`` is taken as one number."""
        formulas = [*(() if self.direct else self.formulas.values()), *self.model.definitions.values()]
        if not any(formula.mixes_extremes for formula in formulas):
            return []
        scope = self.scope(self.space.layout.centre[None], outputs)
        return list(dict.fromkeys(warning for formula in formulas for warning in formula.warnings(scope)))

    def attach_function(
        self,
        function: Callable[..., Any],
        *,
        by_keyword: bool,
        vectorized: bool,
        outputs: tuple[str, ...] | None = None,
        timeout: float | None = None,
        definitions: Mapping[str, Formula] | None = None,
    ) -> None:
        optional = self.optional_inputs()
        options: dict[str, Any] = {"by_keyword": by_keyword, "vectorized": vectorized, "optional": optional}
        model = PythonModel(
            function, self.space, self.parameters, outputs=outputs, timeout=timeout, definitions=definitions, **options
        )
        self.attach(model)
        model.needed = set(map(canonical, self.needed_outputs())) | self.perhaps_needed.keys()

    def optional_inputs(self) -> set[str]:
        """The variables that a function need not take, since something else reads them."""
        laws = *self.space.marginals, *(each.marginal for each in self.space.fields.values())
        parents = {need for each in laws for need in each.needs}
        optional = {name for name in self.space.slots if canonical(name) in parents | self._names | self.evidence.names}
        return optional | {*self.space.names[: self.space.ranged], *self.space.counts}

    def scope(self, x: Array, outputs: Mapping[str, Any], names: Collection[str] | None = None) -> dict[str, Any]:
        """What a formula may name, at physical points ``(n, d)``."""
        known = {**self.constants, **self.space.layout.by_name(x, names)}
        alias = {self.model.alias: outputs["g"]} if self.model.alias and "g" in outputs else {}
        if not self.direct and (clash := sorted(set(outputs) & {*self.constants, *self.space.slots} - {"g"})):
            raise InputError(f"The model's output '{clash[0]}' has the name of a variable or parameter. Rename one.")
        for name in set(outputs) & set().union(*(each.defaulted for each in self.formulas.values())):
            raise InputError(f"The limit state function has a default for the output '{name}'. Remove the default.")
        for name in (outputs.keys() & self.evidence.constants) - known.keys():
            raise InputError(f"The evidence may mean the model's output '{name}' or the constant. Rename the output.")
        return {**alias, **outputs, **known}

    def components(self, x: Array, outputs: Mapping[str, Any]) -> Array:
        """The margin of each limit state, ``(n, k)``."""
        if not len(x):
            return np.empty((0, len(self.formulas)))
        if not self.direct:
            scope = self.scope(x, outputs, self._names)
            if self.across is None:
                return np.column_stack([formula(scope, len(x)) for formula in self.formulas.values()])
            return self._joined(self.formulas["g"].entries(scope, len(x)))
        if "g" not in outputs:
            raise InputError(f"No output is called g (found: {', '.join(outputs)}). Add a limit_state that uses them.")
        return np.zeros((len(x), 1)) + self.told_margin(np.asarray(outputs["g"]))

    def observed(self, x: Array, outputs: Mapping[str, Any]) -> Array:
        """The evidence's quantities that read outputs, ``(n, m)``."""
        if not self.evidence.learned:
            return np.empty((len(x), 0))
        scope = self.scope(x, outputs, self._names)
        return np.column_stack([each.of(scope, len(x))[:, each.entry] for each in self.evidence.learned])

    @property
    def told_outputs(self) -> list[str]:
        """The outputs that the formulas read, under the names by which a user tells them."""
        return sorted("g" if name == self.model.alias else name for name in self.needed_outputs())

    def told_columns(self, bare: str) -> list[list[str]]:
        """The sets of outputs, any one of which tells a call's result. ``bare`` is the name under which g is told."""
        needed = self.told_outputs
        if self.evidence.learned:  # g alone would say nothing of the evidence
            return [needed]
        return [[bare]] if self.direct or not needed else [needed, [bare]]

    def told_margin(self, g: Array) -> Array:
        """``(n, 1)``, from g itself."""
        if g.ndim == 2 and self.across is None:
            raise InputError(
                f"g has the wrong shape for a single limit state: it is a vector of {g.shape[1]}. "
                "Say how its entries combine: system = 'series' or 'parallel'."
            )
        return self._joined(g if g.ndim == 2 else g.reshape(-1, 1))

    def _joined(self, entries: Array) -> Array:
        return (np.max if self.across == "parallel" else np.min)(entries, axis=1, keepdims=True)

    def needed_outputs(self) -> set[str]:
        if self.direct and not self._names:
            return {"g"}
        declared = {canonical(name): name for name in self.model.outputs or ()}
        given = {canonical(name) for name in (*self.space.slots, *self.parameters)} | (CONSTANTS.keys() - declared)
        return {declared.get(name, name) for name in self._names - given} | ({"g"} if self.direct else set())

    def required_outputs(self) -> set[str]:
        """Without which a call says nothing."""
        return self.needed_outputs()

    @property
    def told_g(self) -> str:
        """The output name for a g that a user tells. It holds for this limit state alone, unlike a model's output."""
        if self.direct:
            return "g"
        formulas = {name: repr(formula) for name, formula in self.formulas.items()}
        used = {name: value for name, value in self.parameters.items() if canonical(name) in self._names}
        return "g@" + fingerprint(formulas, self.system, used, *filter(None, [self.across]))

    def outputs_digest(self) -> str:
        """Stays the same while the same outputs are read, over the same distributions of what the model reads."""
        space = self.space
        columns = space.ancestors(self.columns)
        matrices = (
            each[np.ix_(columns, columns)] for each in (space.stated.pearson, space.stated.spearman) if each is not None
        )
        dependence = *matrices, space.stated.copulas, *space.stated.of_fields
        return fingerprint(sorted(self.needed), space.identities(columns), dependence) if self.needed else self.digest()

    def digest(self) -> str:
        """Changes with anything, the model aside, that changes the answer."""
        stated = self.space.stated
        # What format version 1 lacked counts only where it is used, so that its digests stay the same.
        newer = (
            self.across,
            stated.spearman is not None and stated.spearman.tolist(),
            stated.copulas,
            self.noise,
            stated.of_fields,
        )
        variables = self.space.identities(range(self.space.size))
        return fingerprint(self.told_g, variables, stated.pearson, *filter(None, newer))

    @property
    def valued(self) -> dict[str, float]:
        """The parameters that the model reads and that are single numbers, whose values each call records."""
        elsewhere = {*self.space.parameters, *self._names}
        by_hand = {
            k: v for k, v in self.parameters.items() if not self.model.runnable and canonical(k) not in elsewhere
        }
        return {
            name: float(value) for name, value in (self.model.parameters | by_hand).items() if isinstance(value, Real)
        }


def _formula(given: Any, known: Collection[str]) -> Formula:
    return given if isinstance(given, Formula) else FunctionFormula(given, known) if callable(given) else Formula(given)


def _checked_labels(labels: Any) -> dict[str, list[str]]:
    tables = {} if labels is None else labels if isinstance(labels, Mapping) else {"": labels}
    if any(isinstance(each, str) or not isinstance(each, Iterable) for each in tables.values()):
        raise InputError("labels is a list with a name for each entry of a vector, or a dict of such lists by output.")
    return {name: list(map(str, each)) for name, each in tables.items()}
