"""Training under evidence: its quantities are learned too, and the ensemble becomes conditional on it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.evaluation.cache import Data
from aklearn.inputs.system import System
from aklearn.problem.evidence.quantities import Evidence
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.exact import Exact
from aklearn.surrogates.plan import Plan, Training
from aklearn.surrogates.protocol import Members
from aklearn.surrogates.updating import Given, Reading, sliced


def planned(plan: Plan, evidence: Evidence | None) -> Plan:
    if not evidence:
        return plan
    others = (partial(_observed, i) for i in range(len(evidence.learned)))
    return replace(plan, others=(*plan.others, *others), wrappers=(*plan.wrappers, partial(_given, evidence)))


def _observed(number: int, data: Data) -> Array:
    if not np.isfinite(values := data.observed[number]).all():
        raise InputError("A formula of the evidence is undefined at a call. Mend it, or the output that it reads.")
    return values


def _given(evidence: Evidence, ensemble: Ensemble, _: Training) -> Ensemble:
    """The limit states' own surrogates serve each survival."""
    events, components, system = [], ensemble.components, ensemble.system
    has_region = len(components) > evidence.named and ensemble.leaders[-1].classifies
    region = len(components) - 1 if has_region else None
    for at, of in evidence.survivals:
        own_system, kept = (system, list(range(len(components)))) if of is None else system.of_some(of, region)
        events.append(([sliced(components[c], at, -1.0) for c in kept], own_system.survival()))
    readings, fitted = [], iter(ensemble.others)
    for each in evidence.quantities:
        own: Members = next(fitted) if each.learned else [(1.0, Exact(partial(evidence.exactly, each)))]
        if each.std:
            readings.append(Reading(sliced(own, each.conditions), each.value, each.std))
        else:
            events.append(([sliced(own, each.conditions)], System()))
    parts: list[Members] = []
    whole = None
    for members, event in events:
        parts, whole = [*parts, *members], whole.both(event, len(parts)) if whole else event
    return replace(
        ensemble, given=Given(parts, whole, tuple(readings)), others=(), steps=ensemble.steps[: evidence.named]
    )


def joint_event(ensemble: Ensemble) -> Ensemble:
    """The ensemble of failure together with the evidence, if there is any."""
    if (given := ensemble.given) is None:
        return ensemble
    system = ensemble.system.both(given.system, len(ensemble.components)) if given.system else ensemble.system
    components = [*ensemble.components, *given.components]
    return replace(ensemble, components=components, system=system, given=None, readings=given.readings)


def evidence_event(ensemble: Ensemble) -> Ensemble:
    """The ensemble of its evidence alone."""
    given = ensemble.given
    assert given is not None
    components = given.components or [[(1.0, Exact(lambda u: -np.ones(len(u))))]]
    return replace(
        ensemble, components=components, system=given.system or System(), given=None, readings=given.readings
    )
