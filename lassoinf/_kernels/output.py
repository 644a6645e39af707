"""What the two deletion kernels write down as they follow a deleted solution down in λ.

Their `value` and `sign` cover the w columns, and then hold t for each case of the set.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import ACCURACY, ROUNDING, ZERO
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import helper
from lassoinf._kernels.ratio_test import coefficient

#: How a deletion ends. FULL means that `Output` has no space left for knots.
DONE, FAILED, FULL = range(3)
# Between checkpoints with knots between them, λ keeps at least this share.
_FALL = 0.8


class GridOutput(NamedTuple):
    """The full-data solution at g decreasing penalties between `high` and `low`."""

    lams: Floats  # (g,)
    coefs: Floats  # (g, w)
    corr: Floats  # (g, w)
    resid: Floats  # (c, g) of the chunk's cases


class Checkpoints(NamedTuple):
    """Whole solutions at m of the knots: both ends of a path, and every `stride` at least."""

    stride: int
    span: Ints  # (sets, 2) each set's range of checkpoints
    knot: Ints  # (m,)
    coefs: Floats  # (m, w)
    corr: Floats  # (m, w) but infinite for an active column, which is on its bound


class Output(NamedTuple):
    """The deletions of a chunk. Arrays that have no space for knots are not filled in."""

    start: Ints  # (sets + 1,) where each set's cases start
    coefs: Floats  # (sets, w) at `low`
    t: Floats  # (c,) at `low`; NaN where the deletion failed
    change: Floats  # (sets, g) on the grid
    ambiguous: Floats  # (sets,) the largest λ at which other solutions give another t, or -1
    span: Ints  # (sets, 2) each set's range of knots
    knot_lam: Floats  # (k,)
    knot_t: Floats  # (k, largest set)
    kept: Checkpoints


@helper
def begin(out: Output, number: int) -> None:
    out.span[number, 0] = out.span[number, 1] = out.span[number - 1, 1] if number else 0
    span = out.kept.span
    span[number, 0] = span[number, 1] = span[number - 1, 1] if number else 0
    out.ambiguous[number] = -1.0


@helper
def record_knot(out: Output, number: int, lam: float, value: Floats, sign: Floats) -> bool:
    """Add a knot to the set's path, if knots are kept. False if there is no space for it."""
    w, knot = out.coefs.shape[1], out.span[number, 1]
    if knot == out.knot_lam.size:
        return knot == 0
    out.knot_lam[knot], out.span[number, 1] = lam, knot + 1
    for i in range(value.size - w):
        out.knot_t[knot, i] = value[w + i]
    kept, row = out.kept, out.kept.span[number, 1]
    if row > kept.span[number, 0] + 1:  # then this knot may take the last one's place
        before = kept.knot[row - 2]
        row -= knot - before <= kept.stride and lam > _FALL * out.knot_lam[before]
    if row == kept.knot.size:
        return row == 0
    kept.knot[row], kept.span[number, 1] = knot, row + 1
    coefs, corr = kept.coefs[row], kept.corr[row]
    for j in range(w):
        v, s = value[j], sign[j]
        coefs[j], corr[j] = coefficient(v, s), s * np.inf if s else v
    return True


@helper
def record_changes(
    out: Output,
    number: int,
    grid: GridOutput,
    g: int,
    value: Floats,
    end: Floats,
    sign: Floats,
    pen: Floats,
    lams: tuple[float, float, float],
) -> int:
    """The change in fit at the grid points from g on that a step passes. Returns the next, or -1.

    `lams` holds λ at `value`, where the step stops, and at `end`. The KKT conditions make it O(w):

        ‖ŷ − ŷ⁽⁻ˢ⁾‖² = Σⱼ (βⱼ⁽⁻ˢ⁾ − βⱼ)(cⱼ − cⱼ⁽⁻ˢ⁾) + Σₖ tₖ(tₖ − rₖ).

    That sum fails where the large steps of nearly collinear columns cancel.
    """
    w = out.coefs.shape[1]
    while g < grid.lams.size and grid.lams[g] > lams[1]:
        lam, coefs, corr = grid.lams[g], grid.coefs[g], grid.corr[g]
        go, total, steps = (lams[0] - lam) / (lams[0] - lams[2]), 0.0, 0.0
        for j in range(w):
            v, s, b = (1 - go) * value[j] + go * end[j], sign[j], coefs[j]
            # |s| is 1 or 0. Arithmetic in place of branches lets the loop vectorise.
            beta, fall = abs(s) * v, corr[j] - (1 - abs(s)) * v - s * lam * pen[j]
            total += (beta - b) * fall * (s * b <= 0)
            steps += (beta - b) * (beta - b)
        resid = grid.resid[out.start[number] : out.start[number + 1]]
        for i in range(resid.shape[0]):
            t = (1 - go) * value[w:][i] + go * end[w:][i]
            total += t * (t - resid[i, g])
        if ROUNDING * steps > ACCURACY * total + ZERO:
            return -1
        out.change[number, g], g = max(total, 0.0), g + 1
    return g


@helper
def finish(out: Output, number: int, status: int, value: Floats, sign: Floats) -> None:
    w, first = out.coefs.shape[1], out.start[number]
    for j in range(w):
        out.coefs[number, j] = coefficient(value[j], sign[j])
    for k in range(out.start[number + 1] - first):
        # Not rounded to 0 like a coefficient: a case of tiny weight has a residual as small.
        out.t[first + k] = value[w + k] if status == DONE else np.nan
