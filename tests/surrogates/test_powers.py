"""The kernel with learned powers and pair terms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import aklearn as ak
from aklearn.problem.problem import limit_of
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.gp.kernel import NOISE, initial_theta
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.structured.powers import SHAPES, PowerKernel
from aklearn.surrogates.transforms.features import Features


def drawn(seed, shape):
    rng, theta = np.random.default_rng(seed), initial_theta(3)
    theta[NOISE] = -3
    kernel = PowerKernel(shape, spreads=np.array([0.3, 0, -0.1]), powers=rng.uniform(-1, 2, 3))
    return kernel, theta + rng.uniform(-0.5, 0.5, 7), rng.standard_normal((15, 3)), rng.standard_normal(15)


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from(SHAPES))
def test_the_likelihood_is_the_normal_density_and_its_gradient_the_slope(seed, shape):
    kernel, theta, x, y = drawn(seed, shape)

    def density(vector):
        other, own = kernel._of_vector(vector)
        return stats.multivariate_normal(cov=other.matrix(x, own)).logpdf(y)

    (value, gradient, _), vector = kernel.likelihood(x, y, theta), kernel._vector(theta)
    assert value == pytest.approx(density(vector), rel=1e-6)
    np.testing.assert_allclose(gradient, optimize.approx_fprime(vector, density, 1e-6), rtol=1e-3, atol=1e-2)


def test_predictions_are_those_of_the_covariance():
    kernel, theta, x, y = drawn(0, "matern52")
    new = 2 * x[:5] + 1
    cross = kernel.covariance(new, x, theta)
    gain = np.linalg.solve(kernel.matrix(x, theta), cross.T).T
    mean, std = Posterior(kernel, theta, x, y).predict(new)
    np.testing.assert_allclose(mean, gain @ y, rtol=1e-6)
    np.testing.assert_allclose(std**2, np.diag(kernel.covariance(new, new.copy(), theta) - gain @ cross.T), rtol=1e-6)


def test_a_sum_of_powers_is_learned_far_better_than_by_a_fixed_kernel():
    problem = ak.Problem(None, {name: ak.Lognormal(1, cov=0.3) for name in "abc"})
    u = 1.5 * np.random.default_rng(0).standard_normal((130, 3))
    g, features = 6 - np.sum(problem.to_physical(u) ** [1.7, -0.7, 0.4], axis=1), Features(limit_of(problem).space)

    def error(**options):
        leader = Selector(ak.Kriging(backend="sklearn", **options), features).fit(u[:30], g[:30], Effort.THOROUGH)[0][1]
        return np.median(np.abs(leader.value(leader.mean(u[30:])) - g[30:]))

    assert error() < error(kernel="gaussian") / 10
