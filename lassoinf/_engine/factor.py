"""A short stand-in for tall data, and least squares on either shape."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lassoinf._engine.reduction import Reduced
from lassoinf._engine.work import Work, blocks
from lassoinf._kernels.path import COLLINEAR
from lassoinf._types import Floats

# The normal equations square the condition number, so they serve only up to this one.
_BENIGN = 1e3


class Factor(NamedTuple):
    """F and z with FᵀF = XᵀX and Fᵀz = Xᵀy. Unless the data are tall, they are X and y."""

    F: Floats
    z: Floats
    tall: bool
    benign: bool  # known to have full column rank, and to be well conditioned


def factorise(reduced: Reduced, work: Work) -> Factor:
    X, y = reduced.X, reduced.y
    n, p = X.shape
    if n < 2 * p or p == 0:
        return Factor(X, y, tall=False, benign=False)
    parts = blocks(n, max(4096, 16 * p))
    products = work.threads(lambda part: (X[part].T @ X[part], y[part] @ X[part]), parts)
    gram, corr = (sum(terms) for terms in zip(*products, strict=True))
    dead = np.flatnonzero(~reduced.live)
    gram[dead, dead] = 1.0
    R = _cholesky(gram, _BENIGN)
    if R is not None:
        z = lapack.dtrtrs(R, corr, trans=1)[0]
        R[dead, dead] = 0.0
        return Factor(np.ascontiguousarray(R), z, tall=True, benign=True)
    tops = work.threads(lambda part: triangle(np.column_stack([X[part], y[part]])), parts)
    R = triangle(np.vstack(tops))
    return Factor(np.ascontiguousarray(R[:p, :p]), R[:p, p].copy(), tall=True, benign=False)


def triangle(matrix: Floats) -> Floats:
    return np.linalg.qr(matrix, mode="r")


def _cholesky(gram: Floats, condition: float) -> Floats | None:
    """The upper Cholesky factor, unless its condition number is above about `condition`."""
    R, failed = lapack.dpotrf(gram)
    return None if failed or lapack.dpocon(R, 1.0)[0] < condition**-2 else R


def least_squares(reduced: Reduced, factor: Factor, work: Work) -> tuple[float, int]:
    """The residual sum of squares on all columns, and their rank."""
    X, Q0, F = reduced.X, reduced.Q0, factor.F
    n, q = Q0.shape
    live = np.flatnonzero(reduced.live)
    if len(live) >= n - q:
        # A few more columns than rows nearly always prove that the fit is saturated.
        some = X[:, : n + 20]
        gram = some @ some.T
        if _cholesky(gram + Q0 @ Q0.T, 1e6) is not None:
            return 0.0, n - q
    coefs, rank = np.zeros(X.shape[1]), len(live)
    if factor.benign and len(live):
        coefs[live] = lapack.dtrtrs(F[np.ix_(live, live)], factor.z[live])[0]
    elif len(live):
        coefs, _, rank, _ = scipy.linalg.lstsq(F, factor.z, COLLINEAR / 10, lapack_driver="gelsy")
    resid = reduced.y - X @ coefs
    return float(resid @ resid), int(rank)
