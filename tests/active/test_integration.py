"""Sampling a surrogate: the density, the joint draws and the last integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.active.integration.draws import FINE, thin_root
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.active.integration.pf_posterior import PfPosterior
from aklearn.estimators.mixture import Mixture
from aklearn.inputs.space import InputSpace
from aklearn.inputs.system import System
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.gp.kernel import STATIONARY, Kernel, initial_theta
from aklearn.surrogates.gp.posterior import Posterior
from aklearn.surrogates.gp.process import GaussianProcess
from aklearn.surrogates.prediction import Prediction
from aklearn.surrogates.transforms.features import Features
from aklearn.surrogates.transforms.warp import Warp

sf = stats.norm.sf


def ensemble(u, g, quadratic=False):
    d = u.shape[1]
    theta = initial_theta(d)
    if quadratic:  # the trend alone, which leaves no doubt about a quadratic
        theta[STATIONARY] = -16
    features = Features(InputSpace({"x": [ak.Normal(0, 1)] * d}))
    surrogate = GaussianProcess(Posterior(Kernel("matern52"), theta, u, g), features, "normal", Warp())
    return Ensemble([[(1.0, surrogate)]], System(), d)


@pytest.mark.parametrize("d", [1, 3, 15])
def test_a_fitted_mixture_weights_two_tails_to_their_probability(d):
    rng = np.random.default_rng(d)
    tails = rng.standard_normal((600, d))
    tails[:, 0] = stats.truncnorm(4, np.inf).rvs(600, random_state=rng) * rng.choice([-1, 1], 600)
    u, weights = Mixture.fit(tails, np.ones(600), rng).draw(20_000, rng)
    terms = weights * (np.abs(u[:, 0]) > 4)
    assert terms.mean() == pytest.approx(2 * sf(4), abs=4 * stats.sem(terms))
    assert stats.sem(terms) < 0.03 * terms.mean()


@given(st.integers(0, 1000), st.integers(1, 30), st.integers(1, 30))
def test_the_thin_root_gives_back_a_covariance_of_any_rank_and_scale(seed, n, rank):
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((n, rank)) * 10.0 ** rng.uniform(-6, 6, (n, 1))
    std = np.linalg.norm(loadings, axis=1)
    root = thin_root(loadings @ loadings.T, std)
    assert root.shape[1] <= rank
    assert np.abs((root @ root.T - loadings @ loadings.T) / np.outer(std, std)).max() < 2e-3


@pytest.mark.slow
def test_the_interval_is_that_of_whole_sample_paths():
    known, rng = np.array([[-3], [-1], [0], [1.5], [4.5]]), np.random.default_rng(0)
    fitted, grid = ensemble(known, 3 - known[:, 0]), np.linspace(2, 7, 2001)[:, None]
    weights, surrogate = stats.norm.pdf(grid[:, 0]) * 5 / 2000, fitted.components[0][0][1]
    paths = rng.multivariate_normal(surrogate.mean(grid), surrogate.covariance(grid, grid), 5000, method="eigh")
    truth = (paths <= 0) @ weights
    posterior = PfPosterior(Prediction(fitted, grid), weights, 0.0, rng, FINE)
    for value, level in zip((posterior.pf, *posterior.surrogate_interval), (0.5, 0.025, 0.975), strict=True):
        error = np.sqrt(level * (1 - level) * (2 / FINE.draws + 1 / 5000))  # its draws come in pairs
        assert np.mean(truth <= value) == pytest.approx(level, abs=4 * error)


def test_the_last_integration_finds_two_rare_regions_without_a_hint():
    rng = np.random.default_rng(0)
    u = 4 * rng.standard_normal((60, 3))
    posterior = ImportanceSampler(rng).integrate_finely(
        ensemble(u, (36 - u[:, 0] ** 2) / 12, quadratic=True), np.empty((0, 3)), 0.01
    )
    assert posterior.sampling_cov < 0.02
    assert posterior.mean_pf == pytest.approx(2 * sf(6), rel=4 * posterior.sampling_cov)
