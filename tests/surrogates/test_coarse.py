"""A coarse model beside the fine one."""

import json
import shutil
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import aklearn as ak
from aklearn.inputs.space import InputSpace
from aklearn.surrogates.effort import Effort
from aklearn.surrogates.exact import Exact
from aklearn.surrogates.gp.hierarchical import CoarseTrend
from aklearn.surrogates.gp.selection import Selector
from aklearn.surrogates.gp.space_mapping import shifts_of
from aklearn.surrogates.transforms.features import Features
from tests.support import NORMAL, ROOT, WITHOUT_TORCH, Counted, cli, holds, journal, quick, said, solver_problem, write

sf = stats.norm.sf
AUTO, XY = quick("auto"), [NORMAL] * 2


def wavy(x, y):
    return 3.2 - x - 0.5 * np.sin(3 * y)


def rough(x, y):
    return 0.8 * wavy(x, y) - 0.3 + 0.05 * y


WAVY_PF = stats.norm.expect(lambda y: sf(wavy(0, y)))


def paired(coarse, cost=0.0, fine=wavy):
    models = [each if isinstance(each, Counted) else lambda u, each=each: each(*u.T) for each in (fine, coarse)]
    return ak.Problem(models[0], XY, vectorized=True, coarse=ak.Coarse(models[1], cost, vectorized=True))


def test_a_free_coarse_model_saves_calls_and_the_answer_is_the_fine_ones():
    result, alone = (
        ak.estimate(each, AUTO) for each in (paired(rough), ak.Problem(Counted(wavy), XY, vectorized=True))
    )
    assert result.converged and holds(result, WAVY_PF) and result.spent == result.n_calls < 0.8 * alone.n_calls
    own = stats.norm.expect(lambda y: sf(rough(0, y) / 0.8))
    assert result.details["coarse"]["pf"] == pytest.approx(own, rel=0.1) and own > 2 * WAVY_PF
    assert result.details["coarse"]["correlation"] > 0.99 and "alone it gives" in str(result)
    assert result.plot("coarse").axes


@pytest.mark.parametrize("budget", [8, 13, 60])
def test_the_budget_caps_what_is_spent_on_both(budget):
    fine, coarse = Counted(wavy), Counted(rough)
    result = ak.estimate(paired(coarse, 0.05, fine), AUTO, budget=budget)
    assert (result.n_calls, result.n_coarse) == (len(set(fine.points)), len(set(coarse.points)))
    assert result.spent == pytest.approx(len(fine.points) + 0.05 * len(coarse.points)) and result.spent <= budget
    assert budget < 60 or (result.converged and holds(result, WAVY_PF))


def test_a_region_that_the_coarse_model_lacks_is_found():
    result = ak.estimate(paired(lambda x, y: 3.1 - x, fine=lambda x, y: np.minimum(3 - x, 3 + y)), AUTO)
    assert result.converged and holds(result, 1 - (1 - sf(3)) ** 2) and result.interval[0] > 1.5 * sf(3)


@pytest.mark.parametrize("useless", [lambda x, y: 1 + 0 * x, lambda x, y: np.sin(1e5 * x + 3e5 * y)])
def test_a_useless_coarse_model_is_left_aside(useless):
    result = ak.estimate(paired(useless, fine=lambda x, y: 3 - x - 0.1 * y**2), AUTO)
    assert result.converged and holds(result, stats.norm.expect(lambda y: sf(3 - 0.1 * y**2))) and result.n_calls < 30


@pytest.mark.parametrize("cost", [0, 0.05])
def test_a_failed_coarse_call_is_no_failure_of_the_structure(cost):
    problem = paired(lambda x, y: np.where(y < -1.5, np.nan, 3.3 - x), cost, fine=lambda x, y: 3 - x + 0 * y)
    result = ak.estimate(problem, AUTO, on_failure="failure")
    assert result.converged and holds(result, sf(3)) and "says nothing of the structure" in said(result)


