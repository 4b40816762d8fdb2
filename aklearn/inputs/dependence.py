"""From independent normal coordinates u to the variables' normal scores z."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, within
from aklearn.inputs import correlation
from aklearn.inputs.copulas import Copula, copula
from aklearn.inputs.discrete import Discrete
from aklearn.inputs.marginal import Marginal
from aklearn.inputs.nataf import gaussian_correlation
from aklearn.inputs.renewal import renewed_coordinates
from aklearn.inputs.shared_fit import shared_fits

_LARGEST_REPAIR = 0.02  # of an entry: what rounding to two decimals can call for
_DEPENDENT = 1e-6  # a score with less variance of its own follows from the others
_OFF = 0.02  # σ; scores further than this from any that u gives are impossible


@dataclass(frozen=True)
class Stated:
    """What the user has said: Pearson's and Spearman's matrices, and rows of two names, a family and its numbers.

    ``of_fields`` holds each correlation that names a field: both names, its value, and whether it is Pearson's.
    """

    pearson: Array | None = None
    spearman: Array | None = None
    copulas: tuple[tuple[Any, ...], ...] = ()
    of_fields: tuple[tuple[str, str, float, bool], ...] = ()

    @classmethod
    def of(
        cls,
        pearson: Any,
        spearman: Any,
        copulas: Any,
        names: Sequence[str],
        named: bool,
        first: int,
        size: int,
        fields: Sequence[str] = (),
    ) -> Stated:
        """The user's variables have these ``names``, from the column ``first`` on, of ``size`` in all."""
        matrices: list[Array | None] = []
        of_fields, d, labels = [], len(names), [*names, *fields]
        for is_pearson, given in ((True, pearson), (False, spearman)):
            if given is None:
                matrices.append(None)
                continue
            whole = correlation.checked(given, names, named, fields)
            matrices.append(linalg.block_diag(np.eye(first), whole[:d, :d], np.eye(size - first - d)))
            pairs = (pair for pair in np.argwhere(np.tril(whole, -1)).tolist() if pair[0] >= d)
            of_fields += [(labels[i], labels[j], float(whole[i, j]), is_pearson) for i, j in pairs]
        rows = [] if copulas is None else copulas
        if not isinstance(rows, list | tuple) or not all(
            isinstance(r, list | tuple) and len(r) in (4, 5) for r in rows
        ):
            raise InputError('copulas is a list of rows such as ["c", "phi", "frank", -0.4], with Kendall\'s τ.')
        for name in (name for row in rows for name in row[:2] if name in fields):
            raise InputError(f"A copula cannot hold the field '{name}'. Give it a correlation or a rank_correlation.")
        by_value, by_rank = matrices
        return cls(by_value, by_rank, tuple(map(tuple, rows)), tuple(of_fields))


