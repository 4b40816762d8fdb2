"""Training on a model that scatters, be that numerical error or a part of the risk."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import ClassVar, NoReturn

import numpy as np

from aklearn.base.errors import InputError
from aklearn.base.fitted import CALIBRATION
from aklearn.inputs.system import System
from aklearn.surrogates.bounds.failed_calls import with_divergence
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.error_scale import scaled_by_errors
from aklearn.surrogates.gp.stationary import SHAPES
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.plan import Plan, Training
from aklearn.surrogates.protocol import Surrogate
from aklearn.surrogates.stochastic.emulator import EmulatorFitter
from aklearn.surrogates.ties import clear_of_ties, with_steps

# The calibration's factor for a model that is said to scatter. It is chosen, not fitted: averaging noise holds few
# surprises, and the part of the variance that is no noise gets the rest of the fitted factor here.
NOISY_FACTOR = 1.15


class _NoisyKriging(Kriging):
    _usual_noise = -6.0  # 5 % of the spread of g
    _shapes = tuple(shape for shape in SHAPES if shape != "matern12")  # which would follow the noise
    _structures: ClassVar[tuple[str, ...]] = ("discontinuity",)  # a subspace would pass off a part of g as noise


class _KrigingOfMedian(_NoisyKriging):
    _structures = ()  # skewed scatter looks like a jump, and the regression could not tell where one lies


def planned(plan: Plan, noise: str | None) -> Plan:
    return plan if noise is None else _numerical(plan) if noise == "numerical" else _stochastic(plan)


def _numerical(plan: Plan) -> Plan:
    if isinstance(plan.surrogate, Kriging):
        plan = replace(plan, surrogate=_NoisyKriging(**vars(plan.surrogate)))
    scaled = partial(scaled_by_errors, adjusted=beneath_noise)
    wrappers = (scaled if each is scaled_by_errors else each for each in plan.wrappers_without(clear_of_ties))
    return replace(plan, wrappers=(*wrappers, _without_risk_of_noise))


def beneath_noise(scale: float, surrogate: Surrogate) -> float:
    """The error scale under numerical noise. Only the share of the variance that is no noise needs one."""
    observed, _, std = surrogate.leave_one_out()
    nearer = np.argsort(np.abs(observed - surrogate.latent(0.0)))[: len(std) // 2 + 1]
    share = max(1 - (surrogate.noise / float(np.median(std[nearer]))) ** 2, 0.0)
    return 1 + share * (CALIBRATION["unsafe"] / NOISY_FACTOR * scale - 1)


def _without_risk_of_noise(ensemble: Ensemble, _: Training) -> Ensemble:
    return replace(ensemble, counts_noise=False)


def _stochastic(plan: Plan) -> Plan:
    """Several limit states scatter together, so their system is learned as one more."""
    if not isinstance(plan.surrogate, Kriging):
        raise InputError("A stochastic model needs Kriging, which learns the scatter. Give a kernel, not a regressor.")
    if (count := len(plan.components)) > 1:
        margin = plan.system.margin
        components = (*plan.components, lambda data: margin(data.values.T))
        plan = replace(plan, components=components, system=System(((count,),)))
    wrappers = plan.wrappers_without(scaled_by_errors, with_steps, clear_of_ties, with_divergence)
    options = _KrigingOfMedian(**vars(plan.surrogate))
    return replace(plan, surrogate=options, fitter=EmulatorFitter, classifier=_refuse_signs, wrappers=wrappers)


def _refuse_signs(*_: object) -> NoReturn:
    raise InputError("A stochastic model must return a margin, and not just pass or fail. Or use mc.")
