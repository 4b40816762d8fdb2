"""The calls that come before the first fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from aklearn.base.arrays import Array, farthest, resample, unit_vectors
from aklearn.base.errors import InputError, blamed_on, check_choice
from aklearn.base.streams import Purpose, stream
from aklearn.estimators.sampling import normal_stream
from aklearn.evaluation.evaluator import Evaluator
from aklearn.inputs.ranges import END
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.training import Trainer

DESIGNS = ("wide", "random", "sobol")
Design: TypeAlias = Any
"""One of those names, a tuple of points, or a function of their number, their dimension and a generator."""

_LEAST, _SPARE = 10, 3  # calls: a plane takes d + 1, and the rest show whether g is one
_RADIUS = 3.0  # σ, about where a probability of 1e-3 lies
_HALF_SIDES = (math.sqrt(3), 4.0)  # of the hypercube: no less scatter than the inputs' own, and no absurd corner
_FARTHEST = 12.0  # σ; a user's point beyond is taken to be in physical units
_TRIALS = 20  # hypercubes, of which the one with the largest least distance is taken
_ENOUGH_TO_FIT = 0.7  # of the initial design, for workers that must not wait for the rest
_WIDEST, _WIDENING = 7.0, 0.1  # σ, and σ a call, of the search where g has not varied yet
_CANDIDATES = 40  # for each of its points
_SEARCH_CALLS, _SEARCH_CALLS_EACH, _SEARCH_MOST = 40, 10, 200  # until it gives up: at least, per variable, at most


class Featureless(Exception):
    """A wide search met the same output everywhere."""


def usual_start(d: int) -> int:
    return max(_LEAST, d + _SPARE)


def shortened_start(size: int, trainer: Trainer) -> int:
    """The calls that a start of this size needs, where a known trend leaves few slopes to find.

    Among many variables its points reach no further in any one direction than the inputs' own scatter. So they find no
    failure region, and tell less than the learner's calls do.
    """
    explores = trainer.size <= _RADIUS**2
    return size if explores or trainer.unknowns == trainer.size else trainer.unknowns + _SPARE


def checked_design(design: Any) -> Design:
    if isinstance(design, str):
        check_choice("design", design, DESIGNS)
    return design if isinstance(design, str) or callable(design) else tuple(map(tuple, _as_points(design).tolist()))


def _as_points(given: Any) -> Array:
    with blamed_on("Reading the initial design", "Give points (n, d) in standard normal space."):
        points = np.array(given, dtype=float)
    if points.ndim != 2 or len(points) < 2:
        raise InputError(f"The initial design has shape {points.shape}. Give two or more points, as (n, d).")
    if not np.all(np.abs(points) < _FARTHEST):
        raise InputError(
            f"The initial design holds NaN, or values beyond {_FARTHEST:g} σ. Give it in standard normal space: "
            "problem.to_standard(x) converts physical points."
        )
    return points


def _users_points(design: Design, count: int, space: InputSpace, rng: np.random.Generator) -> Array:
    """The user gives the random coordinates. Ranged parameters are spread over their ranges."""
    d = space.dimension - space.ranged
    with blamed_on("The design function", "It is called with n, d and a random generator."):
        points = _as_points(design(count, d, rng) if callable(design) else design)
    if points.shape[1] != d:
        raise InputError(f"The initial design has {points.shape[1]} columns. Give one for each of the {d} variables.")
    ranged = [rng.permutation(np.linspace(-END, END, len(points))) for _ in range(space.ranged)]
    return np.column_stack([*ranged, points])


def starting_batches(
    evaluator: Evaluator,
    trainer: Trainer,
    design: Design,
    size: int,
    width: Callable[[], int],
    seed: int,
) -> Iterator[Array]:
    """What is missing of the initial design, and of the directions that the calls span.

    Then ever wider points follow until there is something to fit.
    """
    axes, space, taken = trainer.axes, evaluator.space, evaluator.taken
    if len(taken) < size:
        count, own = _in_whole_batches(size, width(), evaluator), stream(seed, Purpose.START)
        if isinstance(design, str):
            points = own_design(design, count, axes, space, own)
        else:
            count = len(points := _users_points(design, count, space, own))
        if len(taken):  # those that are furthest from what is there, in their own order
            points = points[np.sort(np.argsort(-cdist(points, taken).min(axis=1))[: max(count - len(taken), 0)])]
        if len(points := points[np.array([not evaluator.knows(point) for point in points], bool)]):
            yield points
    data = evaluator.data()
    if len(evaluator.taken) == len(data) > trainer.size and (missing := trainer.unspanned(data)):
        points = own_design("wide", usual_start(trainer.size), axes, space, evaluator.stream(Purpose.WIDENING))
        yield farthest(points, evaluator.taken, missing + _SPARE)
    while not trainer.varies(data := evaluator.data()):
        if data.ok.sum() >= min(_SEARCH_CALLS + _SEARCH_CALLS_EACH * len(axes), _SEARCH_MOST):
            if np.ptp(data.values[data.ok], axis=0).any():  # through the formula alone
                return
            raise Featureless
        taken, rng = evaluator.taken @ axes.T, evaluator.stream(Purpose.WIDENING)
        radii = min(_RADIUS + _WIDENING * len(taken), _WIDEST) * np.sqrt(rng.random((_CANDIDATES * width(), 1)))
        yield farthest(radii * unit_vectors(rng.standard_normal((len(radii), len(axes)))), taken, width()) @ axes


def own_design(kind: str, count: int, axes: Array, space: InputSpace, rng: np.random.Generator) -> Array:
    return space.within_ranges(_balanced(_filled(_hypercube(kind, count, len(axes), rng), axes, rng), space, rng))


def _in_whole_batches(size: int, width: int, evaluator: Evaluator) -> int:
    if evaluator.keeps_busy:  # when a worker first wants more, all the others are still at it
        return max(size, math.ceil(_ENOUGH_TO_FIT * size) + width - 1)
    return max(size, min(width * math.ceil(size / width), size + size // 2)) if evaluator.runs_model else size


def _hypercube(kind: str, n: int, d: int, rng: np.random.Generator) -> Array:
    """``random`` and ``sobol`` follow the inputs' distribution. ``wide`` is a uniform Latin one, with the origin."""
    if kind != "wide":
        return normal_stream("lhs" if kind == "random" else kind, d, rng)(n)
    # A uniform's variance is a third of its square.
    half_side = float(np.clip(_RADIUS * math.sqrt(3 / d), *_HALF_SIDES))
    trials = (half_side * (2 * qmc.LatinHypercube(d, rng=rng).random(n - 1) - 1) for _ in range(_TRIALS))
    return max((np.vstack([np.zeros(d), trial]) for trial in trials), key=lambda u: pdist(u).min())


def _filled(points: Array, axes: Array, rng: np.random.Generator) -> Array:
    """From coordinates along ``axes``, at random across them. The origin stays where it is."""
    if len(axes) == axes.shape[1]:
        return points
    aside = rng.standard_normal((len(points), axes.shape[1])) * points.any(axis=1, keepdims=True)
    return aside + (points - aside @ axes.T) @ axes


def _balanced(points: Array, space: InputSpace, rng: np.random.Generator) -> Array:
    """With each value of a discrete variable about as often, however rare it is, and each range covered to its ends."""
    if space.ranged:
        points[:, : space.ranged] *= END / np.abs(points[:, : space.ranged]).max(axis=0).clip(1e-9)
    if not space.discrete:
        return points
    z, moved = space.correlate(points).copy(), np.flatnonzero(points.any(axis=1))
    for j in space.discrete:
        marginal: Any = space.marginals[j]
        values = marginal.values[resample(np.ones(len(marginal.values)), len(moved), rng)]
        z[moved, j] = rng.permutation(marginal.to_normal(values))
    return space.decorrelate(z)
