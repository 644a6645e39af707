"""The method of `deletion.py` for single cases of tall, well-conditioned data.

There, the cases all pass through nearly the same active sets. Row j of the tableau depends only on
the active set, so one case computes it and the others look it up. A pivot on column j is then

    values += x Sⱼ.,    rate −= (rateⱼ / Sⱼⱼ) Sⱼ.,    1 − h += rateⱼ² / Sⱼⱼ,

in O(w), where `rate` is what the values gain for a unit of t, and x holds column j at its bound.
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import CANCELLED, ZERO
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import body, helper, kernel
from lassoinf._kernels.knot_check import (
    WEIGHT,
    Checksum,
    breaks_bound,
    knot_passes,
    note_pivot,
    start_check,
)
from lassoinf._kernels.output import (
    DONE,
    FAILED,
    FULL,
    GridOutput,
    Output,
    begin,
    finish,
    record_changes,
    record_knot,
)
from lassoinf._kernels.ratio_test import gap_and_excess, odds_of, shares
from lassoinf._kernels.tableau import DeletedCases, Tableau, case_entry, one_set
from lassoinf._kernels.vectors import dot

# The rows of `scratch`, whose entry w is for t. FALL is what the values, and in entry w the case's
# residual, gain as λ goes from `high` to `low` at a fixed t.
VALUE, END, SIGN, RATE, FALL, PEN, TERMS = range(7)
# What `Memo.tally` counts: its rows in use; the present case's pivots, and its active set's hash.
_ROWS, _PIVOTS, _HASH = range(3)
# The last bits of a float, which break ties only. Tall data cannot have more columns than this.
_COLUMN_BITS = (1 << 18) - 1


class Memo(NamedTuple):
    """The pivot rows met so far, u at most, in a hash table."""

    codes: Ints  # (w,) random; an active set's hash is the XOR of those whose status changed
    table: Ints  # (a power of two above u,) position in `rows`, or -1
    key: Ints  # (u,)
    rows: Floats  # (u, width)
    pivots: Ints  # (most, 3) the present case's: position in `rows`, column, 1 to enter or -1
    tally: Ints  # (3,)


@helper
def _scan(
    scratch: Floats, lams: tuple[float, float], checksum: Checksum
) -> tuple[int, float, bool]:
    """One pass for the ratio test and the KKT check: the first column, its odds, and the verdict.

    That column has the largest excess over gap. Positive floats sort as their bits do, and each
    column's number rides in the last of those.
    """
    value, end, sign, pen = scratch[VALUE], scratch[END], scratch[SIGN], scratch[PEN]
    most, broken, total, weight = 0, 0, 0.0, scratch[TERMS + WEIGHT]
    for j in range(pen.size):
        gap, excess = gap_and_excess(value[j], end[j], sign[j], pen[j], lams)
        speed = np.float64(excess if excess > ZERO else 0.0) / (gap if gap > ZERO else ZERO)
        most = max(most, int(np.float64(speed).view(np.int64)) & ~_COLUMN_BITS | j)
        broken += breaks_bound(value[j], sign[j], pen[j], lams[0], checksum.slack)
        total += weight[j] * value[j]
    j = most & _COLUMN_BITS
    passes = knot_passes(broken, total, lams[0], scratch[TERMS:], checksum.tolerance)
    return j, odds_of(value[j], end[j], sign[j], pen[j], lams), passes


@helper
def _derive(row: Floats, j: int, tableau: Tableau, memo: Memo) -> None:
    """Row j of the tableau, swept on each of the present case's pivots in turn."""
    source = tableau.rows[tableau.row_of[j]]
    for i in range(row.size):
        row[i] = source[i] if i < source.size else 0.0
    for step in range(memo.tally[_PIVOTS]):
        source = memo.rows[memo.pivots[step, 0]]
        column, way = memo.pivots[step, 1], memo.pivots[step, 2]
        keep, x = (0.0, -way / source[j]) if column == j else (1.0, -row[column] / source[column])
        for i in range(row.size):
            row[i] = keep * row[i] + x * source[i]
        row[column] = way * x


@body
def _pivot_row(j: int, way: int, tableau: Tableau, memo: Memo) -> int:
    """Where the memo has row j under the present active set, derived if new. Notes the pivot."""
    tally, last = memo.tally, memo.table.size - 1
    key = 3 * tally[_HASH] + memo.codes[j]
    slot = (key >> 24) & last
    while memo.table[slot] >= 0 and memo.key[memo.table[slot]] != key:
        slot = (slot + 1) & last
    at = memo.table[slot]
    if at < 0:
        at = tally[_ROWS]
        memo.table[slot], memo.key[at], tally[_ROWS] = at, key, at + 1
        _derive(memo.rows[at], j, tableau, memo)
    step = tally[_PIVOTS]
    memo.pivots[step, 0], memo.pivots[step, 1], memo.pivots[step, 2] = at, j, way
    tally[_PIVOTS], tally[_HASH] = step + 1, tally[_HASH] ^ memo.codes[j]
    return int(at)


