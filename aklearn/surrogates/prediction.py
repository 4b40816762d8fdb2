"""An ensemble evaluated at many points."""

from __future__ import annotations

import copy

import numpy as np
from scipy.special import ndtr

from aklearn.base.arrays import Array
from aklearn.base.threads import single_threaded
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.protocol import Surrogate

_NO_DOUBT = 1e-6  # of σ, which keeps a division finite
_FAR = 4.0  # σ
_CHUNK = 2_000_000  # numbers at a time, which bounds the temporary arrays


class Prediction:
    """``mean[c][m]`` and ``std[c][m]`` of each member of each component at points ``u``.

    If it is ``screened``, a point that a member's quick approximation puts far from g = 0 keeps that prediction.
    """

    @single_threaded
    def __init__(self, ensemble: Ensemble, u: Array, screened: bool = False) -> None:
        self.ensemble, self.u = ensemble, u
        self.mean = [np.empty((len(members), len(u))) for members in ensemble.components]
        self.std = [np.empty_like(mean) for mean in self.mean]
        size = _CHUNK // max(u.shape[1], 10)
        for start in range(0, len(u), size):
            rows = slice(start, start + size)
            block = np.asarray(u[rows], dtype=float)
            for members, mean, std in zip(ensemble.components, self.mean, self.std, strict=True):
                for m, (_, surrogate) in enumerate(members):
                    mean[m, rows], std[m, rows] = _screened(surrogate, block) if screened else surrogate.predict(block)

    def scores(self, c: int, threshold: float) -> Array:
        """How many σ each member of component ``c`` puts each point on the failing side, ``(members, n)``."""
        members = self.ensemble.components[c]
        levels = np.array([[surrogate.latent(threshold)] for _, surrogate in members])
        noise = np.array([[self.ensemble.noise_of(surrogate)] for _, surrogate in members])
        return (levels - self.mean[c]) / np.sqrt(self.std[c] ** 2 + noise**2)

    def chances(self, threshold: float) -> list[Array]:
        """Per component, the probability that it lies at or below ``threshold`` at each point."""
        weights = [np.array([w for w, _ in members]) for members in self.ensemble.components]
        return [w @ ndtr(self.scores(c, threshold)) for c, w in enumerate(weights)]

    def chance(self, threshold: float) -> Array:
        """The stochastic indicator of the system."""
        return np.clip(self.ensemble.system.probability(self.chances(threshold)), 0, 1)

    def chance_without_doubt(self, threshold: float) -> Array:
        """The same if σ were zero, so that only the model's own scatter and the rivals' disagreement are left."""
        certain = copy.copy(self)
        certain.std = [_NO_DOUBT * each for each in self.std]
        return certain.chance(threshold)

    def values(self) -> Array:
        leaders = self.ensemble.leaders
        return self.ensemble.system.margin([s.value(mean[0]) for s, mean in zip(leaders, self.mean, strict=True)])


def _screened(surrogate: Surrogate, u: Array) -> tuple[Array, Array]:
    mean, std = (quick := surrogate.approximated()).predict(u)
    if quick is not surrogate and (near := np.abs(mean - quick.latent(0.0)) < _FAR * std).any():
        mean[near], std[near] = surrogate.predict(u[near])
    return mean, std
