"""Comments, headers, quotes and summary rows: the reader keeps every case, or says its guess."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lassoinf import LassoInfError, LassoInfWarning, read_table
from lassoinf._io import parser
from lassoinf._tables import sizes

pytestmark = pytest.mark.filterwarnings("error")

CSV = "y,x,z\n1.5,2,7\n2.5,9,4\n4.25,5,6\n"
TABLE = pd.DataFrame({"y": [1.5, 2.5, 4.25], "x": [2, 9, 5], "z": [7, 4, 6]}, index=[1, 2, 3])
SPACED, TABS = CSV.replace(",", " "), CSV.replace(",", "\t")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t", **options)

    return read


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("# " + SPACED, {}),
        ("# " + CSV, {}),
        ("# made by savetxt\n# " + SPACED, {}),
        ("# trial data\n" + SPACED, {}),
        ('# a, b, c\n# n = 3, "final\n' + CSV, {}),
        ("% note\n" * 300 + CSV, {}),
        (CSV + "# end\n", {}),
        (SPACED + "# the end\n", {}),
        (CSV.replace("2.5", "# second site\n2.5"), {}),
        ('!Title\t"A"\n\n!Sample\t"a"\t"b"\n!Count\t1\t1\n!begin\n' + TABS + "!end\n", {}),
        (CSV.replace("7\n", "7 // doubtful, low\n//3,3,3\n"), {"comment": "//"}),
        (CSV.replace(",", "§"), {"sep": "§"}),
        (zipped(**{"data/t.csv": CSV, "__MACOSX/._t.csv": "?"}), {}),
        (zipped(a="other", b=gzip.compress(CSV.encode())), {"sheet": "b"}),
    ],
    ids=lambda value: repr(value)[:24] if not isinstance(value, bytes) else "zip",
)
def test_the_table_is_found(read, content, options):
    assert_frame_equal(read(content, **options), TABLE)


def test_a_mark_may_be_part_of_a_name_or_of_every_label(read):
    for name in "#", "#id", "# rooms", "% of votes":
        assert read(f"{name},y\n3,1.5\n4,2.5\n").to_dict("list") == {name: [3, 4], "y": [1.5, 2.5]}
    assert "# rooms" in read("# rooms,y\n3.0,1.5\nNA,2.5\n")
    assert read('y,g\n1,"no #3\nor #4"\n2,b\n', comment="#")["g"][1] == "no #3\nor #4"
    assert list(read("id,y\n#1,1.5\n#2,2.5\n")["id"]) == ["#1", "#2"]
    assert list(read("x,y\n#N/A,1.5\n2,2.5\n3,0.5\n")["y"]) == [1.5, 2.5, 0.5]
    assert list(read('id,y\n"a # b",1.5 # c\nd,2\n', comment="#")["id"]) == ["a # b", "d"]


def test_a_case_that_is_commented_out(read):
    content = "id y\na 1.5\n#b 2.5\nc 3.5\n"
    with pytest.warns(LassoInfWarning, match="Line 3 begins with '#'.*comment='#'"):
        assert len(read(content)) == 3
    assert (len(read(content, comment="#")), len(read(content, comment=""))) == (2, 3)
    with pytest.warns(LassoInfWarning, match="Line 5 begins with '#'"):
        assert len(read(content.replace("#", "") + "#d NA\n")) == 4
    with pytest.warns(LassoInfWarning, match="Line 3 .* left out"):
        assert list(read(content.replace("#", "# "))["y"]) == [1.5, 3.5]


@pytest.mark.filterwarnings("ignore:Column 'V3' was read as text")
@pytest.mark.parametrize(
    "content",
    ["24,25\n16,22\n24,17\n", ",3,10\n1.5,4,12\n2.5,7,11\n", "2,1,?,38.5\n1,1,4.5,39\n2,9,3,38\n"],
)
def test_a_first_case_is_kept(read, content):
    with pytest.warns(LassoInfWarning, match="Line 1 looks like data|was read as text"):
        assert len(read(content)) == 3


@pytest.mark.parametrize(
    "content", ["0,1,2\n1,0,3\n2,2,1\n", "p,x\ne,x\np,b\n", "3,5,none\n4,4,2\n2,7,1\n"]
)
def test_a_header_that_could_be_a_case_is_reported(read, content):
    with pytest.warns(LassoInfWarning, match="Line 1 was taken for the header.*header=False"):
        assert len(read(content)) == 2
    assert (len(read(content, header=False)), len(read(content, header=True))) == (3, 2)


def test_a_first_case_with_gaps_is_no_title(read):
    assert len(read("ann,,,\nbob,2,3,4\ncy,4,4,5\n", header=False)) == 3
    with pytest.warns(LassoInfWarning, match="Line 1 looks like data"):
        assert len(read("1,,,\n2,2,3,4\n3,4,4,5\n")) == 3
    with pytest.warns(LassoInfWarning, match="could be a case"):
        read("p1,M,NA\np2,F,1.5\np3,M,2.5\n")


def test_lines_that_quotes_join_are_reported_if_they_look_like_cases(read):
    with pytest.warns(LassoInfWarning, match="Lines 2 to 3 were read as one case"):
        assert read('y,note\n2.5,"paid\n1,200 in all"\n3.5,x\n')["note"][1] == "paid\n1,200 in all"


def test_a_lost_name_is_reported_but_rs_row_numbers_are_not(read):
    with pytest.warns(LassoInfWarning, match="one name fewer"):
        read("y,x\n12,2.5,3.5\n25,4.5,1.5\n")
    assert list(read('"y" "x"\n"12" 2.5 3.5\n"25" 4.5 1.5\n').index) == [12, 25]
    assert list(read("y x\n1 2.5 3.5\n2 4.5 1.5\n")["x"]) == [3.5, 1.5]


@pytest.mark.parametrize(
    ("rows", "lines"),
    [
        ("Mean,3,3\nSD,1.5,1.7\n", "7, 8"),
        ("Mean (n=5),3,3\n95% CI,1,1\n", "7"),
        ("min,1,1\nmax,9,9\n", "7, 8"),
        ("\n,4,4\n", "8"),
        (",3.2,3.6\n", "7"),
        ("all,16.25,18\n", "7"),
    ],
)
def test_summary_rows_are_reported(read, rows, lines):
    body = "id,y,x\na,1.5,2\nb,4.5,5\nc,3,2\nd,1.25,1\nMax,6,8\n"
    assert len(read(body)) == 5
    with pytest.warns(LassoInfWarning, match=f"Line {lines} .* summarises"):
        read(body.replace("Max", "e") + rows)


@pytest.mark.parametrize("sep", ["\t", ","])
@pytest.mark.parametrize("sites", [['"', '"', "York"], ['"', "York", '"'], ['"'] * 3])
def test_ditto_marks_merge_no_rows(read, sep, sites):
    content = f"y{sep}site\n0.5{sep}Leeds\n" + "".join(
        f"{k}{sep}{s}\n" for k, s in enumerate(sites)
    )
    with pytest.warns(LassoInfWarning, match="no partner on line 3"):
        assert list(read(content)["site"]) == ["Leeds", *sites]


@pytest.mark.parametrize(
    ("written", "cell"),
    [
        ('"Big" Joe', '"Big" Joe'),
        ('5" pipe', '5" pipe'),
        ('"1 High St\nLeeds, UK"', "1 High St\nLeeds, UK"),
        ('"a\n\n""b"""', 'a\n\n"b"'),
        ('"C:\\"', "C:\\"),
        ("w" * 200_000, "w" * 200_000),
    ],
    ids=range(6),
)
def test_odd_cells_are_kept_whole(read, written, cell):
    table = read(f"y,name\n1.5,{written}\n2.5,Ann\n3.5,Bo\n")
    assert table.to_dict("list") == {"y": [1.5, 2.5, 3.5], "name": [cell, "Ann", "Bo"]}


