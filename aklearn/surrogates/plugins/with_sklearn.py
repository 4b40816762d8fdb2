"""A scikit-learn kernel, within its own bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.gp.kernel import central_length


class Adapter:
    def __init__(self, kernel: Any, d: int) -> None:
        # A parameter of zero has no logarithm to be fitted by, and is meant to stay.
        zeros = [each.name for each in kernel.hyperparameters if not np.all(kernel.get_params()[each.name])]
        kernel.set_params(**{f"{name}_bounds": "fixed" for name in zeros})
        self._kernel, own = kernel, np.array(kernel.theta, dtype=float)
        self._loaded: Array | None = None
        free = [each for each in kernel.hyperparameters if not each.fixed]
        is_length = [each.name.endswith("length_scale") for each in free for _ in range(each.n_elements)]
        with np.errstate(divide="ignore"):
            low, high = np.reshape(kernel.bounds, (-1, 2)).T
        own = own.clip(low, high)
        self.bounds = low, high
        self.starts = [own, *[np.where(is_length, math.log(central_length(d)), own).clip(low, high)] * any(is_length)]

    def _at(self, vector: Array) -> Any:
        if vector is not self._loaded and len(vector):
            self._kernel.theta, self._loaded = vector, vector
        return self._kernel

    def matrix(self, vector: Array, a: Array, b: Array) -> Array:
        return np.asarray(self._at(vector)(a, None if a is b else b))

    def diagonal(self, vector: Array, x: Array) -> Array:
        return np.asarray(self._at(vector).diag(x))

    def with_gradient(self, vector: Array, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        matrix, gradient = self._at(vector)(x, eval_gradient=True)
        return matrix, lambda weights: np.einsum("ij,ijk->k", weights, gradient)

    def log_prior(self, vector: Array) -> tuple[float, Array]:
        return 0.0, 0 * vector

    def values(self, vector: Array) -> dict[str, Any]:
        kernel = self._at(vector)
        return {each.name: np.asarray(kernel.get_params()[each.name]).tolist() for each in kernel.hyperparameters}
