"""Any kind of table becomes a pandas frame with distinct text names."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.memory import check_table
from lassoinf._core.messages import listing, show, suggestion
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._tables.numeric import as_array, is_dictionary, to_numbers, with_levels
from lassoinf._tables.sizes import check_size


class MatrixRow(np.ndarray):
    """A cell of a column that is a matrix, as R's frames may have."""

    names: tuple[str, ...] = ()


def is_table(data: object) -> bool:
    """Whether `data` has named columns."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if isinstance(data, pd.Series):
        return False
    return isinstance(data, pd.DataFrame | Mapping) or hasattr(type(data), "columns")


def as_frame(data: Any, what: str = "data") -> pd.DataFrame:
    """View `data` as a pandas frame. It may share memory with `data`, so never write to it."""
    frame = data if isinstance(data, pd.DataFrame) else _convert(data, what)
    names = frame.columns
    if names.inferred_type != "string" or names.hasnans:
        frame = frame.copy(deep=False)
        frame.columns = names = pd.Index([str(name) for name in names], dtype=object)
    if not names.is_unique:
        repeated = listing(names[names.duplicated()].unique())
        raise LassoInfError(f"{what} has more than one column named {repeated}. Rename them.")
    if "pyarrow" in sys.modules and any(map(is_dictionary, set(frame.dtypes.tolist()))):
        frame = pd.DataFrame({name: with_levels(c).array for name, c in frame.items()}, frame.index)
    return frame


def as_rows(new_data: Any, needed: Sequence[str]) -> Any:
    """A Series as a frame: one row if its labels name the columns, and else the one column."""
    if not isinstance(new_data, pd.Series):
        return new_data
    is_column = str(new_data.name) in needed and needed[0] not in new_data.index
    return new_data.to_frame() if is_column else new_data.to_frame().T


def model_matrix_names(X: Any) -> list[str] | None:
    """The names of the columns, if patsy or formulaic made this matrix."""
    for source in "design_info", "model_spec":
        names = getattr(getattr(X, source, None), "column_names", None)
        if names is not None and len(names) == X.shape[-1]:
            return list(names)
    return None


def _convert(data: Any, what: str) -> pd.DataFrame:
    records = isinstance(data, list) and len(data) > 0 and isinstance(data[0], Mapping)
    if not (records or is_table(data)):
        raise LassoInfError(
            f"{what} must be a data frame or a dict of columns, not {type(data).__name__}. "
            "Read a file with read_table(path); pass arrays to fit_xy(X, y)."
        )
    if type(data).__module__.partition(".")[0] == "polars":
        return _from_polars(data.collect() if hasattr(type(data), "collect") else data)
    try:
        if hasattr(type(data), "to_pandas"):
            return data.to_pandas()
        if isinstance(data, Mapping):
            single = all(np.ndim(column) == 0 for column in data.values())
            return pd.DataFrame([dict(data)] if single else {k: _column(k, data[k]) for k in data})
        if isinstance(data, np.ma.MaskedArray):
            return pd.DataFrame(
                {name: as_array(data[name], name) for name in data.dtype.names or ()}
            )
        return pd.DataFrame(data)
    except LassoInfError:
        raise
    except (ValueError, TypeError) as error:
        raise LassoInfError(f"{what} is not a table of equally long columns: {error}") from None


def _column(name: Any, values: Any) -> Any:
    """A matrix becomes a column of its rows."""
    if hasattr(values, "toarray"):
        check_size(*values.shape)
        n, p = values.shape
        check_table(f"Made dense, {show(name)}", n, p, "Use fewer rows or columns.")
        values = values.toarray()
    if np.ndim(values) != 2:
        return with_levels(values)
    matrix = as_array(values, str(name))
    matrix = to_numbers(matrix.ravel(), f"The matrix {show(name)}").reshape(matrix.shape)
    rows = np.fromiter(matrix.view(MatrixRow), object, len(matrix))
    names = tuple(map(str, model_matrix_names(values) or list(getattr(values, "columns", []))))
    for row in rows:
        row.names = names
    cells = matrix.ravel() if matrix.size == len(matrix) else rows
    return pd.Series(cells, values.index) if isinstance(values, pd.DataFrame) else cells


def _from_polars(data: Any) -> pd.DataFrame:
    """Convert without pyarrow, which polars' own `to_pandas` needs."""
    kinds = set(data.dtypes)
    if len(kinds) == 1 and kinds.pop().is_numeric():
        return pd.DataFrame(data.to_numpy(), columns=data.columns, copy=False)
    columns = {}
    for column in data.get_columns():
        values = column.to_numpy()
        if type(column.dtype).__name__ == "Enum":
            values = pd.Categorical(values, categories=column.dtype.categories.to_list())
        elif zone := getattr(column.dtype, "time_zone", None):
            values = pd.DatetimeIndex(values, tz="UTC").tz_convert(zone)
        columns[column.name] = values
    return pd.DataFrame(columns)


def locate(frame: pd.DataFrame, name: str, what: str = "The data") -> int:
    """The position of a column, or an error that suggests the nearest one."""
    if name not in frame.columns:
        advice = suggestion(name, frame.columns)
        if re.search(r"[-+*/^(~]", name) and any(
            w in frame.columns for w in re.findall(r"[\w.]+", name)
        ):
            advice = (
                " An option takes a name, not an expression. Compute the values, and pass them."
            )
        raise LassoInfError(f"{what} has no column {show(name)}.{advice}")
    return frame.columns.get_loc(name)


def has_kind(frame: pd.DataFrame, kinds: str) -> Bools:
    """Which columns have a dtype of one of these NumPy kinds, looking once at each run of them."""
    found = np.empty(frame.shape[1], dtype=bool)
    stop = 0
    for dtype, run in groupby(frame.dtypes.tolist()):
        start, stop = stop, stop + len(list(run))
        found[start:stop] = dtype.kind in kinds
    return found


def numeric_block(frame: pd.DataFrame, positions: Ints) -> Floats:
    """A new float64 matrix of numeric columns, with NaN for missing values."""
    if len(positions) == 0:
        return np.empty((len(frame), 0))
    # A slice is a view, where a list of positions would make one more copy.
    run = bool((np.diff(positions) == 1).all())
    wanted = slice(positions[0], positions[-1] + 1) if run else positions
    # read_csv stores each column apart, and pandas then selects thousands of them very slowly.
    if len(positions) > max(len(frame), frame.shape[1] / 2) and has_kind(frame, "fiub").all():
        block = _floats(frame)[:, wanted]
        return block if block.flags.forc else block.copy()
    return _floats(frame.iloc[:, wanted])


def to_matrix(frame: pd.DataFrame, positions: Ints, convert: Callable[[int], Floats]) -> Floats:
    """As `numeric_block`, where `convert(position)` reads each column that is not numeric."""
    numeric = has_kind(frame, "fiub")[positions]
    if numeric.all():
        return numeric_block(frame, positions)
    X = np.empty((len(frame), len(positions)), order="F")
    X[:, numeric] = numeric_block(frame, positions[numeric])
    for j in np.flatnonzero(~numeric):
        X[:, j] = convert(positions[j])
    return X


def _floats(frame: pd.DataFrame) -> Floats:
    try:
        return frame.to_numpy(dtype=np.float64, copy=True)
    except (TypeError, ValueError):  # pd.NA; asking for na_value up front costs a pass
        return frame.to_numpy(dtype=np.float64, copy=True, na_value=np.nan)
