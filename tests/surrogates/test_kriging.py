"""The contract that both back ends meet, and the shared posterior against the libraries' own."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import aklearn as ak
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.classification.classifier import classify
from aklearn.surrogates.gp.backends import with_numpy
from aklearn.surrogates.gp.backends.fitting import load_backend
from aklearn.surrogates.gp.kernel import CONSTANT, Kernel, initial_theta, log_prior, nugget
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.gp.stationary import SHAPES
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

RNG = np.random.default_rng(0)
X, NEW = RNG.standard_normal((25, 3)), RNG.standard_normal((3000, 3))
Y = np.sin(X[:, 0]) + X[:, 1] * X[:, 2]
THETA = np.array([0.2, -1.0, 0.5, -6.0, 0.3, 0.8, 1.2])


def features(d, variable=None):
    return Features(InputSpace({"x": [variable or ak.Normal(0, 1)] * d}))


def fitted(backend, u, g, variable=None, **options):
    return Selector(ak.Kriging(backend=backend, **options), features(u.shape[1], variable)).fit(u, g)[0][1]


def predicted(surrogate, u):
    return surrogate.value(surrogate.mean(u))


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_likelihood_is_that_of_the_shared_kernel_and_has_the_right_gradient(backend, shape, tied):
    kernel = Kernel(shape, tied=tied)

    def direct(theta):
        return stats.multivariate_normal(cov=kernel.covariance(X, X, theta) + nugget(theta) * np.eye(25)).logpdf(Y)

    for likelihood in (load_backend(backend), with_numpy.likelihood):
        value, gradient = likelihood(kernel, X, Y)(THETA)
        assert value == pytest.approx(direct(THETA), abs=1e-5)
        expected = [(direct(THETA + step) - direct(THETA - step)) / 2e-4 for step in 1e-4 * np.eye(len(THETA))]
        np.testing.assert_allclose(gradient, expected, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_derivative_by_the_scaled_points_is_right(shape):
    marginal = with_numpy.MarginalLikelihood(Kernel(shape), X, Y)
    expected = optimize.approx_fprime(X.ravel(), lambda s: marginal(THETA, s.reshape(X.shape))[0], 1e-6)
    np.testing.assert_allclose(marginal(THETA, X)[2].ravel(), expected, rtol=1e-3, atol=2e-3)


def test_the_prior_has_the_right_gradient():
    np.testing.assert_allclose(log_prior(THETA)[1], optimize.approx_fprime(THETA, lambda t: log_prior(t)[0]), atol=1e-5)


@pytest.mark.parametrize(
    ("shape", "nu"), [("gaussian", np.inf), ("matern52", 2.5), ("matern32", 1.5), ("matern12", 0.5)]
)
def test_the_posterior_is_scikit_learns(shape, nu):
    a = np.exp(THETA)
    kernel = CONSTANT + a[0] / 3 * kernels.DotProduct(0, "fixed") + a[2] * kernels.Matern(a[4:], nu=nu)
    theirs = GaussianProcessRegressor(kernel, alpha=nugget(THETA), optimizer=None).fit(X, Y)
    ours = Posterior(Kernel(shape, "linear"), THETA, X, Y)
    np.testing.assert_allclose(ours.predict(NEW), theirs.predict(NEW, return_std=True), atol=1e-7)
    np.testing.assert_allclose(ours.mean(NEW), theirs.predict(NEW), atol=1e-7)
    np.testing.assert_allclose(
        ours.covariance(NEW[:5], NEW[:5]), theirs.predict(NEW[:5], return_cov=True)[1], atol=1e-6
    )


def test_leave_one_out_equals_refitting():
    mean, std = Posterior(Kernel(), THETA, X, Y).leave_one_out()
    refit = Posterior(Kernel(), THETA, X[1:], Y[1:]).predict(X[:1])
    assert (mean[0], std[0] ** 2) == pytest.approx((refit[0][0], refit[1][0] ** 2 + nugget(THETA)))


def test_believing_keeps_the_mean_and_removes_the_variance():
    before = Posterior(Kernel(), initial_theta(3), X[:8], Y[:8])
    mean, std = before.believing(NEW[:1]).predict(NEW[:2])
    np.testing.assert_allclose(mean, before.mean(NEW[:2]), atol=1e-6)
    assert std[0] < 0.01 * before.predict(NEW[:1])[1][0]


def test_duplicate_points_fit(backend):
    u = np.array([[0], [1], [1], [1 + 1e-12], [2.0]])
    assert predicted(fitted(backend, u, 3 - u[:, 0]), u[1:2])[0] == pytest.approx(2, abs=1e-4)


def test_a_long_table_is_ranked_on_a_part_and_fitted_whole():
    u = np.random.default_rng(5).standard_normal((1300, 1))
    surrogate = fitted("sklearn", u, 3 - np.exp(u[:, 0]), kernel="gaussian", output="log")
    assert len(surrogate.posterior.y) == 1300
    np.testing.assert_allclose(predicted(surrogate, u), 3 - np.exp(u[:, 0]), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("n", [800, 801])
def test_it_interpolates_on_both_sides_of_gpytorchs_switch_of_solver(backend, n):
    u, between = np.linspace(-5, 5, n)[:, None], np.linspace(-4.9, 4.9, 77)[:, None]
    surrogate = fitted(backend, u, np.sin(u[:, 0]), kernel="gaussian", output="none")
    np.testing.assert_allclose(predicted(surrogate, between), np.sin(between[:, 0]), atol=1e-4)
    kernel, y = surrogate.posterior.kernel, surrogate.posterior.y
    ours, reference = (load_backend(name)(kernel, u, y)(THETA[:5])[0] for name in (backend, "sklearn"))
    assert ours == pytest.approx(reference, rel=1e-7)


def test_noise_gets_a_nugget(backend):
    rng = np.random.default_rng(1)
    u = rng.standard_normal((120, 2))
    surrogate = fitted(backend, u, u[:, 0] + np.sin(u[:, 1]) + 0.1 * rng.standard_normal(120), output="none")
    assert surrogate.noise * surrogate.scale == pytest.approx(0.1, rel=3 / np.sqrt(2 * 120))


def test_the_evidence_finds_the_inputs_and_the_output_that_make_g_linear(backend):
    u, variable = np.random.default_rng(2).standard_normal((30, 6)), ak.Exponential(1)
    assert fitted(backend, u, 20 - variable.from_normal(u).sum(axis=1), variable).inputs == "physical"
    warp = fitted(backend, u, 9 - np.exp(0.3 * u.sum(axis=1))).warp
    assert (warp.family, warp.c) == ("log", pytest.approx(9, rel=0.05))


def test_learned_directions_fit_a_rotated_kink_that_axes_cannot():
    rng = np.random.default_rng(3)
    u, test, axes = (
        rng.standard_normal((130, 12)),
        rng.standard_normal((500, 12)),
        stats.ortho_group.rvs(12, random_state=rng),
    )

    def g(u):
        return 3 - u @ axes[0] + np.abs(u @ axes[1])

    free, fixed = (np.std(predicted(fitted("sklearn", u, g(u), kernel=k), test) - g(test)) for k in (None, "matern52"))
    assert free < 0.25 * fixed


def test_signs_alone_locate_a_boundary():
    u = 2 * np.random.default_rng(4).standard_normal((80, 2))
    mean, std = classify(features(2), u, u.sum(axis=1) < 1).predict(NEW[:, :2])
    wrong = (mean > 0) != (NEW[:, :2].sum(axis=1) < 1)
    assert wrong.mean() < 0.05 and np.all(np.abs(mean[wrong]) < 3 * std[wrong])


@pytest.mark.parametrize("warp", [Warp(), Warp("asinh", 0.3), Warp("log", 5.0), Warp("log", -4.0)])
def test_a_warp_keeps_zero_inverts_and_knows_its_slope(warp):
    g = np.linspace(-3, 3, 7)
    assert warp.forward(0.0) == 0
    np.testing.assert_allclose(warp.inverse(warp.forward(g)), g, atol=1e-12)
    np.testing.assert_allclose(
        np.exp(warp.log_slope(g)), (warp.forward(g + 1e-6) - warp.forward(g - 1e-6)) / 2e-6, 1e-6
    )
