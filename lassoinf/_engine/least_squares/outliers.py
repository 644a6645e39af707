"""Sets that hold nearly all of a column, as a gross outlier like the code 999999999 does.

Such a case sets the column's mean and length. In the reduced problem, the differences among the
other cases are then lost to rounding. Once the set is deleted they are all that matters, so that
deletion must be solved from the original numbers. The tests here say which sets need that.
"""

import numpy as np

from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import WELL_CONDITIONED
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._runtime.chunks import blocks

#: Columns are examined in blocks of about this many numbers, to bound the memory.
_BLOCK_NUMBERS = 1 << 20
#: The rows that screen the columns. Even if two are outliers, two neighbours among them are not.
_SAMPLE_ROWS = 6
#: A column has outliers if they drown at least this share of the rows in which it varies.
#: In an ordinary column a few rows lie that near the bulk's value by chance, but not so many.
_DROWNED_SHARE = 1 / 4


def holds_outlier(shares: Floats, sets: Sets) -> Bools:
    """Whether each set holds nearly all of some column, by the rows' `outlier_shares`."""
    largest_share = sets.sum(shares[sets.rows]).max(axis=1, initial=0.0)
    return largest_share > 1 - WELL_CONDITIONED


def outlier_shares(problem: Problem, deviation: Floats) -> Floats:
    """(n, k) each row's share of the sum of squares, in the k columns that have outliers.

    The response counts as a last column, as it does in the standard deviations `deviation`.
    """
    n = len(problem.y)
    y = problem.y - problem.offset
    suspects, bulk = _screen_columns(problem.X, y, deviation)
    if len(suspects) == 0:
        return np.empty((n, 0))
    shares_by_block = []
    for part in blocks(len(suspects), _BLOCK_NUMBERS / n):
        table = _copy_columns(problem.X, y, suspects[part])
        shares = _shares_in_place(table, bulk[part], problem.weights)
        shares_by_block.append(shares[:, _has_outliers(shares)])
    return np.hstack(shares_by_block)


def _screen_columns(X: Floats, y: Floats, deviation: Floats) -> tuple[Ints, Floats]:
    """The columns that may have outliers, and for each a value from the bulk of its cases.

    Outliers inflate the standard deviation, beside which ordinary cases then lie very close
    together. So a column is cleared if no two neighbours in a small sample of rows do.
    """
    n = len(y)
    if n > _SAMPLE_ROWS:
        rows = np.arange(_SAMPLE_ROWS) * (n - 1) // (_SAMPLE_ROWS - 1)
    else:
        rows = np.arange(n)
    sample = np.column_stack([X[rows], y[rows]])
    gaps = np.abs(sample[1:] - sample[:-1])
    suspects = np.flatnonzero(gaps.min(axis=0) < WELL_CONDITIONED**0.5 * deviation)
    closest_pair = gaps[:, suspects].argmin(axis=0)
    return suspects, sample[closest_pair, suspects]


def _copy_columns(X: Floats, y: Floats, columns: Ints) -> Floats:
    """These columns of [X, y], which are in order."""
    includes_y = columns[-1] == X.shape[1]
    if includes_y:
        return np.column_stack([X.take(columns[:-1], axis=1), y])
    return X.take(columns, axis=1)


def _shares_in_place(table: Floats, bulk: Floats, weights: Floats) -> Floats:
    """Overwrite each entry by its share of its column's weighted sum of squares about `bulk`."""
    table -= bulk
    np.square(table, out=table)
    table *= weights[:, None]
    table /= table.sum(axis=0)
    return table


def _has_outliers(shares: Floats) -> Bools:
    """The columns in which many rows differ from the bulk's value, but by a negligible share.

    Rows that equal it exactly lose nothing to rounding. So a rare dummy has no outliers.
    """
    n = len(shares)
    n_varying = np.count_nonzero(shares, axis=0)
    n_equal = n - n_varying
    n_drowned = np.count_nonzero(shares < WELL_CONDITIONED / n, axis=0) - n_equal
    return n_drowned >= _DROWNED_SHARE * n_varying
