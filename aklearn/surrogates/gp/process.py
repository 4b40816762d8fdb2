"""A fitted surrogate of one limit state over standard normal space."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.gp.kernel import NOISE
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.protocol import Difficulty, Surrogate
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

_NOISY = 0.8  # of the error in predicting a call, which is then the model's own scatter
_LEAST_NOISE = 1e-3  # of the spread of g; less is the kernel's own rounding


@dataclass(frozen=True)
class GaussianProcess(Surrogate):
    """Predictions are Gaussian on a latent scale, (warp(g) - centre) / scale, and take points ``u (n, d)``.

    One of several outputs has a warp's constant, a centre and a scale for each.
    A surrogate without a warp classifies: it knows only on which side of zero its latent value lies.
    """

    posterior: Posterior
    features: Features
    inputs: str
    warp: Warp | None
    centre: Any = 0.0
    scale: Any = 1.0
    inflation: float = 1.0  # on the standard deviation

    @property
    def classifies(self) -> bool:
        return self.warp is None

    @property
    def noise(self) -> float:
        return math.exp(self.posterior.theta[NOISE] / 2)

    def latent(self, g: Any) -> Any:
        return 0.0 if self.warp is None else (self.warp.forward(g) - self.centre) / self.scale

    def value(self, latent: Any) -> Any:
        return latent * self.scale if self.warp is None else self.warp.inverse(self.centre + self.scale * latent)

    def for_learners(self, latent: Array) -> tuple[Array, float]:
        return self.centre + self.scale * latent, self.scale

    def inflated(self, factor: float) -> Self:
        return replace(self, inflation=self.inflation * factor)

    @property
    def difficulty(self) -> Difficulty | None:
        if self.classifies:
            return None
        scatters = self.noise > max(_NOISY * np.median(self.posterior.leave_one_out()[1]), _LEAST_NOISE)
        return "noise" if scatters and self.posterior.kernel.is_smooth else "kinks"

    def known_part(self, u: Array) -> Array | float:
        """What a function that is known beforehand adds to the mean of ``posterior``."""
        return 0.0

    def known_shapes(self, u: Array) -> Array:
        """Such functions ``(n, k)``, scaled so that the factor on each has a standard normal prior."""
        return np.empty((len(u), 0))

    def on(self, u: Array, x: Array) -> tuple[Any, Array]:
        """What predicts it quickest before any inflation, and what to give that: ``u``, or its features ``x``."""
        return self.posterior, x

    def mean(self, u: Array) -> Array:
        return self.posterior.mean(self.features(self.inputs, u))

    def predict(self, u: Array) -> tuple[Array, Array]:
        mean, std = self.posterior.predict(self.features(self.inputs, u))
        std *= self.inflation
        return mean, std

    def covariance(self, a: Array, b: Array) -> Array:
        left = self.features(self.inputs, a)
        return self.inflation**2 * self.posterior.covariance(left, left if a is b else self.features(self.inputs, b))

    def slopes(self, z: Array) -> Array:
        return self.features.slopes(self.mean, z)

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        mean, std = self.posterior.leave_one_out()
        return self.posterior.y, mean, std * self.inflation

    def believing(self, u: Array) -> GaussianProcess:
        return replace(self, posterior=self.posterior.believing(self.features(self.inputs, u)))

    def hyperparameters(self) -> dict[str, Any]:
        kernel, theta = self.posterior.kernel, self.posterior.theta
        variances = dict(zip(("linear", "quadratic", "stationary", "noise"), np.exp(theta[:4]).tolist(), strict=True))
        return {"variances": variances, **kernel.hyperparameters(theta, self.features.names)}

    def describe(self) -> str:
        kernel = self.posterior.kernel
        output = "sign only" if self.warp is None else {"none": "plain"}.get(self.warp.family, self.warp.family)
        kink = f" that is {self.warp.kink:.2g} times as steep below zero" if self.warp and self.warp.kink else ""
        return f"{kernel.describe()}, {kernel.trend} trend, {self.inputs} inputs, {output} output{kink}"
