"""The runs. Each gets an empty run folder, and all that it leaves there is compared. They use public names alone."""

from __future__ import annotations

import json
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import RationalQuadratic
from sklearn.linear_model import BayesianRidge

import aklearn as ak

Run = Callable[[Path], Any]
_XY = {"x": ak.Normal(0, 1), "y": ak.Normal(0, 1)}
_RS = {"R": ak.Lognormal(10, 1), "S": ak.Gumbel(5, 0.8)}
_ANSWERS = ("result", "sweep", "design", "assessment", "life")
_VARYING = ("seconds", "crc", "time", "created", "date", "journal_size", "versions")  # keys that differ from run to run


def _curved(x: Any, y: Any) -> Any:
    return 3 - x - 0.2 * y**2 + 0.3 * np.sin(2 * y)


def _rough(x: Any, y: Any) -> Any:
    return 2.6 - x - 0.6 * (2 * ((1e3 * np.sin(1e3 * y)) % 1) - 1)


def _scattered(x: Any, y: Any, seed: Any) -> Any:
    return 3 - x - 0.3 * y + 0.5 * np.random.default_rng(seed).standard_normal()


def _scattered_load(x: Any, size: Any, seed: Any) -> Any:
    return size - x + 0.5 * np.random.default_rng(seed).standard_normal()


def _fragile(x: Any, y: Any) -> Any:
    return np.where(y < -2.2, np.nan, _curved(x, y))


def _collapsing(x: Any, y: Any) -> Any:
    return np.where(_curved(x, y) < 0, np.nan, _curved(x, y))


def _beam(R: Any, S: Any, size: Any, depth: Any) -> Any:
    return {"bending": R * size * depth**2 / 10 - S, "shear": R * size * depth / 8 - S}


def _plain(model: Any = _curved, **options: Any) -> ak.Problem:
    return ak.Problem(model, _XY, vectorized=True, **options)


def _sized(model: Any = lambda x, y, size: size - 3 + _curved(x, y), **options: Any) -> ak.Problem:
    return _plain(model, parameters={"size": 3.0}, **options)


def _beam_problem() -> ak.Problem:
    limits, sizes = {"bending": "bending", "shear": "shear"}, {"size": 1.0, "depth": 4.0}
    return ak.Problem(_beam, _RS, parameters=sizes, limit_state=limits, system="series", vectorized=True)


def _estimate(problem: Callable[[], ak.Problem] = _plain, method: Any = "auto", **options: Any) -> Run:
    options = {"budget": 60} | options
    return lambda folder: ak.estimate(problem(), method, store=folder, **options)


def _sweep(problem: Callable[[], ak.Problem] = _sized, ends: Any = (2.5, 4), **options: Any) -> Run:
    options = {"points": 4, "budget": 60} | options
    return lambda folder: ak.sweep(problem(), {"size": ends}, store=folder, **options)


def _design(problem: Callable[[], ak.Problem] = _sized, over: Any = None, **options: Any) -> Run:
    options = {"beta": 3, "budget": 70, "tol": 0.1} | options
    return lambda folder: ak.design(problem(), {"size": (2, 6)} if over is None else over, store=folder, **options)


def _in_turn(*steps: Run) -> Run:
    return lambda folder: [step(folder) for step in steps][-1]


def _asked(folder: Path) -> Any:
    job = ak.AskTell(ak.Problem(None, _XY), budget=40, store=folder)
    while points := job.ask(4):
        job.tell(points, [_curved(**point) for point in points])
    return job.result()


def _coarse(cost: float) -> Callable[[], ak.Problem]:
    def wavy(x: Any, y: Any) -> Any:
        return 3 - x + 0.8 * np.sin(3 * y) * np.cos(2 * x)

    return lambda: _plain(wavy, coarse=ak.Coarse(lambda x, y: 1.1 * wavy(x, y) + 0.1 * y, cost, vectorized=True))


def _partly_coarse() -> ak.Problem:
    def fine(x: Any, y: Any) -> Any:
        return {"load": 3 - _curved(x, y), "strength": 3 + 0.1 * y}

    coarse = ak.Coarse(lambda x, y: {"load": 3.1 - _curved(x, y)}, 0.05, vectorized=True)
    return _plain(fine, limit_state="strength - load", coarse=coarse)


def _given(*evidence: Any) -> Callable[[], ak.Problem]:
    return lambda: ak.Problem(lambda R, S: R - S, _RS, vectorized=True, given=evidence)


def _read() -> ak.Problem:
    given = [ak.Measured("load", 0.5, std=0.3, at={"x": 0})]
    return _plain(lambda x, y: {"load": x + y + 0.1 * y**2}, limit_state="4 - load", given=given)


def _ageing() -> ak.Problem:
    return _plain(lambda x, y, t: _curved(x, y) - 0.1 * t, parameters={"t": 0.0})


def _scattered_pair() -> ak.Problem:
    limits = {"first": "a", "second": "a + 2 * y + 1"}
    return ak.Problem(
        lambda x, y, seed: {"a": _scattered(x, y, seed)}, _XY, limit_state=limits, system="series", noise="stochastic"
    )