class Dependence:
    """z = u Fᵀ, and then a copula turns the second score of each of its pairs.

    Last, variables that were fitted to the same data are joined by two more coordinates of u for each of ``fits``.

    The coordinates in ``renewed`` are drawn afresh each year. After all others come further ``draws`` of them.

    ``factor`` is F, or ``None`` for the identity. Constants and fully correlated variables leave it fewer columns.
    ``alone`` marks the scores that can move while the others stay.
    """

    def __init__(
        self,
        stated: Stated,
        marginals: Sequence[Marginal],
        names: Sequence[str],
        of_terms: Array | None = None,
        renewed: Sequence[int] = (),
        draws: int = 0,
    ) -> None:
        """``of_terms`` holds the correlations of normal scores that follow from those stated of fields.

        ``renewed`` is given as columns.
        """
        self.warnings: list[str] = []
        self._names, self._marginals = names, marginals
        random = np.array([each.std != 0 for each in marginals])
        gaussian = self._gaussian(stated, of_terms)
        self.factor: Array | None = None
        if gaussian is not None or not random.all():
            among = np.eye(random.sum()) if gaussian is None else gaussian[np.ix_(random, random)]
            root = self._root(among) if gaussian is not None else among
            self.factor = np.zeros((len(names), root.shape[1]))
            self.factor[random] = root
        self.dimension = len(names) if self.factor is None else self.factor.shape[1]
        self.fits, self._own = shared_fits(marginals, names, renewed), self.dimension
        self.dimension += 2 * len(self.fits)
        self._inverse = np.empty((0, 0)) if self.factor is None else np.linalg.pinv(self.factor)
        self.alone = random if self.factor is None else np.vecdot(self.factor, self._inverse.T) > 1 - _DEPENDENT
        self.pairs: list[tuple[int, int, Copula]] = []
        taken = set() if gaussian is None else set(np.argwhere(gaussian != np.eye(len(names))).ravel().tolist())
        for first, second, *numbers in stated.copulas:
            for name in (first, second):
                check_choice("variable in copulas", name, names)
                if names.index(name) in taken or not random[names.index(name)]:
                    raise InputError(f"'{name}' cannot be in this copula: it is constant, or has another dependence.")
                taken.add(names.index(name))
            with within(f"The copula of '{first}' and '{second}'"):
                self.pairs.append((names.index(first), names.index(second), copula(*numbers)))
        self.renewed = renewed_coordinates(renewed, self.factor, [pair[:2] for pair in self.pairs], names)
        self.draws = self.dimension + np.arange(draws * len(self.renewed)).reshape(draws, len(self.renewed))
        self.dimension += self.draws.size

    def _gaussian(self, stated: Stated, of_terms: Array | None) -> Array | None:
        if stated.pearson is None and stated.spearman is None:
            return None
        gaussian = np.eye(len(self._names)) + (0 if of_terms is None else of_terms)
        for matrix in (each for each in (stated.pearson, stated.spearman) if each is not None):
            for i, j in np.argwhere(np.triu(matrix, 1)).tolist():
                try:
                    if gaussian[i, j]:
                        raise InputError("is given both as correlation and as rank_correlation. Keep one.")
                    gaussian[i, j] = gaussian[j, i] = self._pair(i, j, float(matrix[i, j]), matrix is stated.pearson)
                except InputError as error:
                    raise InputError(f"The correlation of '{self._names[i]}' with '{self._names[j]}' {error}") from None
        return gaussian

    def _pair(self, i: int, j: int, value: float, is_pearson: bool) -> float:
        pair = self._marginals[i], self._marginals[j]
        if any(each.std == 0 for each in pair):
            return 0.0
        if any(isinstance(each, Discrete) for each in pair):
            raise InputError("cannot be given, since one is discrete. Make the other's arguments formulas of it.")
        if not is_pearson:
            return 2 * math.sin(math.pi * value / 6)
        if any(each.needs for each in pair):
            raise InputError(
                "cannot be given, since the arguments of one vary. Give a rank_correlation of what is left."
            )
        gaussian, attained = gaussian_correlation(*pair, value)
        if abs(attained - value) > 1e-4:
            self.warnings.append(
                f"'{self._names[i]}' and '{self._names[j]}' are taken to move as one, which gives these distributions "
                f"a correlation of {attained:.4f}, not {value:g}."
            )
        return gaussian

    def _root(self, matrix: Array) -> Array:
        values, vectors = np.linalg.eigh(matrix)
        if values[0] > 1e-12:
            return np.linalg.cholesky(matrix)
        root = vectors * np.sqrt(values.clip(0))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        repaired = root @ root.T
        if (change := np.abs(repaired - matrix).max()) > _LARGEST_REPAIR:
            raise InputError(
                f"The correlation matrix is not positive definite (in normal space, its smallest eigenvalue is "
                f"{values[0]:.3g}), and a repair would change it by {change:.2g}. "
                "Weaken the correlations that contradict each other."
            )
        if change > _DEPENDENT:
            self.warnings.append(
                f"The correlation matrix was not positive definite. It was repaired, which changed no entry by more "
                f"than {change:.2g}."
            )
        factor, order, rank, _ = lapack.dpstrf(repaired, tol=_DEPENDENT, lower=True)
        return np.tril(factor)[np.argsort(order), :rank]

    def correlate(self, u: Array) -> Array:
        z = self._correlated(u[:, : self._own])
        for fit, shared in zip(self.fits, self._shared(u), strict=True):
            z[:, fit.columns] = fit.joint(z[:, fit.columns], shared)
        return z

    def _shared(self, u: Array) -> list[Array]:
        return [u[:, j : j + 2] for j in range(self._own, self._own + 2 * len(self.fits), 2)]

    def _correlated(self, u: Array) -> Array:
        z = u if self.factor is None else u @ self.factor.T
        z = np.array(z, dtype=float) if self.pairs or self.fits else z
        for first, second, pair in self.pairs:
            z[:, second] = pair.second(z[:, first], z[:, second])
        return z

    def decorrelate(self, z: Array) -> Array:
        """Scores that cannot occur together give NaN."""
        z, shared = z.copy() if self.pairs or self.fits else z, []
        for fit in self.fits:
            z[:, fit.columns], scores = fit.split(z[:, fit.columns])
            shared.append(scores)
        shared += [np.zeros((len(z), self.draws.size))] if self.draws.size else []
        return np.hstack([self._decorrelated(z), *shared]) if shared else self._decorrelated(z)

    def _decorrelated(self, z: Array) -> Array:
        for first, second, pair in self.pairs:
            z[:, second] = pair.free(z[:, first], z[:, second])
        if self.factor is None:
            return z
        with np.errstate(invalid="ignore"):
            u = z @ self._inverse.T
            return np.where(np.abs(u @ self.factor.T - z).max(axis=1, keepdims=True, initial=0) < _OFF, u, np.nan)

    def by_scores(self, gradients: Array, u: Array) -> Array:
        """From gradients by u, at the points ``u``, to gradients by z."""
        gradients = self._by_correlated(gradients[:, : self._own], u[:, : self._own])
        for fit, shared in zip(self.fits, self._shared(u), strict=True):
            w = self._correlated(u[:, : self._own])[:, fit.columns]
            gradients[:, fit.columns] /= np.maximum(
                (fit.joint(w + 1e-4, shared) - fit.joint(w - 1e-4, shared)) / 2e-4, 1e-12
            )
        return gradients

    def _by_correlated(self, gradients: Array, u: Array) -> Array:
        if self.factor is not None:
            gradients = gradients @ self._inverse
        free, gradients = u if self.factor is None else u @ self.factor.T, gradients.copy()
        for first, second, pair in self.pairs:
            a, w = free[:, first], free[:, second]
            by_first = (pair.second(a + 1e-4, w) - pair.second(a - 1e-4, w)) / 2e-4
            gradients[:, second] /= np.maximum((pair.second(a, w + 1e-4) - pair.second(a, w - 1e-4)) / 2e-4, 1e-12)
            gradients[:, first] -= gradients[:, second] * by_first
        return gradients

    def span(self, columns: Sequence[int]) -> Array:
        """Orthonormal rows that span the part of u on which these scores depend."""
        columns = sorted({*columns, *(first for first, second, _ in self.pairs if second in columns)})
        rows = np.eye(self._own)[columns] if self.factor is None else linalg.orth(self.factor[columns].T).T
        read = np.repeat([not set(fit.columns).isdisjoint(columns) for fit in self.fits], 2).astype(bool)
        read = np.append(read, np.zeros(self.draws.size, bool))
        return linalg.block_diag(rows, np.eye(len(read))[read]) if len(read) else rows
