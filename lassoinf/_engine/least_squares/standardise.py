"""The first step of the reduction: columns that are weighted, centred and of length 1.

    xᵢⱼ  becomes  √wᵢ (xᵢⱼ − meanⱼ) / lengthⱼ,

where the mean is left in if the model has no intercept. The data are read twice: once for their
moments, and once to rescale them.
"""

import functools
from typing import NamedTuple

import numpy as np

from lassoinf._core.errors import LassoInfError
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import LONGEST, ROUNDING
from lassoinf._core.types import Floats
from lassoinf._kernels.moments import add_moments, find_scales, rescale
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

#: A thread takes blocks of rows with about this many numbers,
_BLOCK_NUMBERS = 1 << 18
#: but at least this many rows, since each block has its own p sums to store and to add up.
_LEAST_BLOCK_ROWS = 64
#: About this many rows are enough for a rough mean, which need only lie among the data.
_ROUGH_MEAN_ROWS = 512


class RowWeights(NamedTuple):
    """The weights of the cases, and the summaries of them that the reduction needs."""

    values: Floats  # (n,)
    roots: Floats  # (n,)
    total: float
    lightest: float
    heaviest: float

    @classmethod
    def of(cls, problem: Problem) -> "RowWeights":
        # The kernels take only writable arrays, hence the copy.
        values = np.array(problem.weights)
        total = float(values.sum())
        return cls(values, np.sqrt(values), total, float(values.min()), float(values.max()))


class StandardColumns(NamedTuple):
    """Some standardised columns, and what was taken out of them in the data's units."""

    values: Floats  # (n, p) of length 1, or 0 where nothing is left
    mean: Floats  # (p,) weighted
    centred_length: Floats  # (p,) the weighted length about the mean
    length: Floats  # (p,) the divisor: that length, or without an intercept the length about 0
    largest_entry: float  # of `values`, in magnitude


def standardise(
    problem: Problem, weights: RowWeights, executor: Executor
) -> tuple[StandardColumns, StandardColumns]:
    """The standardised design, and the response less its offset as one such column."""
    centre = problem.intercept
    # Numbers that overflow here are refused below, by name.
    with np.errstate(over="ignore", invalid="ignore"):
        design = _standard_columns(problem.X, weights, centre, executor)
        y = problem.y - problem.offset
        response = _standard_columns(y[:, None], weights, centre, executor)
    _check_range(problem, np.concatenate([design.length, response.length]))
    return design, response


def _standard_columns(
    X: Floats, weights: RowWeights, centre: bool, executor: Executor
) -> StandardColumns:
    n, p = X.shape
    row_blocks = blocks(n, max(_BLOCK_NUMBERS / max(p, 1), _LEAST_BLOCK_ROWS))
    standardised = np.empty((n, p))
    # The kernels are compiled for one kind of array. Any other is copied into the result by the
    # first pass, and rescaled there by the second.
    needs_copy = not X.flags.carray
    source = standardised if needs_copy else X
    # Moments about 0 would cancel in a column that lies far from 0, such as a date.
    origin = _rough_mean(X, weights)

    def moments_of(rows: slice) -> Floats:
        if needs_copy:
            source[rows] = X[rows]
        moments = np.zeros((2, p))
        add_moments(source[rows], weights.values[rows], origin, moments)
        return moments

    moments = functools.reduce(np.add, executor.threads(moments_of, row_blocks))
    scales = np.empty((5, p))
    find_scales(moments, origin, weights.total, centre, scales)
    mean, centred_length, length, mean_less_origin, inverse_length = scales

    def rescale_rows(rows: slice) -> float:
        roots = weights.roots[rows]
        out = standardised[rows]
        return rescale(source[rows], origin, mean_less_origin, inverse_length, roots, out)

    largest_entry = max(executor.threads(rescale_rows, row_blocks))
    return StandardColumns(standardised, mean, centred_length, length, largest_entry)


def _rough_mean(X: Floats, weights: RowWeights) -> Floats:
    """The columns' means in evenly spaced rows.

    Unequal weights need all the rows, since a sample could miss those that carry the weight.
    """
    equal_weights = weights.lightest == weights.heaviest
    stride = 1 + len(X) // _ROUGH_MEAN_ROWS if equal_weights else 1
    sample_weights = weights.values[::stride]
    return sample_weights @ X[::stride] / sample_weights.sum()


def _check_range(problem: Problem, lengths: Floats) -> None:
    """Refuse numbers whose squares leave the range of floating point. The last length is y's."""
    p = len(lengths) - 1
    in_range = (lengths > 1 / LONGEST) & (lengths < LONGEST)
    for j in (~in_range).nonzero()[0]:
        values = problem.X[:, j] if j < p else problem.y - problem.offset
        largest = np.abs(values).max()
        # A length of 0 is a constant column, unless the values are so small that the squares of
        # their differences could have underflowed.
        may_have_underflowed = 0 < largest * ROUNDING < 1 / LONGEST
        if lengths[j] == 0 and not may_have_underflowed:
            continue
        name = problem.names[j] if j < p else problem.response_name
        raise LassoInfError(
            f"The values of {name!r} are too large or too small to square (the largest is "
            f"{largest:.3g}). Rescale it."
        )
