"""Service life, against quadrature over the lasting variables."""

import csv

import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from benchmarks.cases.lives import annual_of, cumulative, grid
from tests.support import NORMAL, Counted, cli, journal, quick, said, sf, write

AUTO = quick("auto")
QUICK = "--set", "surrogate.backend=sklearn", "--tol", 0.2
T = np.arange(1, 11)
(X,), WEIGHTS = grid(stats.norm, n=2001)
FILE = """limit_state = "4.6 - 0.1*t + 0.6*x - 0.8*q"
[parameters]
t = 10
[variables]
x = { dist = "normal", mean = 0, std = 1 }
q = { dist = "normal", mean = 0, std = 1 }
[life]
time = "t"
years = 10
renewed = ["q"]
beta = 3.8
"""


def ageing(x, q, t):
    return 4.6 - 0.1 * t + 0.6 * x - 0.8 * q


YEARLY = sf(ageing(X, 0, T) / 0.8)


def posed(model=ageing, variables=None, **options):
    options = {"parameters": {"t": 10}, "vectorized": True} | options
    return ak.Problem(model, variables or {"x": NORMAL, "q": NORMAL}, **options)


def lived(problem, **options):
    return ak.service_life(problem, "t", AUTO, **{"years": 10, "renewed": ["q"], "tol": 0.1} | options)


def agrees(life, truth):
    """Within twice the half-width, which is four standard errors, in bands that are of use where the curves matter."""
    for values, band, true in ((life.pf, life.interval, truth), (life.annual, life.annual_interval, annual_of(truth))):
        matters = true > 0.012 * truth[-1]
        assert np.all(np.abs(values - true) <= np.ptp(band, axis=1) + 1e-9 * truth[-1])
        assert np.all(np.ptp(band, axis=1)[matters] < 0.5 * true[matters])
    return life.converged


@pytest.mark.parametrize("survived", [0, 4])
def test_both_curves_match_quadrature_and_the_model_gets_whole_years(survived):
    life, truth = lived(posed(), survived=survived, beta=3.7), cumulative(YEARLY, WEIGHTS, survived)
    assert agrees(life, truth) and set(life.calls["t"]) <= set(T) and not life.warnings
    assert not life.pf[:survived].any() and not life.annual_interval[:survived].any()
    assert life.last_year_interval[0] <= np.sum(truth <= sf(3.7)) <= life.last_year_interval[1] <= life.last_year + 1


@pytest.mark.slow
def test_with_nothing_renewed_a_structure_that_recovers_stays_failed():
    life = lived(posed(lambda x, t: 2.5 + 0.04 * (t - 5) ** 2 + x, {"x": NORMAL}), renewed=[], annual_beta=3)
    assert agrees(life, sf(np.minimum.accumulate(2.5 + 0.04 * (T - 5) ** 2))) and not life.annual[5:].any()
    assert life.last_year == 2  # its annual β are 3.14, 3.02 and 2.91


@pytest.mark.slow
def test_correlated_loads_are_renewed_together_and_a_distribution_may_age():
    variables = {"R": ak.Normal("4.6 - 0.1*t", 0.6), "p": NORMAL, "q": NORMAL}
    problem = posed(lambda R, p, q: R - 0.8 * (p + q) / 3**0.5, variables, correlation=[("p", "q", 0.5)])
    assert agrees(lived(problem, renewed=["p", "q"]), cumulative(YEARLY, WEIGHTS))


@pytest.mark.slow
def test_the_years_share_the_doubt_about_a_fitted_load():
    load = ak.Normal(data=[9.1, 10.4, 8.7, 11.2, 10.1, 9.6])
    life = lived(posed(lambda q, t: 14 - q + 0 * t, {"q": load}))
    truth = np.array([sf(ak.Largest(load, n).to_normal(np.array([14.0]))[0]) for n in T.tolist()])
    assert agrees(life, truth) and truth[-1] < 0.8 * 10 * truth[0]


@pytest.mark.slow
def test_an_observation_meets_its_own_draw_of_the_load():
    """Were it the year's own draw, the reading would all but fix g, and the survival would rule out failure."""
    reading = ak.Measured("0.6*x - 0.8*q", -1.5, 0.1, at={"t": 0})
    likely = stats.norm.pdf(-1.5, 0.6 * X[:, 0], np.hypot(0.8, 0.1))
    assert agrees(lived(posed(given=[reading])), cumulative(YEARLY, WEIGHTS * likely))
    with pytest.warns(UserWarning, match="evidence at the age 40, but survived is 0"):
        life = lived(posed(given=[ak.Survived({"t": 40})]))
    assert agrees(life, cumulative(YEARLY, WEIGHTS * sf(-ageing(X[:, 0], 0, 40) / 0.8)))


@pytest.mark.slow
def test_a_stochastic_model_draws_anew_each_year():
    def model(x, t, seed):
        return ageing(x, np.random.default_rng(seed).standard_normal(), t) - 2

    life = lived(posed(model, {"x": NORMAL}, noise="stochastic", vectorized=False), renewed=[], budget=300)
    truth = cumulative(sf((ageing(X, 0, T) - 2) / 0.8), WEIGHTS)[-1]
    assert life.interval[-1, 0] < truth < life.interval[-1, 1] and life.pf[-1] > 2 * life.annual[-1]


