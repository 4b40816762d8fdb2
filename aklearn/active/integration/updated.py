"""The posterior of Pf given evidence: that of failure and the evidence together, over that of the evidence."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import stats

from aklearn.active.integration.pf_posterior import PfPosterior, Target
from aklearn.base.arrays import Array, resample, squared_norms
from aklearn.estimators.estimate import Interval, lognormal_interval
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.updating import Reading, misfits

ALL_BUT_IMPOSSIBLE = 1e-4  # the model's chance of such evidence, below which one of the two is more likely wrong
IMPLAUSIBLE = (
    "The model finds this evidence all but impossible, so the model, a distribution or the evidence is wrong. "
    "Check their units. No Pf that rests on both is to be trusted."
)
TOO_SHARP = (
    "A reading is too sharp to resolve. Give it a std that also holds the model's own error, "
    "or make what it fixes a parameter."
)
_OR_SHARP = "Or else a reading is too sharp to resolve, and needs a larger std."
_UNRESOLVED = 0.25  # a sampling CoV that rests on a dozen points, and so is no measure of the error
_CAPPED = 1e50  # a sum of weights that have met their bound against overflow, and so only look alike
_POINTS = 400  # that stand for a sample in a reading's influence


class UpdatedPosterior(PfPosterior):
    """``joint`` and ``evidence`` are weighted by the readings. ``inequalities`` gives the latter without them."""

    def __init__(
        self,
        ensemble: Ensemble,
        joint: PfPosterior,
        evidence: PfPosterior,
        inequalities: Callable[[], PfPosterior],
        rng: np.random.Generator,
    ) -> None:
        self._mass = max(evidence.mean_pf, 1e-200)
        super().__init__(joint.prediction, joint.weights / self._mass, joint.threshold, rng, joint.detail)
        self.ensemble, self.evidence, self._inequalities = ensemble, evidence, inequalities
        self._readings = joint.ensemble.readings

    @cached_property
    def beside(self) -> dict[str, PfPosterior]:
        """The probability that the survivals and inequalities would come out as they did."""
        if self.ensemble.given is None or self.ensemble.given.system is None:
            return {}
        return {"evidence": self._inequalities() if self._readings else self.evidence}

    @cached_property
    def is_implausible(self) -> bool:
        """With readings, the inputs' and the readings' squared deviations sum to a χ² variable, if all is linear."""
        evidence = self.evidence
        if not self._readings or not evidence.mean_pf > 0:
            return evidence.mean_pf < ALL_BUT_IMPOSSIBLE
        u = evidence.u[resample(evidence.weights * evidence.chance, _POINTS, self._rng)]
        misfit = np.mean(misfits(self._readings, u)[0] + squared_norms(u[:, len(self.ensemble.fixed) :]))
        freedom = len(self._readings) + (self.ensemble.given is not None and self.ensemble.given.system is not None)
        return bool(stats.chi2.sf(misfit - self.ensemble.free, freedom) < ALL_BUT_IMPOSSIBLE)

    @property
    def objection(self) -> str | None:
        is_capped = self.evidence.mean_pf > _CAPPED
        if self.is_implausible:  # points that miss a thin slab look the same
            is_thin = self._readings and (is_capped or self.evidence.sampling_cov > _UNRESOLVED)
            return f"{IMPLAUSIBLE} {_OR_SHARP}" if is_thin else IMPLAUSIBLE
        is_thin = self._readings and self.mean_pf > 0 and (is_capped or self.sampling_cov > _UNRESOLVED)
        return TOO_SHARP if is_thin else None

    @cached_property
    def sampling_cov(self) -> float:
        return math.hypot(super().sampling_cov, self.evidence.sampling_cov)

    @property
    def sampling_interval(self) -> Interval:
        return lognormal_interval(self.pf, self.sampling_cov)

    @cached_property
    def draws(self) -> Array:
        if self.is_implausible:  # no call would help
            return np.array([min(self.mean_pf, 1.0)])
        count = self.detail.draws
        joint, evidence = (self._rng.choice(each, count) for each in (super().draws, self.evidence.draws))
        spread = math.hypot(*(each.doubt for each in self._influences)) / max(self.mean_pf, 1e-300)
        factors = np.exp(min(spread, 20) * self._rng.standard_normal(count))
        return np.minimum(joint * factors * self._mass / np.maximum(evidence, 1e-250), 1.0)

    @cached_property
    def _influences(self) -> list[Target]:
        return [self._influence(each) for each in self._readings] if self.mean_pf > 0 else []

    def _influence(self, reading: Reading) -> Target:
        """To first order, an error in the predicted reading moves the log likelihood by the misfit over its variance.

        That moves Pf by its mean over the failing points, less its mean over all.
        """
        parts = (each.u[resample(each.weights * each.chance, _POINTS, self._rng)] for each in (self, self.evidence))
        mean, std, variance = reading.predict(u := np.vstack(list(parts)))
        effects = np.repeat([1, -1], _POINTS) * (reading.value - mean) * std / variance / _POINTS
        leader, spread = reading.members[0][1], 0.0
        if np.abs(effects).sum() > 1e-9:
            scaled = effects / leader.predict(u)[1]
            spread = math.sqrt(max(scaled @ leader.covariance(u, u) @ scaled, 0.0))
        return Target(self.mean_pf * spread, leader, u, np.abs(effects), level=reading.value)

    def targets(self) -> list[Target]:
        """What is in doubt about the evidence counts by its share of Pf."""
        scale = min(self.mean_pf, 1.0) / self._mass if self.evidence.mean_pf > 0 else 1.0
        of_evidence = [each._replace(doubt=scale * each.doubt) for each in self.evidence.targets()]
        return [*super().targets(), *(each for each in (*of_evidence, *self._influences) if each.doubt > 0)]
