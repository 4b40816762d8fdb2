"""Faults that users of other tools have met. Every method gives the right answer, or a status and a warning."""

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.methods import METHODS
from tests.support import ACTIVE, CASES, holds, quick, standard

sf = stats.norm.sf


def run(name, case):
    g, d, _ = CASES[case]
    return ak.estimate(standard(g, d), quick(name), budget=70 if name in ACTIVE else None)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", [name for name in METHODS if name != "auto"])
def test_right_or_says_why_not(name, case):
    result, pf = run(name, case), CASES[case][2]
    assert result.converged or result.warnings
    assert not (result.converged and result.pf == 0)
    if result.interval is not None:
        assert holds(result, pf, widen=2)  # four standard errors, since there are 150 of these
    elif result.converged:
        assert result.pf == pytest.approx(sf(3) if (name, case) == ("form", "rounded") else pf, rel=0.15)


@pytest.mark.parametrize(("case", "beta"), [("zero gradient", 6**0.5), ("saddle", 8**0.5), ("two regions", 3)])
def test_form_finds_both_design_points_and_warns(case, beta):
    result = run("form", case)
    assert [point["beta"] for point in result.details["design_points"]] == pytest.approx([beta, beta], abs=1e-3)
    assert result.beta == pytest.approx(beta, abs=1e-3) and "second design point" in result.warnings[0]


def test_form_without_a_failure_domain_does_not_converge():
    assert run("form", "none").status == "not_converged"


def test_form_gives_unused_inputs_no_importance():
    assert list(run("form", "unused").details["importance"].values()) == pytest.approx([1] + [0] * 7, abs=1e-9)


def test_sorm_sees_the_curvature_through_rounding():
    assert run("sorm", "rounded").details["curvatures"] == pytest.approx([0.2], abs=0.01)


def test_ties_do_not_hang_subset_levels():
    assert holds(ak.estimate(standard(lambda x, y: np.sign(2 - x), 2), "subset"), sf(2))


@pytest.mark.slow
def test_subset_with_few_chains_never_crashes_and_stays_wide():
    problem = standard(lambda x, y: 3.0902 - (x + y) / 2**0.5, 2)
    results = [ak.estimate(problem, ak.Subset(n=20), seed=seed) for seed in range(200)]
    assert all(result.interval[1] > 5 * result.interval[0] for result in results)
    assert np.mean([holds(result, 1e-3, widen=1) for result in results]) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)
