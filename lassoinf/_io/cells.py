"""What the text of one cell looks like."""

import re
import unicodedata
from collections.abc import Collection

MISSING = frozenset({"", "NA"})
# Missing among numbers only: elsewhere each of these could be a level.
MISSING_NUMBER = frozenset(
    {"na", "nan", "n/a", "null", "<na>", "."}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
_MINUS = "−–－"  # Typographic, an en dash, and full width.
_SPACERS = " \u00a0\u2009\u202f'’"


class Stored(str):
    """A number that a spreadsheet stores as one, so that no decimal mark is in doubt."""


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{other}{_SPACERS}])\d{{3}}(?:\1\d{{3}})*)"
    digits = rf"(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+{_MINUS}]?(?:{digits}|inf|infinity)", re.IGNORECASE)


# Both keyed by the decimal mark.
NUMBER = {".": _pattern(".．", ","), ",": _pattern(",", ".")}
PLAIN = {
    ".": str.maketrans(_MINUS + "．", "---.", "," + _SPACERS),
    ",": str.maketrans(_MINUS + ",", "---.", "." + _SPACERS),
}


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = cell.strip()
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def is_missing_number(cell: str) -> bool:
    """Whether the cell would be a missing value in a column of numbers."""
    cell = cell.strip()
    return not cell or cell.lower() in MISSING_NUMBER


def tidy(cells: list[str]) -> list[str]:
    """Without padding, and with composed accents."""
    cells = list(map(str.strip, cells))
    return cells if "".join(cells).isascii() else [unicodedata.normalize("NFC", c) for c in cells]


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def as_float(cell: str) -> float:
    """The value of a number, under the decimal point if that reads it."""
    cell = cell.strip()
    return float(cell.translate(PLAIN["." if NUMBER["."].fullmatch(cell) else ","]))


def are_measurements(numbers: Collection[str]) -> bool:
    """As opposed to a few whole numbers, which may be codes."""
    return len(numbers) >= 10 or not all(cell.isdecimal() for cell in numbers)
