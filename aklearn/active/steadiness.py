"""A second integration, for a step whose width is so near the stop rule's limit that sampling luck could decide."""

from __future__ import annotations

from collections.abc import Sequence

from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.state import Fit

# Times the limit. A first width scatters by a fifth and is up to a third too large, so beyond these it is clear.
_NEAR_STOP = (0.6, 1.7)


def steadied(
    fit: Fit, samplers: Sequence[ImportanceSampler], posteriors: Sequence[PfPosterior], doubts: Sequence[float]
) -> list[PfPosterior]:
    """The posteriors, each integrated again if its doubt is near ``fit.tol`` and no other is far above it."""
    low, high = _NEAR_STOP
    return [
        sampler.integrate_steadily(each.ensemble) if low * fit.tol < doubt and max(doubts) < high * fit.tol else each
        for sampler, each, doubt in zip(samplers, posteriors, doubts, strict=True)
    ]
