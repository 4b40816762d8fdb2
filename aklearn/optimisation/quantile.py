"""The quantile of g at a target probability, as a smooth function of the parameters.

A design is safe enough where that quantile is above zero. Unlike β it is finite and has a slope everywhere, even
where no sample fails or all do, which is what an optimiser needs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from aklearn.active.evidence import weighing_of
from aklearn.base.arrays import Array, beta_of
from aklearn.estimators.mixture import Mixture
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.evidence import joint_event

_SAMPLES, _ELITE, _WIDE_SHARE = 1024, 100, 0.25
_BLUR = 0.3  # of the logarithm of the probability, over which the sorted samples are averaged
_ROUNDS, _MOST_BELOW = 8, 0.8  # fits of the density, until the quantile lies well within its sample
_SCALE_SAMPLES = 200  # which give a standard deviation to 5 %
_NUMBERS = 100_000  # points predicted at a time


@dataclass(frozen=True)
class Quantile:
    """Weighted points ``v`` around where g is at its quantile for one design. ``scale`` is g's change over one σ."""

    v: Array
    weights: Array
    scale: float
    mixture: Mixture | None = None

    @classmethod
    def wide(cls, d: int, level: float, size: int, rng: np.random.Generator) -> Quantile:
        """Rough, but fit for any design."""
        v, weights = _wide(d, level).draw(size, rng, "sobol")
        return cls(v, weights / size, 1.0)

    @classmethod
    def around(
        cls, ensemble: Ensemble, level: float, rng: np.random.Generator, before: Quantile | None = None
    ) -> Quantile:
        """By the cross-entropy method, from the density of an earlier one if there is any.

        Under evidence, the weights are those given the evidence at this design.
        """
        wide, fitted = _wide(ensemble.free, level), before.mixture if before else None
        (frame, mass), event = weighing_of(ensemble, rng), joint_event(ensemble)
        for attempt in range(_ROUNDS):
            v, weights = (fitted.beside(wide, _WIDE_SHARE) if fitted else wide).draw(_SAMPLES, rng, "sobol")
            weights = weights * frame.weights(event, v) / mass
            order = np.argsort(event.margin(event.lifted(frame.outer(v))))
            below = int(np.searchsorted(np.cumsum(weights[order]) / _SAMPLES, level))
            if fitted and attempt and _ELITE <= below < _MOST_BELOW * _SAMPLES:
                break
            elite = order[: max(below, _ELITE)]
            fitted = Mixture.fit(v[elite], weights[elite] + 1e-300, rng)
        scale = float(np.std(ensemble.margin(ensemble.lifted(rng.standard_normal((_SCALE_SAMPLES, ensemble.free))))))
        return cls(frame.outer(v), weights / _SAMPLES, scale or 1.0, fitted)

    def thinned(self, size: int, rng: np.random.Generator) -> Quantile:
        rows = np.sort(rng.permutation(len(self.v))[:size])
        return Quantile(self.v[rows], self.weights[rows] * len(self.v) / size, self.scale)

    def quantiles(self, ensemble: Ensemble, designs: Array, level: float, sigmas: float = 0.0) -> Array:
        """At each of ``designs (m, r)``, for a surrogate that lies ``sigmas`` σ lower, on its latent scale."""
        found = []
        for part in np.array_split(designs, len(designs) * len(self.v) // _NUMBERS + 1):
            part = np.pad(part, ((0, 0), (0, ensemble.dimension - part.shape[1] - self.v.shape[1])))  # pinned ones
            u = np.hstack([np.repeat(part, len(self.v), axis=0), np.tile(self.v, (len(part), 1))])
            g = joint_event(ensemble).margin(u, 0.0, sigmas).reshape(len(part), -1)
            order = np.argsort(g, axis=1)
            reached = ndtr(np.log(np.cumsum(self.weights[order], axis=1) / level + 1e-300) / _BLUR)
            reached[:, -1] = 1.0
            found.append(np.vecdot(np.diff(reached, axis=1, prepend=0), np.take_along_axis(g, order, axis=1)))
        return np.concatenate(found)


def _wide(d: int, level: float) -> Mixture:
    """As wide as brings the quantile's distance within reach, while the weights stay usable."""
    return Mixture(np.ones(1), np.zeros((1, d)), math.sqrt(1 + max(beta_of(level), 1) ** 2 / d) * np.eye(d)[None])
