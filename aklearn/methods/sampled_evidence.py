"""Evidence for the methods that sample the model itself.

Pf is the ratio of two probabilities, each of which the method estimates as it would any other. One more variable turns
the readings into an inequality (Straub, "Reliability updating with equality information").
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import special, stats

from aklearn.active.integration.updated import ALL_BUT_IMPOSSIBLE, IMPLAUSIBLE
from aklearn.active.run import Run
from aklearn.base.arrays import Array, Function, squared_norms
from aklearn.estimators.estimate import Estimate, Status, combined
from aklearn.inputs.inequality import TIE
from aklearn.inputs.system import System
from aklearn.problem.evidence.quantities import Quantity

Estimator: TypeAlias = Callable[[Function, int, np.random.Generator, float], Iterator[Estimate]]
"""Of a limit state, its dimension, a generator and a tolerance."""

_ASIDE = 3.0  # times tol, for the probabilities that are only reported


class _Events:
    """Margins over the variables and one more. ``misfit`` is the least χ² of any point, with its distance."""

    def __init__(self, run: Run) -> None:
        self._run, self._evidence, self.misfit = run, run.evaluator.limit.evidence, math.inf
        self.readings = [each for each in self._evidence.quantities if each.std]

    def _values(self, quantity: Quantity, u: Array) -> Array:
        u = quantity.conditions(u)
        if not quantity.learned:
            return self._evidence.exactly(quantity, u)
        found = self._run.g.observed(u)[:, self._evidence.learned.index(quantity)]
        return np.nan_to_num(found, nan=1e100)  # a call that failed would have shown something else

    def failure(self, v: Array) -> Array:
        return self._run.g(v[:, :-1])

    def _survival(self, u: Array, of: list[int] | None) -> Array:
        g = self._run.g(u, system=None if of is None else System(tuple((i,) for i in of)))
        return np.where(g == 0, TIE, -g)

    def inequalities(self, v: Array) -> Array:
        u = v[:, :-1]
        survivals = (self._survival(at(u), of) for at, of in self._evidence.survivals)
        observed = (self._values(each, u) for each in self._evidence.quantities if not each.std)
        return np.max([np.full(len(u), -np.inf), *survivals, *observed], axis=0)

    def evidence(self, v: Array) -> Array:
        if not self.readings:
            return self.inequalities(v)
        squares = sum(((self._values(each, v[:, :-1]) - each.value) / each.std) ** 2 for each in self.readings)
        self.misfit = min(self.misfit, float(np.min(squares + squared_norms(v[:, :-1]))) - v.shape[1] + 1)
        return np.maximum(np.sqrt(squares) - np.sqrt(-2 * special.log_ndtr(v[:, -1])), self.inequalities(v))

    def joint(self, v: Array) -> Array:
        return np.maximum(self.failure(v), self.evidence(v))


def estimated(run: Run, estimator: Estimator) -> Iterator[Estimate]:
    """Pf, given the evidence if there is any."""
    if run.evaluator.limit.evidence:
        return _given_evidence(run, estimator)
    return estimator(run.g, run.dimension, run.rng, run.tol)


def _given_evidence(run: Run, estimator: Estimator) -> Iterator[Estimate]:
    """The runs take turns, the least finished first, so that a short budget serves them all. They share their seed."""
    events, tol = _Events(run), run.tol / math.sqrt(2)
    wanted = {"evidence": (events.evidence, tol), "joint": (events.joint, tol), "prior": (events.failure, _ASIDE * tol)}
    if events.readings and run.evaluator.limit.evidence.has_inequalities:
        wanted["inequalities"] = events.inequalities, _ASIDE * tol
    runs = {k: estimator(g, run.dimension + 1, np.random.default_rng(run.seed), t) for k, (g, t) in wanted.items()}
    latest, steps = dict.fromkeys(runs, Estimate()), dict.fromkeys(runs, 0)
    while unfinished := [name for name in runs if latest[name].status is None]:
        name = min(unfinished, key=lambda each: steps[each])
        latest[name], steps[name] = next(runs[name]), steps[name] + 1
        yield _ratio(latest, events, run)


def _ratio(latest: dict[str, Estimate], events: _Events, run: Run) -> Estimate:
    joint, evidence, prior = latest["joint"], latest["evidence"], latest["prior"]
    details: dict[str, object] = {"prior": {"pf": prior.pf, "interval": prior.interval}}
    inequalities = latest.get("inequalities", evidence) if run.evaluator.limit.evidence.has_inequalities else None
    if inequalities is not None:
        details |= {"evidence_probability": inequalities.pf, "evidence_interval": inequalities.interval}
    statuses = [each.status for each in (joint, evidence)]
    status = None if any(each.status is None for each in latest.values()) else Status.NOT_CONVERGED
    warnings = tuple(dict.fromkeys((*joint.warnings, *evidence.warnings)))
    odd_readings = events.readings and stats.chi2.sf(events.misfit, len(events.readings)) < ALL_BUT_IMPOSSIBLE
    if odd_readings or (inequalities is not None and inequalities.bounds[1] < ALL_BUT_IMPOSSIBLE):
        return Estimate(status=status, warnings=(IMPLAUSIBLE,), details=details)
    if not evidence.bounds[0] > 0 or joint.bounds == (0, 1):
        return Estimate(
            status=status, warnings=(*warnings, "Too few samples agree with the evidence."), details=details
        )
    pf, (low, high) = joint.pf / evidence.pf, joint.bounds
    of_evidence = joint.pf / evidence.bounds[1], joint.pf / evidence.bounds[0]
    interval = (
        combined(pf, (low / evidence.pf, high / evidence.pf), of_evidence) if pf else (0, high / evidence.bounds[0])
    )
    status = status and (statuses[0] if statuses[1] == Status.CONVERGED else status)
    return Estimate(min(pf, 1.0), (min(interval[0], 1.0), min(interval[1], 1.0)), status, warnings, details)
