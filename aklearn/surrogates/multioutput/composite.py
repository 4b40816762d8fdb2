"""A limit state's surrogate, made of surrogates of the model's outputs and the exact formula.

Its mean is the formula at the outputs' means. Its σ comes from the entry whose sign is most in doubt, which need not
be the one that is predicted to govern.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from aklearn.base.arrays import Array, unit_vectors
from aklearn.base.errors import listing
from aklearn.problem.margin import Margin, OutputEntry, Scope
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.protocol import Difficulty, Surrogate

_NUMBERS = 400_000  # entries worked on at a time
_REACH = 2.0  # σ, at which an entry's change is taken, since a warp makes it lopsided
_DIRECTIONS = 8  # in which several outputs of one entry are moved together
_HUGE = 1e9  # times the spread of g, which bounds it; an entry's σ is at least its own spread over this
_LEAST_SHARE = 0.1  # of an entry's whole change, for where neither way leads towards the limit


class Block(NamedTuple):
    """A surrogate of some ``columns`` of the outputs, less their offsets."""

    columns: Array
    surrogate: GaussianProcess


class Moments(NamedTuple):
    """Per point: g, its σ, the entry that this is due to, and how that moves with the outputs' errors."""

    mean: Array
    std: Array
    entry: Array
    moves: Array


