"""A belief seen through a weighted sample: the probability of failure, and how sure that is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from aklearn.active.prediction import Prediction
from aklearn.arrays import Array, resample, squared_norms
from aklearn.estimators.estimate import Interval, combined, lognormal_interval
from aklearn.threads import single_threaded

_NEGLIGIBLE_DOUBT = 1e-4


class View:
    """``weights`` sum over a set of points to its probability. The interval rests on ``points`` of them."""

    def __init__(
        self, prediction: Prediction, weights: Array, threshold: float, rng: np.random.Generator, points: int = 250
    ) -> None:
        self.prediction, self.belief, self.u = prediction, prediction.belief, prediction.u
        self.weights, self.threshold, self._rng, self._points = weights, threshold, rng, points
        self.chance = prediction.chance(threshold)
        self.mean_pf = float(weights @ self.chance)

    @cached_property
    def sampling_cov(self) -> float:
        """Of ``mean_pf``, taking the points as independent; Sobol points and fixed shares do better."""
        terms = self.weights * self.chance
        return math.sqrt(len(terms) * np.var(terms / self.mean_pf)) if self.mean_pf > 0 else math.inf

    @cached_property
    def gamma(self) -> float:
        """σ_U / μ_U of Wang and Shafieezadeh, eq. 63, which takes the points' errors as independent."""
        spread = math.sqrt(np.einsum("i,i,i,i->", self.weights, self.weights, self.chance, 1 - self.chance))
        return spread / self.mean_pf if self.mean_pf > 0 else math.inf

    def pf_at(self, sigmas: float) -> float:
        """The probability if the whole surrogate lay ``sigmas`` σ lower than its mean."""
        return min(float(self.weights @ (self.chance >= ndtr(-sigmas))), 1.0)

    @property
    def pf(self) -> float:
        """The posterior median. The mean is ruled by whatever unlikely failure near the origin is not yet excluded."""
        return self._quantiles[1]

    @property
    def surrogate_interval(self) -> Interval:
        return self._quantiles[0], self._quantiles[2]

    def interval(self) -> Interval:
        cov = self.sampling_cov * max(self.sampling_cov / 0.2, 1.0)  # a large CoV is itself an underestimate
        return combined(self.pf, self.surrogate_interval, lognormal_interval(self.pf, cov))

    @cached_property
    @single_threaded
    def _quantiles(self) -> tuple[float, float, float]:
        draws = self._draws()
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
        if low < 0.5 * middle:  # a difference of large, sampled terms cannot be trusted near zero
            low = min(low, self.pf_at(-2))
        if middle > 0 and any(s.noise > 1e-3 for ensemble in self.belief.components for _, s in ensemble):
            # The size of the model's scatter is uncertain, and so is what it adds.
            quiet = self.weights @ self.belief.system.probability(self.prediction.chances(self.threshold, noisy=False))
            doubt = 0.4 * abs(math.log(max(float(quiet), 1e-300) / self.mean_pf))
            low, high = combined(middle, (low, high), lognormal_interval(middle, doubt))
        return min(low, 1.0), min(middle, 1.0), min(high, 1.0)

    def _draws(self) -> Array:
        """Pf under joint draws of the surrogates on a few hundred of the doubtful points."""
        likely, doubt = self.chance > 0.5, np.minimum(self.chance, 1 - self.chance)
        doubt[doubt < _NEGLIGIBLE_DOUBT] = 0.0
        base, pull = float(self.weights @ likely), self.weights * np.sqrt(doubt)
        if not pull.any():
            return np.array([base])
        rows, counts = np.unique(resample(pull, self._points, self._rng), return_counts=True)
        share = counts / np.sqrt(doubt[rows])
        for side in (likely, ~likely):  # the drawn points stand for all the doubt on their side of the boundary
            if (drawn := side[rows]).any():
                share[drawn] *= (self.weights @ (doubt * side)) / (share[drawn] @ doubt[rows][drawn])
        count = max(self._points**2 // 156, 400)
        margins = [self._margins(c, rows, count) for c in range(len(self.belief.components))]
        draws = np.maximum(base + share @ (self.belief.system.margin(margins) <= 0) - share @ likely[rows], 0.0)
        # Each drawn point stands for many, whose independent errors would average out. Take that variance away.
        excess = share**2 @ (doubt[rows] * (1 - doubt[rows]))
        middle, variance = np.median(draws), np.var(draws)
        if middle > 0 and variance > 0 and len(rows) > 100:
            draws = middle * (draws / middle) ** math.sqrt(max(1 - excess / variance, 0.3))
        return draws

    def _margins(self, c: int, rows: Array, count: int) -> Array:
        """Joint draws ``(len(rows), count)`` of component ``c`` less the threshold, from each member in its share."""
        ensemble, u = self.belief.components[c], np.asarray(self.u[rows], dtype=float)
        pairs, blocks = np.bincount(resample(np.array([w for w, _ in ensemble]), count // 2, self._rng)), []
        for m, (_, surrogate) in enumerate(ensemble[: len(pairs)]):
            covariance = surrogate.covariance(u, u)
            covariance.flat[:: len(u) + 1] += surrogate.noise**2
            root = _thin_root(covariance, np.hypot(self.prediction.std[c][m, rows], surrogate.noise))
            centre = self.prediction.mean[c][m, rows] - surrogate.latent(self.threshold)
            errors = self._rng.standard_normal((pairs[m], root.shape[1])) @ root.T
            blocks += [centre + errors, centre - errors]
        return self._rng.permutation(np.vstack(blocks)).T

    def criticality(self, c: int, chances: Sequence[Array]) -> Array:
        """The probability that component ``c`` decides whether the system fails."""
        failed, intact = (self.belief.system.probability([*chances[:c], p, *chances[c + 1 :]]) for p in (1.0, 0.0))
        return np.maximum(failed - intact, 0.0)


def _thin_root(covariance: Array, std: Array) -> Array:
    """R ``(n, rank)`` with R Rᵀ close to ``covariance``, and exactly ``std``² on the diagonal.

    A smooth surrogate's errors at nearby points have a low rank, at which the pivoted factorisation stops.
    """
    correlation = covariance / np.outer(std, std)
    correlation.flat[:: len(std) + 1] = 1.0
    factor, order, rank, _ = lapack.dpstrf(correlation.T, tol=1e-3, lower=True, overwrite_a=True)
    root = np.tril(factor[:, :rank])[np.argsort(order)]
    return root * (std / np.sqrt(squared_norms(root)))[:, None]
