"""A stochastic model as a function of its inputs and of one more variable, the score of its scatter.

That function is the quantile of g at the inputs. It has the same Pf as the model, so the rest of the engine takes it
as it takes any surrogate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from aklearn.base.arrays import Array, evenly_spaced, squared_norms
from aklearn.surrogates.bounds.censored_table import CensoredTable
from aklearn.surrogates.bounds.censoring import censoring_of
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.gp.evidence import Table
from aklearn.surrogates.gp.hierarchical import CoarseTrend, HierarchicalTable
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.protocol import Difficulty, Members, Surrogate
from aklearn.surrogates.stochastic.regression import Bases, Regression, in_units_of_scale
from aklearn.surrogates.stochastic.scatter import quantile, score_of, slopes
from aklearn.surrogates.transforms.features import Features

# The family of the scatter is a guess too. This doubt about its quantiles, in its scale, grows with the square of the
# score and stays however many the calls.
FORM_ERROR = 0.016
_FEW_CALLS = 30  # Laplace's approximation is too narrow by about this many over the calls
_CHOOSING = 300  # calls, a spread of which chooses the kernel, the inputs and the warp
_ROWS = 20_000  # at a time, which bounds the memory


@dataclass(frozen=True)
class Emulator(Surrogate):
    """``chosen`` gives the features and the latent scale. ``u`` and ``y`` are the calls, on that scale."""

    chosen: GaussianProcess
    regression: Regression
    u: Array
    y: Array
    inflation: float = 1.0

    @property
    def noise(self) -> float:
        return 0.0

    @property
    def difficulty(self) -> Difficulty | None:
        return None

    def latent(self, g: Any) -> Any:
        return self.chosen.latent(g)

    def value(self, latent: Any) -> Any:
        return self.chosen.value(latent)

    def for_learners(self, latent: Array) -> tuple[Array, float]:
        return self.chosen.for_learners(latent)

    def inflated(self, factor: float) -> Self:
        return replace(self, inflation=self.inflation * factor)

    def believing(self, u: Array) -> Surrogate:
        return self  # one more call hardly changes it

    def _at(self, u: Array) -> tuple[list[Array], Array]:
        bases = self.regression.bases(_regressors(self.chosen, u))
        return bases, self.regression.bases.local(bases, self.regression.coefficients)

    def _score(self, u: Array) -> Array:
        space = self.chosen.features.space
        return space.correlate(u)[:, space.seed]

    def _loadings(self, bases: list[Array], local: Array, score: Array) -> Array:
        """Rows whose products are the covariances of the quantile, to first order."""
        pairs = zip(slopes(quantile, local, score), in_units_of_scale(bases, local), strict=True)
        fitted = np.hstack([slope[:, None] * basis for slope, basis in pairs]) @ self.regression.root
        return self.inflation * np.column_stack([fitted, FORM_ERROR * np.exp(local[1]) * (1 + score**2)])

    def mean(self, u: Array) -> Array:
        return quantile(self._at(u)[1], self._score(u))

    def predict(self, u: Array) -> tuple[Array, Array]:
        means, stds = [], []
        for block in np.array_split(u, len(u) // _ROWS + 1):
            (bases, local), score = self._at(block), self._score(block)
            means.append(quantile(local, score))
            stds.append(np.sqrt(squared_norms(self._loadings(bases, local, score))))
        return np.concatenate(means), np.concatenate(stds)

    def covariance(self, a: Array, b: Array) -> Array:
        sides = [self._loadings(*self._at(u), self._score(u)) for u in ([a] if a is b else [a, b])]
        return sides[0] @ sides[-1].T

    def call_chance(self, u: Array) -> Array:
        """By the fit alone. Its doubt about far tails would draw the calls to where none fails."""
        return ndtr(score_of(self._at(u)[1], self.latent(0.0)))

    def coarse_share(self, u: Array) -> Array | None:
        return self.chosen.coarse_share(u)

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        """To first order, with the σ at which each error is the normal score that it has in its own skewed scatter."""
        local, leverage = self._at(self.u)[1], self.regression.leverage
        errors = (self.y - local[0]) / (1 - leverage)
        scores = score_of(local, self.y) / np.sqrt(1 - leverage)
        return self.y, self.y - errors, np.divide(errors, scores, out=np.exp(local[1]), where=scores != 0)

    def fitted_scatter(self) -> tuple[Array, Array, Array]:
        local = self._at(self.u)[1]
        return self.y, local[0], np.array([quantile(local, np.full(len(self.y), each)) for each in (-1.96, 1.96)])

    def slopes(self, z: Array) -> Array:
        return self.chosen.features.slopes(self.mean, z)

    def describe(self) -> str:
        return f"{self.chosen.describe()}, with skewed scatter that varies"

    def hyperparameters(self) -> dict[str, Any]:
        _, log_scale, skew, weight = np.median(self._at(self.u)[1], axis=1).tolist()
        scatter = {"scale": float(np.exp(log_scale)), "skew": skew, "tail_weight": weight}
        return self.chosen.hyperparameters() | {"scatter": scatter}


def _regressors(chosen: GaussianProcess, u: Array) -> Array:
    return np.hstack([chosen.features(chosen.inputs, u), chosen.known_shapes(u)])


class EmulatorFitter:
    """A Gaussian process with a constant noise chooses the kernel, inputs and warp for the regression."""

    def __init__(self, options: Kriging, features: Features) -> None:
        self._selector, self._features = Selector(options, features), features

    def fit(
        self, u: Array, g: Array, effort: Effort, offset: float | None = None, trend: CoarseTrend | None = None
    ) -> Members:
        rows = np.union1d(evenly_spaced(len(g), _CHOOSING), [g.argmin(), g.argmax()])  # the warp must hold for all
        censoring = censoring_of(g, self._features("normal", u), is_limit_state=True, has_steps=False, scatters=True)
        parts = self._features, u[rows], g[rows], 0.0
        if trend:  # it then takes a plateau as values, but the regression still takes it as bounds
            table: Table = HierarchicalTable(*parts, trend)
        else:
            table = CensoredTable(*parts, censoring) if censoring else Table(*parts)
        self._selector.renew()
        leader = self._selector.choose(table, Effort.LIGHT)[0][1]
        chosen = table.surrogate(leader)
        x, y = _regressors(chosen, u), chosen.latent(g)
        low, high = censoring.bounds(g)
        regression = Regression.fit(Bases(leader.kernel, leader.theta, x), x, y, np.isinf(high) - 1.0 * np.isinf(low))
        return [(1.0, Emulator(chosen, regression, u, y, 1 + _FEW_CALLS / len(y)))]