@dataclass(frozen=True)
class Composite(Surrogate):
    """Its latent scale is g / ``scale``. ``u`` are the points called.

    ``owners`` holds for each entry the column that moves it most. It is ``simple`` if no entry reads two.
    ``spreads`` holds each entry's own scale, since they may have different units.
    """

    margin: Margin
    blocks: Sequence[Block]
    offsets: Array
    u: Array
    owners: Array
    simple: bool
    scale: float
    spreads: Array
    scatter: float = 0.0  # the latent noise
    inflation: float = 1.0
    hints: Array = field(default_factory=lambda: np.empty((0, 0)))  # near which some entry may fail
    whole: Composite | None = None  # of all the entries, where this one has only those that matter
    kept: Array | None = None  # the columns of the whole that it has, if not all
    sketch: Sequence[Block] | None = None  # the shared block alone, over all the columns

    @property
    def noise(self) -> float:
        return self.scatter

    @property
    def difficulty(self) -> Difficulty | None:
        causes = {each.difficulty for _, each in self.blocks}
        return "noise" if "noise" in causes else "kinks" if self.n_entries == 1 else None

    @property
    def n_entries(self) -> int:
        return len(self.owners)

    def entries_in_series(self, u: Array) -> Array:
        if not self.blocks:  # a mere formula needs no test
            return np.empty((len(u), 0))
        return (self.whole or self).entries(u) if self.margin.joins is np.min else self.value(self.mean(u))[:, None]

    def governing_entries(self, u: Array) -> Array:
        pick = np.argmin if self.margin.joins is np.min else np.argmax
        return np.concatenate([pick(self.entries(chunk), axis=1) for chunk in self._chunks(u)])

    def governing(self, u: Array, outputs: Mapping[str, Array]) -> list[str] | None:
        whole = self.whole or self
        labels = whole.margin.labels(outputs)
        return [labels[i] for i in whole.governing_entries(u).tolist()] if len(labels) > 1 else None

    def design_points(self, d: int) -> Array:
        return self.hints[:, -d:] if self.hints.size else np.empty((0, d))

    def complete(self) -> Surrogate:
        if self.whole is None or self.whole.n_entries == self.n_entries:
            return self
        return replace(self.whole, scatter=self.scatter, inflation=self.inflation)

    def approximated(self) -> Surrogate:
        return replace(self, blocks=self.sketch) if self.sketch else self

    def inflated(self, factor: float) -> Self:
        return replace(self, inflation=self.inflation * factor)

    def for_learners(self, latent: Array) -> tuple[Array, float]:
        return self.scale * latent, self.scale

    def latent(self, g: Any) -> Any:
        return g / self.scale

    def value(self, latent: Any) -> Any:
        return latent * self.scale

    def _outputs(self, latents: Sequence[Array], n: int) -> Array:
        if len(latents) == 1 and latents[0].ndim == 2:
            return self.blocks[0].surrogate.value(latents[0]) + self.offsets
        y = np.empty((n, len(self.offsets)), order="F")
        for (columns, surrogate), latent in zip(self.blocks, latents, strict=True):
            y[:, columns] = surrogate.value(latent).reshape(n, -1) + self.offsets[columns]
        return y

    def _chunks(self, u: Array) -> list[Array]:
        return np.array_split(u, len(u) * max(len(self.owners), len(self.offsets)) // _NUMBERS + 1)

    def _bounded(self, g: Array) -> Array:
        """Where the formula is undefined it is taken to be at the limit, so that a call goes there."""
        return np.clip(np.where(np.isnan(g), 0.0, g), -_HUGE * self.scale, _HUGE * self.scale)

    def _inputs(self, u: Array) -> list[tuple[Any, Array]]:
        """What predicts each block, with its own view of ``u``, which most of them share."""
        posteriors = {surrogate.inputs: surrogate.features for _, surrogate in self.blocks}
        x = {inputs: features(inputs, u) for inputs, features in posteriors.items()}
        return [surrogate.on(u, x[surrogate.inputs]) for _, surrogate in self.blocks]

    def _at_means(self, u: Array) -> tuple[Scope, Array]:
        return self.margin.scope(u), self._outputs([posterior.mean(x) for posterior, x in self._inputs(u)], len(u))

    def mean(self, u: Array) -> Array:
        parts = [self.margin.value(*self._at_means(chunk)) for chunk in self._chunks(u)]
        return self._bounded(np.concatenate(parts)) / self.scale

    def entries(self, u: Array) -> Array:
        """The predicted margin of each entry, ``(n, M)``."""
        return np.vstack([self._bounded(self.margin.entries(*self._at_means(chunk))) for chunk in self._chunks(u)])

    def predict(self, u: Array) -> tuple[Array, Array]:
        moments = self.moments(u)
        return moments.mean / self.scale, moments.std / self.scale

    def moments(self, u: Array) -> Moments:
        parts = [
            self._through(chunk, [each.predict(x) for each, x in self._inputs(chunk)]) for chunk in self._chunks(u)
        ]
        return Moments(*map(np.concatenate, zip(*parts, strict=True)))

    def _through(self, u: Array, latents: Sequence[tuple[Array, Array]]) -> Moments:
        """From the mean and σ of each block."""
        margin, scope, n = self.margin, self.margin.scope(u), len(u)
        y = self._outputs([mean for mean, _ in latents], n)
        g, entries = self._bounded(margin.value(scope, y)), self._bounded(margin.entries(scope, y))

        def change(direction: Array) -> Array:
            moved = [
                mean + np.multiply.outer(std, self.inflation * direction[columns]).reshape(mean.shape)
                for (mean, std), (columns, _) in zip(latents, self.blocks, strict=True)
            ]
            return self._bounded(margin.entries(scope, self._outputs(moved, n))) - entries

        if self.simple:
            up, down = (change(np.full(len(self.offsets), reach)) for reach in (_REACH, -_REACH))
            inwards = np.where(entries > 0, -np.minimum(up, down), np.maximum(up, down))
            stds, changes = np.maximum(inwards, _LEAST_SHARE * np.abs(up - down)) / _REACH, [up - down]
        else:
            changes = [change(direction) for direction in self._directions]
            stds = np.sqrt(sum(each**2 for each in changes) / len(changes))
        stds += self.spreads / _HUGE
        entry = (np.argmin if margin.joins is np.min else np.argmax)(entries / stds, axis=1)
        at = np.arange(n), entry
        ratio = np.abs(np.divide(g, entries[at], out=np.ones(n), where=entries[at] != 0))
        moves = np.column_stack([each[at] for each in changes])
        return Moments(g, np.maximum(stds[at] * ratio, self.spreads.min() / _HUGE), entry, moves)

    @cached_property
    def _root(self) -> Array:
        """Unit rows whose products are the correlations of the columns' errors, as leaving calls out shows them."""
        errors = np.zeros((len(self.offsets), len(self.u)))
        for columns, surrogate in self.blocks:
            observed, mean, std = surrogate.leave_one_out()
            errors[columns] = (observed - mean).T / std
        return unit_vectors(errors + 1e-100)

    @cached_property
    def _directions(self) -> Array:
        """Moves of all columns ``(s, K)``, whose mean products are those correlations, or nearly so if K is large."""
        left, sizes, _ = np.linalg.svd(self._root, full_matrices=False)
        turn = np.linalg.qr(np.random.default_rng(0).standard_normal((len(sizes), min(len(sizes), _DIRECTIONS))))[0]
        return unit_vectors(left * sizes @ turn).T * np.sqrt(turn.shape[1])

    def _in_space(self, a: Array, entry: Array, b: Array) -> Array:
        """The correlation of each entry's surrogate between its point in ``a`` and those in ``b``."""
        out = np.zeros((len(a), len(b)))
        for (columns, _), (posterior, left), (_, right) in zip(self.blocks, *map(self._inputs, (a, b)), strict=True):
            if len(rows := np.flatnonzero(np.isin(self.owners[entry], columns))):
                stds = posterior.predict(left[rows])[1], posterior.predict(right)[1]
                out[rows] = posterior.covariance(left[rows], right) / np.outer(*stds)
        return out

    def covariance(self, a: Array, b: Array) -> Array:
        sides = [self.moments(u) for u in ([a] if a is b else [a, b])]
        loadings = [
            unit_vectors(each.moves * (self._root[self.owners[each.entry]] if self.simple and self.blocks else 1.0))
            * (each.std / self.scale)[:, None]
            for each in sides
        ]
        forth = self._in_space(a, sides[0].entry, b)
        back = forth if a is b else self._in_space(b, sides[-1].entry, a)
        return 0.5 * (forth + back.T) * (loadings[0] @ loadings[-1].T)

    def informs(self, a: Array, b: Array, std_a: Array, std_b: Array) -> Array:
        """A call gives every entry, whichever governs there."""
        return self._in_space(a, self.moments(a).entry, b) * (std_b / np.hypot(std_b, self.noise))

    def of_output(self, entry: OutputEntry) -> tuple[GaussianProcess, float] | None:
        """The surrogate of one entry of an output less an offset, and that offset. ``None`` unless it has its own."""
        whole = self.whole or self
        if entry not in whole.margin.columns:
            return None
        column = whole.margin.columns.index(entry)
        kept = np.arange(len(self.offsets)) if self.kept is None else self.kept
        own = (each for columns, each in self.blocks if kept[columns].tolist() == [column])
        found = next((each for each in own if each.posterior.y.ndim == 1), None)
        return None if found is None else (found, float(whole.offsets[column]))

    def coarse_share(self, u: Array) -> Array | None:
        """That of the output which most moves the entry in doubt."""
        shares = {int(columns[0]): own for columns, each in self.blocks if (own := each.coarse_share(u)) is not None}
        if not shares:
            return None
        owners = self.owners[self.moments(u).entry]
        return np.sum([share * (owners == column) for column, share in shares.items()], axis=0)

    def leave_one_out(self) -> tuple[Array, Array, Array]:
        each = [surrogate.leave_one_out() for _, surrogate in self.blocks]
        observed = self.margin.value(self.margin.scope(self.u), self._outputs([y for y, _, _ in each], len(self.u)))
        moments = self._through(self.u, [(mean, std) for _, mean, std in each])
        return observed / self.scale, moments.mean / self.scale, moments.std / self.scale

    def with_noise(self, near: Array) -> Composite:
        """With the scatter of g that the outputs' own scatter causes at the points ``near`` the limit state."""
        latents = [(surrogate.mean(near), np.full(len(near), surrogate.noise)) for _, surrogate in self.blocks]
        return replace(self, scatter=float(np.median(self._through(near, latents).std)) / self.scale)

    def slopes(self, z: Array) -> Array:
        return np.max([np.zeros(z.shape[1]), *(s.slopes(z) for _, s in (self.whole or self).blocks)], axis=0)

    def believing(self, u: Array) -> Composite:
        other = replace(self, blocks=[Block(columns, surrogate.believing(u)) for columns, surrogate in self.blocks])
        vars(other).update(_root=self._root)  # what is merely believed says nothing of the errors
        return other

    def hyperparameters(self) -> dict[str, Any]:
        if len(self.blocks) == 1:
            return self.blocks[0].surrogate.hyperparameters()
        return {f"outputs {listing(map(str, columns), 4)}": each.hyperparameters() for columns, each in self.blocks}

    def describe(self) -> str:
        if not self.blocks:
            return "the formula itself"
        count, own = len((self.whole or self).offsets), sum(each.posterior.y.ndim == 1 for _, each in self.blocks)
        outputs = f"{count:,} outputs" + f", {own} with length scales of their own" * bool(self.whole and own)
        return f"the formula over {outputs if count > 1 else 'one output'}: {self.blocks[0].surrogate.describe()}"
