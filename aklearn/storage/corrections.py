"""What a run folder means now, where an earlier release wrote it under a rule that has since been corrected."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from aklearn.base.errors import listing
from aklearn.base.numbers import WholeFloat
from aklearn.inputs.space import InputSpace
from aklearn.models.external.command import CommandModel
from aklearn.problem.limit_state import LimitState

REVISION = 2  # of the rules by which numbers are written and read; a record without one predates the first
_PART_OF_A_NUMBER = re.compile(r"1\.0e[-+]\d+ \*$|\d [-+] [\d.]+(?:e[-+]\d+)?i\b")
_FAR = 6.0  # σ, to which calls reach
_VERIFY = "Use another folder, or repeat one call with --verify (verify=True), which clears this warning if it agrees."


def of_calls(limit: LimitState, sources: Mapping[str, str], revision: int) -> list[str]:
    """For calls that were made under this revision. ``sources`` says where one of them was read."""
    if not isinstance(model := limit.model, CommandModel):
        return []
    found = _before_first(model, sources) if revision < 1 else []
    return [*found, *(_before_second(model, limit.space, sources) if revision < 2 else ())]


def _before_second(model: CommandModel, space: InputSpace, sources: Mapping[str, str]) -> list[str]:
    found = []
    if partial := [name for name, source in sources.items() if _PART_OF_A_NUMBER.search(source)]:
        found.append(
            f"An earlier release took a common factor or a part of a complex number for {listing(partial)} in the "
            f"stored calls. {_VERIFY}"
        )
    far = [model.quantities.at(x) for x in space.marginal_values(np.outer([-_FAR, _FAR], np.ones(space.size)))]
    if bases := sorted(name for name in model.bases if min(each[name] for each in far) < 0):
        found.append(
            f"An earlier release wrote a negative {listing(bases)} before a power without brackets, so that the solver "
            "computed something else in the stored calls. Use another folder."
        )
    return found


def _before_first(model: CommandModel, sources: Mapping[str, str]) -> list[str]:
    found = []
    misread = [
        name
        for name, rule in model.rules.readers.items()
        if rule.after is not None
        and re.search(
            r"\(block \d+ of" + r"|, (the last|row -?\d+) of" * bool(rule.regex), sources.get(name, "(block 1 of")
        )
    ]
    if misread:
        found.append(
            f"An earlier release read {listing(misread)} for the stored calls. It took a table's last page for the "
            f"whole and let a regex run on into the next table, so those values may be wrong. {_VERIFY}"
        )
    cut = {
        each.name
        for each in model.placeholders
        if isinstance(value := model.parameters.get(each.name), WholeFloat)
        and each.write(value, 0.0)[0] != each.write(int(value), 0.0)[0]
    }
    if cut:
        found.append(
            f"An earlier release wrote {listing(sorted(cut))} without its decimal point for the stored calls. A solver "
            f"that treats whole numbers differently has then computed something else. {_VERIFY}"
        )
    return found


def of_result(setup: Mapping[str, Any], replaced: bool = False) -> list[str]:
    """For a stored result without a revision."""
    fits = {name: law for name, law in setup.get("variables", {}).items() if "; predictive: " in law}
    shared = [
        name
        for name, law in fits.items()
        if law.startswith(("Field(", "Largest(")) or list(fits.values()).count(law) > 1
    ]
    if not shared:
        return []
    return [
        f"An earlier release gave each entry, point or period of {listing(shared, 3)} a doubt of its own about the "
        "fitted distribution, where they share one. "
        + (
            "Its result no longer holds, and this one replaces it."
            if replaced
            else "Run the analysis again: this result is wrong."
        )
    ]
