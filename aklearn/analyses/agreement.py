"""What a coarse model has cost, and how well it agreed with the fine one."""

from __future__ import annotations

from typing import Any

import numpy as np

from aklearn.active.run import ActiveRun, Run
from aklearn.estimators.estimate import Estimate
from aklearn.evaluation.evaluator import Evaluator
from aklearn.surrogates.effort import Effort

_UNUSED = "The coarse model explains too little of the fine one, so the result does not rest on it."


def with_coarse(estimate: Estimate, run: Run) -> Estimate:
    """``details["coarse"]`` gets its calls, both models' g at the fine calls, and their correlation."""
    if (calls := run.evaluator.coarse) is None:
        return estimate
    failed = calls.cache.n_failed() if isinstance(calls, Evaluator) else calls.n_failed
    found: dict[str, Any] = {
        "n_calls": calls.n_paid if isinstance(calls, Evaluator) else calls.n_calls,
        "cost": calls.limit.cost,
        "failed_calls": failed,
    }
    data, ensemble = run.evaluator.data().take(run.evaluator.data().ok), estimate.ensemble
    if isinstance(run, ActiveRun) and run.coarse and len(data) > 2 and (rough := run.coarse(Effort.USUAL)):
        fine, coarse = calls.limit.system.margin(data.values.T), rough.value(data.u)
        correlation = np.corrcoef(fine, coarse)[0, 1] if np.ptp(fine) and np.ptp(coarse) else 0.0
        found |= {"correlation": correlation, "fine_g": fine, "coarse_g": coarse}
    is_unused = ensemble is not None and all(s.coarse_share(data.u[:1]) is None for s in ensemble.leaders)
    failures = f"The coarse model failed at {failed:,} points, which says nothing of the structure."
    estimate = estimate.ended(estimate.status, *[_UNUSED] * is_unused, *[failures] * bool(failed))
    return estimate.with_details(coarse=estimate.details.get("coarse", {}) | found)
