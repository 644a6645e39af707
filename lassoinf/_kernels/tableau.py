"""The tableau that all deletions share, and one deletion's pivots on top of it.

The tableau S is the Gram matrix swept on the full-data active set A. With I the other columns,

    S_AA = (X_AᵀX_A)⁻¹,    S_AI = −S_AA X_AᵀX_I,    S_II = −X_Iᵀ(1 − H)X_I,

and the values of `ratio_test.py` are base + S x. Here xⱼ is the coefficient of a column of I, or
the fall in correlation of a column of A. Deleting case k adds its indicator to I, unpenalised.
That column's value is the case's residual, its diagonal entry is −(1 − hₖₖ), and once it has
entered its coefficient is the leave-one-out residual tₖ.

The *members* are the columns with xⱼ ≠ 0. A pivot updates only their block of S, and the values are
rebuilt from S at every step, so that errors do not add up.
"""

from typing import NamedTuple

from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import body, helper, routine
from lassoinf._kernels.vectors import accumulate, dot, padded


class Tableau(NamedTuple):
    """S on a working set of w columns, a of them active: LᵀL, less FᵀF between inactive ones."""

    F: Floats  # (r, w)
    L: Floats  # (a, w)
    rows: Floats  # (u, w) the rows of S that are likely to be needed
    row_of: Ints  # (w,) position in `rows`, or -1
    sign: Floats  # (w,)
    pen: Floats  # (w,)
    value: Floats  # (2, w) at `high`, and at `low` if the active set were to hold
    high: float
    low: float
    saturated: int  # this many active columns and deleted cases fit every case exactly


class DeletedCases(NamedTuple):
    """The c cases of a chunk, or of one set, in the coordinates of the tableau."""

    X: Floats  # (c, w)
    HL: Floats  # (c, w) their rows of S are -HL, less X on the inactive columns
    hat: Floats  # (c, h) rows whose inner products are the hat matrix
    resid: Floats  # (c, 2) like `Tableau.value`
    y: Floats  # (c,)


class State(NamedTuple):
    """One deletion under way. Its columns are the working set, and then its cases.

    Rows of floats are `padded`, and loops run on over the padding, which is never read back.
    """

    slot: Ints  # (width,) position among the members, or -1
    home: Floats  # (width,) the sign in the tableau
    sign: Floats  # (width,)
    pen: Floats  # (width,)
    base: Floats  # (3, width) at `high`, at `low`, and zeros
    tally: Ints  # (3,) see below
    member: Ints  # (m,)
    swept: Floats  # (m,) 1 or 0
    rows: Floats  # (m, width) the members' rows of S
    block: Floats  # (m, m)
    small: Floats  # (4, max(m, r)) scratch


#: What `State.tally` counts. SKIPPED are collinear columns that were not let in.
MEMBERS, ACTIVE, SKIPPED = range(3)
#: The rows of a deletion's `scratch`. LEAN is for `ties.py`, and the rest for `knot_check.py`.
VALUE, END, ODDS, LEAN, TERMS = range(5)


@helper
def one_set(cases: DeletedCases, first: int, last: int) -> DeletedCases:
    rows = slice(first, last)
    return DeletedCases(
        cases.X[rows], cases.HL[rows], cases.hat[rows], cases.resid[rows], cases.y[rows]
    )


@helper
def case_entry(tableau: Tableau, cases: DeletedCases, k: int, j: int) -> float:
    """S between case k and column j: minus what multiplies ξ(yₖ − ŷₖ) in the paper's β and d."""
    x = cases.X[k, j]
    return -cases.HL[k, j] - (x if tableau.sign[j] == 0 else 0.0)


@body
def _column_row(row: Floats, tableau: Tableau, j: int, spare: Floats) -> None:
    """Row j of S: the stored one, or else from its factors."""
    r, w = tableau.F.shape
    if tableau.row_of[j] >= 0:
        source = tableau.rows[tableau.row_of[j]]
        for i in range(w):
            row[i] = source[i]
        return
    for i in range(w):
        row[i] = 0.0
    for i in range(r):
        spare[i] = -tableau.F[i, j]
    accumulate(row, tableau.F, spare, r, w)
    for i in range(w):
        row[i] = row[i] if tableau.sign[i] == 0 else 0.0
    for i in range(tableau.L.shape[0]):
        spare[i] = tableau.L[i, j]
    accumulate(row, tableau.L, spare, tableau.L.shape[0], w)


