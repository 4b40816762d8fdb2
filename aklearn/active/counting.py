"""Counting true failures among calls that a surrogate steers.

Pf is the surrogate's, plus the mean of weight × (failed - predicted chance). That is unbiased whatever the surrogate
(Choe, Byon and Chen, "Importance Sampling for Reliability Evaluation With Stochastic Simulation Models"; Dubourg,
Sudret and Deheeger, "Metamodel-based importance sampling for structural reliability analysis").
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from aklearn.active.integration.pf_posterior import PfPosterior, Target
from aklearn.active.run import ActiveRun
from aklearn.active.state import Proposal, State
from aklearn.base.arrays import Array, effective_size, normal_pdf, resample
from aklearn.base.streams import Purpose
from aklearn.base.threads import single_threaded
from aklearn.estimators.estimate import Estimate, lognormal_interval
from aklearn.estimators.mixture import Mixture
from aklearn.evaluation.cache import COUNT
from aklearn.evaluation.evaluator import Evaluator
from aklearn.storage.calls import Note

_GROWTH = 6  # a batch is one in so many of the calls made, so the refits grow with their logarithm
_PILOT, _POOL, _FITS = 4000, 30_000, 2  # points that fit the pool's density, those of the pool, and how often
_PLAIN = 0.1  # of the pool follows the inputs' own density, which bounds its weights
# Shares of a batch, by the density that each follows. With √(p(1 - p)) the count has the least variance, p puts calls
# where Pf comes from, p⁴ makes some of them fail however rare that is, and the last assumes nothing.
_SHARES, _DEEP = np.array([0.6, 0.2, 0.1, 0.1]), 4
_UNCONDITIONAL = 0.3  # of the calls under evidence are drawn as without it, so that some fail and show the tail
_SETTLED = 200  # calls: those drawn earlier were steered worse, and weigh less
_ENOUGH = 10  # true failures of equal weight, before their scatter says anything


class Pool(NamedTuple):
    """Points with their ``weights``, the predicted ``chance`` that a call fails, and the ``shares`` to draw them by."""

    u: Array
    weights: Array
    chance: Array
    shares: Array

    @property
    def spread(self) -> float:
        """The standard deviation of one call's estimate of Pf, if the chances are right."""
        drawn = self.shares > 0
        return math.sqrt(np.sum((self.weights**2 * self.chance * (1 - self.chance))[drawn] / self.shares[drawn]))


@single_threaded
def pool_of(posterior: PfPosterior, rng: np.random.Generator, size: int = _POOL) -> Pool:
    ensemble, v, weights = posterior.ensemble, posterior.free, posterior.weights
    plain = Mixture(np.ones(1), np.zeros((1, ensemble.free)))
    for n in (*[_PILOT] * _FITS, size):
        targets = _targets(weights, ensemble.call_chance(ensemble.lifted(v)))
        v, weights = Mixture.fit(v, _SHARES[:-1] @ targets[:-1], rng).beside(plain, _PLAIN).draw(n, rng)
    chance = ensemble.call_chance(u := ensemble.lifted(v))
    return Pool(u, weights / size, chance, _SHARES @ _targets(weights, chance))


def _targets(weights: Array, chance: Array) -> Array:
    powers = np.sqrt(chance * (1 - chance)), chance, chance**_DEEP
    targets = np.array([*(weights * each for each in powers), np.ones(len(chance))]) + 1e-300
    return targets / targets.sum(axis=1, keepdims=True)


