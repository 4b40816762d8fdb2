"""What a design is asked to be, apart from safe: cheap, and within plain constraints."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, listing
from aklearn.inputs.ranges import END

OfDesigns = Callable[[Array], Array]
"""Maps the parameters' scores ``(m, r)`` to ``(m,)``, or to ``(m, k)`` for several."""

_PENALTY = 50.0  # ranges of the cost that one σ of missing safety weighs
_STEP, _SAFE = 0.01, 2e-3
_SHARES = (1.0, 0.9, 0.5, 0.0)  # of the optimiser's move, which may end just outside a curved safe region


@dataclass(frozen=True)
class Solution:
    """``shortfall`` is the safety that it lacks, in σ, where none within reach has enough."""

    design: Array
    cost: float
    shortfall: float

    @property
    def is_safe(self) -> bool:
        return self.shortfall < _SAFE

    @property
    def merit(self) -> float:
        return self.cost + _PENALTY * self.shortfall


def scattered(r: int, count: int, rng: np.random.Generator) -> Array:
    """Designs all over the ranges, a share of them on the bounds, where optima often lie."""
    return np.clip(1.1 * END * (2 * qmc.Sobol(r, rng=rng).random(count) - 1), -END, END)


class Goal:
    """Over the parameters' scores. A constraint is met at zero and above. Costs are in units of their range."""

    def __init__(self, r: int, cost: OfDesigns, constraints: Mapping[str, OfDesigns]) -> None:
        self.r, self._cost, self._constraints = r, cost, dict(constraints)
        trial = scattered(r, 512, np.random.default_rng(0))
        self._units = {name: float(np.std(each(trial))) or 1.0 for name, each in constraints.items()}
        self._unit = float(np.ptp(cost(trial))) or 1.0
        for names in (*([name] for name in constraints), list(constraints)):
            self._inside = self._innermost(names, trial)
            if names and self.slack(self._inside[None], names).min() < 0:
                which = f"the constraint {names[0]}" if len(names) == 1 else f"all of {listing(names)} together"
                raise InputError(f"No point within the ranges meets {which}. Widen the ranges, or mend it.")

    def cost(self, designs: Array) -> Array:
        return self._cost(designs) / self._unit

    def slack(self, designs: Array, names: Sequence[str] | None = None) -> Array:
        """``(m, k)``."""
        each = [self._constraints[name](designs) / self._units[name] for name in names or self._constraints]
        return np.column_stack([np.empty((len(designs), 0)), *each])

    def binding(self, design: Array) -> list[str]:
        return [
            name for name, slack in zip(self._constraints, self.slack(design[None])[0], strict=True) if slack < 2e-3
        ]

    def _innermost(self, names: list[str], trial: Array) -> Array:
        if not names:
            return np.zeros(self.r)
        best = trial[np.argmax(least := self.slack(trial, names).min(axis=1))]
        if least.max() > 0:
            return best
        bounds = [(-END, END)] * self.r
        return optimize.minimize(
            lambda p: -self.slack(p[None], names).min(), best, method="Nelder-Mead", bounds=bounds
        ).x

    def allowed(self, count: int, rng: np.random.Generator) -> Array:
        designs = scattered(self.r, count, rng)
        return np.vstack([self._inside, designs[np.all(self.slack(designs) >= 0, axis=1)]])

    def solve(self, safety: OfDesigns, start: Array) -> Solution:
        """The cheapest design near ``start`` whose ``safety`` is nowhere below zero, or else the safest."""
        known: dict[bytes, tuple[Array, Array]] = {}

        def at(point: Array) -> tuple[Array, Array]:
            """The cost, the safeties and the constraints, with their slopes. The last coordinate is the shortfall."""
            design = np.clip(point[:-1], -END, END)
            if (key := design.tobytes()) not in known:
                steps = np.where(design > 0, -_STEP, _STEP)
                designs = np.vstack([design, design + np.diag(steps)])
                values = np.column_stack([self.cost(designs), self.slack(designs), safety(designs)])
                known[key] = values[0], ((values[1:] - values[0]) / steps[:, None]).T
            return known[key]

        plain = 1 + len(self._constraints)
        by_shortfall = np.arange(len(at(np.append(start, 0))[0])) >= plain
        found = optimize.minimize(
            lambda p: at(p)[0][0] + _PENALTY * p[-1],
            np.append(start, max(-at(np.append(start, 0))[0][plain:].min(), 0)),
            jac=lambda p: np.append(at(p)[1][0], _PENALTY),
            method="SLSQP",
            bounds=[*[(-END, END)] * self.r, (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda p: (at(p)[0] + by_shortfall * p[-1])[1:],
                "jac": lambda p: np.column_stack([at(p)[1], by_shortfall])[1:],
            },
            options={"maxiter": 20, "ftol": 2e-5},
        )
        way = [np.clip(start + share * (found.x[:-1] - start), -END, END) for share in _SHARES]
        ends = [self._judged(safety, self._within(design)) for design in way]
        return min(ends, key=lambda each: each.merit - _PENALTY * min(each.shortfall, _SAFE))

    def _within(self, design: Array) -> Array:
        """The optimiser meets constraints only to within its tolerance, and the answer must meet them."""
        design = np.where(END - np.abs(design) < 1e-6, np.sign(design) * END, design)
        for pull in (0, *np.geomspace(1e-12, 1, 25)):
            if np.all(self.slack((moved := design + pull * (self._inside - design))[None]) >= 0):
                break
        return moved

    def _judged(self, safety: OfDesigns, design: Array) -> Solution:
        return Solution(design, float(self.cost(design[None])[0]), max(-float(safety(design[None]).min()), 0.0))
