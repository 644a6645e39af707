"""Text files. Those in files/ were written by R, with the script beside them."""

import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._io import read_table

pytestmark = pytest.mark.filterwarnings("error")

FROM_R = Path(__file__).parent / "files"
CSV = "y,dose,town\n1.25,10,Zürich\n-2.5,20,None\n3.125,,Köln\n1234.5,40,None\n"
TABLE = pd.DataFrame(
    {
        "y": [1.25, -2.5, 3.125, 1234.5],
        "dose": [10, 20, np.nan, 40],
        "town": ["Zürich", "None", "Köln", "None"],
    },
    index=[1, 2, 3, 4],
)
CSV2 = CSV.replace(",", ";").replace(".", ",")
SPACED = CSV.replace(",,", ",NA,").replace(",", "   ")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "name",
    [
        "write_csv.csv",
        "write_csv2.csv",
        "write_table.txt",
        "write_table_comma.txt",
        "write_table.tsv",
    ],
)
def test_what_r_writes(name):
    expected = pd.DataFrame(
        {
            "y": [1.25, -2.5, np.nan, 1e-12, 1234.5],
            "n": [10, 20, 30, 40, 50],
            "drug": ["None", "Zürich", 'a "b", c; d', np.nan, "None"],
            "ok": [True, False, True, True, False],
        },
        index=["ann", "bo b", "cy", "di", "ed"],
    )
    assert_frame_equal(read_table(FROM_R / name), expected, check_exact=True)


FORMS = {
    "plain": CSV,
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": CSV2,
    "decimal commas and tabs": CSV2.replace(";", "\t"),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "quoted decimal commas": '"' + CSV2.replace(";", '","').replace("\n", '"\n"')[:-1],
    "spaces": SPACED,
    "spaces and tabs": SPACED.replace("   N", "\t\tN").replace("\n", " \n  "),
    "utf-8 mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CSV).encode("utf-16-be"),
    "utf-16 unmarked": CSV.encode("utf-16-le"),
    "utf-32": CSV.encode("utf-32"),
    "decomposed accents": CSV.replace("ü", "u\u0308"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no final newline": CSV.rstrip(),
    "blank rows": "\n" + CSV.replace("\n", "\n\n  \n") + ",,\n,,\n",
    "title": "Trial 7\n" + CSV,
    "title with separators": "Trial 7, final, as sent, March\n\n" + CSV,
    "title with as many fields": "Trial, final, as sent\n\n" + CSV,
    "title with as many words": "The final trial\n\n" + SPACED,
    "padded title": "Trial 7;;\n;;\n" + CSV2,
    "export details": "Exported,2024-01-31\nRows,4\n\n" + CSV,
    "group names": "Outcome,Design,\n" + CSV,
    "footnotes": CSV + "\nSource: the registry\nProvisional,,\n",
    "separator hint": "sep=;\n" + CSV2,
    "padded fields": CSV.replace(",", " , "),
    "padded quotes": CSV.replace("Köln", '"Köln" '),
    "trailing separators": CSV.replace("\n", ",\n"),
    "trailing separators in the body": CSV.replace("\n", ",\n").replace("town,", "town"),
    "trailing separator in the header": CSV.replace("town", "town,"),
    "empty first column": "," + CSV.replace("\n", "\n,"),
    "thousands commas": CSV.replace("1234.5", '"1,234.5"'),
    "thousands points": CSV2.replace("1234,5", "1.234,5"),
    "thousands spaces": CSV2.replace("1234,5", "1\u00a0234,5"),
    "typographic minus": CSV.replace("-", "−"),
    "en dash": CSV.replace("-", "–"),
    "full-width digits": CSV.translate(str.maketrans("-.012345", "－．０１２３４５")),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    **{f"missing as {na}": CSV.replace(",,", f",{na},") for na in ("NA", "NaN", ".", "#DIV/0!")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form):
    assert_frame_equal(read(FORMS[form]), TABLE, check_exact=True)


def test_windows_1252_is_read_with_a_warning_that_naming_it_silences(read):
    with pytest.warns(LassoInfWarning, match="Windows-1252: line 2 .*Zürich"):
        assert_frame_equal(read(CSV.encode("cp1252")), TABLE)
    assert_frame_equal(read(CSV.encode("cp1252"), encoding="cp1252"), TABLE)


@pytest.mark.parametrize(
    ("word", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("東京都", "cp932")]
)
def test_other_code_pages_must_be_named(read, word, encoding):
    content = f"y,town\n1,{word}\n2,a\n".encode(encoding)
    with pytest.raises(LassoInfError, match=r"line 2 is not UTF-8.*encoding="):
        read(content)
    assert read(content, encoding=encoding).loc[1, "town"] == word


def test_only_na_and_blank_are_missing_among_text(read):
    levels = ["None", "null", "N/A", "nan", "."]
    table = read("y,g\n" + "".join(f"1,{level}\n" for level in [*levels, "NA", ""]))
    assert list(table["g"][:5]) == levels
    assert table["g"][5:].isna().all()


@pytest.mark.parametrize(
    "levels", ["None 1 2", "F F F", "1_0 2_0 3_0", "1-2 3-4 5-6", "E + -", "1 1- (2)"]
)
def test_levels_that_resemble_other_things_stay_text(read, levels):
    table = read("y,g\n" + "".join(f"1.5,{level}\n" for level in levels.split()))
    assert list(table["g"]) == levels.split()


def test_long_integers_infinities_and_logicals(read):
    table = read("id,x,ok\n9007199254740993,-Inf,true\n9007199254740992,1e400,\n")
    assert list(table["id"]) == [9007199254740993, 9007199254740992]
    assert list(table["x"]) == [-np.inf, np.inf]
    assert table["ok"].dtype == "boolean"
    assert table["ok"].iloc[0] and table["ok"].isna().iloc[1]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;g\n1,234;a\n5,678;b\n", {}, [1.234, 5.678]),
        ("x,g\n1.234,a\n5.678,b\n", {}, [1.234, 5.678]),
        ("x\tz\n1,234\t0.5\n5,678\t1\n", {}, [1234, 5678]),
        ("x\tz\n1,234\t0,5\n5,678\t1\n", {}, [1.234, 5.678]),
        ("x;z\n1.234;0,5\n5.678;1\n", {}, [1234, 5678]),
        ("x\tg\n1,234\ta\n5,678\tb\n", {"decimal": ","}, [1.234, 5.678]),
        ("x\tg\n1,234\ta\n5,678\tb\n", {"decimal": "."}, [1234, 5678]),
        ("x\n1,5\n2,5\n", {}, [1.5, 2.5]),
    ],
)
def test_a_mark_before_three_digits_is_settled_by_the_rest(read, content, options, expected):
    assert list(read(content, **options)["x"]) == expected


