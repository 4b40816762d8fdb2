"""Markov chains of the standard normal distribution restricted to {g <= threshold}.

Adaptive conditional sampling: Papaioannou, Betz, Zwirglmaier and Straub, "MCMC algorithms for Subset Simulation".
All chains step together, so that each step is one batch of model calls.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from aklearn.base.arrays import Array, Function, effective_size
from aklearn.estimators.estimate import Interval, lognormal_interval


@dataclass
class Walker:
    """Moves chains, and tunes its step towards an acceptance rate of 0.44."""

    rng: np.random.Generator
    step: float = 0.6

    def move(self, g: Function, u: Array, values: Array, threshold: float, spread: float = 1.0) -> tuple[Array, Array]:
        """One step of every chain. ``spread`` is the standard deviation of the normal distribution."""
        proposed = math.sqrt(1 - self.step**2) * u + self.step * spread * self.rng.standard_normal(u.shape)
        found = g(proposed)
        accepted = found <= threshold
        gain = len(u) / (len(u) + 10)  # few chains say little about the rate
        self.step = min(max(self.step * math.exp(gain * (np.count_nonzero(accepted) / len(u) - 0.44)), 1e-3), 1.0)
        return np.where(accepted[:, None], proposed, u), np.where(accepted, found, values)


@dataclass(frozen=True)
class Population:
    """The samples of one level. ``chain`` numbers each sample's chain, and ``root`` its ancestor in the first level."""

    u: Array
    values: Array
    chain: Array
    root: Array

    @classmethod
    def independent(cls, u: Array, values: Array, first_root: int = 0) -> Population:
        return cls(u, values, np.arange(len(u)), first_root + np.arange(len(u)))

    def __len__(self) -> int:
        return len(self.u)

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The different points, and which of them each sample is. A chain stands still more than half the time."""
        rows = np.ascontiguousarray(self.u).view((np.void, self.u[0].nbytes)).ravel()
        _, first, which = np.unique(rows, return_index=True, return_inverse=True)
        return self.u[first], which

    def regrown(
        self, g: Function, values: Array, threshold: float, n: int, walker: Walker, spread: float = 1.0
    ) -> Population:
        """``n`` samples of {g <= threshold}, from chains that start at the samples whose ``values`` lie there."""
        seeds = walker.rng.permutation(np.flatnonzero(values <= threshold))[:n]
        states, size = [(self.u[seeds], values[seeds])], len(seeds)
        while size < n:
            u, found = states[-1]
            states.append(walker.move(g, u[: n - size], found[: n - size], threshold, spread))
            size += len(states[-1][0])
        chain = np.concatenate([np.arange(len(u)) for u, _ in states])
        u, found = (np.concatenate(parts) for parts in zip(*states, strict=True))
        return Population(u, found, chain, self.root[seeds][chain])

    def squared_cov(self, scores: Array) -> float:
        """Of the mean of ``scores``, with the correlation along each chain.

        Summing within chains first equals Au and Beck's factor 1 + γ, and allows chains of unequal length.
        """
        mean = scores.mean()
        if not mean > 0:
            return math.inf
        by_chain = np.bincount(self.chain, scores - mean)
        return float(max(by_chain @ by_chain, np.sum((scores - mean) ** 2)) / (len(self) * mean) ** 2)


@dataclass(frozen=True)
class Product:
    """A probability built level by level, with its error.

    Samples that share an ancestor stay correlated from level to level, which a sum over levels misses. So the
    errors are also summed by ancestor, and the larger variance counts.
    """

    value: float = 1.0
    by_level: float = 0.0
    by_root: Array = field(default_factory=lambda: np.zeros(0))
    survivors: int = 10**6

    def times(self, population: Population, scores: Array) -> Product:
        """Multiplied by the mean of ``scores``, which must be positive."""
        mean = float(scores.mean())
        errors = np.bincount(population.root, (scores - mean) / (mean * len(scores)), len(self.by_root))
        errors[: len(self.by_root)] += self.by_root
        survivors = effective_size(np.bincount(population.root, scores))
        return Product(self.value * mean, self.by_level + population.squared_cov(scores), errors, round(survivors))

    def over(self, population: Population, scores: Array) -> Product:
        """Divided by the mean of ``scores``."""
        value = min(self.value / float(scores.mean()), 1.0)
        return replace(self, value=value, by_level=self.by_level + population.squared_cov(scores))

    @property
    def cov(self) -> float:
        return math.sqrt(max(self.by_level, float(self.by_root @ self.by_root)))

    @property
    def interval(self) -> Interval:
        """With Student's quantile, since few surviving ancestors estimate the variance poorly."""
        return lognormal_interval(self.value, self.cov, float(stdtrit(max(self.survivors, 2), 0.975)))
