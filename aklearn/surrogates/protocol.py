"""What the loop, the learners and the explanation ask of a surrogate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Protocol, Self, TypeAlias

import numpy as np
from scipy.special import ndtr

from aklearn.base.arrays import Z95, Array

Difficulty: TypeAlias = Literal["noise", "jump", "kinks"]


class Surrogate(Protocol):
    """A limit state over standard normal space, at points ``u (n, d)``, with Gaussian errors on a latent scale.

    A class that inherits from this one gets the methods that have a body, which are those of a single smooth function.
    """

    @property
    def noise(self) -> float:
        """The standard deviation of the model's own scatter about the latent function."""

    def latent(self, g: Any) -> Any:
        """From the units of g. It rises with g."""

    def value(self, latent: Any) -> Any:
        """Back to the units of g."""

    def for_learners(self, latent: Array) -> tuple[Array, float]:
        """On the scale of g, as far as that keeps the errors Gaussian; and the factor on σ that goes with it."""

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The latent mean and σ."""

    def covariance(self, a: Array, b: Array) -> Array: ...

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """The latent value of each call, and its mean and σ given the others."""

    def believing(self, u: Array) -> Surrogate:
        """As if ``u`` had been called and had given the mean."""

    def inflated(self, factor: float) -> Self:
        """With σ multiplied."""

    def slopes(self, z: Array) -> Array:
        """The mean change by each variable around the normal scores ``z``, relative to the largest."""

    def describe(self) -> str: ...

    def hyperparameters(self) -> dict[str, Any]: ...

    def mean(self, u: Array) -> Array:
        return self.predict(u)[0]

    def call_chance(self, u: Array) -> Array:
        """That a call at each point fails, whatever seed it gets."""
        mean, std = self.predict(u)
        return ndtr((self.latent(0.0) - mean) / np.hypot(std, self.noise))

    def fitted_scatter(self) -> tuple[Array, Array, Array]:
        """The latent value of each call, its fitted median, and the ends ``(2, n)`` of 95 % of its scatter."""
        observed, mean, _ = self.leave_one_out()
        return observed, mean, mean + np.array([[-Z95], [Z95]]) * self.noise

    def coarse_share(self, u: Array) -> Array | None:
        """The share of σ that is doubt about a coarse model. ``None`` if it rests on none."""
        return None

    def informs(self, a: Array, b: Array, std_a: Array, std_b: Array) -> Array:
        """The correlation between the surrogate at ``a`` and a call at ``b``, given its σ at both."""
        return self.covariance(a, b) / np.outer(std_a, np.hypot(std_b, self.noise))

    def aimed(self, point: Array) -> Array:
        """Where to call in order to learn about this point. That is the point itself, unless g is rounded."""
        return point

    @property
    def classifies(self) -> bool:
        """Whether it knows only on which side of zero g lies."""
        return False

    @property
    def difficulty(self) -> Difficulty | None:
        """What is likely to be the cause if it learns slowly."""
        return "kinks"

    @property
    def n_entries(self) -> int:
        """Of which g is the least or the largest."""
        return 1

    def entries_in_series(self, u: Array) -> Array:
        """The predicted margins ``(n, k)`` that are learned, and each of which fails the limit state alone."""
        return np.empty((len(u), 0)) if self.classifies else self.value(self.mean(u))[:, None]

    def governing(self, u: Array, outputs: Mapping[str, Array]) -> list[str] | None:
        """The label of the entry that gives g its value at each point, if it has several."""
        return None

    def design_points(self, d: int) -> Array:
        """Points ``(m, d)`` near which some entry may fail."""
        return np.empty((0, d))

    def complete(self) -> Surrogate:
        """With the entries that were left out as irrelevant near failure, which may govern under other conditions."""
        return self

    def unsliced(self, u: Array) -> tuple[Surrogate, Array, float]:
        """The surrogate of the model, the points at which it must be called to tell this one at ``u``, and the sign."""
        return self, u, 1.0

    def approximated(self) -> Surrogate:
        """Quicker and nearly the same, which is enough to look for regions."""
        return self


def in_units_of_g(surrogate: Surrogate, u: Array) -> tuple[Array, Array]:
    """The predicted g, and half the width of its band of one σ."""
    mean, std = surrogate.predict(u)
    return surrogate.value(mean), (surrogate.value(mean + std) - surrogate.value(mean - std)) / 2


def predicted_band(surrogate: Surrogate, u: Array) -> Array:
    """``(n, 3)``: the g predicted for a call, with one σ to either side."""
    mean, std = surrogate.predict(u)
    return surrogate.value(mean[:, None] + np.hypot(std, surrogate.noise)[:, None] * [-1, 0, 1])


Members: TypeAlias = list[tuple[float, Surrogate]]
"""Rival surrogates of one limit state with their weights, best first."""
