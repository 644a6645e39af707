"""Spreadsheets, Parquet and Feather, through optional libraries."""

import importlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import listing
from lassoinf._io.cells import Stored, is_blank
from lassoinf._tables.sizes import check_size


def require(module: str, package: str, extra: str) -> ModuleType:
    """Import an optional library, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LassoInfError(
            f'this format needs the package {package}. Run pip install ".[{extra}]" in the '
            f"project's folder, or pip install {package}."
        ) from error


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Parsers raise all sorts of errors on a damaged file; each means the same to the user."""
    try:
        yield
    except (LassoInfError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise LassoInfError(f"it is damaged, or is not {kind} ({detail}).") from error


def sheet_rows(data: bytes, sheet: str | None) -> list[list[str]]:
    """The rows of the named sheet, or of the first visible one that could hold a table."""
    calamine = require("python_calamine", "python-calamine", "excel")
    with damage_reported("a workbook; remove any password first"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            used = [
                about.name
                for about in book.sheets_metadata
                if about.visible == calamine.SheetVisibleEnum.Visible
                and about.typ == calamine.SheetTypeEnum.WorkSheet
                and book.get_sheet_by_name(about.name).start is not None
            ]
            if not used:
                return []
            # A sheet of one column, before the data, is a note.
            sheet = next((name for name in used if book.get_sheet_by_name(name).width > 1), used[0])
            if len(used) > 1:
                warn(f"Sheet {sheet!r} was read, of {listing(used, 20)}. Choose one with sheet=.")
        elif sheet not in book.sheet_names:
            known = listing(book.sheet_names, 20)
            raise LassoInfError(f"it has no sheet {sheet!r}, only {known}.")
        found = book.get_sheet_by_name(sheet)
        last_row, last_column = found.end or (0, 0)
        check_size(last_row + 1, last_column + 1, "The sheet")
        grid = found.to_python(skip_empty_area=False)
    rows = [[_as_text(value) for value in values] for values in grid]
    margin = 0
    while rows and margin < len(rows[0]) and is_blank([cells[margin] for cells in rows]):
        margin += 1
    return [cells[margin:] for cells in rows]


def _as_text(value: object) -> str:
    """A cell as it would be in a CSV file; a float's text gives back the same float."""
    return Stored(repr(value).removesuffix(".0")) if isinstance(value, float) else str(value)


def arrow_frame(data: bytes, kind: str) -> pd.DataFrame:
    """A Parquet or Feather table, with the types and any case labels that it stores."""
    reader = require(f"pyarrow.{kind.lower()}", "pyarrow", "parquet")
    with damage_reported(f"a {kind} file"):
        if kind == "Parquet":
            about = reader.read_metadata(io.BytesIO(data))
            check_size(about.num_rows, about.num_columns, "The table")
        frame = reader.read_table(io.BytesIO(data)).to_pandas(date_as_object=False)
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame
