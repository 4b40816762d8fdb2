"""The dependence of variables that were fitted to the same data, and so share their unknown location and scale."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.inputs.marginal import Marginal

_TRIED = np.stack(np.meshgrid(*[np.linspace(-6, 6, 13)] * 2)).reshape(2, -1, 1, 1)


@dataclass(frozen=True)
class SharedFit:
    """Standard normal space has two more coordinates for these ``columns``: the scores of the location and scale."""

    columns: list[int]
    marginals: list[Marginal]

    def joint(self, w: Array, shared: Array) -> Array:
        """From the columns' scores ``(n, k)``, given the ``shared`` ones ``(n, 2)``, to those of their own laws."""
        z = np.empty(w.shape)
        for marginal, own in self._groups():
            z[:, own] = marginal.joint(w[:, own], shared[:, :1], shared[:, 1:])
        return z

    def split(self, z: Array) -> tuple[Array, Array]:
        """Many points give the same ``z``. Of a grid of them, this returns the likeliest as ``w`` and ``shared``."""
        blocks = []
        for block in np.array_split(z, z.size // 20_000 + 1):
            w = np.empty((_TRIED.shape[1], *block.shape))
            for marginal, own in self._groups():
                w[:, :, own] = marginal.apart(block[:, own], *_TRIED)
            best = np.argmin(np.sum(w.clip(-99, 99) ** 2, axis=2) + np.sum(_TRIED**2, axis=(0, 3)), axis=0)
            blocks.append(
                (np.where(np.isfinite(block), w[best, np.arange(len(block))], block), _TRIED[:, best, 0, 0].T)
            )
        w, shared = map(np.vstack, zip(*blocks, strict=True))
        return w, shared

    def _groups(self) -> list[tuple[Marginal, list[int]]]:
        groups = defaultdict(list)
        for i, marginal in enumerate(self.marginals):
            groups[marginal].append(i)
        return list(groups.items())


def check_shared(name: str, marginal: Marginal) -> None:
    if marginal.fit is not None and not marginal.fit.can_be_shared:
        raise InputError(
            f"'{name}' is a GEV from data, which several values cannot share. For the largest of them give periods, "
            "or else give its location, scale and shape."
        )


def shared_fits(marginals: Sequence[Marginal], names: Sequence[str], renewed: Sequence[int] = ()) -> list[SharedFit]:
    """A ``renewed`` column shares its fit with its own other years."""
    groups = defaultdict(list)
    for j, marginal in enumerate(marginals):
        if marginal.fit is not None:
            groups[marginal.fit.key].append(j)
    found = [
        SharedFit(each, [marginals[j] for j in each]) for each in groups.values() if len(each) > 1 or each[0] in renewed
    ]
    for each in found:
        check_shared(names[each.columns[0]], marginals[each.columns[0]])
    for j in (j for each in found for j in each.columns if marginals[j].needs):
        raise InputError(
            f"'{names[j]}' shares its data with other variables or years, so its periods and bounds cannot vary. "
            "Give them as numbers, or as parameters that are not ranged over."
        )
    return found
