"""What a deletion kernel writes down as it follows a path.

Values and signs cover the w columns, and then the cases of the set that is being deleted.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._kernels.jit import helper
from lassoinf._kernels.pivoting import coefficient
from lassoinf._types import Floats, Ints

#: What a deletion returns in place of the next free knot.
FAILED, NO_ROOM = -1, -2


class Grid(NamedTuple):
    """The full-data solution at g decreasing penalties between `high` and `low`."""

    lams: Floats  # (g,)
    coefs: Floats  # (g, w)
    corr: Floats  # (g, w)
    resid: Floats  # (c, g)


class Output(NamedTuple):
    """What the deletions gave. Knots are kept only if there is room for any, and so is `trace`."""

    coefs: Floats  # (sets, w) at `low`
    t: Floats  # (c,) leave-one-out residuals at `low`, NaN where the deletion failed
    change: Floats  # (sets, g) squared change in fit on the grid
    span: Ints  # (sets, 2) each set's range of knots
    knot_lam: Floats  # (room,)
    knot_t: Floats  # (room, largest set)
    trace: Floats  # (room, w) coefficients at the knots


@helper
def change(
    grid: Grid,
    g: int,
    sign: Floats,
    pen: Floats,
    value: Floats,
    end: Floats,
    go: float,
    first: int,
    size: int,
) -> float:
    """The squared change in fit at grid point g, in O(w), by the optimality conditions."""
    lam, coefs, corr = grid.lams[g], grid.coefs[g], grid.corr[g]
    w, total = coefs.size, 0.0
    for j in range(w):
        v, s, c = (1 - go) * value[j] + go * end[j], sign[j], coefs[j]
        # |s| is 1 or 0. Arithmetic in place of branches lets the loop vectorise.
        beta, fall = abs(s) * v, corr[j] - (1 - abs(s)) * v - s * lam * pen[j]
        total += (beta - c) * fall * (s * c <= 0)
    for i in range(size):
        t = coefficient((1 - go) * value[w + i] + go * end[w + i], sign[w + i])
        total += t * (t - grid.resid[first + i, g])
    return max(total, 0.0)


@helper
def record(out: Output, knot: int, lam: float, value: Floats, sign: Floats, size: int) -> None:
    w = out.coefs.shape[1]
    out.knot_lam[knot] = lam
    for i in range(size):
        out.knot_t[knot, i] = coefficient(value[w + i], sign[w + i])
    if out.trace.shape[0]:
        for j in range(w):
            out.trace[knot, j] = coefficient(value[j], sign[j])


@helper
def finish(
    out: Output, number: int, knot: int, stop: int, start: Ints, value: Floats, sign: Floats
) -> int:
    """Close a set whose knots run from `knot` to `stop`, and return the next free knot."""
    w = out.coefs.shape[1]
    out.span[number, 0], out.span[number, 1] = knot, max(knot, stop)
    for j in range(w):
        out.coefs[number, j] = coefficient(value[j], sign[j])
    for k in range(start[number], start[number + 1]):
        # Not rounded to 0 like a coefficient: a case of tiny weight has a residual as small.
        out.t[k] = np.nan if stop == FAILED else value[w + k - start[number]]
    return max(knot, stop)
