"""The processor time that aklearn takes, without the model's. It reads only what every release has."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar
from unittest import mock

from aklearn.models.model import Model

T = TypeVar("T")


def with_own_seconds(run: Callable[[], T]) -> tuple[T, float]:
    """What ``run`` returns, and its time. A coarse model that is free counts as aklearn's own."""
    timed, in_model = Model.timed, [0.0]

    def clocked(*arguments: Any) -> Any:
        start = time.process_time()
        outcome = timed(*arguments)
        in_model[0] += time.process_time() - start
        return outcome

    with mock.patch.object(Model, "timed", clocked):
        start = time.process_time()
        return run(), time.process_time() - start - in_model[0]
