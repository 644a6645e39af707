"""One deletion's pivots, held as a small matrix on top of the tableau that all cases share.

The shared tableau S is the Gram matrix swept on the full-data active set: values = base + S x,
where x is the coefficient of an inactive column, or the fall in correlation of an active one.
A deleted case is one more column, its indicator, whose coefficient is its leave-one-out residual.
The *members* are the columns with x ≠ 0. Their block of S, swept on those that changed status, is
all that a pivot updates, and values are rebuilt from S at every step, so errors do not add up.
"""

from typing import NamedTuple

from lassoinf._kernels.jit import helper
from lassoinf._kernels.pivoting import accumulate, dot
from lassoinf._types import Floats, Ints

_SOLVED = 1e-13


class Shared(NamedTuple):
    """The tableau on w columns, a of them active: S = LᵀL, less FᵀF between inactive columns."""

    F: Floats  # (r, w)
    L: Floats  # (a, w)
    rows: Floats  # (u, w) the rows of S that are likely to be needed
    row_of: Ints  # (w,) position in `rows`, or -1
    sign: Floats  # (w,)
    pen: Floats  # (w,)
    value: Floats  # (2, w) at `high`, and at `low` if the active set were to hold
    high: float
    low: float
    tolerance: float  # for the optimality conditions
    most: int  # active columns and deleted cases that fit every case exactly


class Cases(NamedTuple):
    """The c cases in some sets to delete, in the coordinates of the tableau."""

    start: Ints  # (sets + 1,)
    X: Floats  # (c, w)
    HL: Floats  # (c, w) their rows of S are -HL, less X on the inactive columns
    hat: Floats  # (c, h) rows whose inner products are the hat matrix
    resid: Floats  # (2, c) like `Shared.value`


class State(NamedTuple):
    """One deletion under way, over the w columns and then its cases; m is the most members."""

    slot: Ints  # position among the members, or -1
    home: Floats  # the sign in the shared tableau
    sign: Floats
    pen: Floats
    base: Floats  # (3, width) at `high`, at `low`, and zeros
    member: Ints  # (m,)
    swept: Floats  # (m,) 1 or 0
    rows: Floats  # (m, width) the members' rows of S
    block: Floats  # (m, m)
    small: Floats  # (4, max(m, r)) scratch


@helper
def case_entry(shared: Shared, cases: Cases, k: int, j: int) -> float:
    """The entry of S between case k and column j."""
    x = cases.X[k, j]
    return -cases.HL[k, j] - (x if shared.sign[j] == 0 else 0.0)


@helper
def _fetch_row(row: Floats, shared: Shared, j: int, spare: Floats) -> None:
    r, w = shared.F.shape
    if shared.row_of[j] >= 0:
        source = shared.rows[shared.row_of[j]]
        for i in range(w):
            row[i] = source[i]
        return
    for i in range(w):
        row[i] = 0.0
    for i in range(r):
        spare[i] = -shared.F[i, j]
    accumulate(row, shared.F, spare, r, w)
    for i in range(w):
        row[i] = row[i] if shared.sign[i] == 0 else 0.0
    for i in range(shared.L.shape[0]):
        spare[i] = shared.L[i, j]
    accumulate(row, shared.L, spare, shared.L.shape[0], w)


@helper
def join(state: State, m: int, j: int, shared: Shared, cases: Cases, first: int, size: int) -> None:
    """Make column j member number m, unswept. The set is `size` cases from `first` on."""
    w, row, block = shared.sign.size, state.rows[m], state.block
    if j < w:
        _fetch_row(row, shared, j, state.small[0])
        for i in range(size):
            row[w + i] = case_entry(shared, cases, first + i, j)
    else:
        k = first + j - w
        for i in range(w):
            row[i] = case_entry(shared, cases, k, i)
        for i in range(size):
            row[w + i] = dot(cases.hat[k], cases.hat[first + i], cases.hat.shape[1])
        row[j] -= 1.0
    through, border = state.small[0], block[m]
    for i in range(m):
        entry = row[state.member[i]]
        through[i] = -entry * state.swept[i]
        border[i] = entry + through[i]
    accumulate(border, block, through, m, m)
    for i in range(m):
        block[i, m] = border[i]
    block[m, m] = row[j] + dot(through, border, m)
    state.member[m], state.slot[j], state.swept[m] = j, m, 0.0


@helper
def dismiss(state: State, m: int, j: int, width: int) -> None:
    """Drop the unswept column j from the m members; the last one takes its place."""
    at, last, block = state.slot[j], m - 1, state.block
    state.member[at], state.swept[at] = state.member[last], state.swept[last]
    state.slot[state.member[last]] = at
    state.slot[j] = -1
    if at != last:
        row, source = state.rows[at], state.rows[last]
        for i in range(width):
            row[i] = source[i]
        block[last, at] = block[last, last]
        for i in range(last):
            block[at, i] = block[i, at] = block[last, i]


@helper
def sweep(state: State, m: int, at: int) -> None:
    """Sweep member `at` in or out: the rank-one update or downdate, in place."""
    block, column = state.block, state.small[0]
    inverse = 1 / block[at, at]
    for i in range(m):
        column[i] = block[at, i]
    for i in range(m):
        row, factor = block[i], column[i] * inverse
        for k in range(m):
            row[k] -= factor * column[k]
    factor = -inverse if state.swept[at] else inverse
    for i in range(m):
        block[at, i] = block[i, at] = column[i] * factor
    block[at, at] = -inverse
    state.swept[at] = 1.0 - state.swept[at]


@helper
def solve(
    out: Floats, state: State, m: int, width: int, base: Floats, lam: float, lean: float, t: float
) -> bool:
    """The values under the current signs, and whether they could be found accurately.

    Cases are penalised by `lean`, and the one that is being driven has the coefficient t.
    """
    wanted, need, step, x = state.small[0], state.small[1], state.small[2], state.small[3]
    for i in range(m):
        j = state.member[i]
        bound = lam * state.pen[j] if state.pen[j] > 0 else lean
        wanted[i], x[i] = state.sign[j] * bound, 0.0
        if state.swept[i]:
            need[i] = wanted[i] - base[j]
        else:  # driven, or back in the active set with the other sign
            need[i] = 2 * state.home[j] * bound if state.home[j] else t
    for j in range(width):
        out[j] = base[j]
    solved = False
    for _ in range(4):  # iterative refinement makes up for the drift of the block
        for i in range(m):
            step[i] = 0.0
        accumulate(step, state.block, need, m, m)
        for i in range(m):
            step[i] = -step[i] if state.swept[i] else need[i]
            x[i] += step[i]
        accumulate(out, state.rows, step, m, width)
        error, scale = 0.0, 1.0
        for i in range(m):
            need[i] = state.swept[i] * (wanted[i] - out[state.member[i]])
            error += need[i] * need[i]
            scale += x[i] * x[i]
        solved = error <= _SOLVED * _SOLVED * scale
        if solved:
            break
    for i in range(m):
        j = state.member[i]
        if state.swept[i]:
            out[j] = state.home[j] * lam * state.pen[j] - x[i] if state.home[j] else x[i]
    return solved
