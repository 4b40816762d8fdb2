"""One function makes every interval of an active run."""

import sys

import numpy as np
import pytest

import aklearn as ak
from aklearn.active import interval
from tests.support import ACTIVE, NORMAL, quick

AUTO = quick("auto")


def bent(x, y, size=3.0):
    return size - x - 0.1 * y**2


def fragile(x, y, size=3.0):
    return np.where(y < -2, np.nan, bent(x, y, size))


def scattered(x, y, seed):
    return 2 - x - 0.3 * y + 0.5 * np.random.default_rng(seed).standard_normal()


def posed(model=bent, **options):
    return ak.Problem(model, {"x": NORMAL, "y": NORMAL}, vectorized=model is not scattered, **options)


def estimated(problem, method=AUTO, **options):
    def intervals(progress):
        result = ak.estimate(problem, method, progress=progress, tol=0.2, **options)
        curve = result.explanation.curve if result.explanation else {}
        bands = zip(curve.get("low", ()), curve.get("high", ()), strict=True)
        return [result.interval, *(step.interval for step in result.history), *bands]

    return intervals


def swept(model=bent, **options):
    def intervals(progress):
        problem = posed(model, parameters={"size": 3.0})
        curve = ak.sweep(problem, {"size": (3, 8)}, AUTO, points=3, tol=0.3, progress=progress, **options)
        return list(zip(curve.low, curve.high, strict=True))

    return intervals


def designed(**options):
    problem = posed(parameters={"size": 3.0})
    return lambda progress: [
        ak.design(problem, {"size": (2, 6)}, beta=3, method=AUTO, tol=0.3, progress=progress, **options).interval
    ]


def aged(progress):
    problem = posed(lambda x, y, t: bent(x, y, 3.5 - t / 10), parameters={"t": 1})
    life = ak.service_life(problem, "t", AUTO, years=3, renewed="x", tol=0.3, progress=progress)
    return list(map(tuple, [*life.interval, *life.annual_interval]))


RUNS = {
    **{name: estimated(posed(), quick(name)) for name in ACTIVE},
    **{f"{name} cut short": estimated(posed(), quick(name), budget=52 if name == "rasa" else 13) for name in ACTIVE},
    "no failure": estimated(posed(lambda x, y: 1 + x**2 + y**2)),
    "constant": estimated(posed(lambda x, y: 1 + 0 * x)),
    "failed calls": estimated(posed(fragile), on_failure="unknown", budget=20),
    "counted": estimated(posed(scattered, noise="stochastic"), budget=250),
    "sweep": swept(),
    "sweep cut short": swept(fragile, on_failure="unknown", budget=14),
    "life": aged,
    "design": designed(),
    "design cut short": designed(budget=14),
}


@pytest.mark.slow
@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_every_interval_that_a_run_shows_is_made_by_one_function(monkeypatch, run):
    original, made, shown = interval.interval_of, set(), []

    def recorded(grounds):
        made.add(found := original(grounds))
        return found

    for name, module in list(sys.modules.items()):
        if name.startswith("aklearn.") and vars(module).get("interval_of") is original:
            monkeypatch.setattr(module, "interval_of", recorded)
    intervals = {*run(shown.append), *(step.interval for step in shown)} - {(0, 1)}
    assert intervals and intervals <= made
