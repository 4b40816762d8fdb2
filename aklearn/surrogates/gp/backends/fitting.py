"""Maximum a posteriori hyperparameters, from the likelihood of either back end."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from importlib.util import find_spec
from typing import TypeAlias

import numpy as np
from scipy import optimize

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, check_choice
from aklearn.surrogates.gp.kernel import Kernel, log_prior

Likelihood: TypeAlias = Callable[[Array], tuple[float, Array]]
"""Maps ``theta`` to the log marginal likelihood and its gradient; minus infinity where the matrix is singular."""
Backend: TypeAlias = Callable[[Kernel, Array, Array], Likelihood]

_GAIN = 0.05  # of the log posterior: a step that gains less ends the fit
_LINE_STEPS = 6
BACKENDS = ("gpytorch", "sklearn")


def choose_backend(name: str | None) -> str:
    """GPyTorch where it is installed, unless ``name`` says otherwise."""
    installed = find_spec("torch") is not None and find_spec("gpytorch") is not None
    if name is None:
        return "gpytorch" if installed else "sklearn"
    check_choice("back end", name, BACKENDS)
    if name == "gpytorch" and not installed:
        raise InputError("GPyTorch is not installed. Install aklearn's extra [gpytorch], or use backend='sklearn'.")
    return name


def load_backend(name: str) -> Backend:
    """Imported on first use: torch alone takes seconds."""
    return importlib.import_module(f"{__package__}.with_{name}").likelihood


def climb(objective: Likelihood, start: Array, bounds: tuple[Array, Array], n: int, **options: float) -> Array:
    """The best point that L-BFGS-B, with these ``options``, meets on a log posterior from ``n`` observations.

    The loss is the fall since the start over √n, which keeps the first step, a whole gradient long, within reason.
    """
    first, lowest, best, scale = None, math.inf, start, 1 / math.sqrt(n)

    def loss(point: Array) -> tuple[float, Array]:
        nonlocal first, lowest, best
        value, gradient = objective(point)
        if not math.isfinite(value + gradient.sum()):
            return min(lowest, 1e6) + 100.0, np.zeros_like(point)
        first = value if first is None else first
        if (fall := scale * (first - value)) < lowest:
            lowest, best = fall, point.copy()
        return fall, -scale * gradient

    limits = optimize.Bounds(*bounds)
    optimize.minimize(loss, start.clip(*bounds), jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return best


def maximise(backend: Backend, kernel: Kernel, x: Array, y: Array, start: Array, steps: int) -> Array:
    """Improve ``start`` by about ``steps`` evaluations of the likelihood."""
    (n, d), likelihood = x.shape, backend(kernel, x, y)

    def posterior(theta: Array) -> tuple[float, Array]:
        (value, gradient), (prior, prior_gradient) = likelihood(theta), log_prior(theta, kernel.usual_noise)
        return value + prior, gradient + prior_gradient

    return climb(
        posterior,
        start,
        kernel.bounds_of_theta(d),
        n,
        maxfun=steps,
        maxls=_LINE_STEPS,
        ftol=_GAIN / n**0.5,
        gtol=2 * _GAIN / n**0.5,
    )
