"""The correlation of a random field with a variable or with another field, as correlations of the fields' terms.

A field correlates with a variable by its mean over the points, and with another field point by point. A Pearson
correlation becomes one of normal scores through the Hermite series of both sides, as in the Nataf model.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from aklearn.base.arrays import Array, evenly_spaced
from aklearn.base.errors import InputError
from aklearn.inputs.discrete import Discrete
from aklearn.inputs.field import Expansion
from aklearn.inputs.marginal import Marginal
from aklearn.inputs.trend import Trend

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_ORDERS = np.arange(1, 17)
_BASIS = special.eval_hermitenorm(_ORDERS, _NODES[:, None]) / np.sqrt(special.factorial(_ORDERS))
_POINTS = 300  # of a field, which stand for all in the variance of its mean


def _coefficients(law: Marginal, points: int = 1) -> Array:
    """``(points, orders)``. The squares of a row sum to the variance."""
    if law.needs:
        raise InputError("cannot be given, since the arguments of one vary. Give a rank_correlation of what is left.")
    if not isinstance(law, Trend) and not math.isfinite(law.std):
        raise InputError("is undefined, because one of them has no finite variance. Give a rank_correlation.")
    values = law.from_normal(np.tile(_NODES.clip(-8, 8), (points if isinstance(law, Trend) else 1, 1)))
    return np.broadcast_to(values * _WEIGHTS / _WEIGHTS.sum() @ _BASIS, (points, len(_ORDERS)))


def _solved(attained: Callable[[float], float], pearson: float) -> float:
    least, most = attained(-1), attained(1)
    if abs(pearson) > 1 - 1e-12:
        return round(pearson)
    if not least < pearson < most:
        raise InputError(
            f"cannot be {pearson:g}: these distributions attain only {least:.4f} to {most:.4f}. Choose a value between."
        )
    return float(optimize.brentq(lambda rho: attained(rho) - pearson, -1, 1, xtol=1e-13))


def _of_ranks(spearman: float) -> float:
    return 2 * math.sin(math.pi * spearman / 6)


def with_variable(field: Expansion, law: Marginal, other: Marginal, value: float, is_pearson: bool) -> Array:
    """``(terms, 1)``: the correlation of each term with the other variable's score. ``law`` is the field's."""
    if isinstance(other, Discrete):
        raise InputError("cannot be given, since one is discrete. Make the other's arguments formulas of it.")
    if other.std == 0:
        return np.zeros((field.count, 1))
    own = _coefficients(law, len(field.modes)) if is_pearson else np.ones((len(field.modes), 1))
    direction = own[:, 0] @ field.modes / np.linalg.norm(own[:, 0] @ field.modes)
    if not is_pearson:
        return _of_ranks(value) * direction[:, None]
    rows, theirs = evenly_spaced(len(own), _POINTS), _coefficients(other)[0]
    own, modes = own[rows], field.modes[rows]
    variance = sum(own[:, k - 1] @ (modes @ modes.T) ** k @ own[:, k - 1] for k in _ORDERS) * (theirs @ theirs)

    def attained(rho: float) -> float:
        return float(np.sum(own * theirs * (rho * modes @ direction)[:, None] ** _ORDERS) / math.sqrt(variance))

    return _solved(attained, value) * direction[:, None]


def with_field(fields: list[Expansion], laws: list[Marginal], value: float, is_pearson: bool) -> Array:
    """The correlations between the terms of two fields. Terms of the same shape go together."""
    first, second = fields
    if not np.array_equal(first.field.points, second.field.points):
        raise InputError("is one of point with point, so both fields need the same points.")
    rho, points = _of_ranks(value), len(first.modes)
    if is_pearson:
        a, b = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (_coefficients(k, points) for k in laws))
        rho = _solved(lambda rho: float(np.mean((a * b) @ float(rho) ** _ORDERS)), value)
    left, overlaps, right = np.linalg.svd(first.modes.T @ second.modes / points, full_matrices=False)
    most = overlaps.sum() / math.sqrt(first.share * second.share)
    if abs(rho) > most + 1e-9:
        raise InputError(f"cannot be {value:g}: fields of such different lengths attain only about {most:.2f}.")
    return rho / most * left @ right
