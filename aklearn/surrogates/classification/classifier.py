"""A surrogate from signs alone: for pass/fail outputs, and for the region where a model cannot be run."""

from __future__ import annotations

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.bounds.expectation_propagation import propagate_signs
from aklearn.surrogates.gp.kernel import LENGTHS, Kernel, initial_theta
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.transforms.features import Features

TWO_VALUED = 5  # calls with only two values between them, from which an output is taken as pass or fail
_KERNEL = Kernel("matern52")
# Log amplitudes of the linear, quadratic and stationary parts and a shift of the log length scales: flat to ragged.
_SETTINGS = [(2, -6, -4, 0), (2, -2, 0, 0), (0, 0, 0, 0), (0, -2, 2, -0.7), (-2, -4, 2, -1.6)]


def classify(features: Features, u: Array, positive: Array, scale: float = 1.0) -> GaussianProcess:
    """A latent function that is above zero where ``positive``. ``scale`` converts it to the units of g."""
    x, fits = features("normal", u), []
    for linear, quadratic, stationary, shift in _SETTINGS:
        theta = initial_theta(x.shape[1])
        theta[:3] = linear, quadratic, stationary
        theta[LENGTHS] += shift
        fits.append((*propagate_signs(_KERNEL.covariance(x, x, theta), positive)[:3], theta))
    _, means, variances, theta = max(fits, key=lambda fit: fit[0])
    posterior = Posterior(_KERNEL, theta, x, means, variances)
    # Signs say nothing of the latent function's size, and a Gaussian turns that doubt into doubt about every
    # sign. Pinning the value at the surest point takes it away.
    mean, std = posterior.predict(x)
    return GaussianProcess(
        posterior.believing(x[[np.argmax(np.abs(mean) / std)]]), features, "normal", None, scale=scale
    )