@helper
def _pivot(
    j: int,
    row: Floats,
    tableau: Tableau,
    scratch: Floats,
    odds: float,
    lams: tuple[float, float],
    spare: float,
) -> float:
    """Step to the event and pivot on column j, at the λ lams[0]. `spare` is 1 − h, as returned.

    The end is aimed again, with as much `more` of t as keeps the case's residual at 0 there.
    """
    value, end, sign, rate = scratch[VALUE], scratch[END], scratch[SIGN], scratch[RATE]
    (stay, go), way = shares(odds), 1 if sign[j] == 0 else -1
    side = math.copysign(1.0, end[j]) if way > 0 else sign[j]
    # For a unit of λ: where the old value is held from now on, and where its counterpart starts.
    held, freed = (side * tableau.pen[j], 0.0) if way > 0 else (0.0, side * tableau.pen[j])
    inverse, link = 1 / row[j], rate[j]
    if lams[1] > tableau.low:
        fall, w, drop = scratch[FALL], tableau.sign.size, tableau.low - tableau.high
        x = (held * drop - fall[j]) * inverse
        for i in range(fall.size):
            fall[i] += x * row[i]
        fall[j], fall[w] = freed * drop + way * x, fall[w] + x * link
    x, turn = (held * lams[1] - end[j]) * inverse, -link * inverse
    spare -= turn * link
    more = x * link / spare
    for i in range(value.size):
        value[i] = stay * value[i] + go * end[i]
        rate[i] += turn * row[i]
        end[i] += x * row[i] + more * rate[i]
    value[j], rate[j], sign[j] = freed * lams[0], way * turn, side * (way > 0)
    end[j] = freed * lams[1] + way * (x + more * turn)
    return spare


@helper
def _start(tableau: Tableau, case: DeletedCases, scratch: Floats) -> float:
    """Aim from the full-data solution at t = rₖ / (1 − hₖₖ). Returns 1 − hₖₖ."""
    value, end, sign, rate = scratch[VALUE], scratch[END], scratch[SIGN], scratch[RATE]
    w, fall = tableau.sign.size, scratch[FALL]
    spare = 1 - dot(case.hat[0], case.hat[0], case.hat.shape[1])
    t = case.resid[0, 0] / spare
    for j in range(w):
        value[j], sign[j] = tableau.value[0, j], tableau.sign[j]
        rate[j] = case_entry(tableau, case, 0, j)
    for j in range(w):
        end[j], fall[j] = value[j] + t * rate[j], tableau.value[1, j] - value[j]
    value[w], end[w], rate[w], fall[w] = 0.0, t, 1.0, case.resid[0, 1] - case.resid[0, 0]
    return spare


@helper
def _arrive(scratch: Floats, w: int, spare: float) -> None:
    """Step to the end, and aim on from `high` at `low`, where the case's residual is to be 0."""
    value, end, rate, fall = scratch[VALUE], scratch[END], scratch[RATE], scratch[FALL]
    more, fall[w] = fall[w] / spare, 0.0
    for j in range(w + 1):
        value[j] = end[j]
        end[j] += fall[j] + more * rate[j]


@body
def _delete(
    k: int,
    tableau: Tableau,
    case: DeletedCases,
    checksum: Checksum,
    grid: GridOutput,
    memo: Memo,
    scratch: Floats,
    out: Output,
) -> int:
    """Delete one case: first t grows at `high`, and then λ falls to `low`."""
    w, lam, low, terms = tableau.sign.size, tableau.high, tableau.low, scratch[TERMS:]
    value, end, sign, pen = scratch[VALUE, : w + 1], scratch[END], scratch[SIGN], scratch[PEN]
    if low < lam:
        start_check(terms, checksum, tableau, case)
    spare, g, in_lam, moved = _start(tableau, case, scratch), 0, False, False
    while g >= 0 and spare > CANCELLED and memo.tally[_PIVOTS] < memo.pivots.shape[0]:
        aim = low if in_lam else lam
        j, odds, passes = _scan(scratch, (lam, aim), checksum)
        stop = min(lam, aim + shares(odds)[0] * (lam - aim))
        if moved and not passes:
            return FAILED
        if moved and not record_knot(out, k, lam, value, sign):
            return FULL
        if in_lam and lam == low:
            return DONE
        if in_lam:
            g = record_changes(out, k, grid, g, value, end, sign, pen, (lam, stop, low))
        lam, moved = stop, stop < lam
        if odds < np.inf:
            before, at = sign[j], _pivot_row(j, 1 if sign[j] == 0 else -1, tableau, memo)
            spare = _pivot(j, memo.rows[at], tableau, scratch, odds, (lam, aim), spare)
            note_pivot(terms, checksum.g, pen, j, before, sign[j])
        else:
            _arrive(scratch, w, spare)
            if low == tableau.high:
                return DONE
            in_lam = moved = True
    return FAILED


@kernel
def delete_cases(
    tableau: Tableau,
    cases: DeletedCases,
    checksum: Checksum,
    grid: GridOutput,
    memo: Memo,
    scratch: Floats,
    out: Output,
) -> bool:
    """Delete each case in turn. `scratch` is (9, width > w). False if knots need more space."""
    for j in range(scratch.shape[1]):
        for i in range(scratch.shape[0]):
            scratch[i, j] = 0.0
        # Loops run on over t and the padding, which no bound can stop, to spare their scalar ends.
        scratch[PEN, j] = tableau.pen[j] if j < tableau.pen.size else math.inf
    for k in range(cases.y.size):
        if k == 0 or memo.tally[_ROWS] + memo.pivots.shape[0] > memo.key.size:
            memo.tally[_ROWS] = 0
            for slot in range(memo.table.size):
                memo.table[slot] = -1
        memo.tally[_PIVOTS] = memo.tally[_HASH] = 0
        begin(out, k)
        status = _delete(k, tableau, one_set(cases, k, k + 1), checksum, grid, memo, scratch, out)
        if status == FULL:
            return False
        finish(out, k, status, scratch[VALUE], scratch[SIGN])
    return True
