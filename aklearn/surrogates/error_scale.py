"""The factor on σ, from how far off the surrogate's earlier predictions were.

It is the scale of a Student-t process, whose amplitude is integrated out, but learned from predictions that were noted
before their calls. Those, unlike residuals, include the error of choosing the kernel and its hyperparameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from scipy.special import ndtr

from aklearn.evaluation.cache import Data
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.plan import Training
from aklearn.surrogates.protocol import Surrogate

PRIOR = 2.0  # before any prediction has been checked; it weighs as much as one that has
MEMORY = 0.85  # what an error keeps of its weight at each further call: the surrogate of ten calls ago was another one
_LARGEST = 6.0  # σ, so that one call across a jump is forgotten in time


class Checked(NamedTuple):
    """Whether a call has ``failed``, the ``chance`` of that which was predicted, and the error ``scale`` after it."""

    failed: bool
    chance: float
    scale: float


def checked_predictions(data: Data, component: int) -> list[Checked]:
    """The learner's calls. The scale is the root of a fading mean of squared standardised errors, and at least 1.

    Exploring calls are left out: their errors are those far from the limit state.
    """
    total, count, scale, found = PRIOR**2, 1.0, PRIOR, []
    for note, g in zip(data.notes, data.values[:, component].tolist(), strict=True):
        is_predicted = note.get("why") in ("learn", "minimise") and len(note.get("expected") or ()) > component
        if not is_predicted or not (math.isfinite(g) or "chance" in note):
            continue
        band = note["expected"][component]
        chance = float(ndtr(_standardised(0.0, *band) / scale))
        if "chance" in note:  # which is the system's, and so tests a limit state only if that stands alone
            chance = note["chance"] if data.values.shape[1] == 1 and note["chance"] is not None else math.nan
        if math.isfinite(g):
            total, count = MEMORY * total + min(abs(_standardised(g, *band)), _LARGEST) ** 2, MEMORY * count + 1
        found.append(Checked(not g > 0, chance, scale := max(math.sqrt(total / count), 1.0)))
    return found


def _standardised(g: float, low: float, middle: float, high: float) -> float:
    return (g - middle) / max(high - middle if g > middle else middle - low, 1e-300)


def error_scale(data: Data, component: int) -> float:
    checked = checked_predictions(data, component)
    return checked[-1].scale if checked else PRIOR


def scaled_by_errors(
    ensemble: Ensemble, training: Training, adjusted: Callable[[float, Surrogate], float] = lambda scale, _: scale
) -> Ensemble:
    """With the σ of each quantity multiplied by its error scale, after that is ``adjusted`` for its leader."""
    leaders = [members[0][1] for members in ensemble.learned]
    scales = [
        adjusted(1.0 if each.classifies else error_scale(training.good, i), each) for i, each in enumerate(leaders)
    ]
    scaled = [[(w, s.inflated(k)) for w, s in each] for each, k in zip(ensemble.learned, scales, strict=True)]
    unscaled = tuple(each[0][1].inflated(1 / k) for each, k in zip(scaled, scales, strict=True))
    return replace(ensemble.with_learned(scaled), scales=tuple(scales), unscaled=unscaled)
