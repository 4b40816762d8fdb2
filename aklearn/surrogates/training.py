"""From calls to an ensemble."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from aklearn.base.errors import InputError
from aklearn.base.threads import single_threaded
from aklearn.evaluation.cache import Data
from aklearn.inputs.space import InputSpace
from aklearn.inputs.system import System
from aklearn.problem.evidence.quantities import Evidence
from aklearn.problem.margin import Wiring
from aklearn.surrogates.bounds.censoring import grid_step
from aklearn.surrogates.bounds.divergence import FailedCalls, divergence, failed_region
from aklearn.surrogates.choice import fitter_of, load_surrogate, users_part
from aklearn.surrogates.classification.classifier import TWO_VALUED, classify
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.error_scale import beneath_noise, error_scale
from aklearn.surrogates.exact import Exact
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.multioutput.outputs import OutputLearner
from aklearn.surrogates.options import Kriging, NoisyKriging
from aklearn.surrogates.prediction_test import rejection
from aklearn.surrogates.protocol import Fitter, Members, Surrogate
from aklearn.surrogates.stochastic.emulator import EmulatorFitter
from aklearn.surrogates.ties import clear_of_ties
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.updating import Given, Reading, sliced

_CLEARLY_BETTER = 0.5  # the share of another surrogate's error that one must leave, at most, to take its place
_AFTER_REJECTION = 0.3  # the same for outputs whose predictions were rejected; at a half, the choice kept changing
_TOO_SURE = 3.0  # an error scale: most of its recent predictions were far outside their bands
_SPANNED = 0.5  # σ over √n: the least singular value of a usual start is several times that


class Trainer:
    """With ``recalibrate``, σ grows with the errors of recent predictions. With ``wiring``, it learns the outputs.

    There are ``size`` variables to learn, which rest on the part of standard normal space that the rows of ``axes``
    span.
    """

    def __init__(
        self,
        space: InputSpace,
        system: System,
        surrogate: Any,
        recalibrate: bool,
        wiring: Wiring | None = None,
        columns: Sequence[int] | None = None,
        *,
        noise: str | None = None,
        coarse: Callable[[Effort], Ensemble | None] | None = None,
        evidence: Evidence | None = None,
    ) -> None:
        """``columns`` are those that g depends on. A user's kernel or regressor always gets all.

        ``coarse`` gives the surrogates of a coarse model.
        """
        self.coarse, self._evidence = coarse, evidence
        self.space, self.system, self._recalibrate = space, system, recalibrate
        self.noise, count = noise, len(set().union(*system.cut_sets))
        read: Sequence[int] = [j for j in (range(space.size) if columns is None else columns) if j != space.seed]
        self._named, count = count, count + len(evidence.learned if evidence else ())  # which are learned as they are
        is_users = users_part(surrogate := load_surrogate(surrogate)) is not None
        if noise and isinstance(surrogate, Kriging):
            surrogate = NoisyKriging(**vars(surrogate))
        self._features = self.features = Features(space, read)
        whole = Features(space) if is_users else None
        self._fitters: list[Fitter] = [fitter_of(surrogate, whole or self._features) for _ in range(count)]
        if noise == "stochastic":  # the limit states scatter together, so their system is learned as one more
            self._fitters = [EmulatorFitter(surrogate, self._features) for _ in range(count + (count > 1))]
            self._recalibrate = False
        own = partial(Trainer, space, system, Kriging(), False, wiring, columns, noise=noise, evidence=evidence)
        self._own = own() if is_users and recalibrate else None
        self._learners: list[OutputLearner] = []
        if wiring is not None and isinstance(surrogate, Kriging):  # a regressor has no covariance of outputs
            if list(read) != wiring.columns:
                read, self.features = wiring.columns, Features(space, wiring.columns)
            self._learners = [OutputLearner(wiring, i, surrogate, whole or self.features) for i in range(count)]
        behind = space.ancestors(read)
        ranged, random = [j for j in behind if j < space.ranged], [j for j in behind if j >= space.ranged]
        spanned = space.dependence.span(random)
        is_whole = len(spanned) == space.dimension - space.ranged
        self.axes = np.vstack(
            [np.eye(space.dimension)[ranged], np.eye(space.dimension)[space.ranged :] if is_whole else spanned]
        )
        self.size = min(len(self.axes), self.features.dimension)

    def varies(self, data: Data) -> bool:
        """Whether there is anything to fit yet."""
        outputs = [column[data.ok] for column in data.outputs.values()] if self._learners else []
        told = [] if outputs and all(np.isfinite(each).all() for each in outputs) else [data.values[data.ok]]
        return any(np.any(each != each[:1]) for each in told or outputs)

    def unspanned(self, data: Data) -> int:
        """The number of directions among the random variables in which the calls hardly differ."""
        is_random = np.array([name not in self.space.names[: self.space.ranged] for name in self.features.names], bool)
        x = self.features("normal", data.u)[:, is_random]
        spreads = np.linalg.svd(x - x.mean(axis=0), compute_uv=False) if x.size else np.empty(0)
        return max(self.size - int(np.sum(~is_random)) - int(np.sum(spreads * len(x) ** 0.5 > _SPANNED)), 0)

    def _members(
        self, i: int, data: Data, effort: Effort, coarse: Surrogate | None = None, was_rejected: bool = False
    ) -> Members:
        g = data.values[:, i]
        of_outputs = self._learners[i].fit(data, effort) if self._learners else []
        if of_outputs and of_outputs[0][1].n_entries == 1 and any(note.get("early") for note in data.notes):
            of_outputs = []  # a solver's margin is simple only under a warp of g, and a formula has none
        is_suspect = bool(of_outputs) and was_rejected
        if of_outputs and of_outputs[0][1].simple and coarse is None and not is_suspect:
            return [*of_outputs]
        if not of_outputs and len(g) >= TWO_VALUED and len(np.unique(g)) == 2 and g.min() <= 0 < g.max():
            if self.noise == "stochastic":
                raise InputError("A stochastic model must return a margin, and not just pass or fail. Or use mc.")
            return [(1.0, classify(self._features, data.u, g > 0))]
        fitter = self._fitters[i]
        is_hierarchical = coarse is not None and not coarse.classifies and isinstance(fitter, Selector)
        of_g = fitter.fit(data.u, g, effort, **{"coarse": coarse} if is_hierarchical else {})  # type: ignore[arg-type]
        if not of_outputs:
            return [*of_g]
        by_outputs, by_g = _error(of_outputs[0][1]), _error(of_g[0][1])
        if is_suspect:
            return [*of_outputs] if by_outputs < _AFTER_REJECTION * by_g else [*of_g]
        if of_outputs[0][1].simple and of_g[0][1].coarse_share(data.u[:1]) is None:
            return [*of_outputs]
        # Outputs that nearly cancel can each be harder to learn than what is left of them.
        return [*of_outputs] if by_g > _CLEARLY_BETTER * by_outputs else [*of_g]

    @single_threaded
    def fit(self, data: Data, policy: str, effort: Effort = Effort.USUAL) -> Ensemble:
        """``policy`` says how failed calls count. As failures they are bounds on g, where g can explain them."""
        good, system = data.take(data.ok), self.system
        named = self._named
        if self._evidence and self._evidence.learned:
            if good.observed is None or not np.isfinite(good.observed).all():
                raise InputError(
                    "A formula of the evidence is undefined at a call. Mend it, or the output that it reads."
                )
            good = replace(good, values=np.hstack([good.values, good.observed]))
        elif len(self._fitters) > named:
            good = replace(good, values=np.column_stack([good.values, system.margin(good.values.T)]))
            system = System(((named,),))
        rough = self.coarse(effort) if self.coarse else None
        coarse = dict(enumerate(rough.leaders if rough else ()))
        rejected = [i < named and bool(self._learners) and rejection(data, i).ever for i in range(len(self._fitters))]
        components = [self._members(i, good, effort, coarse.get(i), each) for i, each in enumerate(rejected)]
        scales = [
            error_scale(good, i) if self._recalibrate and not members[0][1].classifies else 1.0
            for i, members in enumerate(components)
        ]
        if self.noise == "numerical" and self._recalibrate:
            scales = [beneath_noise(k, each[0][1]) for k, each in zip(scales, components, strict=True)]
        components = [[(w, s.inflated(k)) for w, s in each] for each, k in zip(components, scales, strict=True)]
        outdone = False
        if self._own is not None and effort == Effort.THOROUGH:
            components, outdone = _with_our_own(self._own, components, scales, good)
        unscaled = tuple(each[0][1].inflated(1 / k) for each, k in zip(components, scales, strict=True))
        steps = [0.0 if self.noise == "stochastic" or self.space.discrete else grid_step(g) for g in good.values.T]
        if self.noise is None:
            components = list(map(clear_of_ties, components, good.values.T, steps))
        of_evidence = components[named:]
        components, failed = components[:named] if self._evidence else components, None
        if len(good) < len(data):
            components, system, failed = self._with_failed_calls(components, system, data, policy)
        given = _given(self._evidence, components, system, of_evidence) if self._evidence else None
        return Ensemble(
            components,
            system,
            data.u.shape[1],
            np.zeros(self.space.ranged),
            self.noise != "numerical",
            given,
            unscaled=unscaled if self._recalibrate else (),
            outdone=outdone,
            coarse=rough,
            failed=failed,
            steps=tuple(steps[:named]),
        )

    def _with_failed_calls(
        self, components: list[Members], system: System, data: Data, policy: str
    ) -> tuple[list[Members], System, FailedCalls | None]:
        """Those that g does not explain get a region of their own, as one more component."""
        failed = None
        if policy == "failure" and self.noise != "stochastic" and not any(m[0][1].classifies for m in components):
            components, failed = divergence(components, system, data, self.features)
        unexplained = ~failed.explained if failed else np.ones(np.sum(~data.ok), bool)
        if not unexplained.any():
            return components, system, failed
        # Counted as safe, the system fails only where the model runs; else also wherever it does not.
        region = failed_region(self.features, data, unexplained, fails_inside=policy != "safe")
        return (
            [*components, region],
            (system.and_fails if policy == "safe" else system.or_fails)(len(components)),
            failed,
        )


def _with_our_own(
    own: Trainer, components: list[Members], scales: list[float], data: Data
) -> tuple[list[Members], bool]:
    """The components, and whether our Kriging has joined any where a user's predicts clearly worse or too surely.

    Where the two agree that changes nothing. Where they do not, it is doubt.
    """
    joined, outdone = [], False
    for i, members in enumerate(components):
        ours = own._members(i, data, Effort.THOROUGH)[0][1]
        is_worse = not ours.classifies and _error(ours) < _CLEARLY_BETTER * _error(members[0][1])
        is_poor = is_worse or scales[i] > _TOO_SURE
        joined.append([*((w / 2, each) for w, each in members), (0.5, ours)] if is_poor else members)
        outdone |= is_poor
    return joined, outdone


def _given(evidence: Evidence, components: list[Members], system: System, learned: list[Members]) -> Given:
    """The limit states' own surrogates serve each survival. ``learned`` holds those of the other quantities."""
    events = []
    for at, of in evidence.survivals:
        own_system, kept = (system, list(range(len(components)))) if of is None else system.of_some(of, evidence.named)
        events.append(([sliced(components[c], at, -1.0) for c in kept], own_system.survival()))
    readings, fitted = [], iter(learned)
    for each in evidence.quantities:
        own: Members = next(fitted) if each.learned else [(1.0, Exact(partial(evidence.exactly, each)))]
        if each.std:
            readings.append(Reading(sliced(own, each.conditions), each.value, each.std))
        else:
            events.append(([sliced(own, each.conditions)], System()))
    parts: list[Members] = []
    whole = None
    for members, event in events:
        parts, whole = [*parts, *members], whole.both(event, len(parts)) if whole else event
    return Given(parts, whole, tuple(readings))


def _error(surrogate: Surrogate) -> float:
    """The typical miss in g, when each call of the half nearer to the limit state is predicted from the others."""
    observed, predicted = (surrogate.value(each) for each in surrogate.leave_one_out()[:2])
    nearer = np.argsort(np.abs(observed))[: len(observed) // 2 + 1]
    return float(np.mean(np.sqrt(np.abs(observed - predicted)[nearer]))) ** 2
