"""One surrogate of a whole system in the units of g, for a method of the user's own."""

from __future__ import annotations

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.threads import single_threaded
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.protocol import in_units_of_g

_AT_LIMIT = 1e-6  # σ, within which mean over z is only rounding


class SystemSurrogate:
    """The surrogate of g at points ``(n, d)`` of standard normal space. Each takes the limit state that governs."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble

    @single_threaded
    def _predicted(self, u: Array) -> tuple[Array, Array, Array]:
        """The mean, σ and the governing component. Under a warp, σ is such that the chance of failure stays right."""
        rows = []
        for each in self._ensemble.leaders:
            latent, std = each.predict(u)
            mean, z = each.value(latent), (latent - each.latent(0.0)) / std
            is_near = np.abs(z) < _AT_LIMIT
            own = np.abs(mean / np.where(is_near, 1.0, z))
            own[is_near] = in_units_of_g(each, u[is_near])[1] if is_near.any() else 0.0
            rows.append((mean, own))
        means, stds = np.swapaxes(rows, 0, 1)
        mean = self._ensemble.system.margin(list(means))
        governing = np.argmin(np.abs(means - mean), axis=0)
        return mean, np.maximum(stds[governing, np.arange(len(u))], 1e-150), governing

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The mean and σ."""
        return self._predicted(np.array(u, dtype=float, ndmin=2))[:2]

    def covariance(self, a: Array, b: Array) -> Array:
        """Of the errors between two sets of points."""
        a, b = (np.array(each, dtype=float, ndmin=2) for each in (a, b))
        (_, std_a, of_a), (_, std_b, of_b), found = self._predicted(a), self._predicted(b), np.zeros((len(a), len(b)))
        for c in np.intersect1d(of_a, of_b):
            each, left, right = self._ensemble.leaders[c], a[of_a == c], b[of_b == c]
            scales = np.outer(each.predict(left)[1], each.predict(right)[1])
            found[np.ix_(of_a == c, of_b == c)] = each.covariance(left, right) / scales
        return found * np.outer(std_a, std_b)
