"""The homotopy of `deletion.py` for single cases of tall, well-conditioned data.

There, the cases all pass through nearly the same active sets. A pivot row depends only on the
active set and the column, so one case computes it and the others look it up: a pivot costs O(w).
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._kernels.jit import body, helper, kernel
from lassoinf._kernels.output import FAILED, NO_ROOM, Grid, Output, change, finish, record
from lassoinf._kernels.pivoting import dot, odds_of, shares
from lassoinf._kernels.tableau import Cases, Shared, case_entry
from lassoinf._types import Floats, Ints

# Nearer to leverage 1 a division by 1 - h loses too much, so the general kernel takes over.
_SAFE_ROOM = 1e-4
# The last bits of a float, worth less than a tie. Tall data cannot have more columns than this.
_COLUMN_BITS = (1 << 18) - 1


class Memo(NamedTuple):
    """The pivot rows met so far, u at most, in a hash table."""

    codes: Ints  # (w,) random; an active set's hash is the XOR of those whose status changed
    table: Ints  # (a power of two above u,) position in `rows`, or -1
    key: Ints  # (u,)
    rows: Floats  # (u, width)
    pivots: Ints  # (most, 3) the current case's: position in `rows`, column, 1 to enter or -1


@helper
def _first_column(
    value: Floats, end: Floats, sign: Floats, pen: Floats, lam: float, lam_end: float
) -> int:
    """`first_event` in one pass: each column's number rides in the last bits of its odds."""
    least = np.iinfo(np.int64).max
    for j in range(pen.size):
        odds = odds_of(value[j], end[j], sign[j], pen[j], lam, lam_end)
        least = min(least, int(np.float64(odds).view(np.int64)) & ~_COLUMN_BITS | j)
    return least & _COLUMN_BITS


@helper
def _slot(memo: Memo, key: int) -> int:
    """Where the table has this key, or else the free place for it."""
    slot = (key >> 24) & (memo.table.size - 1)
    while memo.table[slot] >= 0 and memo.key[memo.table[slot]] != key:
        slot = (slot + 1) & (memo.table.size - 1)
    return slot


@helper
def _derive(row: Floats, j: int, shared: Shared, memo: Memo, count: int) -> None:
    """Row j of the tableau after the current case's first `count` pivots."""
    source = shared.rows[shared.row_of[j]]
    for i in range(row.size):
        row[i] = source[i] if i < source.size else 0.0
    for step in range(count):
        source, column, way = (
            memo.rows[memo.pivots[step, 0]],
            memo.pivots[step, 1],
            memo.pivots[step, 2],
        )
        keep, x = (0.0, -way / source[j]) if column == j else (1.0, -row[column] / source[column])
        for i in range(row.size):
            row[i] = keep * row[i] + x * source[i]
        row[column] = way * x


