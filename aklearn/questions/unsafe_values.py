"""Where in the range of a lone parameter a target is missed. A design without a cost must not pass such values over."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.interval import doubt_of
from aklearn.active.run import ActiveRun
from aklearn.active.state import Fit, Focus
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.inputs.ranges import END, Choices
from aklearn.optimisation.optimum import Target
from aklearn.optimisation.search import ensembles_of
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

_VALUES = 21  # looked at; their number only trades time against a narrow stretch that is missed
_LEAST = 1e-6  # of the target, which keeps a logarithm finite
_CLEARLY = 1.25  # times the target: less may be the sampling error of so rough a look


class UnsafeValues:
    """Looks at evenly spaced values, or at every choice."""

    def __init__(self, run: ActiveRun, targets: Sequence[Target]) -> None:
        self._run, self._targets = run, targets
        self._law = run.evaluator.space.marginals[0]
        self._scores = np.linspace(-END, END, _VALUES)
        if isinstance(self._law, Choices):
            self._scores = self._law.to_normal(np.array(list(dict.fromkeys(self._law.from_normal(self._scores)))))

    def _posteriors(self, ensemble: Ensemble, scores: Array) -> list[tuple[PfPosterior, float]]:
        """At each score, that of each target with its probability."""
        rng, hints = self._run.stream(Purpose.INTEGRATION), self._run.evaluator.data().u
        return [
            (ImportanceSampler(rng, rough=True).integrate(each.at([score]), hints, Effort.LIGHT), target.pf)
            for score in scores
            for each, target in zip(ensembles_of(self._run, self._targets, ensemble), self._targets, strict=True)
        ]

    def look(self, fit: Fit) -> Focus:
        """At the value where it is most in doubt whether the target is met."""

        def doubt(posterior: PfPosterior, level: float) -> float:
            low, high = posterior.surrogate_interval
            return doubt_of(posterior, _LEAST * level) if low < level < high else 0.0

        worst = max(self._posteriors(fit.ensemble, self._scores), key=lambda each: (doubt(*each), each[0].pf))
        return Focus(worst[0], doubt=doubt(*worst))

    def described(self, ensemble: Ensemble, beyond: float = 0.0, side: float = 0.0) -> str:
        """As in "2 < b < 4", or empty. With a ``side``, only for the scores on that side of ``beyond``."""
        scores = self._scores[side * (self._scores - beyond) >= 0]
        ratios = [each.pf / level for each, level in self._posteriors(ensemble, scores)]
        logs = np.log(np.reshape(ratios, (len(scores), len(self._targets))).max(axis=1, initial=_LEAST))
        runs = [
            list(rows) for is_unsafe, rows in itertools.groupby(range(len(logs)), lambda i: logs[i] > 0) if is_unsafe
        ]
        return " and ".join(self._stretch(scores, logs, rows) for rows in runs if logs[rows].max() > np.log(_CLEARLY))

    def _stretch(self, scores: Array, logs: Array, rows: list[int]) -> str:
        name = self._run.evaluator.space.names[0]
        if isinstance(self._law, Choices):
            return f"{name} = {', '.join(f'{value:g}' for value in self._law.from_normal(scores[rows]))}"
        pairs = [max(rows[0] - 1, 0), rows[0]], [min(rows[-1] + 1, len(logs) - 1), rows[-1]]
        low, high = self._law.from_normal(np.array([np.interp(0, logs[pair], scores[pair]) for pair in pairs]))
        digits = 2 + max(int(np.log10(max(abs(low), abs(high)) / max(high - low, 1e-12))), 0)
        return f"{float(f'{low:.{digits}g}'):g} < {name} < {float(f'{high:.{digits}g}'):g}"
