"""A user's own GPyTorch or BoTorch model, as a regressor."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from aklearn.base.arrays import Array
from aklearn.base.errors import InputError
from aklearn.surrogates.gp.backends.fitting import choose_backend

_ITERATIONS, _BLOCK = 60, 256  # of L-BFGS; and the points of one prediction, whose whole covariance may be built


class GPyTorchModel:
    """A surrogate from an exact Gaussian process of your own. aklearn casts it to float64, and trains it at each step.

    Args:
        make: A function ``(u, g)`` that returns a GPyTorch ``ExactGP`` or a BoTorch model. It gets float64 tensors: the
            normal scores ``(n, d)``, and the standardised g as ``(n,)``, or as ``(n, 1)`` if it refuses that.
    """

    def __init__(self, make: Callable[[Any, Any], Any]) -> None:
        if not callable(make) or hasattr(make, "train_inputs"):
            raise InputError(
                "GPyTorchModel takes a function (u, g) that makes the model, since each step needs a new one."
            )
        choose_backend("gpytorch")
        self.make = make

    def __repr__(self) -> str:
        return f"GPyTorchModel({getattr(self.make, '__name__', type(self.make).__name__)})"

    def fit(self, u: Array, g: Array) -> Self:
        """By the marginal likelihood, with the model's own priors and constraints."""
        import gpytorch
        import torch

        self._centre, self._scale = float(g.mean()), float(g.std()) or 1.0
        with _exactly(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            model = self._made(torch.tensor(u), torch.tensor((g - self._centre) / self._scale))
            if not isinstance(model, gpytorch.models.ExactGP):
                raise InputError(
                    f"{self!r} got a {type(model).__name__}. Return an ExactGP, or an exact BoTorch model."
                )
            model = model.double().train()
            evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
            if hasattr(model, "posterior"):
                from botorch.fit import fit_gpytorch_mll

                fit_gpytorch_mll(evidence)
            else:
                _train(model, evidence)
        self._model = model.eval()
        return self

    def _made(self, u: Any, g: Any) -> Any:
        """BoTorch wants a column."""
        try:
            return self.make(u, g)
        except Exception as error:
            try:
                return self.make(u, g[:, None])
            except Exception:
                raise error from None

    def predict(self, u: Array, return_std: bool = False, return_cov: bool = False) -> Any:
        """As scikit-learn's regressors do, and without the likelihood's noise."""
        import torch

        means: list[Array] = []
        spreads: list[Array] = []
        with _exactly(), torch.no_grad():
            for block in torch.tensor(u).split(len(u) if return_cov else _BLOCK):
                normal = self._model.posterior(block).mvn if hasattr(self._model, "posterior") else self._model(block)
                means.append(self._centre + self._scale * normal.mean.numpy())
                if return_cov:
                    return means[0], self._scale**2 * normal.covariance_matrix.numpy()
                spreads += [self._scale * normal.stddev.numpy()] if return_std else []
        return (np.concatenate(means), np.concatenate(spreads)) if return_std else np.concatenate(means)


@contextmanager
def _exactly() -> Iterator[None]:
    """Cholesky factors at every size, since GPyTorch's iterations do not interpolate."""
    from gpytorch import settings

    with settings.fast_computations(False, False, False), settings.debug(False):
        yield


def _train(model: Any, evidence: Any) -> None:
    """Ends at the best parameters that it met, if a step leads to a matrix that has no factor."""
    import torch

    if not (free := [each for each in model.parameters() if each.requires_grad]):
        return
    optimiser = torch.optim.LBFGS(free, max_iter=_ITERATIONS, tolerance_change=1e-5, line_search_fn="strong_wolfe")
    lowest, best = np.inf, None

    def loss() -> Any:
        nonlocal lowest, best
        optimiser.zero_grad()
        value = -evidence(model(*model.train_inputs), model.train_targets)
        value.backward()
        if value.item() < lowest:
            lowest, best = value.item(), torch.nn.utils.parameters_to_vector(free).detach().clone()
        return value

    try:
        optimiser.step(loss)
    except RuntimeError:
        if best is None:
            raise
    if best is not None:
        torch.nn.utils.vector_to_parameters(best, free)
