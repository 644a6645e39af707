"""A short stand-in for tall data, and least squares on either shape."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from lassoinf._engine.model.reduction import Reduced
from lassoinf._kernels.path import COLLINEAR
from lassoinf._runtime.executor import Executor, blocks
from lassoinf._types import Floats

# The normal equations square the condition number, so they serve only up to this one.
_CONDITION = 1e3
# A pivot of an LU factorisation above this is certainly no rounding.
_CLEAR = 1e-5


class Factor(NamedTuple):
    """F and z with FᵀF = XᵀX and Fᵀz = Xᵀy. Unless the data are tall, they are X and y."""

    F: Floats
    z: Floats
    tall: bool
    gram: Floats | None = None  # FᵀF, if the data are well conditioned

    @property
    def well_conditioned(self) -> bool:
        """Whether the data are known to have full column rank, and to be well conditioned."""
        return self.gram is not None


def factorise(reduced: Reduced, executor: Executor) -> Factor:
    X, y = reduced.X, reduced.y
    n, p = X.shape
    if n < 2 * p or p == 0:
        return Factor(X, y, tall=False)
    parts = blocks(n, max(4096, 16 * p))
    products = executor.threads(lambda part: (X[part].T @ X[part], y[part] @ X[part]), parts)
    gram, corr = (functools.reduce(np.add, terms) for terms in zip(*products, strict=True))
    dead = (~reduced.live).nonzero()[0]
    gram[dead, dead] = 1.0
    R, failed = lapack.dpotrf(gram)
    if not failed and lapack.dpocon(R, 1.0)[0] >= _CONDITION**-2:
        z = lapack.dtrtrs(R, corr, trans=1)[0]
        R[dead, dead] = gram[dead, dead] = 0.0
        return Factor(np.ascontiguousarray(R), z, tall=True, gram=gram)
    tops = executor.threads(lambda part: triangle(np.column_stack([X[part], y[part]])), parts)
    R = triangle(np.vstack(tops))
    return Factor(np.ascontiguousarray(R[:p, :p]), R[:p, p].copy(), tall=True)


def triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def least_squares(reduced: Reduced, factor: Factor, executor: Executor) -> tuple[float, int]:
    """The residual sum of squares on all columns, and their rank."""
    X, Q0, F = reduced.X, reduced.Q0, factor.F
    n, q = Q0.shape
    live = reduced.live.nonzero()[0]
    # Unless the fit is nearly perfect, a difference of sums of squares keeps enough digits.
    if factor.well_conditioned and (rss := reduced.y @ reduced.y - factor.z @ factor.z) > 1e-2:
        return float(rss), len(live)
    if len(live) >= n - q:
        # A few more columns than rows nearly always prove that the fit is saturated.
        some = np.concatenate([Q0, X[:, : n + 20]], axis=1)
        if np.abs(lapack.dgetrf(some.T, overwrite_a=True)[0].diagonal()).min() > _CLEAR:
            return 0.0, n - q
    coefs, rank = np.zeros(X.shape[1]), len(live)
    if factor.well_conditioned:
        coefs = lapack.dtrtrs(F + np.diag(~reduced.live), factor.z)[0]
    elif len(live):
        coefs, _, rank, _ = scipy.linalg.lstsq(F, factor.z, COLLINEAR / 10, lapack_driver="gelsy")
    resid = reduced.y - X @ coefs
    return float(resid @ resid), int(rank)
