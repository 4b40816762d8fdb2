"""From a learning function's scores to a batch of points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from aklearn.active.acquisition.learner import BatchRule, Candidates, Learner, batch_of, of_system, scores_of
from aklearn.active.integration.pf_posterior import PfPosterior, Target
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.base.threads import single_threaded
from aklearn.evaluation.evaluator import Evaluator

_SHORTLIST = 10_000  # of the most doubtful candidates, which are scored again for each pick of a batch
_BEST = 1000  # candidates, among which one that has not been called is sought


class Ranking:
    """A learner's scores on a posterior, for the surrogate that most of the doubt is due to. Computed lazily."""

    def __init__(
        self, posterior: PfPosterior, learner: Learner, evaluator: Evaluator, batch_rule: BatchRule | None = None
    ) -> None:
        self._batch_rule, self._system = batch_rule, evaluator.limit.system
        self.posterior, self._learner, self._known = posterior, learner, evaluator.knows
        self._data, self._rng = evaluator.data(), evaluator.stream(Purpose.LEARNER)

    @cached_property
    def _targets(self) -> list[Target]:
        return self.posterior.targets()

    @cached_property
    def _first(self) -> Target:
        return self._drawn()

    @cached_property
    def _scores(self) -> tuple[Array, Array]:
        """The candidates and their scores."""
        return self._score(self._first)

    def of_system(self) -> Candidates:
        """For a stop rule."""
        data = self._data.take(self._data.ok)
        return of_system(self.posterior, self._rng.spawn(1)[0], (data.u, self._system.margin(data.values.T)))

    @property
    def best(self) -> float:
        """A point already evaluated can keep a high score, through the nugget, and must not hold up a stop rule."""
        u, scores = self._scores
        return float(next((scores[i] for i in self._unknown(u, scores)), -np.inf))

    def _unknown(self, u: Array, scores: Array) -> Iterator[int]:
        """The best candidates that have not been evaluated, in order."""
        top = np.argpartition(-scores, min(_BEST, len(u) - 1))[:_BEST]
        return (i for i in top[np.argsort(-scores[top], kind="stable")] if not self._known(u[i].astype(float)))

    def _drawn(self) -> Target:
        doubts = np.array([each.doubt for each in self._targets])
        doubts = doubts if doubts.max() > 0 else np.ones(len(doubts))
        return self._targets[self._rng.choice(len(doubts), p=doubts / doubts.sum())]

    def _score(self, target: Target, believed: Sequence[Array] = ()) -> tuple[Array, Array]:
        candidates = self._candidates(target, believed)
        return candidates.u, scores_of(self._learner, candidates)

    def _candidates(self, target: Target, believed: Sequence[Array]) -> Candidates:
        """The points at which the model would be called for this target."""
        data, chosen = self._data, self.posterior.ensemble.chosen
        c = chosen[target.column] if target.column < len(chosen) else target.column
        surrogate, u, _ = target.surrogate.unsliced(target.u)
        surrogate = surrogate.believing(np.array(believed)) if believed else surrogate
        latent = target.latent if target.latent and surrogate is target.surrogate else surrogate.predict(u)
        threshold = self.posterior.threshold if target.level is None else target.level
        if target.level is not None:  # its weights say all about where it matters
            latent = np.full(len(u), surrogate.latent(threshold)), latent[1]
        calls = (data.u[data.ok], data.values[data.ok, c]) if c < data.values.shape[1] else (data.u, data.ok - 0.5)
        return Candidates(surrogate, u, latent, threshold, target.weights, self._rng, calls)

    def _by_rule(self, rule: BatchRule, count: int, pending: list[Array]) -> list[Array]:
        candidates, found = self._candidates(self._first, pending), list[Array]()
        scores = scores_of(self._learner, candidates) if pending else self._scores[1]
        for point in candidates.u[batch_of(rule, candidates, scores, min(count, len(candidates)))].astype(float):
            if not self._known(point) and not _is_among(point, [*pending, *found]):
                found.append(point)
        return found

    @single_threaded
    def choose(self, count: int, pending: Array) -> Array:
        """Up to ``count`` new points. Each is chosen as if those before it, and ``pending``, had been evaluated.

        A batch rule picks first, and the learner replaces those of its points that are not new.
        """
        posterior, chosen = self.posterior, list(pending)
        rows = np.arange(len(posterior.u))
        if len(rows) > _SHORTLIST and count + len(pending) > 1:
            doubt = posterior.weights * posterior.chance * (1 - posterior.chance)
            rows = np.sort(np.argpartition(-doubt, _SHORTLIST)[:_SHORTLIST])
        if self._batch_rule and count > 0:
            chosen += self._by_rule(self._batch_rule, count, chosen)
        for _ in range(count + len(pending) - len(chosen)):
            if chosen:
                target = self._drawn()
                own = rows if target.u is posterior.u else slice(None)
                u, scores = self._score(
                    target._replace(u=target.u[own].astype(float), weights=target.weights[own], latent=None), chosen
                )
            else:
                target, (u, scores) = self._first, self._scores
            for point in (target.surrogate.aimed(u[i].astype(float)) for i in self._unknown(u, scores)):
                if not _is_among(point, chosen):
                    chosen.append(point)
                    break
        return np.reshape(chosen[len(pending) :], (-1, posterior.ensemble.dimension))


def _is_among(point: Array, others: Sequence[Array]) -> bool:
    return any(np.allclose(point, other, rtol=0, atol=1e-9) for other in others)
