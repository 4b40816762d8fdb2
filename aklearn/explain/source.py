"""What a result keeps in order to explain itself. The work is done on first use."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.active.integration.updated import UpdatedPosterior
from aklearn.active.interval import Grounds
from aklearn.active.stopping import NEGLIGIBLE
from aklearn.base.arrays import Array, effective_size
from aklearn.base.errors import InputError, check_choice, listing
from aklearn.base.plain import plain
from aklearn.base.streams import Purpose, stream
from aklearn.base.threads import single_threaded
from aklearn.evaluation.cache import Data
from aklearn.evaluation.evaluator import Evaluator
from aklearn.explain.diagnostics import diagnose
from aklearn.explain.entries import entry_shares, governing
from aklearn.explain.explanation import Explanation, Mode
from aklearn.explain.modes import failure_modes
from aklearn.explain.sensitivity import Surface
from aklearn.explain.surrogate import TrainedSurrogate
from aklearn.explain.sweeps import free_columns, plane, threshold_curve
from aklearn.explain.updating import distributions, updated_sample
from aklearn.inputs.space import InputSpace
from aklearn.inputs.system import System
from aklearn.surrogates.coarse import changes_with, coarse_surrogates
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.training import Trainer

_MODES_COV, _CERTAIN = 0.02, 1 - 1e-4  # the sampling error for the modes alone; and a Pf that has none
NO_FACTORS = "Partial factors: no variable has a characteristic value. Give it one, with characteristic."


@dataclass
class _Trained:
    """No model is among these, so explaining cannot cost a call."""

    space: InputSpace
    system: System
    names: list[str]
    data: Data
    known: int  # calls that gave a number, at any value of pinned parameters
    seed: int
    fitted: Callable[[], Ensemble]
    grounds: Grounds | None  # of its intervals; none where the explanation is a stored one

    @cached_property
    def ensemble(self) -> Ensemble:
        return self.fitted().narrowed()

    def plane(self, axes: Sequence[int], through: Array) -> dict[str, Any]:
        content = plane(self.ensemble, self.space, self.data.u, list(axes), through)
        return plain({**content, "values": self.system.margin(self.data.values.T)})

    def _modes(self, posterior: PfPosterior, names: list[str], rng: np.random.Generator) -> tuple[list[Mode], Array]:
        modes, peaks = failure_modes(posterior, self.space, rng)
        if self.space.seed is not None:  # the limit states are then learned as one
            return modes, peaks
        labels = governing(posterior.ensemble, peaks, names, self.data.outputs)
        return [
            replace(mode, name="" if names == [own] else own) for mode, own in zip(modes, labels, strict=True)
        ], peaks

    @single_threaded
    def modes_of(self, chosen: Sequence[int]) -> list[Mode]:
        """The failure modes of some limit states in series, or of the system if none are chosen."""
        ensemble, rng = self.ensemble, stream(self.seed, Purpose.EXPLANATION)
        ensemble = ensemble.only(chosen, len(self.names)) if chosen else ensemble
        posterior = ImportanceSampler(rng).integrate_finely(ensemble, self.data.u, _MODES_COV)
        names = [self.names[c] for c in chosen] or self.names
        return self._modes(posterior, names, rng)[0] if NEGLIGIBLE < posterior.pf < _CERTAIN else []

    @single_threaded
    def explain(self) -> Explanation:
        assert self.grounds is not None
        ensemble, space, rng = self.ensemble, self.space, stream(self.seed, Purpose.EXPLANATION)
        posterior = ImportanceSampler(rng).integrate_finely(ensemble, self.data.u, 0.005)
        content: dict[str, Any] = {key: {} for key in ("importance", "dbeta_dmean", "dbeta_dstd", "components")}
        content |= {
            "modes": [],
            "diagnostics": {},
            "warnings": [],
            "curve": threshold_curve(ensemble, self.grounds, self.data.u, rng),
        }
        through, axes = np.zeros((1, space.dimension)), np.arange(space.size)
        updated = None
        if isinstance(posterior, UpdatedPosterior) and posterior.evidence.mean_pf > 0:
            updated = updated_sample(posterior.evidence, rng)
            content["distributions"] = distributions(
                updated, effective_size(posterior.evidence.weights * posterior.evidence.chance), space, rng
            )
        if NEGLIGIBLE < posterior.pf < _CERTAIN:
            content["modes"], through = self._modes(posterior, self.names, rng)
            at_mode = space.layout.by_name(space.to_physical(through[:1]), space.fields)
            content["fields"] = {
                k: {"points": space.fields[k].field.points, "values": v[0]} for k, v in at_mode.items()
            }
            if space.discrete:
                content["omitted"] = ["Importances and derivatives of β: a discrete variable gives g no slope."]
            elif updated is not None:
                importance = Surface(posterior, space, rng).importance(np.std(space.correlate(updated), axis=0))
                content["importance"], axes = space.by_variable(importance), np.argsort(-importance)
                content["omitted"] = [
                    "Derivatives of β, since a changed distribution would change what the evidence says."
                ]
            else:
                axes = np.argsort(-_add_sensitivities(content, Surface(posterior, space, rng), space))
            if not any(mode.partial_factors for mode in content["modes"]):
                content["omitted"] = [*content.get("omitted", ()), NO_FACTORS]
            content["entries"] = entry_shares(posterior, self.names, self.data.outputs, rng)
            chances = posterior.prediction.chances(0.0)
            for c, name in enumerate(self.names if len(self.names) > 1 and space.seed is None else ()):
                failed = (
                    posterior.prediction.ensemble.system.probability([*chances[:c], 1.0, *chances[c + 1 :]])
                    * chances[c]
                )
                content["components"][name] = float(posterior.weights @ failed) / posterior.mean_pf
        for name, members in zip(self.names, ensemble.components, strict=False):
            if not members[0][1].classifies and self.known > 2:
                content["diagnostics"][name], warnings = diagnose(
                    members[0][1], name, space.seed is not None or not ensemble.counts_noise
                )
                content["warnings"] += warnings
        axes = axes[np.isin(axes, free_columns(space))][:2]
        content["slice"] = self.plane(sorted(axes), space.to_physical(through)[0]) if len(axes) else {}
        return Explanation._from_dict(plain(content))


def _fitted(given: Ensemble | None, trainer: Callable[[], Trainer], data: Data, policy: str) -> Ensemble:
    return given or trainer().fit(data, policy)


def _add_sensitivities(content: dict[str, Any], surface: Surface, space: InputSpace) -> Array:
    """Returns each column's importance."""
    importance = surface.importance()
    content["importance"] = space.by_variable(importance)
    by_mean, by_std = np.transpose([surface.derivatives(i) for i in range(space.size)])
    content["dbeta_dmean"], content["dbeta_dstd"] = space.by_variable(by_mean), space.by_variable(by_std)
    laws = zip(space.names, space.marginals, by_std, strict=True)
    content["stds"] = {name: law.moments()[1] for name, law, slope in laws if np.isfinite(slope)}
    if missing := [k for k, value in content["dbeta_dmean"].items() if np.isnan(value) and k not in space.counts]:
        content["omitted"] = [
            f"Derivatives of β by {listing(missing)}: a field, a constant, or a variable that comes from data, from "
            "formulas or from another has no mean and standard deviation of its own to vary."
        ]
    return importance


