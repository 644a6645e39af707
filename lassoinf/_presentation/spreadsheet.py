"""CSV in which no text is a formula that a spreadsheet would run."""

import csv
import io
from typing import Any

import pandas as pd


def table_csv(table: pd.DataFrame) -> bytes:
    """A table as the bytes of a CSV file, with its numbers in full."""
    flat = table.reset_index(allow_duplicates=True).rename(columns=_inert)
    for j, dtype in enumerate(flat.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            flat.isetitem(j, flat.iloc[:, j].astype(object).map(_inert))
    text = flat.to_csv(index=False, lineterminator="\n")
    # Without a byte-order mark, Excel reads accented names in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def cells_csv(rows: list[list[str]]) -> str:
    """Rows of formatted cells as CSV. Those that spell a number stay numbers."""
    out = io.StringIO()
    safe = ([cell if _is_number(cell) else _inert(cell) for cell in row] for row in rows)
    csv.writer(out, lineterminator="\n").writerows(safe)
    return out.getvalue()


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _inert(value: Any) -> Any:
    runs = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if runs else value
