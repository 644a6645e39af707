"""Columns of text cells become numbers, logicals or text."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._errors import LassoInfError, warn
from lassoinf._intake.files.cells import (
    MISSING,
    NUMBER,
    PLAIN,
    Stored,
    is_missing_number,
    is_number,
)
from lassoinf._intake.files.layout import Table
from lassoinf._intake.messages import listing

_SIMPLE = re.compile(r"[-+.,0-9eE \n]*")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}|[-+]?\d+")
_LEDGER = re.compile(r"\s*(?:\((\d[^()]*)\)|(\d.*)-)\s*")
_LOGICAL = {"true": True, "false": False}

# A column's values under each decimal mark that reads all of it; under "" if it shows no mark.
_Readings = dict[str, np.ndarray]


def typed_frame(
    table: Table, sep: str | None, decimal: str | None, na: frozenset[str]
) -> pd.DataFrame:
    """Type each column. `sep` is None for a spreadsheet."""
    columns = [_blanked(cells, na) for cells in table.columns] if na else table.columns
    read = _sheet_readings if sep is None else _readings
    readings = [read(cells, decimal) for cells in columns]
    ledgers = {
        j: reading
        for j, cells in enumerate(columns)
        if not readings[j] and (signed := _ledger(cells)) and (reading := read(signed, decimal))
    }
    if ledgers:
        warn(
            "Numbers in brackets or with a minus sign behind were read as negative, in "
            f"{listing(table.names[j] for j in ledgers)}."
        )
        readings = [ledgers.get(j, reading) for j, reading in enumerate(readings)]
    mark = decimal or _decimal_mark(table, readings, sep)
    _warn_of_strays(table, {j: columns[j] for j, r in enumerate(readings) if not r}, mark)
    typed = {
        j: reading.get(mark, next(iter(reading.values()))) if reading else _not_numbers(columns[j])
        for j, reading in enumerate(readings)
    }
    frame = pd.DataFrame(typed, index=pd.RangeIndex(len(table.lines)))
    frame.columns = pd.Index(table.names)
    frame.index = case_labels(table.row_names, len(frame))
    return frame


def case_labels(row_names: list[str] | None, n: int) -> pd.Index:
    """Row names as an index: integers where nothing is lost by it, and 1 to n by default."""
    if row_names is None:
        return pd.RangeIndex(1, n + 1)
    if all(map(_WHOLE.fullmatch, row_names)):
        return pd.Index([int(name) for name in row_names], dtype=np.int64)
    return pd.Index(row_names)


def _blanked(cells: list[str], na: frozenset[str]) -> list[str]:
    # A code such as -999 is also written -999.0 in a column of decimals.
    return [
        "" if (c := cell.strip()) in na or re.sub(r"[.,]0+$", "", c) in na else c for cell in cells
    ]


def _sheet_readings(cells: list[str], decimal: str | None) -> _Readings:
    """Stored numbers are taken as they are; the cells typed as text are read as in a text file."""
    stored = np.array([isinstance(cell, Stored) for cell in cells])
    known = _numbers([cell if isinstance(cell, Stored) else "0" for cell in cells])
    typed = _readings(["0" if isinstance(cell, Stored) else cell for cell in cells], decimal)
    return {mark: np.where(stored, known, values) for mark, values in typed.items()}


def _readings(cells: list[str], decimal: str | None) -> _Readings:
    """No entry if the column is not numeric; two if the decimal mark changes its values."""
    if not (is_number(cells[0]) or is_missing_number(cells[0])):
        return {}
    joined = "\n".join(cells)
    if decimal != "," and (values := _simple(cells, joined)) is not None:
        if "." not in joined:
            return {"": values}
        if decimal or not all(_GROUPED.fullmatch(c.strip()) or is_missing_number(c) for c in cells):
            return {".": values}
    cells = ["nan" if is_missing_number(cell) else cell.strip() for cell in cells]
    present = set(cells) - {"nan"}
    marks = [mark for mark in decimal or ".," if all(map(NUMBER[mark].fullmatch, present))]
    readings = {mark: _numbers([cell.translate(PLAIN[mark]) for cell in cells]) for mark in marks}
    if marks and not any("." in cell or "," in cell for cell in present):
        return {"": readings[marks[0]]}
    return readings


def _ledger(cells: list[str]) -> list[str] | None:
    """Accountants' negatives, (2.5) and 2.5-, with a minus sign in front; None if there are none.

    Beside a minus sign in front they mean something else, and 1- or (2) alone may be a level.
    """
    if not any(map(_LEDGER.fullmatch, cells)) or any(c.lstrip().startswith("-") for c in cells):
        return None
    signed = [f"-{m[1] or m[2]}" if (m := _LEDGER.fullmatch(cell)) else cell for cell in cells]
    return signed if _are_measurements({c.strip(" -") for c in signed if is_number(c)}) else None


def _are_measurements(numbers: set[str]) -> bool:
    """As opposed to a few whole numbers, which may be codes."""
    return len(numbers) >= 10 or not all(cell.isdecimal() for cell in numbers)


def _simple(cells: list[str], joined: str) -> np.ndarray | None:
    """The quick route, for numbers as programs write them."""
    if not _SIMPLE.fullmatch(joined.replace("NA", "")):
        return None
    if "NA" in joined or "" in cells:
        cells = ["nan" if cell in MISSING else cell for cell in cells]
    try:
        return _numbers(cells)
    except ValueError:
        return None


def _numbers(cells: list[str]) -> np.ndarray:
    with suppress(ValueError, OverflowError):
        return np.fromiter(map(int, cells), np.int64, len(cells))
    return np.fromiter(map(float, cells), np.float64, len(cells))


def _decimal_mark(table: Table, readings: list[_Readings], sep: str | None) -> str:
    """The mark for columns such as 1,234 that read both ways: the one that the others use."""
    shown = {
        next(iter(r)): name for name, r in zip(table.names, readings, strict=True) if len(r) == 1
    }
    shown.pop("", None)
    # Between commas, "1,2" may be a list; it is too little to turn 1.234 elsewhere into 1234.
    doubtful = sep == "," and list(shown) == [","]
    if len(shown) == 1 and not doubtful:
        return next(iter(shown))
    if len(shown) == 2:
        warn(
            f"Column {shown['.']!r} was read with a decimal point and column {shown[',']!r} with "
            "a decimal comma. If only one is right, name it with decimal=."
        )
    usual = "," if sep == ";" or doubtful else "."
    for name, cells, reading in zip(table.names, table.columns, readings, strict=True):
        if len(reading) == 2:
            for line, cell in zip(table.lines, cells, strict=True):
                if is_number(cell) and ("," if usual == "." else ".") in cell:
                    raise LassoInfError(
                        f"{cell.strip()!r} in column {name!r}, line {line}, could have a decimal "
                        "mark or a thousands separator. Name the decimal mark with decimal='.' "
                        "or decimal=','."
                    )
    return usual


def _not_numbers(cells: list[str]) -> Any:
    tidy = {cell: unicodedata.normalize("NFC", cell.strip()) for cell in set(cells)}
    cells = [tidy[cell] for cell in cells]
    present = set(tidy.values()) - MISSING
    if all(cell.lower() in _LOGICAL for cell in present):
        logical = pd.array([_LOGICAL.get(cell.lower()) for cell in cells], dtype="boolean")
        return logical if logical.isna().any() else logical.to_numpy(dtype=bool)
    return pd.Series([np.nan if cell in MISSING else cell for cell in cells])


def _warn_of_strays(table: Table, texts: dict[int, list[str]], mark: str) -> None:
    """Say which cell keeps a column of measurements from being numeric."""
    spoilt = [j for j, cells in texts.items() if _is_mostly_measurements(cells)]
    if not spoilt:
        return
    first, *others = spoilt
    other_mark, line, cell = min(
        (is_number(cell), line, cell)
        for line, cell in zip(table.lines, map(str.strip, texts[first]), strict=True)
        if not (NUMBER[mark].fullmatch(cell) or is_missing_number(cell))
    )
    advice = (
        f"The decimal mark was taken to be {mark!r}; correct the cell or set decimal=."
        if other_mark
        else f"Correct the cell, or if it means a missing value, give na={cell!r}."
    )
    also = f" Also read as text: {listing(table.names[j] for j in others)}." if others else ""
    warn(
        f"Column {table.names[first]!r} was read as text, because line {line} holds {cell!r}. "
        f"{advice}{also}"
    )


def _is_mostly_measurements(cells: list[str]) -> bool:
    numbers = set(filter(is_number, set(cells)))
    mostly = 2 * sum(cell in numbers for cell in cells) >= len(cells)
    return mostly and _are_measurements(set(map(str.strip, numbers)))
