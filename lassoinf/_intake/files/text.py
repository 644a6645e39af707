"""Bytes become text, and text becomes rows of cells."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

from lassoinf._errors import LassoInfError, warn
from lassoinf._intake.files.cells import Row, is_blank, is_missing_number, is_number

# UTF-32's mark begins like UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = "\t;|, "  # In order of preference: the rarer in ordinary text, the earlier.
_SAMPLE_LINES, _SAMPLE_CELLS = 100, 50
_WORD = re.compile(r'"((?:[^"\\]|\\"(?![ \t]|$)|\\|"")*+)"(?![^ \t])|([^ \t]+)')


def decode(data: bytes, encoding: str | None) -> str:
    """The file's text, with composed accents and Unix line ends."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None and re.search(rb"[\x00-\x08\x0e-\x19]", data[:4096].rstrip(b"\0")):
        raise LassoInfError(
            "it holds binary data. Save it as CSV, xlsx, Parquet or .rds, or if it is text, "
            "name its encoding with encoding=."
        )
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None or not isinstance(error, UnicodeDecodeError):
            raise LassoInfError(f"it is not {encoding} text ({error}). Set encoding=.") from None
        text = _decode_western(data, error.start)
    except (LookupError, TypeError):
        raise LassoInfError(f"encoding= names no known encoding: {encoding!r}.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 the digits and separators leave every other byte zero.
    even, odd = data[:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _decode_western(data: bytes, first: int) -> str:
    """Windows-1252, unless the bytes look like another script or like damaged UTF-8."""
    line = len(data[: first + 1].splitlines())
    other_script = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)
    if other_script or not data.decode("utf-8", "ignore").isascii():
        raise LassoInfError(
            f"line {line} is not UTF-8, and the file does not look like Windows-1252. Save it as "
            "UTF-8, or name its encoding with encoding= (cp1251, gbk, cp932, ...)."
        )
    text = data.decode("cp1252")
    example = " ".join(text[max(0, first - 8) : first + 9].split())
    warn(
        f"The file is not UTF-8 and was read as Windows-1252: line {line} has {example!r}. "
        "Confirm that with encoding='cp1252', or name another encoding."
    )
    return text


def split(text: str, sep: str | None, skip: int) -> tuple[list[Row], str]:
    """The rows below the first `skip` lines, and the separator that gave them."""
    lines = text.split("\n")
    if skip == 0 and (hint := re.fullmatch(r'"?sep=([^"])"?', lines[0])):  # Written for Excel.
        sep, skip = sep or hint[1], 1
    lines[:skip] = [""] * min(skip, len(lines))
    sep = sep or _separator([line for line in lines[: skip + 1000] if line.strip()])
    try:
        return list(_rows(lines, sep)), sep
    except LassoInfError:
        # R's write.table escapes a quote with a backslash, and people pad quoted fields.
        padding = re.compile(rf'" +(?={re.escape(sep)}|$)')
        lines = [padding.sub('"', line.replace('\\"', '""')) for line in lines]
        return list(_rows(lines, sep)), sep


def _rows(lines: list[str], sep: str, strict: bool = True) -> Iterator[Row]:
    if sep == " ":
        for number, line in enumerate(lines, 1):
            yield Row(number, _words(line))
        return
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=sep, skipinitialspace=True, strict=strict)
    start = 1
    try:
        for cells in reader:
            yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise LassoInfError(
            f"the quotation marks from line {start} on do not pair up ({error}). Correct them, "
            "or if the line is a title, give the number of lines above the header with skip=."
        ) from None


def _words(line: str) -> list[str]:
    if '"' not in line:
        return list(filter(None, line.replace("\t", " ").split(" ")))
    return [bare or re.sub(r'["\\]"', '"', quoted) for quoted, bare in _WORD.findall(line)]


def _separator(lines: list[str]) -> str:
    lines = lines[:_SAMPLE_LINES]
    lone_name = bool(lines) and not any(sep in lines[0].strip() for sep in _SEPARATORS)
    if lone_name and all(is_number(line) or is_missing_number(line) for line in lines[1:]):
        return "\t"  # One column, whose commas are decimal marks.
    return max(_SEPARATORS, key=lambda sep: _merit(lines, sep))


def _merit(lines: list[str], sep: str) -> float:
    """How much like a table `sep` makes the lines: even rows, intact numbers, a header."""
    try:
        rows = [row.cells for row in _rows(lines, sep, strict=False) if not is_blank(row.cells)]
    except LassoInfError:
        return -1.0
    widths = Counter(len(cells) for cells in reversed(rows) if len(cells) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    if sep == " " and 2 * count <= len(rows):  # Only some of the text has spaces in it.
        return -1.0
    shares = [_numeric_share(cells[:_SAMPLE_CELLS]) for cells in rows]
    numeric = [share for share, cells in zip(shares, rows, strict=True) if len(cells) == width]
    first = next(i for i, cells in enumerate(rows) if len(cells) == width)
    short_header = width > 2 and first > 0 and len(rows[first - 1]) == width - 1
    header = 0 in numeric[:2] or (short_header and shares[first - 1] == 0)
    merit = count / len(rows) + sum(numeric) / count + (header and any(numeric))
    # A quotation mark that is left alone in a cell was cut off from its partner.
    merit -= any(cell.count('"') == 1 for cells in rows[first : first + 2] for cell in cells) / 2
    # Spaces also split labels such as "case 7" evenly, and find numbers in them.
    return merit - 0.25 if sep == " " else merit


def _numeric_share(cells: list[str]) -> float:
    """By characters, so that the halves of 1,25 count for less than the whole."""
    return sum(len(cell) for cell in cells if is_number(cell)) / (sum(map(len, cells)) or 1)
