"""Expectation propagation (Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 3.6).

It turns each observation that a value lies between two bounds into a Gaussian one, its site.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr

from aklearn.base.arrays import Array, squared_norms
from aklearn.surrogates.gp.posterior import cholesky

_BLUR = 1e-5  # variance of the latent value that a sign is allowed to ignore
_SWEEPS, _DAMPING, _SETTLED = 40, 0.4, 0.01  # all sites are updated at once, which oscillates unless it is damped
_LEAST_SHARE = 1e-3  # of its variance that a bound on one side may leave to a point, which keeps the factors stable
_STILL = 0.3  # σ, by which a mean may still move once the variances have settled
_VAGUE = 1e-8  # the least precision, over the prior's
_FAR = 1e3  # σ, which stands for an open end


class Sites(NamedTuple):
    """With the logarithm of the probability of all the bounds, and the ``chances`` of each given the others."""

    log_probability: float
    means: Array
    variances: Array
    chances: Array


def truncated(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Of a standard normal variable between these ends: the logarithm of that chance, its mean and its variance."""
    low, high = low.clip(-2 * _FAR, _FAR), high.clip(-_FAR, 2 * _FAR)
    side = np.where(low + high > 0, -1.0, 1.0)  # the lower tail keeps its digits
    a, b = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
    log_chance = log_ndtr(b) + np.log(np.maximum(-np.expm1(log_ndtr(a) - log_ndtr(b)), 1e-300))
    at_a, at_b = (np.exp(-0.5 * end**2 - 0.5 * np.log(2 * np.pi) - log_chance) for end in (a, b))
    return log_chance, side * (at_a - at_b), 1 + a * at_a - b * at_b - (at_a - at_b) ** 2


def propagate(prior: Array, low: Array, high: Array, blur: Any = 0.0, otherwise: Any = 0.0) -> Sites:
    """For a centred Gaussian with the covariance ``prior``, whose values plus noise of variance ``blur`` lie in bounds.

    ``otherwise`` is how likely each observation is if its value lies outside, over how likely if it lies inside.
    """
    scale = np.sqrt(prior.diagonal() + blur)
    prior, low, high, blur = prior / np.outer(scale, scale), low / scale, high / scale, blur / scale**2
    is_closed = np.isfinite(high - low)
    uniform = np.where(is_closed, high - low, 1.0) ** 2 / 12 + blur
    precision = np.where(is_closed, 1 / uniform, _VAGUE)
    shifted = precision * (np.where(is_closed, low, 0.0) + np.where(is_closed, high, 0.0)) / 2
    with np.errstate(divide="ignore"):
        inside, outside = np.log1p(-np.asarray(otherwise)), np.log(otherwise)
    for _ in range(_SWEEPS):
        root = np.sqrt(precision)
        factor = cholesky(np.eye(len(low)) + root[:, None] * prior * root)
        half = linalg.solve_triangular(factor, root[:, None] * prior, lower=True, check_finite=False)
        variance = np.maximum(np.diag(prior) - squared_norms(half.T), 1e-14)
        sites = shifted / precision, 1 / precision
        whitened = linalg.solve_triangular(factor, root * sites[0], lower=True, check_finite=False)
        mean = half.T @ whitened
        # Each value given the other sites, as in leave-one-out. Subtracting a precise site would leave only rounding.
        inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
        cavity = variance / squared_norms(inverse.T)
        centre, spread = mean - cavity * root * (whitened @ inverse), np.sqrt(cavity + blur)
        log_chance, shift, left = truncated((low - centre) / spread, (high - centre) / spread)
        normaliser = np.logaddexp(inside + log_chance, outside)
        share = np.exp(inside + log_chance - normaliser)
        lost = share * (1 - left) - share * (1 - share) * shift**2
        least = np.where(is_closed, np.minimum(_LEAST_SHARE, 0.1 * uniform / cavity), _LEAST_SHARE)
        matched = cavity * np.clip(1 - lost * cavity / spread**2, least, 1)
        moved = centre + share * shift * cavity / spread
        change = np.maximum(1 / matched - 1 / cavity, _VAGUE) - precision
        precision = precision + _DAMPING * change
        shifted = shifted + _DAMPING * (moved / matched - centre / cavity - shifted)
        if np.max(np.abs(change) * variance) < _SETTLED and np.max(np.abs(moved - mean) / np.sqrt(variance)) < _STILL:
            break
    # A site's mean is huge where its precision is nearly none, so the terms that would cancel are left out by hand.
    weights, pulls = 1 / sites[1], sites[0] / sites[1]
    quadratic = pulls @ mean + np.sum(
        (centre**2 * weights - 2 * centre * pulls - cavity * pulls**2) / (1 + cavity * weights)
    )
    total = normaliser.sum() + 0.5 * np.log1p(cavity * weights).sum() - np.log(np.diag(factor)).sum() + 0.5 * quadratic
    # All bounds are no likelier than any one, which the approximation forgets where they contradict the prior.
    total = min(total, normaliser.min())
    return Sites(float(total), scale * sites[0], scale**2 * sites[1], np.exp(log_chance))


def propagate_signs(prior: Array, positive: Array) -> Sites:
    """From the signs of a centred Gaussian."""
    return propagate(prior, np.where(positive, 0.0, -np.inf), np.where(positive, np.inf, 0.0), _BLUR)


def sign_information(z: Array) -> Array:
    """The share of a Gaussian's variance that its sign is expected to remove, if its mean lies ``z`` σ from zero."""
    return np.exp(-(z**2) - np.log(2 * np.pi) - log_ndtr(z) - log_ndtr(-z))
