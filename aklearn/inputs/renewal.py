"""The variables that are drawn afresh each year, beside those that a structure keeps for life."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError

_UNRELATED = 1e-9  # of a factor's entry, which is rounding


class Renewal(NamedTuple):
    """The renewed variables' ``names``. So many ``draws`` of them are kept beside the year's, for observations."""

    names: tuple[str, ...] = ()
    draws: int = 0


def renewed_coordinates(
    columns: Sequence[int], factor: Array | None, pairs: Sequence[tuple[int, int]], names: Sequence[str]
) -> Array:
    """The coordinates of u behind these columns, of which no other column may rest on any."""
    crossing = [pair for pair in pairs if (pair[0] in columns) != (pair[1] in columns)]
    if factor is not None and len(columns):
        lasting = np.setdiff1d(np.arange(len(names)), columns)
        related = np.argwhere(np.abs(factor[list(columns)] @ factor[lasting].T) > _UNRELATED)
        crossing += [(columns[i], int(lasting[j])) for i, j in related[:1]]
    for pair in crossing:
        renewed, other = (names[j] for j in sorted(pair, key=lambda j: j not in columns))
        raise InputError(
            f"'{renewed}' is renewed each year, but is correlated with '{other}', which is not. That leaves open how "
            f"its years depend on each other. Renew both, or make the arguments of '{renewed}' formulas of '{other}'."
        )
    return (
        np.array(columns, int)
        if factor is None
        else np.flatnonzero(np.any(np.abs(factor[list(columns)]) > _UNRELATED, 0))
    )
