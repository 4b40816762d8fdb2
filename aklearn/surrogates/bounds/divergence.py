"""Which failed calls the limit states explain, and how early the solver gives up.

Such a call says that the system has failed, or lies within the solver's margin of that. It may also have another cause.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.evaluation.cache import Data
from aklearn.inputs.system import System
from aklearn.surrogates.bounds.diverged import Diverged, SolverMargin
from aklearn.surrogates.bounds.expectation_propagation import Sites, propagate
from aklearn.surrogates.classification.classifier import classify
from aklearn.surrogates.gp.selection import weighed
from aklearn.surrogates.protocol import Members, Surrogate
from aklearn.surrogates.transforms.features import Features

# The weight of a cause that g knows nothing of. It is far below how often such calls occur, since a surrogate's errors
# have heavy tails, while such a call mostly lies dozens of σ from the limit.
OTHER_CAUSE = 1e-6
_EARLY = 0.3  # the prior chance that a solver gives up before the limit
_SIZES = (0.03, 0.1, 0.3, 1.0)  # of a margin, in the spread of g: from one that barely moves Pf to one that rules it
_SLOPES = (0.05, 0.2)  # a margin is nearly a contour of g, or a share of a resistance with about that CoV
_LOG_PRIOR = math.log(_EARLY / len(_SIZES) / len(_SLOPES))  # of each margin
_REACH = 4.0  # times the least g that a call has returned, beyond which no margin is tried
_OUTWEIGHS = 100  # times the largest g: the scale of the region where calls fail, so that it never sets the margin
_NEAREST = 60  # calls that gave a number, those nearest the limit, bound the margin from above


def failed_region(features: Features, data: Data, chosen: Array, fails_inside: bool = True) -> Members:
    """The classifier of where the ``chosen`` ones of the failed calls lie, against the calls that gave a number."""
    rows, scale = data.ok.copy(), _OUTWEIGHS * (float(np.abs(data.values[data.ok]).max()) or 1.0)
    rows[~data.ok] = chosen
    return [(1.0, classify(features, data.u[rows], data.ok[rows] == fails_inside, scale))]


@dataclass(frozen=True)
class FailedCalls:
    """What the limit states make of the failed calls among ``data``.

    Attributes:
        chances: ``(k, m)``, that each limit state had failed in each of them, judged by all other calls.
        explained: Those in which the system is held to have failed.
        margins: Above its limit, in the units of each limit state, at which the solver seems to give up.
        bases: The best surrogate of each, from the calls that gave a number alone.
    """

    data: Data
    features: Features
    chances: Array
    explained: Array
    margins: tuple[float, ...]
    bases: tuple[Surrogate, ...]
    _regions: dict[bytes, Members] = field(default_factory=dict)

    def others(self, chosen: Sequence[int]) -> list[int]:
        """The other limit states whose failure shows only as a failed call, and so counts for the ``chosen`` too."""
        is_hidden = np.all(self.data.values[self.data.ok] > 0, axis=0) & np.any(self.chances > 0.5, axis=1)
        return [c for c in np.flatnonzero(is_hidden).tolist() if c not in chosen]

    def region(self, chosen: Sequence[int]) -> list[Members]:
        """Of the failed calls that neither the ``chosen`` nor those others explain, if there are any."""
        unexplained = self.chances[[*chosen, *self.others(chosen)]].max(axis=0) <= OTHER_CAUSE
        if unexplained.any() and (key := unexplained.tobytes()) not in self._regions:
            self._regions[key] = failed_region(self.features, self.data, unexplained)
        return [self._regions[unexplained.tobytes()]] if unexplained.any() else []


class _Observations:
    """The failed calls, and then the nearest of the others, as one surrogate sees them."""

    def __init__(self, base: Surrogate, failed: Array, good: Array, g: Array) -> None:
        near = np.argsort(np.abs(g))[:_NEAREST]
        self._base, self._count, self._level = base, len(failed), float(base.latent(0.0))
        self._points, self._is_safe = (
            np.vstack([failed, good[near]]),
            np.append(np.zeros(len(failed), bool), g[near] > 0),
        )
        mean, self._std = base.predict(failed)
        self._mean, self._covariance = np.append(mean, base.mean(good[near])), base.covariance(failed, failed)
        self._covariance.flat[:: len(failed) + 1] = self._std**2
        self._centre, self._spread = good[near[: len(near) // 2 + 1]].mean(axis=0), float(np.std(base.latent(g)))
        self._least = float(base.latent(g[g > 0].min(initial=np.inf))) - self._level if (g > 0).any() else 0.0

    def margins(self) -> list[tuple[float, SolverMargin]]:
        """The hypotheses worth trying, each with the logarithm of its prior chance. The first is that there is none."""
        sizes = [size * self._spread for size in _SIZES if size * self._spread < _REACH * self._least]
        sizes += [self._least] if self._least > self._spread else []  # it gives up long before the limit
        early = [(_LOG_PRIOR, SolverMargin(a, min(a, self._spread), b, self._centre)) for a in sizes for b in _SLOPES]
        return [(math.log(1 - _EARLY), SolverMargin()), *early]

    def given(self, margin: SolverMargin, otherwise: Array) -> tuple[Any, Sites]:
        """The surrogate under this margin. Without one, the calls that gave a number say nothing more."""
        count, rows = self._count, slice(None if margin.size else self._count)
        points, is_safe = self._points[rows], self._is_safe[rows]
        prior, limit = margin.covariance(points, points), self._level + margin.size - self._mean[rows]
        prior[:count, :count] += self._covariance
        blur, others = self._base.noise**2, np.pad(otherwise, (0, len(points) - count))
        sites = propagate(prior, np.where(is_safe, limit, -np.inf), np.where(is_safe, np.inf, limit), blur, others)
        is_open = np.arange(len(points)) < count
        return Diverged(self._base, margin, points, is_open, sites.means, prior + np.diag(sites.variances)), sites


def _otherwise(system: System, chances: list[Array], c: int, other_cause: Any) -> Array:
    """How likely each failed call is if the limit state ``c`` holds, over how likely if it fails."""
    held, failed = (system.probability([*chances[:c], each, *chances[c + 1 :]]) for each in (0.0, 1.0))
    held, failed = (other_cause + (1 - other_cause) * each + 0 * chances[c] for each in (held, failed))
    return np.minimum(held / np.maximum(failed, 1e-300), 1 - 1e-9)


def _rivals(seen: _Observations, otherwise: Array) -> list[tuple[float, SolverMargin, Array]]:
    """Each margin with the logarithm of its posterior, and its chances of having failed. The likeliest is first."""
    fits = [(prior, margin, seen.given(margin, otherwise)[1]) for prior, margin in seen.margins()]
    found = [(prior + sites.log_probability, margin, sites.chances[: len(otherwise)]) for prior, margin, sites in fits]
    return sorted(found, key=lambda each: -each[0])


def divergence(
    components: list[Members], system: System, data: Data, features: Features
) -> tuple[list[Members], FailedCalls]:
    """The surrogates given the failed calls, and what they make of those.

    First each call may have another cause. Those that more likely have not then count in full.
    """
    failed, good = data.u[~data.ok], data.take(data.ok)
    chances = [members[0][1].call_chance(failed) for members in components]
    seen = [
        [_Observations(each, failed, good.u, g) for _, each in m]
        for m, g in zip(components, good.values.T, strict=True)
    ]
    rivals = []
    for c, (leader, *_) in enumerate(seen):
        rivals.append(_rivals(leader, _otherwise(system, chances, c, OTHER_CAUSE)))
        chances[c] = rivals[c][0][2]
    explained, found = system.probability(chances) > OTHER_CAUSE, []
    for c, members in enumerate(components):
        otherwise, scored = _otherwise(system, chances, c, 1.0 * ~explained), []
        early = [each for each in rivals[c] if each[1].size]
        # The likeliest margin stands for all, with their weights.
        margins = [(math.log(1 - _EARLY), SolverMargin())]
        for best, margin, _ in early[:1]:
            total = np.logaddexp.reduce([each[0] for each in early])
            margins.append((_LOG_PRIOR + total - best, margin))
        for (weight, _), own in zip(members, seen[c], strict=True):
            for prior, margin in margins:
                surrogate, sites = own.given(margin, otherwise)
                scored.append((math.log(weight) + prior + sites.log_probability, surrogate))
        scored.sort(key=lambda each: -each[0])
        found.append(list(zip(weighed([score for score, _ in scored]), (each for _, each in scored), strict=False)))
    leaders: list[Any] = [members[0][1] for members in found]
    sizes = tuple(each.margin_near(each.margin.centre) if each.margin.size else 0.0 for each in leaders)
    return found, FailedCalls(data, features, np.array(chances), explained, sizes, tuple(each.base for each in leaders))
