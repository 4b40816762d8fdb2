"""Absurd sizes are refused at once, with the limit."""

import pytest

import aklearn as ak
from tests.support import NORMAL

RS = {"R": ak.Normal(100, 8), "S": ak.Normal(65, 6)}


def problem(**options):
    return ak.Problem(lambda R, S, a: a * R - S, RS, parameters={"a": 1.0}, **options)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: ak.Problem(lambda x: x, {"x": ak.Normal(1, 1e-300)}),
        lambda: problem(given=[ak.Survived(at={"S": 1e300})]),
        lambda: ak.estimate(problem(), batch=10**9),
        lambda: ak.estimate(problem(), budget=10**400),
        lambda: problem(coarse=ak.Coarse(lambda R, S: R - S, cost=1e-320)),
        lambda: problem(given=[ak.Measured("R", [100.0] * 100_000, 1)]),
        lambda: problem(given=[ak.Measured("R", 100.0, 1)] * 100_000),
        lambda: problem(given=[" and ".join(["R > 1"] * 1500)]),
        lambda: ak.sweep(problem(), "a", points=range(10**12)),
        lambda: ak.design(problem(), beta=3, choices={"a": range(10**12)}),
        lambda: ak.Field(NORMAL, range(10**12), 1),
    ],
)
def test_what_is_beyond_a_limit_is_refused(attempt):
    with pytest.raises(ak.InputError, match=r"limit|within ±|below 1e\+100|too (long|deep)"):
        attempt()
