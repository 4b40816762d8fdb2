"""SESC and the extrapolation methods on an actively trained surrogate.

g(u/λ) has the zero contour of g, so one surrogate serves every λ. It is trained on the samples of each level
in turn, and then the unchanged estimator runs on it with many samples.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

from aklearn.active import stopping
from aklearn.active.interval import Grounds, so_far
from aklearn.active.loop import learn
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus, Stage
from aklearn.base.errors import InputError
from aklearn.base.streams import Purpose
from aklearn.estimators.estimate import Estimate, Status
from aklearn.estimators.scaling import by_variance
from aklearn.methods.active import ActiveMethod
from aklearn.methods.scaled import ASUS, SESC, Asymptotic
from aklearn.surrogates.ensemble import Ensemble

_PILOT, _FINAL, _MAX_NUMBERS = 2048, 131_072, 4e6
_ON_THE_WAY = 0.3  # tolerance of a level whose probability cancels from the product


@dataclass(frozen=True, kw_only=True)
class _OnSurrogate(ActiveMethod):
    """``estimator`` holds the options of the method that runs on the surrogate; its ``n`` is raised."""

    _extrapolates: ClassVar[bool] = True
    estimator: SESC | Asymptotic

    def __post_init__(self) -> None:
        super().__post_init__()
        if "ak-" + getattr(self.estimator, "name", "") != self.name:
            raise InputError(
                f"The estimator of {self.name} must be the options of {self.name[3:]}, not {self.estimator!r}."
            )
        if self.estimator.scaling not in ("variance", "standard"):
            raise InputError(f"{self.name} scales the variance in standard normal space. Leave scaling at its default.")

    def _on(self, run: ActiveRun, ensemble: Ensemble, n: int) -> Estimate:
        estimator, n = self.estimator, max(min(n, int(_MAX_NUMBERS / run.dimension)), self.estimator.n)
        if isinstance(estimator, Asymptotic):
            estimator = replace(estimator, n=n, min_failures=round(estimator.min_failures * n / estimator.n))
        estimates = replace(estimator, n=n)._estimates(
            by_variance(ensemble.value), run.dimension, run.stream(Purpose.ESTIMATOR)
        )
        return deque(estimates, maxlen=1)[0]

    def _learn(self, run: ActiveRun) -> Iterator[Estimate]:
        ensemble = run.trainer.fit(run.evaluator.data(), run.policy)
        for level in itertools.count():
            levels = self._on(run, ensemble, _PILOT).details.get("levels", [])
            scales = [each.get("scale", 1.0) for each in levels] or [1.0]
            # The level nearest to λ = 1 comes last. It matters most, and is where other regions are looked for.
            scale, last = sorted(scales)[min(level, len(scales) - 1)], level >= len(scales) - 1
            for state in learn(run, self._stage(run, scale, level, last)):
                yield so_far(Grounds.of(run, state.posterior)) if scale == 1 else Estimate()
            ensemble = state.ensemble
            if last:
                break
        yield self._audited(run, self._on(run, ensemble, _FINAL))

    def _stage(self, run: ActiveRun, scale: float, level: int, last: bool) -> Stage:
        def look(fit: Fit) -> Focus:
            sampler = fit.before.samplers[0] if fit.before else run.sampler(spread=1 / scale)
            posterior = sampler.integrate(fit.ensemble, fit.data.u, fit.effort)
            return Focus(posterior, explored=posterior, samplers=[sampler])

        tol = (1 + self._extrapolates) * run.tol if last else 3 * run.tol if self._extrapolates else _ON_THE_WAY
        rule = stopping.Interval(times=1 + last) if self._stops_on_interval else run.stop
        return Stage(f"scale-{level}", look, rule, tol, confirms=last, explores=last)

    def _own_if_cut_short(self, run: ActiveRun, latest: Estimate, ensemble: Ensemble) -> Estimate | None:
        own = self._on(run, ensemble, _FINAL) if self._extrapolates else None
        return own.ended(None) if own and own.status == Status.CONVERGED else None


@dataclass(frozen=True, kw_only=True)
class AKSESC(_OnSurrogate):
    """:class:`SESC` on a surrogate.

    ``estimator`` holds its options, of which ``n`` is raised. The others are as for :class:`Auto`.
    """

    name: ClassVar[str] = "ak-sesc"
    _extrapolates: ClassVar[bool] = False
    estimator: SESC = field(default_factory=SESC)


@dataclass(frozen=True, kw_only=True)
class AKASUS(_OnSurrogate):
    """:class:`ASUS` on a surrogate.

    ``estimator`` holds its options, of which ``n`` is raised. The others are as for :class:`Auto`.
    """

    name: ClassVar[str] = "ak-asus"
    estimator: ASUS = field(default_factory=ASUS)


@dataclass(frozen=True, kw_only=True)
class AKAsymptotic(_OnSurrogate):
    """:class:`Asymptotic` on a surrogate.

    ``estimator`` holds its options, of which ``n`` is raised. The others are as for :class:`Auto`.
    """

    name: ClassVar[str] = "ak-asymptotic"
    estimator: Asymptotic = field(default_factory=Asymptotic)
