"""Design points: the points of the limit-state surface that are locally nearest to the origin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from aklearn.base.arrays import Array, Function, unit_vectors

_STEP = 0.05  # of the central differences: large, so that rounded solver output does not swamp them
_LONGEST_MOVE, _REACH = 3.0, 15.0


@dataclass(frozen=True)
class DesignPoint:
    """``laplacian`` is the sum of g's second derivatives there, which the central differences give for nothing."""

    u: Array
    gradient: Array
    laplacian: float

    @property
    def alpha(self) -> Array:
        """The unit normal towards failure."""
        return -unit_vectors(self.gradient)

    @property
    def beta(self) -> float:
        """Negative if the origin fails."""
        return float(self.alpha @ self.u)

    @property
    def pf(self) -> float:
        return float(ndtr(-self.beta))


def local_search(g: Function, u: Array, known: list[DesignPoint]) -> DesignPoint | None:
    """Sequential quadratic programming, which starts as the HL-RF iteration and learns the curvature by BFGS.

    SciPy's solvers cannot cap the step, and a step far into the tails is what makes real solvers fail.
    """
    d, value = len(u), g(u[None])[0]
    hessian, before = np.eye(d), None
    for _ in range(40):
        for point in known:
            if np.linalg.norm(u - point.u) < 0.1:
                return point
        ahead, behind = g(u + _STEP * np.vstack([np.eye(d), -np.eye(d)])).reshape(2, d)
        if not np.isfinite([value, *ahead, *behind]).all() or np.array_equal(ahead, behind):
            return None
        gradient = (ahead - behind) / (2 * _STEP)
        slope = np.linalg.norm(gradient)
        normal, gap = gradient / slope, value / slope
        error = max(abs(gap), np.linalg.norm(u - (u @ normal) * normal) / max(float(np.linalg.norm(u)), 1))
        found = DesignPoint(u - gap * normal, gradient, float(np.sum(ahead + behind - 2 * value)) / _STEP**2)
        if error < 2e-3:
            return found
        if before is not None:
            move, old_gradient, multiplier = before
            hessian = _damped_bfgs(hessian, move, move + multiplier * (gradient - old_gradient))
        try:
            along_u, along_normal = np.linalg.solve(hessian, np.column_stack([u, normal])).T
        except np.linalg.LinAlgError:  # a jump of g has spoilt the curvature that was learned
            hessian, along_u, along_normal = np.eye(d), u, normal
        pull = (gap - normal @ along_u) / (normal @ along_normal)
        move = -(along_u + pull * along_normal)
        move *= min(_LONGEST_MOVE / np.linalg.norm(move), 1.0)
        penalty = 2 * max(abs(pull), np.linalg.norm(u)) / slope
        merit = 0.5 * u @ u + penalty * abs(value)
        for _ in range(7):
            trial = u + move
            trial_value = g(trial[None])[0]
            if np.isfinite(trial_value) and abs(trial_value) > abs(value) and abs(trial_value) < 0.3 * slope:
                trial = trial - trial_value / slope * normal  # back to the curved surface, or good steps are refused
                trial_value = g(trial[None])[0]
            if 0.5 * trial @ trial + penalty * abs(trial_value) < merit:
                break
            move = move / 2
        else:
            return found if error < 3e-2 else None
        # Far from the surface the multiplier says nothing about the curvature that matters.
        before = (trial - u, gradient, pull / slope) if abs(gap) < 1 else None
        u, value = trial, trial_value
        if np.linalg.norm(u) > _REACH + np.sqrt(d):
            return None
    return None


def _damped_bfgs(hessian: Array, move: Array, change: Array) -> Array:
    """Powell's damping keeps the matrix positive definite."""
    stretched = hessian @ move
    curvature = move @ stretched
    if move @ change < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - move @ change)
        change = share * change + (1 - share) * stretched
    return hessian - np.outer(stretched, stretched) / curvature + np.outer(change, change) / (move @ change)


def find_design_points(g: Function, d: int, rng: np.random.Generator, starts: int) -> Iterator[list[DesignPoint]]:
    """After each start, all the design points found, nearest first."""
    points: list[DesignPoint] = []
    tried = [0.05 * unit_vectors(rng.standard_normal(d))]  # off the origin, where symmetry can hide the gradient
    for start in range(starts):
        if start:
            taken = unit_vectors(np.array(tried[1:] + [point.u for point in points] or tried))
            directions = unit_vectors(np.vstack([rng.standard_normal((200, d)), -taken]))
            radius = max(abs(points[0].beta), 1.0) if points else 3.0
            tried.append(radius * directions[np.argmin(np.max(directions @ taken.T, axis=1))])
        point = local_search(g, tried[-1], points)
        while point is not None and all(np.linalg.norm(point.u - other.u) > 0.1 for other in points):
            # A saddle satisfies the same equations. From a step aside, the search slides off it to a nearer point.
            aside = rng.standard_normal(d)
            aside = 0.5 * unit_vectors(aside - (aside @ point.alpha) * point.alpha)
            nearer = local_search(g, point.u + aside, [*points, point]) if d > 1 else None
            if nearer is None or abs(nearer.beta) > abs(point.beta) - 1e-3:
                points = sorted([*points, point], key=lambda each: abs(each.beta))
                break
            point = nearer
        # Only the near side of a region faces the way that the nearest point does.
        yield [point for point in points if point.beta * points[0].beta >= 0]


def significant(points: list[DesignPoint]) -> list[DesignPoint]:
    """Those whose first-order probability is at least 1 % of the nearest one's."""
    return [point for point in points if ndtr(-abs(point.beta)) >= 0.01 * ndtr(-abs(points[0].beta))]
