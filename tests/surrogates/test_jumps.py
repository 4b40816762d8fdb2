"""Limit states that jump, and plateaus."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import aklearn as ak
from aklearn.evaluation.cache import Data
from aklearn.problem.problem import limit_of
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.prediction import Prediction
from aklearn.surrogates.structured.boundary import separating
from aklearn.surrogates.structured.discontinuity import DiscontinuousKernel
from aklearn.surrogates.structured.two_sided import TwoSided
from aklearn.surrogates.training import Trainer
from tests.support import NORMAL, holds, quick, standard

sf, pdf = stats.norm.sf, stats.norm.pdf


def switched(x, y, z):
    """A second load sets in beyond a curved edge."""
    return 4.2 - x - 1.8 * (y + 0.05 * z**2 > 2)


SWITCHED_PF = sf(4.2) + (sf(2.4) - sf(4.2)) * integrate.quad(lambda z: pdf(z) * sf(2 - 0.05 * z**2), -9, 9)[0]


def ensemble_of(g, u):
    limit = limit_of(standard(g, u.shape[1]))
    data = Data(u, g(*u.T)[:, None], [{}] * len(u), np.arange(len(u)), {})
    trainer = Trainer(limit.space, limit.system, ak.Kriging(backend="sklearn"), recalibrate=False)
    trainer.fit(data, "stop")
    return trainer.fit(data, "stop", Effort.THOROUGH), data


@pytest.mark.slow
@pytest.mark.parametrize("as_output", [False, True])
def test_a_jump_that_bounds_the_failure_region_is_learned_side_by_side(as_output):
    problem = standard(switched, 3)
    if as_output:
        variables = dict.fromkeys("xyz", NORMAL)
        problem = ak.Problem(lambda x, y, z: {"load": 9 - switched(x, y, z)}, variables, limit_state="9 - load")
    result = ak.estimate(problem, quick("auto"), budget=150, tol=0.1, batch=1 + 2 * as_output)
    assert result.converged and holds(result, SWITCHED_PF)
    assert "across a jump" in result.details["surrogate"][0]


def test_the_doubt_about_a_jump_counts_only_where_one_side_fails():
    u = np.random.default_rng(0).uniform([-1, -1], [4, 4], (70, 2))
    ensemble, _ = ensemble_of(lambda x, y: 4.2 - x - 1.8 * (y > 2), u[np.abs(u[:, 1] - 2) > 0.3])
    assert isinstance(ensemble.components[0][0][1], TwoSided)
    both_safe, in_the_gap, beyond = Prediction(ensemble, np.array([[0, 2], [3, 2], [3, 3.0]])).chance(0.0)
    assert both_safe < 1e-6 and 0.1 < in_the_gap < 0.9 < beyond


def test_the_kernel_across_a_jump_has_the_right_gradients():
    rng = np.random.default_rng(0)
    x, pull = rng.standard_normal((20, 3)), rng.standard_normal((20, 2))
    kernel = DiscontinuousKernel(
        directions=rng.standard_normal((3, 1)), tanh=np.array([0.5, -0.7, 0.2, 0.3, 0.4, -0.6])
    )

    def objective(vector):
        trial = kernel.with_parameters(vector)
        return np.sum(pull * trial.scaled(x, None)) + trial.own_prior()[0]

    expected = optimize.approx_fprime(kernel.parameters, objective)
    np.testing.assert_allclose(kernel.by_parameters(x, pull) + kernel.own_prior()[1], expected, atol=1e-4)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.floats(-1.5, 1.5), st.integers(0, 1000))
def test_an_edge_parts_its_points_and_more_points_leave_it_less_room(d, offset, seed):
    rng = np.random.default_rng(seed)
    x, normal = 1.5 * rng.standard_normal((300, d)), stats.uniform_direction(d + 1).rvs(random_state=rng)[:d]
    distance = x @ normal / np.linalg.norm(normal) - offset
    few, many = (separating(x[:n], distance[:n] > 0, np.abs(distance[:n])) for n in (20, 300))
    clear, near = np.abs(distance) > 0.1, x[np.argsort(np.abs(distance))[:20]]
    assert np.mean((many.distance(x) > 0)[clear] == (distance > 0)[clear]) > 0.98
    rooms = [np.linalg.norm(edge.doubt(near)) / np.std(edge.distance(x)) for edge in (few, many, many.knowing(near))]
    assert rooms == sorted(rooms, reverse=True)


@pytest.mark.slow
def test_a_noisy_plateau_gives_no_bound_that_the_calls_do_not_support():
    def g(x, y):
        return 1 + 0.01 * np.sin(1e6 * (x + 1.3 * y))

    result = ak.estimate(standard(g, 2), quick("auto"), budget=80)
    assert not result.converged and result.interval[1] > 0.01
