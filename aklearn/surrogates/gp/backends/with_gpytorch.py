"""The marginal likelihood from GPyTorch's kernels and normal distribution, differentiated by torch."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import gpytorch
import numpy as np
import torch

from aklearn.base.arrays import Array
from aklearn.surrogates.gp.backends.fitting import Likelihood
from aklearn.surrogates.gp.kernel import (
    CONSTANT,
    JITTER,
    LENGTHS,
    NOISE,
    STATIONARY,
    Kernel,
    central_length,
)
from aklearn.surrogates.gp.stationary import MATERN_ORDER


@cache
def _stationary(shape: str) -> Any:
    """A kernel of unit length scale; the inputs are scaled instead, which spares a module per fit."""
    order = MATERN_ORDER.get(shape)
    module = (gpytorch.kernels.MaternKernel(nu=order / 2) if order else gpytorch.kernels.RBFKernel()).double()
    module.lengthscale = torch.ones(1, dtype=torch.float64)
    return module.requires_grad_(False)


def likelihood(kernel: Kernel, x: Array, y: Array) -> Likelihood:
    n, d = x.shape
    inputs, outputs = torch.tensor(x, dtype=torch.float64), torch.tensor(y, dtype=torch.float64)
    monomials = [torch.tensor(term / math.sqrt(d), dtype=torch.float64) for term in kernel.monomials(x)]
    grams = [term @ term.T for term in monomials]
    zeros, identity = torch.zeros_like(outputs), torch.eye(n, dtype=torch.float64)

    def covariance(theta: Any) -> Any:
        values = theta.exp()
        sizes, lengths = values[: LENGTHS.start], values[LENGTHS]
        scaled = inputs / lengths
        if kernel.shape == "additive":
            scaled = scaled.mT.unsqueeze(-1)
        stationary = _stationary(kernel.shape).forward(scaled, scaled)
        matrix = sizes[STATIONARY] * (stationary.mean(-3) if kernel.shape == "additive" else stationary) + CONSTANT
        for i, gram in enumerate(grams):
            if kernel.tied:
                weighted = monomials[i] * (central_length(d) / lengths)
                gram = weighted @ weighted.mT
            matrix = matrix + sizes[i] * gram
        return matrix + (sizes[NOISE] + JITTER * sizes[STATIONARY]) * identity

    def evaluate(theta: Array) -> tuple[float, Array]:
        # Without fast computations GPyTorch factorises at every size, where it would iterate above 800 points.
        with torch.enable_grad(), gpytorch.settings.fast_computations(False, False, False):
            parameters = torch.tensor(theta, dtype=torch.float64, requires_grad=True)
            matrix = covariance(parameters)
            try:
                normal = gpytorch.distributions.MultivariateNormal(zeros, matrix.detach(), validate_args=False)
            except torch.linalg.LinAlgError:
                return -math.inf, np.zeros_like(theta)
            # The derivative by the matrix is known, and is much cheaper than going back through the factorisation.
            inverse = torch.cholesky_inverse(normal.scale_tril)
            alpha = torch.cholesky_solve(outputs[..., None], normal.scale_tril)
            (gradient,) = torch.autograd.grad(matrix, parameters, 0.5 * (alpha @ alpha.mT - inverse))
            return float(normal.log_prob(outputs)), gradient.numpy()

    return evaluate
