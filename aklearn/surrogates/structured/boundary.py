"""The nearly flat surface that parts two sets of points, and how far it could move between them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from aklearn.base.arrays import Array, unit_vectors
from aklearn.surrogates.bounds.expectation_propagation import propagate_signs

_REACH = 3.0  # the prior's distance from the origin
_NEAREST, _NEAREST_EACH = 20, 4  # calls on each side, and more per variable; further ones say nothing new
_BENDS = (0.08, 0.4)  # the prior's curvature. Sides cannot show that a surface is flat, so it is never taken to be.


def _terms(x: Array) -> Array:
    return np.column_stack([np.ones(len(x)), x, x * x - 1])


@dataclass(frozen=True)
class Boundary:
    """Where a sum of 1, x and x² with the coefficients ``mean`` is zero. Their covariance is ``root`` times its own
    transpose."""

    mean: Array
    root: Array
    points: Array  # that it parts

    def distance(self, x: Array) -> Array:
        return _terms(x) @ self.mean

    def doubt(self, x: Array) -> Array:
        """Rows whose inner products are the covariance of the distances."""
        return _terms(x) @ self.root

    def reversed(self) -> Boundary:
        return replace(self, mean=-self.mean)

    def knowing(self, x: Array) -> Boundary:
        """As if the sides of ``x`` were known, each of which halves the room that is left there."""
        root = self.root
        for terms in _terms(x):
            root = _narrowed(root, terms, 0.5)
        return replace(self, root=root)


def separating(x: Array, positive: Array, distance: Array) -> Boundary:
    """``distance`` is rough, and picks the points near enough to matter."""
    d, order = x.shape[1], np.argsort(distance)
    rows = np.concatenate([order[side[order]][: _NEAREST + _NEAREST_EACH * d] for side in (positive, ~positive)])
    fits = []
    for bend in _BENDS:
        sizes = np.repeat([_REACH, d**-0.5, bend * d**-0.5], [1, d, d])
        terms = _terms(x[rows]) * sizes
        fits.append((*propagate_signs(terms @ terms.T, positive[rows])[:3], sizes, terms))
    _, means, variances, sizes, terms = max(fits, key=lambda fit: fit[0])
    precision = np.eye(len(sizes)) + terms.T @ (terms / variances[:, None])
    mean = np.linalg.solve(precision, terms.T @ (means / variances))
    # Sides say nothing of the coefficients' size, so that is pinned.
    root = _narrowed(np.linalg.inv(np.linalg.cholesky(precision)).T, mean, 0.0)
    return Boundary(sizes * mean, sizes[:, None] * root, x)


def _narrowed(root: Array, combination: Array, share: float) -> Array:
    """So that one combination of the coefficients keeps this share of its σ."""
    way = unit_vectors(combination @ root)
    return root - (1 - share) * np.outer(root @ way, way)
