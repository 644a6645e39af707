"""The second step of the reduction: the unpenalised terms are projected out.

Let Q0 be an orthonormal basis of the intercept and the unpenalised columns. Whatever the penalised
coefficients are, those terms fit the part of the residual that lies along Q0 exactly. So the
penalised coefficients are those of the same problem with

    (I − Q0 Q0ᵀ) X  in place of X,    and    (I − Q0 Q0ᵀ) y  in place of y,

as in the Frisch–Waugh–Lovell theorem. The coordinates on Q0 that are taken away are kept, to give
the unpenalised coefficients afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import COLLINEAR, SPANNED
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.least_squares.standardise import RowWeights, StandardColumns
from lassoinf._runtime.chunks import blocks

#: A projection is subtracted in blocks of about this many numbers, so that X is never copied.
_BLOCK_NUMBERS = 1 << 18


class UnpenalisedSpan(NamedTuple):
    """The terms that have been projected out, and what that leaves of the data."""

    Q0: Floats  # (n, q)
    #: (q,) each term's place in `Coefficients.padded`.
    places: Ints
    #: (p + 2, q) the coordinates on Q0 of the intercept, each column and y, in the data's units.
    coordinates: Floats
    #: (p,) the length that remains of each column, in the data's units.
    column_lengths: Floats
    #: The same for the response.
    response_length: float
    #: See `DataUnits.distance`.
    distance: Floats | None
    #: See `DataUnits.largest_row_share`.
    largest_row_share: float


def intercept_span(
    design: StandardColumns, response: StandardColumns, weights: RowWeights, intercept: bool
) -> UnpenalisedSpan:
    """The span of any intercept. Centring has already projected it out."""
    if intercept:
        intercept_length = math.sqrt(weights.total)
        Q0 = weights.roots[:, None] / intercept_length
        places = np.zeros(1, dtype=np.int64)
        means = np.concatenate([[1.0], design.mean, response.mean])
        coordinates = (means * intercept_length)[:, None]
    else:
        n, p = design.values.shape
        Q0 = np.empty((n, 0))
        places = np.empty(0, dtype=np.int64)
        coordinates = np.empty((p + 2, 0))
    largest_entry = max(design.largest_entry, response.largest_entry)
    largest_row_share = largest_entry**2 + weights.heaviest / weights.total
    return UnpenalisedSpan(
        Q0, places, coordinates, design.length, response.length[0], None, largest_row_share
    )


def project_out(
    span: UnpenalisedSpan,
    unpenalised: Bools,
    penalised: Bools,
    design: StandardColumns,
    response: StandardColumns,
) -> UnpenalisedSpan:
    """Add the `unpenalised` columns to the intercept's span.

    They are projected out of the design and the response in place, which then have length 1 again.
    `penalised` marks the columns that could enter so far.
    """
    candidates = np.flatnonzero(unpenalised & (design.length > 0))
    independent, basis, candidate_distances = independent_columns(design.values[:, candidates])
    X_coordinates, X_distances = _project_in_place(design.values, basis)
    y_coordinates, y_distances = _project_in_place(response.values, basis)

    # The basis is made of centred columns, so the intercept has no part along it.
    intercept_coordinates = np.zeros(len(independent))
    new_coordinates = np.column_stack(
        [intercept_coordinates, X_coordinates * design.length, y_coordinates * response.length]
    )
    distance = np.where(penalised & (X_distances > 0), X_distances, 1.0)
    distance[candidates] = candidate_distances
    largest_leverage = np.einsum("ij,ij->i", basis, basis).max()
    return UnpenalisedSpan(
        Q0=np.column_stack([span.Q0, basis]),
        places=np.append(span.places, 1 + candidates[independent]),
        coordinates=np.column_stack([span.coordinates, new_coordinates.T]),
        column_lengths=design.length * X_distances,
        response_length=response.length[0] * y_distances[0],
        distance=distance,
        largest_row_share=span.largest_row_share + largest_leverage,
    )


def independent_columns(columns: Floats) -> tuple[Ints, Floats, Floats]:
    """Keep each column that the earlier ones do not span, as R's `lm` does.

    Returns the positions of those kept, their orthonormal basis, and every column's distance from
    the span of the earlier ones.
    """
    kept = np.arange(columns.shape[1])
    distances = np.zeros(columns.shape[1])
    while True:
        basis, R = np.linalg.qr(columns[:, kept])
        # With more columns than rows, only the leading ones have a diagonal entry.
        leading = kept[: len(R)]
        distances[leading] = np.abs(np.diag(R))
        dependent = np.flatnonzero(distances[leading] <= COLLINEAR)
        if len(dependent) == 0:
            return leading, basis, distances
        # A dependent column adds an arbitrary direction to the basis, which spoils the distances
        # after it. So only the first is dropped, and the others are factorised again.
        kept = np.delete(kept, dependent[0])


def _project_in_place(X: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Take the basis out of the unit columns X, and give what remains the length 1 or 0.

    Returns the columns' coordinates on the basis, and their distances from its span.
    """
    n, p = X.shape
    coordinates = np.zeros((basis.shape[1], p))
    # Of a column near the span, one projection leaves little but its own rounding error, which is
    # not orthogonal to the basis. A second projection removes that.
    for _ in range(2):
        correction = basis.T @ X
        for rows in blocks(n, _BLOCK_NUMBERS / p):
            X[rows] -= basis[rows] @ correction
        coordinates += correction
    distances = np.sqrt(np.einsum("ij,ij->j", X, X))
    distances[distances <= SPANNED] = 0.0
    X /= np.where(distances > 0, distances, np.inf)
    return coordinates, distances
