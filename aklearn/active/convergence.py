"""How many calls are left to make, and what slows learning down. It is advice, and changes no result."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from aklearn.active.stopping import Step
from aklearn.surrogates.ensemble import Ensemble

_ENOUGH = 12  # steps, to see a trend in
_SLOWEST, _FASTEST = 0.5, 4.0  # powers of the calls with which an interval shrinks: averaging noise, and a smooth g
_SATURATED = 0.9  # a relative half-width from which it no longer shows progress
_LEAST_MORE = 0.05  # of the calls made
_MISSES, _NOISY_MISSES = 0.08, 0.003  # of the spread of g, in the median: with a rough kernel, and with fitted noise
_SETTLED = 40  # calls beyond the start, before which slow progress is normal

NOISY = (
    'g jitters from point to point, and that counts as risk. If it is error, say noise="numerical". Otherwise refine '
    "the mesh or tighten the solver's tolerance, print more digits, or loosen tol. A model that keeps state from call "
    "to call looks the same: reset it in each call."
)
ROUGH = (
    "g is slow to learn, as the least or largest of many parts is. If it is one, return the parts as a vector: "
    "that often takes a fraction of the calls. Noise can look the same: then refine the mesh."
)
JUMPS = (
    "g jumps, and finding out where takes many calls. If you can, return both cases as outputs, with what decides "
    "between them, and choose in the limit state."
)
FAILS_ELSEWHERE = (
    "Calls fail where g says that the structure is safe, and finding out where takes many calls. Mend the model if "
    "you can, or give retries if they fail at random."
)
_REMEDIES = {"noise": NOISY, "jump": JUMPS, "kinks": ROUGH}
STALLED = "Learning has stalled: at this rate the budget will not reach tol. Loosen tol, or raise the budget."


def calls_needed(steps: Sequence[Step], owed: int = 0) -> int | None:
    """Those ``owed``, and how many more if the interval goes on shrinking as it has. Within a factor of two."""
    if len(steps) < _ENOUGH:
        return None
    parts = [steps[len(steps) * k // 4 : len(steps) * (k + 1) // 4] for k in (1, 3)]
    calls = [float(np.median([step.n_calls for step in part])) for part in parts]
    # The run stops at the first narrow steps, so those are what counts.
    widths = [float(np.quantile([(s.high - s.low) / max(s.high + s.low, 1e-300) for s in p], 0.25)) for p in parts]
    if min(widths) <= 0 or calls[0] == calls[1] or widths[1] > _SATURATED:
        return None
    power = np.clip(math.log(widths[0] / widths[1]) / math.log(calls[1] / calls[0]), _SLOWEST, _FASTEST)
    more = max(
        calls[1] * (widths[1] / steps[-1].tol) ** (1 / power) - steps[-1].n_calls, _LEAST_MORE * steps[-1].n_calls, 2
    )
    more += owed
    return int(float(f"{more:.1g}" if more < 100 else f"{more:.2g}"))


def advice(ensemble: Ensemble, steps: Sequence[Step], budget: int, known: Collection[str] = ()) -> list[str]:
    """What keeps the run from converging soon, with the remedy. The ``known`` causes are left out."""
    if not steps or steps[-1].n_calls - steps[0].n_calls < _SETTLED:
        return []
    needed, made = calls_needed(steps), steps[-1].n_calls
    if needed is not None and needed < made / 2:
        return []
    if ensemble.failed and not ensemble.failed.explained.all():
        return [FAILS_ELSEWHERE]
    causes = {each.difficulty for each in ensemble.leaders} - set(known)
    found = [remedy for cause, remedy in _REMEDIES.items() if cause in causes][:1]
    return [*found, *[STALLED] * (len(steps) >= _ENOUGH and (needed is None or made + needed > budget))]


def may_scatter(ensemble: Ensemble) -> bool:
    """Whether a surrogate has fitted noise, or misses even the calls near the limit state, where they lie densest."""
    for each in (each for each in ensemble.leaders if not each.classifies):
        observed, mean, _ = each.leave_one_out()
        nearer = np.argsort(np.abs(observed - each.latent(0.0)))[: len(mean) // 2]
        if np.median(np.abs(observed - mean)[nearer]) > (_NOISY_MISSES if each.difficulty == "noise" else _MISSES):
            return True
    return False
