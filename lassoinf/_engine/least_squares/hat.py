"""The hat matrix under weights and a ridge penalty, with no p × p matrix if the data are wide."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lassoinf._core.tolerances import COLLINEAR, WELL_CONDITIONED
from lassoinf._core.types import Floats
from lassoinf._engine.least_squares.factor import triangle
from lassoinf._engine.losses.curvature import Curvature
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_ROWS = 2048  # of the hat matrix's factor at a time


def rotate(X: Floats) -> tuple[Floats, Floats]:
    """Q (p, n) and R (n, n) with X = RᵀQᵀ, in the memory of X.

    Under an even ridge penalty the coefficients lie in the span of Q, so Rᵀ can stand for X.
    """
    return scipy.linalg.qr(X.T, overwrite_a=True, mode="economic", check_finite=False)


def leverages(hat_factor: Floats) -> Floats:
    """The diagonal of the hat matrix FFᵀ, from some rows of its factor F."""
    return np.einsum("ij,ij->i", hat_factor, hat_factor)


def leverages_by_block(rows_of: Callable[[slice], Floats], n: int, executor: Executor) -> Floats:
    """`leverages` of n cases, whose factor is made a block of rows at a time to save memory."""
    parts = executor.threads(lambda rows: leverages(rows_of(rows)), blocks(n, _ROWS))
    return np.concatenate(parts)


def whitening(X: Floats, ridge: Floats, curvature: Curvature | None = None) -> Floats:
    """W with WWᵀXᵀ = (XᵀCX + diag(ridge))⁺ Xᵀ, where C is the `curvature` or the identity."""
    (n, p), shrunk = X.shape, ridge > 0
    if np.count_nonzero(shrunk) > n:
        # Householder's QR keeps the digits of short rows only if the long ones come first.
        order = np.flatnonzero(shrunk)[np.argsort(ridge[shrunk], kind="stable")]
        root = np.sqrt(ridge[order])
        scaled = X.take(order, axis=1)
        scaled /= root
        Q, R = rotate(scaled)
        few = np.column_stack([R.T, X[:, ~shrunk]])
        inner = whitening(few, (np.arange(few.shape[1]) < n) * 1.0, curvature)
        W = np.empty((p, inner.shape[1]))
        W[order], W[~shrunk] = Q @ inner[:n] / root[:, None], inner[n:]
        return W
    if p == 0:
        return np.empty((0, 0))
    if curvature is not None:
        X = curvature.root(X)
    gram = X.T @ X + np.diag(ridge)
    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
    R, failed = lapack.dpotrf(gram / lengths / lengths[:, None])
    if not failed and lapack.dpocon(R, 1.0)[0] >= WELL_CONDITIONED:
        return lapack.dtrtri(R)[0] / lengths[:, None]
    R = triangle(np.vstack([X, np.diag(np.sqrt(ridge))[shrunk]]))
    _, values, vectors = np.linalg.svd(R / lengths, full_matrices=False)
    kept = values > COLLINEAR
    return vectors[kept].T / values[kept] / lengths[:, None]
