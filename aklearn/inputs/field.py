"""Random fields, by the Karhunen-Loève expansion on the user's points."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, check_count, check_number, check_size, listing
from aklearn.base.text import canonical
from aklearn.inputs.marginal import Marginal, as_marginal
from aklearn.inputs.trend import ListedTrend

CORRELATIONS = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 / 3 * r**2) * np.exp(-(5**0.5) * r),
}
MAX_POINTS = 40_000
REMAINDERS = 3  # samples of what the expansion drops, by which a run tests whether that matters
SPARE_TERMS = 40  # that readings of the field may add, each of which is one more variable to learn
_LANDMARKS = 1800  # of more points, so many stand for the rest (Nyström's method)


class Field:
    """A random field, which the model gets as a vector with one value for each point.

    Args:
        distribution: That of the value at any one point, or a list with one for each. For a trend, its arguments may be
            formulas of the coordinates ``x``, ``y`` and ``z``, or of a parameter that has an entry for each point.
        points: Their coordinates, ``(n,)`` or ``(n, axes)``.
        length: The correlation length, or one for each axis.
        correlation: That of the normal scores: ``"exponential"``, ``"gaussian"``, ``"matern32"`` or ``"matern52"``.
        variance: The share of the variance that the expansion must hold. The attribute ``share`` is what it does hold.
        terms: The number of its terms, in place of ``variance``.

    >>> import aklearn as ak
    >>> ak.Field(ak.Lognormal(40, cov=0.3), range(50), length=20, correlation="gaussian").terms
    3
    """

    _ids: list[int] | None = None
    _warnings: Sequence[str] = ()
    _axes: Sequence[str] = ()  # what the file of its points calls the coordinates

    def __init__(
        self,
        distribution: Any,
        points: Any,
        length: Any,
        *,
        correlation: str = "exponential",
        variance: float | None = None,
        terms: int | None = None,
    ) -> None:
        check_choice("correlation of a field", correlation, CORRELATIONS)
        self.points, lengths = _checked(points, length)
        if not isinstance(distribution, list | tuple):
            self._marginal = as_marginal("Field", distribution)
        elif len(distribution) == len(self.points):
            self._marginal = ListedTrend([as_marginal("Field", each) for each in distribution])
        else:
            raise InputError(
                f"A field of {len(self.points):,} points has {len(distribution):,} distributions. "
                "Give one, or one for each."
            )
        if terms is not None and variance is not None:
            raise InputError("A field takes variance or terms, not both.")
        wanted = 0.95 if variance is None else check_number("variance, a share,", variance, 0, 1 + 1e-12)
        if terms is not None:
            check_count("terms", terms)
        modes, rng = _modes(self.points / lengths, CORRELATIONS[correlation]), np.random.default_rng(0)
        shares = np.cumsum(np.einsum("ij,ij->j", modes, modes)) / len(modes)
        self.terms = min(terms or int(np.searchsorted(shares, wanted - 1e-7)) + 1, len(shares))
        self.share = min(float(shares[self.terms - 1]), 1.0)
        if terms is None and self.share < wanted - 1e-4:
            raise InputError(
                f"Even {self.terms:,} terms hold only {self.share:.1%} of this field's variance. "
                "Ask for less, or use a smoother correlation or a longer length."
            )
        self._modes, dropped = modes[:, : self.terms].copy(), modes[:, self.terms :]
        ragged = np.sqrt((1 - np.einsum("ij,ij->i", modes, modes)).clip(0)) * rng.standard_normal(
            (REMAINDERS, len(modes))
        )
        draws = rng.standard_normal((REMAINDERS, dropped.shape[1]))
        self._remainders = np.vstack([0 * ragged[0], ragged + draws @ dropped.T])
        self._spare, self._draws = dropped[:, :SPARE_TERMS].copy(), draws[:, :SPARE_TERMS]
        self._wanted = wanted if terms is None else None
        place = hashlib.sha256(np.round(self.points / lengths, 9).tobytes()).hexdigest()[:12]
        self._shape = f"{place} {correlation}"
        self._where = (
            f"at {len(modes):,} points, {correlation} correlation of length {listing(map('{:g}'.format, lengths))}"
        )

    @property
    def _label(self) -> str:
        return f"{self._where}; {self.terms} terms hold {self.share:.1%} of the variance"

    def __repr__(self) -> str:
        return f"Field({self._marginal!r} {self._label})"


def with_more_terms(field: Field, more: int) -> Field:
    """With up to so many more. The first stay as they are."""
    other, added = copy.copy(field), field._spare[:, :more]
    other._modes, other.terms = np.hstack([field._modes, added]), field.terms + added.shape[1]
    other.share = min(field.share + float(np.sum(added**2)) / len(added), 1.0)
    other._remainders = field._remainders - np.vstack([np.zeros(len(added)), field._draws[:, :more] @ added.T])
    other._spare, other._draws = field._spare[:, more:], field._draws[:, more:]
    return other


def from_file(field: Field, ids: list[int] | None, warnings: Sequence[str], axes: Sequence[str] = ()) -> Field:
    """With what the file of its points calls them and their coordinates, and what looked wrong there."""
    if ids is not None and not len(set(ids)) == len(ids) == len(field.points):
        raise InputError(f"ids needs a different number for each of the {len(field.points):,} points.")
    field._ids, field._warnings, field._axes = ids, warnings, axes
    return field


class Expansion:
    """A field as the engine sees it. Its columns are the terms, and a last one that picks a remainder, 0 for none.

    Where it is fitted to data, the scores of the location and scale that all its points share come before that one.
    """

    def __init__(self, field: Field, marginal: Any = None) -> None:
        self.field, self.marginal = field, marginal or field._marginal
        self.ids, self.fit, self.warnings = field._ids, self.marginal.fit, (*field._warnings, *self.marginal.warnings)
        self.terms = [f"term{i}" for i in range(field.terms)] + ["location", "scale"] * (self.fit is not None)

    @property
    def modes(self) -> Array:
        """``(points, count)``: what each term adds to the normal scores."""
        return self.field._modes

    @property
    def count(self) -> int:
        return self.field.terms

    @property
    def share(self) -> float:
        return self.field.share

    @property
    def wanted(self) -> float | None:
        """The share of the variance to hold, or ``None`` if the user has fixed the terms."""
        return self.field._wanted

    @property
    def coordinates(self) -> dict[str, Array]:
        """By the names under which a trend may read them. Along a line, any of them is the one coordinate."""
        columns = list(self.field.points.T)
        usual = (
            dict.fromkeys(("x", "y", "z", "depth"), columns[0])
            if len(columns) == 1
            else zip("xyz", columns, strict=False)
        )
        return dict(usual) | dict(zip(map(canonical, self.field._axes), columns, strict=False))

    def identity(self, terms: int | None = None) -> str:
        """Of this field, or of the same one with so many ``terms``."""
        return f"{self.marginal.identity} {self.field._shape} {terms or self.count}"

    @property
    def former_identity(self) -> str:
        """As stored folders have it from before the points shared their fit."""
        return f"{getattr(self.marginal, 'former_identity', self.marginal.identity)} {self.field._shape} {self.count}"

    def __repr__(self) -> str:
        return f"Field({self.marginal!r} {self.field._label})"

    def values(self, columns: Array, law: Marginal, added: Array | float = 0.0) -> Array:
        """``(n, points)``, from its columns and its ``law`` at each of those ``n`` points. Scores may be ``added``."""
        terms, picked = self.field.terms, np.nan_to_num(columns[:, -1]).astype(int)
        z = columns[:, :terms] @ self.field._modes.T + added
        z = (z + self.field._remainders[picked.clip(0, REMAINDERS)] if picked.any() else z).T
        return law.from_normal(law.joint(z, columns[:, terms], columns[:, terms + 1]) if self.fit else z).T

    def scores(self, values: Array, columns: Array, law: Marginal) -> Array:
        """The inverse of ``values``, at the location and scale that ``columns`` hold for a fit."""
        z = law.to_normal(values.T)
        return (law.apart(z, columns[:, self.count], columns[:, self.count + 1]) if self.fit else z).T

    def dropped(self, n: int, rng: np.random.Generator) -> Array:
        """Samples ``(n, points)`` of the scores that the expansion leaves out. The finest are taken as independent."""
        spare = self.field._spare
        finest = np.sqrt((1 - np.sum(self.modes**2, axis=1) - np.sum(spare**2, axis=1)).clip(0))
        return rng.standard_normal((n, spare.shape[1])) @ spare.T + finest * rng.standard_normal((n, len(finest)))


def _checked(points: Any, length: Any) -> tuple[Array, Array]:
    check_size("A field's list of points", points, MAX_POINTS)
    try:
        points, lengths = np.array(points, dtype=float), np.atleast_1d(np.array(length, dtype=float))
    except (TypeError, ValueError):
        raise InputError("A field's points and its length must be numbers.") from None
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise InputError(f"A field's points need a row each, of one to three coordinates, not {points.shape}.")
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1)):
        raise InputError(f"Point {row + 1} of the field has the coordinates {points[row].tolist()}. Mend or remove it.")
    if not 1 < len(points) <= MAX_POINTS:
        raise InputError(f"A field has 2 to {MAX_POINTS:,} points, not {len(points):,}.")
    if lengths.shape not in ((1,), points.shape[1:]) or not np.all((lengths > 0) & np.isfinite(lengths)):
        raise InputError(
            f"length is one number above 0, or one for each of the {points.shape[1]} axes, not {length!r}."
        )
    return points, lengths


def _modes(points: Array, correlation: Any) -> Array:
    """Columns whose products give the correlation, or nearly, the largest first."""
    n, rng = len(points), np.random.default_rng(1)
    # A symmetric grid has equal eigenvalues, between whose vectors each processor would choose otherwise, and the
    # stored terms would then mean another field. Slightly unequal weights part them.
    weights = 1 + 1e-3 * rng.random((n, 1))
    if n <= _LANDMARKS:
        values, vectors = linalg.eigh(weights * correlation(cdist(points, points)) * weights.T)
        modes = vectors * np.sqrt(values.clip(0)) / weights
    else:
        landmarks = points[rng.permutation(n)[:_LANDMARKS]]
        root = linalg.cholesky(correlation(cdist(landmarks, landmarks)) + 1e-7 * np.eye(_LANDMARKS), lower=True)
        modes = np.empty((n, _LANDMARKS))
        blocks = [slice(start, start + 2000) for start in range(0, n, 2000)]
        for rows in blocks:
            modes[rows] = linalg.solve_triangular(root, correlation(cdist(landmarks, points[rows])), lower=True).T
        modes *= weights
        values, turn = linalg.eigh(modes.T @ modes)
        for rows in blocks:
            modes[rows] = modes[rows] @ turn / weights[rows]
    modes = modes[:, ::-1][:, : np.sum(values > 1e-9 * n)]
    modes *= np.where(rng.standard_normal(n) @ modes < 0, -1.0, 1.0)
    return modes