@pytest.mark.slow
def test_each_limit_state_of_a_vector_output_gets_its_curves(here):
    states = {"late": "4.6 - 0.1*t - m[0]", "steady": "3.6 - m[1]"}
    problem = posed(lambda x, q: {"m": np.column_stack([0.8 * q - 0.6 * x, -q])}, limit_state=states, system="series")
    life = lived(problem, system_only=False)
    assert agrees(life, cumulative(YEARLY + sf(3.6), WEIGHTS))
    assert agrees(life.limit_states["late"], cumulative(YEARLY, WEIGHTS))
    assert agrees(life.limit_states["steady"], 1 - (1 - sf(3.6)) ** T)
    life.to_csv("life.csv")
    with (here / "life.csv").open() as file:
        assert [float(row["steady.annual"]) for row in csv.DictReader(file)] == life.limit_states[
            "steady"
        ].annual.tolist()
    assert "steady" in life.report().read_text(encoding="utf-8") and "steady" in str(life)


@pytest.mark.slow
def test_another_horizon_and_an_estimate_reuse_the_calls(here):
    first = lived(posed(), store="run")
    again, later = lived(posed(), store="run"), lived(posed(), store="run", years=9, survived=2, beta=3.5)
    assert again.to_dict() == first.to_dict() and later.why.count("start") == 10 and later.n_calls < first.n_calls + 8
    assert agrees(later, cumulative(YEARLY, WEIGHTS, 2)[:9])
    assert ak.estimate(posed(), AUTO, store="run", tol=0.1).n_calls < later.n_calls + 8


@pytest.mark.slow
def test_by_ask_and_tell():
    job = ak.AskTell.service_life(posed(None), "t", AUTO, years=10, renewed="q", tol=0.1)
    while points := job.ask(4):
        job.tell(points, [ageing(**point) for point in points])
    assert agrees(job.result(), cumulative(YEARLY, WEIGHTS))


@pytest.mark.slow
def test_the_bands_span_both_meanings_of_failed_calls():
    life = lived(posed(lambda x, q, t: np.where(x > 2.2, np.nan, ageing(x, q, t))), on_failure="unknown", budget=30)
    assert life.interval[-1, 0] < cumulative(YEARLY, WEIGHTS)[-1] and life.interval[-1, 1] > 5e-3 and not life.converged


def test_a_run_cut_short_claims_nothing():
    life = lived(posed(), budget=5, survived=2, beta=3.8)
    assert life.last_year_interval == (2, 10) and life.interval[-1].tolist() == [0, 1] and "not converged" in str(life)
    assert life.plot()


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ({}, {"time": "x"}, "'x' is none"),
        ({}, {"time": "age"}, "Unknown parameter for time"),
        ({}, {"renewed": ["Q"]}, "Unknown variable in renewed"),
        ({}, {"survived": 11}, "leaves none of the 10"),
        ({}, {"years": 1001}, "limit of 1,000"),
        ({}, {"years": None}, "needs how far to look"),
        ({}, {"beta": np.nan}, "target beta must be a number"),
        ({"correlation": [("x", "q", 0.3)]}, {}, "'q' is renewed each year, but is correlated with 'x'"),
        ({"copulas": [("q", "x", "frank", 0.3)]}, {}, "'q' is renewed each year, but is correlated with 'x'"),
        ({"variables": {"x": NORMAL, "q": ak.Largest(NORMAL, 50)}}, {}, "without periods"),
        ({"given": [ak.Survived({"q": 3})]}, {}, "depends on the age"),
        ({"given": [ak.Measured("x*t", 1, 1)]}, {}, "depends on the age"),
    ],
)
def test_a_slip_is_refused_before_any_call(problem, options, message):
    counted = Counted(ageing)
    problem = posed(lambda x, q, t: counted(np.column_stack([x, q, t])), **problem)
    with pytest.raises(ak.InputError, match=message):
        ak.service_life(problem, **{"time": "t", "years": 10, "renewed": ["q"]} | options)
    assert not counted.points


def test_it_says_so_if_nothing_changes():
    with pytest.warns(UserWarning, match="Nothing depends on the age t"):
        life = lived(posed(lambda x: 3 + x, {"x": NORMAL}), renewed=[])
    assert life.pf == pytest.approx([sf(3)] * 10, rel=0.1) and "Nothing depends" in said(life)


@pytest.mark.slow
def test_the_command_line(here):
    write("p.toml", FILE)
    ran = cli("life", "p.toml", *QUICK, "--out", "run", "--csv", "life.csv", "--plot", "life.png")
    assert (
        ran.code == 4
        and "keeps β ≥ 3.8 over the life only up to the age of" in ran.out
        and (here / "life.png").exists()
    )
    assert cli("report", "run").code == 0 and 'class="fails"' in (here / "run/report.html").read_text(encoding="utf-8")
    calls, ran = len(journal("run")), cli("life", "p.toml", *QUICK, "--out", "run", "--beta", 3, "--json")
    assert (ran.code, ran.json["last_year"], ran.json["targets"]["beta"]) == (0, 10, 3) and ran.json[
        "n_calls"
    ] <= calls + 4
    assert "at least 10" in cli("life", "p.toml", *QUICK, "--out", "run", "--beta", 3).out
    assert cli("life", "p.toml", *QUICK, "--budget", 11).code == 3


@pytest.mark.parametrize("command", [("assess",), ("design", "--over", "t=1:20")])
def test_one_years_beta_never_passes_for_that_of_a_life(here, command):
    write("p.toml", FILE)
    ran = cli(command[0], "p.toml", *command[1:], *QUICK, "--beta", 3, "--budget", 12, "--out", "run")
    assert "for one year's loads at" in ran.out and "aklearn life" in ran.out
    cli("report", "run")
    assert "not for the service life" in (here / "run/report.html").read_text(encoding="utf-8")
