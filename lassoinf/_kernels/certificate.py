"""The optimality conditions, checked from the data and not from a tableau."""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._kernels.jit import helper, kernel
from lassoinf._kernels.pivoting import dot
from lassoinf._types import Bools, Floats, Ints

# Relative rounding in a correlation, for each unit of the coefficients' L1 norm.
_ROUNDING = 1e-15
# A change in fit this far below the squared steps has lost four digits to cancellation.
_CANCELLED = 1e-4


class Deleted(NamedTuple):
    """The c cases in some deleted sets."""

    start: Ints  # (sets + 1,)
    X: Floats  # (c, p)
    Q0: Floats  # (c, q) rows of the unpenalised basis
    resid: Floats  # (c,) in the full-data fit
    t: Floats  # (c,) claimed leave-one-out residuals


@helper
def _falls_short(corr: float, coef: float, bound: float) -> bool:
    return (coef != 0) & ((corr if coef > 0 else -corr) < bound)


@helper
def _shift(corr: Floats, cases: Deleted, number: int) -> None:
    """Change the correlations by what the shifts of a set's responses do alone."""
    for k in range(cases.start[number], cases.start[number + 1]):
        row, t = cases.X[k], cases.t[k]
        for j in range(corr.size):
            corr[j] -= t * row[j]


@kernel
def gather_used(coefs: Floats, before: Floats, used: Ints, out: Floats) -> int:
    """List in `used` (w,) the u columns that are not 0 in `before` (w,) or in `coefs` (m, w).

    out[0] receives the m · u coefficients there, and out[1] their steps from `before`. Returns u.
    """
    for j in range(used.size):
        used[j] = before[j] != 0
    for k in range(coefs.shape[0]):
        for j in range(used.size):
            used[j] |= coefs[k, j] != 0
    count = 0
    for j in range(used.size):
        if used[j]:
            used[count], count = j, count + 1
    for k in range(coefs.shape[0]):
        row, kept, steps = coefs[k], out[0, k * count :], out[1, k * count :]
        for i in range(count):
            at = np.uint64(used[i])  # unsigned, so that Numba does not test for wrapping
            kept[i], steps[i] = row[at], row[at] - before[at]
    return count


@kernel
def mark_at_risk(
    cases: Deleted, moves: Floats, corr: Floats, bound: Floats, scratch: Floats, out: Bools
) -> None:
    """Mark in `out` (p,) the columns that some set's move in fit (sets, r) may take past a bound.

    The others are proved safe: by Cauchy and Schwarz, no move changes the correlation of a unit
    column by more than its own length.
    """
    for number in range(moves.shape[0]):
        length = math.sqrt(dot(moves[number], moves[number], moves.shape[1]))
        for j in range(corr.size):
            scratch[j] = corr[j]
        _shift(scratch, cases, number)
        for j in range(corr.size):
            out[j] |= not abs(scratch[j]) + length <= bound[j]


@kernel
def certify(
    cases: Deleted,
    columns: Ints,
    coefs: Floats,
    steps: Floats,
    pull: Floats,
    corr: Floats,
    bound: Floats,
    tolerance: float,
    certified: Bools,
    along: Floats,
    change: Floats,
) -> bool:
    """Check each set's `coefs` (sets, u) on `columns`, which are `steps` from the full-data ones.

    `pull` (sets, p) is the Gram matrix times the steps, and becomes the deleted correlations.
    `corr` and `bound` (p,) are those of the full data. The squared change in fit goes to `along`
    for the unpenalised basis, and to `change` for the rest, or NaN if that cancels. No allowance is
    made for rounding in huge coefficients, since the safe route finds those more accurately.
    Returns whether all are certified.
    """
    X, Q0, t, everyone = cases.X, cases.Q0, cases.t, True
    for number in range(certified.size):
        first, last = cases.start[number], cases.start[number + 1]
        c, beta, step = pull[number], coefs[number], steps[number]
        moved, stepped, free, broken = 0.0, 0.0, 0.0, 0
        for i in range(step.size):
            moved += step[i] * c[np.uint64(columns[i])]
            stepped += step[i] * step[i]
        for j in range(c.size):
            c[j] = corr[j] - c[j]
        _shift(c, cases, number)
        for j in range(c.size):
            broken += not abs(c[j]) <= bound[j] + tolerance  # NaN is broken too
        for i in range(beta.size):
            at = np.uint64(columns[i])
            broken += _falls_short(c[at], beta[i], bound[at] - tolerance)
        for k in range(first, last):
            left = cases.resid[k] - t[k]
            for i in range(step.size):
                left -= X[k, np.uint64(columns[i])] * step[i]
            for other in range(first, last):
                for i in range(Q0.shape[1]):
                    left += Q0[k, i] * Q0[other, i] * t[other]
                    free += t[k] * Q0[k, i] * Q0[other, i] * t[other]
            broken += not abs(left) <= tolerance
        certified[number], along[number] = broken == 0, max(free, 0.0)
        change[number] = moved if moved >= _CANCELLED * stepped else np.nan
        everyone &= broken == 0
    return everyone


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
