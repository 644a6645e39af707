"""The high-dimensional influence measure of Zhao, Leng, Li and Wang (2013). It needs no fit."""

import numpy as np

from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CANCELLED
from lassoinf._core.types import Floats
from lassoinf._engine.losses import loss_of
from lassoinf._runtime.chunks import blocks

_BLOCK = 1 << 20  # numbers


def him(problem: Problem, sets: Sets) -> Floats:
    """For each set, the mean over columns of the squared change in their correlation with y.

    Correlations are weighted, and 0 for a constant. A Gaussian y is taken without its offset.
    """
    (n, p), w = problem.X.shape, problem.weights / problem.weights.sum()
    y = problem.y - problem.offset if loss_of(problem).least_squares else problem.y
    total = np.zeros(len(sets))
    for part in blocks(p, _BLOCK / n):
        total += (_changes(np.column_stack([problem.X[:, part], y]), w, sets) ** 2).sum(axis=1)
    return total / max(problem.n_candidates, 1)


def _changes(table: Floats, w: Floats, sets: Sets) -> Floats:
    """(sets, columns) for a table whose last column is y."""
    Z, rows = _standardised(table, w), sets.rows
    own, whole = Z[rows] * w[rows, None], (w * Z[:, -1]) @ Z
    sums, left = sets.sum(own), 1 - sets.sum(w[rows])[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = 1 - sets.sum(own * Z[rows]) - sums**2 / left
        products = whole - sets.sum(own * Z[rows, -1:]) - sums * sums[:, -1:] / left
        after = products / np.sqrt(squares * squares[:, -1:])
    # Where a set holds nearly all of a sum of squares, the rest is taken from the data.
    lost = ~(squares > CANCELLED) | (left < CANCELLED)
    for k in np.flatnonzero(lost.any(axis=1)):
        columns = np.flatnonzero(lost[k, :-1] | lost[k, -1])
        kept = np.delete(np.arange(len(w)), sets[k])
        share = w[kept] / w[kept].sum()
        rest = _standardised(table[np.ix_(kept, np.append(columns, -1))], share)
        after[k, columns] = (share * rest[:, -1]) @ rest[:, :-1]
    return (after - whole)[:, :-1]


def _standardised(table: Floats, w: Floats) -> Floats:
    Z = table - table[w.argmax()]  # A constant becomes exactly 0.
    Z -= w @ Z
    size = np.sqrt(w @ Z**2)
    return Z / np.where(size > 0, size, 1.0)
