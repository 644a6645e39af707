"""The Lasso path in λ, on a QR factorisation X_A = QR that is updated and downdated in place.

While the active set A holds, the solution moves on a line to least squares on A, at λ = 0:

    β_A = R⁻¹Qᵀy,    r = y − QQᵀy,    cⱼ = xⱼᵀr.

The residual is carried along, and never found as y − Xβ. Its rounding then shrinks with it, and the
correlations keep their digits however well the model fits.
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import ROUNDING, SPANNED, ZERO
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import body, helper, kernel, routine
from lassoinf._kernels.ratio_test import coefficient, first_event, odds_of, shares
from lassoinf._kernels.vectors import accumulate, dot


class QR(NamedTuple):
    """The factors of the a active columns. The arrays may have space for more."""

    order: Ints  # (a,) the column in each position
    Qt: Floats  # (a, r) orthonormal rows
    Rt: Floats  # (a, a) lower triangular
    Qz: Floats  # (a,) the response in that basis
    resid: Floats  # (r,) its least-squares residual


class Walk(NamedTuple):
    """The solution at the last knot, which is updated in place, and the k knots to fill in."""

    sign: Floats  # (w,)
    value: Floats  # (w,)
    lams: Floats  # (k,) the first is given, as is its residual
    coefs: Floats  # (k, w)
    resid: Floats  # (k, r)
    skipped: Floats  # (2,) of nearly collinear columns: the largest distance and correlation


@routine
def _project_out(Qt: Floats, size: int, v: Floats, coordinates: Floats, spare: Floats) -> float:
    """Add Qᵀv to the coordinates, and make v −= QQᵀv. Returns the length that is left."""
    for _ in range(2):  # one pass loses orthogonality if little is left
        for first in range(0, size, 4):  # rows are used twice while they are in the cache
            count = min(size - first, 4)
            for i in range(count):
                spare[i] = -dot(Qt[first + i], v, v.size)
                coordinates[first + i] -= spare[i]
            accumulate(v, Qt[first:], spare, count, v.size)
    return math.sqrt(dot(v, v, v.size))


@body
def _append(qr: QR, size: int, j: int, distance: float) -> None:
    """Bring in column j, whose part outside the span `_next_event` left in the next row of Qt."""
    q, r = qr.Qt[size], qr.resid.size
    for i in range(r):
        q[i] /= distance
    share = dot(q, qr.resid, r)
    for i in range(r):
        qr.resid[i] -= share * q[i]
    qr.order[size], qr.Rt[size, size], qr.Qz[size] = j, distance, share


@helper
def _remove(qr: QR, size: int, j: int) -> None:
    """Take column j out, and restore the triangle with Givens rotations."""
    Qt, Rt, Qz = qr.Qt, qr.Rt, qr.Qz
    at = 0
    while qr.order[at] != j:
        at += 1
    for k in range(at, size - 1):
        qr.order[k] = qr.order[k + 1]
        for i in range(k + 2):
            Rt[k, i] = Rt[k + 1, i]
    for k in range(at, size - 1):
        length = math.hypot(Rt[k, k], Rt[k, k + 1])
        c, s = Rt[k, k] / length, Rt[k, k + 1] / length
        for i in range(k, size - 1):
            left, right = Rt[i, k], Rt[i, k + 1]
            Rt[i, k], Rt[i, k + 1] = c * left + s * right, c * right - s * left
        a, b = Qt[k], Qt[k + 1]
        for i in range(a.size):
            a[i], b[i] = c * a[i] + s * b[i], c * b[i] - s * a[i]
        Qz[k], Qz[k + 1] = c * Qz[k] + s * Qz[k + 1], c * Qz[k + 1] - s * Qz[k]
    for i in range(qr.resid.size):
        qr.resid[i] += Qz[size - 1] * Qt[size - 1, i]


@helper
def _least_squares(qr: QR, size: int, F: Floats, length: float, end: Floats, beta: Floats) -> bool:
    """The values at λ = 0, and whether the residual's `length` is all rounding, and so 0."""
    norm = 0.0
    for k in range(size):
        beta[k] = qr.Qz[k]
    for k in range(size - 1, -1, -1):
        column = qr.Rt[k]
        beta[k] = b = beta[k] / column[k]
        norm += abs(b)
        for i in range(k):
            beta[i] -= b * column[i]
    exact = length <= ZERO + ROUNDING * norm
    for j in range(end.size):
        end[j] = 0.0
    accumulate(end, F, qr.resid, 0 if exact else qr.resid.size, end.size)
    for k in range(size):
        end[qr.order[k]] = beta[k]
    return exact


