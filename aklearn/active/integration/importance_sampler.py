"""Samples that cover where failure is possible, however rare it is."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from aklearn.active.integration.draws import FINE, PLAIN, ROUGH, Detail
from aklearn.active.integration.frame import Frame, frame_of
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.integration.updated import UpdatedPosterior
from aklearn.base.arrays import Array, Function, effective_size
from aklearn.base.threads import single_threaded
from aklearn.estimators.mixture import Mixture
from aklearn.estimators.peaks import around, find_peaks
from aklearn.estimators.search import find_regions, widely_spread
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.evidence import evidence_event, joint_event
from aklearn.surrogates.prediction import Prediction

_SIGMAS = 3.0  # below the mean, within which failure counts as possible
_POSSIBLE = float(ndtr(-_SIGMAS))
_SAMPLES = 3000  # at a step, for a CoV of a few percent
_MAX_SAMPLES, _MAX_NUMBERS, _BLOCK = 600_000, 2e7, 50_000  # bound the time and the memory
_SEARCH_EVERY = 10  # steps, since a new region seldom appears between two
_USABLE_COV = 0.15  # a density that gives more has lost a region
_STEADY_SAMPLES = 2**14  # near the stop, and at least in the last integration
_ATTEMPTS = 3  # of the last integration
_FULL_SAY = 50  # the effective size from which a target counts fully
_SPREADS, _WIDE_SAMPLES = (1.5, 3.5), 2000  # of the sample in which far design points are sought
_MANY_REGIONS, _CLUSTERED = 4, 6  # with so many regions in more than so many variables, clusters alone miss some
_PEAK_SHARE, _STARTS = 0.6, 150  # the design points' share of the density, and the searches for them
_GOOD_ENOUGH = 0.15  # the effective share of a light sample at which its density is kept as it is
_ERROR_SHARES = 0.87, 0.5  # of failure with the evidence, and of the evidence
_ROUGH_COV = 0.02  # of what is only shown
_FEW = 12  # variables, in which a small sample still fits a density and Sobol points still pay


class ImportanceSampler:
    """Importance sampling on an ensemble. The density is carried from one call to the next, and searched anew at times.

    With ``spread`` the inputs have that standard deviation, as they do in the scaled limit state g(u/λ).
    A ``rough`` one spares the search for design points, and a ``screened`` one predicts as ``Prediction`` says.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        threshold: float = 0.0,
        spread: float = 1.0,
        rough: bool = False,
        screened: bool = False,
        frame: Frame | None = None,
    ) -> None:
        self._rough, self._screened = rough, screened
        self._rng, self._threshold, self._frame = rng, threshold, frame or Frame(spread)
        self._parts: tuple[ImportanceSampler, ...] = ()  # under evidence: with failure, and without
        self._mixture: Mixture | None = None
        self._peaks: Mixture | None = None
        self._age = 0
        self._searched: Ensemble | None = None

    @single_threaded
    def integrate(self, ensemble: Ensemble, hints: Array, effort: Effort = Effort.USUAL) -> PfPosterior:
        """Well enough to steer by. ``hints`` are points near which failure may lie."""
        return self._by_events(ensemble, hints, lambda sampler, event, _: sampler._roughly(event, hints, effort))

    def _roughly(self, ensemble: Ensemble, hints: Array, effort: Effort) -> PfPosterior:
        self._age += 1
        light = effort == Effort.LIGHT and ensemble.free <= _FEW
        size = (_SAMPLES // 2, ROUGH, _GOOD_ENOUGH) if light else (_SAMPLES, PLAIN, math.inf)
        if self._mixture is not None and effort != Effort.THOROUGH and self._age < _SEARCH_EVERY:
            posterior = self._adapt(ensemble, *size)
            if posterior.sampling_cov < _USABLE_COV:
                return posterior
        self._search(ensemble, hints, thorough=effort == Effort.THOROUGH)
        self._adapt(ensemble, *size)
        for _ in range(1 + ensemble.free // _FEW):  # the density takes longer to settle in many dimensions
            posterior = self._adapt(ensemble, *size)
            if posterior.sampling_cov < _USABLE_COV or not posterior.mean_pf > 0:
                break
        return posterior

    @single_threaded
    def integrate_steadily(self, ensemble: Ensemble, n: float = _STEADY_SAMPLES) -> PfPosterior:
        """Once more on the density that ``integrate`` has left, with enough points for the interval's width to be sure.

        When σ is small only a few dozen of a step's points are in doubt, and their luck moves the width by a fifth.
        """
        count = int(max(min(n, _MAX_SAMPLES, _MAX_NUMBERS / ensemble.free), _STEADY_SAMPLES))
        origin, sequence = np.zeros((1, ensemble.dimension)), "sobol" if ensemble.free <= _FEW else "random"
        return self._by_events(
            ensemble, origin, lambda sampler, event, _: sampler._sample(event, count, FINE, sequence)
        )

    @single_threaded
    def integrate_finely(self, ensemble: Ensemble, hints: Array, cov: float) -> PfPosterior:
        """With sampling error ``cov``, as far as a bounded number of samples allows."""
        return self._by_events(ensemble, hints, lambda sampler, event, k: sampler._finely(event, hints, k * cov))

    def _finely(self, ensemble: Ensemble, hints: Array, cov: float) -> PfPosterior:
        if ensemble is not self._searched:
            self.integrate(ensemble, hints, Effort.THOROUGH)
        n = _SAMPLES if ensemble.free <= _FEW else 2 * _SAMPLES
        self._adapt(ensemble, 2 * n)
        posterior, most = self._sample(ensemble, n), min(_MAX_SAMPLES, _MAX_NUMBERS / ensemble.free)
        sequence = "sobol" if ensemble.free <= _FEW else "random"
        for attempt in range(_ATTEMPTS):
            wanted = len(posterior.u) * min(posterior.sampling_cov / cov, most) ** 2 if posterior.mean_pf > 0 else 0
            if attempt:  # a few heavy points, which the pilot missed, show where the density is too thin
                self._refit(posterior)
                self._add_peaks(ensemble, posterior.free[np.argsort(-posterior.weights * posterior.chance)[:_STARTS]])
                wanted = min(wanted, 2 * len(posterior.u))
            posterior = self._sample(ensemble, int(np.clip(wanted, _STEADY_SAMPLES, most)), FINE, sequence)
            if not 2 * cov < posterior.sampling_cov < math.inf or wanted >= most:
                break
        return posterior

    @single_threaded
    def adapt_to(self, posterior: PfPosterior) -> None:
        """Fits the density to a sample of its own, which gives a better one the larger it is."""
        if not self._parts:
            self._refit(posterior)

    def copy(self) -> ImportanceSampler:
        """One that starts from the present density, and leaves this one's as it is."""
        other = copy.copy(self)
        other._parts = tuple(each.copy() for each in self._parts)
        return other

    def _by_events(
        self, ensemble: Ensemble, hints: Array, integrate: Callable[[ImportanceSampler, Ensemble, float], PfPosterior]
    ) -> PfPosterior:
        """One integration. Under evidence it is two in the frame of the readings, each with its share of the error."""
        if not ensemble.given:
            return integrate(self, ensemble, 1.0)
        events = joint_event(ensemble), evidence_event(ensemble)
        self._parts = self._parts or tuple(
            ImportanceSampler(self._rng, self._threshold, rough=self._rough) for _ in events
        )
        self._parts[0]._frame = self._parts[1]._frame = frame_of(events[1])
        joint, evidence = map(integrate, self._parts, events, _ERROR_SHARES)
        alone = partial(
            ImportanceSampler(self._rng).integrate_finely, replace(events[1], readings=()), hints, _ROUGH_COV
        )
        return UpdatedPosterior(ensemble, joint, evidence, alone, self._rng)

    def _margin(self, ensemble: Ensemble, sigmas: float) -> Function:
        quick = ensemble.approximated()
        return lambda v: quick.margin(ensemble.lifted(self._frame.outer(v)), self._threshold, sigmas)

    def _search(self, ensemble: Ensemble, hints: Array, thorough: bool) -> None:
        hints, own = (
            self._frame.inner(hints[:, len(ensemble.fixed) :]),
            ensemble.design_points[:, len(ensemble.fixed) :],
        )
        possible, predicted = (
            find_regions(self._margin(ensemble, sigmas), ensemble.free, self._rng, hints) for sigmas in (_SIGMAS, 0.0)
        )
        points = np.vstack([possible, predicted])
        found = Mixture.fit(points, np.ones(len(points)), self._rng) if len(points) else None
        self._mixture = found.beside(self._mixture) if found and self._mixture else found
        self._age, self._searched = 0, ensemble
        if (
            ensemble.free > _CLUSTERED
            and len(predicted)
            and (thorough or (ensemble.n_entries >= _MANY_REGIONS and not self._rough))
        ):
            count = _STARTS if thorough else _STARTS // 3
            known, self._peaks = self._peaks, None
            starts = [self._rng.permutation(each)[:count] for each in (predicted, own, self._far(ensemble, hints))]
            self._add_peaks(ensemble, self._frame.outer(np.vstack([*starts, *([known.centres] if known else [])])))

    def _far(self, ensemble: Ensemble, hints: Array) -> Array:
        """Failing points that owe nothing to each other, as those of a chain do."""
        v = np.vstack([hints, widely_spread(_WIDE_SAMPLES, ensemble.free, _SPREADS, self._rng)])
        return v[self._margin(ensemble, 0.0)(v) <= 0]

    def _add_peaks(self, ensemble: Ensemble, starts: Array) -> None:
        if ensemble.free > _CLUSTERED:
            known = [self._peaks.centres] if self._peaks else []
            peaks = find_peaks(self._margin(ensemble, 0.0), np.vstack([*known, self._frame.inner(starts)]))
            self._peaks = around(peaks) if len(peaks) >= _MANY_REGIONS else None

    def _sample(self, ensemble: Ensemble, n: int, detail: Detail = PLAIN, sequence: str = "random") -> PfPosterior:
        mixture = self._mixture or Mixture(np.ones(1), np.zeros((1, ensemble.free)))
        if self._mixture and self._peaks:
            mixture = mixture.beside(self._peaks, _PEAK_SHARE)
        blocks, size = [], min(n, _BLOCK)
        for _ in range(round(n / size)):
            v, weights = mixture.draw(size, self._rng, sequence)
            blocks.append((self._frame.outer(v), weights * self._frame.weights(ensemble, v)))
        u, weights = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        prediction = Prediction(ensemble, ensemble.lifted(u), self._screened)
        posterior = PfPosterior(prediction, weights / len(u), self._threshold, self._rng, detail)
        if posterior.mean_pf > 0.5 and self._mixture is not None:
            # Likely failure needs no importance sampling, whose weights would not sum to exactly one.
            self._mixture = None
            return self._sample(ensemble, n, detail, sequence)
        return posterior

    def _adapt(self, ensemble: Ensemble, n: int, detail: Detail = PLAIN, good_enough: float = math.inf) -> PfPosterior:
        posterior = self._sample(ensemble, n, detail)
        self._refit(posterior, unless=good_enough * n)
        return posterior

    def _refit(self, posterior: PfPosterior, unless: float = math.inf) -> None:
        """To what is possible, expected and predicted, ``unless`` each has an effective sample of that size."""
        possible = posterior.chance > _POSSIBLE
        targets = [posterior.weights * part for part in (possible, possible * posterior.chance, posterior.chance > 0.5)]
        sizes = [effective_size(target) for target in targets]
        if max(sizes) > 0 and min(sizes) < unless and posterior.mean_pf <= 0.5:
            # A target that rests on a few heavy points gets less say, or it would collapse the density onto them.
            parts = [min(size / _FULL_SAY, 1.0) * t / t.sum() for size, t in zip(sizes, targets, strict=True) if size]
            v = self._frame.inner(posterior.free)
            self._mixture = Mixture.fit(v, np.sum(parts, axis=0), self._rng)
            self._peaks = self._peaks and around(self._peaks.centres, v, targets[1])
