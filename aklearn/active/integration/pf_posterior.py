"""The posterior distribution of Pf, from an ensemble at a weighted sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from aklearn.active.integration.draws import PLAIN, Detail, pf_draws
from aklearn.base.arrays import Array
from aklearn.base.threads import single_threaded
from aklearn.estimators.estimate import Interval, binomial_interval, combined, lognormal_interval
from aklearn.surrogates.prediction import Prediction
from aklearn.surrogates.protocol import Surrogate

_LEVELS = (0.025, 0.5, 0.975)
_ROUNDING = 1e-12  # of a sum of weights


class Target(NamedTuple):
    """A surrogate with its part in the ``doubt`` about Pf, and the ``weights`` of the points ``u`` where it decides.

    ``latent`` is its prediction there, and ``column`` its place among the limit states. A reading has a ``level``.
    """

    doubt: float
    surrogate: Surrogate
    u: Array
    weights: Array
    latent: tuple[Array, Array] | None = None
    column: int = 0
    level: float | None = None


class PfPosterior:
    """``weights`` sum over a set of points to its probability. A ``provisional`` one is not enough to stop on.

    ``is_called`` marks the points at which the model has been called, where that is known.
    """

    def __init__(
        self,
        prediction: Prediction,
        weights: Array,
        threshold: float,
        rng: np.random.Generator,
        detail: Detail = PLAIN,
        provisional: bool = False,
        is_called: Array | bool = False,
    ) -> None:
        self.provisional, self._is_called = provisional, is_called
        self.prediction, self.ensemble, self.u = prediction, prediction.ensemble, prediction.u
        self.weights, self.threshold, self.detail = weights, threshold, detail
        self._rng = rng.spawn(1)[0]  # its draws are made only if they are asked for, and must move no others
        self.chance = prediction.chance(threshold)
        self.mean_pf = float(weights @ self.chance)

    @property
    def free(self) -> Array:
        """The random coordinates of its points."""
        return self.u[:, len(self.ensemble.fixed) :]

    @cached_property
    def sampling_cov(self) -> float:
        """Of ``mean_pf``, taking the points as independent; Sobol points and fixed shares do better."""
        terms = self.weights * self.chance
        return math.sqrt(len(terms) * np.var(terms / self.mean_pf)) if self.mean_pf > 0 else math.inf

    @cached_property
    def gamma(self) -> float:
        """σ_U / μ_U of Wang and Shafieezadeh, eq. 63, which takes the points' errors as independent.

        A called point is left out. A level's threshold can lie right on one, and no call would end that tie.
        """
        doubt = np.where(self._is_called, 0, 1 - self.chance)
        spread = math.sqrt(np.einsum("i,i,i,i->", self.weights, self.weights, self.chance, doubt))
        return spread / self.mean_pf if self.mean_pf > 0 else math.inf

    @property
    def misclassified(self) -> float:
        """The expected probability of the points that lie on the other side than the likelier one."""
        return float(self.weights @ np.minimum(self.chance, 1 - self.chance))

    def pf_at(self, sigmas: float) -> float:
        """The probability if the whole surrogate lay ``sigmas`` σ lower than its mean."""
        return min(float(self.weights @ (self.chance >= ndtr(-sigmas))), 1.0)

    def pf_at_odds(self, factor: float) -> float:
        """The expected probability if each point's odds of failure were ``factor`` times as large."""
        return min(float(self.weights @ (factor * self.chance / (1 + (factor - 1) * self.chance))), 1.0)

    @cached_property
    def pf_without_doubt(self) -> float:
        """The probability if the surrogate's mean were exact. Draws count doubt as failure, and so mostly give more."""
        return min(float(self.weights @ self.prediction.chance_without_doubt(self.threshold)), 1.0)

    @property
    def pf(self) -> float:
        """The posterior median. The mean is ruled by whatever unlikely failure near the origin is not yet excluded."""
        return self._quantiles[1]

    @property
    def surrogate_interval(self) -> Interval:
        return self._quantiles[0], self._quantiles[2]

    @property
    def sampling_interval(self) -> Interval:
        if self.pf > 0.5:  # the sample is then a plain one, and may hold no safe point at all
            return binomial_interval(self.pf * len(self.u), len(self.u))
        return lognormal_interval(self.pf, self.sampling_cov)

    @property
    def uncalibrated_interval(self) -> Interval:
        """Of the surrogate's and the sampling error together."""
        return combined(self.pf, self.surrogate_interval, self.sampling_interval)

    @property
    def objection(self) -> str | None:
        """Why no number is to be trusted, however many the calls."""
        return None

    @property
    def beside(self) -> dict[str, PfPosterior]:
        """Other probabilities that a result reports, by name."""
        return {}

    @cached_property
    def draws(self) -> Array:
        return pf_draws(self.prediction, self.weights, self.chance, self.threshold, self.detail, self._rng)

    @cached_property
    @single_threaded
    def _quantiles(self) -> tuple[float, float, float]:
        quantiles = np.quantile(self.draws, _LEVELS).tolist()
        low, middle, high = (1.0 if each > 1 - _ROUNDING else each for each in quantiles)
        return low, middle, high

    def criticality(self, c: int, chances: Sequence[Array]) -> Array:
        """The probability that component ``c`` decides whether the system fails."""
        system = self.prediction.ensemble.system
        failed, intact = (system.probability([*chances[:c], p, *chances[c + 1 :]]) for p in (1.0, 0.0))
        return np.maximum(failed - intact, 0.0)

    def targets(self) -> list[Target]:
        """One for each member of each component."""
        prediction, found = self.prediction, []
        chances = prediction.chances(self.threshold)
        for c, members in enumerate(prediction.ensemble.components):
            weights = self.weights * self.criticality(c, chances) if len(chances) > 1 else self.weights
            for m, own in enumerate(ndtr(prediction.scores(c, self.threshold))):
                doubt = math.sqrt(members[m][0]) * (weights @ (np.minimum(own, 1 - own) + np.abs(own - chances[c])))
                latent = prediction.mean[c][m], prediction.std[c][m]
                found.append(Target(float(doubt), members[m][1], self.u, weights, latent, c))
        return found
