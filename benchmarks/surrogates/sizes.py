"""The tool's own time and memory on long vectors of outputs, and on a large random field."""

from __future__ import annotations

import time

import numpy as np

import aklearn as ak
from benchmarks.common import isolated, show


def outputs(count: int) -> list[str]:
    """The bending stress along a tapered beam under three loads."""
    s = np.linspace(0, 1, count + 2)[1:-1]
    moments = np.array([np.minimum(s * (1 - at), at * (1 - s)) for at in (0.25, 0.5, 0.75)])
    variables = {"P": [ak.Gumbel(100, 20)] * 3, "W": [ak.Lognormal(0.3, cov=0.06)] * 4, "fy": ak.Lognormal(300, 20)}

    def model(P: np.ndarray, W: np.ndarray) -> dict[str, np.ndarray]:
        return {"stress": P @ moments / np.interp(s, np.linspace(0, 1, 4), W)}

    problem, start = ak.Problem(model, variables, limit_state="min(fy - stress)"), time.process_time()
    result = ak.estimate(problem)
    seconds = (time.process_time() - start) / result.n_calls
    return [f"{count:,} outputs: {result.n_calls} calls, {result.status}", f"{seconds:.2f} a call"]


def field(side: int) -> list[str]:
    law, start = ak.Lognormal(40, cov=0.3), time.process_time()
    made = ak.Field(law, np.argwhere(np.ones((side, side))), side / 2)
    ak.Problem(lambda f: f.mean() - 20, {"f": made})
    return [f"a field of {side**2:,} points: {made.terms} terms", f"{time.process_time() - start:.1f}"]


if __name__ == "__main__":
    from benchmarks.surrogates import sizes  # so that the workers import its functions by name

    runs = [isolated(sizes.outputs, 30), isolated(sizes.outputs, 10_000), isolated(sizes.field, 100)]
    show("case|seconds|peak MB", [[*row, f"{peak:.0f}"] for row, peak in runs])
