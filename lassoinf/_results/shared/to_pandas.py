"""Arrays as pandas objects that a user can edit without harm to the result that made them."""

from typing import Any

import pandas as pd

from lassoinf._core.types import Bools, Floats


def series(values: Any, index: pd.Index, name: str | None) -> pd.Series:
    """A Series of a copy of the values. It has a view of the index, whose name is its own."""
    return pd.Series(values.copy(), index=index.view(), name=name, copy=False)


def frame(values: Floats | Bools, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """A DataFrame of the values themselves, which may be large. The caller must not keep them."""
    return pd.DataFrame(values, index=index.view(), columns=columns.view(), copy=False)
