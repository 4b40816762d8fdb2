"""A user's GPyTorch kernel against the default: the calls that one saves where it fits, and its own time."""

from __future__ import annotations

import time
from typing import Any

import gpytorch
import numpy as np
from scipy import stats

import aklearn as ak
from benchmarks.common import parser, show, study_options

TEETH, SCATTER = 12, 30.0  # of a gear, and of its angle in degrees
TIMED_CALLS, TIMED_VARIABLES = 100, 10


def _ripple(angle: Any) -> Any:
    return np.exp(0.2 * np.cos(np.radians(TEETH * angle)) + 0.08 * np.sin(np.radians(2 * TEETH * angle)))


def gear() -> ak.Problem:
    """A tooth's load ripples with the angle at which a shock meets the gear. The problem is ours."""
    variables = {
        "strength": stats.lognorm(0.08, scale=240),
        "load": stats.lognorm(0.2, scale=100),
        "angle": ak.Normal(0, SCATTER),
    }
    angles = np.linspace(-6, 6, 4001)
    chances = stats.norm.cdf(np.log(_ripple(SCATTER * angles) / 2.4) / np.hypot(0.08, 0.2))
    reference = ak.Reference(float(np.trapezoid(chances * stats.norm.pdf(angles), angles)))

    def margin(strength: Any, load: Any, angle: Any) -> Any:
        return strength - load * _ripple(angle)

    return ak.Problem(margin, variables, vectorized=True, name="gear", reference=reference)


def periodic() -> ak.Kriging:
    teeth = gpytorch.kernels.PeriodicKernel(active_dims=[2])
    teeth.period_length = 360 / TEETH / SCATTER
    teeth.raw_period_length.requires_grad_(False)
    return ak.Kriging(kernel=teeth * gpytorch.kernels.RBFKernel(active_dims=[0, 1]))


def seconds_a_call(surrogate: ak.Kriging, seed: int) -> float:
    """On a g that is rough enough to take the whole budget."""
    variables = [ak.Normal(0, 1)] * TIMED_VARIABLES
    problem = ak.Problem(lambda x: 3.5 - x.sum() / TIMED_VARIABLES**0.5 + 0.1 * np.sin(x * x[::-1]).sum(), variables)
    start = time.process_time()
    result = ak.estimate(problem, ak.Auto(surrogate=surrogate), budget=TIMED_CALLS, seed=seed)
    return (time.process_time() - start) / result.n_calls


def main() -> None:
    arguments = parser(__doc__, seeds=5).parse_args()
    study = ak.study(gear(), surrogates={"default": ak.Kriging(), "periodic": periodic()}, **study_options(arguments))
    print(study, study.comparison(), sep="\n\n", end="\n\n")
    kernels = {
        "default": None,
        "rational quadratic": gpytorch.kernels.RQKernel(ard_num_dims=TIMED_VARIABLES),
        "spectral mixture": gpytorch.kernels.SpectralMixtureKernel(2, ard_num_dims=TIMED_VARIABLES),
    }
    show("kernel|seconds a call", ([k, f"{seconds_a_call(ak.Kriging(kernel=v), 0):.3f}"] for k, v in kernels.items()))


if __name__ == "__main__":
    main()