@pytest.mark.parametrize("negative", ["(2.5)", "2.5-"])
def test_accountants_negatives_are_read_with_a_warning(read, negative):
    content = CSV.replace("-2.5", negative)
    with pytest.warns(LassoInfWarning, match="read as negative, in 'y'"):
        assert_frame_equal(read(content), TABLE)
    with pytest.warns(LassoInfWarning, match="read as text, because line 3"):
        assert read(content.replace("1.25", "-1.25")).loc[2, "y"] == negative


@pytest.mark.parametrize("sep", [";", " "])
def test_a_comma_in_a_name_does_not_split_decimal_commas(read, sep):
    table = read(f'y{sep}"cost, net"\n-1,254{sep}1739\n0,16{sep}425\n0,018{sep}1610\n')
    assert table.to_dict("list") == {"y": [-1.254, 0.16, 0.018], "cost, net": [1739, 425, 1610]}


def test_wavelengths_are_a_header(read):
    table = read("fat,400,410.5,420,440,480,500\n1,3,1,4,1,5,9\n2,6,5,3,5,8,9\n")
    assert table["410.5"].tolist() == [1, 5]


def test_a_row_of_dashes_gives_one_warning(read):
    with pytest.warns(LassoInfWarning, match="'a' .* line 2 holds '-'.* text: 'b', 'c'") as said:
        read("a,b,c\n-,-,-\n1.5,2.5,3.5\n4.5,5.5,6.5\n")
    assert len(said) == 1


def test_mixed_decimal_marks_are_reported(read):
    with pytest.warns(LassoInfWarning, match="'a' .* decimal point .* 'b' .* decimal comma"):
        assert read("a;b\n1.5;2,5\n3.5;4,5\n").to_numpy().tolist() == [[1.5, 2.5], [3.5, 4.5]]


def test_a_stray_cell_is_named_and_can_be_declared_missing(read):
    content = CSV2.replace(";;", ";-999,0;").replace("-2,5", "?")
    with pytest.warns(LassoInfWarning, match=r"'y' .* line 3 holds '\?'.*na="):
        assert read(content).loc[2, "y"] == "?"
    expected = TABLE.assign(y=[1.25, np.nan, 3.125, 1234.5])
    assert_frame_equal(read(content, na=["?", "-999"]), expected)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ('"","y"\n"7",1.5\n"3",2.5\n', [7, 3]),
        (",y\n0,1.5\n1,2.5\n", [0, 1]),
        (",y\n007,1.5\n7,2.5\n", ["007", "7"]),
        (",y\nNA,1.5\nEU,2.5\n", ["NA", "EU"]),
        ('"y"\n"a" 1.5\n"b" 2.5\n', ["a", "b"]),
    ],
)
def test_row_names_become_the_index(read, content, labels):
    assert_frame_equal(read(content), pd.DataFrame({"y": [1.5, 2.5]}, index=labels))


