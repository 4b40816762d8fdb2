"""What a run's calls show, as far as its interval depends on that."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aklearn.active.acquisition.exploration import unexplored_share
from aklearn.active.acquisition.minimisation import unminimised_share
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.arrays import Array
from aklearn.surrogates.prediction_test import Rejection, rejection


class Seen(NamedTuple):
    """Of the ``calls``, so many have ``answered`` with a number, and so many of those are ``failures``.

    Attributes:
        has_failed: Whether any call has g ≤ 0, or gave no number.
        unexplored: The share of the search for other failure regions that is still to be made.
        rejection: Whether the test of the predictions has rejected them.
        ignorance: Why the calls say nothing yet, if they do not.
    """

    calls: int
    variables: int
    answered: int
    failures: int
    has_failed: bool
    unexplored: float
    rejection: Rejection
    ignorance: str

    @classmethod
    def of(
        cls,
        run: ActiveRun,
        posterior: PfPosterior | None,
        explored: bool = False,
        is_near: Callable[[Array], Array] | None = None,
    ) -> Seen:
        """For the posterior's limit state. With ``explored``, no check has a call left to make.

        ``is_near`` says which exploring calls count.
        """
        data, chosen = run.evaluator.data(), posterior.ensemble.chosen if posterior else ()
        values = data.values[data.ok]
        margins = values[:, chosen].min(axis=1) if chosen else run.trainer.system.margin(values.T)
        failures, pf = int(np.sum(margins <= 0)), posterior.pf if posterior else 1.0
        unexplored = 0.0 if explored else unexplored_share(run, pf, is_near)
        if not explored and not failures and pf < NEGLIGIBLE:
            unexplored = max(unexplored, unminimised_share(run))
        rejections = [rejection(data, c) for c in chosen or range(values.shape[1])]
        return cls(
            len(data),
            run.trainer.size,
            len(values),
            failures,
            bool(failures) or len(values) < len(data),
            unexplored,
            Rejection(*map(any, zip(*rejections, strict=True))),
            "" if explored or len(values) < len(data) else _ignorance(run),
        )

    @property
    def variables_per_call(self) -> float:
        return self.variables / max(self.calls, 1)


def _ignorance(run: ActiveRun) -> str:
    data = run.evaluator.data()
    if len(data) < (usual := usual_start(run.trainer.unknowns)):
        return f"{len(data)} calls are too few to say anything: that takes at least {usual}."
    if count := run.trainer.unspanned(data):
        return f"The calls do not differ in {count} of the {run.trainer.size} directions, and say nothing of those."
    return ""
