"""The coordinates that a surrogate may work in."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from aklearn.base.arrays import Array, Function
from aklearn.inputs.space import InputSpace

INPUTS = ("normal", "physical", "log")
_REACH, _PER_UNIT = 9, 128  # of the tables: σ, and entries for each
_SAME, _LARGEST = 0.02, 1e3  # features that differ by less need no fit of their own, and larger ones would spoil it
_TANGENT, _TANGENT_DIRECT = 0.1, 0.01  # of the median, below which a logarithm goes on as a straight line
_SAMPLES, _SCORES = 2000, (0.16, 0.5, 0.84)  # for the scale of a variable that has no table: its values at 0 and ±1
_GRID = np.linspace(-_REACH, _REACH, 2 * _REACH * _PER_UNIT + 1)
_CENTRE = _REACH * _PER_UNIT


class Features:
    """Maps u to each input's normal score, its physical value, or the logarithm of that where it has one sign.

    All are scaled to span 2 between the scores -1 and 1. They are read from a table, because a
    surrogate is asked millions of times and SciPy's quantile functions are slow.
    """

    def __init__(self, space: InputSpace, columns: Collection[int] | None = None) -> None:
        """Of the variables in ``columns``, or of all. Constants and the seed are left out."""
        given = space.without_seed(range(space.size) if columns is None else columns)
        kept = [j for j in given if space.marginals[j].std != 0]
        self.space, self.dimension, self.names = space, len(kept), [space.names[j] for j in kept]
        self._columns = slice(None) if len(kept) == space.size else kept
        # The value of a discrete variable, or of one whose law varies, is no smooth function of its score.
        self._direct = [i for i, j in enumerate(kept) if j in space.conditional or j in space.discrete]
        self._sources = [kept[i] for i in self._direct]
        self._needed = space.ancestors(self._sources)
        laws = {space.marginals[j] for j in kept if j not in self._sources}
        tables = {law: law.from_normal(_GRID) for law in laws}
        x = np.column_stack([tables.get(space.marginals[j], _GRID) for j in kept])
        with np.errstate(all="ignore"):
            ratio = x / x[_CENTRE]
            logarithm = _logarithm(ratio) * np.sign(x[_CENTRE])
        logarithm = np.where(np.all(ratio[1:-1] > 0, axis=0), np.log(np.abs(ratio) + 1e-300), logarithm)
        one_signed = (x[_CENTRE - 3 * _PER_UNIT] * x[_CENTRE + 3 * _PER_UNIT]) > 0
        self._tables = {"physical": _standardise(x), "log": _standardise(np.where(one_signed, logarithm, x))}
        # The σ of each variable's logarithm, by which a power of it is told from its "log" feature; 0 if it has none.
        self.log_spreads = one_signed * (logarithm[_CENTRE + _PER_UNIT] - logarithm[_CENTRE - _PER_UNIT]) / 2
        self.log_spreads = np.nan_to_num(self.log_spreads)
        seen = [np.tile(_GRID, (self.dimension, 1))]
        self.distinct = ["normal"]
        for name, table in list(self._tables.items()):
            same = [np.allclose(table, other, atol=_SAME) for other in seen]
            if same[0]:
                del self._tables[name]
            if not any(same):
                self.distinct.append(name)
                seen.append(table)
        if self._direct:
            self._measure_direct()

    def _measure_direct(self) -> None:
        space = self.space
        u = space.within_ranges(np.random.default_rng(0).standard_normal((_SAMPLES, space.dimension)))
        sample = space.to_physical(u)[:, self._sources]
        low, self._centre, high = np.quantile(sample, _SCORES, axis=0)
        self._half, self._one_signed = (high - low) / 2, np.min(sample * self._centre, axis=0) > 0
        for i, j in enumerate(self._sources):
            if j in space.discrete:  # however rare a value is, it lies a usual step away
                self._half[i], self._one_signed[i] = np.ptp(space.marginals[j].values) / 3, False  # type: ignore[attr-defined]
        self._half = np.where(self._half > 0, self._half, np.ptp(sample, axis=0) / 3 + 1e-300)
        self.log_spreads[self._direct] = self._one_signed * self._half / np.where(self._one_signed, self._centre, 1.0)
        if self._one_signed.any() and "log" not in self.distinct:
            self.distinct.append("log")

    def __call__(self, inputs: str, u: Array) -> Array:
        z = self.space.correlate(u)
        out = self._tabulated(inputs, z[:, self._columns])
        if self._direct:
            x, out = self.space.marginal_values(z, self._needed)[:, self._sources], np.array(out, dtype=float)
            if inputs == "log":
                centre = np.where(self._one_signed, self._centre, 1.0)
                x = np.where(self._one_signed, centre * (1 + _logarithm(x / centre, _TANGENT_DIRECT)), x)
            out[:, self._direct] = np.clip((x - self._centre) / self._half, -_LARGEST, _LARGEST)
        return out

    def slopes(self, function: Function, z: Array) -> Array:
        """Its mean change by each variable around the normal scores ``z``, relative to the largest."""

        def at(z: Array) -> Array:  # where a variable cannot move alone it is under no suspicion anyway
            return function(np.nan_to_num(self.space.decorrelate(z)))

        changes = np.array([np.abs(at(z + move) - at(z - move)).mean(axis=0) for move in np.eye(z.shape[1])])
        return (changes / np.maximum(changes.max(axis=0), 1e-300)).reshape(len(changes), -1).max(axis=1)

    def _tabulated(self, inputs: str, z: Array) -> Array:
        if inputs not in self._tables:
            return z
        position = (np.asarray(z, dtype=float) + _REACH) * _PER_UNIT
        cell = np.clip(position.astype(np.intp), 0, len(_GRID) - 2)
        position -= cell
        cell += np.arange(z.shape[1]) * len(_GRID)
        left = self._tables[inputs].take(cell)
        return left + position * (self._tables[inputs].take(cell + 1) - left)


def _logarithm(ratio: Array, least: float = _TANGENT) -> Array:
    """Close to zero and beyond, it continues along its tangent."""
    return np.where(ratio > least, np.log(np.maximum(ratio, least)), np.log(least) + (ratio - least) / least)


def _standardise(table: Array) -> Array:
    half = (table[_CENTRE + _PER_UNIT] - table[_CENTRE - _PER_UNIT]) / 2
    return np.ascontiguousarray(np.clip(np.nan_to_num((table - table[_CENTRE]) / half), -_LARGEST, _LARGEST).T)