def test_times_are_row_names_in_write_table(read):
    table = read('"y" "x"\n' + "".join(f'"{1962 + i / 4}" {i % 3} 1.5\n' for i in range(6)))
    assert table.loc["1962.5"].to_dict() == {"y": 2, "x": 1.5}


def test_index_col_labels_the_cases(read):
    assert_frame_equal(read(CSV, index_col="town"), TABLE.set_index("town"))


@pytest.mark.parametrize("header", ["y,900,902", "0,1,2", "NA,b,c", "a.b,x y,`z`"])
def test_unusual_names_are_kept(read, header):
    assert list(read(header + "\n1.5,2,3\n4.5,7,6\n").columns) == header.split(",")


def test_a_file_without_a_header_loses_no_case(read):
    content = CSV.split("\n", 1)[1]
    with pytest.warns(LassoInfWarning, match="Line 1 looks like data.*skip=0"):
        assert_frame_equal(read(content), TABLE.set_axis(["V1", "V2", "V3"], axis=1))
    assert list(read(content, skip=0).columns) == ["1.25", "10", "Zürich"]


def test_an_unnamed_column_is_kept(read):
    with pytest.warns(LassoInfWarning, match="unnamed.*'V2'"):
        assert_frame_equal(read(CSV.replace("dose", "")), TABLE.rename(columns={"dose": "V2"}))


def test_a_row_of_totals_is_reported(read):
    with pytest.warns(LassoInfWarning, match="Line 6 is labelled 'Total'"):
        assert len(read(CSV + "1236.375,70,Total\n")) == 5


def test_skip_and_sep_settle_a_file(read):
    assert_frame_equal(
        read('"Unclosed title\nA:B:C\n' + CSV.replace(",", ":"), skip=2, sep=":"), TABLE
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no data"),
        ("y,x\n", {}, "no data"),
        (CSV.replace("20,", "20,,5,"), {}, r"line 3 has 5 field\(s\) .* line 1 calls for 3"),
        (CSV + "7,8", {}, "line 6 has 2 field"),
        (CSV.replace("dose,", ""), {}, "line 2 has 3 field"),
        (CSV.replace("dose", "dose,a,b"), {}, "line 2 has 3 field"),
        (CSV.replace("Köln", '"Köln'), {}, "quotation marks from line 4"),
        (CSV.replace("town\n", "town\ncm,mg,\n"), {}, "lines 1 and 2 both look like headers"),
        (CSV.replace("dose", "y"), {}, "more than one column is named 'y'"),
        ("x\tg\n1,234\ta\n5,678\tb\n", {}, "'1,234' in column 'x', line 2.*decimal="),
        ("x;g\n1.234;a\n5.678;b\n", {}, "'1.234' in column 'x', line 2.*decimal="),
        ('x,g\n1.234,"1,2"\n5.678,"2,3"\n', {}, "'1.234' in column 'x', line 2.*decimal="),
        (CSV.encode().replace("ö".encode(), b"\xf6"), {}, "line 4 is not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", {}, "binary"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], {}, "damaged"),
        (CSV, {"encoding": "ascii"}, "not ascii"),
        (CSV, {"encoding": "klingon"}, "no known encoding"),
        (CSV, {"sep": ";;"}, "one character"),
        (CSV, {"decimal": ";"}, "decimal= must"),
        (CSV, {"skip": -1}, "skip= must"),
        (CSV, {"skip": 10**12}, "no data"),
        (CSV, {"sheet": "a"}, "sheet= does not apply to text"),
        (CSV, {"index_col": "twon"}, "'twon'.*'town'"),
        (CSV, {"index_col": "dose"}, "missing values"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, options, message):
    with pytest.raises(LassoInfError, match=message):
        read(content, **options)


def test_what_is_not_a_local_file_is_refused(tmp_path):
    with pytest.raises(LassoInfError, match=r"absent\.csv: No such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(LassoInfError, match="Cannot read"):
        read_table(tmp_path)
    with pytest.raises(LassoInfError, match="only local files"):
        read_table(tmp_path.as_uri())
    with pytest.raises(LassoInfError, match="not a DataFrame"):
        read_table(TABLE)
