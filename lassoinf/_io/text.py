"""Bytes become UTF-8 text."""

import codecs
import re

from lassoinf._core.errors import LassoInfError, warn

# UTF-32's mark begins like UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TABLES = {
    r'\s*(?:\[\s*)*(?:\{\s*"[^"]*"\s*:|(?<=\[)\s*\[\s*[-"\d])': (
        "it is JSON. Read it with pandas.read_json, or save it as CSV."
    ),
    r"(?is)\s*(?:<!doctype html|<(?:html|table|meta|head|body|style|div)\b[^,;\t>]*>|<html\b)": (
        "it is a web page (HTML), whatever its name says. Read it with pandas.read_html, or open "
        "it in a spreadsheet and save it as CSV or xlsx."
    ),
    r"\s*<\?xml\b": "it is XML. Open it in a spreadsheet and save it as CSV or xlsx.",
    r"%PDF-": "it is a PDF document. Save its table as CSV.",
    r"\*\*COMPRESSED\*\*": "it is from SAS's PROC CPORT. Save it as .sas7bdat, or as XPORT.",
}


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    """The text, with Unix line ends and no byte-order mark."""
    head = data[:4096]
    marked = _marked_encoding(head)
    if not (encoding or marked) and re.search(rb"[\x00-\x08\x0e-\x19]", head.rstrip(b"\0")):
        raise LassoInfError(
            "it holds binary data. Save it as CSV, xlsx, Parquet or .rds, or if it is text, "
            "name its encoding with encoding=."
        )
    encoding = encoding or marked
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except UnicodeError as error:
        if encoding is not None or not isinstance(error, UnicodeDecodeError):
            raise LassoInfError(f"it is not {encoding} text ({error}). Set encoding=.") from None
        data = _decode_western(data, error.start).encode()
    except (LookupError, TypeError):
        raise LassoInfError(f"encoding= names no known encoding: {encoding!r}.") from None
    for pattern, message in _NOT_TABLES.items():
        if re.match(pattern, data[:500].decode(errors="ignore")):
            raise LassoInfError(message)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    for old, new in (b"\r", b"\n"), (b"\0", b""):
        data = data.replace(old, new) if old in data else data
    return data.rstrip(b"\x1a")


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
    example = " ".join(data[max(0, first - 8) : first + 9].decode("cp1252").split())
    warn(
        f"The file is not UTF-8 and was read as Windows-1252: line {line} has {example!r}. "
        "Confirm that with encoding='cp1252', or name another encoding."
    )
    return data.decode("cp1252")
