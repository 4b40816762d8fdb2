"""A trial of the user's learner, stop rule and batch rule on made-up calls, before any real one is paid for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from aklearn.active.acquisition.learner import batch_of, of_system, scores_of
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import Step, holds
from aklearn.base.errors import InputError
from aklearn.inputs.system import System
from aklearn.models.usercode import fresh_copy
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.prediction import Prediction

_POINTS = 3000
# Those that no other data would cure. Any other error may be due to the made-up calls.
_MISTAKES = (NameError, AttributeError, TypeError, ImportError, type(None))


def rehearse(run: ActiveRun, parts: Mapping[str, Any]) -> None:
    """Raises what is sure to be raised later. It works on copies, so that the parts' own state stays as it is."""
    copies = {name: copy for name, part in parts.items() if (copy := fresh_copy(part)) is not None}
    if not copies:
        return
    posterior, calls = _made_up(run)
    candidates = of_system(posterior, np.random.default_rng(0), calls)
    step = Step._of(posterior, len(calls[0]), 0.0, run.declared.stop, run.tol, None, (0.0, 1.0))
    try:
        scores = scores_of(copies["learner"], candidates) if "learner" in copies else -np.abs(candidates.z)
        if "stop" in copies:
            holds(copies["stop"], [step], lambda: candidates)
        if "batch_rule" in copies:
            batch_of(copies["batch_rule"], candidates, scores, run.width())
    except InputError as error:
        if isinstance(error.__cause__, _MISTAKES):
            raise


def _made_up(run: ActiveRun) -> tuple[PfPosterior, tuple[Any, Any]]:
    """A wavy plane, which fails at one point in six."""
    rng, d = np.random.default_rng(0), run.evaluator.space.dimension
    u = rng.standard_normal((usual_start(1), d))
    g = 1 - run.trainer.features("normal", u)[:, -1] + np.sin(3 * u).mean(axis=1)
    members = Selector(Kriging.ordinary("sklearn"), run.trainer.features).fit(u, g, Effort.LIGHT)
    prediction = Prediction(Ensemble([members], System(), d), rng.standard_normal((_POINTS, d)))
    return PfPosterior(prediction, np.full(_POINTS, 1 / _POINTS), 0.0, rng), (u, g)
