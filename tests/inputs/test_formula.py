import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aklearn import InputError
from aklearn.inputs.formula import Formula

VALUES = {"x": [2.0], "v": [[1.0, 2.0, 3.0]], "lambda": 4, "µ": 5}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*x^3", 17),
        ("-x**2", -4),
        ("sum(v**2) - max(v) + min(v, x, 0.5)", 11.5),
        ("v[2]/x", 1.5),
        ("atan2(x, x) + ln(e)", math.pi / 4 + 1),
        ("round(pi, 2)", 3.14),
        ("lambda × µ − x²", 16),
        ("+".join(["x"] * 2000), 4000),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text)(VALUES, 1)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "(lambda: 1)()",
        "[i for i in v]",
        "open('f')",
        "'a'",
        "x < 1",
        "(y := 1)",
        "sqrt(x=1)",
        "sqrt(x, x)",
        "9**9**9",
        "9" * 400,
        "v",
        "v[3]",
        "x # - 1",
        "",
        "(" * 200 + "x" + ")" * 200,
        "-" * 20_000 + "x",
        "x+" * 30_000 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_finite_arithmetic_is_refused(text):
    with pytest.raises(InputError, match="The formula"):
        Formula(text)(VALUES, 1)


def test_an_undefined_name_gets_a_suggestion():
    with pytest.raises(InputError, match=r"'lamda'.*Did you mean 'lambda'"):
        Formula("x - lamda")(VALUES, 1)


PIECES = st.sampled_from([*"xv9()[]+-*/^%,. _e'\\\x00é", "**", "sum", "min(", "round(", "1e308", "if", "None", "j"])


@pytest.mark.slow
@settings(max_examples=1500)
@given(st.lists(PIECES, max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_numbers_or_a_clear_error(text):
    try:
        values = Formula(text)(VALUES, 1)
    except InputError as error:
        assert str(error).startswith("The formula")
    else:
        assert values.shape == (1,) and values.dtype == np.float64
