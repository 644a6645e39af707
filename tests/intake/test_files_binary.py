"""Spreadsheets, Parquet and R's files. Those in files/ were written by R."""

import datetime
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._io import read_table

pytestmark = pytest.mark.filterwarnings("error::lassoinf.LassoInfWarning", "error::UserWarning")

FROM_R = Path(__file__).parent / "files"


@pytest.fixture
def table():
    """test_files.py checks this frame value by value."""
    return read_table(FROM_R / "write_csv.csv")


@pytest.fixture
def workbook(tmp_path):
    pytest.importorskip("python_calamine")
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(**sheets):
        book = openpyxl.Workbook()  # Its first sheet stays empty.
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.fixture
def from_r():
    pytest.importorskip("rdata")
    return lambda name, **options: read_table(FROM_R / name, **options)


def test_xlsx_equals_csv(table, workbook):
    path = workbook()
    table.to_excel(path, startrow=2, startcol=1)
    assert_frame_equal(read_table(path), table, check_exact=True)


def test_a_sheet_with_a_title_blank_rows_and_numbers_as_text(workbook):
    rows = [
        ["Trial"],
        [],
        ["y", "x", "day"],
        [1.234, "2,5", datetime.date(2024, 1, 31)],
        [],
        [5.678, "#DIV/0!", datetime.date(2024, 2, 1)],
    ]
    expected = pd.DataFrame(
        {"y": [1.234, 5.678], "x": [2.5, np.nan], "day": ["2024-01-31", "2024-02-01"]}, index=[1, 2]
    )
    assert_frame_equal(read_table(workbook(data=rows)), expected)
    assert_frame_equal(read_table(workbook(data=rows), skip=2, decimal=","), expected)


def test_stored_numbers_are_never_reread_with_another_decimal_mark(workbook):
    rows = [["a", "b", "c"], [1.234, "4.000", 1.234], ["2,5", "15", 5.678]]
    expected = {"a": [1.234, 2.5], "b": [4000, 15], "c": [1.234, 5.678]}
    assert read_table(workbook(data=rows)).to_dict("list") == expected


def test_a_sheet_of_notes_before_the_data_is_passed_over(workbook):
    path = workbook(notes=[["Read me"], ["Exported today"]], data=[["a", "b"], [1, 2], [4, 3]])
    with pytest.warns(LassoInfWarning, match="'data' was read"):
        assert list(read_table(path)["a"]) == [1, 4]


def test_several_sheets_are_reported_and_chosen_by_name(workbook):
    path = workbook(first=[["a"], [1], [2]], second=[["b"], [3], [4]])
    with pytest.warns(LassoInfWarning, match="'first' was read, of 'first', 'second'"):
        assert list(read_table(path)["a"]) == [1, 2]
    assert list(read_table(path, sheet="second")["b"]) == [3, 4]
    with pytest.raises(LassoInfError, match=r"no sheet 'third', only .*'second'"):
        read_table(path, sheet="third")


def test_an_empty_workbook_is_refused(workbook):
    with pytest.raises(LassoInfError, match="no data"):
        read_table(workbook())


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
def test_arrow_files_equal_csv(table, tmp_path, writer):
    pytest.importorskip("pyarrow")
    path, table = tmp_path / "table", table.dropna(subset="drug")
    getattr(table, writer)(path)
    assert_frame_equal(read_table(path), table, check_exact=True)
    getattr(table.reset_index(drop=True), writer)(path)
    assert_frame_equal(read_table(path), table.set_axis([1, 2, 3, 4]), check_exact=True)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(LassoInfError, match="damaged"):
        read_table(path)


@pytest.mark.parametrize(
    "name", ["table.rds", "table_v2_xz.rds", "table_ascii.rds", "one_table.RData"]
)
def test_r_files_equal_csv(table, from_r, name):
    assert_frame_equal(from_r(name), table, check_exact=True)


def test_factors_keep_their_levels_order_and_orderedness(from_r):
    types = from_r("types.rds")
    ordered = pd.Categorical(["mid", "low", None], ["low", "mid", "high"], ordered=True)
    plain = pd.Categorical(["b", "None", "a"], ["b", "a", "None"])
    expected = pd.DataFrame({"ord": ordered, "g": plain}, index=[1, 2, 3])
    assert_frame_equal(types[["ord", "g"]], expected)


def test_rs_other_column_types(from_r):
    types = from_r("types.rds")
    expected = {
        "count": [1, np.nan, 3],
        "flag": pd.array([True, None, False]),
        "sequence": [1, 2, 3],
        "sorted": [1.5, 2.5, 3.5],
        "digits": ["7", "8", "9"],
        "latin": ["é", "NA", "ü"],
        "z": [-1.0, 0.0, 1.0],
        "m.u": [1, 2, 3],
        "m.v": [4, 5, 6],
    }
    assert_frame_equal(
        types.drop(columns=["ord", "g", "day"]), pd.DataFrame(expected, index=[1, 2, 3])
    )
    assert list(types["day"]) == [pd.Timestamp("2024-01-31"), pd.NaT, pd.Timestamp("1960-02-29")]


def test_a_subset_keeps_its_row_numbers(from_r):
    assert from_r("subset.rds")["x"].to_dict() == {4: 4.5, 2: 2.5}


def test_a_matrix_is_chosen_from_a_workspace(from_r):
    expected = pd.DataFrame({"u": [1, 2, 3], "v": [4, 5, 6]}, index=["a", "b", "c"])
    assert_frame_equal(from_r("two_tables.RData", sheet="m"), expected)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("two_tables.RData", {}, "'d', 'm'. Choose one with sheet="),
        ("repeated.rds", {}, "more than one column is named 'x'"),
        ("list_column.rds", {}, "column 'bag'"),
        ("list.rds", {}, "not a data frame"),
        ("table.rds", {"sep": ";"}, "sep= does not apply"),
    ],
)
def test_r_refusals(from_r, name, options, message):
    with pytest.raises(LassoInfError, match=message):
        from_r(name, **options)


def test_a_truncated_rds_is_refused(from_r, tmp_path):
    (tmp_path / "cut.rds").write_bytes((FROM_R / "table_ascii.rds").read_bytes()[:90])
    with pytest.raises(LassoInfError, match="damaged"):
        from_r(tmp_path / "cut.rds")


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"PK\x03\x04", "python_calamine", "excel"),
        (b"PAR1\x15", "pyarrow.parquet", "parquet"),
        (b"X\n\x00", "rdata.parser", "rds"),
        (b"<stata_dta>", "pyreadstat", "files"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(monkeypatch, tmp_path, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "table").write_bytes(start)
    with pytest.raises(LassoInfError, match=rf'pip install "\.\[{extra}\]"'):
        read_table(tmp_path / "table")
