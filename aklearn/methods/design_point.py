"""The methods that start from design points, on the true model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from aklearn.active.run import Run
from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice, check_count
from aklearn.estimators.bm2c import REFERENCES, bm2c
from aklearn.estimators.design_points import DesignPoint, find_design_points, significant
from aklearn.estimators.estimate import Estimate, Status
from aklearn.estimators.form import form, no_design_point, sorm
from aklearn.estimators.monte_carlo import around_pilot, fall_back, importance_sampling
from aklearn.inputs.space import InputSpace
from aklearn.methods.base import Method
from aklearn.methods.sampled_evidence import estimated

_NO_POINT = "No design point was found."


@dataclass(frozen=True, kw_only=True)
class _FromDesignPoints(Method):
    """``starts`` searches are made: from the origin, then from directions far from what is known."""

    _has_interval: ClassVar[bool] = True
    starts: int = 8

    def __post_init__(self) -> None:
        check_count("starts", self.starts)

    def _from(self, run: Run, points: list[DesignPoint]) -> Iterator[Estimate]:
        raise NotImplementedError

    def _without(self, run: Run) -> Iterator[Estimate]:
        if self._has_interval:
            yield fall_back(run.g, run.dimension, run.rng, 1000, _NO_POINT, none_found=True)
        else:
            yield no_design_point(run.g, run.dimension)

    def _run(self, run: Run) -> Iterator[Estimate]:
        run.evaluator.space.refuse_discrete(self.name.upper())
        interval, points = (0.0, 1.0) if self._has_interval else None, []
        yield Estimate()
        for points in find_design_points(run.g, run.dimension, run.rng, self.starts):
            if points:
                yield Estimate(points[0].pf, interval, details=_described(points, run.evaluator.space))
        for estimate in self._from(run, points) if points else self._without(run):
            yield estimate.with_details(**_described(points, run.evaluator.space))


def _described(points: list[DesignPoint], space: InputSpace) -> dict[str, Any]:
    described = [
        {
            "beta": point.beta,
            "u": point.u,
            "x": space.labelled(space.to_physical(point.u[None])[0]),
            "importance": space.by_variable(space.importance(point.alpha[None], point.u[None])[0]),
            "partial_factors": space.partial_factors(space.to_physical(point.u[None])[0]),
        }
        for point in points
    ]
    return {"design_points": described, "importance": described[0]["importance"]} if points else {}


@dataclass(frozen=True, kw_only=True)
class FORM(_FromDesignPoints):
    """The first-order reliability method, at the nearest design point that ``starts`` searches find.

    The result's ``details`` list all the design points, with their importance factors.
    """

    name: ClassVar[str] = "form"
    _has_interval: ClassVar[bool] = False

    def _from(self, run: Run, points: list[DesignPoint]) -> Iterator[Estimate]:
        yield form(points)


@dataclass(frozen=True, kw_only=True)
class SORM(_FromDesignPoints):
    """The second-order reliability method, summed over the design points that ``starts`` searches find.

    ``formula`` is ``"breitung"`` or ``"hohenbichler"``. The result's ``details`` hold both.
    """

    name: ClassVar[str] = "sorm"
    _has_interval: ClassVar[bool] = False
    formula: str = "breitung"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("formula", self.formula, ("breitung", "hohenbichler"))

    def _from(self, run: Run, points: list[DesignPoint]) -> Iterator[Estimate]:
        needed = run.dimension * (run.dimension - 1) * len(significant(points))
        if needed > run.evaluator.budget:
            warning = f"The curvatures would take {needed:,} calls, more than the budget, so Pf is FORM's."
            yield Estimate(points[0].pf, None).ended(Status.BUDGET_EXHAUSTED, warning)
        else:
            yield sorm(run.g, points, self.formula)


@dataclass(frozen=True, kw_only=True)
class BM2C(_FromDesignPoints):
    """Breitung's MCMC-enhanced FORM, with ``n`` points in each chain.

    ``reference`` is the domain that it corrects: ``"half-space"``, ``"paraboloid"``, ``"sphere"`` or ``"auto"``.
    """

    name: ClassVar[str] = "bm2c"
    n: int = 2000
    reference: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("n", self.n, 20)
        check_choice("reference", self.reference, REFERENCES)

    def _from(self, run: Run, points: list[DesignPoint]) -> Iterator[Estimate]:
        return bm2c(run.g, points, run.rng, self.n, self.reference)


@dataclass(frozen=True, kw_only=True)
class IS(_FromDesignPoints):
    """Importance sampling until the interval is within ``tol``.

    It is centred on the design points that ``starts`` searches find, or on your own ``centres`` in physical units.
    """

    name: ClassVar[str] = "is"
    _takes: ClassVar[tuple[str, ...]] = ("stochastic", "evidence")
    centres: Any = None

    def _run(self, run: Run) -> Iterator[Estimate]:
        limit = run.evaluator.limit
        if limit.evidence and self.centres is not None:
            raise InputError("Under evidence, is finds centres of its own for each probability. Leave yours out.")
        if self.centres is None and (limit.noise == "stochastic" or limit.evidence):  # with no slope to follow
            return estimated(run, around_pilot)
        if self.centres is None:
            return super()._run(run)
        return importance_sampling(run.g, _standard(self.centres, run.evaluator.space), run.rng, run.tol)

    def _from(self, run: Run, points: list[DesignPoint]) -> Iterator[Estimate]:
        centres = np.array([point.u for point in significant(points)]) * (points[0].beta > 0)
        return importance_sampling(run.g, centres, run.rng, run.tol)


def _standard(centres: Any, space: InputSpace) -> Array:
    try:
        rows = [centres] if isinstance(centres, dict) else centres
        x = np.array([[row[name] for name in space.names] if isinstance(row, dict) else row for row in rows], float)
        u = space.to_standard(np.atleast_2d(x)) if x.size and x.shape[-1] == space.size else None
    except (KeyError, TypeError, ValueError):
        u = None
    if u is None or not np.isfinite(u).all():
        raise InputError(f"Each of centres needs a possible value for all {space.size} variables, by name or in order.")
    return u
