"""Learning the outputs that one limit state reads, over only the variables that the model reads."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from aklearn.base.arrays import Array
from aklearn.evaluation.cache import Data
from aklearn.problem.margin import Margin, Wiring
from aklearn.surrogates.classification.classifier import TWO_VALUED
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.gp.evidence import Candidate
from aklearn.surrogates.gp.hierarchical import CoarseTrend, OutputTrends, no_trends
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.multioutput.composite import Block, Composite
from aklearn.surrogates.multioutput.independent import IndependentFits, TrendOf
from aklearn.surrogates.multioutput.relevance import Reads, reads_of, relevance
from aklearn.surrogates.multioutput.shared_kernel import SharedTable
from aklearn.surrogates.options import Kriging
from aklearn.surrogates.transforms.features import Features

_FEW = 3  # outputs, each of which is worth the whole choice of surrogates
_CHOOSING = 16  # outputs, the most relevant, choose the shared kernel
_OWN, _OWN_SHARE = 10, 0.02  # so many outputs at most, each of at least this relevance, may get their own length scales
_ALL_KEPT = 40  # entries; of more, a step works only on those that decide somewhere near failure
_PROBES = {Effort.LIGHT: 300, Effort.USUAL: 300, Effort.THOROUGH: 2000}


class OutputLearner:
    """Fits again and again as the data grow. What it keeps between fits only saves time."""

    def __init__(self, wiring: Wiring, number: int, options: Kriging, features: Features) -> None:
        self._wiring, self._number, self._options, self._features = wiring, number, options, features
        self._selectors: dict[int, Any] = {}
        self._shared = Selector(replace(options, output=options.output or "log"), features)
        self._own = IndependentFits(options, features)
        self._offsets: Array = np.empty(0)
        self._relevance: Array = np.empty(0)

    def fit(self, data: Data, effort: Effort, trends: OutputTrends = no_trends) -> list[tuple[float, Composite]]:
        """The best few surrogates with their weights. None where the outputs cannot be learned, or are g itself."""
        wiring, u, g = self._wiring, data.u, data.values[:, self._number]
        if not data.outputs or not set(wiring.outputs.values()) <= data.outputs.keys():
            return []
        margin = Margin(wiring, self._number, u, data.outputs)
        y = margin.gathered(data.outputs)
        is_two_valued = (
            len(y) >= TWO_VALUED
            and y.size
            and all(len(np.unique(column)) <= 2 for column in y.T)
            and np.ptp(y, axis=0).any()
        )
        is_g = y.shape[1] == 1 and np.array_equal(y[:, 0], g) and len(wiring.columns) == wiring.space.size
        if is_g or is_two_valued or not np.isfinite(y).all():
            return []
        if len(self._offsets) != y.shape[1]:
            self._offsets = np.median(y, axis=0)
        near = u[np.argsort(np.abs(g))[: len(g) // 3 + 1]]
        reads, scale = reads_of(margin, u, y), float(np.std(g) or np.abs(g).max() or 1)
        spreads = np.std(np.nan_to_num(margin.entries(margin.scope(u), y), posinf=0, neginf=0), axis=0)
        bare = Composite(
            margin, [], self._offsets, u, reads.owners, reads.simple, scale, np.where(spreads > 0, spreads, scale)
        )

        def trend_of(j: int) -> CoarseTrend | None:
            return trends(margin.columns[j], float(self._offsets[j]))

        if y.shape[1] <= _FEW:
            fitted = self._each(bare, y, effort, trend_of)
        else:
            fitted = [(1.0, self._together(bare, reads, y, near, effort, trend_of))]
        return [(weight, composite.with_noise(near)) for weight, composite in fitted]

    def _each(self, bare: Composite, y: Array, effort: Effort, trend_of: TrendOf) -> list[tuple[float, Composite]]:
        """Rival m joins each output's m-th best surrogate, or its best if it has fewer."""
        self._selectors = self._selectors or {j: Selector(self._options, self._features) for j in range(y.shape[1])}
        by_output = [
            self._selectors[j].fit(bare.u, column - offset, effort, offset, trend_of(j))
            for j, (column, offset) in enumerate(zip(y.T, self._offsets, strict=True))
        ]
        if any(each[0][1].difficulty == "jump" for each in by_output):
            return []  # what the place of a jump does to failure is known only of g
        by_output = [[member for member in each if member[1].difficulty != "jump"] for each in by_output]
        members = []
        for m in range(max(map(len, by_output), default=1)):
            weight = np.mean([each[m][0] if m < len(each) else 0.0 for each in by_output]) if by_output else 1.0
            blocks = [Block(np.array([j]), each[m if m < len(each) else 0][1]) for j, each in enumerate(by_output)]
            members.append((float(weight), replace(bare, blocks=blocks)))
        return [(weight / sum(w for w, _ in members), member) for weight, member in members]

    def _together(
        self, bare: Composite, reads: Reads, y: Array, near: Array, effort: Effort, trend_of: TrendOf
    ) -> Composite:
        u, margin, rng = bare.u, bare.margin, np.random.default_rng(len(y))
        scope, every = margin.scope(u), np.arange(y.shape[1])
        entries = margin.entries(scope, y)
        seen = (np.argmin if margin.joins is np.min else np.argmax)(entries, axis=1)

        def table(columns: Array) -> SharedTable:
            return SharedTable(self._features, u, (y - self._offsets)[:, columns], self._offsets[columns])

        def block(candidate: Candidate, columns: Array) -> Block:
            warp = replace(candidate.warp, c=candidate.warp.c[columns])
            return Block(columns, table(columns).surrogate(replace(candidate, warp=warp)))

        if len(self._relevance) != len(every):
            self._relevance = reads.by_column(np.bincount(seen, minlength=entries.shape[1]), len(every))
        choosing = np.argsort(-self._relevance, kind="stable")[:_CHOOSING]
        leader = self._shared.choose(table(choosing), effort)[0][1]
        warp, likelihoods = table(every).by_column(leader)
        leader = replace(leader, warp=warp)
        whole = replace(bare, blocks=[block(leader, every)])
        shares, hints = relevance(whole, near, _PROBES[effort], rng)
        self._relevance = reads.by_column(shares, len(every))

        narrow, columns = bare, every
        if len(shares) > _ALL_KEPT:
            fewer, kept, left = margin.narrowed(np.union1d(seen, np.flatnonzero(shares)))
            if _agrees(fewer, u, y[:, left], entries[:, kept]):
                owners = np.minimum(np.searchsorted(left, bare.owners[kept]), len(left) - 1)
                narrow = replace(
                    bare, margin=fewer, offsets=self._offsets[left], owners=owners, spreads=bare.spreads[kept]
                )
                columns = left
        ranked = np.argsort(-self._relevance)[:_OWN]
        wanted = np.intersect1d(ranked[self._relevance[ranked] >= _OWN_SHARE], columns)
        own = self._own.fit(u, y, self._offsets, wanted, leader, likelihoods, effort, trend_of)
        sketch = [Block(np.arange(len(columns)), block(leader, columns).surrogate)] if own else None
        rest = np.setdiff1d(columns, list(own))
        blocks = [block(leader, rest)] if len(rest) else []
        blocks += [Block(np.array([j]), surrogate) for j, surrogate in own.items()]
        blocks = [Block(np.searchsorted(columns, each.columns), each.surrogate) for each in blocks]
        return replace(narrow, blocks=blocks, hints=hints, whole=whole, kept=columns, sketch=sketch)


def _agrees(margin: Margin, u: Array, y: Array, entries: Array) -> bool:
    try:
        found = margin.entries(margin.scope(u), y)
    except (ValueError, IndexError):
        return False
    return found.shape == entries.shape and np.allclose(found, entries, rtol=1e-9, atol=0)
