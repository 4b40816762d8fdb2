import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aklearn import InputError
from aklearn.files.table import read_table

CLEAN = "épaisseur,F max,g\n1.5,1234.5,-0.25\n2,600,\n"
EXPECTED = [[1.5, 1234.5, -0.25], [2, 600, np.nan]]


def read(path, data=None, names=("épaisseur", "F max")):
    if data is not None:
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
    table = read_table(path, names, [["g"]])
    return np.column_stack([table.x, table.outputs["g"]])


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("600,", "600,NaN"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-", "−"),
        "sep=;\népaisseur;F max;g\n1,5;1.234,5;-0,25\n2;600;#N/A\n",
        "Runs of May\n\nnote, G ,f_MAX,ÉPAISSEUR\n,MPa,kN,mm\nok,-2.5D-1,1234.5,1.5\n,,,\n\ncrashed,,600,2\n",
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(tmp_path, data):
    np.testing.assert_equal(read(tmp_path / "t.csv", data), EXPECTED)


@pytest.mark.parametrize(("name", "encoding"), [("сила", "cp1251"), ("siła", "cp1250"), ("荷重", "cp932")])
def test_the_header_settles_the_code_page(tmp_path, name, encoding):
    assert read(tmp_path / "t.csv", f"{name},g\n1,2\n".encode(encoding), [name]).tolist() == [[1, 2]]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("runs")
    for row in (["Title"], [], [None, "g", "épaisseur", "F max"], [None, -0.25, 1.5, "1234.5"], [None, None, 2, 600]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    np.testing.assert_equal(read(tmp_path / "t.xlsx"), EXPECTED)
    sheet["B5"] = "=1+1"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"Line 5.*formula"):
        read(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("data", "named"),
    [
        ("a;A;g\n1.234;2;3\n", r"Line 2, column 'a'.*thousands"),
        ("a\tA\tg\n1,234\t2\t3\n", r"Line 2, column 'a'.*thousands"),
        ("a,A,g\n1,5,2,5,3,5\n", "Line 2 has more cells"),
        ("a,A,g\n1,2,3\n,2,3\n", "Line 3, column 'a'"),
        ("a,A,g\n1,2,3 MPa\n", "Line 2, column 'g'"),
        ("a,A,g,G,g\n1,2,3,4,5\n", "2 columns called 'g'"),
        ("a,b,g\n1,2,3\n", "line 1 lacks the columns A"),
        ('a,A,g,note\n1,2,3,"open\n4,5,6,\n', "Line 2 opens a quote"),
        ("a,A,g\n", "no rows"),
        (b"PK\x03\x04junk", "workbook"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(tmp_path, data, named):
    with pytest.raises(InputError, match=named):
        read(tmp_path / "t.csv", data, "aA")


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=5),
    style=st.sampled_from([",.", "\t.", ";,"]),
)
def test_numbers_survive_exactly(tmp_path_factory, rows, style):
    text = "\n".join(style[0].join(map(str, row)) for row in ["abg", *rows]).replace(".", style[1])
    np.testing.assert_equal(read(tmp_path_factory.getbasetemp() / "exact.csv", text, "ab"), rows)


@settings(max_examples=600)
@given(
    st.binary(max_size=40) | st.text(',;\t\n"0123.e- ab\x00', max_size=40).map(lambda text: ("a,b,g\n" + text).encode())
)
def test_any_file_gives_a_table_or_a_clear_error(tmp_path_factory, data):
    try:
        assert read(tmp_path_factory.getbasetemp() / "fuzz.csv", data, "ab").shape[1] == 3
    except InputError as error:
        assert "fuzz.csv" in str(error)
