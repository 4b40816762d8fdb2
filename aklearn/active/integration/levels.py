"""The samples of nested levels, each bounded by the surrogate that was trained for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from aklearn.active.loop import Stuck
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose, stream
from aklearn.base.threads import single_threaded
from aklearn.estimators.chains import Population, Product, Walker
from aklearn.surrogates.ensemble import Ensemble

_BLOCK = 50_000  # points drawn at a time, which bounds the memory


class Levels:
    """``product`` is the probability of the present level, ``records`` describe the finished ones, and
    ``starts`` holds the number of calls at which each began.

    Each level has its own stream from the ``seed``. So a pass with more samples keeps those of the pass before.
    """

    def __init__(self, d: int, n: int, seed: int, rejection_limit: int) -> None:
        self._seed, self._rejection_limit = seed, rejection_limit
        self._bounds: list[tuple[Ensemble, float]] = []
        self.population = Population.independent(self._stream().standard_normal((n, d)), np.zeros(n))
        self._walker = Walker(stream(seed, Purpose.ESTIMATOR, n))
        self.product, self.sampler = Product(), "monte carlo"
        self.records: list[dict[str, Any]] = []
        self.starts: list[int] = []

    def _stream(self) -> np.random.Generator:
        return stream(self._seed, Purpose.POPULATION, len(self._bounds))

    @single_threaded
    def descend(self, ensemble: Ensemble, threshold: float) -> None:
        """On to the samples that ``ensemble`` puts at or below ``threshold``."""
        self._bounds.append((ensemble, threshold))
        points, which = self.population.distinct
        n, values = len(self.population), ensemble.margin(points, threshold)[which]
        if not np.any(values <= 0):
            raise Stuck("No sample lies below the level's threshold: g seems to be flat there.")
        share = np.mean(values <= 0) * (self.records[-2]["probability"] if len(self.records) > 1 else 1.0)
        u = self._by_rejection(n) if n / share <= self._rejection_limit else None
        if u is None:
            self.population, self.sampler = self.population.regrown(self._margin, values, 0.0, n, self._walker), "mcmc"
        else:
            self.population, self.sampler = Population.independent(u, np.zeros(n), n * len(self._bounds)), "rejection"

    def _margin(self, u: Array) -> Array:
        """At most zero within the level. Its surrogate knows little outside the level before, which bounds it too."""
        margin = np.zeros(len(u))
        for ensemble, threshold in self._bounds[:-3:-1]:
            inside = margin <= 0
            margin[inside] = ensemble.margin(u[inside], threshold)
        return margin

    def _by_rejection(self, n: int) -> Array | None:
        kept, size, rng = [], _BLOCK, self._stream()
        for _ in range(2 * self._rejection_limit // size + 1):
            u = rng.standard_normal((size, self.population.u.shape[1]))
            for ensemble, threshold in self._bounds:
                u = u[ensemble.margin(u, threshold) <= 0]
            kept.append(u)
            if sum(map(len, kept)) >= n:
                return np.vstack(kept)[:n]
        return None
