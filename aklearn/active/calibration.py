"""From the posterior's interval of Pf to one that holds the truth as often as it should.

A posterior takes its kernel and hyperparameters as known, and knows nothing of a region that no call has met.
``python -m benchmarks.active.calibration`` fits the allowance for both over many problems.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.fitted import CALIBRATION
from aklearn.estimators.estimate import Interval

# Relative half-widths of the posterior's interval. Between them the misses on the unsafe side become frequent: a
# surrogate that is still so unsure has often not met all of the failure region. The default tol stops below the first.
_NARROW, _WIDE = 0.05, 0.15


@dataclass(frozen=True)
class Calibration:
    """In units of β. The posterior's half-width is multiplied by ``unsafe`` on one side, and by ``safe`` on the other.

    Both grow by ``per_variable`` times the variables per call. The unsafe end falls by ``unexplored`` more while all
    exploring calls are still to be made, or by ``wide`` while the posterior is wide, and by ``unseen`` while no call
    has failed.
    """

    unsafe: float = 1.0
    safe: float = 1.0
    per_variable: float = 0.0
    unexplored: float = 0.0
    unseen: float = 0.0
    wide: float = 0.0

    def _growth(self, variables_per_call: Any) -> Any:
        return 1 + self.per_variable * np.minimum(variables_per_call, 1)

    def factor(self, variables_per_call: float) -> float:
        """On the whole width, once exploration is complete."""
        return float((self.unsafe + self.safe) / 2 * self._growth(variables_per_call))

    def reaches(
        self, half_width: Any, variables_per_call: Any, unexplored: Any, unseen: Any, wide: Any
    ) -> tuple[Any, Any]:
        """How far β may be lower, and how far higher. The last three arguments are shares of those allowances."""
        grown = half_width * self._growth(variables_per_call)
        missed = np.maximum(self.unexplored * unexplored, self.wide * wide)
        return self.unsafe * grown + missed + self.unseen * unseen, self.safe * grown

    def widened(
        self, pf: float, raw: Interval, variables_per_call: float, unexplored: float, unseen: float, least: float = 0.0
    ) -> Interval:
        """The calibrated interval, which holds the ``raw`` one. ``least`` is a floor on that one's half-width."""
        if self == Calibration():
            return raw
        beta, half_width = betas(pf, raw)
        half_width = max(half_width, least)
        lower, higher = self.reaches(half_width, variables_per_call, unexplored, unseen, wide_share(beta, half_width))
        low, high = ndtr([-beta - higher, -beta + lower]).tolist()
        # Where Pf is beyond the range of a finite β, the posterior's own ends say more.
        return min(low, raw[0] or pf) if pf > NEGLIGIBLE else 0.0, max(high if lower else 0.0, raw[1])


FITTED = Calibration(**CALIBRATION)


def betas(pf: float, raw: Interval) -> tuple[float, float]:
    """β and the half-width of its interval, both finite."""
    beta, most, least = -ndtri(np.clip([pf, *raw], NEGLIGIBLE, 1 - NEGLIGIBLE))
    return float(beta), float(most - least) / 2


def wide_share(beta: float, half_width: float) -> float:
    """Of the allowance for a wide posterior."""
    relative = (log_ndtr(half_width - beta) - log_ndtr(-half_width - beta)) / 2
    return float(np.clip((relative - _NARROW) / (_WIDE - _NARROW), 0, 1))


def unseen_share(raw: Interval, unexplored: float, floor: float = NEGLIGIBLE) -> float:
    """Of the allowance for a run in which no call has failed. It ends once the run has explored and is sure."""
    return max(unexplored, 1 - max(raw[0], floor) / max(raw[1], floor))
