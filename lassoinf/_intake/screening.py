"""Which rows of the data can be used: those with no missing value and a weight above 0."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.messages import listing, missing_in, show
from lassoinf._core.rows import Rows
from lassoinf._core.types import Bools, Floats

# A vector or matrix with one row per row of the data, and what to call its column j.
Part = tuple[Floats, Callable[[int], str]]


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
        missing_counts=_missing_counts(suspect),
    )
    if len(rows.used) < MIN_ROWS:
        raise LassoInfError(_too_few(rows))
    if len(rows.missing) > len(rows.used):
        warn(
            f"{len(rows.missing):,} of {n:,} rows are dropped for missing values "
            f"({missing_in(rows.missing_counts)}). To keep them, fill in the values or "
            "leave out the columns that lack them."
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


def _too_few(rows: Rows) -> str:
    message = f"At least {MIN_ROWS} rows are needed, but the data has {rows.total:,}"
    if len(rows.zero_weight):
        message += f", {len(rows.zero_weight):,} with weight 0"
    if len(rows.missing):
        message += (
            f", {len(rows.missing):,} with missing values ({missing_in(rows.missing_counts)})"
        )
    return message + "."


def _missing_counts(parts: list[Part]) -> tuple[tuple[str, int], ...]:
    """The variables that lack values, with their counts, from the most down."""
    found = {}
    for values, name in parts:
        counts = np.atleast_1d(np.isnan(values).sum(axis=0))
        for j in np.flatnonzero(counts).tolist():
            found[name(j).removeprefix("Column ").removeprefix("The ")] = int(counts[j])
    return tuple(sorted(found.items(), key=lambda pair: -pair[1]))