def test_it_may_take_fewer_variables_and_give_fewer_outputs():
    def fine(load, stiffness):
        return {"stress": np.array([1.0, 0.8]) * load, "sag": load / stiffness}

    variables = {"load": ak.Normal(10, 1), "stiffness": ak.Lognormal(5, cov=0.05)}
    coarse = ak.Coarse(lambda load: {"stress": 1.1 * load[:, None] * [1, 0.8]}, vectorized=True)
    states = {"limit_state": {"yield": "13 - max(stress)", "sag": "5 - sag"}, "system": "series"}
    problem = ak.Problem(fine, variables, coarse=coarse, **states)
    assert holds(ak.estimate(problem, AUTO), sf(3))
    rows = [line.split() for line in str(ak.check(problem)).splitlines()]
    assert ["limit", "state", "yield", "3", "2"] in rows and ["sag", "2.002498439", "not", "given"] in rows


def test_slips_are_refused():
    with pytest.raises(ak.InputError, match="from 0 to below 1"):
        ak.Coarse(rough, cost=10)
    with pytest.raises(ak.InputError, match=r"as ak\.Coarse"):
        ak.Problem(wavy, XY, coarse=rough)
    variables, other = {"x": NORMAL}, ak.Coarse(lambda x: {"Stress": x})
    with pytest.raises(ak.InputError, match="under the same name"):
        ak.estimate(ak.Problem(lambda x: {"stress": x}, variables, limit_state="3 - stress", coarse=other), AUTO)
    with pytest.raises(ak.InputError, match="fails wherever it is called"):
        ak.estimate(paired(lambda x, y: np.nan * x), AUTO)


def test_a_method_that_cannot_use_it_says_so():
    with pytest.warns(UserWarning, match="coarse model"):
        result = ak.estimate(paired(rough), "form")
    assert result.n_coarse == 0 and "coarse model" in said(result)


def with_coarse_command(folder, offset):
    write(folder / "rough.py", f"import sys\nprint({offset} - float(sys.argv[1]) - 0.4 * float(sys.argv[2]))")
    command = json.dumps([sys.executable, "-S", "rough.py", "{{x}}", "{{y}}"])
    return solver_problem(folder, "print(3 - 0.8 * x - 0.6 * y)", f"[coarse]\ncost = 0.05\ncommand = {command}")


@pytest.mark.slow
def test_dear_calls_are_stored_resumed_and_discarded_on_their_own(here):
    path, options = with_coarse_command(here, 3.3), ["--json", "--workers", 2, *WITHOUT_TORCH]
    assert cli("run", path, "--budget", 12, *options).code == 3
    done = cli("run", path, *options).json
    fine, coarse = journal("p.run"), journal("p.run/coarse")
    assert done["converged"] and (done["n_calls"], done["details"]["coarse"]["n_calls"]) == (len(fine), len(coarse))
    assert len({tuple(call["x"]) for call in coarse}) == len(coarse)
    assert cli("run", path, *options).json == done and journal("p.run/coarse") == coarse
    changed = cli("run", with_coarse_command(here, 4.0), *options).json
    assert journal("p.run")[: len(fine)] == fine and changed["pf"] == pytest.approx(sf(3), rel=0.05)
    assert changed["details"]["coarse"]["pf"] == pytest.approx(sf(4 / 1.16**0.5), rel=0.2)
    assert "g of the coarse model" in ak.load_result("p.run").plot("coarse").axes[0].get_xlabel()


def test_a_command_is_never_free(here):
    path = with_coarse_command(here, 3)
    write(path, path.read_text().replace("cost = 0.05", "cost = 0"))
    assert "never free" in cli("check", path).err


@pytest.mark.slow
@pytest.mark.parametrize("cost", [0, 0.02])
def test_ask_and_tell_ask_only_for_fine_calls(cost):
    job = ak.AskTell(ak.Problem(None, {"x": NORMAL, "y": NORMAL}, coarse=ak.Coarse(rough, cost, True)), AUTO, budget=60)
    while points := job.ask(2):
        job.tell(points, [wavy(**point) for point in points])
    assert job.result().converged and holds(job.result(), WAVY_PF) and job.result().n_coarse