@body
def _next_event(
    F: Floats, qr: QR, size: int, walk: Walk, collinear: float, scratch: Floats
) -> tuple[int, float]:
    """The first column to leave or enter, or -1; and if it enters, its distance from the span."""
    end, odds, spare = scratch[0], scratch[1], scratch[2]
    while True:
        j, events = first_event(odds, odds.size)
        if events == 0 or walk.sign[j] != 0:
            return (j if events else -1), 0.0
        for i in range(F.shape[0]):
            qr.Qt[size, i] = F[i, j]
        for i in range(size):
            qr.Rt[size, i] = 0.0
        distance = _project_out(qr.Qt, size, qr.Qt[size], qr.Rt[size], spare)
        if distance > collinear:
            return j, distance
        if distance > SPANNED:
            walk.skipped[0] = max(walk.skipped[0], distance)
            walk.skipped[1] = max(walk.skipped[1], abs(end[j]))
        odds[j] = np.inf


@body
def _add_knot(walk: Walk, k: int, qr: QR, end: Floats, stay: float, go: float, exact: bool) -> None:
    """Step towards least squares, and write down where that ends as knot k."""
    walk.lams[k] = stay * walk.lams[k - 1]
    value, coefs, before, resid = walk.value, walk.coefs[k], walk.resid[k - 1], walk.resid[k]
    for j in range(end.size):
        value[j] = stay * value[j] + go * end[j]
        coefs[j] = coefficient(value[j], walk.sign[j])
    for i in range(resid.size):
        resid[i] = stay * before[i] + (0.0 if exact else go) * qr.resid[i]


@kernel
def follow_path(
    F: Floats,
    pen: Floats,
    qr: QR,
    size: int,
    walk: Walk,
    stop: float,
    collinear: float,
    scratch: Floats,
) -> tuple[int, int]:
    """Go down to the first knot at or below `stop`, or for k − 1 pivots. F is (r, w).

    No column enters within `collinear` of the span. `scratch` is (3, w). Returns the number of
    the last knot and the size of the active set.
    """
    sign, value, end, odds, spare = walk.sign, walk.value, scratch[0], scratch[1], scratch[2]
    k, r, longest = 0, F.shape[0], np.inf
    for _ in range(walk.lams.size - 1):
        length = math.sqrt(dot(qr.resid, qr.resid, r))
        if 4 * length < longest:  # or the rounding of a longer residual would stay in the span
            length = longest = _project_out(qr.Qt, size, qr.resid, qr.Qz, spare)
        longest = max(longest, length)
        exact = _least_squares(qr, size, F, length, end, spare)
        lams = walk.lams[k], 0.0
        zeros = ZERO * math.sqrt(dot(walk.resid[k], walk.resid[k], r)), ZERO * length
        for j in range(end.size):
            odds[j] = odds_of(value[j], end[j], sign[j], pen[j], lams, zeros)
        j, distance = _next_event(F, qr, size, walk, collinear, scratch)
        stay, go = shares(odds[j] if j >= 0 else np.inf)
        if go > 0:
            k += 1
            _add_knot(walk, k, qr, end, stay, go, exact)
        if j < 0:
            break
        if sign[j] == 0:
            _append(qr, size, j, distance)
            size, sign[j], value[j] = size + 1, math.copysign(1.0, end[j]), 0.0
        else:
            _remove(qr, size, j)
            walk.coefs[k, j] = 0.0
            size, sign[j], value[j] = size - 1, 0.0, sign[j] * walk.lams[k] * pen[j]
        if walk.lams[k] <= stop:
            break
    return k, size
