"""The interval that a run reports."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.active.calibration import FITTED, Calibration
from benchmarks.active.calibration import constants
from tests.support import quick, standard

sf = stats.norm.sf


@given(st.floats(-6, 6.5), st.floats(0, 2), st.floats(0, 2), st.floats(0.01, 1), st.booleans())
def test_calibration_never_narrows_an_interval(beta, down, up, variables_per_call, has_failed):
    pf, raw = sf(beta), (sf(beta + up), sf(beta - down))
    finished, unfinished = FITTED.of_finished(pf, raw), FITTED.of_unfinished(pf, raw, variables_per_call, has_failed)
    assert 0 <= unfinished[0] <= finished[0] <= raw[0] and raw[1] <= finished[1] <= unfinished[1] <= 1
    assert Calibration().of_finished(pf, raw) == raw


def test_the_fit_finds_the_factor_by_which_posteriors_are_too_narrow():
    rng, n = np.random.default_rng(0), 4000
    widths = rng.uniform(0.002, 0.01, n)
    known = {"sampling_cov": 0, "reference_cov": 0, "dimension": 0.001, "n_calls": 50, "has_failed": True}
    runs = [
        {"pf": sf(3), "surrogate_interval": (sf(3 + w), sf(3 - w)), "reference": sf(3 + error), **known}
        for w, error in zip(widths, widths * rng.standard_normal(n), strict=True)
    ]
    error = 4 * np.sqrt(0.025 * 0.975 / n) / stats.norm.pdf(1.96)  # of such a quantile
    assert constants(runs)[0] == pytest.approx(stats.norm.isf(0.025), abs=error)


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "widest"), [(100, 1.11), (16, 30)])
@pytest.mark.parametrize("first", [0, 20])
def test_the_interval_holds_the_truth_over_many_seeds_and_is_of_use(first, budget, widest):
    """At a true coverage of 95 %, five misses in 20 have a chance of 0.3 %."""
    problem = standard(lambda x, y: 3 - x + 0.3 * np.sin(2 * y) - 0.05 * y**2, 2)
    truth = stats.norm.expect(lambda y: sf(3 + 0.3 * np.sin(2 * y) - 0.05 * y**2))
    results = [ak.estimate(problem, quick("auto"), seed=seed, budget=budget) for seed in range(first, first + 20)]
    low, high = np.transpose([result.interval for result in results])
    assert np.sum((truth < low) | (high < truth)) < 5 and np.median(low / high) > 1 / widest


def test_the_interval_is_a_measurement_and_not_the_tolerance():
    result = ak.estimate(standard(lambda x, y: 3 - x, 2))
    (low, high), (raw_low, raw_high) = result.details["calibrated_interval"], result.details["uncalibrated_interval"]
    assert result.interval == (low, high) and low <= raw_low < raw_high <= high < 1.04 * low


def test_a_step_shows_the_interval_that_a_run_cut_short_there_reports():
    problem = standard(lambda x, y: 3 - x - 0.2 * y, 2)
    whole, short = (ak.estimate(problem, quick("auto"), budget=budget) for budget in (100, 12))
    (step,) = (step for step in whole.history if step.n_calls == 12)
    # They differ by their samples, whose CoV is under 5 %. The surrogate's own interval is narrower by half.
    assert step.interval == pytest.approx(short.interval, rel=0.15)
    assert step.interval[1] > 1.5 * short.details["uncalibrated_interval"][1]
