"""The calls that gave no number: as bounds on g where that explains them, and else as a region of their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from aklearn.surrogates.bounds.divergence import divergence, failed_region
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.plan import Training


def with_divergence(ensemble: Ensemble, training: Training) -> Ensemble:
    """With each limit state's surrogates given the failed calls, if those count as failures."""
    data = training.data
    if data.ok.all() or training.policy != "failure" or any(each.classifies for each in ensemble.leaders):
        return ensemble
    components, failed = divergence(ensemble.components, ensemble.system, data, training.features)
    return replace(ensemble, components=components, failed=failed)


def with_failed_region(ensemble: Ensemble, training: Training) -> Ensemble:
    """With one more component, which says where calls fail that g does not explain."""
    data, system, are_safe = training.data, ensemble.system, training.policy == "safe"
    unexplained = ~ensemble.failed.explained if ensemble.failed else np.ones(np.sum(~data.ok), bool)
    if not unexplained.any():
        return ensemble
    region = failed_region(training.features, data, unexplained, fails_inside=not are_safe)
    # Counted as safe, the system fails only where the model runs; else also wherever it does not.
    system = (system.and_fails if are_safe else system.or_fails)(len(ensemble.components))
    return replace(ensemble, components=[*ensemble.components, region], system=system)
