"""Designs with known answers. A design is judged by its true β and its cost."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

import loky
import numpy as np
from scipy import optimize

import aklearn as ak
from aklearn.inputs.formula import Formula
from aklearn.models.model import Workplace
from aklearn.problem.problem import limit_of
from benchmarks.common import parser, seeds_of, show


@dataclass(frozen=True)
class Case:
    """Each limit state has the target on its own. ``optimum`` is the true least cost, or the one parameter's value."""

    model: Any
    variables: dict[str, Any]
    over: dict[str, tuple[float, float]]
    beta: float
    cost: str | None
    optimum: float
    names: tuple[str, ...] = ("g",)
    constraints: list[str] = field(default_factory=list)
    correlation: Any = None

    def problem(self, only: str | None = None) -> ak.Problem:
        states = {name: name for name in self.names if only in (None, name)}
        joined: Any = {} if self.names == ("g",) else {"limit_state": states, "system": "series"}
        middle = {name: sum(ends) / 2 for name, ends in self.over.items()}
        return ak.Problem(
            self.model, self.variables, parameters=middle, vectorized=True, correlation=self.correlation, **joined
        )

    def true_beta(self, design: dict[str, float]) -> float:
        """The least of the limit states', by importance sampling on the model itself."""
        problems = [self.problem(name).with_parameters(design) for name in self.names]
        return min(ak.estimate(each, "is", tol=0.01, budget=2_000_000).beta for each in problems)


def _youn_choi(X1: Any, X2: Any) -> dict[str, Any]:
    second = (X1 + X2 - 5) ** 2 / 30 + (X1 - X2 - 12) ** 2 / 120 - 1
    return {"g1": X1**2 * X2 / 20 - 1, "g2": second, "g3": 80 / (X1**2 + 8 * X2 + 5) - 1}


def _bracket(A: Any, C: Any, T: Any, P: Any, E: Any, fy: Any, density: Any, L: Any) -> dict[str, Any]:
    weight = 9.81 * density * C * T
    buckling = np.pi**2 * E * T * A**3 / (12 * (2 * L / (3 * np.sin(np.pi / 3))) ** 2)
    return {
        "g1": fy - 6 * (P * L / 3 + weight * L**2 / 18) / (C * T**2),
        "g2": buckling - 2 * (1.5 * P + 0.75 * weight * L),
    }


def _cantilever(R: Any, E: Any, X: Any, Y: Any, w: Any, t: Any) -> dict[str, Any]:
    deflection = 4e6 * np.hypot(Y / t**2, X / w**2) / (E * w * t)
    return {"g1": R - 600 * Y / (w * t**2) - 600 * X / (w**2 * t), "g2": 2.2535 - deflection}


def _about(std: float) -> dict[str, Any]:
    return {"X1": ak.Normal("d1", std), "X2": ak.Normal("d2", std)}


CASES = {
    "column": Case(
        lambda k, E, L, b, h: k * np.pi**2 * E * b * h**3 / (12 * L**2) - 1.4622e6,
        {"k": ak.Lognormal(0.6, cov=0.1), "E": ak.Lognormal(1e4, cov=0.05), "L": ak.Lognormal(3000, cov=0.01)},
        {"b": (150, 350), "h": (150, 350)},
        1.645,
        "b*h",
        238.45**2,
        constraints=["h <= b"],
    ),
    "youn-choi": Case(_youn_choi, _about(0.3), {"d1": (0, 10), "d2": (0, 10)}, 3, "d1 + d2", 6.730, ("g1", "g2", "g3")),
    "sine": Case(
        lambda X1, X2: {"g1": -X1 * np.sin(4 * X1) - 1.1 * X2 * np.sin(2 * X2), "g2": X1 + X2 - 3},
        _about(0.1),
        {"d1": (0, 3.7), "d2": (0, 4)},
        2,
        "(d1 - 3.7)**2 + (d2 - 4)**2",
        1.326,
        ("g1", "g2"),
    ),
    "bracket": Case(
        _bracket,
        {name.upper(): ak.Normal(name, cov=0.05) for name in "act"}
        | {"P": ak.Gumbel(1e5, cov=0.15), "E": ak.Gumbel(2e11, cov=0.08), "fy": ak.Lognormal(225e6, cov=0.08)}
        | {"density": ak.Weibull(7860, cov=0.1), "L": ak.Normal(5, 0.25)},
        dict.fromkeys("act", (0.05, 0.3)),
        2,
        "7860*5*t*(4*sqrt(3)*a/9 + c)",
        1391,
        ("g1", "g2"),
    ),
    "short-column": Case(
        lambda P, M, Y, b, h: 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2,
        {"P": ak.Normal(500, 100), "M": ak.Normal(2000, 400), "Y": ak.Lognormal(5, cov=0.1)},
        {"b": (5, 15), "h": (15, 25)},
        2.5,
        "b*h",
        216.2,
        correlation=[("P", "M", 0.5)],
    ),
    "cantilever": Case(
        _cantilever,
        {"R": ak.Normal(4e4, 2e3), "E": ak.Normal(2.9e7, 1.45e6), "X": ak.Normal(500, 100), "Y": ak.Normal(1000, 100)},
        {"w": (1, 4), "t": (1, 4)},
        3,
        "w*t",
        9.52,
        ("g1", "g2"),
    ),
    "one-parameter": Case(
        lambda u, theta: np.exp(-theta * (u[:, :3] @ [1, 2, 3])) - u[:, 3] + 1.5,
        {"u": [ak.Normal(0, 1)] * 4},
        {"theta": (0.1, 1.5)},
        2,
        None,
        0.786,
    ),
}


