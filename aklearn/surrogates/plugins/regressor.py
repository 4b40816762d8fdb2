"""Any regressor with scikit-learn's ``fit`` and ``predict`` as a surrogate."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError, blamed_on
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.gp.kernel import Kernel, initial_theta
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.protocol import Members, Surrogate
from aklearn.surrogates.transforms.features import Features

_REPLICATES = 20  # of the bootstrap, which give σ to about 16 %
_FOLDS = 10
_LEAST_STD = 1e-9  # of the spread of g
_TRIAL_CALLS = 30  # beyond twice the variables
_SPACING = Kernel("matern52", "constant")


class RegressorFitter:
    """Fits copies of ``given``. It is tried on made-up calls first, so that a fault shows before any real one."""

    def __init__(self, given: Any, features: Features) -> None:
        self._given, self.features, self.name = given, features, type(given).__name__
        x = np.random.default_rng(0).standard_normal((2 * features.dimension + _TRIAL_CALLS, features.dimension))
        trial = self.copy_fitted(x, 3 - x[:, 0] + np.sin(x).mean(axis=1))
        self.gives_std, self.gives_cov = (self._takes(trial, x[:3], key) for key in ("return_std", "return_cov"))
        self.predicted([trial], x[:3] + 1, self.gives_std)

    @contextmanager
    def _running(self) -> Iterator[None]:
        with blamed_on(f"The surrogate {self.name}"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of an optimiser's bounds and the like, at every step
            yield

    def _takes(self, fitted: Any, x: Array, key: str) -> bool:
        arguments = inspect.signature(fitted.predict).parameters
        if key in arguments or not any(each.kind == each.VAR_KEYWORD for each in arguments.values()):
            return key in arguments
        try:  # a pipeline passes it on, and its last step may refuse it
            return isinstance(fitted.predict(x, **{key: True}), tuple)
        except (TypeError, ValueError, AttributeError, RuntimeError):  # or a wrapper may trip over the pair
            return False

    def copy_fitted(self, x: Array, g: Array) -> Any:
        with self._running():
            made = copy.deepcopy(self._given)
            if hasattr(made, "get_params"):  # so that the same seed gives the same result
                unseeded = [k for k, v in made.get_params().items() if k.endswith("random_state") and v is None]
                made.set_params(**dict.fromkeys(unseeded, 0)) if unseeded else None
            returned = made.fit(x.copy(), g.copy())
        return returned if hasattr(returned, "predict") else made

    def copies_fitted(self, x: Array, g: Array) -> list[Any]:
        """That on all the calls, and then the bootstrap's if it gives no σ."""
        resamples = np.random.default_rng(len(g)).integers(len(g), size=(_REPLICATES * (not self.gives_std), len(g)))
        return [self.copy_fitted(x[rows], g[rows]) for rows in (slice(None), *resamples)]

    def _checked(self, what: str, values: Any, *shape: int) -> Array:
        with self._running():
            found = np.asarray(values, dtype=float)
        if found.shape not in (shape, (*shape, 1)):
            raise InputError(f"The surrogate {self.name} gave {what} of shape {found.shape}. Return shape {shape}.")
        if not np.isfinite(found).all():
            raise InputError(f"The surrogate {self.name} gave {what} with NaN or infinity. Return finite numbers.")
        return found.reshape(shape)

    def _pair(self, fitted: Any, x: Array, key: str) -> Any:
        with self._running():
            found = fitted.predict(x.copy(), **{key: True})
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise InputError(
                f"The surrogate {self.name} must return a pair from predict(u, {key}=True), the mean first."
            )
        return found

    def predicted(self, copies: list[Any], x: Array, with_std: bool) -> tuple[Array, Array]:
        if not (with_std and self.gives_std):
            with self._running():
                found = [each.predict(x.copy()) for each in (copies if with_std else copies[:1])]
            means = np.array([self._checked("a mean", each, len(x)) for each in found])
            return means[0], np.sqrt(np.mean((means - means[0]) ** 2, axis=0))
        mean, std = self._pair(copies[0], x, "return_std")
        mean, std = self._checked("a mean", mean, len(x)), self._checked("a σ", std, len(x))
        if (std < 0).any():
            raise InputError(f"The surrogate {self.name} gave a negative σ. Return a standard deviation of 0 or more.")
        return mean, std

    def covariance(self, fitted: Any, x: Array) -> Array:
        return self._checked("a covariance", self._pair(fitted, x, "return_cov")[1], len(x), len(x))

    def fit(self, u: Array, g: Array, effort: Effort, offset: float | None = None, trend: object = None) -> Members:
        x = self.features("normal", u)
        spacing = Posterior(_SPACING, initial_theta(x.shape[1]), x, 0 * g)
        return [(1.0, Regression(self, self.copies_fitted(x, g), x, g, float(np.std(g)) or 1.0, spacing, spacing))]


