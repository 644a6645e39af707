"""The hat matrix under weights and a ridge penalty.

With the curvature C as weights, a ridge regression on X has the hat matrix

    X (XᵀCX + diag(ridge))⁺ Xᵀ = ZZᵀ,    where Z = XW.

The *whitening* W is a square root of that inverse, and Z is the *hat factor*. The n × n hat matrix
is never formed. Nor is any p × p matrix, if more columns have a ridge penalty than there are cases.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lassoinf._core.tolerances import COLLINEAR
from lassoinf._core.types import Floats
from lassoinf._engine.least_squares.factor import safe_cholesky, triangle
from lassoinf._engine.losses.curvature import Curvature
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

#: The rows of a hat factor that one thread makes at a time.
_ROWS = 2048


def leverages(hat_factor: Floats) -> Floats:
    """The diagonal of ZZᵀ, for some rows of the hat factor Z."""
    return np.einsum("ij,ij->i", hat_factor, hat_factor)


def leverages_by_block(rows_of: Callable[[slice], Floats], n: int, executor: Executor) -> Floats:
    """`leverages` of n cases, whose hat factor is made a block of rows at a time to save memory."""
    by_block = executor.threads(lambda rows: leverages(rows_of(rows)), blocks(n, _ROWS))
    return np.concatenate(by_block)


def rotate(X: Floats) -> tuple[Floats, Floats]:
    """Q (p, n) and R (n, n) with X = RᵀQᵀ, for a wide X. They overwrite X.

    If all columns have the same ridge penalty, the coefficients lie in the span of Q. So the n
    columns of Rᵀ can stand for the p columns of X.
    """
    return scipy.linalg.qr(X.T, overwrite_a=True, mode="economic", check_finite=False)


def whitening(X: Floats, ridge: Floats, curvature: Curvature | None = None) -> Floats:
    """W with WWᵀXᵀ = (XᵀCX + diag(ridge))⁺ Xᵀ, where C is the `curvature` or the identity."""
    n, p = X.shape
    if np.count_nonzero(ridge > 0) > n:
        return _whitening_by_rotation(X, ridge, curvature)
    if p == 0:
        return np.empty((0, 0))
    gram = X.T @ X if curvature is None else curvature.hessian(X.T, np.arange(p))
    gram += np.diag(ridge)
    # The columns are scaled to length 1, so that their units do not pass for bad conditioning.
    # An infinite length keeps a column of zeros at 0.
    squared_lengths = gram.diagonal()
    lengths = np.sqrt(np.where(squared_lengths > 0, squared_lengths, np.inf))
    R = safe_cholesky(gram / lengths / lengths[:, None])
    if R is None:
        return _whitening_by_svd(X if curvature is None else curvature.root(X), ridge, lengths)
    inverse, _ = lapack.dtrtri(R)
    return inverse / lengths[:, None]


def _whitening_by_svd(X: Floats, ridge: Floats, lengths: Floats) -> Floats:
    """W for nearly collinear columns, from X stacked on the root of its penalty.

    That has twice the digits of the Gram matrix. Directions that are still null are left out.
    """
    R = triangle(np.vstack([X, np.diag(np.sqrt(ridge))[ridge > 0]]))
    _, singular_values, Vt = np.linalg.svd(R / lengths, full_matrices=False)
    kept = singular_values > COLLINEAR
    return Vt[kept].T / singular_values[kept] / lengths[:, None]


def _whitening_by_rotation(X: Floats, ridge: Floats, curvature: Curvature | None) -> Floats:
    """W for wide data, from a problem in which n columns stand for all those with a penalty."""
    n, p = X.shape
    has_ridge = ridge > 0
    # Dividing each column by the root of its penalty makes every penalty 1. The smallest penalties
    # go first, since Householder's QR keeps the digits of short rows only after the long ones.
    shrunk = np.flatnonzero(has_ridge)
    shrunk = shrunk[np.argsort(ridge[shrunk], kind="stable")]
    root_ridge = np.sqrt(ridge[shrunk])
    scaled = X.take(shrunk, axis=1)
    scaled /= root_ridge
    Q, R = rotate(scaled)

    narrow_X = np.column_stack([R.T, X[:, ~has_ridge]])
    narrow_ridge = np.zeros(narrow_X.shape[1])
    narrow_ridge[:n] = 1.0
    narrow_W = whitening(narrow_X, narrow_ridge, curvature)

    W = np.empty((p, narrow_W.shape[1]))
    W[shrunk] = Q @ narrow_W[:n] / root_ridge[:, None]
    W[~has_ridge] = narrow_W[n:]
    return W