_SMALL: dict[str, Any] = {"n": 2000, "cov": 0.2}
RUNS: dict[str, Run] = {
    "default": _estimate(),
    "regions": _estimate(lambda: ak.load("four-branch"), budget=100),
    "batches": _estimate(batch=4),
    "cut short": _estimate(budget=12),
    "resumed": _in_turn(_estimate(budget=12), _estimate()),
    "ask and tell": _asked,
    "no failure": _estimate(lambda: _plain(lambda x, y: 1 + x**2 + y**2)),
    "constant": _estimate(lambda: _plain(lambda x, y: 1 + 0 * x), budget=80),
    "idle variable": _estimate(lambda: _plain(lambda x, y: 3 - x)),
    "for study": _estimate(method=ak.Auto(learner="u", stop="beta-bounds", explore=False, calibrate=False)),
    "vector": _estimate(lambda: ak.load("girder-45"), budget=40),
    "failed calls": _estimate(lambda: _plain(_fragile), on_failure="unknown", budget=35),
    "diverged calls": _estimate(lambda: _plain(_collapsing), on_failure="failure", budget=30),
    "rounded": _estimate(lambda: _plain(lambda x, y: np.round(_curved(x, y), 1)), budget=30),
    "numerical noise": _estimate(lambda: _plain(_rough, noise="numerical"), budget=35),
    "undeclared noise": _estimate(lambda: _plain(_rough)),
    "stochastic": _estimate(lambda: ak.Problem(_scattered, _XY, noise="stochastic"), budget=500, tol=0.3),
    "stochastic limit states": _estimate(_scattered_pair, budget=100),
    "free coarse model": _estimate(_coarse(0)),
    "paid coarse model": _estimate(_coarse(0.1)),
    "coarse model of one output": _estimate(_partly_coarse, budget=30),
    "survival": _estimate(_given(ak.Survived(at={"S": 8}))),
    "reading": _estimate(_given(ak.Measured("R", 9, std=0.5))),
    "reading of an output": _estimate(_read, budget=25),
    "verdict": lambda folder: ak.assess(_plain(), beta=2.5, store=folder),
    "life": lambda folder: ak.service_life(_ageing(), "t", years=4, renewed=["x"], budget=20, store=folder),
    "kernel": _estimate(method=ak.Auto(surrogate=ak.Kriging(kernel=RationalQuadratic())), budget=30),
    "regressor": _estimate(method=ak.Auto(surrogate=BayesianRidge()), budget=25),
    "beyond Kriging": _estimate(lambda: ak.load("paraboloid-1000"), budget=500),
    "sweep": _sweep(),
    "sweep cut short": _sweep(budget=16),
    "sweep of limit states": _sweep(_beam_problem, (0.6, 0.9), points=3, budget=40),
    "sweep with failed calls": _sweep(
        lambda: _sized(lambda x, y, size: size - 3 + _fragile(x, y)), points=2, budget=25, on_failure="unknown"
    ),
    "stochastic sweep": _sweep(
        lambda: ak.Problem(_scattered_load, {"x": _XY["x"]}, parameters={"size": 3.0}, noise="stochastic"), budget=120
    ),
    "estimate after a sweep": _in_turn(_sweep(budget=20), _estimate(_sized)),
    "design": _design(),
    "design cut short": _design(budget=16),
    "design with safe ends": _design(lambda: _sized(lambda x, y, size: 2 + (size - 4) ** 2 - x - 0.1 * y)),
    "design that fails": _design(over={"size": (1, 2)}),
    "design with a cost": _design(
        _beam_problem, {"size": (0.5, 1.5), "depth": (2, 6)}, beta={"bending": 3, "shear": 2.5}, cost="size*depth"
    ),
    "design from choices": _design(over={}, choices={"size": [2.0, 3.0, 4.0, 5.0]}),
    "ak-mcs": _estimate(method=ak.AKMCS(population=20_000, max_population=200_000, cov=0.1)),
    "ak-ss": _estimate(method=ak.AKSS(**_SMALL), budget=200),
    "rasa": _estimate(method=ak.RASA(**_SMALL), budget=200),
    "rasa cut short": _estimate(method=ak.RASA(**_SMALL), budget=52),
    **{name: _estimate(method=name, tol=0.1) for name in ("ak-sesc", "ak-asus", "ak-asymptotic")},
    "ak-asus cut short": _estimate(method="ak-asus", budget=12),
    **{
        name: _estimate(method=name, budget=20_000, tol=0.2)
        for name in ("mc", "is", "subset", "sesc", "asus", "asymptotic", "form", "sorm", "bm2c")
    },
}


def _steady(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in pairs if key not in _VARYING}


def row_of(name: str) -> dict[str, Any]:
    """The calls with their notes, and each stored answer with its key and its explanation."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        RUNS[name](run := Path(folder, "run"))
        texts = {
            str(path.relative_to(run)): f"[{','.join(path.read_text().splitlines()[1:500])}]"
            for path in sorted(run.rglob("journal.jsonl"))
        }
        texts |= {each: path.read_text() for each in _ANSWERS if (path := run / f"{each}.json").exists()}
    return {"name": name} | {each: json.loads(text, object_pairs_hook=_steady) for each, text in texts.items()}
