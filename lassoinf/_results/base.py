"""What results share: values computed on first use, and pandas objects that are safe to edit."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import pandas as pd

from lassoinf._types import Bools, Floats

T = TypeVar("T")


class lazy(Generic[T]):
    """`functools.cached_property` without its lock, which in Python 3.11 all instances share."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))


def series(values: Any, index: pd.Index, name: str | None) -> pd.Series:
    """A Series that shares neither its values nor its index's name with what a result keeps."""
    return pd.Series(values.copy(), index=index.view(), name=name, copy=False)


def frame(values: Floats | Bools, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """A DataFrame that takes over `values`, which the caller must not keep."""
    return pd.DataFrame(values, index=index.view(), columns=columns.view(), copy=False)
