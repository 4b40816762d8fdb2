"""What evidence adds to an active run's result, and to the search for a design."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from aklearn.active.integration.frame import Frame, frame_of
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.interval import Grounds, so_far
from aklearn.active.run import ActiveRun
from aklearn.estimators.estimate import Estimate
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.evidence import evidence_event


def with_prior(run: ActiveRun, estimate: Estimate, grounds: Grounds, cov: float) -> Estimate:
    """With Pf before the evidence."""
    if grounds.posterior is None or (ensemble := grounds.posterior.ensemble).given is None:
        return estimate
    before = run.sampler().integrate_finely(replace(ensemble, given=None), run.evaluator.data().u, cov)
    prior = so_far(grounds.alone(before))
    if prior.half_width > run.tol:  # no call was chosen for it, so it counts as unexplored
        prior = so_far(replace(grounds.alone(before), seen=grounds.seen._replace(unexplored=1.0)))
    return estimate.with_details(prior={"pf": prior.pf, "interval": prior.interval})


def weighing_of(ensemble: Ensemble, rng: np.random.Generator) -> tuple[Frame, float]:
    """The frame of its readings, and what the weights there sum to over its evidence. For none, 1."""
    if ensemble.given is None:
        return Frame(), 1.0
    frame = frame_of(event := evidence_event(ensemble))
    posterior = ImportanceSampler(rng, rough=True, frame=frame).integrate(event, np.zeros((1, ensemble.dimension)))
    return frame, max(posterior.mean_pf, 1e-100)