@routine
def _load_row(row: Floats, j: int, tableau: Tableau, cases: DeletedCases, spare: Floats) -> None:
    """Row j of S, where j is a column or a case, and with its entries for the cases."""
    w, size = tableau.sign.size, cases.y.size
    if j < w:
        _column_row(row, tableau, j, spare)
    for i in range(0 if j < w else w):
        row[i] = case_entry(tableau, cases, j - w, i)
    for k in range(row.size - w):
        if k >= size:
            row[w + k] = 0.0
        elif j < w:
            row[w + k] = case_entry(tableau, cases, k, j)
        else:
            row[w + k] = dot(cases.hat[j - w], cases.hat[k], cases.hat.shape[1]) - (j == w + k)


@helper
def join(state: State, j: int, tableau: Tableau, cases: DeletedCases) -> None:
    """Make column j a member: border the block with its entries after the sweeps so far."""
    m, block = state.tally[MEMBERS], state.block
    row, through, border = state.rows[m], state.small[0], block[m]
    _load_row(row, j, tableau, cases, through)
    for i in range(m):
        entry = row[state.member[i]]
        through[i] = -entry * state.swept[i]
        border[i] = entry + through[i]
    accumulate(border, block, through, m, padded(m))
    for i in range(m):
        block[i, m] = border[i]
    block[m, m] = row[j] + dot(through, border, m)
    state.member[m], state.slot[j], state.swept[m], state.tally[MEMBERS] = j, m, 0.0, m + 1


@helper
def dismiss(state: State, j: int) -> None:
    """Drop the unswept column j from the members; the last one takes its place."""
    at, last, block = state.slot[j], state.tally[MEMBERS] - 1, state.block
    state.member[at], state.swept[at] = state.member[last], state.swept[last]
    state.slot[state.member[last]] = at
    state.slot[j], state.tally[MEMBERS] = -1, last
    if at != last:
        row, source = state.rows[at], state.rows[last]
        for i in range(row.size):
            row[i] = source[i]
        block[last, at] = block[last, last]
        for i in range(last):
            block[at, i] = block[i, at] = block[last, i]


@helper
def sweep(state: State, j: int) -> None:
    """Sweep member j in or out: the rank-one update B −= B.ⱼ Bⱼ. / Bⱼⱼ of the block, in place."""
    block, column, m, at = state.block, state.small[0], state.tally[MEMBERS], state.slot[j]
    inverse = 1 / block[at, at]
    for i in range(padded(m)):
        column[i] = block[at, i] if i < m else 0.0
    for i in range(m):
        row, factor = block[i], column[i] * inverse
        for k in range(padded(m)):
            row[k] -= factor * column[k]
    factor = -inverse if state.swept[at] else inverse
    for i in range(m):
        block[at, i] = block[i, at] = column[i] * factor
    block[at, at] = -inverse
    state.swept[at] = 1.0 - state.swept[at]


@routine
def solve(out: Floats, state: State, base: Floats, lam: float, case_pen: float, t: float) -> bool:
    """The values base + S x under the present signs, and whether they were found accurately.

    A swept member's x gives it the correlation λ penⱼ signⱼ, or the coefficient 0. Deleted cases
    have the penalty `case_pen`, and the one that is on its way out has the coefficient t.
    """
    wanted, need, step, x = state.small[0], state.small[1], state.small[2], state.small[3]
    m, solved = state.tally[MEMBERS], False
    for i in range(m):
        j = state.member[i]
        bound = lam * state.pen[j] if state.pen[j] > 0 else case_pen
        wanted[i], x[i] = state.sign[j] * bound, 0.0
        if state.swept[i]:
            need[i] = wanted[i] - base[j]
        else:  # on its way out, or back in the active set with the other sign
            need[i] = 2 * state.home[j] * bound if state.home[j] else t
    for j in range(out.size):
        out[j] = base[j]
    for _ in range(4):  # iterative refinement makes up for the drift of the block
        for i in range(padded(m)):
            step[i] = 0.0
        accumulate(step, state.block, need, m, padded(m))
        for i in range(m):
            step[i] = -step[i] if state.swept[i] else need[i]
            x[i] += step[i]
        accumulate(out, state.rows, step, m, out.size)
        for i in range(m):
            need[i] = state.swept[i] * (wanted[i] - out[state.member[i]])
        solved = dot(need, need, m) <= EQUAL * EQUAL * (1 + dot(x, x, m))
        if solved:
            break
    for i in range(m):
        j = state.member[i]
        if state.swept[i]:
            out[j] = state.home[j] * lam * state.pen[j] - x[i] if state.home[j] else x[i]
    return solved
