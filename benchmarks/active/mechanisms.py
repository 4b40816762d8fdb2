"""How each mechanism of the default is switched off. The engine has no switches, so most are patches."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import aklearn as ak
from aklearn.active.calibration import Calibration

Switch = Callable[[ExitStack], ak.Auto | None]
"""Enters its patches, and returns the method to run if that is not the default."""


def _patched(*changes: tuple[str, Any]) -> Switch:
    def switch(patches: ExitStack) -> None:
        for name, value in changes:
            patches.enter_context(mock.patch(f"aklearn.{name}", value))

    return switch


def _fixed(**options: Any) -> Switch:
    return lambda _: ak.Auto(surrogate=ak.Kriging(**options))


def _nothing(*_: Any, **__: Any) -> list[Any]:
    return []


_EXPLORATION, _SELECTION = "active.acquisition.exploration", "surrogates.gp.selection"
MECHANISMS: dict[str, Switch] = {
    "input transforms": _fixed(inputs="normal"),
    "output warps": _fixed(output="none"),
    "trend": _fixed(trend="constant"),
    "choice of kernel": _patched(("surrogates.gp.kernel.Kernel.variations", _nothing)),
    "active subspace kernel": _patched((f"{_SELECTION}.Selector._subspaces", _nothing)),
    "discontinuous kernel": _patched((f"{_SELECTION}.Selector._discontinuities", _nothing)),
    "learned powers and pair terms": _patched(
        (f"{_SELECTION}.Selector._with_powers", _nothing),
        ("surrogates.multioutput.independent.with_powers", lambda start, *_: start),
    ),
    "second integration near the stop": _patched(("active.steadiness._NEAR_STOP", (1.0, 0.0))),
    "plateaus as bounds": _patched(("surrogates.bounds.plateaus.censoring_of", lambda *_, **__: None)),
    "averaging": _patched((f"{_SELECTION}.MEMBERS", 1)),
    "error scale": _patched(("surrogates.error_scale.error_scale", lambda *_: 1.0)),
    "test of the predictions": _patched(("surrogates.prediction_test._REJECTION", math.inf)),
    "variance correction": _patched(("active.integration.draws.without_variance", lambda draws, _: draws)),
    "calibration": _patched(("active.calibration.FITTED", Calibration())),
    "exploration": lambda _: ak.Auto(explore=False),
    "exploring more after a surprise": _patched((f"{_EXPLORATION}.SURPRISE_CALLS", 0)),
    "following up a surprise": _patched(("active.acquisition.surprise._SHARES", ())),
    "exploring further out": _patched(("active.acquisition.maximin.MOST_STRETCH", 1.0)),
    "exploring the active subspace": _patched((f"{_EXPLORATION}.active_subspace", lambda _, axes, __: axes)),
    "exploring untested parts": _patched((f"{_EXPLORATION}.untested_point", lambda _, taken, __: taken[:0])),
    "learning the outputs": _patched(("methods.auto.Auto._wiring", lambda *_: None)),
    "independent kernels": _patched(("surrogates.multioutput.outputs._OWN", 0)),
    "design points in the density": _patched(("active.integration.importance_sampler._CLUSTERED", 10**6)),
}
OF_OUTPUTS = (
    "variance correction",
    "exploring untested parts",
    "learning the outputs",
    "independent kernels",
)
