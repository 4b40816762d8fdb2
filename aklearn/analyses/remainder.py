"""Whether what the expansion of a random field drops could matter."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from aklearn.base.arrays import Array, beta_of
from aklearn.base.errors import listing
from aklearn.evaluation.dispatch import OutOfCalls
from aklearn.evaluation.evaluator import Evaluator
from aklearn.evaluation.noise import repeatable
from aklearn.inputs.field import REMAINDERS

_WHOLE = 0.999  # of the variance; so little left out is not worth a call


def remainder_warnings(evaluator: Evaluator, pf: float, tol: float, may_call: bool) -> list[str]:
    """Repeats the call nearest to failure with samples of the remainder added, and sees how far g moves.

    An average hardly feels the remainder, but a local maximum does, and nothing else tells the two apart.
    """
    space, used = evaluator.space, set(evaluator.limit.used)
    fields = [k for k, each in space.fields.items() if each.field.share < _WHOLE and space.layout.columns(k)[0] in used]
    data = evaluator.data().take(evaluator.data().ok) if fields else None
    if not data:
        return []
    lost = listing(f"{1 - space.fields[name].field.share:.1%} of the variance of {name}" for name in fields)
    remedy = "Raise the field's variance, the share to keep."
    g, beta = evaluator.limit.system.margin(data.values.T), max(beta_of(min(max(pf, 1e-12), 0.5)), 1.0)
    x = evaluator.calls.x[data.rows[[np.argmin(np.abs(g))]]].repeat(REMAINDERS + 1, axis=0)
    x[:, [space.layout.columns(name)[-1] for name in fields]] = np.arange(REMAINDERS + 1)[:, None]
    with contextlib.suppress(OutOfCalls):
        if may_call and evaluator.runs_model and len(repeatable(evaluator.limit, data.rows)):
            values = evaluator.margin(x, "failure", {"why": "remainder"})
            (central,) = evaluator.margin(space.layout.centre[None], "failure")
            with np.errstate(all="ignore"):
                moves = (values[1:] - values[0]) * beta / abs(central)  # in σ
            shift, scatter = (
                (float(moves.mean()), float(np.mean(moves**2))) if np.isfinite([*moves, central]).all() else (9, 9)
            )
            if moved := _moved_readings(evaluator, x):
                return [
                    f"The expansion drops {lost}, and adding that back moves {moved} by over half its std. {remedy}"
                ]
            if (change := math.expm1(min(beta * abs(shift) + beta**2 * scatter / 2, 9))) <= tol:
                return []
            size = f"about {change:.0%}" if change < 1 else "a factor of two or more"
            return [f"The expansion drops {lost}, and adding that back moves g enough to change Pf by {size}. {remedy}"]
    return [f"The expansion drops {lost}. That matters if g rests on local values, such as a maximum. {remedy}"]


def _moved_readings(evaluator: Evaluator, x: Array) -> str:
    """The readings of outputs that differ between the first of these calls and the others by more than a trifle."""
    values = evaluator.limit.observed(x, evaluator.outputs(x))
    moves = zip(evaluator.limit.evidence.learned, np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0)), strict=True)
    return listing(
        dict.fromkeys(f"the reading of {each.formula.text}" for each, move in moves if 0 < each.std < 2 * move)
    )
