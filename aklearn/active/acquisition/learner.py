"""Learning functions: what they are given, and how they are found."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array, squared_norms
from aklearn.base.bundled import bundled
from aklearn.base.errors import InputError, blamed_on, suggestion
from aklearn.models.usercode import FileFunction, declared, named_function
from aklearn.surrogates.protocol import Surrogate


class ForLearners:
    """The surrogate at points ``(n, d)`` of standard normal space, on the scale of the candidates' ``mean``."""

    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate = surrogate

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The mean and σ."""
        latent, std = self._surrogate.predict(np.array(u, dtype=float, ndmin=2))
        mean, scale = self._surrogate.for_learners(latent)
        return mean, scale * std

    def covariance(self, a: Array, b: Array) -> Array:
        scale = self._surrogate.for_learners(np.zeros(1))[1]
        return scale**2 * self._surrogate.covariance(*(np.array(each, dtype=float, ndmin=2) for each in (a, b)))


class Candidates:
    """What a learning function scores. It returns one number per candidate, and the highest is evaluated next.

    A batch rule gets the same. A stop rule's describe the whole system, so that Σ weight Φ(-z) is about Pf.

    Attributes:
        u: The candidates in standard normal space, ``(n, d)``.
        mean: The surrogate's mean there, in the units of g unless the output is warped.
        std: Its standard deviation, on the same scale.
        threshold: The value whose contour is being learned, on the same scale.
        weight: The probability that each candidate stands for.
        rng: A generator for any randomness.
        training_u: The calls so far.
        training_g: Their results, in the units of g.
        surrogate: It has ``predict(u)`` and ``covariance(a, b)`` for any other points, on the scale of ``mean``.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        u: Array,
        latent: tuple[Array, Array],
        threshold: float,
        weight: Array,
        rng: np.random.Generator,
        calls: tuple[Array, Array] = (np.empty((0, 0)), np.empty(0)),
    ) -> None:
        self.training_u, self.training_g, self.surrogate = calls[0].copy(), calls[1].copy(), ForLearners(surrogate)
        self._surrogate, self.u, self.weight, self.rng = surrogate, u.view(), weight.view(), rng
        self.u.flags.writeable = self.weight.flags.writeable = False
        self.mean, self._scale = surrogate.for_learners(latent[0])
        self.std, self.threshold = (
            self._scale * latent[1],
            float(surrogate.for_learners(surrogate.latent(threshold))[0]),
        )

    def __len__(self) -> int:
        return len(self.u)

    @property
    def z(self) -> Array:
        """(mean - threshold) / std."""
        return (self.mean - self.threshold) / self.std

    @property
    def log_density(self) -> Array:
        """Of the standard normal distribution at ``u``."""
        return -0.5 * (squared_norms(self.u).astype(float) + self.u.shape[1] * np.log(2 * np.pi))

    def correlation(self, rows: Array, columns: Array) -> Array:
        """Between the surrogate at the candidates ``rows`` and a model call at each of ``columns``."""
        surrogate = self._surrogate
        left, right = (np.asarray(self.u[index], dtype=float) for index in (rows, columns))
        stds = (self.std[index] / self._scale for index in (rows, columns))
        return np.clip(surrogate.informs(left, right, *stds), -1, 1)


Learner: TypeAlias = Callable[[Candidates], Array]


def load_learner(learner: str | Learner) -> Learner:
    """A callable as it is, a shipped learner by name, or ``file.py:function``."""
    shipped = bundled("learners", ".py")
    if callable(learner):
        return learner
    if isinstance(learner, str) and learner.lower() in shipped:
        return FileFunction.load(f"{shipped[learner.lower()]}:score", Path())
    if isinstance(learner, str) and (":" in learner or learner.endswith(".py")):
        return FileFunction.load(learner + ":score" * learner.endswith(".py"), Path())
    raise InputError(f"Unknown learner {learner!r}. {suggestion(str(learner), shipped)} Give your own as file.py:name.")


def learner_name(learner: Any) -> str:
    if isinstance(learner, FileFunction) and learner.name == "score":
        return Path(vars(learner)["path"]).stem
    return learner if isinstance(learner, str) else getattr(learner, "__name__", type(learner).__name__)


class Declarations(NamedTuple):
    """A learner's ``STOP``, the best score at or below which learning may end, and its ``LOCAL``: that it never prefers
    a candidate whose side is certain."""

    stop: float | None
    local: bool

    @classmethod
    def of(cls, learner: Learner) -> Declarations:
        stop = declared(learner, "STOP")
        return cls(float(stop) if isinstance(stop, Real) else None, bool(declared(learner, "LOCAL")))


BatchRule: TypeAlias = Callable[[Candidates, Array, int], Any]


def load_batch_rule(rule: str | BatchRule | None) -> BatchRule | None:
    return None if rule is None else named_function(rule, "batch rule", {"kmeans": "kmeans:clusters"})


def scores_of(learner: Learner, candidates: Candidates) -> Array:
    name, n = learner_name(learner), len(candidates)
    try:
        scores = np.array(learner(candidates), float)
    except Exception as error:
        raise InputError(f"The learner '{name}' raised {type(error).__name__}: {error}") from error
    if scores.shape != (n,):
        raise InputError(f"The learner '{name}' returned shape {scores.shape}. Return one score each: ({n},).")
    if np.isnan(scores).any():
        raise InputError(f"The learner '{name}' returned NaN. Use -inf for a candidate that must not be chosen.")
    return scores


def batch_of(rule: BatchRule, candidates: Candidates, scores: Array, count: int) -> Array:
    who, n = f"The batch rule '{learner_name(rule)}'", len(candidates)
    with blamed_on(who, "It gets the candidates, their scores and how many to pick."):
        rows = np.asarray(rule(candidates, scores.copy(), count))
    if rows.shape != (count,) or rows.dtype.kind not in "iu" or not np.all((rows >= 0) & (rows < n)):
        raise InputError(f"{who} returned {rows.tolist()!r:.60}. Return a list of {count} indices from 0 to {n - 1}.")
    return rows


def of_system(posterior: PfPosterior, rng: np.random.Generator, calls: tuple[Array, Array]) -> Candidates:
    """The posterior's points, with a z that gives each one's chance of failing the whole system.

    With several limit states or rival surrogates, σ is that of the one most in doubt, and the mean follows from z.
    """
    targets = [each for each in posterior.targets() if each.u is posterior.u and each.latent]
    _, surrogate, u, weights, latent, *_ = max(targets, key=lambda each: each.doubt)
    assert latent is not None
    if len(targets) > 1 or posterior.ensemble.noise_of(surrogate):
        z = -ndtri(posterior.chance.clip(1e-300, 1 - 1e-16))
        latent, weights = (surrogate.latent(posterior.threshold) + z * latent[1], latent[1]), posterior.weights
    return Candidates(surrogate, u, latent, posterior.threshold, weights, rng, calls)
