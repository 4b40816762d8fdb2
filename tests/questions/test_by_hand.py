"""Sweeps and designs by ask and tell."""

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from tests.support import journal, quick, write

AUTO, RS = quick("auto"), {"R": ak.Normal(10, 0.6), "S": ak.Normal(5, 0.8)}
PROBLEM = ak.Problem(None, RS, parameters={"extra": 2.0})


def answered(job, solver=lambda R, S, extra: R - S - extra):
    """``job`` opens the folder anew for each command, as after days."""
    while points := job().ask(4):
        job().tell(points, [solver(**point) for point in points])
    return job().result()


def test_a_sweep_by_hand_finds_the_curve(here):
    options = {"points": 3, "store": "run", "budget": 60}
    curve = answered(lambda: ak.AskTell.sweep(PROBLEM, {"extra": (1, 3)}, AUTO, **options))
    assert curve.converged and curve.pf == pytest.approx(stats.norm.sf([4, 3, 2]), rel=0.075)  # three standard errors
    assert len(journal("run")) == curve.n_calls == len(np.unique(curve.calls["R"]))
    assert ak.sweep(PROBLEM, {"extra": (1, 3)}, AUTO, on_failure="unknown", **options).to_dict() == curve.to_dict()


@pytest.mark.slow
def test_a_design_by_hand_meets_its_target(here):
    best = answered(lambda: ak.AskTell.design(PROBLEM, {"extra": (0, 4)}, AUTO, beta=3.5, store="run", budget=80))
    assert best.converged and stats.norm.sf(5 - best.parameters["extra"]) == pytest.approx(
        stats.norm.sf(3.5), rel=0.075
    )


@pytest.mark.slow
def test_runs_at_other_values_never_pass_for_the_present_one(here):
    """The formula reads the parameter, and the user's solver does too."""
    variables = 'R = {dist="normal", mean=10, std=0.6}\nS = {dist="normal", mean=5, std=0.8}'
    text = f'[variables]\n{variables}\n[parameters]\nextra = 2.0\n[model]\noutputs = ["spare"]'
    problem = ak.load(write("hand.toml", f'limit_state = "spare - extra / 2"\n{text}'))

    def solver(R, S, extra=2.0):
        return {"spare": R - S - extra / 2}

    curve = answered(lambda: ak.AskTell.sweep(problem, {"extra": (2, 4)}, AUTO, points=3, store="run"), solver)
    assert curve.pf == pytest.approx(stats.norm.sf([3, 2, 1]), rel=0.075)
    result = answered(lambda: ak.AskTell(problem, AUTO, store="run"), solver)
    assert result.converged and result.pf == pytest.approx(stats.norm.sf(3), rel=0.075)


def test_what_cannot_be_done_by_hand_is_refused():
    with pytest.raises(ak.InputError, match="no model to call"):
        ak.sweep(PROBLEM, {"extra": (1, 3)})
    with pytest.raises(TypeError, match="no option 'workers'"):
        ak.AskTell.sweep(PROBLEM, {"extra": (1, 3)}, workers=2)
    with pytest.raises(ak.InputError, match="no values for extra"):
        ak.AskTell.sweep(PROBLEM, {"extra": (1, 3)}).tell([{"R": 10, "S": 5}], [3.0])