def counting_calls(run: ActiveRun, state: State) -> Proposal | None:
    """Points in random order, so that any first few are a fair draw too, with what ``counted`` needs of each."""
    if not (state.wants_more and (posteriors := state.focus.counted)):
        return None
    width, rng, space = run.width(), run.stream(Purpose.COUNTING), run.evaluator.space
    size = width * max(run.evaluator.n_calls // (_GROWTH * width), 1)
    counts = np.bincount(resample(np.ones(len(posteriors)), size, rng))
    is_ranged = space.ranged > 0 and not space.pinned
    draw = _given_evidence if run.evaluator.limit.evidence else partial(_drawn, is_ranged=is_ranged)
    pairs = zip(posteriors, counts, strict=False)
    drawn = [each for posterior, count in pairs if count for each in draw(posterior, count, rng)]
    order = rng.permutation(len(drawn))
    return Proposal(COUNT, np.array([drawn[i][0] for i in order]), [drawn[i][1] for i in order])


def _drawn(posterior: PfPosterior, count: int, rng: np.random.Generator, is_ranged: bool) -> list[tuple[Array, Note]]:
    """Over a range of parameters the calls only train the surrogate, since no value gets enough of them to count."""
    pool = pool_of(posterior, rng, _PILOT if is_ranged else max(_POOL, 50 * count))
    shares = np.minimum(pool.shares, 0.5 / count)  # so that none is drawn twice
    shares, terms = shares / shares.sum(), pool.weights * pool.chance
    shared = {"base": float(terms.sum()), "of_pool": float(len(terms) * np.var(terms))}
    shared["variance"] = pool._replace(shares=shares).spread ** 2
    rows = np.unique(resample(shares, count, rng)).tolist()
    draws = [{**shared, "weight": pool.weights[i] / shares[i], "chance": pool.chance[i]} for i in rows]
    return [(pool.u[i], {"why": COUNT} | ({} if is_ranged else {"draw": d})) for i, d in zip(rows, draws, strict=True)]


def _given_evidence(posterior: PfPosterior, count: int, rng: np.random.Generator) -> list[tuple[Array, Note]]:
    """Calls that only train, since a count knows no evidence. Its conditions and service share most, by doubt."""
    targets = posterior.targets()
    doubts = np.array([each.doubt for each in targets]) + 1e-300
    counts = rng.multinomial(count, [*(1 - _UNCONDITIONAL) * doubts / doubts.sum(), _UNCONDITIONAL])
    points = [_in_doubt(each, n, rng) for each, n in zip(targets, counts, strict=False) if n]
    plain = _drawn(posterior, counts[-1], rng, is_ranged=True) if counts[-1] else []
    return [*plain, *((point, {"why": COUNT}) for each in points for point in each)]


def _in_doubt(target: Target, count: int, rng: np.random.Generator) -> Array:
    """Where the model is to be called, for points at which this surrogate's sign or reading is in doubt."""
    weights = target.weights
    if target.latent is not None:
        mean, std = target.latent
        weights = weights * normal_pdf(((mean - target.surrogate.latent(0.0)) / std).clip(-30, 30))
    return target.surrogate.unsliced(target.u[resample(weights + 1e-300, count, rng)].astype(float))[1]


def counted(evaluator: Evaluator, policy: str) -> Estimate | None:
    """From the notes of the calls drawn for this limit state. ``None`` while too few of them have failed."""
    data = evaluator.cache.whole()
    data = data.take(np.array(["draw" in note for note in data.notes], bool))
    if not len(data) or (policy == "unknown" and not data.ok.all()):
        return None
    failed = np.where(data.ok, evaluator.limit.system.margin(data.values.T) <= 0, policy != "safe")
    keys = "base", "of_pool", "variance", "weight", "chance"
    base, of_pool, predicted, weight, chance = np.array([[note["draw"][key] for key in keys] for note in data.notes]).T
    shares = np.minimum([note["order"] for note in data.notes], _SETTLED)
    shares, terms = shares / shares.sum(), base + weight * (failed - chance)
    if effective_size(shares * weight * failed) < _ENOUGH or (pf := min(float(shares @ terms), 1.0)) <= 0:
        return None
    # Heavy calls fail rarely, so the variance seen is mostly too small. The predicted one counts if it is larger.
    variance = max(shares**2 @ (terms - pf) ** 2, shares**2 @ predicted)
    pools = np.unique(base, return_inverse=True)[1]  # the calls of a batch share its sampling error
    variance += np.bincount(pools, shares) @ np.bincount(pools, shares * of_pool)
    details = {"estimator": "counting", "counted_calls": len(data), "counted_failures": int(failed.sum())}
    return Estimate(pf, lognormal_interval(pf, math.sqrt(variance) / pf), details=details)
