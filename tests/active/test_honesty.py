"""Inputs on which an interval has claimed more than the calls could show."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.evaluation.cache import Data
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.prediction_test import Rejection, rejection
from aklearn.surrogates.quantity import QuantityFitter
from benchmarks.cases import pitfalls, rough
from tests.support import NORMAL, holds, quick, said

sf, AUTO = stats.norm.sf, quick("auto")


def test_calls_along_a_line_say_nothing_across_it():
    def g(a, b):
        return 2.8 * np.sqrt(2) - (a - b) + 0.05 * a

    job, line = ak.AskTell(ak.Problem(None, {"a": NORMAL, "b": NORMAL}), AUTO), np.linspace(-3, 3, 20)
    job.tell([{"a": each, "b": each} for each in line], g(line, line))
    assert job.result().interval == (0, 1) and "1 of the 2 directions" in said(job.result())
    while points := job.ask(2):
        job.tell(points, [g(**point) for point in points])
    assert job.result().converged and holds(job.result(), 2.047e-3) and job.result().n_calls < 40


@pytest.mark.slow
def test_a_stochastic_result_says_how_rare_an_event_its_calls_cannot_have_seen():
    def g(R, S, seed):
        rng = np.random.default_rng(seed)
        return R - S - 2 * rng.standard_normal() - 60 * (rng.random() < 0.003)

    problem = ak.Problem(g, {"R": ak.Normal(30, 3), "S": ak.Normal(10, 4)}, noise="stochastic")
    result = ak.estimate(problem, AUTO, tol=0.3, budget=100)
    assert "cannot rule out a rare event" in said(result) and "exceeds Pf" in said(result)


def test_a_coarse_model_tells_something_before_the_usual_start_would_end():
    def g(x):
        return 3 - x.sum(axis=1) / np.sqrt(20)

    coarse = ak.Coarse(lambda x: 1.2 * g(x) + 0.3, vectorized=True)
    result = ak.estimate(ak.Problem(g, [NORMAL] * 20, vectorized=True, coarse=coarse), AUTO, budget=14)
    assert holds(result, sf(3), widen=1) and result.interval[1] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ak-mcs", "rasa", "ak-ss"])
def test_a_published_method_holds_the_truth_under_numerical_noise(name):
    """At a true coverage of 95 %, three misses in eight have a chance of 0.6 %."""
    problem = pitfalls.rippled()
    with pytest.warns(UserWarning, match="cannot tell scatter"):
        results = [ak.estimate(problem, quick(name), seed=seed, budget=70) for seed in range(8)]
    assert sum(not holds(each, problem.reference.pf, widen=1) for each in results) < 3


@pytest.mark.slow
def test_a_resonance_is_covered():
    """At a true coverage of 95 %, three misses in eight have a chance of 0.6 %."""
    results = [ak.estimate(pitfalls.resonance(), AUTO, seed=seed, budget=120) for seed in range(8)]
    assert sum(not holds(each, 1.86e-3, widen=1) for each in results) < 3
    assert [each.pf for each in results] == pytest.approx([1.86e-3] * 8, rel=0.1)


def logarithmic():
    return ak.Problem(lambda z, a: -np.log(a) - 0.4 * z, {"z": NORMAL}, parameters={"a": 1.0})


def test_a_curve_holds_the_truth_between_its_values():
    curve = ak.sweep(logarithmic(), {"a": (0.12, 2)}, AUTO, points=4)
    assert curve.converged and holds(curve.at(0.433), sf(-np.log(0.433) / 0.4))


def test_listed_points_over_many_decades_are_learned_on_their_own_scale():
    problem = ak.Problem(lambda z, cycles: 8.5 - np.log10(cycles) - z, {"z": NORMAL}, parameters={"cycles": 1e3})
    curve = ak.sweep(problem, "cycles", AUTO, points=np.logspace(2, 8, 7).tolist(), budget=40)
    assert curve.converged and "jumps" not in said(curve) and holds(curve.at(3e5), sf(8.5 - np.log10(3e5)))


def test_the_units_of_a_vector_of_margins_do_not_matter():
    def calls(pascal, metre):
        def margins(x, y):
            return [pascal * (60 - 20 * x), metre * (3 - y)]

        result = ak.estimate(ak.Problem(margins, {"x": NORMAL, "y": NORMAL}, system="series"), AUTO, budget=60)
        assert result.converged and holds(result, 2.698e-3)
        return result.n_calls

    assert calls(1e6, 1e-3) == calls(1, 1)


def predicted(chances, failed):
    """Calls of the learner for which these chances were predicted, with errors of the size that was expected."""
    middles = -stats.norm.ppf(chances)
    notes = [{"why": "learn", "expected": [[each - 1, each, each + 1]]} for each in middles]
    g = np.where(failed, np.minimum(middles, 0) - 0.3, np.maximum(middles, 0) + 0.3)
    return Data(np.zeros((len(g), 1)), g[:, None], notes, np.arange(len(g)))


def test_right_predictions_are_seldom_rejected():
    """Each of two tests errs once in a thousand, so that more than 4 in 300 has a chance of 0.04 %."""
    rng = np.random.default_rng(0)
    chances = rng.uniform(0.05, 0.95, (300, 100))
    assert sum(rejection(predicted(each, rng.random(100) < each), 0).ever for each in chances) <= 4


def test_a_rejection_says_which_way_and_ends_once_predictions_come_true():
    even, mended = np.full(20, 0.5), np.append(np.zeros(20), np.arange(40) % 2)
    assert rejection(predicted(even, np.zeros(20)), 0) == Rejection(too_few=True, ever=True)
    assert rejection(predicted(even, np.ones(20)), 0) == Rejection(too_many=True, ever=True)
    assert rejection(predicted(np.full(60, 0.5), mended), 0) == Rejection(ever=True)


@pytest.mark.parametrize(("error", "rejected", "kept"), [(0.6, True, True), (2, True, False), (2, False, True)])
def test_g_takes_over_from_rejected_outputs_only_if_it_errs_less(error, rejected, kept):
    data = predicted(np.full(20, 0.5), np.arange(20) % 2)
    g = data.values[:, 0]

    def erring(by):
        surrogate = SimpleNamespace(simple=True, n_entries=2, value=lambda y: y, leave_one_out=lambda: (g, g + by))
        return SimpleNamespace(surrogate=surrogate, fit=lambda *_, **__: [(1.0, surrogate)])

    of_g, of_outputs = erring(1), erring(error)
    [(_, chosen)] = QuantityFitter(0, of_g, None, of_outputs).fit(data, Effort.USUAL, was_rejected=rejected)
    assert chosen is (of_outputs if kept else of_g).surrogate


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_outputs_with_a_plateau_a_threshold_or_a_resonance_are_covered(seed):
    problem = rough.generate(seed)
    assert holds(ak.estimate(problem, AUTO, budget=100), problem.reference.pf)