@pytest.mark.parametrize(
    ("cells", "cause"), [("<0.5 <0.5 <0.5 <0.5 1.2", "detection limit"), ("5% 7.5% 1%", "percent")]
)
def test_measurements_that_stay_text_have_their_cause(read, cells, cause):
    with pytest.warns(LassoInfWarning, match=f"'x' .* line 2.*{cause}"):
        read("y,x\n" + "".join(f"1.5,{cell}\n" for cell in cells.split()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.to_html(), "HTML"),
        (TABLE.to_json(), "JSON"),
        (TABLE.to_json(orient="records", indent=2), "JSON"),
        ('<?xml version="1.0"?>\n<Workbook>', "XML"),
        (zipped(a=CSV, b=CSV), "holds 'a', 'b'. Choose one with sheet="),
        (zipped(a=CSV * 9)[:45] + b"?" + zipped(a=CSV * 9)[46:], "damaged"),
    ],
    ids=range(6),
)
def test_other_formats_are_named(read, content, message):
    with pytest.raises(LassoInfError, match=message):
        read(content)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    assert_frame_equal(read_table("-"), TABLE)


def test_what_is_beyond_the_limits_is_refused(read, monkeypatch):
    monkeypatch.setattr(sizes, "_SMALL_BYTES", 1000)
    huge = b"y,x\n" + b"1,2\n" * 100_000
    for content in gzip.compress(huge), zipped(a=huge), zipped(mimetype="", sheet=huge):
        with pytest.raises(LassoInfError, match="unpacks to more than"):
            read(content)
    with pytest.raises(LassoInfError, match="limit is 2,000,000 columns"):
        read("," * 2_000_001)
    monkeypatch.setattr(sizes, "MAX_CELLS", 10_000)
    with pytest.raises(LassoInfError, match="100,001 rows and 2 columns"):
        read(huge)


def test_blocks_of_rows_give_one_table(read, monkeypatch):
    monkeypatch.setattr(parser, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(parser, "_BLOCK_ROWS", 64)
    rng, n = np.random.default_rng(0), 300
    table = pd.DataFrame({"x": rng.normal(size=n), "g": rng.choice(["a", "b, c", "007"], n)})
    table["late_gap"] = [*range(n - 1), np.nan]
    table["late_word"] = [*["1", "02"] * (n // 2 - 1), "1", "many"]
    table.index += 1
    content = table.to_csv(index=False, float_format="%.17g", na_rep="n/a")
    assert_frame_equal(read(content), table, check_exact=True)
    with pytest.raises(LassoInfError, match="line 302 has 3 field"):
        read(content + '1,"b, c",2\n' + content[content.index("\n") :])


def test_a_late_decimal_comma_settles_the_points_above_it(read):
    table = read("x\tz\n" + "1.234\t1\n" * 150 + "5.678\t0,5\n")
    assert (table["x"].iloc[0], table["z"].iloc[-1]) == (1234, 0.5)


def test_a_wide_table(read):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 600)), list("abc")).add_prefix(
        "g"
    )
    assert_frame_equal(read(table.to_csv()), table, check_exact=True)
