"""Where the structure fails: the share of Pf that is due to each entry of a vector."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, resample
from aklearn.surrogates.ensemble import Ensemble

_SAMPLES, _LEAST = 5000, 2e-4


def entry_shares(
    posterior: PfPosterior, names: Sequence[str], outputs: Mapping[str, Array], rng: np.random.Generator
) -> dict[str, float]:
    """Largest first. A failure is due to the entry that gives the system its margin there."""
    ensemble = posterior.ensemble
    if all(each.governing(posterior.u[:1], outputs) is None for each in ensemble.leaders):
        return {}
    u = posterior.u[resample(posterior.weights * posterior.chance, _SAMPLES, rng)]
    counts = Counter(governing(ensemble, u, names, outputs))
    return {key: count / _SAMPLES for key, count in counts.most_common() if key and count >= _LEAST * _SAMPLES}


def governing(ensemble: Ensemble, u: Array, names: Sequence[str], outputs: Mapping[str, Array]) -> list[str]:
    """At each point, the limit state and the entry that give the system its margin. Empty where failed calls do."""
    values = np.array([each.value(each.mean(u)) for each in ensemble.leaders])
    deciding, found = np.argmax(values == ensemble.system.margin(values), axis=0), np.full(len(u), "", object)
    for c, (name, leader) in enumerate(zip(names, ensemble.leaders, strict=False)):
        labels = leader.governing(u[deciding == c], outputs) if np.any(deciding == c) else None
        found[deciding == c] = name if labels is None else [f"{name}: " * (len(names) > 1) + each for each in labels]
    return found.tolist()
