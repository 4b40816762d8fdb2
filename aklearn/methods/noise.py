"""Which methods can take a model that scatters."""

from __future__ import annotations

from aklearn.base.errors import InputError
from aklearn.methods.base import Method, takes
from aklearn.problem.limit_state import LimitState


def objections(method: Method, limit: LimitState) -> list[str]:
    if limit.noise is None or takes(method, limit.noise):
        return []
    if limit.noise == "numerical":
        return [f'{method.name} cannot tell scatter from g, so Pf holds it despite noise="numerical". auto can.']
    raise InputError(
        f"{method.name} needs a model that repeats itself. For a stochastic one use auto, mc, is or subset."
    )
