"""Looking up the labels by which a user names cases or groups."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.types import Ints


def is_scalar(value: Any) -> bool:
    """Whether this is one value rather than a collection."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    return isinstance(value, str | bytes) or not isinstance(value, Iterable)


def as_list(labels: Any, index: pd.Index) -> list[Any]:
    """One label or several as a list. A flat tuple is one label if those of `index` are tuples."""
    if isinstance(labels, tuple) and isinstance(index[0], tuple):
        return list(labels) if any(isinstance(label, tuple) for label in labels) else [labels]
    if not is_scalar(labels):
        return list(labels)
    return [labels[()] if isinstance(labels, np.ndarray) else labels]


def matches(index: pd.Index, label: Any) -> Ints:
    """The positions in `index` that have this label: none, one or several."""
    nothing = np.empty(0, dtype=np.intp)
    if index.nlevels > 1 and not (isinstance(label, tuple) and len(label) == index.nlevels):
        return nothing
    try:
        # get_loc warns about an unsorted MultiIndex with repeats.
        plain = index.nlevels == 1 or index.is_unique
        found = (index if plain else index.to_flat_index()).get_loc(label)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        return nothing
    return np.array([found]) if np.isscalar(found) else np.arange(len(index))[found]
