from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.estimators import design_points
from aklearn.estimators.bm2c import paraboloid_probability
from aklearn.estimators.chains import Population
from aklearn.estimators.scaling import by_variance
from aklearn.models.model import Workplace
from aklearn.problem.problem import limit_of
from tests.support import NORMAL, holds, quick, standard

sf = stats.norm.sf
PLANE = standard(lambda x, y: 3.5 - (x + y) / 2**0.5, 2)
BAR = ak.Problem(None, {"R": ak.Normal(10, 1), "S": ak.Normal(5, 1)}, limit_state="R - S")


def assert_unbiased_and_covering(problem, method, pf, seeds=40, **options):
    results = [ak.estimate(problem, method, seed=seed, **options) for seed in range(seeds)]
    estimates = np.array([result.pf for result in results])
    assert abs(estimates.mean() - pf) < 4 * stats.sem(estimates)
    assert np.mean([holds(result, pf, widen=1) for result in results]) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / seeds)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["random", "lhs", "sobol"])
def test_monte_carlo(sampler):
    assert_unbiased_and_covering(standard(lambda x, y: 2 - x - y, 2), ak.MC(sampler=sampler), sf(2**0.5), budget=1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [ak.IS(), ak.IS(centres=[[2.5, 2.5]]), ak.Subset(), ak.SESC(), ak.SESC(scaling="shift")]
)
def test_rare_event_samplers(method):
    assert_unbiased_and_covering(PLANE, method, sf(3.5), tol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scaling", ["resistance", "load", "both", "resistance-variance", "load-variance"])
def test_sesc_by_resistance_and_load(scaling):
    assert_unbiased_and_covering(BAR, ak.SESC(scaling=scaling, resistance="R", load="S"), sf(5 / 2**0.5), seeds=20)


def test_sesc_by_a_users_own_scaling():
    weaker = ak.SESC(scaling=lambda g, u, scale: g(u + 3 * (1 - scale)))
    assert_unbiased_and_covering(PLANE, weaker, sf(3.5), seeds=20)


def test_a_scaling_that_is_not_the_limit_state_at_one_is_refused():
    with pytest.raises(ak.InputError, match="At λ = 1"):
        ak.estimate(BAR, ak.SESC(scaling="load", resistance="S", load="R"))


def test_sesc_says_when_domains_do_not_nest_or_the_origin_fails():
    island = ak.estimate(standard(lambda x, y: np.hypot(x - 3, y) - 0.7, 2), "sesc")
    assert island.status == "not_converged" and "island" in " ".join(island.warnings)
    inside = ak.estimate(ak.load("paraboloid-1000"), "sesc")
    assert inside.status == "not_converged" and "origin" in inside.warnings[0]


@pytest.mark.slow
def test_subset_misses_the_metaball_and_sesc_does_not():
    problem = ak.load("metaball")
    assert np.median([ak.estimate(problem, "subset", seed=seed).pf for seed in range(9)]) < 0.2 * problem.reference.pf
    assert_unbiased_and_covering(problem, "sesc", problem.reference.pf)


def test_the_chain_sum_is_au_and_becks_correlation_factor():
    hits = (np.random.default_rng(0).standard_normal((10, 50)).cumsum(axis=0) > 1).astype(float)
    p = hits.mean()
    lags = [(1 - k / 10) * np.mean((hits[k:] - p) * (hits[:-k] - p)) / (p * (1 - p)) for k in range(1, 10)]
    chain = np.tile(np.arange(50), 10)
    population = Population(np.zeros((500, 1)), hits.ravel(), chain, chain)
    assert population.squared_cov(hits.ravel()) == pytest.approx((1 - p) / (500 * p) * (1 + 2 * sum(lags)))


def test_the_seven_functions_have_their_known_biases():
    scales = np.linspace(0.5, 0.7, 5)
    fitted = ak.fit_asus(scales, sf(4 * scales))
    ranges = [(0.92, 1.06), (0.999, 1.001), (0.92, 1.06), (0.75, 1.115), (0.62, 0.925), (0.52, 0.775), (0.92, 1.06)]
    assert all(low <= fit.pf / sf(4) <= high for fit, (low, high) in zip(fitted.fits, ranges, strict=True))
    assert fitted.pf == pytest.approx(np.mean([fit.pf for fit in fitted.fits]))
    assert fitted.interval[0] <= fitted.sampling_interval[0] < sf(4) < fitted.sampling_interval[1] <= fitted.interval[1]


def test_functions_that_cannot_fit_are_dropped_with_a_reason():
    fitted = ak.fit_asus([0.5, 0.6, 0.7], sf([2, 2.4, 2.8]))
    assert [fit.dropped for fit in fitted.fits if not fit.weight] == ["too few support points"] * 3
    with pytest.raises(ak.InputError, match="No extrapolation function"):
        ak.fit_asus([0.5, 0.6, 0.7], [0.01, 0.02, 0.03])


@pytest.mark.parametrize("levels", ["sesc", "subset", "sis"])
def test_asus_extrapolates_from_each_kind_of_level(levels):
    result = ak.estimate(standard(lambda x, y: 5.5 - x, 2), ak.ASUS(levels=levels, n=4000, support=3))
    assert result.details["extrapolated"] and len(result.details["levels"]) == 3 and holds(result, sf(5.5), widen=1)


def test_sequential_importance_levels_have_the_scaled_probabilities():
    result = ak.estimate(PLANE, ak.ASUS(levels="sis", n=5000, support=9))
    assert result.details["levels"][-1]["scale"] == 1
    for level in result.details["levels"]:
        assert level["probability"] == pytest.approx(sf(3.5 * level["scale"]), rel=4 * level["cov"])


def test_the_weighted_averages_are_what_theory_says():
    f, betas = np.array([0.4, 0.36, 0.324, 0.2916]), np.array([1.65, 1.4, 1.33, 1.1])
    fits = {
        name: ak.fit_asymptotic(f, sf(betas), 10**5, average=name) for name in ("mean", "median", "convex", "affine")
    }
    precision = (f * stats.norm.pdf(betas)) ** 2 / (sf(betas) * sf(-betas))
    assert fits["affine"].beta == pytest.approx(np.average(betas / f, weights=precision), abs=1e-3)
    assert fits["convex"].fits[0].weight == pytest.approx(1, abs=1e-6)
    models = stats.norm.isf([fit.pf for fit in fits["mean"].fits])
    assert (fits["mean"].beta, fits["median"].beta) == pytest.approx((models.mean(), np.median(models)))
    assert models[2] == pytest.approx(np.polyfit(f**-2, betas / f, 1).sum())
    assert len(ak.fit_asymptotic(f, sf(betas), models=6).fits) == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "scaling", "bias"),
    [("cantilever-t341-4", "standard", -0.25), ("clutch-4", "family", -0.35), ("clutch-4", "standard", 0.31)],
)
def test_asymptotic_sampling_has_its_known_affine_bias(name, scaling, bias):
    problem, method = ak.load(name), ak.Asymptotic(average="affine", scaling=scaling)
    errors = [ak.estimate(problem, method, seed=seed).beta - stats.norm.isf(problem.reference.pf) for seed in range(30)]
    assert np.mean(errors) == pytest.approx(bias, abs=0.005 + 4 * stats.sem(errors))


