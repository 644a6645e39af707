"""The Lasso path in λ, on a QR factorisation that is updated and downdated in place."""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._kernels.jit import helper, kernel
from lassoinf._kernels.pivoting import accumulate, coefficient, dot, first_event, shares, step_odds
from lassoinf._types import Floats, Ints

#: A column this close to the span of the active ones is a combination of them. Below the square
#: root of the machine precision, its coefficient would bring more rounding than it removes.
COLLINEAR = 1e-8


class Factors(NamedTuple):
    """The active columns as QR, with room for more."""

    order: Ints  # (room,) the column in each position
    Qt: Floats  # (room, r) orthonormal rows
    Rt: Floats  # (room, room) lower triangular
    Qz: Floats  # (room,) the response in that basis
    resid: Floats  # (r,) its least-squares residual


@helper
def _orthogonalise(qr: Factors, size: int, F: Floats, j: int, spare: Floats) -> float:
    """Put column j's part outside the active span in the next free row, and return its length."""
    r = F.shape[0]
    q = qr.Qt[size]
    for i in range(r):
        q[i] = F[i, j]
    for i in range(size):
        qr.Rt[size, i] = 0.0
    for _ in range(2):  # one pass loses orthogonality on a nearly dependent column
        for i in range(size):
            spare[i] = -dot(qr.Qt[i], q, r)
            qr.Rt[size, i] -= spare[i]
        accumulate(q, qr.Qt, spare, size, r)
    return math.sqrt(dot(q, q, r))


@helper
def _append(qr: Factors, size: int, j: int, length: float) -> None:
    q, r = qr.Qt[size], qr.resid.size
    for i in range(r):
        q[i] /= length
    share = dot(q, qr.resid, r)
    for i in range(r):
        qr.resid[i] -= share * q[i]
    qr.order[size], qr.Rt[size, size], qr.Qz[size] = j, length, share


@helper
def _remove(qr: Factors, size: int, j: int) -> None:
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
            Rt[i, k], Rt[i, k + 1] = (
                c * Rt[i, k] + s * Rt[i, k + 1],
                c * Rt[i, k + 1] - s * Rt[i, k],
            )
        a, b = Qt[k], Qt[k + 1]
        for i in range(a.size):
            a[i], b[i] = c * a[i] + s * b[i], c * b[i] - s * a[i]
        Qz[k], Qz[k + 1] = c * Qz[k] + s * Qz[k + 1], c * Qz[k + 1] - s * Qz[k]
    for i in range(qr.resid.size):
        qr.resid[i] += Qz[size - 1] * Qt[size - 1, i]


@helper
def _least_squares(qr: Factors, size: int, F: Floats, end: Floats, spare: Floats) -> None:
    """The values that the active set reaches at λ = 0."""
    r, width = F.shape
    for j in range(width):
        end[j] = 0.0
    accumulate(end, F, qr.resid, r, width)
    for k in range(size):
        spare[k] = qr.Qz[k]
    for k in range(size - 1, -1, -1):
        column = qr.Rt[k]
        beta = spare[k] / column[k]
        end[qr.order[k]] = beta
        for i in range(k):
            spare[i] -= beta * column[i]


@kernel
def follow_path(
    F: Floats,
    pen: Floats,
    qr: Factors,
    size: int,
    sign: Floats,
    value: Floats,
    lam: float,
    lam_stop: float,
    lams: Floats,
    coefs: Floats,
    scratch: Floats,
) -> tuple[int, int, float]:
    """Follow the path down to the first knot at or below `lam_stop`, for at most len(lams) pivots.

    F is (r, w). `qr`, `sign` (w,) and `value` (w,) hold the solution at `lam`, with `size` active
    columns, and are updated in place. Knots go to `lams` and `coefs` (len(lams), w). `scratch` is
    (3, w). Returns the number of knots, the new size, and the largest correlation that was left
    over because its column is collinear with the active ones.
    """
    width = F.shape[1]
    end, odds, spare = scratch[0], scratch[1], scratch[2]
    knots, left_over, length = 0, 0.0, 0.0
    for _ in range(lams.size):
        _least_squares(qr, size, F, end, spare)
        step_odds(odds, value, end, sign, pen, lam, 0.0, width)
        while True:
            j, events = first_event(odds, width)
            if events == 0 or sign[j] != 0:
                break
            length = _orthogonalise(qr, size, F, j, spare)
            if length > COLLINEAR:
                break
            left_over = max(left_over, abs(end[j]))
            odds[j] = np.inf
        stay, go = shares(odds[j] if events else np.inf)
        if go > 0:
            lam *= stay
            for i in range(width):
                value[i] = stay * value[i] + go * end[i]
                coefs[knots, i] = coefficient(value[i], sign[i])
            if events:
                coefs[knots, j] = 0.0
            lams[knots] = lam
            knots += 1
        if events == 0:
            break
        if sign[j] == 0:
            _append(qr, size, j, length)
            size, sign[j], value[j] = size + 1, math.copysign(1.0, end[j]), 0.0
        else:
            _remove(qr, size, j)
            size, sign[j], value[j] = size - 1, 0.0, sign[j] * lam * pen[j]
        if lam <= lam_stop:
            break
    return knots, size, left_over
