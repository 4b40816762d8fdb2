"""Models that return vectors, and the default's learning of outputs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.active.integration.importance_sampler import ImportanceSampler
from aklearn.inputs.system import System
from aklearn.methods import METHODS
from aklearn.problem.margin import Margin
from aklearn.problem.problem import limit_of
from aklearn.surrogates.ensemble import Ensemble
from aklearn.surrogates.multioutput.relevance import reads_of
from aklearn.surrogates.protocol import Surrogate
from benchmarks.cases import tower
from benchmarks.surrogates.members import members
from benchmarks.surrogates.vectors import yearly
from tests.models.test_command import call, needs_calculix
from tests.support import NORMAL, cli, holds, journal, quick, solver_problem, write

sf = stats.norm.sf
EITHER = 1 - (1 - sf(2.5)) * (1 - sf(3))


def two(x, y):
    return [2.5 - x, 3 - y]


def pair(**options):
    return ak.Problem(two, {"x": NORMAL, "y": NORMAL}, **{"system": "series", **options})


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_every_method_takes_a_vector_as_it_takes_the_least_entry(name):
    result = ak.estimate(pair(), quick(name), budget=60 if name.startswith(("a", "r")) else 2000)
    least = ak.estimate(
        ak.Problem(lambda x, y: min(two(x, y)), {"x": NORMAL, "y": NORMAL}), quick(name), budget=result.setup["budget"]
    )
    assert result.calls["g"].shape == (result.n_calls, 2)
    assert holds(result, EITHER) and result.n_calls < least.n_calls if name == "auto" else result.pf == least.pf


@pytest.mark.slow
def test_ten_yearly_margins_are_learned_as_a_vector():
    result = ak.estimate(yearly(), quick("auto"))
    assert result.converged and holds(result, 1.320e-3) and result.n_calls <= 26


@pytest.mark.slow
def test_members_that_look_safe_at_the_centre_are_found():
    problem = members(104)
    result = ak.estimate(problem, quick("auto"))
    assert result.converged and holds(result, problem.reference.pf)


@pytest.mark.slow
def test_so_are_such_named_limit_states():
    def margins(x):
        return dict(zip("abcd", [4 - x[0], *(4 - 0.25 * x[1:4] - 3 * np.maximum(x[1:4] / 4, 0) ** 8)], strict=True))

    problem = ak.Problem(margins, [NORMAL] * 16, limit_state={name: name for name in "abcd"}, system="series")
    result = ak.estimate(problem, quick("auto"))
    # Each holds a quarter of Pf. The estimate is 2 % low on average and scatters by 1.6 %, so its narrower interval
    # often misses.
    assert result.converged and result.pf == pytest.approx(1 - (1 - sf(4)) ** 4, rel=0.02 + 3 * 0.016)


def test_a_parallel_vector():
    result = ak.estimate(ak.Problem(lambda x: 1.5 - x, [NORMAL] * 4, system="parallel"), quick("auto"))
    assert result.converged and holds(result, sf(1.5) ** 4) and result.n_calls < 30


@pytest.mark.slow
def test_the_shares_of_the_entries_go_by_label_and_reach_the_report(here):
    result = ak.estimate(pair(labels=["beam", "post"]), store="run")
    share = stats.norm.expect(lambda x: stats.norm.cdf(x + 0.5), lb=2.5) / EITHER
    for each in (result, ak.load_result("run")):
        assert each.explanation.entries == pytest.approx({"beam": share, "post": 1 - share}, abs=0.03)
    assert "Where it fails" in result.report().read_text() and len(result.plot("entries").axes[0].patches) == 2
    assert list(ak.estimate(pair()).explanation.entries) == ["g[0]", "g[1]"]
    assert "fit no output" in ak.estimate(pair(labels=["one"])).warnings[0]


@pytest.mark.slow
def test_what_the_model_does_not_read_costs_no_call_and_may_change(here):
    def problem(limit_state, **strengths):
        return ak.Problem(
            lambda a, b: {"s": np.exp(0.2 * a + 0.1 * b)},
            {"a": NORMAL, "b": NORMAL, **strengths},
            limit_state=limit_state,
        )

    def strength(median):
        return stats.lognorm(0.1, scale=median)

    spread = np.sqrt(0.06)
    first = ak.estimate(problem("min(R) - s", R=[strength(2.6)] * 30), store="run")
    weakest = stats.norm(0, 0.05**0.5).expect(lambda s: 1 - strength(2.6).sf(np.exp(s)) ** 30)
    assert first.converged and holds(first, weakest) and first.n_calls < 20
    for median, formula in ((2.3, "Q - s"), (2.0, "1.1*Q - s")):
        again = ak.estimate(problem(formula, Q=strength(median)), store="run")
        assert again.converged and holds(again, sf(np.log(median * (1.1 if median == 2 else 1)) / spread))
        assert again.n_calls <= first.n_calls + 2
        first = again


def test_outputs_that_nearly_cancel_are_learned_as_their_difference():
    def model(x, y):
        ragged = 30 * np.sin(9 * x * y)
        return {"capacity": ragged + 3, "demand": ragged + x + 0.1 * y}

    result = ak.estimate(ak.Problem(model, {"x": NORMAL, "y": NORMAL}, limit_state="capacity - demand"), quick("auto"))
    assert result.converged and holds(result, sf(3 / 1.01**0.5)) and result.n_calls < 25


@pytest.mark.slow
def test_thousands_of_near_copies_fail_as_their_envelope():
    angles = np.linspace(0, np.pi, 3000)
    problem = ak.Problem(
        lambda a, b: {"u": a * np.cos(angles) + b * np.sin(angles)},
        {"a": NORMAL, "b": NORMAL},
        limit_state="4 - max(abs(u))",
    )
    result = ak.estimate(problem, quick("auto"))
    assert result.converged and holds(result, np.exp(-8)) and result.n_calls < 25


@pytest.mark.slow
def test_the_girder_takes_tens_of_calls(backend):
    problem = ak.load("girder-45")
    result = ak.estimate(problem, ak.Auto(surrogate=ak.Kriging(backend=backend)), tol=0.1)
    assert result.converged and holds(result, problem.reference.pf) and result.n_calls <= 60


def test_an_output_that_changes_its_length_stops_the_run_and_is_no_failure(here):
    problem = ak.Problem(lambda x, y: two(x, y) + [9] * (x > 2), {"x": NORMAL, "y": NORMAL}, system="series")
    with pytest.raises(ak.ModelError, match=r"length 3, but it had length 2"):
        ak.estimate(problem, store="run")
    with pytest.raises(ak.ModelError, match=r"no failure of the structure.*take its extreme"):
        ak.estimate(problem, quick("auto"), store="run", on_failure="failure", tol=0.1, batch=2)


def test_too_many_entries_are_refused_with_the_limit():
    with pytest.raises(ak.InputError, match="50,000"):
        ak.estimate(ak.Problem(lambda x: np.ones(50_001), {"x": NORMAL}, system="series"))


@pytest.mark.slow
def test_a_commands_vector_is_stored_and_resumed(here):
    path = solver_problem(here, "import json\nprint(json.dumps({'g': [2.5 - x, 3 - y]}))", "outputs.g.json = 'g'")
    write(path, 'system = "series"\n' + path.read_text())
    short, full = cli("run", path, "--budget", 11), cli("run", path)
    assert (short.code, full.code) == (3, 0) and "Where it fails" in full.out and holds(ak.load_result("p.run"), EITHER)
    assert all(len(each["outputs"]["g"]) == 2 for each in journal("p.run"))
    assert json.loads(Path("p.run/journal.jsonl").read_text().split("\n")[0])["version"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("form", ["rows", "table", "file"])
def test_vectors_can_be_told(here, form):
    job = ak.AskTell(ak.Problem(None, {"x": NORMAL, "y": NORMAL}, system="series"), quick("auto"), store="run")
    while points := job.ask(4):
        rows = np.array([[*point.values(), *two(**point)] for point in points])
        np.savetxt("t.csv", rows, delimiter=",", header="x,y,g[0],g[1]", comments="")
        told = {"rows": (points, rows[:, 2:]), "table": ({"x": rows[:, 0], "y": rows[:, 1], "g": rows[:, 2:]},)}
        assert job.tell(*told.get(form, ["t.csv"])) == len(points)
    assert job.result().converged and holds(job.result(), EITHER) and job.tell(job.result().calls) == 0
    with pytest.raises(ak.InputError, match="length 3 here, but had length 2"):
        job.tell([[0.1, 0.1]], [[1, 2, 3]])


@pytest.mark.parametrize(
    ("formula", "count", "simple"),
    [
        ("min(R - abs(s))", 5, True),
        ("1 - max(abs(s))/2", 5, True),
        ("min(3 - max(s), 2 - t)", 6, True),
        ("max(s) - 1", 5, True),
        ("min(R - hypot(s, t))", 5, False),
        ("2 - s[3] + s[-1]", 1, False),
        ("9 - sum(s)", 1, False),
        ("max(s) - min(s)", 1, False),
    ],
)
@given(st.integers(0, 1000))
def test_a_formula_opens_into_entries_that_give_it_back(formula, count, simple, seed):
    rng = np.random.default_rng(seed)
    limit = limit_of(ak.Problem(lambda x, R: x, {"x": NORMAL, "R": [NORMAL] * 5}, limit_state=formula))
    u, outputs = rng.standard_normal((12, 6)), {"s": rng.standard_normal((12, 5)), "t": rng.standard_normal(12)}
    margin = Margin(limit.wiring(), 0, u, outputs)
    entries = margin.entries(margin.scope(u), y := margin.gathered(outputs))
    np.testing.assert_allclose(margin.joins(entries, axis=1), limit.components(u, outputs)[:, 0])
    assert entries.shape[1] == len(margin.labels(outputs)) == count and reads_of(margin, u, y).simple == simple


class Exact:
    """Stands in for a surrogate that has no doubt."""

    noise, n_entries = 0.0, 1
    design_points, approximated = Surrogate.design_points, Surrogate.approximated

    def __init__(self, g):
        self.mean = g

    def latent(self, g):
        return g

    def predict(self, u):
        return self.mean(u), np.full(len(u), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "regions", "common"), [(30, 24, 0.0), (60, 48, 0.5), (100, 60, 0.0), (100, 36, 0.8)])
def test_the_sampler_alone_holds_dozens_of_regions_among_many_variables(d, regions, common):
    """Planes whose normals share a ``common`` part, so that Pf is a single integral."""
    rng, own = np.random.default_rng(d), (1 - common**2) ** 0.5
    betas, slopes = rng.uniform(4, 4.6, regions), np.exp(rng.uniform(-0.5, 0.5, regions))
    axes = stats.ortho_group.rvs(d, random_state=rng)
    normals = common * axes[:, :1] + own * axes[:, 1 : regions + 1]
    truth = stats.norm.expect(lambda t: -np.expm1(stats.norm.logcdf((betas - common * t) / own).sum()))
    ensemble = Ensemble([[(1.0, Exact(lambda u: np.min(slopes * (betas - u @ normals), axis=1)))]], System(), d)
    posterior = ImportanceSampler(rng).integrate_finely(ensemble, np.empty((0, d)), 0.01)
    assert posterior.sampling_cov < 0.02 and posterior.mean_pf == pytest.approx(truth, rel=4 * posterior.sampling_cov)


@pytest.mark.slow
@needs_calculix
def test_the_towers_fast_solver_agrees_with_calculix(here):
    shutil.copytree(tower.PROBLEM.parent, here, dirs_exist_ok=True)
    problem = ak.load("problem.toml")
    for x in problem.to_physical(2 * np.random.default_rng(0).standard_normal((3, problem.dimension))):
        found = sum(call("problem.toml", x).outputs.values())
        np.testing.assert_allclose(found, tower.stresses(x[None]), atol=1e-3)
    pf, cov = tower.reference(10)
    assert pf == pytest.approx(problem.reference.pf, rel=4 * cov)
