"""The pushover example on OpenSeesPy, against importance sampling on the solver itself."""

from __future__ import annotations

import warnings

import numpy as np

import aklearn as ak
from aklearn.models.model import Workplace
from aklearn.problem.problem import limit_of
from benchmarks.code import ROOT
from benchmarks.common import parser, seeds_of, show

_SAMPLES = 10_000


def sampled(problem: ak.Problem, centre: np.ndarray) -> tuple[float, float, float]:
    """Pf, its CoV and the share of it in which the solver diverges, from a unit normal density about ``centre``."""
    u, limit = centre + np.random.default_rng(0).standard_normal((_SAMPLES, len(centre))), limit_of(problem)
    outcomes = ((x, limit.model.run(x, Workplace("sample"))) for x in problem.to_physical(u)[:, None])
    g = np.array([np.nan if each.error else limit.components(x, each.outputs).min() for x, each in outcomes])
    terms = np.exp(centre @ centre / 2 - u @ centre) * ~(g > 0)
    return terms.mean(), terms.std() / terms.mean() / _SAMPLES**0.5, terms @ np.isnan(g) / terms.sum()


def main() -> None:
    arguments, problem = parser(__doc__, seeds=3).parse_args(), ak.load(ROOT / "examples" / "pushover" / "problem.toml")
    warnings.simplefilter("ignore")
    results = [ak.estimate(problem, on_failure="failure", seed=seed, budget=200) for seed in seeds_of(arguments)]
    assert results[0].explanation is not None
    pf, cov, diverged = sampled(problem, problem.to_standard(results[0].explanation.modes[0].point))
    print(f"Sampling gives {pf:.4g} with a CoV of {cov:.1%}. The solver diverges in {diverged:.0%} of that.")
    rows = [
        [
            each.status,
            each.n_calls,
            each.details["failed_calls"],
            *(f"{p / pf:.3f}" for p in (each.pf, *(each.interval or ()))),
        ]
        for each in results
    ]
    show("status|calls|diverged|Pf over that|from|to", rows)


if __name__ == "__main__":
    main()
