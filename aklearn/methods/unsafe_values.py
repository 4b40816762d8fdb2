"""Where in the range of a lone parameter a target is missed. A design without a cost must not pass such values over."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.base.arrays import Array
from aklearn.base.streams import Purpose
from aklearn.evaluation.cache import Data
from aklearn.inputs.ranges import END, Choices
from aklearn.methods import ranged
from aklearn.methods.base import Run
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble

_VALUES = 21  # looked at; their number only trades time against a narrow stretch that is missed
_LEAST = 1e-6  # of the target, which keeps a logarithm finite
_CLEARLY = 1.25  # times the target: less may be the sampling error of so rough a look


class UnsafeValues:
    """``ensembles`` gives the surrogate of each target, and ``levels`` their probabilities."""

    def __init__(self, run: Run, ensembles: Callable[[Ensemble], list[Ensemble]], levels: Sequence[float]) -> None:
        self._run, self._ensembles, self._levels = run, ensembles, levels
        self._law = run.evaluator.space.marginals[0]
        self._scores = np.linspace(-END, END, _VALUES)
        if isinstance(self._law, Choices):
            self._scores = self._law.to_normal(np.array(list(dict.fromkeys(self._law.from_normal(self._scores)))))
        self.doubt = 0.0

    def _posteriors(self, ensemble: Ensemble, data: Data, scores: Array) -> list[tuple[PfPosterior, float]]:
        rng = self._run.stream(Purpose.INTEGRATION)
        return [
            (ImportanceSampler(rng, rough=True).integrate(each.at([score]), data.u, Effort.LIGHT), level)
            for score in scores
            for each, level in zip(self._ensembles(ensemble), self._levels, strict=True)
        ]

    def look(self, ensemble: Ensemble, data: Data, effort: Effort) -> PfPosterior:
        """At the value where it is most in doubt whether the target is met."""

        def doubt(posterior: PfPosterior, level: float) -> float:
            low, high = posterior.surrogate_interval
            return ranged.doubt(posterior, _LEAST * level) * (low < level < high)

        worst = max(self._posteriors(ensemble, data, self._scores), key=lambda each: (doubt(*each), each[0].pf))
        self.doubt = doubt(*worst)
        return worst[0]

    def described(self, ensemble: Ensemble, beyond: float = 0.0, side: float = 0.0) -> str:
        """As in "2 < b < 4", or empty. With a ``side``, only for the scores on that side of ``beyond``."""
        scores = self._scores[side * (self._scores - beyond) >= 0]
        ratios = [each.pf / level for each, level in self._posteriors(ensemble, self._run.evaluator.data(), scores)]
        logs = np.log(np.reshape(ratios, (len(scores), len(self._levels))).max(axis=1, initial=_LEAST))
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
