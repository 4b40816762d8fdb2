"""Maximum a posteriori hyperparameters, from the likelihood of either back end."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from importlib.util import find_spec
from typing import TypeAlias

import numpy as np
from scipy import optimize

from aklearn.arrays import Array
from aklearn.errors import InputError, check_choice
from aklearn.kriging.kernel import Kernel, log_prior, theta_bounds

Likelihood: TypeAlias = Callable[[Array], tuple[float, Array]]
"""Maps ``theta`` to the log marginal likelihood and its gradient; minus infinity where the matrix is singular."""
Backend: TypeAlias = Callable[[Kernel, Array, Array], Likelihood]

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
    return importlib.import_module(f"aklearn.kriging.backend_{name}").likelihood


def maximise(backend: Backend, kernel: Kernel, x: Array, y: Array, start: Array, steps: int) -> Array:
    """Improve ``start`` by about ``steps`` evaluations of the likelihood."""
    evaluate, bounds = backend(kernel, x, y), theta_bounds(x.shape[1])
    best: tuple[float, Array] = (np.inf, start)
    scale = 1 / np.sqrt(len(x))  # keeps L-BFGS-B's first step, a whole gradient long, within reason

    def loss(theta: Array) -> tuple[float, Array]:
        nonlocal best
        (value, gradient), (prior, prior_gradient) = evaluate(theta), log_prior(theta)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return min(best[0], 1e6) + 100.0, np.zeros_like(theta)
        best = min(best, (-(value + prior) * scale, theta.copy()), key=lambda pair: pair[0])
        return -(value + prior) * scale, -(gradient + prior_gradient) * scale

    options = {"maxfun": steps, "maxls": 6, "ftol": 1e-5, "gtol": 0.1 * scale}
    optimize.minimize(loss, np.clip(start, *bounds.T), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best[1]
