"""What is learned from the calls, by what, and what then wraps it. A feature of a problem changes this plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from aklearn.base.arrays import Array
from aklearn.evaluation.cache import Data
from aklearn.inputs.system import System
from aklearn.surrogates.choice import fitter_of
from aklearn.surrogates.classification.classifier import classify
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.gp.hierarchical import CoarseTrend
from aklearn.surrogates.protocol import Surrogate
from aklearn.surrogates.quantity import Fitter, QuantityFitter
from aklearn.surrogates.transforms.features import Features

Values: TypeAlias = Callable[[Data], Array]
"""Gives a quantity ``(n,)`` at the calls."""


class Training(NamedTuple):
    """What one fit is made from.

    Attributes:
        data: All the calls, with a column for each limit state.
        good: Those that gave a number, with a column for each quantity.
        policy: How the other calls count.
        own: Our own Kriging for each quantity, where the user has brought another surrogate.
    """

    data: Data
    good: Data
    policy: str
    effort: Effort
    features: Features
    own: Sequence[QuantityFitter]


Wrapper: TypeAlias = Callable[[Ensemble, Training], Ensemble]


@dataclass(frozen=True)
class Plan:
    """How a trainer turns calls into an ensemble.

    Attributes:
        system: How the ``components`` combine.
        surrogate: The user's options, or their regressor.
        components: The limit states, and anything else that the system reads.
        wrappers: What is done to the fitted ensemble, in order.
        others: Quantities that are learned beside those.
        trends: Gives what is known beforehand of each quantity's shape, by its number.
        most_unknowns: A bound on the number of slopes that the first calls must find.
    """

    system: System
    surrogate: Any
    components: tuple[Values, ...]
    wrappers: tuple[Wrapper, ...]
    others: tuple[Values, ...] = ()
    fitter: Callable[[Any, Features], Fitter] = fitter_of
    classifier: Callable[[Features, Array, Array], Surrogate] = classify
    trends: Callable[[Effort], Mapping[int, CoarseTrend]] = lambda _: {}
    most_unknowns: int | None = None

    def wrappers_without(self, *left_out: Wrapper) -> tuple[Wrapper, ...]:
        return tuple(each for each in self.wrappers if each not in left_out)
