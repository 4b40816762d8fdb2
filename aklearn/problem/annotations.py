"""What a problem says for its readers, and its targets. None of it changes a probability."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from aklearn.base.errors import InputError, check_choice, check_number

SYSTEM = "system"
Key: TypeAlias = str | tuple[str, ...]
MOST_BETA = 7.0  # a Pf of 1e-12, below which none is pursued


@dataclass(frozen=True)
class Annotations:
    """``units`` and ``descriptions`` go by the names of variables, parameters and outputs."""

    targets: Any = None
    units: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    file: Path | None = None
    life: Mapping[str, Any] | None = None  # the arguments of a service life

    def one_year(self, parameters: Mapping[str, Any]) -> list[str]:
        """The warning for a verdict or a design, if the problem describes a service life."""
        if self.life is None:
            return []
        age = f"the age {time} = {parameters[time]}" if (time := self.life.get("time", "")) in parameters else "one age"
        return [
            f"This β is for one year's loads at {age}, and not for the service life, whose β is lower. "
            "For that, run aklearn life (ak.service_life)."
        ]

    def check(self, limit_states: Collection[str], names: Collection[str] | None) -> None:
        """``names`` are all that may be described, or ``None`` if only a call can tell."""
        if self.targets is not None:
            targets_of(self.targets, limit_states)
        for what, table in (("units", self.units), ("descriptions", self.descriptions)):
            if not isinstance(table, Mapping) or not all(isinstance(each, str) for each in (*table, *table.values())):
                raise InputError(f"{what} is a dict of texts by name, such as {{'fy': 'MPa'}}, not {table!r:.60}.")
            for name in table if names is not None else ():
                check_choice(f"name in {what}", name, names or ())


def targets_of(given: Any, limit_states: Collection[str]) -> dict[Key, float]:
    """The target β by limit state, or by a tuple of those that fail together. Text may list them with commas."""
    table, found = given if isinstance(given, Mapping) else {SYSTEM: given}, {}
    for key, beta in table.items():
        if isinstance(key, str):
            names = (key,) if key in limit_states else tuple(name.strip() for name in key.split(","))
        else:
            names = key if isinstance(key, tuple) and key else (key,)
        for name in names:
            check_choice("limit state in the targets", name, [*limit_states, *[SYSTEM][: len(names) == 1]])
        own: Key = names[0] if len(names) == 1 else names
        if own in found or len(set(names)) < len(names):
            raise InputError(f"The targets name {label_of(own)} twice. Keep one.")
        found[own] = check_number(f"The target β of {label_of(own)}", beta, 0, MOST_BETA)
    if not found:
        raise InputError("The targets are empty. Give a β, or one for each limit state that has a target.")
    return found


def label_of(key: Key) -> str:
    return key if isinstance(key, str) else ", ".join(key)
