"""What evidence does to the variables' distributions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, evenly_spaced, resample
from aklearn.inputs.space import InputSpace

LEVELS = np.linspace(0.01, 0.99, 50)
_BAND = (0.05, 0.5, 0.95)
_SAMPLES = 8000
_CHANCE = 1.95  # the Kolmogorov distance, in standard errors, that sampling exceeds once in a thousand
_POINTS = 100  # of a field, at which it is compared


def updated_sample(evidence: PfPosterior, rng: np.random.Generator) -> Array:
    """Points that follow the inputs' distribution given the evidence."""
    return evidence.u[resample(evidence.weights * evidence.chance, _SAMPLES, rng)]


def distributions(sample: Array, size: float, space: InputSpace, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """Each variable before and after, those that changed most first. A field's figures are lists over its points.

    ``sample`` is worth as much as ``size`` independent points.
    """
    levels = (np.arange(len(sample)) + 0.5) / len(sample)
    u = {"before": rng.permuted(np.tile(ndtri(levels)[:, None], sample.shape[1]), axis=0), "after": sample}
    values = {when: space.to_physical(each) for when, each in u.items()}
    columns = {when: space.layout.by_name(x, space.fields) for when, x in values.items()}
    for j, (name, owner) in enumerate(zip(space.names, space.owners, strict=True)):
        if owner not in space.fields and space.marginals[j].std != 0:
            for when, x in values.items():
                columns[when][name] = x[:, j]
    noise, found = _CHANCE * np.sqrt(1 / size + 2 / len(sample)), {}
    for name, before in columns["before"].items():
        after = columns["after"][name]
        is_changed = np.max(stats.ks_2samp(_some_points(before), _some_points(after), method="asymp").statistic) > noise
        found[name] = {"before": _described(before), "after": _described(after if is_changed else before)}

    def change(name: str) -> float:
        before, after = (found[name][when]["quantiles"] for when in u)
        return float(np.mean(np.abs(after - before)) / (np.mean(before[-1] - before[0]) or 1.0))

    return {name: found[name] for name in sorted(found, key=change, reverse=True)}


def _described(values: Array) -> dict[str, Any]:
    quantiles = np.quantile(values, LEVELS if values.ndim == 1 else _BAND, axis=0)
    return {"mean": values.mean(axis=0), "std": values.std(axis=0), "quantiles": quantiles}


def _some_points(values: Array) -> Array:
    return values if values.ndim == 1 else values[:, evenly_spaced(values.shape[1], _POINTS)]
