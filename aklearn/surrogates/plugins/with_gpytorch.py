"""A GPyTorch kernel, which GPyTorch evaluates and differentiates, with its own constraints and priors."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import gpytorch
import numpy as np
import torch

from aklearn.base.arrays import Array
from aklearn.surrogates.gp.kernel import central_length

_INSIDE = 1e-6  # of the way from the end of a range to its middle, so that rounding stays within
_ASYMMETRY = 0.1  # of raw parameters that all start at zero: equal components of a mixture would stay equal


class Adapter:
    def __init__(self, module: Any, d: int) -> None:
        self._module = module.double().eval()
        self._learned = [each for each in module.parameters() if each.requires_grad]
        self._loaded: Array | None = None
        own = self._vector()
        self.bounds = self._bounds(own)
        for part in module.modules():
            if getattr(part, "has_lengthscale", False) and part.raw_lengthscale.requires_grad:
                with contextlib.suppress(RuntimeError, ValueError):  # outside the user's constraint or prior
                    part.lengthscale = central_length(d)
        jitter = _ASYMMETRY * np.random.default_rng(0).standard_normal(len(own)) * (own == 0)
        starts = [own] if np.array_equal(own, self._vector()) else [own, self._vector()]
        self.starts = [(each + jitter).clip(*self.bounds) for each in starts]

    def _bounds(self, own: Array) -> tuple[Array, Array]:
        """Of the raw parameters: those of a constraint that has no transform, and the ends of a prior's support."""
        low, high, start = np.full(len(own), -np.inf), np.full(len(own), np.inf), 0
        for raw, limits in ((r, c) for _, r, c in self._module.named_parameters_and_constraints() if r.requires_grad):
            place, start = slice(start, start + raw.numel()), start + raw.numel()
            if limits is not None and not limits.enforced:
                low[place], high[place] = (
                    end.expand_as(raw).numpy().ravel() for end in (limits.lower_bound, limits.upper_bound)
                )
        for _, part, prior, value_of, setter in self._module.named_priors():
            for key, ends, tighter in (("lower_bound", low, np.maximum), ("upper_bound", high, np.minimum)):
                if setter is not None and hasattr(prior.support, "upper_bound") and hasattr(prior.support, key):
                    raw = self._raw_at(part, setter, self._inside(prior.support, key).expand_as(value_of(part)), own)
                    ends[raw != own] = tighter(ends, raw)[raw != own]
        return low + _INSIDE * (low == 0), np.maximum(high, low)

    @staticmethod
    def _inside(support: Any, key: str) -> Any:
        end, middle = torch.as_tensor(getattr(support, key)), (support.lower_bound + support.upper_bound) / 2
        return (end + _INSIDE * (middle - end)).double()

    def _raw_at(self, part: Any, setter: Any, value: Any, own: Array) -> Array:
        """The vector with one parameter at this value. It is ``own`` if a constraint does not let it go so far."""
        with contextlib.suppress(RuntimeError, ValueError):
            setter(part, value)
        found = self._vector()
        if self._learned:
            torch.nn.utils.vector_to_parameters(torch.tensor(own), self._learned)
        return np.where(np.isfinite(found), found, own)

    def _vector(self) -> Array:
        return np.concatenate([np.empty(0), *(each.detach().numpy().ravel() for each in self._learned)])

    def _at(self, vector: Array) -> Any:
        if vector is not self._loaded and self._learned:
            torch.nn.utils.vector_to_parameters(torch.tensor(vector), self._learned)
            self._module.train().eval()  # which clears what a kernel has cached
            self._loaded = vector
        return self._module

    def _evaluated(self, vector: Array, a: Array, b: Array, **options: bool) -> Any:
        left = torch.tensor(a)
        with gpytorch.settings.lazily_evaluate_kernels(False):
            return self._at(vector)(left, left if a is b else torch.tensor(b), **options).to_dense()

    def matrix(self, vector: Array, a: Array, b: Array) -> Array:
        with torch.no_grad():
            return self._evaluated(vector, a, b).numpy()

    def diagonal(self, vector: Array, x: Array) -> Array:
        with torch.no_grad():
            return self._evaluated(vector, x, x, diag=True).numpy()

    def _gradient(self, total: Any) -> Array:
        found = torch.autograd.grad(total, self._learned, allow_unused=True) if total.requires_grad else None
        pairs = zip(found or [None] * len(self._learned), self._learned, strict=True)
        return np.concatenate(
            [np.empty(0), *(np.zeros(p.numel()) if g is None else g.numpy().ravel() for g, p in pairs)]
        )

    def with_gradient(self, vector: Array, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        matrix = self._evaluated(vector, x, x)
        return matrix.detach().numpy(), lambda weights: self._gradient((torch.tensor(weights) * matrix).sum())

    def log_prior(self, vector: Array) -> tuple[float, Array]:
        try:
            terms = [prior.log_prob(of(part)).sum() for _, part, prior, of, _ in self._at(vector).named_priors()]
        except ValueError:  # outside a prior's support
            return -np.inf, 0 * vector
        total = sum(terms, torch.zeros(()))
        return float(total.detach()), self._gradient(total)

    def values(self, vector: Array) -> dict[str, Any]:
        found = self._at(vector).named_parameters_and_constraints()
        return {
            name.replace("raw_", ""): (raw if limits is None else limits.transform(raw)).detach().squeeze().tolist()
            for name, raw, limits in found
        }