def designed(name: str, seed: int) -> dict[str, Any]:
    case, start = CASES[name], time.process_time()
    beta: Any = case.beta if case.names == ("g",) else dict.fromkeys(case.names, case.beta)
    best = ak.design(
        case.problem(), case.over, beta=beta, cost=case.cost, constraints=case.constraints, seed=seed, budget=200
    )
    seconds = time.process_time() - start
    holds = bool(best.range and best.range[0] <= case.optimum <= best.range[1])
    excess = best.cost / case.optimum - 1 if case.cost else 0.0
    short = case.beta - case.true_beta(best.parameters)
    return {
        "calls": best.n_calls,
        "short": short,
        "excess": excess,
        "holds": holds,
        "converged": best.converged,
        "seconds": seconds / best.n_calls,
    }


def around_form(name: str) -> list[Any]:
    """The usual way: SciPy's SLSQP around OpenTURNS's FORM."""
    import openturns as ot

    case, seen = CASES[name], set()
    lows, highs = np.transpose(list(case.over.values()))

    def design(t: np.ndarray) -> dict[str, float]:
        return dict(zip(case.over, (lows + np.clip(t, 0, 1) * (highs - lows)).tolist(), strict=True))

    def betas(t: np.ndarray) -> list[float]:
        limit, found = limit_of(case.problem().with_parameters(design(t))), []

        def margins(u: Any) -> np.ndarray:
            x = limit.space.to_physical(np.array(u, ndmin=2))
            seen.add((x.tobytes(), t.tobytes()))  # one call gives all the limit states
            return limit.components(x, limit.model.run(x, Workplace("peer")).outputs)[0]

        d = limit.space.dimension
        for c, median in enumerate(margins(np.zeros(d))):
            g = ot.PythonFunction(d, 1, lambda u, c=c, median=median: [margins(u)[c] / abs(median)])
            event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(d))), ot.Less(), 0.0)
            solver = ot.AbdoRackwitz()
            solver.setStartingPoint([0.0] * d)
            form = ot.FORM(solver, event)
            try:
                form.run()
                found.append(np.sign(median) * form.getResult().getHasoferReliabilityIndex())
            except (RuntimeError, TypeError):
                found.append(np.sign(median) * 10.0)
        return found

    def value(text: str, t: np.ndarray) -> float:
        return float(Formula(text)(design(t), 1)[0])

    rules = [{"type": "ineq", "fun": lambda t: np.array(betas(t)) - case.beta}]
    rules += [
        {"type": "ineq", "fun": lambda t, each=each: value("{1} - {0}".format(*each.split("<=")), t) / 100}
        for each in case.constraints
    ]
    start = np.full(len(lows), 0.5 if name == "youn-choi" else 0.75)
    found = optimize.minimize(
        lambda t: value(case.cost or "", t) / case.optimum,
        start,
        method="SLSQP",
        bounds=[(0, 1)] * len(lows),
        constraints=rules,
        options={"eps": 1e-4, "ftol": 1e-4},
    )
    return [name, len(seen), f"{case.true_beta(design(found.x)) - case.beta:+.3f}", f"{found.fun - 1:+.1%}"]


def main() -> None:
    options = parser(__doc__, seeds=10)
    options.add_argument("problems", nargs="*", default=list(CASES))
    options.add_argument("--form", action="store_true", help="run the baseline instead, which needs OpenTURNS")
    arguments, rows = options.parse_args(), []
    if arguments.form:
        return show(
            "around FORM|calls|true β less target|cost over optimum",
            [around_form(name) for name in arguments.problems if CASES[name].cost],
        )
    with loky.ProcessPoolExecutor(arguments.workers) as executor:
        for name in arguments.problems:
            runs = list(executor.map(designed, [name] * arguments.seeds, seeds_of(arguments)))
            each = {key: np.array([run[key] for run in runs]) for key in runs[0]}
            good = (
                np.sum((each["short"] <= 0.03) & (each["excess"] <= 0.01)) if CASES[name].cost else each["holds"].sum()
            )
            worst = f"{each['short'].max():+.3f}", f"{each['excess'].max():+.2%}", f"{np.median(each['seconds']):.2f}"
            rows.append([name, f"{np.median(each['calls']):g}", each["converged"].sum(), good, *worst])
            print(*rows[-1], flush=True)
    return show("design|median calls|converged|right|most β short|most cost over|seconds a call", rows)


if __name__ == "__main__":
    from benchmarks.questions import designs  # so that the workers import its functions by name

    designs.main()
