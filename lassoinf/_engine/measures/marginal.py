"""The high-dimensional influence measure (HIM) of Zhao, Leng, Li and Wang (2013).

It needs no fit. With ρⱼ the weighted correlation of column j with the response,

    HIM(S) = Σⱼ (ρⱼ − ρⱼ without the set S)² / p.

Let the weights w sum to 1, and let a column z and the response u have mean 0 and variance 1. With
all sums taken over S, the other cases have the weight m = 1 − Σw, and about their own means

    the sum of squares  1 − Σwz² − (Σwz)² / m,    the sum of products  ρ − Σwzu − Σwz · Σwu / m.

So each set costs only a pass over its own cases.
"""

import numpy as np

from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets, complement
from lassoinf._core.tolerances import CANCELLED
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.losses import loss_of
from lassoinf._runtime.chunks import blocks

#: Columns are taken in blocks of about this many numbers, to bound the memory.
_BLOCK_NUMBERS = 1 << 20


def him(problem: Problem, sets: Sets) -> Floats:
    """HIM for each set. A constant has correlation 0, and a Gaussian y is less its offset."""
    n, p = problem.X.shape
    w = problem.weights / problem.weights.sum()
    y = problem.y
    if loss_of(problem).least_squares:
        y = y - problem.offset
    squared_changes = np.zeros(len(sets))
    for columns in blocks(p, _BLOCK_NUMBERS / n):
        squared_changes += _squared_changes(np.column_stack([problem.X[:, columns], y]), w, sets)
    return squared_changes / max(problem.n_candidates, 1)


def _squared_changes(table: Floats, w: Floats, sets: Sets) -> Floats:
    """For each set, the part of p · HIM that is due to a table of some columns and then y."""
    Z = _standardised(table, w)
    full_correlations = (w * Z[:, -1]) @ Z
    correlations, cancelled = _downdated_correlations(Z, w, full_correlations, sets)
    for number in np.flatnonzero(cancelled.any(axis=1)):
        # If the response's sum of squares has cancelled, that spoils every correlation.
        columns = np.flatnonzero(cancelled[number, :-1] | cancelled[number, -1])
        correlations[number, columns] = _correlations_without(table, w, sets[number], columns)
    changes = (correlations - full_correlations)[:, :-1]
    return (changes**2).sum(axis=1)


def _downdated_correlations(
    Z: Floats, w: Floats, full_correlations: Floats, sets: Sets
) -> tuple[Floats, Bools]:
    """(sets, columns) the correlations by the formulas above, and where those lose their digits.

    That happens if a set holds nearly all of the weight, or of a column's sum of squares.
    """
    rows = sets.rows
    weighted = Z[rows] * w[rows, None]
    sums = sets.sum(weighted)
    other_weight = 1 - sets.sum(w[rows])[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = 1 - sets.sum(weighted * Z[rows]) - sums**2 / other_weight
        products = full_correlations - sets.sum(weighted * Z[rows, -1:])
        products -= sums * sums[:, -1:] / other_weight
        correlations = products / np.sqrt(squares * squares[:, -1:])
    # The first test is written so that NaN counts as cancelled.
    cancelled = ~(squares > CANCELLED) | (other_weight < CANCELLED)
    return correlations, cancelled


def _correlations_without(table: Floats, w: Floats, rows: Ints, columns: Ints) -> Floats:
    """These columns' correlations with the last one, from the original numbers of other rows."""
    others = complement(len(w), rows)
    shares = w[others] / w[others].sum()
    Z = _standardised(table[np.ix_(others, np.append(columns, -1))], shares)
    return (shares * Z[:, -1]) @ Z[:, :-1]


def _standardised(table: Floats, w: Floats) -> Floats:
    """The columns with mean 0 and variance 1, under weights that sum to 1."""
    # Subtracting one row first makes a constant column exactly 0, which its rounded mean might not.
    Z = table - table[w.argmax()]
    Z -= w @ Z
    deviations = np.sqrt(w @ Z**2)
    return Z / np.where(deviations > 0, deviations, 1.0)
