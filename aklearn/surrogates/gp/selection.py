"""Let the evidence choose the kernel, the inputs and the output warp.

There are too many combinations to fit them all after every call. A small pool of fitted candidates is
kept instead: each refit improves the leader and tries a few variations of it.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from aklearn.base.arrays import Array
from aklearn.surrogates.bounds.plateaus import Readings
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.gp.backends import with_numpy
from aklearn.surrogates.gp.backends.fitting import Backend, choose_backend, load_backend
from aklearn.surrogates.gp.evidence import Candidate, Table, best_of, spread
from aklearn.surrogates.gp.hierarchical import CoarseTrend
from aklearn.surrogates.gp.kernel import LENGTHS, NOISE, Kernel, initial_theta
from aklearn.surrogates.options import InterpolatingKriging, Kriging
from aklearn.surrogates.plugins.kernel import UserKernel, library_of
from aklearn.surrogates.protocol import Members
from aklearn.surrogates.structured.active_subspace import MOST_DIRECTIONS, SubspaceKernel, can_learn, main_directions
from aklearn.surrogates.structured.discontinuity import likely_discontinuity
from aklearn.surrogates.structured.powers import SHAPES, PowerKernel
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import FAMILIES, Warp

MEMBERS = 3
_POOL = 6
_TEMPERATURE = 2.0  # evidence at fitted hyperparameters overstates how sure the choice is
_LEAST_WEIGHT = 0.1  # of the leader's; a member with less is not worth its predictions
_HEAVY_TAILS = 1.8  # the misses' root mean square over their median, which is 1.48 for normal ones
_JUMP_VARIABLES = 5  # a jump takes at least the calls that two directions among so many variables do
# Log amplitudes to start from. Some noise keeps directions from locking onto chance fits, and bears the calls that
# begin on the wrong side of a jump.
_SUBSPACE_START, _JUMP_START = (-3, -6, 0, -5), (0, -6, -1, -5)
_SOME_NOISE, _SHORTER = -8.0, (-1.2, -2.4)  # restarts: a log variance, and steps in the log length scales
RESTART_GROWTH = 1.3  # times the calls, after which a fit starts afresh too: those that only go on get stuck

# The rest only saves time.
_RANKED_POINTS = 1200  # beyond these, a spread of the points ranks the candidates
_STEPS = 15  # evaluations of the likelihood in a refit, and twice as many in a fit from nothing
_GROWTH, _JUMP_GROWTH = 0.07, 0.15  # of the data, between refits and between searches for a jump
_FEW_CALLS = 4  # between light refits, and between searches for a subspace
_BARE = 10  # calls beyond the variables, with which a fit cannot tell much apart
_BREADTH = {Effort.LIGHT: 3, Effort.USUAL: 2, Effort.THOROUGH: 5}  # variations tried at a refit


class Selector:
    """Fits one limit state again and again as its data grow. What it keeps between fits only saves time."""

    def __init__(self, options: Kriging, features: Features) -> None:
        self.options, self.features = options, features
        self.backend = load_backend(choose_backend(options.backend))
        self._pool: list[Candidate] = []
        self._kernel = Kernel(str(options.kernel or "gaussian"), options.trend, usual_noise=options._usual_noise)
        self._kernel = replace(self._kernel, interpolates=isinstance(options, InterpolatingKriging))
        if library_of(options.kernel):  # whose own parameters are meant for one kind of input
            own = UserKernel.of(options.kernel, options.trend, features.dimension)
            self._kernel = replace(own, usual_noise=options._usual_noise)
            self.options = replace(options, inputs=options.inputs or "normal")
        self._restarted_at, self._readings = 0, Readings(features, may_kink=options.output is None)
        self._fitted_at = self._subspaces_at = self._discontinuities_at = self._turn = self._subspace_turn = 0

    def fit(
        self,
        u: Array,
        g: Array,
        effort: Effort = Effort.USUAL,
        offset: float | None = None,
        trend: CoarseTrend | None = None,
    ) -> Members:
        """The best few surrogates with their weights, best first."""

        def choice(table: Table) -> list[tuple[float, Candidate]]:
            return (self if table.is_exact else self._for_bounds).choose(table, effort)

        if self._kernel.interpolates:
            table = Table(self.features, u, g)
        else:
            table = self._readings.table(u, g, offset, lambda each: choice(each)[0][1], trend)
        return [(weight, table.surrogate(candidate)) for weight, candidate in choice(table)]

    @cached_property
    def _for_bounds(self) -> Selector:
        """With a pool of its own, since a fit that took bounds for values is no start for one that does not."""
        return Selector(self.options, self.features)

    def renew(self) -> None:
        """Have the next choice refit, although its table may be no longer than the last."""
        self._fitted_at = round(self._fitted_at * (1 - 2 * _GROWTH))

    def choose(self, table: Table, effort: Effort) -> list[tuple[float, Candidate]]:
        if len(table) > _RANKED_POINTS:  # with the extremes, so that a warp fits the rest too
            extremes = np.ravel([table.g.argmin(axis=0), table.g.argmax(axis=0)])
            table = table.take(np.union1d(spread(len(table)), extremes))
        d = self.features.dimension
        new = abs(len(table) - self._fitted_at)
        self._pool = _ranked([table.scored(candidate) for candidate in self._pool or [self._first(d)]])
        light = effort == Effort.LIGHT
        search = partial(self._search, table, with_numpy.likelihood if light else self.backend)
        if new > 0.5 * len(table):
            for _ in range(1 if len(table) <= d + _BARE else 2):
                search(steps=2 * _STEPS, breadth=None, subspaces=2)
            self._restarted_at = len(table)
        elif len(table) >= RESTART_GROWTH * self._restarted_at:
            search(steps=2 * _STEPS, breadth=None, subspaces=2)
            self._restarted_at = len(table)
        elif effort == Effort.THOROUGH:
            search(steps=_STEPS, breadth=_BREADTH[effort], subspaces=2)
        elif new >= max(_GROWTH * len(table), _FEW_CALLS if light else 1):
            search(steps=_STEPS, breadth=_BREADTH[effort], subspaces=int(len(table) >= self._subspaces_at + _FEW_CALLS))
        return list(zip(weighed([each.evidence / _TEMPERATURE for each in self._pool]), self._pool, strict=False))

    def _first(self, d: int) -> Candidate:
        options = self.options
        theta = initial_theta(d, self._kernel.usual_noise)
        return Candidate(self._kernel, options.inputs or "normal", Warp(options.output or "none"), theta)

    def _search(self, table: Table, backend: Backend, steps: int, breadth: int | None, subspaces: int) -> None:
        """Improve the leader with ``backend``. Then screen ``breadth`` variations, or all, and ``subspaces``."""

        def enter(start: Candidate, steps: int = _STEPS, fitter: Backend = with_numpy.likelihood) -> None:
            self._pool = _ranked([table.improved(start, fitter, steps), *self._pool])

        self._fitted_at = len(table)
        enter(_restarted(table, self._pool[0]), steps, backend)
        variations = self._variations(self._pool[0], len(table))
        for _ in range(min(breadth or len(variations), len(variations))):
            self._turn += 1
            variation = variations[self._turn % len(variations)]
            known = [candidate for candidate in self._pool if candidate.kind == variation.kind]
            start = best_of(table.scored(variation), *known)
            # The additive kernel pays at length scales far shorter than any other kernel's.
            enter(_restarted(table, start) if variation.kernel.shape == "additive" else start)
        for start in self._with_powers(table, thorough=subspaces > 1):
            enter(start)
        for start in self._subspaces(table, subspaces):
            self._subspaces_at = len(table)
            enter(start)
        if subspaces > 1 or (subspaces and len(table) >= (1 + _JUMP_GROWTH) * self._discontinuities_at):
            for start in self._discontinuities(table):
                self._discontinuities_at = len(table)
                enter(start)

    def _with_powers(self, table: Table, thorough: bool) -> list[Candidate]:
        """Starts for a kernel with learned powers: the one so far unless it leads, and at times a new one."""
        if not self.options._may_learn("powers") or len(table) < self.features.dimension + _BARE:
            return []
        plain = next(each for each in self._pool if each.kernel.structure == "axes")
        known = next((each for each in self._pool if each.kernel.structure == "powers"), None)
        fresh = [with_powers(plain, self.features, self.options)] if known is None or thorough else []
        return [*map(table.scored, fresh), *([known] if known and known is not self._pool[0] else [])]

    def _discontinuities(self, table: Table) -> list[Candidate]:
        """Starts for a kernel with a jump, where the leader misses a few calls by far more than the rest."""
        leader, d = self._pool[0], self.features.dimension
        is_free = self.options._may_learn("discontinuity") and table.may_jump
        if (
            not (is_free and can_learn(2, len(table), max(d, _JUMP_VARIABLES)))
            or leader.kernel.structure == "discontinuity"
        ):
            return []
        posterior = table.surrogate(leader).posterior
        mean, std = posterior.leave_one_out()
        misses = np.abs(posterior.y - mean) / std
        if np.sqrt(np.mean(misses**2)) < _HEAVY_TAILS * np.median(misses):
            return []
        theta = initial_theta(d)
        theta[:4] = _JUMP_START
        kernel = replace(likely_discontinuity(posterior), usual_noise=self._kernel.usual_noise)
        fresh = replace(leader, kernel=kernel, warp=Warp(self.options.output or "none"), theta=theta, evidence=-np.inf)
        return [fresh, *[each for each in self._pool if each.kernel.structure == "discontinuity"][:1]]

    def _subspaces(self, table: Table, count: int) -> list[Candidate]:
        """Starts for kernels along learned directions, taken from the best ordinary kernel, in turns by rank."""
        n, d = len(table), self.features.dimension
        ranks = [rank for rank in range(1, MOST_DIRECTIONS + 1) if can_learn(rank, n, d)]
        if not count or not self.options._may_learn("subspace") or d < 2 or not ranks or table.g.ndim > 1:
            return []
        plain = next(each for each in self._pool if each.kernel.structure == "axes")
        subspace = next((each for each in self._pool if each.kernel.structure == "subspace"), None)
        directions, starts = main_directions(table.surrogate(plain).posterior, max(ranks)), []
        for _ in range(min(count, len(ranks))):
            self._subspace_turn += 1
            rank, theta = ranks[self._subspace_turn % len(ranks)], initial_theta(d)
            theta[:4] = _SUBSPACE_START
            kernel = SubspaceKernel("matern52", self.options.trend, rank=rank, directions=directions[:, :rank])
            starts.append(replace(plain, kernel=kernel, theta=theta))
        return starts if subspace is None or subspace is self._pool[0] else [*starts, subspace]

    def _variations(self, leader: Candidate, n: int) -> list[Candidate]:
        """The candidates that differ from ``leader`` in one choice."""
        options, kernel, d = self.options, leader.kernel, len(leader.theta[LENGTHS])
        found = []
        if options.inputs is None and kernel.structure != "powers":
            found += [replace(leader, inputs=name) for name in self.features.distinct]
        if options.output is None:
            found += [replace(leader, warp=Warp(family)) for family in FAMILIES]
        if not isinstance(options.kernel, str):
            others = (each for each in kernel.variations(n, d) if each.shape in (kernel.shape, *options._shapes))
            found += [replace(leader, kernel=other) for other in others]
        return [candidate for candidate in found if candidate.kind != leader.kind]


def weighed(log_weights: list[float]) -> list[float]:
    """The weights of the first few rivals, as far as they are worth their predictions. The best must come first."""
    weights = np.exp(np.array(log_weights[:MEMBERS]) - log_weights[0])
    weights = weights[weights > _LEAST_WEIGHT]
    return (weights / weights.sum()).tolist()


def with_powers(start: Candidate, features: Features, options: Kriging) -> Candidate:
    """A candidate with learned powers, which begins about where one without them has got to."""
    if start.kernel.structure == "powers":
        return start
    spreads = features.log_spreads * (options.inputs is None)
    shape = start.kernel.shape if start.kernel.shape in SHAPES else "matern52"
    powers = np.full(len(spreads), float(start.inputs == "physical"))
    kernel = PowerKernel(shape, options.trend, spreads=spreads, powers=powers)
    theta = start.theta if start.kernel.tied and start.kernel.shape in SHAPES else initial_theta(len(spreads))
    warp = Warp("log") if options.output is None and start.warp.family == "none" else start.warp
    return Candidate(kernel, options.inputs or ("log" if spreads.any() else start.inputs), warp, theta)


def _restarted(table: Table, candidate: Candidate) -> Candidate:
    """Jump to where gradients do not lead: other levels of noise, or much shorter length scales."""
    if candidate.kernel.structure != "axes":
        return candidate
    fresh, starts = initial_theta(len(candidate.theta[LENGTHS]), candidate.kernel.usual_noise), []
    for base, shift, noise in (
        (candidate.theta, 0.0, fresh[NOISE] if candidate.kernel.interpolates else _SOME_NOISE),
        *((fresh, step, fresh[NOISE]) for step in _SHORTER),
    ):
        theta = base.copy()
        theta[LENGTHS] += shift
        theta[NOISE] = noise
        starts.append(table.scored(replace(candidate, theta=theta), keep_warp=True))
    return best_of(candidate, *starts)


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    best: dict[object, Candidate] = {}
    for candidate in sorted(candidates, key=lambda each: -each.evidence):
        best.setdefault(candidate.kind, candidate)
    # The best of each family stays, however far behind: more data can turn the tables.
    families = {each.kernel.structure: each for each in reversed(best.values())}
    return [each for i, each in enumerate(best.values()) if i < _POOL or any(each is f for f in families.values())]