@dataclass
class Source:
    calls: Callable[[], dict[str, Array]] = dict
    trained: _Trained | None = None
    stored: Mapping[str, Any] | None = None
    why: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        evaluator: Evaluator,
        space: InputSpace,
        seed: int,
        ensemble: Ensemble | None,
        stored: Mapping[str, Any] | None = None,
        surrogate: Any = "kriging",
        grounds: Grounds | None = None,
    ) -> Source:
        """``space`` is the evaluator's, without any pinned parameters."""
        limit, trained = evaluator.limit, None
        if ensemble is not None or stored is not None:
            data, r = evaluator.data(), limit.space.dimension - space.dimension
            changes = changes_with(limit, None if ensemble else coarse_surrogates(evaluator, surrogate))
            trainer = partial(Trainer, limit.space, limit.system, surrogate, True, limit.wiring(), None, changes)
            fitted = partial(_fitted, ensemble, trainer, data, evaluator.on_failure)
            here = replace(data, u=data.u[:, r:]).take(np.abs(data.u[:, :r]).sum(axis=1) == 0)
            trained = _Trained(
                space,
                limit.system,
                list(limit.formulas),
                here,
                int(data.ok.sum()),
                seed,
                fitted,
                grounds,
            )
        return cls(
            partial(dict, evaluator.cache.table()),
            trained,
            stored,
            evaluator.cache.reasons("sample" if evaluator.runs_model else "told"),
        )

    @cached_property
    def explanation(self) -> Explanation | None:
        if self.stored is not None:
            return Explanation._from_dict(self.stored)
        return self.trained.explain() if self.trained else None

    @cached_property
    def surrogate(self) -> TrainedSurrogate | None:
        if (trained := self.trained) is None:
            return None
        return TrainedSurrogate(
            trained.space, trained.system, dict(zip(trained.names, trained.ensemble.leaders, strict=False))
        )

    def slice(self, variables: Sequence[str] | None, at: Mapping[str, float]) -> dict[str, Any]:
        """Through the largest mode's most likely point, but for the values in ``at``."""
        if self.trained is None or self.explanation is None:
            raise InputError(
                "Choosing a slice needs the surrogate. Run ak.estimate again with this store; it costs no calls."
            )
        space, modes = self.trained.space, self.explanation.modes
        variables = [variables] if isinstance(variables, str) else variables or self.explanation.slice.get("names", ())
        for name in (*variables, *at):
            check_choice("variable", name, space.names)
        if bound := [name for name in variables if space.names.index(name) not in free_columns(space)]:
            raise InputError(f"{listing(bound)} cannot be varied alone over a continuous range. Choose another.")
        point = modes[0].point if modes else space.labelled(space.to_physical(np.zeros((1, space.dimension)))[0])
        through = np.array(list({**point, **at}.values()), dtype=float)
        if (
            len(set(variables)) != len(variables)
            or len(variables) > 2
            or not np.isfinite(space.to_standard(through[None])).all()
        ):
            raise InputError("A slice takes one or two different variables, and values within the others' ranges.")
        return self.trained.plane([space.names.index(name) for name in variables], through)