@dataclass(frozen=True)
class Regression(Surrogate):
    """On the latent scale g / ``scale``.

    What a regressor does not say comes from ``spacing``, a Gaussian process that knows only where the calls lie: the
    correlation of its errors, and by how much the points that are ``believed`` would narrow them.
    """

    fitter: RegressorFitter
    copies: list[Any]
    x: Array
    g: Array
    scale: float
    spacing: Posterior
    believed: Posterior
    inflation: float = 1.0

    @property
    def noise(self) -> float:
        return 0.0

    def latent(self, g: Any) -> Any:
        return g / self.scale

    def value(self, latent: Any) -> Any:
        return latent * self.scale

    def for_learners(self, latent: Array) -> tuple[Array, float]:
        return self.scale * latent, self.scale

    def _latent(self, copies: list[Any], x: Array, with_std: bool = True) -> tuple[Array, Array]:
        mean, std = self.fitter.predicted(copies, x, with_std) if len(x) else (x[:, 0], x[:, 0])
        return mean / self.scale, self.inflation * np.maximum(std / self.scale, _LEAST_STD)

    def mean(self, u: Array) -> Array:
        return self._latent(self.copies, self.fitter.features("normal", u), with_std=False)[0]

    def predict(self, u: Array) -> tuple[Array, Array]:
        mean, std = self._latent(self.copies, x := self.fitter.features("normal", u))
        if self.believed is not self.spacing:
            std *= self.believed.predict(x)[1] / self.spacing.predict(x)[1]
        return mean, std

    def covariance(self, a: Array, b: Array) -> Array:
        u = a if a is b else np.vstack([a, b])
        x, is_own = self.fitter.features("normal", u), self.fitter.gives_cov and self.believed is self.spacing
        found = self.fitter.covariance(self.copies[0], x) if is_own else self.believed.covariance(x, x)
        own = np.sqrt(np.maximum(found.diagonal(), 1e-150))
        std = self.predict(u)[1]
        return (np.clip(found / np.outer(own, own), -1, 1) * np.outer(std, std))[: len(a), len(u) - len(b) :]

    @cached_property
    def _held_out(self) -> tuple[Array, Array]:
        mean, std, folds = np.empty(len(self.g)), np.empty(len(self.g)), np.arange(len(self.g)) % _FOLDS
        for out in (folds == k for k in np.unique(folds)):
            mean[out], std[out] = self._latent(self.fitter.copies_fitted(self.x[~out], self.g[~out]), self.x[out])
        return mean, std

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """In ten folds."""
        return self.g / self.scale, *self._held_out

    def believing(self, u: Array) -> Surrogate:
        return replace(self, believed=self.believed.believing(self.fitter.features("normal", u)))

    def inflated(self, factor: float) -> Self:
        return self if factor == 1 else replace(self, inflation=self.inflation * factor)

    def slopes(self, z: Array) -> Array:
        return self.fitter.features.slopes(self.mean, z)

    def describe(self) -> str:
        return self.fitter.name + ", bootstrapped" * (not self.fitter.gives_std)

    def hyperparameters(self) -> dict[str, Any]:
        return {"regressor": self.copies[0]}