@body
def _delete(
    k: int,
    knot: int,
    used: int,
    shared: Shared,
    cases: Cases,
    grid: Grid,
    memo: Memo,
    scratch: Floats,
    out: Output,
) -> tuple[int, int]:
    """Delete case k. Returns the next free knot or a failure, and the rows now used in the memo."""
    value, sign, end, pen = scratch[0], scratch[1], scratch[2], scratch[5]
    # What the values gain for a unit of t, and as λ goes from `high` to `low` at a fixed t.
    rate, fall = scratch[3], scratch[4]
    w, width, high, low = shared.sign.size, pen.size, shared.high, shared.low
    room = 1 - dot(cases.hat[k], cases.hat[k], cases.hat.shape[1])
    t, t_end, fall[w] = 0.0, cases.resid[0, k] / room, cases.resid[1, k] - cases.resid[0, k]
    for i in range(w):
        value[i], sign[i], rate[i] = (
            shared.value[0, i],
            shared.sign[i],
            case_entry(shared, cases, k, i),
        )
    for i in range(w):
        end[i], fall[i] = value[i] + t_end * rate[i], shared.value[1, i] - value[i]
    lam, lam_end, driving, moved = high, high, True, True
    state, count, g = 0, 0, 0
    while room > _SAFE_ROOM and count < memo.pivots.shape[0]:
        if out.knot_lam.size and moved and not driving:
            if knot + 2 > out.knot_lam.size:
                return NO_ROOM, used
            value[w], sign[w] = t, math.copysign(1.0, t)
            record(out, knot, lam, value, sign, 1)
            knot += 1
        sign[w] = 0.0
        j = _first_column(value, end, sign, pen, lam, lam_end)
        odds = odds_of(value[j], end[j], sign[j], pen[j], lam, lam_end)
        (stay, go), arrived = shares(odds), odds == math.inf
        if not driving:
            reached = min(lam, low + stay * (lam - low))
            while g < grid.lams.size and (grid.lams[g] > reached or arrived):
                part = (lam - grid.lams[g]) / (lam - low) if lam > low else 1.0
                value[w], end[w] = t, t_end
                sign[w] = math.copysign(1.0, (1 - part) * t + part * t_end)
                out.change[k, g] = change(grid, g, sign, pen, value, end, part, k, 1)
                g += 1
            lam, moved = reached, go > 0
        t = stay * t + go * t_end

        if arrived:
            for i in range(w):
                value[i] = end[i]
            value[w], sign[w] = t, math.copysign(1.0, t)
            if driving and (low < high or grid.lams.size or out.knot_lam.size):
                more = fall[w] / room
                for i in range(w):
                    end[i] += fall[i] + more * rate[i]
                t_end, lam_end, driving = t_end + more, low, False
                continue
            if out.knot_lam.size:
                record(out, knot, lam, value, sign, 1)
            return knot + (out.knot_lam.size > 0), used

        key = 3 * state + memo.codes[j]
        slot = _slot(memo, key)
        at = memo.table[slot]
        if at < 0:
            at, used = used, used + 1
            memo.table[slot], memo.key[at] = at, key
            _derive(memo.rows[at], j, shared, memo, count)
        row, way = memo.rows[at], 1 if sign[j] == 0 else -1
        memo.pivots[count, 0], memo.pivots[count, 1], memo.pivots[count, 2] = at, j, way
        state, count = state ^ memo.codes[j], count + 1

        # Column j's value is held at a bound or at 0 from now on, and gives way to its counterpart.
        side = math.copysign(1.0, end[j]) if way > 0 else sign[j]
        held, freed = (side * pen[j], 0.0) if way > 0 else (0.0, side * pen[j])
        inverse, link = 1 / row[j], rate[j]
        if driving:
            x = (held * (low - high) - fall[j]) * inverse
            for i in range(w):
                fall[i] += x * row[i]
            fall[j], fall[w] = freed * (low - high) + way * x, fall[w] + x * link
        x, turn = (held * lam_end - end[j]) * inverse, -link * inverse
        room -= turn * link
        more = x * link / room
        for i in range(width):
            value[i] = stay * value[i] + go * end[i]
            rate[i] += turn * row[i]
            end[i] += x * row[i] + more * rate[i]
        value[j], rate[j], sign[j] = freed * lam, way * turn, side * (way > 0)
        end[j], t_end = freed * lam_end + way * (x + more * turn), t_end + more
    return FAILED, used


@kernel
def delete_cases(
    shared: Shared, cases: Cases, grid: Grid, memo: Memo, scratch: Floats, out: Output
) -> bool:
    """Delete each case in turn. `scratch` is (6, width > w). False if the knots need more room."""
    for j in range(scratch.shape[1]):
        for i in range(5):
            scratch[i, j] = 0.0
        # Loops run on over the padding, which no bound can stop, to spare their scalar ends.
        scratch[5, j] = shared.pen[j] if j < shared.pen.size else math.inf
    knot, used = 0, 0
    for k in range(cases.X.shape[0]):
        if k == 0 or used + memo.pivots.shape[0] > memo.key.size:
            used = 0
            for slot in range(memo.table.size):
                memo.table[slot] = -1
        stop, used = _delete(k, knot, used, shared, cases, grid, memo, scratch, out)
        if stop == NO_ROOM:
            return False
        knot = finish(out, k, knot, stop, cases.start, scratch[0], scratch[1])
    return True
