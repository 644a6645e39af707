"""Arguments with one value for each case, such as groups, folds and labels."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import show
from lassoinf._core.problem import Problem
from lassoinf._core.rows import Rows
from lassoinf._core.types import Ints
from lassoinf._tables.numeric import align, as_vector


def grouping(problem: Problem, spec: Any) -> tuple[Ints, pd.Index]:
    """Each row's group as a code, and the groups' labels, sorted where they can be.

    `spec` is the name of a column of the data, or one label per case.
    """
    name = spec if isinstance(spec, str | int | np.integer) else getattr(spec, "name", None)
    values = per_case(problem, spec, "The grouping")
    if isinstance(values, pd.arrays.NumpyExtensionArray):  # pandas fails to sort these
        values = np.asarray(values)
    codes, labels = _factorize(values)
    if (codes < 0).any():
        case = show(problem.index[int(codes.argmin())])
        raise LassoInfError(f"The group of case {case} is missing. Give every case a group.")
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = np.asarray(labels)
    return codes, pd.Index(labels, name=name)


def per_case(problem: Problem, spec: Any, what: str) -> Any:
    """The values of the rows used, from a column's name or from one value per row."""
    if isinstance(spec, bool):
        raise LassoInfError(f"{what} must be a column's name or one label per case, not {spec}.")
    if not isinstance(spec, str | int | np.integer):
        return _rows_in_use(problem.rows, spec, what)
    try:
        return _data_column(problem, str(spec))
    except LassoInfError:
        if spec not in problem.index.names:
            raise
        return problem.index.get_level_values(problem.index.names.index(spec)).array


def _data_column(problem: Problem, name: str) -> Any:
    column = problem.layout.data_column(name)
    if isinstance(column, pd.Series):
        return column.array[problem.rows.used]
    values = problem.excluded.get(column, problem.X[:, column])
    whole = (values == np.rint(values)).all() and np.abs(values).max() < 2**53
    return values.astype(np.int64) if whole else values


def _rows_in_use(rows: Rows, values: Any, what: str) -> Any:
    """The entries for the rows in use, given one per original row or one per row in use."""
    if isinstance(values, list | tuple):  # NumPy would turn mixed labels into text
        values = pd.Series(list(values)).array
    if not isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        values = as_vector(values, what)
    if isinstance(values, pd.Series):
        if rows.own_labels is not None:
            return align(values, rows.labels, what, rows.used).array
        values = values.array
    if len(values) == rows.total:
        return values[rows.used]
    if len(values) == len(rows.used):
        return values
    used = "" if len(rows.used) == rows.total else f", of which {len(rows.used):,} are used"
    raise LassoInfError(
        f"{what} has {len(values):,} values, but the data has {rows.total:,} rows{used}. "
        "Give one per row."
    )


def _factorize(values: Any) -> tuple[Ints, Any]:
    for sort in (True, False):  # labels of mixed types have no order
        with suppress(TypeError):
            return pd.factorize(values, sort=sort)
    raise LassoInfError("A group's label must be a number, text or a tuple, not a list or a set.")
