"""An output reader accounts for every number in its block, and takes no part of a token without a word."""

import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st
from scipy import stats

import aklearn as ak
from aklearn.models.external.template import Template
from tests.models.test_listings import printing, read, surely
from tests.support import holds, solver_problem

COLUMN = "stress =\n\n   1.0e+03 *\n\n    1.2500\n    0.8400\n\n7\n"
ROW = "s =\n\n   1.0e+03 *\n\n  Columns 1 through 4\n\n    1.2500    0.8400   -0.0010         0\n\n  Columns 5 through 6\n\n    2.0000    3.0000\n"  # noqa: E501


@pytest.mark.parametrize("compact", [False, True])
def test_a_common_factor_is_multiplied_out_and_blocks_of_columns_are_one_row(compact):
    column, row = (text.replace("\n\n", "\n") if compact else text for text in (COLUMN, ROW))
    assert surely(column, after="stress =", until="^7", column=0, row="all") == [1250, 840]
    assert surely(column, regex=r"stress =\s+(\S+)") == 1250 and surely(column) == 7
    assert surely(row, after="s =", column="all") == surely(row, column="all") == [1250, 840, -1, 0, 2000, 3000]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
@pytest.mark.parametrize("factor", ["true", "false"])
@pytest.mark.parametrize("shape", [(2, 1), (1, 14), (3, 9), (2, 17)])
def test_a_matrix_that_octave_prints_is_read_back(factor, shape):
    code = f"fixed_point_format({factor}); stress = 1000.5*reshape(1:{np.prod(shape)}, {shape[1]}, {shape[0]})' - 3000"
    text = subprocess.run(["octave", "-q", "--eval", code], capture_output=True, text=True).stdout
    found = surely(text, after="stress =", column="all", row="all")
    assert found == pytest.approx(1000.5 * np.arange(1, np.prod(shape) + 1) - 3000, abs=2)


@pytest.mark.parametrize("number", ["1.2000 + 2.5000i", "0 + 2.5000i", "1.2-2.5e-3j", "-1.2 - 2.5im", "1.2 + 2.5*I"])
@pytest.mark.parametrize("rule", [{"regex": r"= +(\S+)"}, {"regex": r"= +([-\d.]+)"}, {"regex": r"(\S+)$"}])
def test_a_complex_number_is_a_failed_call(number, rule):
    with pytest.raises(ValueError, match="complex number"):
        read(f"ans = {number}\n", **rule)


def test_a_complex_matrix_is_refused_but_a_real_part_alone_is_read():
    with pytest.raises(ValueError, match=r"factor|complex"):
        read("d =\n\n  1.0e+03 *\n\n   1.0005 +     0i   2.0010 + 3.0015i\n", regex=r"d =\s+(\S+)")
    assert surely("u = 1.2000 + 0.0000i\n", regex=r"= (\S+)") == 1.2


@pytest.mark.parametrize(
    "token", ["1,250.5", "1,25", "1.2k", "12%", "1.2 x 10^3", "1/2", "1'250", "1.25-103", "2 E+03"]
)
def test_text_that_changes_a_number_is_not_passed_over(token):
    assert "clipped" in read(f"u = {token}\n", regex=r"u = ([\d.]+)").remarks


def test_text_that_the_regex_names_or_that_is_a_unit_is_understood():
    assert surely("u = 12%\n", regex=r"u = ([\d.]+)%") == surely("u = 12mm, v = 3\n", regex=r"u = ([\d.]+)") == 12


@pytest.mark.parametrize("rule", [{"column": -1}, {"regex": r"(\d{3})$"}])
@pytest.mark.parametrize("rows", [("210", "215", "340", "190"), ("1 210", "2 215", "3 340", "4 190")])
def test_rows_below_a_warning_are_not_left_out_in_silence(rows, rule):
    text = "STRESS\n{}\n{}\n\nWARNING: small pivot\n\n{}\n{}\n".format(*rows)
    reading = read(text, after="STRESS", row="all", **rule)
    assert reading.value == [210, 215, 340, 190] or "340" in reading.remarks["ambiguous"]


@pytest.mark.parametrize("after", ["Run time", "NODE"])
def test_the_clock_in_the_head_of_a_page_is_no_step(after):
    page = "Run time {} s  Page {}\n NODE U\n {} 0.5\n {} 0.7\n"
    text = page.format(0.4, 1, 1, 2) + page.format(0.9, 2, 3, 4)
    assert surely(text, after=after, column=1, row="all") == [0.5, 0.7, 0.5, 0.7]


def test_the_check_shows_the_lines_read_and_the_next(here):
    path = printing(here, "U\n 1 0.5\n 2 0.7\n\nEND OF JOB\n", 'after = "U", column = 1, row = "all"')
    shown = str(ak.check(ak.load(path)))
    assert "lines 2 to 3: 1 0.5" in shown and "line 3: 2 0.7" in shown and "not read, line 5: END OF JOB" in shown


INSERTED = [
    *("WARNING: small pivot", "*** NOTE 4158: stiffness is singular at grid 17", "residual 0.001", "Iteration 5"),
    *("step 3 was cut back", "Element 12 is distorted", "iteration 5 residual 1e-3", "Total time 3.5 s", "REACTIONS"),
    *("\f", "\fRun time 0.9 s   Page 7", "1   JOB   12:30:05   PAGE 2", "-" * 30, "(continued)", "time = 0.75"),
    *("STRESSES (CONTINUED)", "Stresses, part 2", "STRESSES AT RUN 2", "STRESSES OF THE WEB", " NODE  S1  S2"),
]


@settings(max_examples=400)
@given(st.randoms(use_true_random=False), st.sampled_from(INSERTED), st.sampled_from(["", "\n"]))
def test_a_line_put_anywhere_changes_no_value_without_a_word(random, inserted, spacing):
    count, page, has_labels = random.randint(3, 8), random.choice([3, 99]), random.random() < 0.7
    repeated = random.choice([["STRESSES", " NODE  S1  S2"], [" NODE  S1  S2"]])
    lines = ["Solver 3.1", "", "STRESSES", " NODE  S1  S2"]
    for i in range(count):
        if i and i % page == 0 and has_labels:
            lines += ["", *repeated]
        label = f"{10 + i}" if has_labels else f"{i / 8 + 0.01:.3f}"
        lines.append(f" {label}  {100.5 + 7 * i}  {-3.25 - i}")
    rule = random.choice([{"column": 1}, {"column": "S1"}, {"regex": r"^ [\d.]+  (\S+)"}])
    rule |= {"after": "STRESSES", "row": random.choice(["all", "all", None, 0, 1, -2])}
    values = surely("\n".join(lines), **rule)
    lines.insert(random.randint(0, len(lines)), spacing + inserted + spacing)
    note("\n".join([*lines, str(rule)]))
    try:
        reading = read("\n".join(lines), **rule)
    except ValueError:
        return
    assert reading.value == values or reading.remarks


def test_a_negative_base_of_a_power_gets_brackets():
    template = Template("{{e}}**2 -{{e}} ^ {{n}} {{e:6.1f}}.^2 2**{{e}} {{e}} ^\n{{e}} **", "t", ["e", "n"])
    assert template.fill({"e": -3.0, "n": 2}) == "(-3.0)**2 -(-3.0) ^ 2 (-3.0).^2 2**-3.0 -3.0 ^\n-3.0 **"


@pytest.mark.slow
def test_a_squared_placeholder_gives_both_tails(here):
    result = ak.estimate(ak.load(solver_problem(here, "print(9 - {{e}}**2)", variables=["e"])))
    assert result.converged and holds(result, 2 * stats.norm.sf(3))
