"""Factorisations of the reduced design, and what is read off them.

The Lasso sees its data only through the residual sum of squares. So any F and z with

    ‖y − Xb‖² = ‖z − Fb‖² + rss    for all b

give the same solutions as X and y. For tall data F is the p × p triangle of X = QF, and a solver's
work then no longer grows with n. For other data, F and z are X and y themselves.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lassoinf._core import limits
from lassoinf._core.tolerances import (
    CANCELLED,
    CLEAR,
    RANK_CUTOFF,
    WELL_CONDITIONED,
)
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.least_squares.reduction import Reduced
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

#: A thread takes blocks of tall data of up to this many rows,
_BLOCK_ROWS = 4096
#: or this many for each column if that is more, since every block leaves a p × p result.
_BLOCK_ROWS_PER_COLUMN = 16
#: The columns beyond n that the quick test for a saturated fit takes, in case some are dependent.
_SPARE_COLUMNS = 20

#: Since y has a length near 1, an rss below this has lost digits if it is found as yᵀy − zᵀz.
_LEAST_SUBTRACTED_RSS = 100 * CANCELLED


# ---- Triangles


def triangle(matrix: Floats) -> Floats:
    """The R of a QR factorisation. Its columns have the same inner products as the matrix's."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def safe_cholesky(gram: Floats) -> Floats | None:
    """R with RᵀR = `gram`, for unit columns. None if they are too collinear to keep its digits."""
    R, failed = lapack.dpotrf(gram)
    if failed:
        return None
    inverse_condition, _ = lapack.dpocon(R, 1.0)
    return R if inverse_condition >= WELL_CONDITIONED else None


# ---- The stand-in for the data


class Factor(NamedTuple):
    """F, z and rss, as in the equation above."""

    F: Floats  # (r, p), where r is p for tall data and otherwise n
    z: Floats  # (r,)
    rss: float = 0.0
    #: Whether F is a triangle in place of X.
    tall: bool = False
    #: XᵀX, if the data are tall and it is well conditioned.
    gram: Floats | None = None

    @property
    def well_conditioned(self) -> bool:
        """Whether the data are tall, and the normal equations may be used on them."""
        return self.gram is not None


def is_tall(n: int, p: int) -> bool:
    return n >= limits.TALL_ROWS_PER_COLUMN * p


def factorise(reduced: Reduced, executor: Executor) -> Factor:
    """The stand-in: by Cholesky's method if that is accurate, and otherwise by the slower QR."""
    n, p = reduced.X.shape
    if p == 0 or not is_tall(n, p):
        return Factor(reduced.X, reduced.y)
    row_blocks = blocks(n, max(_BLOCK_ROWS, _BLOCK_ROWS_PER_COLUMN * p))
    factor = _factor_by_cholesky(reduced, row_blocks, executor)
    if factor is None:
        factor = _factor_by_qr(reduced, row_blocks, executor)
    return factor


def _factor_by_cholesky(
    reduced: Reduced, row_blocks: list[slice], executor: Executor
) -> Factor | None:
    """F and z from FᵀF = XᵀX and Fᵀz = Xᵀy, or None if XᵀX is badly conditioned."""
    X = reduced.X
    y = reduced.y
    gram, corr = _cross_products(X, y, row_blocks, executor)
    # The columns that cannot enter are 0. A 1 on their diagonal keeps the matrix regular for the
    # time being, and does not touch the other columns.
    dead = (~reduced.live).nonzero()[0]
    gram[dead, dead] = 1.0
    R = safe_cholesky(gram)
    if R is None:
        return None

    z, _ = lapack.dtrtrs(R, corr, trans=1)
    rss = y @ y - z @ z
    if rss < _LEAST_SUBTRACTED_RSS:
        coefs, _ = lapack.dtrtrs(R, z)
        rss = np.square(y - X @ coefs).sum()
    R[dead, dead] = 0.0
    gram[dead, dead] = 0.0
    return Factor(np.ascontiguousarray(R), z, float(rss), tall=True, gram=gram)


def _cross_products(
    X: Floats, y: Floats, row_blocks: list[slice], executor: Executor
) -> tuple[Floats, Floats]:
    """XᵀX and Xᵀy, summed over blocks of rows."""

    def products_of(rows: slice) -> tuple[Floats, Floats]:
        return X[rows].T @ X[rows], y[rows] @ X[rows]

    grams, corrs = zip(*executor.threads(products_of, row_blocks), strict=True)
    return functools.reduce(np.add, grams), functools.reduce(np.add, corrs)


def _factor_by_qr(reduced: Reduced, row_blocks: list[slice], executor: Executor) -> Factor:
    """F, z and √rss are the parts of the triangle of [X, y].

    Each block of rows is replaced by its own triangle first, which threads can do side by side.
    """

    def triangle_of(rows: slice) -> Floats:
        return triangle(np.column_stack([reduced.X[rows], reduced.y[rows]]))

    R = triangle(np.vstack(executor.threads(triangle_of, row_blocks)))
    p = reduced.X.shape[1]
    F = np.ascontiguousarray(R[:p, :p])
    z = R[:p, p].copy()
    return Factor(F, z, rss=float(R[p, p]) ** 2, tall=True)


# ---- Least squares on all columns


def least_squares(reduced: Reduced, factor: Factor, distinct: Bools) -> tuple[float, int]:
    """The residual sum of squares of least squares on the `distinct` columns, and their rank."""
    columns = np.flatnonzero(reduced.live & distinct)
    if factor.well_conditioned:
        return factor.rss, len(columns)
    n, q = reduced.Q0.shape
    if len(columns) >= n - q and _surely_saturate(reduced, columns):
        return 0.0, n - q
    if len(columns) == 0:
        return float(reduced.y @ reduced.y), 0

    F = factor.F.take(columns, axis=1)
    solution, _, rank, _ = scipy.linalg.lstsq(F, factor.z, RANK_CUTOFF, lapack_driver="gelsy")
    coefs = np.zeros(len(distinct))
    coefs[columns] = solution
    resid = reduced.y - reduced.X @ coefs
    return float(resid @ resid), int(rank)


def _surely_saturate(reduced: Reduced, columns: Ints) -> bool:
    """Whether a quick test shows that Q0 and these columns have rank n, and so fit any y.

    On wide data the first columns nearly always do, and their LU factors show it cheaply.
    """
    n = len(reduced.y)
    first_columns = columns[: n + _SPARE_COLUMNS]
    terms = np.concatenate([reduced.Q0, reduced.X.take(first_columns, axis=1)], axis=1)
    lu, _, _ = lapack.dgetrf(terms.T, overwrite_a=True)
    return bool(np.abs(lu.diagonal()).min() > CLEAR)
