"""A user's file becomes a DataFrame.

Text and spreadsheets become rows of text cells (text.py, binary.py), in which layout.py finds
the table and values.py the numbers. Parquet, Feather and R's files carry their own types.
"""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lassoinf._errors import LassoInfError
from lassoinf._intake.files import binary, layout, rfiles, text, values
from lassoinf._intake.messages import suggestion

_UNPACK = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY&SY": bz2.decompress,
    rb"\xfd7zXZ\x00": lzma.decompress,
}
# Each kind of file: how it begins, and the options that mean something for it.
_KINDS = {
    "spreadsheet": (rb"PK\x03\x04|\xd0\xcf\x11\xe0", {"decimal", "skip", "na", "sheet"}),
    "Parquet": (rb"PAR1(?:[\x00-\x08\x0e-\x1f]|(?s:.*)PAR1\Z)", set()),
    "Feather": (rb"ARROW1\x00", set()),
    "R data": (rb"RD[ABX][23]\r?\n", {"sheet"}),
    "rds": (rb"X\n\x00|A\r?\n[23]\r?\n\d{6}\r?\n|B\n[\x02\x03]\x00", set()),
    "text": (rb"", {"sep", "decimal", "encoding", "skip", "na"}),
}


def read_table(
    path: str | os.PathLike[str],
    *,
    index_col: str | None = None,
    na: str | Iterable[str] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table from a text, spreadsheet, Parquet, Feather, .rds or .RData file.

    The format, separator, decimal mark, encoding and header line are found from the file's
    contents. The options settle what a file leaves ambiguous; a message says when one is needed.

    Parameters
    ----------
    path : str or path-like
        A local file, which may be compressed with gzip, bzip2 or xz.
    index_col : str, optional
        The column that labels the cases, in place of any row names.
    na : str or list of str, optional
        Further spellings of a missing value, such as ``"?"`` or ``"-999"``.
    sep : str, optional
        The character between fields; ``" "`` is any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.
    skip : int, optional
        The number of lines above the header.
    sheet : str, optional
        The name of a workbook's sheet, or of an object in an .RData file.

    Returns
    -------
    pandas.DataFrame
        Indexed by the file's row names if it has any, else from 1 as in R.

    Examples
    --------
    >>> import pathlib, tempfile, lassoinf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text('"";"y";"drug"\\n"ann";1,5;"None"\\n"bob";NA;"A"\\n')
    ...     lassoinf.read_table(path)
           y  drug
    ann  1.5  None
    bob  NaN     A
    """
    if not isinstance(path, str | os.PathLike):
        raise LassoInfError(f"read_table needs the path of a file, not a {type(path).__name__}.")
    options = _Options(_spellings(na), sep, decimal, encoding, skip, sheet)
    try:
        frame = _parse(_contents(path), options)
        _check(frame)
        return frame if index_col is None else _indexed(frame, index_col)
    except LassoInfError as error:
        raise LassoInfError(f"Cannot read {os.fspath(path)}: {error}") from error.__cause__


@dataclass(frozen=True)
class _Options:
    na: frozenset[str] | None
    sep: str | None
    decimal: str | None
    encoding: str | None
    skip: int | None
    sheet: str | None

    def __post_init__(self) -> None:
        sep, skip = self.sep, self.skip
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0'):
            raise LassoInfError(f"sep= must be one character, such as ';', not {sep!r}.")
        if self.decimal not in (None, ".", ","):
            raise LassoInfError(f"decimal= must be '.' or ',', not {self.decimal!r}.")
        if skip is not None and (not pd.api.types.is_integer(skip) or skip < 0):
            raise LassoInfError(f"skip= must be a number of lines, 0 or more, not {skip!r}.")


def _spellings(na: str | Iterable[str] | None) -> frozenset[str] | None:
    if na is None:
        return None
    several = isinstance(na, Iterable) and not isinstance(na, str)
    return frozenset(str(spelling).strip() for spelling in (na if several else [na]))


def _contents(path: str | os.PathLike[str]) -> bytes:
    if re.match(r"\w\w+://", os.fspath(path)):
        raise LassoInfError("only local files are read. Download it first.")
    try:
        data = Path(os.path.expanduser(path)).read_bytes()
    except (OSError, ValueError) as error:
        raise LassoInfError(f"{getattr(error, 'strerror', None) or error}.") from error
    for magic, unpack in _UNPACK.items():
        if re.match(magic, data):
            try:
                return unpack(data)
            except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error) as error:
                raise LassoInfError(f"the compressed data are damaged ({error}).") from error
    return data


def _parse(data: bytes, options: _Options) -> pd.DataFrame:
    kind = next(kind for kind, (magic, _) in _KINDS.items() if re.match(magic, data))
    for name, value in vars(options).items():
        if value is not None and name not in _KINDS[kind][1]:
            raise LassoInfError(f"{name}= does not apply to {kind} files. Leave it out.")
    if kind in ("Parquet", "Feather"):
        return binary.arrow_frame(data, kind)
    if kind in ("R data", "rds"):
        return rfiles.frame(data, kind == "R data", options.sheet)
    if kind == "spreadsheet":
        rows, sep = binary.sheet_rows(data, options.sheet)[options.skip :], None
    else:
        rows, sep = text.split(text.decode(data, options.encoding), options.sep, options.skip or 0)
    table = layout.find_table(rows, header_first=options.skip is not None)
    return values.typed_frame(table, sep, options.decimal, options.na or frozenset())


def _check(frame: pd.DataFrame) -> None:
    if frame.empty:
        raise LassoInfError("it holds no data.")
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise LassoInfError(f"more than one column is named {name!r}. Rename them.")


def _indexed(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    if isinstance(column, str) and column in frame.index.names:
        return frame
    if not isinstance(column, str) or column not in frame.columns:
        hint = suggestion(str(column), map(str, frame.columns))
        raise LassoInfError(f"index_col= names no column: {column!r}.{hint}")
    if frame[column].isna().any():
        raise LassoInfError(f"column {column!r} has missing values, so it cannot label the cases.")
    return frame.set_index(column)
