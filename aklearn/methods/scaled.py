"""SESC and the extrapolation methods, on the true model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import ClassVar

import numpy as np

from aklearn.active.run import Run
from aklearn.base.arrays import Array, Function
from aklearn.base.errors import InputError, check_choice, check_count, check_number
from aklearn.estimators.asus import asus
from aklearn.estimators.asymptotic import asymptotic, check_averaging
from aklearn.estimators.estimate import Estimate
from aklearn.estimators.sampling import SAMPLERS
from aklearn.estimators.scaling import Scaled, by_variance
from aklearn.estimators.sesc import sesc
from aklearn.estimators.sis import relaxed_levels
from aklearn.estimators.subset import subset
from aklearn.inputs.formula import Formula
from aklearn.inputs.space import InputSpace
from aklearn.methods.base import Method
from aklearn.methods.sampling import check_levels
from aklearn.models.identity.fingerprint import NEWER

# Rows 3 to 7 of Table 1 of Rashki et al., with T(λ) = λ, as functions of resistance R, load Q, u and λ.
_RESISTANCE_AND_LOAD: dict[str, Callable[[Function, Function, Array, float], Array]] = {
    "resistance-variance": lambda R, Q, u, s: R(u / s) - Q(u),
    "load-variance": lambda R, Q, u, s: R(u * s) - Q(u / s),
    "resistance": lambda R, Q, u, s: s * R(u) - Q(u),
    "load": lambda R, Q, u, s: R(u) - Q(u) / s,
    "both": lambda R, Q, u, s: s * R(u) - Q(u) / s,
}
SCALINGS = ("variance", "shift", *_RESISTANCE_AND_LOAD)


@dataclass(frozen=True, kw_only=True)
class SESC(Method):
    """Subset simulation through ever less weakened systems.

    Args:
        n: The samples of a level.
        p0: The conditional probability of each level.
        scaling: How the system is weakened: ``"variance"``, ``"shift"``, ``"resistance"``, ``"load"``, ``"both"``,
            ``"resistance-variance"``, ``"load-variance"``, or a function ``(g, u, λ)`` of your own.
        resistance: A formula, which the last five named scalings need.
        load: Likewise.
        first_scale: The first λ, above 0 and below 1. Without it, a pilot sample finds one at which failure is common.
    """

    name: ClassVar[str] = "sesc"
    n: int = 900
    p0: float = 0.1
    scaling: str | Callable[[Function, Array, float], Array] = "variance"
    resistance: str | None = None
    load: str | None = None
    first_scale: float | None = field(default=None, metadata=NEWER)

    def __post_init__(self) -> None:
        check_levels(self.n, self.p0)
        if self.first_scale is not None:
            check_number("first_scale", self.first_scale, 0, 1)
        if not callable(self.scaling):
            check_choice("scaling", self.scaling, SCALINGS)
            if self.scaling in _RESISTANCE_AND_LOAD and not (self.resistance and self.load):
                raise InputError(f"The scaling '{self.scaling}' needs two formulas, such as resistance='R', load='S'.")

    def _run(self, run: Run) -> Iterator[Estimate]:
        return self._estimates(self._scaled(run), run.dimension, run.rng)

    def _estimates(self, scaled: Scaled, d: int, rng: np.random.Generator) -> Iterator[Estimate]:
        return sesc(scaled, d, rng, self.n, self.p0, self.first_scale)

    def _scaled(self, run: Run) -> Scaled:
        if callable(self.scaling):
            return _checked(partial(self.scaling, run.g), run)
        if self.scaling == "variance":
            return by_variance(run.g)
        if self.scaling == "shift":
            gamma = abs(float(np.nan_to_num(run.g(np.zeros((1, run.dimension)))[0], posinf=1, neginf=1)))
            return lambda u, scale: run.g(u) - gamma * (1 - scale)
        resistance, load = (_formula_of(run, text or "") for text in (self.resistance, self.load))
        return _checked(partial(_RESISTANCE_AND_LOAD[self.scaling], resistance, load), run)


def _formula_of(run: Run, text: str) -> Function:
    formula, evaluator = Formula(text), run.evaluator

    def evaluate(u: Array) -> Array:
        x = evaluator.space.to_physical(u)
        return formula(evaluator.limit.scope(x, evaluator.outputs(x)), len(x))

    return evaluate


def _checked(scaled: Scaled, run: Run) -> Scaled:
    """A scaling that the user has a hand in must give numbers, and the limit state itself at λ = 1."""

    def checked(u: Array, scale: float) -> Array:
        values = np.asarray(scaled(u, scale), dtype=float)
        if values.shape == (len(u),) and run.policy != "stop":
            values = np.where(np.isnan(values), -np.inf if run.policy == "failure" else np.inf, values)
        if values.shape != (len(u),) or np.isnan(values).any():
            raise InputError(f"The scaling must return one number per point, shape ({len(u)},), and no NaN.")
        if scale == 1 and np.mean((values <= 0) != (run.g(u) <= 0)) > 0.01:
            raise InputError("At λ = 1 the scaling does not give the limit state. Check it, or resistance and load.")
        return values

    return checked


@dataclass(frozen=True, kw_only=True)
class ASUS(SESC):
    """Asymptotic subset simulation, which runs ``support`` levels and extrapolates from them.

    ``levels`` is ``"sesc"``, ``"subset"`` or ``"sis"``. The other options are as for :class:`SESC`.
    """

    name: ClassVar[str] = "asus"
    n: int = 300
    p0: float = 0.3
    support: int = 5
    levels: str = "sesc"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("support", self.support, 2)
        check_choice("kind of levels", self.levels, ("sesc", "subset", "sis"))
        if self.levels != "sesc" and (self.scaling != "variance" or self.first_scale):
            raise InputError("A scaling, or first_scale, applies only to levels='sesc'.")

    def _estimates(self, scaled: Scaled, d: int, rng: np.random.Generator) -> Iterator[Estimate]:
        def g(u: Array) -> Array:
            return scaled(u, 1.0)

        sources = {
            "sesc": sesc(scaled, d, rng, self.n, self.p0, self.first_scale),
            "subset": subset(g, d, rng, self.n, self.p0),
            "sis": relaxed_levels(g, d, rng, self.n),
        }
        return asus(sources[self.levels], self.support)


@dataclass(frozen=True, kw_only=True)
class Asymptotic(Method):
    """Bucher's asymptotic sampling, which widens the variables and extrapolates β.

    Args:
        n: The samples at each support point.
        first_scale: The first factor f, by which the standard deviations are divided.
        support: The number of support points.
        min_failures: The failures that a support point needs.
        sampler: ``"random"``, ``"lhs"`` or ``"sobol"``.
        models: The number of extrapolation models, 6 or 10.
        average: How they are combined: ``"mean"``, ``"median"``, ``"convex"`` or ``"affine"``.
        scaling: ``"standard"`` samples u/f, and ``"family"`` divides each variable's own standard deviation by f.
    """

    name: ClassVar[str] = "asymptotic"
    n: int = 512
    first_scale: float = 0.4
    support: int = 4
    min_failures: int = 10
    sampler: str = "sobol"
    models: int = 10
    average: str = "mean"
    scaling: str = "standard"

    def __post_init__(self) -> None:
        check_count("min_failures", self.min_failures)
        check_count("n", self.n, 2 * self.min_failures)
        check_count("support", self.support, 2)
        check_number("first_scale", self.first_scale, 0.1, 1)
        check_choice("sampler", self.sampler, SAMPLERS)
        check_choice("scaling", self.scaling, ("standard", "family"))
        check_averaging(self.models, self.average)

    def _run(self, run: Run) -> Iterator[Estimate]:
        @cache
        def widened(scale: float) -> InputSpace:
            space = run.evaluator.space
            return space.with_marginals([marginal.moved(0.0, 1 / scale) for marginal in space.marginals])

        def in_family(u: Array, scale: float) -> Array:
            return run.evaluator.margin(widened(scale).to_physical(u), run.policy)

        return self._estimates(in_family if self.scaling == "family" else by_variance(run.g), run.dimension, run.rng)

    def _estimates(self, scaled: Scaled, d: int, rng: np.random.Generator) -> Iterator[Estimate]:
        names = ("n", "first_scale", "support", "sampler", "models", "average")
        return asymptotic(
            scaled, d, rng, least=self.min_failures / self.n, **{name: getattr(self, name) for name in names}
        )
