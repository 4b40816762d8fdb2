"""A surrogate across a jump, which adds the doubt about where the jump lies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from aklearn.base.arrays import Array, squared_norms
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.protocol import Difficulty
from aklearn.surrogates.structured.boundary import Boundary

_SURE = 10.0  # σ from the boundary, beyond which a side is certain
_NEAREST = 0.05  # σ from it, which keeps the added σ finite


@dataclass(frozen=True, kw_only=True)
class TwoSided(GaussianProcess):
    """Where one side fails and the other does not, σ is so wide that g changes sign just when the side is wrong."""

    boundary: Boundary

    @property
    def difficulty(self) -> Difficulty:
        return "jump"

    def _doubt(self, u: Array) -> Array:
        """Rows whose inner products are the covariance that this adds."""
        x, posterior = self.features(self.inputs, u), self.posterior
        doubt, distance = self.boundary.doubt(x), np.abs(self.boundary.distance(x))
        spread, sizes = np.sqrt(squared_norms(doubt)), np.zeros(len(x))
        near = distance < _SURE * spread
        beyond = posterior.through(replace(posterior.kernel, boundary=self.boundary.reversed()))  # type: ignore[call-arg]
        level = self.latent(0.0) - (self.known_part(u[near]) if near.any() else 0.0)
        own, other = (each.mean(x[near]) - level for each in (posterior, beyond))
        sizes[near] = (own * other < 0) * np.abs(own) / np.maximum(distance, _NEAREST * spread)[near]
        return self.inflation * sizes[:, None] * doubt

    def predict(self, u: Array) -> tuple[Array, Array]:
        mean, std = super().predict(u)
        return mean, np.sqrt(std**2 + squared_norms(self._doubt(u)))

    def covariance(self, a: Array, b: Array) -> Array:
        left = self._doubt(a)
        return super().covariance(a, b) + left @ (left if a is b else self._doubt(b)).T

    def believing(self, u: Array) -> GaussianProcess:
        boundary = self.boundary.knowing(self.features(self.inputs, u))
        return replace(super().believing(u), boundary=boundary)  # type: ignore[call-arg]
