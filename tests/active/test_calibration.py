"""The interval that a run reports."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.active.calibration import FITTED, Calibration
from benchmarks.active.calibration import Judged, constants
from tests.support import quick, standard

sf = stats.norm.sf


SHARE = st.floats(0, 1)


@given(st.floats(-6, 6.5), st.floats(0, 2), st.floats(0, 2), SHARE, SHARE, SHARE)
def test_calibration_never_narrows_an_interval(beta, down, up, variables_per_call, unexplored, unseen):
    pf, raw = sf(beta), (sf(beta + up), sf(beta - down))
    least, more = FITTED.widened(pf, raw, 0, 0, 0), FITTED.widened(pf, raw, variables_per_call, unexplored, unseen)
    assert 0 <= more[0] <= least[0] <= raw[0] and raw[1] <= least[1] <= more[1] <= 1
    assert Calibration().widened(pf, raw, variables_per_call, unexplored, unseen) == raw


def test_the_fit_finds_the_factors_by_which_posteriors_are_too_narrow():
    rng, n = np.random.default_rng(0), 4000
    widths, errors = rng.uniform(0.002, 0.01, n), rng.standard_normal(n)
    errors *= np.where(errors > 0, 2, 1) * widths
    steps = [[Judged(e, 0, 0, w, 0, 0, 0, 0)] for e, w in zip(errors, widths, strict=True)]
    unsafe, safe = constants(steps, ["unsafe", "safe"])
    error = 4 * np.sqrt(0.025 * 0.975 / n) / stats.norm.pdf(1.96)  # of such a quantile
    assert (unsafe / 2, safe) == pytest.approx((stats.norm.isf(0.025),) * 2, abs=error)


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


def test_the_interval_does_not_jump_when_a_run_converges():
    """The last step's own sample has a CoV of a few percent, and the last integration hardly any."""
    steps = []
    rule = ak.stop.Interval() & (lambda history: bool(steps.append(history[-1]) or True))
    result = ak.estimate(standard(lambda x, y: 3 - x + 0.3 * np.sin(2 * y), 2), quick("auto", stop=rule))
    assert result.converged and steps[-1].interval == pytest.approx(result.interval, rel=0.1)
    shown = {each.n_calls: each.interval for each in result.history[:-1]}
    judged = {step.n_calls: step.interval for step in steps if step.n_calls < result.n_calls}  # the last of each count
    assert len(judged) > 3 and judged.items() <= shown.items()


def test_only_a_wide_posterior_gets_the_allowance_for_one():
    def beyond_factor(half_width):
        high = FITTED.widened(sf(4), (sf(4 + half_width), sf(4 - half_width)), 0, 0, 0)[1]
        return 4 - stats.norm.isf(high) - FITTED.unsafe * half_width

    assert beyond_factor(0.01) == pytest.approx(0, abs=1e-9) and beyond_factor(0.1) == pytest.approx(FITTED.wide)
    assert 0 < beyond_factor(0.025) < FITTED.wide
