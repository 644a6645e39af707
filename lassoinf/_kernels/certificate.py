"""The optimality conditions, checked from the data and not from a tableau."""

from typing import NamedTuple

import numpy as np

from lassoinf._kernels.jit import helper, kernel
from lassoinf._types import Bools, Floats, Ints

# Relative rounding in a correlation, for each unit of the coefficients' L1 norm.
_ROUNDING = 1e-15


class Claims(NamedTuple):
    """Solutions without each of some sets, c cases in all, on w of the p columns."""

    start: Ints  # (sets + 1,)
    X: Floats  # (c, p)
    Q0: Floats  # (c, q) rows of the unpenalised basis
    resid: Floats  # (c,) in the full-data fit
    t: Floats  # (c,) claimed leave-one-out residuals
    columns: Ints  # (w,)
    coefs: Floats  # (sets, w)
    pull: Floats  # (sets, p) the Gram matrix times the change in coefficients; overwritten


@helper
def _falls_short(corr: float, coef: float, bound: float) -> bool:
    return (coef != 0) & ((corr if coef > 0 else -corr) < bound)


@kernel
def certify(
    claims: Claims, coefs: Floats, corr: Floats, bound: Floats, tolerance: float, out: Floats
) -> None:
    """Check claims against the full-data `coefs` (w,), correlations (p,) and bounds (p,).

    `out` (sets, 2) receives the number of conditions broken, and the squared change in fit along
    the unpenalised basis. `claims.pull` becomes the deleted correlations. No allowance is made for
    rounding in huge coefficients, since the safe route finds those more accurately.
    """
    X, Q0, t, columns = claims.X, claims.Q0, claims.t, claims.columns
    for number in range(claims.start.size - 1):
        first, last = claims.start[number], claims.start[number + 1]
        c, beta = claims.pull[number], claims.coefs[number]
        for j in range(c.size):
            c[j] = corr[j] - c[j]
        for k in range(first, last):
            for j in range(c.size):
                c[j] -= t[k] * X[k, j]
        broken, along = 0, 0.0
        for j in range(c.size):
            broken += not abs(c[j]) <= bound[j] + tolerance  # NaN is broken too
        for i in range(beta.size):
            at = np.uint64(columns[i])  # unsigned, so that Numba does not test for wrapping
            broken += _falls_short(c[at], beta[i], bound[at] - tolerance)
        for k in range(first, last):
            left = claims.resid[k] - t[k]
            for i in range(beta.size):
                left -= X[k, np.uint64(columns[i])] * (beta[i] - coefs[i])
            for other in range(first, last):
                for i in range(Q0.shape[1]):
                    left += Q0[k, i] * Q0[other, i] * t[other]
                    along += t[k] * Q0[k, i] * Q0[other, i] * t[other]
            broken += not abs(left) <= tolerance
        out[number, 0], out[number, 1] = broken, max(along, 0.0)


@kernel
def mark_violations(
    corr: Floats,
    columns: Ints,
    coefs: Floats,
    lams: Floats,
    pen: Floats,
    tolerance: float,
    out: Bools,
) -> None:
    """Mark in `out` (p,) the columns whose optimality condition fails in any row of `corr` (m, p).

    Row k is a solution at lams[k], whose coefs[k] (w,) belong to `columns`.
    """
    for k in range(lams.size):
        c, beta, lam, size = corr[k], coefs[k], lams[k], 0.0
        for i in range(beta.size):
            size += abs(beta[i])
        slack = tolerance + _ROUNDING * size
        for j in range(c.size):
            out[j] |= not abs(c[j]) <= lam * pen[j] + slack
        for i in range(beta.size):
            j = columns[i]
            out[j] |= _falls_short(c[j], beta[i], lam * pen[j] - slack)
