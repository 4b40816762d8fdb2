import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import aklearn as ak
from aklearn.inputs.system import System
from aklearn.problem.problem import limit_of

FAMILIES = [ak.Normal, ak.Lognormal, ak.Gumbel, ak.Weibull, ak.Gamma, ak.Exponential]


def one(variable):
    return ak.Problem(None, {"x": variable})


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@given(mean=st.floats(1e-3, 1e6), cov=st.floats(0.02, 0.8))
def test_a_distribution_has_the_moments_it_was_given(family, mean, cov):
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    x, weights = one(family(mean, cov=cov)).to_physical(nodes[:, None])[:, 0], weights / weights.sum()
    assert weights @ x == pytest.approx(mean, rel=1e-6)
    assert np.sqrt(weights @ (x - mean) ** 2) == pytest.approx(cov * mean, rel=1e-5)


@pytest.mark.parametrize(
    "variable", [*(f(10, 2) for f in FAMILIES[:5]), ak.Exponential(3), stats.t(4), stats.Normal(mu=1)]
)
def test_the_map_is_accurate_in_both_far_tails(variable):
    u, problem = np.array([[-12.0], [-8.5], [0.3], [8.5], [12.0]]), one(variable)
    np.testing.assert_allclose(problem.to_standard(problem.to_physical(u)), u, rtol=1e-7)


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (9, None), (None, -9)])
def test_truncation_agrees_with_scipy_even_far_out(lower, upper):
    u = np.linspace(-4, 4, 9)
    expected = stats.truncnorm(lower or -np.inf, upper or np.inf).ppf(stats.norm.cdf(u))
    np.testing.assert_allclose(
        one(ak.Normal(0, 1, lower=lower, upper=upper)).to_physical(u[:, None])[:, 0], expected, 1e-8
    )


def gaussian_rho(variable, rho):
    problem = ak.Problem(None, [variable, variable], correlation=[[1, rho], [rho, 1]])
    return limit_of(problem).space.factor[1, 0]


def test_nataf_matches_closed_forms():
    assert gaussian_rho(ak.Lognormal(1, cov=0.2), 0.999) == pytest.approx(0.999019, abs=1e-6)
    assert gaussian_rho(ak.Uniform(0, 1), 0.5) == pytest.approx(2 * np.sin(np.pi / 12), abs=1e-6)


def test_an_unattainable_correlation_names_the_attainable():
    with pytest.raises(ak.InputError, match=r"x1.*x2.*-0\.3679"):
        gaussian_rho(stats.lognorm(1), -0.5)


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: ak.Normal(1, -1), "std must be a number above 0"),
        (lambda: ak.Normal(1, 1, cov=0.1), "both std and cov"),
        (lambda: ak.Normal(1), "needs std or cov"),
        (lambda: ak.Normal(0, cov=0.1), "mean 0"),
        (lambda: ak.Lognormal(-1, 1), "mean of a Lognormal"),
        (lambda: ak.Uniform(2, 1), "upper"),
        (lambda: ak.Lognormal(1, 1, upper=-1), "No probability"),
        (lambda: one(stats.poisson(3)), "'x' is not a continuous"),
        (lambda: one(3.0), "'x' is not a continuous"),
        (lambda: one(stats.norm(0, -1)), "invalid parameters"),
        (lambda: ak.Problem(None, {}), "no variables"),
        (lambda: ak.Problem(lambda R, Z: R, {"R": stats.norm, "S": stats.norm}), "'Z'"),
        (lambda: ak.Problem(lambda R: R, {"R": stats.norm, "S": stats.norm}), "variable S"),
        (lambda: ak.Problem(lambda R, S: R, [stats.norm] * 2), "as a dict"),
        (lambda: ak.Problem(None, [stats.norm] * 3, correlation=1.9 * np.eye(3) - 0.9), "not positive definite"),
        (lambda: ak.Problem(None, [stats.norm] * 2, correlation=[[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: ak.Problem(None, [stats.norm] * 2, correlation=np.eye(3)), "shape"),
        (lambda: ak.Problem(None, [stats.norm], limit_state={"a": "x1", "b": "x1"}), "series"),
        (lambda: ak.Problem(None, [stats.norm], limit_state={"a": "x1", "b": "x1"}, system=[["a"]]), "'b' is in no"),
    ],
)
def test_a_mistake_is_refused_by_name(build, named):
    with pytest.raises(ak.InputError, match=named):
        build()


@given(
    cuts=st.lists(st.sets(st.integers(0, 3), min_size=1), min_size=1, max_size=4),
    chances=st.lists(st.floats(0, 1), min_size=4, max_size=4),
)
def test_a_systems_probability_is_the_sum_over_its_failed_states(cuts, chances):
    system = System(tuple(map(tuple, cuts)))
    states = np.array(list(np.ndindex(2, 2, 2, 2)))
    likelihoods = np.prod(np.where(states, chances, 1 - np.array(chances)), axis=1)
    assert system.probability(chances) == pytest.approx(likelihoods[system.margin(1 - states.T) <= 0].sum(), abs=1e-12)


def test_a_scipy_variable_of_the_newer_kind_keeps_its_law():
    variable = stats.make_distribution(stats.gamma)(a=3)
    x = one(variable).to_physical([1.0])[0]
    assert integrate.quad(stats.gamma(3).pdf, 0, x)[0] == pytest.approx(stats.norm.cdf(1))
