"""Our own Kriging beside a user's surrogate. Where the two agree that changes nothing, and else it is doubt."""

from __future__ import annotations

from dataclasses import replace

from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.plan import Training
from aklearn.surrogates.quantity import CLEARLY_BETTER, typical_miss

_TOO_SURE = 3.0  # an error scale: most of its recent predictions were far outside their bands


def with_our_own(ensemble: Ensemble, training: Training) -> Ensemble:
    """In a thorough fit, ours joins wherever the user's predicts clearly worse or too surely."""
    if not training.own or training.effort != Effort.THOROUGH:
        return ensemble
    joined, outdone, scales = [], False, dict(enumerate(ensemble.scales))
    for i, (members, fitter) in enumerate(zip(ensemble.learned, training.own, strict=True)):
        ours = fitter.fit(training.good, Effort.THOROUGH)[0][1]
        is_worse = not ours.classifies and typical_miss(ours) < CLEARLY_BETTER * typical_miss(members[0][1])
        is_poor = is_worse or scales.get(i, 1.0) > _TOO_SURE
        joined.append([*((w / 2, each) for w, each in members), (0.5, ours)] if is_poor else members)
        outdone |= is_poor
    return replace(ensemble.with_learned(joined), outdone=outdone)
