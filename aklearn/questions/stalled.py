"""How the default goes on when more calls no longer improve its surrogate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from aklearn.active.calibration import Calibration
from aklearn.active.convergence import calls_needed
from aklearn.active.counting import pool_of
from aklearn.active.initial_design import usual_start
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.run import ActiveRun
from aklearn.active.stopping import NEGLIGIBLE, Step
from aklearn.base.streams import Purpose, stream
from aklearn.estimators.estimate import Estimate
from aklearn.estimators.subset import FOLLOWS_SLOPE, subset
from aklearn.evaluation.cache import COUNT
from aklearn.evaluation.dispatch import OutOfCalls

_LEARNING, _STARTS = 300, 3  # calls, and times the start, that Kriging always gets
_KRIGING_CALLS = 800  # beyond which its own time outweighs what it still gains
_WORTH_COUNTING = 300  # calls left: fewer give no better than ±20 %
_P0, _CORRELATION = 0.1, 3.0  # of subset simulation, whose chains make each level's variance about so much larger
_RARER = 3.0  # than the surrogate says: Pf for which the levels must still suffice
_LEAST_LEVEL = 100  # samples, for ten chains


def has_stalled(run: ActiveRun, steps: Sequence[Step]) -> bool:
    """Whether the calls that are left are better spent on counting. Once they have been, it stays so."""
    evaluator, d = run.evaluator, run.trainer.size
    if evaluator.limit.noise == "numerical" or (run.policy == "unknown" and not evaluator.data().ok.all()):
        return False  # counting cannot tell either from a failure
    if evaluator.limit.evidence or run.calibration == Calibration():
        return False
    if any(note.get("why") == COUNT for note in evaluator.cache.whole().notes):
        return True
    made, left = len(evaluator.data()), evaluator.remaining
    if made < max(_LEARNING, _STARTS * usual_start(d)) or left < _WORTH_COUNTING:
        return False
    if steps and steps[-1].high < NEGLIGIBLE:
        return False
    needed = calls_needed(steps)
    return made >= _KRIGING_CALLS or (len(steps) > d and (needed is None or needed > min(left, _KRIGING_CALLS - made)))


def _levels(pf: float) -> int:
    return max(math.ceil(math.log(max(pf / _RARER, NEGLIGIBLE)) / math.log(_P0)), 1)


def prefers_levels(run: ActiveRun, posterior: PfPosterior) -> bool:
    """Whether subset simulation promises a smaller variance than calls that this surrogate steers."""
    notes = [note for note in run.evaluator.cache.whole().notes if note.get("why") == COUNT]
    if notes or not run.evaluator.runs_model:  # chains need their very points back, which a told table may round
        return any("levels" in note for note in notes)
    levels = _levels(posterior.pf)
    by_levels = levels * math.sqrt(_CORRELATION * (1 - _P0) / _P0)
    is_affordable = run.evaluator.remaining > levels * _LEAST_LEVEL
    return is_affordable and pool_of(posterior, run.stream(Purpose.COUNTING)).spread > by_levels * max(
        posterior.surrogate_interval[0], posterior.pf / _RARER
    )


def by_levels(run: ActiveRun, pf: float) -> Iterator[Estimate]:
    """Runs of subset simulation on the model, each sized to the calls left, until those are too few for another.

    Each has a seed of its own and its size in its calls' notes, so a resumed analysis finds them in the cache.
    """
    evaluator, space = run.evaluator, run.evaluator.space
    sizes = dict(note["levels"] for note in evaluator.cache.whole().notes if "levels" in note)
    done: list[tuple[int, Estimate]] = []
    for number in itertools.count():
        n = sizes.get(number) or int(evaluator.remaining / (1 + (1 - _P0) * (_levels(pf) - 1)))
        if n < _LEAST_LEVEL:
            raise OutOfCalls
        note = evaluator.signed({"why": COUNT, "levels": [number, n]})
        g = partial(run.g, note=note)
        rng = stream(run.seed, Purpose.LEVELS, number)
        for estimate in subset(g, space.dimension - space.ranged, rng, n, _P0):
            if estimate.status or not done:
                yield _pooled([*done, (n, estimate)])
        done.append((n, estimate))
        pf = _pooled(done).pf * _RARER or pf


def _pooled(runs: list[tuple[int, Estimate]]) -> Estimate:
    shares = np.array([n for n, _ in runs]) / sum(n for n, _ in runs)
    pf = float(shares @ [each.pf for _, each in runs])
    if all(each.pf > 0 for _, each in runs):
        factor = math.exp(np.linalg.norm(shares * [math.log(each.bounds[1] / each.pf) for _, each in runs]))
        interval = pf / factor, min(pf * factor, 1.0)
    else:
        interval = 0.0, max(each.bounds[1] for _, each in runs)
    return Estimate(pf, interval, None, (FOLLOWS_SLOPE,), {"estimator": "subset"})