@pytest.mark.slow
@pytest.mark.parametrize("cost", [0, 0.02])
def test_sweeps_and_designs_use_it(cost):
    coarse = ak.Coarse(lambda x, y, size: 1.2 * (size - 0.8 * x - 0.5 * y) - 0.4, cost, vectorized=True)
    problem = ak.Problem(
        lambda x, y, size: size - 0.8 * x - 0.6 * y, {"x": NORMAL, "y": NORMAL}, parameters={"size": 3.0}, coarse=coarse
    )
    curve, best = (
        ak.sweep(problem, {"size": (2, 4)}, AUTO, points=3),
        ak.design(problem, {"size": (2, 5)}, AUTO, beta=3.5),
    )
    assert curve.converged and curve.beta == pytest.approx([2, 3, 4], abs=0.03) and "Coarse model" in str(curve)
    assert best.converged and best.parameters["size"] == pytest.approx(3.5, abs=0.03)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_torque_arm_on_two_meshes(here):
    """The reference is from importance sampling on the fine mesh, by benchmarks/models/torque_arm.py."""
    result = ak.estimate(ak.load(ROOT / "examples/torque-arm/two-meshes.toml"), AUTO, budget=40, tol=0.1)
    assert result.converged and holds(result, 1.116e-4) and result.details["coarse"]["correlation"] > 0.9


def test_a_python_coarse_model_reads_a_definition(here):
    write("m.py", "def fine(x, load):\n    return 3 - load\ndef coarse(load):\n    return 2.8 - load")
    write(
        "p.toml",
        '[definitions]\nload = "1.2*x"\n[variables]\nx = {dist = "normal", mean = 0, std = 1}\n'
        '[model]\npython = "m.py:fine"\n[coarse]\npython = "m.py:coarse"\ncost = 0.1',
    )
    result = ak.estimate(ak.load("p.toml"), AUTO)
    assert result.n_coarse > 0 and holds(result, sf(2.5))


@pytest.mark.slow
@pytest.mark.parametrize(("count", "cost"), [(2, 0), (5, 0), (2, 0.01)])
def test_each_output_takes_its_own_trend_from_the_coarse_model(count, cost):
    def loads(x, y):
        return np.column_stack([x + 0.8 * np.sin(3 * y + k) for k in range(count)])

    coarse = ak.Coarse(lambda x, y: {"load": 0.9 * loads(x, y) + 0.1}, cost, vectorized=True)
    variables, options = {"x": ak.Normal(0, 1), "y": ak.Normal(0, 1)}, {"vectorized": True, "coarse": coarse}
    problem = ak.Problem(lambda x, y: {"load": loads(x, y)}, variables, limit_state="min(3.5 - load)", **options)
    result, y = ak.estimate(problem, quick("auto"), budget=30), np.linspace(-6, 6, 2001)
    truth = np.average(ndtr(loads(0, y).max(axis=1) - 3.5), weights=np.exp(-(y**2) / 2))
    assert f"the formula over {count} outputs" in result.details["surrogate"][0]
    assert "explains too little" not in said(result) and result.pf == pytest.approx(truth, rel=0.05)


