"""Sets that hold nearly all of a column, as a gross outlier like the code 999999999 does.

What the other cases hold is then lost to rounding in the reduced problem, so only the original
numbers can tell.
"""

import numpy as np

from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CANCELLED, WELL_CONDITIONED
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._runtime.chunks import blocks

_BLOCK = 1 << 20  # numbers


def holds_unpenalised(Q0: Floats, sets: Sets) -> Ints:
    """The sets that hold nearly all of some combination of these orthonormal columns."""
    suspects = np.flatnonzero(sets.sum((Q0 * Q0).sum(axis=1)[sets.rows]) > 1 - CANCELLED)
    shares = np.array([np.linalg.norm(Q0[sets[number]], 2) ** 2 for number in suspects])
    return suspects[shares > 1 - CANCELLED]


def holds_outlier(shares: Floats, sets: Sets) -> Bools:
    return sets.sum(shares[sets.rows]).max(axis=1, initial=0.0) > 1 - WELL_CONDITIONED


def outlier_shares(problem: Problem, deviation: Floats) -> Floats:
    """(n, k) each row's share of the sum of squares, in the k columns that have outliers."""
    n, y = len(problem.y), problem.y - problem.offset
    # A few pairs of rows rule out most columns, and show where the bulk of the others lies.
    rows = np.arange(6) * (n - 1) // 5 if n > 6 else np.arange(n)
    sample = np.column_stack([problem.X[rows], y[rows]])
    gaps = np.abs(sample[1:] - sample[:-1])
    suspects = np.flatnonzero(gaps.min(axis=0) < WELL_CONDITIONED**0.5 * deviation)
    found = [np.empty((n, 0))]
    for part in blocks(len(suspects), _BLOCK / n) if len(suspects) else []:
        columns = suspects[part]
        table = problem.X.take(columns[columns < problem.X.shape[1]], axis=1)
        table = np.column_stack([table, y]) if table.shape[1] < len(columns) else table
        bulk = sample[gaps[:, columns].argmin(axis=0), columns]
        shares = np.square(np.subtract(table, bulk, out=table), out=table)
        shares *= problem.weights[:, None]
        shares /= shares.sum(axis=0)
        varying = np.count_nonzero(shares, axis=0)
        faint = np.count_nonzero(shares < WELL_CONDITIONED / n, axis=0) - (n - varying)
        found.append(shares[:, 4 * faint >= varying])
    return np.hstack(found)
