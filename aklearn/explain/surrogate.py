"""A finished run's surrogate, in the user's own units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.base.labelled import in_order
from aklearn.inputs.space import InputSpace
from aklearn.inputs.system import System
from aklearn.surrogates.protocol import Surrogate, in_units_of_g


@dataclass(frozen=True, repr=False)
class TrainedSurrogate:
    """It holds no model, and can be pickled. It was trained near the limit state, and is rougher elsewhere."""

    _space: InputSpace
    _system: System
    _leaders: Mapping[str, Surrogate]

    @property
    def names(self) -> tuple[str, ...]:
        """Of the columns of ``x``."""
        return tuple(self._space.names)

    @property
    def hyperparameters(self) -> dict[str, dict[str, Any]]:
        """By limit state. Variances are for outputs of unit variance, and lengths in about one σ of each variable."""
        return {name: each.hyperparameters() for name, each in self._leaders.items()}

    def predict(self, x: Any) -> tuple[Array, Array]:
        """The mean and σ of g, each ``(n,)``, at physical points ``(n, d)``. σ is that of the governing limit state.

        The columns of a data frame or a dict are matched by their labels.
        """
        x = in_order(x, self.names)
        try:
            points = np.atleast_2d(np.asarray(x, dtype=float))
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.ndim != 2 or points.shape[1] != len(self.names):
            raise InputError(f"predict takes a row of numbers for each point, with the columns {listing(self.names)}.")
        u = self._space.to_standard(points)
        for row in np.flatnonzero(~np.isfinite(u).all(axis=1))[:1]:
            raise InputError(f"Row {row} lies outside the variables' distributions, where the surrogate knows nothing.")
        means, stds = np.array([in_units_of_g(each, u) for each in self._leaders.values()]).swapaxes(0, 1)
        g = self._system.margin(means)
        return g, stds[np.argmax(means == g, axis=0), np.arange(len(u))]

    def __repr__(self) -> str:
        lines = []
        for name, each in self._leaders.items():
            lines += [f"{name}: {each.describe()}", *_lines(each.hyperparameters(), "  ")]
        return "\n".join(lines)


def _lines(values: Mapping[str, Any], indent: str) -> list[str]:
    lines = []
    for key, value in values.items():
        if isinstance(value, Mapping):
            lines += [f"{indent}{key}:", *_lines(value, indent + "  ")]
        else:
            numbers = isinstance(value, float | list)
            lines.append(f"{indent}{key} = {listing(f'{each:.4g}' for each in np.ravel(value)) if numbers else value}")
    return lines
