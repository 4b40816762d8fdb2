"""What a model returns, how it is named, and ties on the limit state."""

import numpy as np
import pytest

import aklearn as ak
from tests.support import NORMAL, holds, quick, sf

AUTO, XY = quick("auto"), {"x": NORMAL, "y": NORMAL}


@pytest.mark.parametrize(("name", "limit"), [("e", "7 - s - e"), ("pi", "7 - s - pi"), ("e", lambda s, e: 7 - s - e)])
def test_an_output_wins_over_a_constant(name, limit):
    problem = ak.Problem(lambda x, y: {"s": x + 0.5 * y, name: 3 + 0.5 * y}, XY, limit_state=limit)
    assert holds(ak.estimate(problem, AUTO), 2.339e-3)


def test_so_it_does_in_a_reading():
    problem = ak.Problem(lambda x, y: {"s": x + y, "e": y}, XY, limit_state="4 - s", given=[ak.Measured("e", 2, 1)])
    assert holds(ak.estimate(problem, AUTO), sf(3 / 1.5**0.5))


def test_a_constant_stays_one_where_no_output_has_its_name():
    assert holds(ak.estimate(ak.Problem(lambda x, y: {"s": x}, XY, limit_state="pi - s"), AUTO), sf(np.pi))


def test_a_limit_state_function_that_forgets_its_axis_is_refused():
    variables = XY | {"f": ak.Normal(4, 1)}
    with pytest.raises(ak.InputError, match="axis"):
        ak.estimate(ak.Problem(lambda x, y: {"s": [x, y]}, variables, limit_state=lambda f, s: f - np.mean(s)), AUTO)


def test_check_finds_a_vectorized_model_that_forgets_its_axis():
    mixing, plain = (
        ak.Problem(g, XY, vectorized=True) for g in (lambda x, y: 3 - x - y.mean(), lambda x, y: 3 - x - y)
    )
    assert "axis" in " ".join(ak.check(mixing).errors) and not ak.check(plain).errors


@pytest.mark.parametrize("kind", ["frame", "structured"])
def test_columns_are_outputs(kind):
    def model(x, y):
        columns = {"time": [0.0, 1.0], "body.x": [0.0, x], "s": [y, y]}
        frame = pytest.importorskip("pandas").DataFrame(columns)
        return frame if kind == "frame" else frame.to_records(index=False)

    assert holds(ak.estimate(ak.Problem(model, XY, limit_state="4 - body.x[-1] - max(s)"), AUTO), sf(8**0.5))


def test_a_surrogate_reads_a_frame_by_label():
    frame = pytest.importorskip("pandas").DataFrame({"y": [0.0], "x": [2.0]})
    surrogate = ak.estimate(ak.Problem(lambda x, y: 3 - x - 0.1 * y, XY), AUTO).surrogate
    assert np.ravel(surrogate.predict(frame))[0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("given", ["d > 0", "d >= 1"])
def test_an_inequality_may_hold_with_equality(given):
    variables = {"d": ak.Discrete([0, 1, 2], [0.7, 0.2, 0.1]), "x": NORMAL}
    result = ak.estimate(ak.Problem(lambda d, x: 4 - d - x, variables, given=[given]), AUTO)
    assert result.converged and holds(result, 8.483e-3) and result.n_calls < 60


def test_a_margin_of_zero_is_failure():
    variables = {"ok": ak.Discrete([0, 1], [0.1, 0.9]), "x": NORMAL}
    limits = {"first": "a", "second": "b"}
    problem = ak.Problem(lambda ok, x: {"a": ok, "b": 2 - x}, variables, limit_state=limits, system="parallel")
    assert holds(ak.estimate(problem, AUTO), 2.275e-3)