def test_sorm_matches_the_closed_forms_on_a_parabola():
    details = ak.estimate(ak.load("parabola"), "sorm").details
    assert details["breitung"] == pytest.approx(sf(4) / 3, rel=1e-3)
    assert details["hohenbichler"] == pytest.approx(sf(4) / np.sqrt(1 + 2 * stats.norm.pdf(4) / sf(4)), rel=1e-3)


def test_form_does_not_vouch_for_a_strongly_curved_sum():
    result = ak.estimate(ak.load("exponential-sum-3"), ak.FORM(starts=1))
    assert result.beta == pytest.approx(6.05174, abs=2e-3) and result.status == "not_converged"


def test_importance_factors_do_not_depend_on_the_order_of_correlated_inputs():
    problem = ak.Problem(lambda x: 9 - x[0] - 2 * x[1], [NORMAL] * 2, correlation=[[1, 0.7], [0.7, 1]])
    assert list(ak.estimate(problem, "form").details["importance"].values()) == pytest.approx([0.2, 0.8])


def test_the_paraboloids_probability_is_exact():
    assert paraboloid_probability(4, np.array([-2.0])) == pytest.approx(1.01499e-5, rel=1e-4)
    assert paraboloid_probability(3, np.array([0.5])) == pytest.approx(6.671e-3, rel=1e-3)
    assert paraboloid_probability(-20.27, np.full(999, -0.05)) == pytest.approx(7.0501e-4, rel=1e-3)


