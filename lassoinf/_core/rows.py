"""Which rows of the data are used, and how labels refer to them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.labels import as_list, matches
from lassoinf._core.messages import show
from lassoinf._core.types import Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows in use and the rows left out, as positions in the original data."""

    total: int
    own_labels: pd.Index | None  # None for arrays, which have no labels
    used: Ints
    missing: Ints
    zero_weight: Ints
    #: The variables that lack values, each with the number of rows, from the most down.
    missing_counts: tuple[tuple[str, int], ...] = ()

    @cached_property
    def labels(self) -> pd.Index:
        """The labels of all rows of the original data."""
        return pd.RangeIndex(self.total) if self.own_labels is None else self.own_labels

    @cached_property
    def index(self) -> pd.Index:
        """The labels of the rows in use."""
        everything = np.array_equal(self.used, np.arange(self.total))
        return self.labels if everything else self.labels[self.used]

    def positions(self, labels: Any) -> Ints:
        """Where one label, or each of several, stands among the rows in use."""
        wanted = as_list(labels, self.index)
        found = np.array([self._position(label) for label in wanted], dtype=np.intp)
        repeated = pd.Index(found).duplicated()
        if repeated.any():
            label = show(wanted[int(repeated.argmax())])
            raise LassoInfError(f"Case {label} is given more than once. Name each case once.")
        return found

    def _position(self, label: Any) -> int:
        if isinstance(label, bool | np.bool_) and self.index.dtype.kind != "b":
            raise LassoInfError(
                "Cases are named by their labels, not by True and False. "
                "For a mask, pass data.index[mask]."
            )
        found = matches(self.index, label)
        if len(found) == 1:
            return int(found[0])
        if len(found) > 1:
            raise LassoInfError(
                f"The label {show(label)} is ambiguous: {len(found)} cases share it. "
                "Give the data a unique index, for example with data.reset_index(drop=True)."
            )
        original = matches(self.labels, label)
        if len(original) == 0:
            raise LassoInfError(
                f"No case is labelled {show(label)}. Cases are named by the data's index, "
                f"which runs from {show(self.index[0])} to {show(self.index[-1])}."
            )
        reason = "it was left out"
        if original[0] in self.missing:
            reason = "it has missing values"
        elif original[0] in self.zero_weight:
            reason = "its weight is 0"
        raise LassoInfError(f"Case {show(label)} is not in the fit: {reason}.")
