"""A GPyTorch or scikit-learn kernel in the place of the stationary part. The trend and the nugget stay."""

from __future__ import annotations

import copy
import importlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, blamed_on
from aklearn.surrogates.gp.backends.with_numpy import fit_parameters
from aklearn.surrogates.gp.kernel import Kernel, Learned, amplitude_prior, initial_theta
from aklearn.surrogates.gp.response import Response

_PRIOR_STD = 3.0  # of its raw parameters about their start, as vague as the prior of our own amplitudes
_MORE_STEPS = 2  # times those of our own kernels, whose length scales have a prior to guide them
_TRIAL_POINTS = 5
_ROUNDING = 1e-6


class Library(Protocol):
    """A copy of the user's kernel as a function of a flat vector of its raw parameters."""

    starts: list[Array]  # the user's own values, and the same with length scales that suit the variables
    bounds: tuple[Array, Array]

    def matrix(self, vector: Array, a: Array, b: Array) -> Array: ...

    def diagonal(self, vector: Array, x: Array) -> Array: ...

    def with_gradient(self, vector: Array, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        """K, and the map from W to the derivative of Σ W K by the vector."""

    def log_prior(self, vector: Array) -> tuple[float, Array]: ...

    def values(self, vector: Array) -> dict[str, Any]: ...


def library_of(kernel: object) -> str | None:
    """By its ancestors' modules, which spares importing torch."""
    bases = {(each.__module__.partition(".")[0], each.__name__) for each in type(kernel).__mro__}
    return next((name for name in ("gpytorch", "sklearn") if (name, "Kernel") in bases), None)


@dataclass(frozen=True, kw_only=True)
class UserKernel(Kernel):
    """``start`` is the index of the values from which ``parameters`` were fitted. The length scales go unused."""

    structure: ClassVar[str] = "user"
    library: Library = field(compare=False)
    parameters: Array = field(compare=False)
    start: int = 0

    @classmethod
    def of(cls, given: Any, trend: str, d: int) -> UserKernel:
        """Tried on a few points, so that a kernel which cannot work is refused before any call."""
        name, x = type(given).__name__, np.random.default_rng(0).standard_normal((_TRIAL_POINTS, d))
        with blamed_on(f"The kernel {name}", f"It gets points of {d} variables, ranged parameters first."):
            library = importlib.import_module(f"{__package__}.with_{library_of(given)}").Adapter(
                copy.deepcopy(given), d
            )
            library.matrix(library.starts[0], x, x)
            made = cls(shape=name, trend=trend, library=library, parameters=library.starts[0])
            matrix, pull = made.among(x)
            pull(matrix), made.diagonal(x, initial_theta(d)), made.against(x)(x[:2])
        if np.abs(matrix - matrix.T).max() > _ROUNDING or np.linalg.eigvalsh(matrix)[0] < -_ROUNDING * matrix.trace():
            raise InputError(f"The kernel {name} gives a matrix that is no covariance. It must be positive definite.")
        return made

    def _checked(self, values: Array, shape: tuple[int, ...]) -> Array:
        if values.shape != shape or not np.isfinite(values).all():
            fault = "NaN or infinity" if values.shape == shape else f"shape {values.shape} in place of {shape}"
            raise InputError(f"The kernel {self.shape} gave {fault}. Mend it, or bound its parameters.")
        return np.array(values, dtype=float, order="C")

    def scaled(self, x: Array, theta: Array) -> Array:
        return x

    def against(self, scaled: Array) -> Callable[[Array], Array]:
        return _Against(self, scaled)

    def diagonal(self, x: Array, theta: Array) -> Array:
        with blamed_on(f"The kernel {self.shape}"):
            return self._checked(self.library.diagonal(self.parameters, x), (len(x),))

    def among(self, scaled: Array) -> tuple[Array, Callable[[Array], Array]]:
        with blamed_on(f"The kernel {self.shape}"):
            matrix, pull = self.library.with_gradient(self.parameters, scaled)
        return self._checked(matrix, (len(scaled),) * 2), lambda weights: pull(weights) / 2

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.library.bounds

    def with_parameters(self, vector: Array) -> Self:
        return replace(self, parameters=vector)

    def own_prior(self) -> tuple[float, Array]:
        scores = (self.parameters - self.library.starts[self.start]) / _PRIOR_STD
        value, gradient = self.library.log_prior(self.parameters)
        return value - 0.5 * float(scores @ scores), gradient - scores / _PRIOR_STD

    def by_parameters(self, x: Array, pulled: Array) -> Array:
        return pulled

    def log_prior(self, theta: Array) -> float:
        return amplitude_prior(theta, self.usual_noise)[0] + self.own_prior()[0]

    def learned(self, x: Array, response: Response, theta: Array, steps: int) -> Learned:
        return Learned(*fit_parameters(self, theta, x, response.y, _MORE_STEPS * steps), response.warp)

    def variations(self, n: int, d: int) -> list[Kernel]:
        return [replace(self, start=i, parameters=each) for i, each in enumerate(self.library.starts)]

    def hyperparameters(self, theta: Array, names: list[str]) -> dict[str, Any]:
        return self.library.values(self.parameters)


@dataclass(frozen=True)
class _Against:
    kernel: UserKernel
    points: Array

    def __call__(self, others: Array) -> Array:
        kernel = self.kernel
        with blamed_on(f"The kernel {kernel.shape}"):
            found = kernel.library.matrix(kernel.parameters, self.points, others)
        return kernel._checked(found, (len(self.points), len(others)))