def test_a_coarse_model_whose_bends_are_too_strong_gets_a_factor_on_them():
    """Fourteen calls cannot find twenty slopes, so those must come from the coarse model's direction."""

    def g(u, bend):
        return 3 - u.sum(axis=1) / np.sqrt(20) - bend * np.abs(u[:, 0] - u[:, 1])

    u, elsewhere = np.split(np.random.default_rng(1).standard_normal((514, 20)), [14])
    features = Features(InputSpace({f"x{i}": NORMAL for i in range(20)}))
    trend = CoarseTrend(Exact(lambda u: g(u, 0.6)))
    fitted = Selector(ak.Kriging(backend="sklearn"), features).fit(u, g(u, 0.3), Effort.LIGHT, trend=trend)[0][1]
    errors = fitted.value(fitted.mean(elsewhere)) - g(elsewhere, 0.3)
    truth, coarse = g(elsewhere, 0.3), g(elsewhere, 0.6)
    of_one_factor = np.std(truth - np.polyval(np.polyfit(coarse, truth, 1), coarse))
    assert np.sqrt(np.mean(errors**2)) < 0.4 * of_one_factor
    mean, std = fitted.predict(elsewhere[:20])
    assert mean == pytest.approx(fitted.mean(elsewhere[:20]))
    assert std**2 == pytest.approx(np.diag(fitted.covariance(elsewhere[:20], elsewhere[:20])), rel=1e-3)


def test_a_coarse_model_that_gives_a_part_too_much_weight_is_mended_by_a_shift():
    """Of three springs in series, the formula takes one as too soft and one as too stiff."""
    parts = stats.ortho_group.rvs(20, random_state=2)[:3]

    def g(u, weights):
        return 12 - np.exp(0.7 * u @ parts.T) @ weights

    def error(is_mapped):
        trend = CoarseTrend(Exact(lambda u: g(u, [1.5, 1, 0.6])), is_mapped=is_mapped)
        fitted = Selector(ak.Kriging(backend="sklearn"), features).fit(u, truth[:16], Effort.LIGHT, trend=trend)[0][1]
        return np.sqrt(np.mean((fitted.value(fitted.mean(elsewhere)) - truth[16:]) ** 2))

    points = np.random.default_rng(1).standard_normal((516, 20))
    (u, elsewhere), truth = np.split(points, [16]), g(points, np.ones(3))
    features = Features(InputSpace({f"x{i}": NORMAL for i in range(20)}))
    assert error(True) < 0.3 * error(False)


def test_shifts_lie_where_the_slopes_vary_and_move_no_discrete_variable():
    space = InputSpace({"x": NORMAL, "y": NORMAL, "z": NORMAL, "n": ak.Discrete([0, 1, 2], [0.3, 0.4, 0.3])})
    assert not len(shifts_of(lambda u: u.sum(axis=1), space)) and not len(shifts_of(lambda u: 0 * u[:, 0], space))
    shifts = shifts_of(lambda u: u[:, 0] * u[:, 1] + u[:, 3] ** 2, space)
    assert np.linalg.matrix_rank(shifts[:, :2]) == len(shifts) == 2 and shifts[:, 2:] == pytest.approx(0)


@pytest.mark.parametrize(("variables", "start"), [(9, 10), (10, 4)])
def test_the_start_is_short_where_it_could_explore_nothing(variables, start, here):
    def g(x):
        return 3 - x.sum(axis=1) / np.sqrt(variables)

    coarse = ak.Coarse(lambda x: 1.2 * g(x) + 0.3, vectorized=True)
    ak.estimate(ak.Problem(g, [NORMAL] * variables, vectorized=True, coarse=coarse), AUTO, budget=11, store="run")
    assert sum(each.get("note", {}).get("why") == "start" for each in journal("run")) == start


def test_a_stochastic_model_with_a_plateau_uses_its_coarse_model():
    def fine(x, y, seed):
        return min(wavy(x, y) + 0.3 * np.random.default_rng(seed).standard_normal(), 4.0)

    coarse = ak.Coarse(rough, vectorized=True)
    result = ak.estimate(
        ak.Problem(fine, {"x": NORMAL, "y": NORMAL}, noise="stochastic", coarse=coarse), AUTO, budget=150
    )
    assert np.sum(result.calls["g"] == 4) > 5
    assert "the coarse model plus" in result.details["surrogate"][0] and "explains too little" not in said(result)
    assert holds(result, stats.norm.expect(lambda y: sf(wavy(0, y) / np.hypot(1, 0.3))))
    assert result.interval[1] < 4 * result.interval[0]
