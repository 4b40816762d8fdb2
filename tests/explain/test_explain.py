"""What the surrogate says beyond the number, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from tests.support import NORMAL, Counted, holds, standard

sf = stats.norm.sf
# The surface integrals rest on some thousands of points: about 1.5 % of sampling error, and under 1 % of bias.
CLOSE = {"rel": 0.06, "abs": 1e-3}


@pytest.mark.slow
def test_four_branch_has_four_modes():
    modes = ak.estimate(ak.load("four-branch")).explanation.modes
    assert [mode.share for mode in modes] == pytest.approx([0.395, 0.395, 0.105, 0.105], abs=0.025)
    assert [mode.beta for mode in modes[:2]] == pytest.approx([3, 3], abs=0.05)
    assert [mode.beta for mode in modes[2:]] == pytest.approx([3.5, 3.5], abs=0.1)  # which moves Pf by 4 %, within tol


@pytest.mark.slow
def test_the_metaball_has_one_ruling_mode():
    mode = ak.estimate(ak.load("metaball")).explanation.modes[0]
    assert mode.share == pytest.approx(0.955, abs=0.02)  # by quadrature on a grid
    assert mode.point == pytest.approx({"u1": -4.147, "u2": 0}, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.5])
def test_sensitivities_of_a_linear_limit_state(rho):
    model = Counted(lambda R, S, unused: R - S)
    problem = ak.Problem(
        model, [ak.Normal(20, 2), ak.Normal(10, 3), NORMAL], correlation=[[1, rho, 0], [rho, 1, 0], [0, 0, 1]]
    )
    result, std = ak.estimate(problem), np.sqrt(13 - 12 * rho)
    why = result.explanation
    assert list(why.importance.values()) == pytest.approx([4 / 13, 9 / 13, 0], abs=1e-3)
    assert list(why.dbeta_dmean.values()) == pytest.approx([1 / std, -1 / std, 0], **CLOSE)
    assert list(why.dbeta_dstd.values()) == pytest.approx(
        -10 / std**3 * np.array([2 - 3 * rho, 3 - 2 * rho, 0]), **CLOSE
    )
    assert why.modes[0].point["x1"] == pytest.approx(20 - 10 * (4 - 6 * rho) / std**2, abs=0.02)
    assert len(model.points) == result.n_calls


def test_sensitivities_of_correlated_lognormals():
    def beta(mean_r, std_r, mean_s, std_s):
        r, s = 1 + (std_r / mean_r) ** 2, 1 + (std_s / mean_s) ** 2
        return np.log(mean_r / mean_s * np.sqrt(s / r)) / np.sqrt(
            np.log(r * s / (1 + 0.4 * std_r * std_s / mean_r / mean_s) ** 2)
        )

    at = np.array([100, 15, 40, 12.0])
    expected = [(beta(*at + step) - beta(*at - step)) / 2e-4 for step in 1e-4 * np.eye(4)]
    variables = {"R": ak.Lognormal(100, 15), "S": ak.Lognormal(40, 12)}
    why = ak.estimate(ak.Problem(lambda R, S: R - S, variables, correlation=[[1, 0.4], [0.4, 1]])).explanation
    assert [each[name] for name in "RS" for each in (why.dbeta_dmean, why.dbeta_dstd)] == pytest.approx(
        expected, **CLOSE
    )


def test_importance_does_not_cancel_between_opposite_modes():
    why = ak.estimate(standard(lambda x, y: 9 - x**2, 2)).explanation
    assert why.importance["x1"] > 0.99 and abs(why.dbeta_dmean["x1"]) < 0.05 and len(why.modes) == 2


def test_the_threshold_curve_is_right_where_it_says_that_it_knows():
    curve = {
        key: np.array(v) for key, v in ak.estimate(standard(lambda x, y: np.sinh(3 - x), 2)).explanation.curve.items()
    }
    truth, known = sf(3 - np.arcsinh(curve["threshold"])), curve["known"]
    assert known.sum() >= 3 and np.all(np.abs(np.log(curve["pf"][known] / truth[known])) < np.log(2))


@pytest.mark.slow
def test_four_components_need_few_calls():
    result = ak.estimate(ak.load("four-branch-system"))
    assert result.converged and result.n_calls <= 25 and result.pf == pytest.approx(2.2228e-3, rel=0.05)
    assert list(result.explanation.components.values()) == pytest.approx([0.395, 0.395, 0.105, 0.105], abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "pf"), [("parallel", sf(1.5) ** 3), ([["a", "b"], ["a", "c"]], sf(1.5) * (1 - sf(-1.5) ** 2))]
)
def test_parallel_systems_and_cut_sets(system, pf):
    states = {"a": "1.5 - p", "b": "1.5 - q", "c": "1.5 - r"}
    problem = ak.Problem(lambda x: dict(zip("pqr", x, strict=True)), [NORMAL] * 3, limit_state=states, system=system)
    result = ak.estimate(problem)
    assert result.converged and holds(result, pf) and result.explanation.components["a"] == pytest.approx(1)
    assert holds(ak.estimate(problem, "subset"), pf)


@pytest.mark.slow
def test_diagnostics_warn_of_noise_and_are_quiet_otherwise():
    noisy = standard(lambda x, y: 3 - x + 0.3 * np.sin(1e6 * x * y), 2)
    assert "scatters" in " ".join(ak.estimate(noisy, budget=50).explanation.warnings)
    assert not ak.estimate(ak.load("rod-4")).explanation.warnings
