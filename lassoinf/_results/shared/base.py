"""What results share: pandas objects that are safe to edit."""

from typing import Any

import pandas as pd

from lassoinf._core.types import Bools, Floats


def series(values: Any, index: pd.Index, name: str | None) -> pd.Series:
    """A Series that shares neither its values nor its index's name with what a result keeps."""
    return pd.Series(values.copy(), index=index.view(), name=name, copy=False)


def frame(values: Floats | Bools, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """A DataFrame that takes over `values`, which the caller must not keep."""
    return pd.DataFrame(values, index=index.view(), columns=columns.view(), copy=False)
