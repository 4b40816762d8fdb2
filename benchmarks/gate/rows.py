"""One job's run, as a row of plain data. It reads only what every release has, so that any can write its rows."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.special import ndtr

import aklearn as ak
from benchmarks.cases import collapse, generator
from benchmarks.gate.jobs import BATCH, BUDGET, DESIGN_BUDGET, SHORT_BUDGET, Job
from benchmarks.hard import hard
from benchmarks.own_time import with_own_seconds
from benchmarks.questions import designs, sweeps
from benchmarks.simulators import SIMULATORS
from benchmarks.surrogates import vectors

Row = dict[str, Any]
"""A job's fields, its ``calls``, ``status`` and own ``seconds``, and two lists of answers.

An answer is Pf, the two ends of its interval, the reference and the reference's CoV. ``answers`` holds those at the
end, and ``steps`` those of the history, each with the calls made before it.
"""

_SAMPLED_COV = 0.005  # of the references that importance sampling gives for sweeps and designs


def _rounded(*numbers: float) -> list[float]:
    return [float(f"{each:.4g}") for each in numbers]


def _estimated(make: Callable[[Any], ak.Problem], job: Job, budget: int = BUDGET, **options: Any) -> Callable[[], Row]:
    problem = make(job.problem)
    assert problem.reference is not None
    known = problem.reference.pf, problem.reference.cov

    def run() -> Row:
        result = ak.estimate(problem, seed=job.seed, budget=max(budget, 2 * problem.dimension), **options)
        steps = [[each.n_calls, *_rounded(each.pf, *(each.interval or (0, 1)))] for each in result.history[:-1]]
        answer = _rounded(result.pf, *(result.interval or (0, 1)), *known)
        return {"calls": result.n_calls, "status": result.status, "answers": lambda: [answer], "steps": steps}

    return run


def _swept(job: Job) -> Callable[[], Row]:
    name = str(job.problem)
    *_, parameter, ends = sweeps.CASES[name]

    def run() -> Row:
        curve = ak.sweep(sweeps.problem_of(name, ends[0]), {parameter: ends}, seed=job.seed, budget=BUDGET)

        def answers() -> list[list[float]]:
            truths = [sweeps.truth(name, value) for value in curve.values]
            found = zip(curve.pf, curve.low, curve.high, truths, strict=True)
            return [_rounded(*each, _SAMPLED_COV) for each in found if each[-1] > sweeps.FLOOR]

        return {"calls": curve.n_calls, "status": curve.status, "answers": answers, "steps": []}

    return run


def _designed(job: Job) -> Callable[[], Row]:
    case = designs.CASES[str(job.problem)]
    beta: Any = case.beta if case.names == ("g",) else dict.fromkeys(case.names, case.beta)

    def run() -> Row:
        options: Any = {"cost": case.cost, "constraints": case.constraints, "seed": job.seed, "budget": DESIGN_BUDGET}
        best = ak.design(case.problem(), case.over, beta=beta, **options)

        def answers() -> list[list[float]]:
            """That of the limit state which governs."""
            pairs = [(best.pf, best.interval)]
            if isinstance(best.pf, dict):
                pairs = [(best.pf[name], best.interval[name]) for name in best.pf]
            pf, interval = max(pairs)
            return [_rounded(pf, *interval, ndtr(-case.true_beta(best.parameters)), _SAMPLED_COV)]

        return {"calls": best.n_calls, "status": best.status, "answers": answers, "steps": []}

    return run


_PREPARED: dict[str, Callable[[Job], Callable[[], Row]]] = {
    "catalogue": partial(_estimated, ak.load),
    "generated": partial(_estimated, generator.generate),
    "hard": partial(_estimated, hard),
    "short": partial(_estimated, hard, budget=SHORT_BUDGET),
    "vectors": partial(_estimated, lambda name: vectors.PROBLEMS[name]()),
    "simulators": partial(_estimated, lambda name: SIMULATORS[name]()),
    "batches": partial(_estimated, ak.load, batch=BATCH),
    "smooth": partial(_estimated, collapse.smooth),
    "diverging": partial(_estimated, collapse.diverging, on_failure="failure"),
    "early": partial(_estimated, partial(collapse.diverging, early=collapse.EARLY), on_failure="failure", tol=0.1),
    "sweeps": _swept,
    "designs": _designed,
}


def row_of(job: Job) -> Row:
    """Its own time leaves out the model's, and that of working out the references."""
    run = _PREPARED[job.set](job)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        row, seconds = with_own_seconds(run)
    return job._asdict() | row | {"answers": row["answers"](), "seconds": round(seconds, 2)}
