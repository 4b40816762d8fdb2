"""The joint distribution of the inputs.

Three sets of coordinates appear throughout: ``x`` physical, ``z`` standard normal one by one but correlated, and
``u`` independent standard normal. x and z have a column per name. u has fewer where some are constant or move as one.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from aklearn.base.arrays import Array, unit_vectors
from aklearn.base.errors import InputError, listing, suggestion, within
from aklearn.base.text import canonical
from aklearn.inputs.dependence import Dependence, Stated
from aklearn.inputs.discrete import Discrete
from aklearn.inputs.distributions import Normal
from aklearn.inputs.field import Expansion, Field
from aklearn.inputs.field_correlation import with_field, with_variable
from aklearn.inputs.formula import CONSTANTS, as_constants
from aklearn.inputs.layout import Layout
from aklearn.inputs.marginal import Marginal, as_marginal
from aklearn.inputs.ranges import END, Pinned, Range
from aklearn.inputs.renewal import Renewal
from aklearn.inputs.seed import Seed
from aklearn.inputs.shared_fit import check_shared
from aklearn.inputs.trend import Trend, with_trend

MAX_VARIABLES = 20_000
_MUST_HOLD, _SHOULD_HOLD = 5.5, 8.5  # σ, out to which arguments that vary must, and should, give a distribution
_TERM, _NO_REMAINDER = Normal(0, 1), Normal(0, 0)


class InputSpace:
    """``names``, ``owners`` and ``marginals`` have an entry per column: its name, its variable's, and its law.

    ``dimension`` is that of u, and ``size`` the number of columns. ``parameters`` names those that a law has read.
    The first ``ranged`` columns, of x and of u, are parameters. If they are ``pinned``, u may lack them.
    A stochastic model has a last column for its ``seed``.
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        correlation: Any = None,
        named: bool = True,
        *,
        rank_correlation: Any = None,
        copulas: Any = None,
        parameters: Mapping[str, Any] | None = None,
        renewal: Renewal | None = None,
    ) -> None:
        self.renewal = renewal
        self.names: list[str] = []
        self.owners: list[str] = []
        self.marginals: list[Marginal] = []
        self.parameters: set[str] = set()
        self.layout = Layout({}, {}, as_constants(parameters or {}), np.empty(0))
        self.slots, self.fields = self.layout.slots, self.layout.fields
        wrapped: dict[int, Marginal] = {}
        for name, given in variables.items():
            start, is_vector = len(self.names), isinstance(given, list | tuple) and len(given) > 0
            columns = {f"{name}[{i}]": each for i, each in enumerate(given)} if is_vector else {name: given}
            if isinstance(given, Field):
                self.fields[name] = Expansion(given, self._of_field(name, Expansion(given), variables))
                columns = {f"{name}.{term}": _TERM for term in self.fields[name].terms} | {
                    f"{name}.rest": _NO_REMAINDER
                }
            if start + len(columns) > MAX_VARIABLES:
                raise InputError(f"The problem has more than {MAX_VARIABLES:,} variables, which is the limit.")
            for column, each in columns.items():
                if id(each) not in wrapped:
                    wrapped[id(each)] = self._bound(column, as_marginal(column, each), variables)
            self.names, self.owners = [*self.names, *columns], [*self.owners, *[name] * len(columns)]
            self.marginals += [wrapped[id(each)] for each in columns.values()]
            self.slots[name] = slice(start, len(self.names)) if is_vector or name in self.fields else start
        if all(each.std == 0 or isinstance(each, Range | Seed) for each in self.marginals):
            raise InputError("The problem has no variables that vary. Give at least one random variable.")
        self.size = len(self.names)
        self.conditional = [j for j, each in enumerate(self.marginals) if each.needs]
        self.discrete = [j for j, each in enumerate(self.marginals) if isinstance(each, Discrete) and each.std]
        self.ranged = sum(isinstance(each, Range) for each in self.marginals)
        self.pinned = isinstance(self.marginals[0], Pinned)
        self.seed = self.size - 1 if isinstance(self.marginals[-1], Seed) else None
        users = self.names[self.ranged : self.seed]
        self.stated = Stated.of(
            correlation, rank_correlation, copulas, users, named, self.ranged, self.size, list(self.fields)
        )
        self._join()
        self.counts = [
            name for name, law in zip(self.names, self.marginals, strict=True) if isinstance(law, Range) and law.counts
        ] + self.names[self.seed :] * (self.seed is not None)
        laws: Any = [*zip(self.owners, self.marginals, strict=True), *self.fields.items()]
        of_data = dict.fromkeys(f"variable '{name}': {warning}" for name, law in laws for warning in law.warnings)
        self.warnings = [*(f"V{each[1:]}" for each in of_data), *self.dependence.warnings, *self._try_arguments()]
        self.warnings += self._correlated_terms()

    def _of_field(self, name: str, field: Expansion, variables: Collection[str]) -> Marginal:
        """Its law. A name of the user's wins over that of a coordinate."""
        constants = self.layout.constants
        check_shared(name, field.marginal)
        self.parameters |= {key for key in constants if canonical(key) in field.marginal.needs}
        taken = set(map(canonical, (*variables, *constants)))
        coordinates = {key: column for key, column in field.coordinates.items() if key not in taken}
        with within(f"variable '{name}'"):
            ours = {key: value for key, value in CONSTANTS.items() if key not in taken}
            law = with_trend(field.marginal, {**ours, **constants}, coordinates, len(field.modes))
            if isinstance(law, Trend) and not law.needs:
                law.from_normal(np.zeros((len(field.modes), 1)))
        return self._bound(name, law, variables)

    def _correlated_terms(self) -> list[str]:
        matrices = (each for each in (self.stated.pearson, self.stated.spearman) if each is not None)
        columns = {j for each in matrices for j in np.argwhere(np.triu(each, 1)).ravel().tolist()}
        return [
            f"{self.names[j]} is correlated, but a term's sign is arbitrary: the field may fall as it rises. "
            f"Correlate the field itself, as '{self.owners[j]}'."
            for j in sorted(columns)
            if self.owners[j] in self.fields
        ][:1]

    def _of_terms(self, score: float) -> Array | None:
        """The correlations of normal scores that follow from those of fields, with the ranged parameters at a score."""
        if not self.stated.of_fields:
            return None
        laws = dict(zip(self.names, self._at_ranges(score), strict=True))
        laws |= zip(self.fields, self._at_ranges(score, [each.marginal for each in self.fields.values()]), strict=True)
        found = np.zeros((self.size, self.size))
        for first, second, value, is_pearson in self.stated.of_fields:
            try:
                if second in self.fields:
                    fields = [self.fields[first], self.fields[second]]
                    block = with_field(fields, [laws[first], laws[second]], value, is_pearson)
                else:
                    block = with_variable(self.fields[first], laws[first], laws[second], value, is_pearson)
                i, j = (self.layout.columns(k)[0] if k in self.fields else self.names.index(k) for k in (first, second))
                if (place := found[i : i + block.shape[0], j : j + block.shape[1]]).any():
                    raise InputError("is given both as correlation and as rank_correlation. Keep one.")
            except InputError as error:
                raise InputError(f"The correlation of '{first}' with '{second}' {error}") from None
            place[:] = block
        return found + found.T

    def _dependence_at(self, score: float) -> Dependence:
        draws = self.renewal.draws if self.renewal else 0
        return Dependence(self.stated, self._at_ranges(score), self.names, self._of_terms(score), self.renewed, draws)

    @property
    def renewed(self) -> list[int]:
        """The columns that a service life draws afresh each year. The doubt about a field's fit is for life."""
        if self.renewal is None:
            return []
        of_fits = {f"{name}.{part}" for name in self.fields for part in ("location", "scale")}
        chosen = {j for j in range(self.size) if {self.names[j], self.owners[j]} & set(self.renewal.names)}
        return [j for j in range(self.size) if j == self.seed or (j in chosen and self.names[j] not in of_fits)]

    def without_seed(self, columns: Iterable[int]) -> list[int]:
        """Those of the columns whose values a call can choose."""
        return [j for j in columns if j != self.seed]

    def _bound(self, name: str, marginal: Marginal, variables: Collection[str]) -> Marginal:
        """With the parameters put in, if it needs nothing else."""
        constants, above = self.layout.constants, set(map(canonical, self.slots))
        self.parameters |= {key for key in constants if canonical(key) in marginal.needs}
        later = set(map(canonical, variables)) - above
        for need in sorted(marginal.needs - above - set(map(canonical, constants)) - (CONSTANTS.keys() - later)):
            advice = "A formula may use only the variables above it, so none can run in a circle."
            fault = (
                f"is not above it. {advice}"
                if need in later
                else f"is not defined. {suggestion(need, [*constants, *self.slots])}"
            )
            raise InputError(f"variable '{name}': its arguments use '{need}', which {fault}")
        for need in sorted(marginal.fixed & above):
            raise InputError(
                f"variable '{name}': with data or truncated_moments its bounds cannot vary, but they use '{need}'. "
                "Give them as numbers, or cut the value in a formula, with clip."
            )
        if not marginal.needs or marginal.needs & above:
            return marginal
        with within(f"variable '{name}'"):
            return marginal.given(constants, 1)

    def _join(self) -> None:
        self.dependence = self._dependence_at(0.0)
        for end in (-END, END) if self.ranged and not self.pinned and self.stated.pearson is not None else ():
            roots: Any = self.dependence.factor, self._dependence_at(end).factor
            if not np.allclose(roots[0] @ roots[0].T, roots[1] @ roots[1].T, atol=0.005):
                raise InputError("A Pearson correlation would change over the ranges. Give a rank_correlation instead.")
        self.dimension, self.factor = self.dependence.dimension, self.dependence.factor
        self.decorrelate = self.dependence.decorrelate
        centre = self.marginal_values(self.correlate(np.zeros((1, self.dimension))), strict=True)[0]
        self.layout = Layout(self.slots, self.fields, self.layout.constants, centre)

    def _at_ranges(self, score: float, of_fields: Sequence[Marginal] = ()) -> list[Marginal]:
        """The columns' laws, or those ``of_fields``, with each range at this score, where they need nothing else."""
        values = {self.names[j]: self.marginals[j].from_normal(np.array([score])) for j in range(self.ranged)}
        known, laws = set(map(canonical, (*values, *self.layout.constants, *CONSTANTS))), []
        for owner, each in zip(self.fields if of_fields else self.owners, of_fields or self.marginals, strict=True):
            with within(f"variable '{owner}'"):
                ready = values and each.needs and each.needs <= known
                laws.append(each.given({**self.layout.constants, **values}, 1) if ready else each)
        return laws

    def _try_arguments(self) -> list[str]:
        """Along each variable that an argument rests on, and in some directions between them."""
        varying = [self.marginals[j] for j in self.conditional] + [each.marginal for each in self.fields.values()]
        parents = self.ancestors(self.layout.behind({need for each in varying for need in each.needs}))
        if not parents or not len(axes := self.dependence.span(parents)):
            return []
        mixed = unit_vectors(np.random.default_rng(0).standard_normal((50, len(axes)))) @ axes
        directions = np.vstack([axes[:100], -axes[:100], mixed])
        for reach in (_MUST_HOLD, _SHOULD_HOLD):
            try:
                u = np.vstack([radius * directions for radius in np.linspace(0.2, reach, 12)])
                x = self.marginal_values(self.correlate(self.within_ranges(u)), strict=True)
                for name, field in self.fields.items():
                    with within(f"variable '{name}'"):
                        self.layout.law_at(field.marginal, x, strict=True)
            except InputError as error:
                if reach == _MUST_HOLD:
                    raise InputError(
                        f"{error} That happens within {reach} σ. Mend the formula or what it reads."
                    ) from None
                return [f"Beyond {_MUST_HOLD} σ, {error} Its arguments at the median are used there."]
        return []

    def within_ranges(self, u: Array) -> Array:
        """With each ranged parameter at the nearest value that it may have."""
        ranges = [law.nearest(z) for law, z in zip(self.marginals, u.T, strict=False) if isinstance(law, Range)]
        return np.column_stack([*ranges, u[:, self.ranged :]]) if self.ranged else u

    def correlate(self, u: Array) -> Array:
        return self.dependence.correlate(np.pad(u, ((0, 0), (self.dimension - u.shape[1], 0))) if self.pinned else u)

    def ancestors(self, columns: Collection[int]) -> list[int]:
        """These columns, and those that their values rest on."""
        found = set(columns)
        for j in reversed(self.conditional):
            found.update(self.layout.behind(self.marginals[j].needs) if j in found else ())
        return sorted(found)

    def with_marginals(self, marginals: Sequence[Marginal]) -> InputSpace:
        """The same names and dependence over other distributions."""
        other = copy.copy(self)
        other.marginals = list(marginals)
        vars(other).pop("spreads", None)
        other._join()
        return other

    def to_physical(self, u: Array) -> Array:
        """Map points ``(n, dimension)``."""
        return self.marginal_values(self.correlate(u))

    def marginal_values(self, z: Array, only: Collection[int] | None = None, strict: bool = False) -> Array:
        """With ``only``, which must hold its own ancestors, the other columns are left at zero."""
        x = np.zeros(z.shape)
        for marginal, columns in self._groups(only):
            if not marginal.needs:
                x[:, columns] = marginal.from_normal(np.asarray(z[:, columns], dtype=float))
            elif len(z):
                with within(f"variable '{self.owners[columns[0]]}'"):
                    x[:, columns] = self.layout.law_at(marginal, x, strict).from_normal(z[:, columns].T.astype(float)).T
        return x

    def to_standard(self, x: Array) -> Array:
        """Map points ``(n, size)``. Those that cannot occur get coordinates that are not finite."""
        return self.decorrelate(self.normal_scores(x))

    def normal_scores(self, x: Array) -> Array:
        z = np.empty(x.shape)
        for marginal, columns in self._groups(None) if len(x) else ():
            z[:, columns] = self.layout.law_at(marginal, x).to_normal(np.asarray(x[:, columns], dtype=float).T).T
        return z

    def _groups(self, only: Collection[int] | None) -> list[tuple[Marginal, list[int]]]:
        """The columns of each law, in an order in which each comes after those that it needs."""
        groups: dict[Marginal, list[int]] = {}
        for column in range(self.size) if only is None else only:
            groups.setdefault(self.marginals[column], []).append(column)
        return list(groups.items())

    @cached_property
    def spreads(self) -> Array:
        """A typical step of each column, finite even where its variance is not, and above zero for a constant too."""
        low, high = self.marginal_values(np.outer([-0.5, 0.5], np.ones(self.size)))
        spreads = high - low
        if self.conditional:
            x = self.to_physical(np.random.default_rng(0).standard_normal((200, self.dimension)))[:, self.conditional]
            spreads[self.conditional] = np.ptp(np.quantile(x, [0.31, 0.69], axis=0), axis=0)
        for j, marginal in enumerate(self.marginals):
            spreads[j] = (
                np.diff(marginal.values).min() if isinstance(marginal, Discrete) and marginal.std else spreads[j]
            )
        return np.where(spreads > 0, spreads, np.where(low == 0, 1.0, 1e-3 * np.abs(low)))

    def importance(self, gradients: Array, u: Array) -> Array:
        """Squared direction cosines of gradients in u, taken in z so that the variables' order does not matter."""
        return unit_vectors(self.dependence.by_scores(gradients, u)) ** 2

    def by_variable(self, shares: Array) -> dict[str, float]:
        """A number for each column, but one sum for each field."""
        found: dict[str, float] = {}
        for name, owner, share in zip(self.names, self.owners, shares.tolist(), strict=True):
            key = owner if owner in self.fields else name
            found[key] = found.get(key, 0.0) + share
        return found

    def named_values(self, u: Array, names: Collection[str]) -> dict[str, Array]:
        """Some of the variables at points ``u``, by their names as a formula reads them. The rest costs no time."""
        if not (columns := self.ancestors(self.layout.behind(names))):
            return {}
        found = self.layout.by_name(self.marginal_values(self.correlate(u), columns), names)
        return {canonical(name): values for name, values in found.items()}

    def labelled(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))

    def partial_factors(self, point: Array) -> dict[str, float]:
        """At a design point ``(size,)``: a load's value over its characteristic one, and a resistance's the reverse."""
        found, z = {}, self.normal_scores(point[None])[0]
        for name, marginal, value, score in zip(self.names, self.marginals, point.tolist(), z, strict=True):
            if (characteristic := self.layout.law_at(marginal, point[None]).characteristic) and characteristic[
                1
            ] * value:
                probability, typical = characteristic
                is_load = (probability > 0.5 if abs(probability - 0.5) > 0 else score > 0) == (typical > 0)
                found[name] = value / typical if is_load else typical / value
        return found

    def refuse_discrete(self, method: str) -> None:
        if names := listing(self.names[j] for j in self.discrete):
            raise InputError(
                f"{method} follows the slope of g, and the discrete variable {names} has none. Use auto, mc or subset."
            )

    def former_identities(self, field: str) -> dict[str, str]:
        """Of a field that is fitted to data, as stored folders have them from before its points shared that fit."""
        found = self.identities(self.layout.columns(field)) | {field: self.fields[field].former_identity}
        return {name: each for name, each in found.items() if name not in (f"{field}.location", f"{field}.scale")}

    def field_identities(self, field: str, terms: int | None = None) -> dict[str, str]:
        """Of a field, or of the same one with fewer ``terms``."""
        found = self.identities(self.layout.columns(field)) | {field: self.fields[field].identity(terms)}
        beyond = {f"{field}.term{i}" for i in range(terms or self.fields[field].count, self.fields[field].count)}
        return {name: each for name, each in found.items() if name not in beyond}

    def identities(self, columns: Collection[int]) -> dict[str, str]:
        """What tells these columns' distributions from any others."""
        shared = {j for fit in self.dependence.fits for j in fit.columns}
        found = {self.names[j]: self.marginals[j].identity + " of one fit" * (j in shared) for j in columns}
        laws = [*(self.marginals[j] for j in columns), *(each.marginal for each in self.fields.values())]
        needs = {need for each in laws for need in each.needs}
        found |= {
            name: str(np.ravel(v).tolist()) for name, v in self.layout.constants.items() if canonical(name) in needs
        }
        return found | {
            name: each.identity() for name, each in self.fields.items() if self.layout.columns(name)[0] in columns
        }
