"""Where a stored call lies in the present problem, whose variables, parameters and definitions may have changed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.models.identity.parts import Part, digest
from aklearn.problem.limit_state import LimitState
from aklearn.storage.journal import Record
from aklearn.storage.relocation import fields_of, relocated


class Placing:
    """A ``problem`` is the journal's record of the problem that some calls were made for.

    ``notices`` gathers what the user must hear about calls that cannot be used.
    """

    def __init__(self, limit: LimitState) -> None:
        self._limit, self._space, self._names = limit, limit.space, limit.space.names
        self.notices: dict[str, None] = {}

    def described(self) -> Record:
        """What the present problem's record holds for the sake of later ones."""
        limit, space = self._limit, self._space
        optional = {
            "fields": {name: self._field_digest(name) for name in fields_of(limit)},
            "points": {name: digest(space.fields[name].field.points.tolist()) for name in fields_of(limit)},
            "definitions": {name: repr(formula) for name, formula in limit.model.definitions.items()},
        }
        own = {"variables": self._names, "read": [self._names[i] for i in limit.columns]}
        return own | {key: value for key, value in optional.items() if value}

    def _field_digest(self, name: str, terms: int | None = None) -> str:
        return digest(self._space.field_identities(name, terms))

    def _field_of(self, column: str) -> str | None:
        return owner if (owner := column.rpartition(".")[0]) in self._space.fields else None

    def changed(self, problem: Record) -> set[str]:
        """The fields and the definitions that give the model other values now, at the same point."""
        found, definitions = set(), self._limit.model.definitions
        for name in (name for name in fields_of(self._limit) if name in problem.get("fields", {})):
            # With fewer terms it is the same field, whose other terms are zero.
            terms = sum(column.startswith(f"{name}.term") for column in problem["variables"])
            if terms > self._space.fields[name].count or problem["fields"][name] != self._field_digest(name, terms):
                found.add(name)
        if "definitions" in problem:
            found |= {
                k for k, text in problem["definitions"].items() if k in definitions and repr(definitions[k]) != text
            }
        elif (was := problem.get("parts", {}).get("a definition")) and Part(*was) != Part.firm([]):
            is_same = Part(*was) == Part.firm(sorted(map(repr, definitions.items())))
            found |= set() if is_same else set(definitions)
        return found - self._outdated_fields(problem)

    def foreign(self, problem: Record, are_out: bool = False) -> set[str]:
        """What the model reads now or read then, but not both. ``are_out`` says that some calls are not back yet.

        A variable that only the limit state reads may come and go.
        """
        ours, theirs = {self._names[i] for i in self._limit.columns}, set(problem.get("read") or problem["variables"])
        points = self.described().get("points", {})
        moved = {
            name
            for name in self.changed(problem) & points.keys()
            if are_out or problem.get("points", {}).get(name) != points[name]
        }
        differing = (ours - set(problem["variables"])) | (theirs - set(self._names))
        parameters = {*self._limit.parameters, *self._names[: self._space.ranged]}
        of_others = {name for name in differing - parameters if self._field_of(name) not in problem.get("fields", {})}
        return of_others | {f"the field {name}" for name in moved}

    def _outdated_fields(self, problem: Record) -> set[str]:
        """Those fitted to data whose points each had a doubt of their own about the fit."""
        space, stored = self._space, problem.get("fields", {})
        return {
            k for k, each in space.fields.items() if each.fit and stored.get(k) == digest(space.former_identities(k))
        }

    def placed(self, block: Sequence[Record], problem: Record, parameters: Mapping[str, float]) -> tuple[Array, Array]:
        """The points of some records in our columns, and which of them say nothing of the present problem."""
        x, elsewhere = self.located(np.array([each["x"] for each in block]), problem["variables"], parameters)
        for name in self._outdated_fields(problem):
            elsewhere[:] = True
            self.notices[
                f"An earlier release gave each point of the field {name} a doubt of its own about the fitted "
                "distribution, where they share one. Its calls count against the budget, but are not used."
            ] = None
        if changed := self.changed(problem):
            x, found = relocated(self._limit, x, [each.get("given", {}) for each in block], changed)
            found &= not any(name.startswith("g@") for name in block[0].get("outputs", ()))
            if (~found & ~elsewhere).any():
                self.notices[
                    f"Since some stored calls were made, {', '.join(sorted(changed))} has changed, and no point gives "
                    "the model what those calls gave it. They count against the budget, but are not used."
                ] = None
            elsewhere |= ~found
        return x, elsewhere

    def located(self, points: Array, names: Sequence[str], parameters: Mapping[str, float]) -> tuple[Array, Array]:
        """Points that have a column for each of ``names``, in our order; and which had other parameters than ours.

        A variable that they lack is at its median.
        """
        known: dict[str, Any] = {**parameters, **dict(zip(names, points.T, strict=True))}
        elsewhere, valued = np.zeros(len(points), bool), self._limit.valued
        model, ranged = self._limit.model, self._names[: self._space.ranged]
        if not model.runnable:  # whoever ran it was handed each ranged parameter, and may have used it
            valued = valued | {name: value for name, value in self._limit.parameters.items() if name in names}
        for name in {*valued, *parameters, *(self._names[j] for j in self._limit.columns if j < len(ranged))}:
            default = model.default(name)
            if name not in known and default is not None:
                known[name] = default
                if math.isnan(default):
                    self.notices[
                        f"Some stored calls were made before the parameter {name} was given, and are not used. If they "
                        "hold for its present value, pass --accept-changed-model (accept_changed_model=True)."
                    ] = None
                    elsewhere[:] = True
                    del known[name]
            ours = valued.get(name, default if model.runnable else None)
            if ours is not None and name not in ranged:
                elsewhere |= ~np.isclose(known.get(name, ours), ours, rtol=1e-12, atol=0)
        if list(names) == self._names:
            return points, elsewhere
        x = self._space.layout.centre[None].repeat(len(points), axis=0)
        for j, name in enumerate(self._names):
            x[:, j] = known.get(name, x[:, j])
        return x, elsewhere
