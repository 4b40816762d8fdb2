"""RASA, AK-MCS and AK-SS, with their learners and stop rules."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import aklearn as ak
from aklearn import stop
from aklearn.active.acquisition.learner import Declarations, load_learner
from aklearn.active.stopping import as_rule
from aklearn.base.bundled import bundled
from aklearn.estimators.curve import choose_p0
from aklearn.evaluation.cache import Data
from aklearn.problem.problem import limit_of
from tests.support import holds, quick, standard, write

sf = stats.norm.sf
BENT = standard(lambda x, y: 3 - x + 0.3 * np.sin(2 * y), 2)
LEVEL = 0.01  # at which a learner's calls must lie nearer to the threshold than chance would put them
BENT_PF = stats.norm.expect(lambda y: sf(3 + 0.3 * np.sin(2 * y)))


@pytest.mark.parametrize(("mean", "std"), [(1.2, 0.5), (-0.4, 2.0), (0.7, 0.05), (3.0, 0.9)])
def test_closed_forms_match_quadrature_about_a_moving_threshold(mean, std):
    t, law = 0.7, stats.norm(mean, std)

    def over(f, low=mean - 12 * std, high=mean + 12 * std):
        return integrate.quad(lambda g: f(g) * law.pdf(g), low, high, points=[t], limit=200)[0]

    expected = {
        "u": -abs(mean - t) / std,
        "dlf": np.log(law.cdf(t) * law.sf(t)),
        "eff": over(lambda g: 2 * std - abs(g - t), t - 2 * std, t + 2 * std),
        "h": abs(over(law.logpdf, t - 2 * std, t + 2 * std)),
        "reif": 2 * std - over(lambda g: abs(g - t)),
        "erf": over(lambda g: max((t - g) * (1 if mean >= t else -1), 0)),
        "density-u": np.log(min(law.cdf(t), law.sf(t))) - 3,
    }
    candidates = SimpleNamespace(std=np.array([std]), z=np.array([(mean - t) / std]), log_density=-3)
    assert {name: load_learner(name)(candidates)[0] for name in expected} == pytest.approx(expected, abs=1e-7)


def learned_by(name, learner):
    """The result, and the chance that calls picked at random would lie so near to the threshold.

    Such a call's rank by |z| among the candidates is uniform, so Fisher's method combines the ranks.
    """
    score, offered = load_learner(learner), {}

    def watched(candidates):
        scores, distances = score(candidates), np.abs(candidates.z)
        for best in np.argsort(-scores)[:20]:
            offered[tuple(candidates.u[best].astype(float).round(4))] = np.mean(distances <= distances[best])
        return scores

    watched.STOP = Declarations.of(score).stop
    options = {"explore": False} if name == "auto" else {}
    result = ak.estimate(BENT, quick(name, learner=watched, initial=10, design="wide", **options), budget=70)
    called = np.column_stack([result.calls["x1"], result.calls["x2"]])[10:].round(4)
    return result, stats.combine_pvalues([offered[tuple(point)] for point in called]).pvalue


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "rasa", "ak-mcs"])
@pytest.mark.parametrize("learner", sorted(set(bundled("learners", ".py")) - {"random"}))
def test_any_learner_works_with_any_method(name, learner):
    result, chance = learned_by(name, learner)
    assert holds(result, BENT_PF) and result.interval[1] < 4 * result.interval[0] and chance < LEVEL


@pytest.mark.parametrize("name", ["auto", "rasa", "ak-mcs"])
def test_a_random_learner_would_fail_that_test(name):
    assert learned_by(name, "random")[1] > LEVEL


def test_the_lookahead_and_the_least_improvement_match_quadrature():
    z, r, std = 0.7, 0.8, 0.5
    after = stats.norm.expect(lambda e: (p := stats.norm.cdf((z + r * e) / (1 - r**2) ** 0.5)) * (1 - p))
    one = {"z": np.array([z]), "std": np.array([std]), "weight": np.ones(1), "u": np.zeros((1, 4)), "log_density": -3}
    candidates = SimpleNamespace(**one, rng=np.random.default_rng(0), correlation=lambda *_: np.array([[r]]))
    assert load_learner("sur")(candidates)[0] == pytest.approx(1 - after / (sf(z) * sf(-z)))
    expected = np.log(sf(z) * stats.norm(z * std, std).moment(4)) - 3
    assert load_learner("lif")(candidates)[0] == pytest.approx(expected, abs=1e-3)


def test_a_users_learner_from_a_file_picks_the_points(here):
    write("mine.py", "def rightmost(c):\n    return c.u[:, 0]\n")
    result = ak.estimate(BENT, quick("ak-mcs", learner="mine.py:rightmost"), budget=15)
    picked = result.calls["x1"][12:]
    assert len(picked) == 3 and np.all(np.diff(picked) < 0) and picked.min() > 3


@pytest.mark.parametrize(
    ("learner", "named"),
    [(lambda c: c.z * np.nan, "NaN"), (lambda c: c.z[:3], "shape"), (lambda c: c.nothing, "AttributeError")],
)
def test_a_broken_learner_is_refused_by_name(learner, named):
    learner.__name__ = "mine"
    with pytest.raises(ak.InputError, match=f"'mine'.*{named}"):
        ak.estimate(BENT, ak.Auto(learner=learner))


def test_an_unknown_learner_is_refused_at_once():
    with pytest.raises(ak.InputError, match=r"'efff'.*Did you mean 'eff'"):
        ak.RASA(learner="efff")


def test_stop_rules_read_the_history_and_combine():
    step = stop.Step(9, 1e-3, 0.96e-3, 1.04e-3, 1e-3, 0.9e-3, 1.1e-3, 0.004, 0, -2.5, -2, 0.05)
    moved = replace(step, pf_mean=2e-3)
    assert stop.Gamma()([step]) and not stop.Gamma(0.003)([step])
    assert stop.Threshold()([step]) and not stop.Threshold(-3)([step])
    assert stop.Interval()([step] * 2) and not stop.Interval()([step]) and not stop.Interval(0.03)([step] * 2)
    assert stop.BetaBounds(0.02)([step] * 2) and not stop.BetaBounds()([step] * 2)
    assert stop.BetaStability()([moved, step, step, step]) and not stop.BetaStability()([moved, step, step])
    assert (stop.Gamma() | stop.Interval())([step]) and not (stop.Gamma() & stop.Interval())([step])
    assert as_rule("interval & gamma | threshold=-2.4")([step]) and not as_rule("gamma & threshold=-3")([step])


def test_the_curve_and_its_threshold_alone():
    mean, std = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), np.full(20_000, 0.75)
    assert ak.find_threshold(mean, std, 0.1) == pytest.approx(1.25 * stats.norm.ppf(0.1), abs=1e-3)
    (p,), (low,), (high,) = ak.probability_curve(mean, std, [0.0])
    variance = np.arccos(0.64) / (2 * np.pi) / 20_000  # of the sum of Bernoulli variables, in closed form
    assert (p, high - low) == pytest.approx((0.5, 2 * 1.96 * variance**0.5), rel=1e-3)


def test_p0_is_chosen_as_in_the_paper():
    assert choose_p0(1.8e-4, 60_000, 0.015) == pytest.approx(0.43, abs=0.006)
    assert choose_p0(2.8e-3, 50_000, 0.015) == pytest.approx(0.3, abs=0.006)


@pytest.mark.slow
def test_rasa_finds_the_tubes_thresholds():
    result = ak.estimate(ak.load("cantilever-tube"), "rasa")
    levels = result.details["levels"]
    assert [level["threshold"] for level in levels] == pytest.approx([55.2, 29.9, 11.5, 0], abs=1.5)
    assert abs(result.pf / 1.765e-4 - 1) < 3 * result.details["cov"] <= 0.15 and result.n_calls <= 318
    assert all(level["threshold_history"] and len(level["curve"]["low"]) == 25 for level in levels)


def test_chains_report_a_larger_cov_than_rejection():
    results = {s: ak.estimate(BENT, quick("rasa", sampler=s)) for s in ("auto", "mcmc")}
    assert [results[s].details["levels"][1]["sampler"] for s in results] == ["rejection", "mcmc"]
    independent = np.sqrt((9 + 9 + (0.01 / BENT_PF - 1)) / 2000)
    assert results["auto"].details["cov"] == pytest.approx(independent, rel=0.1)
    assert results["mcmc"].details["cov"] > 1.2 * independent


@pytest.mark.slow
def test_a_threshold_on_a_sample_that_a_chain_repeats_does_not_hold_rasa_up():
    """About one run in twenty meets such a sample."""
    assert all(ak.estimate(BENT, quick("rasa", sampler="mcmc"), seed=seed, budget=100).converged for seed in range(12))


@pytest.mark.slow
def test_rasa_raises_n_and_then_p0_and_reuses_its_calls():
    result = ak.estimate(BENT, quick("rasa", n=1000, n_max=4000, cov=0.055))
    passes = result.details["passes"]
    assert [each["n"] for each in passes] == [1000, 4000, 4000] and passes[2]["p0"] > passes[1]["p0"] == 0.1
    assert result.n_calls < 1.5 * passes[0]["n_calls"] and holds(result, BENT_PF)


def test_carry_over_hands_the_lowest_points_to_the_next_level():
    evaluator = SimpleNamespace(limit=limit_of(BENT))
    values = np.array([[9.0], [8], [5], [3], [4], [6], [1]])
    data = Data(values, values, [{}] * 7, np.arange(7))
    kept = {
        c: ak.RASA(carry_over=c)._training(SimpleNamespace(evaluator=evaluator), [2, 6], data).rows.tolist()
        for c in (0, 0.5)
    }
    assert kept == {0: [0, 1, 6], 0.5: [0, 1, 3, 4, 6]}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rasa", "ak-ss"])
def test_a_budget_that_ends_in_mid_level_extrapolates_from_the_finished_levels(name):
    problem, method = standard(lambda x, y: 5 - x + 0.3 * np.sin(2 * y), 2), quick(name, initial=12)
    whole = ak.estimate(problem, method)
    result = ak.estimate(problem, method, budget=whole.n_calls - 1)
    assert result.status == "budget_exhausted" and result.details["extrapolated"]
    assert 2 <= len(result.details["levels"]) < len(whole.details["levels"]) and holds(result, whole.pf)


@pytest.mark.parametrize("indicator", ["deterministic", "stochastic"])
def test_ak_mcs_grows_its_population_to_the_target(indicator):
    result = ak.estimate(BENT, quick("ak-mcs", indicator=indicator))
    assert result.converged and result.details["population"] > 20_000 and result.details["cov"] <= 0.1
    assert holds(result, BENT_PF)


def test_evaluated_points_on_the_limit_state_do_not_hold_up_the_stop():
    result = ak.estimate(ak.load("oscillator"), quick("ak-mcs", population=50_000), budget=250)
    assert result.converged and holds(result, 2.855e-2)


def test_a_rule_that_stops_too_early_is_kept_but_flagged():
    result = ak.estimate(ak.load("four-branch"), quick("ak-mcs", stop="beta-stability=0.5", design="wide"))
    assert any("stopped too early" in warning for warning in result.warnings) and holds(result, 2.2228e-3)


def test_sifting_the_population_changes_neither_the_calls_nor_the_answer():
    def run(local):
        sizes = []

        def learner(candidates):
            sizes.append(len(candidates))
            assert candidates.weight.sum() == pytest.approx(1)
            return -np.abs(candidates.z)

        learner.STOP, learner.LOCAL = -2.0, local
        return ak.estimate(BENT, quick("ak-mcs", learner=learner, population=200_000, cov=0.1)), sizes

    (whole, all_points), (sifted, few_points) = run(False), run(True)
    assert [step.n_calls for step in sifted.history] == [step.n_calls for step in whole.history]
    assert sifted.pf == pytest.approx(whole.pf, rel=1e-9)
    assert np.median(few_points) < 0.3 * np.median(all_points)
