"""The hat matrix under weights and a ridge penalty, with no p × p matrix if the data are wide."""

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lassoinf._core.tolerances import COLLINEAR, WELL_CONDITIONED
from lassoinf._core.types import Floats
from lassoinf._engine.least_squares.factor import triangle


def rotate(X: Floats) -> tuple[Floats, Floats]:
    """Q (p, n) and R (n, n) with X = RᵀQᵀ, in the memory of X.

    Under an even ridge penalty the coefficients lie in the span of Q, so Rᵀ can stand for X.
    """
    return scipy.linalg.qr(X.T, overwrite_a=True, mode="economic", check_finite=False)


def whitening(X: Floats, weights: Floats, ridge: Floats) -> Floats:
    """W with WWᵀXᵀ = (Xᵀ diag(weights) X + diag(ridge))⁺ Xᵀ."""
    (n, p), shrunk = X.shape, ridge > 0
    if np.count_nonzero(shrunk) > n:
        # Householder's QR keeps the digits of short rows only if the long ones come first.
        order = np.flatnonzero(shrunk)[np.argsort(ridge[shrunk], kind="stable")]
        root = np.sqrt(ridge[order])
        scaled = X.take(order, axis=1)
        scaled /= root
        Q, R = rotate(scaled)
        few = np.column_stack([R.T, X[:, ~shrunk]])
        inner = whitening(few, weights, (np.arange(few.shape[1]) < n) * 1.0)
        W = np.empty((p, inner.shape[1]))
        W[order], W[~shrunk] = Q @ inner[:n] / root[:, None], inner[n:]
        return W
    if p == 0:
        return np.empty((0, 0))
    X = X * np.sqrt(weights)[:, None]
    gram = X.T @ X + np.diag(ridge)
    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
    R, failed = lapack.dpotrf(gram / lengths / lengths[:, None])
    if not failed and lapack.dpocon(R, 1.0)[0] >= WELL_CONDITIONED:
        return lapack.dtrtri(R)[0] / lengths[:, None]
    R = triangle(np.vstack([X, np.diag(np.sqrt(ridge))[shrunk]]))
    _, values, vectors = np.linalg.svd(R / lengths, full_matrices=False)
    kept = values > COLLINEAR
    return vectors[kept].T / values[kept] / lengths[:, None]
