"""Which rows of the data are used, and how labels and groups refer to them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._errors import LassoInfError, warn
from lassoinf._intake.labels import as_list, matches
from lassoinf._intake.messages import listing, show
from lassoinf._intake.numeric import align, as_vector
from lassoinf._types import Bools, Floats, Ints

MIN_ROWS = 3

# A vector or matrix with one row per row of the data, and what to call its column j.
Part = tuple[Floats, Callable[[int], str]]


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows in use and the rows left out, as positions in the original data."""

    total: int
    own_labels: pd.Index | None  # None for arrays, which have no labels
    used: Ints
    missing: Ints
    zero_weight: Ints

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

    def select(self, values: Any, what: str) -> Any:
        """The entries for the rows in use, given one per original row or one per row in use."""
        if isinstance(values, list | tuple):  # NumPy would turn mixed labels into text
            values = pd.Series(list(values)).array
        if not isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
            values = as_vector(values, what)
        if isinstance(values, pd.Series):
            if self.own_labels is not None:
                return align(values, self.labels, what, self.used).array
            values = values.array
        if len(values) == self.total:
            return values[self.used]
        if len(values) == len(self.used):
            return values
        used = "" if len(self.used) == self.total else f", of which {len(self.used):,} are used"
        raise LassoInfError(
            f"{what} has {len(values):,} values, but the data has {self.total:,} rows{used}. "
            "Give one per row."
        )


def screen(
    parts: list[Part], weights: Floats | None, labels: pd.Index | None, missing: str
) -> Rows:
    """Leave out rows with missing values or weight 0, and refuse infinite values in the rest."""
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise LassoInfError(f"missing must be 'drop' or 'raise', not {show(missing)}.")
    n = len(parts[0][0])
    absent = np.zeros(n, dtype=bool)
    weightless = absent.copy() if weights is None else _weightless(weights, labels)
    if weights is not None:
        parts = [*parts, (weights, lambda _: "weights")]
    suspect = [part for part in parts if not surely_finite(part[0])]
    for part in suspect:
        found = _rows_where(np.isnan, part[0])
        if missing == "raise" and found.any():
            raise LassoInfError(
                f"{_culprit(np.isnan, part, found, labels, 'missing')}. "
                "Fill in the values, or pass missing='drop' to leave such rows out."
            )
        absent |= found
    keep = ~(absent | weightless)
    for part in suspect:
        refuse_infinite(part, labels, keep)
    rows = Rows(
        total=n,
        own_labels=None if labels is None else labels.copy(),
        used=keep.nonzero()[0],
        missing=absent.nonzero()[0],
        zero_weight=(weightless & ~absent).nonzero()[0],
    )
    if len(rows.used) < MIN_ROWS:
        raise LassoInfError(_too_few(rows, suspect))
    if len(rows.missing) > len(rows.used):
        warn(
            f"{len(rows.missing):,} of {n:,} rows are dropped for missing values "
            f"({_most_missing(suspect)}). To keep them, fill in the values or leave out the "
            "columns that lack them."
        )
    return rows


def surely_finite(values: Floats) -> bool:
    """One pass and no temporary. A sum that overflows only sends us to the careful check."""
    with np.errstate(all="ignore"):
        return bool(abs(np.add.reduce(values, axis=None)) < np.inf)


def refuse_infinite(part: Part, labels: pd.Index | None, among: Bools | bool = True) -> None:
    """Refuse an infinite value in any of the rows marked by `among`."""
    found = _rows_where(np.isinf, part[0]) & among
    if found.any():
        raise LassoInfError(
            f"{_culprit(np.isinf, part, found, labels, 'infinite')}. "
            "Correct or remove such rows, or use a transformation that stays finite."
        )


def _rows_where(test: np.ufunc, values: Floats) -> Bools:
    return test(values) if values.ndim == 1 else test(values).any(axis=1)


def _culprit(test: np.ufunc, part: Part, found: Bools, labels: pd.Index | None, state: str) -> str:
    values, name = part
    j = int(np.argmax(test(values[found.argmax()])))
    rows = np.flatnonzero(found & test(values.reshape(len(values), -1)[:, j]))
    where = listing(rows if labels is None else labels[rows])
    return f"{name(j)} is {state} in {'row' if len(rows) == 1 else 'rows'} {where}"


def _weightless(weights: Floats, labels: pd.Index | None) -> Bools:
    negative = weights < 0
    if negative.any():
        i = int(negative.argmax())
        raise LassoInfError(
            f"weights must not be negative, but row {show(i if labels is None else labels[i])} "
            f"has weight {weights[i]:g}. Use 0 to leave a row out."
        )
    return weights == 0


def _too_few(rows: Rows, suspect: list[Part]) -> str:
    message = f"At least {MIN_ROWS} rows are needed, but the data has {rows.total:,}"
    if len(rows.zero_weight):
        message += f", {len(rows.zero_weight):,} with weight 0"
    if len(rows.missing):
        message += f", {len(rows.missing):,} with missing values ({_most_missing(suspect)})"
    return message + "."


def _most_missing(parts: list[Part], most: int = 3) -> str:
    """The columns that lack the most values, with their counts."""
    found = []
    for values, name in parts:
        counts = np.atleast_1d(np.isnan(values).sum(axis=0))
        worst = np.argsort(-counts, kind="stable")[:most]
        found += [(counts[j], name(int(j))) for j in worst if counts[j]]
    found.sort(key=lambda pair: -pair[0])
    return "; ".join(
        f"{name.removeprefix('Column ').removeprefix('The ')} is missing in {count:,}"
        for count, name in found[:most]
    )
