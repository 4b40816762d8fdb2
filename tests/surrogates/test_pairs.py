"""Every pair of features works together. The answers are integrals over y, since x enters the load linearly."""

import itertools
import warnings
from unittest import mock

import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.gaussian_process.kernels import Matern

import aklearn as ak
from aklearn.surrogates.gp import selection
from tests.support import NORMAL

OF_THE_PROBLEM = ["vector", "stochastic", "numerical", "coarse", "evidence"]
FEATURES = [*OF_THE_PROBLEM, "kernel", "jump", "diverged", "batches", "question"]
SIZE, SCATTER, TESTED, AGEING, YEARS = 2.8, 0.5, 2.3, 0.1, 2
Y = np.linspace(-7, 7, 14_000)
DENSITY = np.exp(-(Y**2) / 2) / np.sum(np.exp(-(Y**2) / 2))

# Noise blurs a jump, so the run would end before it looks for one. It is made to go on, and to look.
NOISY_JUMP = {"jump", "numerical"}


class Watched(Matern):
    """It notes the most calls that it was fitted to."""

    most = 0

    def __call__(self, X, Y=None, eval_gradient=False):
        Watched.most = max(Watched.most, len(X) * eval_gradient)
        return super().__call__(X, Y, eval_gradient)


def shapes(y, features):
    """What y adds to the load on each member."""
    first = 0.3 * y + 0.3 * np.sin(2 * y) + ("jump" in features) * 0.8 * (y > 0.5)
    others = [-0.5 * y, 0.1 * y**2 - 0.3, 0.2 * y - 1] if "vector" in features else []
    return np.stack([first, *others], axis=-1)


def truth(features, size=SIZE, years=0):
    """Pf at the age of zero, or within so many years."""
    margin, scatter = size - shapes(Y, features).max(axis=1), SCATTER * ("stochastic" in features)
    weights = DENSITY * ndtr((margin - TESTED) / (scatter or 1e-9)) if "evidence" in features else DENSITY
    ages = np.arange(1, years + 1) if years else np.zeros(1)
    stands = ndtr((margin[:, None] - AGEING * ages) / np.hypot(1, scatter)).prod(axis=1)
    return weights @ (1 - stands) / weights.sum()


def problem_of(features, cost):
    def results(load, size):
        return {"load": load} if "vector" in features else size - load[0]

    def fine(x, y, size, t, seed=0):
        load = x + AGEING * t + shapes(y, features)
        load += SCATTER * np.random.default_rng(seed).standard_normal() * ("stochastic" in features)
        load += 0.05 * np.sin(1e6 * (x + 1.7 * y + size + t)) * ("numerical" in features)
        if "diverged" in features and load.max() >= size:
            raise RuntimeError("no equilibrium")
        return results(load, size)

    def coarse(x, y, size, t):
        load = 0.9 * ((x + AGEING * t)[:, None] + shapes(y, features - {"jump"})) + 0.2
        return {"load": load} if "vector" in features else size - load[:, 0]

    options = {
        "vector": {"limit_state": "min(size - load)"},
        "stochastic": {"noise": "stochastic"},
        "numerical": {"noise": "numerical"},
        "coarse": {"coarse": ak.Coarse(coarse, cost, vectorized=True)},
        "evidence": {"given": [ak.Survived(at={"x": TESTED, "t": 0})]},
    }
    own = {key: value for name in features for key, value in options.get(name, {}).items()}
    return ak.Problem(fine, {"x": NORMAL, "y": NORMAL}, parameters={"size": SIZE, "t": 0.0}, **own)


def answered(features, question, cost):
    """The answer, and for each probability in it the estimate, its interval and the truth."""
    kernel = Watched(nu=2.5) if "kernel" in features else None
    options = {
        "method": ak.Auto(surrogate=ak.Kriging(kernel=kernel, backend="sklearn")),
        "budget": 400 if "stochastic" in features else 60,
        "tol": 0.02 if features == NOISY_JUMP else 0.2,
        "batch": 4 if "batches" in features else 1,
        "on_failure": "failure" if "diverged" in features else "stop",
    }
    problem = problem_of(features, cost)
    if question == "sweep":
        curve = ak.sweep(problem, {"size": (2.7, 3.0)}, points=2, **options)
        rows = zip(curve.pf, curve.low, curve.high, curve.values, strict=True)
        return curve, [(pf, (low, high), truth(features, size)) for pf, low, high, size in rows]
    if question == "life":
        life = ak.service_life(problem, "t", years=YEARS, renewed=["x"], **options)
        return life, [(life.pf[-1], life.interval[-1], truth(features, years=YEARS))]
    if question == "verdict":
        found = ak.assess(problem, beta=1.8, **options)
        assert found.rows["system"].verdict == "meets"
        return found, [(found.rows["system"].pf, found.rows["system"].interval, truth(features))]
    result = ak.estimate(problem, **options)
    return result, [(result.pf, result.interval, truth(features))]


PAIRS = [pair for pair in itertools.combinations(FEATURES, 2) if pair != ("stochastic", "numerical")]


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_a_pair_of_features_gives_the_known_answer_and_uses_both(pair, monkeypatch):
    features, turn = set(pair), sum(map(FEATURES.index, pair))
    question = ("sweep", "life", "verdict")[turn % 3] if "question" in features else None
    Watched.most = 0
    monkeypatch.setattr(selection, "likely_discontinuity", sought := mock.Mock(wraps=selection.likely_discontinuity))
    if features == NOISY_JUMP:
        monkeypatch.setattr(selection, "_HEAVY_TAILS", 0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # as that of a feature which is left unused
        answer, rows = answered(features, question, cost=0.02 * (turn % 2))
    for pf, (low, high), true in rows:
        assert abs(pf - true) <= high - low
        assert high < (5 if question == "verdict" or "stochastic" in features else 2) * low
    assert not any("coarse model explains too little" in each for each in answer.warnings)
    assert (Watched.most >= 10) == ("kernel" in features)
    assert sought.called or "jump" not in features or features & {"stochastic", "kernel", "vector"}
    if question is None:
        assert_used(answer, features)


def assert_used(result, features):
    (described, *_), is_stochastic = result.details["surrogate"], "stochastic" in features
    assert ("skewed scatter" in described) == is_stochastic
    assert ("prior" in result.details) == ("evidence" in features)
    assert (result.n_coarse > 0) == ("coarse" in features)
    assert ("failed_calls" in result.details) == ("diverged" in features)
    if "vector" in features and not is_stochastic:
        assert "4 outputs" in described


def test_evidence_and_a_jump_move_the_known_answer_by_more_than_a_test_allows():
    """Else a run that dropped one would pass."""
    assert truth({"evidence"}) < 0.75 * truth(set()) and truth({"jump"}) > 2 * truth(set())
