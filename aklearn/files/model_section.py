"""From a problem file's [model] to the model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from aklearn.base.errors import InputError, within
from aklearn.base.text import canonical
from aklearn.files.schema import DESCRIBING, ModelSpec, RuleSpec
from aklearn.inputs.formula import CONSTANTS, Formula
from aklearn.models.external.command import CommandModel, Job
from aklearn.models.external.log_patterns import Rule
from aklearn.models.external.outcome import OutcomeRules
from aklearn.models.external.outputs.rule import Output
from aklearn.models.external.quantities import Quantities
from aklearn.models.model import Model, NoOutputs
from aklearn.models.usercode import FileFunction
from aklearn.problem.limit_state import LimitState


def attach_model(limit: LimitState, spec: ModelSpec, definitions: Mapping[str, Formula], folder: Path) -> None:
    inputs = set(map(canonical, (*limit.space.slots, *limit.parameters, *(CONSTANTS.keys() - spec.outputs.keys()))))
    definitions = {name: formula for name, formula in definitions.items() if formula.names <= inputs}
    if spec.command is not None:
        if spec.python is not None:
            raise InputError("[model] has both python and command. Keep one.")
        job = Job(spec.command, spec.templates, spec.files, {k: str(v) for k, v in spec.env.items()}, spec.retry_delay)
        quantities = Quantities(limit.space, limit.parameters, definitions)
        limit.attach(CommandModel(job, _outcome_rules(spec), folder, limit.space, quantities))
    elif stray := spec.model_fields_set - {
        "python",
        "vectorized",
        "outputs",
        "noise",
        "cost",
        *["timeout"] * bool(spec.python),
    }:
        raise InputError(f"'{min(stray)}' in [model] applies only to a command. Remove it, or give a command.")
    elif spec.python is not None:
        function = FileFunction.load(spec.python, folder, afresh=True)
        limit.attach_function(
            function,
            by_keyword=True,
            vectorized=spec.vectorized,
            outputs=tuple(spec.outputs) or None,
            timeout=spec.timeout,
            definitions=definitions,
        )
    else:
        limit.attach(Model(tuple(spec.outputs) or ("g",)) if spec.outputs or limit.direct else NoOutputs())
    if spec.vectorized and spec.python is None:
        limit.model.warnings.append("vectorized in [model] has no effect: it applies to a Python function only.")
    for name, rule in spec.outputs.items() if spec.command is None else ():
        if rule.model_fields_set - DESCRIBING:
            limit.model.warnings.append(f"The rule for the output {name} has no effect: it applies to a command only.")


def _outcome_rules(spec: ModelSpec) -> OutcomeRules:
    readers = {}
    for name, output in spec.outputs.items():
        with within(f"output '{name}'"):
            readers[name] = Output(**output.model_dump(by_alias=True, exclude=DESCRIBING))

    def rule(name: str, given: RuleSpec | None) -> Rule | None:
        with within(name):
            return None if given is None else Rule(given.regex, given.file)

    rules = rule("success", spec.success), rule("failure", spec.failure)
    return OutcomeRules(readers or {"g": Output()}, spec.timeout, spec.exit_codes, *rules)
