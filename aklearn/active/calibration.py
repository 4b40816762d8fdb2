"""From the posterior's interval of Pf to one that holds the truth as often as it should.

A posterior takes its kernel and hyperparameters as known, and knows nothing of a region that no call has met.
``python -m benchmarks.active.calibration`` fits the allowance for both over many problems.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.fitted import CALIBRATION
from aklearn.estimators.estimate import Interval
from aklearn.surrogates.error_scale import NOISY_FACTOR


@dataclass(frozen=True)
class Calibration:
    """In units of β. The posterior's half-width is multiplied by ``factor``.

    An unfinished run's lower end of β falls by ``per_variable`` times the variables per call as well, and by ``unseen``
    if no call has failed.
    """

    factor: float = 1.0
    per_variable: float = 0.0
    unseen: float = 0.0

    def of_finished(self, pf: float, raw: Interval) -> Interval:
        return _widened(pf, raw, self.factor, 0.0)

    def of_unfinished(self, pf: float, raw: Interval, variables_per_call: float, has_failed: bool) -> Interval:
        allowance = self.per_variable * variables_per_call + self.unseen * (not has_failed)
        low, high = _widened(pf, raw, self.factor, allowance)
        return low * has_failed, high


FITTED = Calibration(**CALIBRATION)
NOISY = replace(FITTED, factor=NOISY_FACTOR)


def calibration_for(noise: str | None) -> Calibration:
    return NOISY if noise else FITTED


def betas(pf: float, raw: Interval) -> tuple[float, float]:
    """β and the half-width of its interval, both finite."""
    beta, most, least = -ndtri(np.clip([pf, *raw], NEGLIGIBLE, 1 - NEGLIGIBLE))
    return float(beta), float(most - least) / 2


def _widened(pf: float, raw: Interval, factor: float, allowance: float) -> Interval:
    if factor == 1 and not allowance:
        return raw
    beta, half_width = betas(pf, raw)
    low, high = ndtr([-beta - factor * half_width, -beta + factor * half_width + allowance]).tolist()
    # Where Pf is beyond the range of a finite β, the posterior's own ends say more.
    return min(low, raw[0] or pf) * (pf > NEGLIGIBLE), max(high if half_width or allowance else 0.0, raw[1])