@pytest.mark.slow
def test_bm2c_against_the_half_space():
    assert_unbiased_and_covering(ak.load("parabola"), ak.BM2C(reference="half-space", starts=1), 1.01499e-5, seeds=20)


def test_bm2c_against_the_sphere():
    result = ak.estimate(ak.load("exponential-sum-4"), ak.BM2C(reference="sphere", starts=1))
    assert result.details["regions"][0]["reference_pf"] == pytest.approx(9.3634e-4, rel=0.02) and holds(
        result, 1.61057e-4
    )
    assert ak.estimate(ak.load("parabola"), ak.BM2C(reference="sphere")).status == "not_converged"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ak-sesc", "ak-asus"])
def test_the_metaball_on_a_surrogate_is_as_on_the_model_itself(name):
    """The same estimator is the yardstick, since an extrapolation has a bias of its own."""
    problem, method, seeds = ak.load("metaball"), quick(name), range(6)
    results = [ak.estimate(problem, method, seed=seed) for seed in seeds]
    assert all(result.converged and holds(result, 1.949e-5) for result in results)
    direct = np.array([result.details["direct_pf"] for result in results])
    assert stats.ttest_1samp(direct, 1.949e-5).pvalue > 0.001 > stats.ttest_1samp(1.1 * direct, 1.949e-5).pvalue
    limit, estimator = limit_of(problem), replace(method.estimator, n=2**17)

    def g(u):
        return limit.components(x := limit.space.to_physical(u), limit.model.run(x, Workplace("")).outputs)[:, 0]

    exact = [[*estimator._estimates(by_variance(g), 2, np.random.default_rng(seed))][-1].pf for seed in seeds]
    found = np.log([result.pf for result in results])
    # The second comparison shows that the first can fail.
    assert (
        stats.ttest_ind(found, np.log(exact)).pvalue
        > 0.001
        > stats.ttest_ind(found + np.log(1.3), np.log(exact)).pvalue
    )
    # A test on so few runs could pass on their scatter alone, which must be no larger than the estimator's.
    assert np.var([result.pf for result in results]) < stats.f.isf(0.001, 5, 5) * np.var(exact)


def test_form_shows_no_probability_before_it_has_one():
    shown = []
    ak.estimate(ak.Problem(lambda x: 3 - x, {"x": ak.Normal(0, 1)}), "form", progress=shown.append)
    known = [step.pf for step in shown if step.interval != (0, 1)]
    assert known and max(known) < 0.01


def test_the_search_for_a_design_point_goes_on_when_its_curvature_is_singular(monkeypatch):
    monkeypatch.setattr(design_points, "_damped_bfgs", lambda hessian, *_: 0 * hessian)
    point = design_points.local_search(lambda u: 3 - u[:, 0] + 0.05 * u[:, 1] ** 2, np.array([2.5, 1.0]), [])
    assert point.beta == pytest.approx(3, abs=0.01)
