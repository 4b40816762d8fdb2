"""Pf of an active run's surrogate as the calls add up, from integrations of one accuracy.

A run's own steps integrate only as finely as steering needs, so their error would hide the surrogate's.
"""

from __future__ import annotations

import time

from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.run import ActiveRun
from aklearn.base.streams import Purpose, stream
from aklearn.surrogates.ensemble import Ensemble

_COV = 0.005  # for independent points; Sobol points do several times better
_GROWTH = 1.05  # times the calls, between two points


class Trace:
    """``points`` holds pairs of the calls and Pf. It has its own random numbers, and counts its own ``seconds``."""

    def __init__(self) -> None:
        self.points: list[tuple[int, float]] = []
        self.seconds = 0.0
        self._sampler: ImportanceSampler | None = None
        self._waiting: tuple[ActiveRun, Ensemble, int] | None = None

    def __call__(self, run: ActiveRun, ensemble: Ensemble) -> None:
        """Of several fits to the same calls, the last counts."""
        calls, last = self._waiting[2] if self._waiting else 0, self.points[-1][0] if self.points else 0
        if _GROWTH * last <= calls < run.evaluator.n_calls:
            self.finish()
        self._waiting = run, ensemble, run.evaluator.n_calls

    def finish(self) -> None:
        """Integrates the latest ensemble."""
        if self._waiting is None:
            return
        (run, ensemble, calls), start, self._waiting = self._waiting, time.perf_counter(), None
        self._sampler = self._sampler or ImportanceSampler(stream(run.seed, Purpose.TRACE))
        pilot = self._sampler.integrate(ensemble, run.evaluator.data().u)
        points = len(pilot.u) * (min(pilot.sampling_cov, 1) / _COV) ** 2 if pilot.mean_pf > 0 else 0
        self.points.append((calls, self._sampler.integrate_steadily(ensemble, points).pf))
        self.seconds += time.perf_counter() - start
