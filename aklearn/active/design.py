"""Points chosen without the learner: the start, and the challenge before stopping."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from aklearn.active.belief import standardised_error
from aklearn.active.stop import NEGLIGIBLE
from aklearn.active.view import Prediction, View
from aklearn.arrays import Array, beta_of, squared_norms, unit_vectors
from aklearn.estimators.sampling import normal_stream
from aklearn.evaluation.door import Data

DESIGNS = ("wide", "random")


def usual_start(d: int) -> int:
    return max(10, d + 3)


def initial_design(kind: str, n: int, d: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube: ``random`` follows the inputs' distribution; ``wide`` has the origin and a radius near 3."""
    if kind == "random":
        return normal_stream("lhs", d, rng)(n)
    half_side = float(np.clip(3 * math.sqrt(3 / d), math.sqrt(3), 4.0))
    trials = [half_side * (2 * qmc.LatinHypercube(d, rng=rng).random(n - 1) - 1) for _ in range(20 if n < 50 else 1)]
    designs = [np.vstack([np.zeros(d), trial]) for trial in trials]
    return max(designs, key=lambda u: np.min(cdist(u, u) + 1e9 * np.eye(n)))


def farthest(candidates: Array, taken: Array, count: int) -> Array:
    """``count`` candidates, each as far as can be from ``taken`` and from those before it."""
    distance = cdist(candidates, taken).min(axis=1) if len(taken) else np.full(len(candidates), np.inf)
    chosen = []
    for _ in range(min(count, len(candidates))):
        chosen.append(int(np.argmax(distance)))
        distance = np.minimum(distance, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return candidates[chosen]


def exploring_points(taken: Array, count: int, rng: np.random.Generator) -> Array:
    """For when the calls so far give nothing to go by. They reach further out as they add up."""
    d = taken.shape[1]
    radius = min(3 + len(taken) / 10, 7.0) * rng.uniform(0.3, 1, (40 * count, 1))
    return farthest(_on_sphere(rng.standard_normal((len(radius), d)), radius), taken, count)


def _on_sphere(directions: Array, radius: Array | float) -> Array:
    """A direction in many dimensions points only a little way towards any one region, so it has to go further."""
    stretch = float(np.clip((directions.shape[1] / 2) ** 0.25, 1, 2))
    return np.clip(stretch * radius * unit_vectors(directions), -np.asarray(radius), radius)


def challenges_due(data: Data) -> int:
    """How many challenge calls are still owed. Each one that came out much closer to failure than expected adds two."""
    d = data.u.shape[1]
    base, made, surprises = 2 if d == 1 else 4, 0, 0
    for note, values in zip(data.notes, data.values.tolist(), strict=True):
        if note.get("why") == "challenge":
            made += 1
            bands = zip(values, note["expected"], strict=False)
            surprises += any(g < 0.7 * band[1] and standardised_error(g, band) < -3 for g, band in bands)
    return max(min(base + 2 * surprises, 4 * base) - made, 0)


def challenge_points(view: View, taken: Array, count: int, rng: np.random.Generator) -> Array:
    """Points predicted safe and far from ``taken``, at a radius where an unseen failure region would still matter."""
    radius = beta_of(0.01 * max(view.pf, 100 * NEGLIGIBLE)) + 0.5
    pull = (view.weights * view.chance) @ view.u
    directions = np.vstack([rng.standard_normal((1500, len(pull))), -pull + 1e-300])
    candidates = _on_sphere(directions, radius)
    safe = Prediction(view.belief, candidates).chance(view.threshold) < 0.5
    if safe.sum() < 15:  # failure all around: look inside instead
        candidates = candidates * rng.uniform(0.1, 1, (len(candidates), 1))
        safe = Prediction(view.belief, candidates).chance(view.threshold) < 0.5
    return farthest(candidates[safe] if safe.sum() >= count else candidates, taken, count)


def confirming_point(view: View) -> Array:
    """The most likely point that is predicted to fail beyond doubt, as ``(1, d)``, or none."""
    sure = view.u[view.chance > 0.99]
    return sure[np.argsort(squared_norms(sure))[:1]]
