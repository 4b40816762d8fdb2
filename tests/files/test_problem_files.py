import numpy as np
import pytest
from scipy import stats

import aklearn as ak
from aklearn.models.model import Workplace
from aklearn.problem.problem import limit_of
from tests.support import cli, holds, write

ROD = """name = "Tige à œil"
limit_state = "résistance - F/area"
[parameters]
area = 12.5
[variables]
"résistance" = { dist = "lognormal", mean = 100, cov = 0.08 }
F = { dist = "normal", mean = 600, std = 70 }
"""


def described(path):
    problem = ak.load(path)
    return problem.name, problem.names, limit_of(problem).digest()


@pytest.mark.parametrize(
    "data",
    [
        *(ROD.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        ROD.replace("\n", "\r\n").encode(),
        ROD.replace("area =", "area\xa0=").encode() + b"# \xff",
        ROD.replace('"résistance" =', "résistance =").encode(),
        ROD.replace("lognormal", "Log-Normal").replace('"normal', '"Gaussian').encode(),
    ],
)
def test_a_file_as_people_save_it_loads_like_a_clean_one(here, data):
    (here / "saved.toml").write_bytes(data)
    assert described("saved.toml") == described(write("clean.toml", ROD))


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('"normal"', '"normel"', "variable 'F': Unknown distribution 'normel'. Did you mean 'normal'"),
        ("std =", "sdt =", "Unknown key 'sdt' in [variables.F]. Did you mean 'std'"),
        ("limit_state", "limitstate", "Did you mean 'limit_state'"),
        ("[variables]", "[variabels]", "Did you mean 'variables'"),
        ("70", "-70", "variable 'F': std must be a number above 0"),
        ("70", "70, cov = 0.1", "both std and cov"),
        ("70", "true", "variables.F.std"),
        ("70", "70, count = 99999999", "variables.F.count"),
        ("F/area", "F/aera", "'aera', which is not defined. Did you mean 'area'"),
        ("F/area", "9**9**9", "too large"),
        ("12.5", "12,5", "line 4"),
        ("area = 12.5", "area = 12.5\nF = 1", "'F' names more than one"),
        ("[parameters]", 'correlation = [["F", "R", 0.5]]\n[parameters]', "Unknown variable in correlation 'R'"),
        ("[parameters]", "correlation = [[1, 1.2], [1.2, 1]]\n[parameters]", "not between -1 and 1"),
        ("[parameters]", "version = 3\n[parameters]", "Upgrade"),
        ("[parameters]", '[model]\npython = "m.py:g"\n[parameters]', "Cannot read the Python file"),
        ("[parameters]", '[model]\ncomand = ["a"]\n[parameters]', "Did you mean 'command'"),
        ("[parameters]", "#" * 17_000_000 + "\n[parameters]", "larger than 16 MB"),
    ],
    ids=lambda text: text[:12],
)
def test_a_mistake_is_refused_by_name(here, old, new, named):
    ran = cli("run", write("p.toml", ROD.replace(old, new)))
    assert ran.code == 2 and named in ran.err and not ran.out


def test_a_python_model_gets_vectors_parameters_and_its_neighbours(here):
    write("helper.py", "OFFSET = 1\n")
    write("m.py", "from helper import OFFSET\ndef g(x, n):\n    return OFFSET + n - x.sum() / len(range(n)) ** 0.5\n")
    text = 'correlation = [["x[0]", "x[1]", 0.5]]\n[parameters]\nn = 2\n[model]\npython = "m.py:g"\n[variables]\n'
    problem = ak.load(write("p.toml", text + 'x = { dist = "scipy.norm", args = { scale = 1 }, count = 2 }'))
    assert ak.estimate(problem, "form").beta == pytest.approx(3 / 1.5**0.5, rel=1e-6)


def test_a_file_dropped_into_the_catalogue_is_found_by_name(here, monkeypatch):
    (here / "problems").mkdir()
    write("problems/mine.toml", ROD)
    monkeypatch.setattr("aklearn.base.bundled.__file__", str(here / "aklearn" / "base" / "bundled.py"))
    assert ak.catalogue() == ["mine"] and ak.load("mine").dimension == 2


SAMPLERS = {
    **dict.fromkeys(("rastrigin", "bilinear-oscillator-printed", "bilinear-oscillator-mild"), "mc"),
    **dict.fromkeys(("bilinear-oscillator", "paraboloid-1000", "shear-frame"), "subset"),
    **{f"exponential-sum-{alpha}": ak.BM2C(starts=1) for alpha in (3, 4, 5)},
    **{f"roof-truss-{level}": ak.Subset(n=20_000) for level in (5.5, 6)},
    **dict.fromkeys(("girder-45", "girder-67"), ak.Subset(n=10_000)),
    **{f"clutch-{level}": ak.Subset(n=20_000) for level in (5.5, 6)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ak.catalogue())
def test_each_catalogue_problem_has_its_reference_probability(name):
    problem = ak.load(name)
    reference = problem.reference
    assert reference.source and reference.method and reference.status in ("published", "completed", "reconstructed")
    method = SAMPLERS.get(name, ak.IS(starts=8 if problem.dimension < 3 else 1))
    result = ak.estimate(problem, method, tol=0.08, budget=300_000)
    assert result.converged and holds(result, reference.pf, widen=2)


@pytest.mark.parametrize(("name", "response"), [("truss-23", 0.11903), ("frame-110", 0.04948)])
def test_the_structures_deflect_as_they_should_at_the_means(name, response):
    limit = limit_of(ak.load(name))
    means = np.array([[marginal.mean for marginal in limit.space.marginals]])
    assert next(iter(limit.model.run(means, Workplace("test")).outputs.values())) == pytest.approx(response, abs=1e-5)


def test_the_exponential_sums_references_are_gamma_tails():
    for alpha in (3, 4, 5):
        assert ak.load(f"exponential-sum-{alpha}").reference.pf == pytest.approx(
            stats.gamma(100).sf(100 + 10 * alpha), rel=1e-5
        )
