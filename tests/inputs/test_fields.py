"""Random fields with readings, correlations and trends, against linear algebra."""

import numpy as np
import pytest

import aklearn as ak
from tests.support import holds, quick, said, sf, write

AUTO = quick("auto")


def exponential(points, length):
    return np.exp(-np.abs(points[:, None] - points) / length)


@pytest.mark.slow
def test_readings_of_a_field_leave_the_doubt_between_them():
    field = ak.Field(ak.Normal(10, 1), np.linspace(0, 10, 21), 20)
    given = [ak.Measured(f"f[{i}]", value, 0.05) for i, value in {0: 9, 7: 9.4, 13: 9.3, 20: 9}.items()]
    problem = ak.Problem(lambda f, c: np.mean(f) - c, {"f": field, "c": ak.Normal(8.7, 0.1)}, given=given)
    result = ak.estimate(problem, AUTO)
    assert result.converged and holds(result, 8.357e-5), result


def soil(correlation):
    field = ak.Field(ak.Normal(8, 2), np.linspace(0, 20, 9), 15, correlation="gaussian")
    return ak.Problem(lambda c, gam: np.mean(c) + gam, {"c": field, "gam": ak.Normal(0, 2)}, correlation=[correlation])


def test_a_field_correlates_with_a_variable_by_its_mean():
    assert holds(ak.estimate(soil(("c", "gam", 0.8)), AUTO), 1.186e-2)
    assert "sign is arbitrary" in said(ak.estimate(soil(("c.term0", "gam", 0.8)), "mc", budget=3))


def test_two_fields_correlate_point_by_point():
    points = np.linspace(0, 10, 4)
    fields = {name: ak.Field(ak.Normal(5, 1), points, 8, terms=4) for name in "ab"}
    problem = ak.Problem(lambda a, b: a[:, 1] + b[:, 1] - 7.5, fields, correlation=[("a", "b", -0.5)], vectorized=True)
    assert holds(ak.estimate(problem, "mc", budget=200_000), sf(2.5))


def test_the_mean_of_a_field_may_grow_with_depth(here):
    depth = np.linspace(0, 10, 5)
    laws = [ak.Normal(mean, cov=0.2) for mean in 10 + 2 * depth]
    std = 0.2 * (10 + 2 * depth)
    pf = sf(8 / np.sqrt(std @ exponential(depth, 6) @ std / 25))
    write("m.py", "def g(c):\n    return c.mean(axis=1) - 12")
    law = f'dist = "normal", mean = {(10 + 2 * depth).tolist()}, cov = 0.2'
    field = f"field = {{ points = {depth.tolist()}, length = 6, terms = 5 }}"
    write("p.toml", f'[variables]\nc = {{ {law}, {field} }}\n[model]\npython = "m.py:g"\nvectorized = true')
    listed = ak.Problem(lambda c: c.mean(axis=1) - 12, {"c": ak.Field(laws, depth, 6, terms=5)}, vectorized=True)
    assert all(holds(ak.estimate(each, "mc", budget=200_000), pf) for each in (listed, ak.load("p.toml")))
