"""Delete sets of cases from the full-data solution, then follow each deletion down in λ.

Each case of a set is first *driven* out at the penalty `high`: its response is shifted by t until
its residual vanishes, which traces the case-weight path. From then on it is an unpenalised column.
The same pivots then carry the solution from `high` to `low`; at one penalty the two are equal.
"""

import math

import numpy as np

from lassoinf._kernels.jit import body, helper, kernel
from lassoinf._kernels.output import FAILED, NO_ROOM, Grid, Output, change, finish, record
from lassoinf._kernels.pivoting import (
    NOISE,
    first_event,
    gap,
    shares,
    step_odds,
)
from lassoinf._kernels.tableau import Cases, Shared, State, dismiss, join, solve, sweep
from lassoinf._types import Floats

# A pivot is a squared distance from the active span. Dividing by a smaller one loses too much.
_SAFE_PIVOT = 1e-9
# Below this pivot, a bound that is missed within tolerance is a collinear column's rounding.
_CLEAR_PIVOT = 1e-7
# Below this one, the pivot is itself rounding.
_NO_PIVOT = 2e-11


@helper
def _reset(
    state: State, value: Floats, shared: Shared, cases: Cases, first: int, size: int
) -> None:
    w = shared.sign.size
    for j in range(w):
        state.slot[j], state.sign[j], value[j] = -1, shared.sign[j], shared.value[0, j]
    for i in range(size):
        state.slot[w + i], state.sign[w + i] = -1, 0.0
        value[w + i] = state.base[0, w + i] = cases.resid[0, first + i]
        state.base[1, w + i] = cases.resid[1, first + i]


@helper
def _break_tie(
    state: State,
    j: int,
    width: int,
    odds: Floats,
    end: Floats,
    lean: Floats,
    low: float,
    blur: float,
) -> int:
    """The tied event that would come first if the deleted cases kept a vanishing weight.

    Where the deleted solution is not unique, this keeps to the one that the case-weight path
    reaches. `lean` holds the derivative of the values in that weight. Events are tied if they come
    within `blur` of their bounds together.
    """
    least, best = odds[j], np.inf
    for i in range(width):
        excess = -gap(end[i], end[i], state.sign[i], low * state.pen[i])
        if odds[i] < np.inf and (odds[i] - least) * excess <= blur * (1 + least):
            room = gap(lean[i], end[i], state.sign[i], 0.0 if state.pen[i] > 0 else 1.0)
            room = room if abs(room) > 1e-9 else 0.0
            order = room / excess
            if order + 1e-9 * abs(order) < best:
                j, best = i, order
    return j


@body
def _delete(
    number: int,
    knot: int,
    shared: Shared,
    cases: Cases,
    grid: Grid,
    state: State,
    scratch: Floats,
    out: Output,
) -> int:
    """Delete one set, leaving its values in scratch[0]. Returns the next free knot or fails."""
    first = cases.start[number]
    size, w = cases.start[number + 1] - first, shared.sign.size
    value, end, odds, lean = scratch[0], scratch[1], scratch[2], scratch[3]
    sign, width, room = state.sign, w + size, out.knot_lam.size
    _reset(state, value, shared, cases, first, size)
    m, g, free = 0, 0, w  # columns from `free` on are cases that have yet to be driven out
    lam, t, moved, active = shared.high, 0.0, True, shared.L.shape[0]
    patience = 10 * w + 1000  # collinear columns to pass over, before the safe route is quicker
    blur = shared.tolerance / 8  # more than a tableau rounds, but well within the certificate
    for _ in range((5 + size) * (state.member.size + 20)):
        while free < width and state.slot[free] < 0 and abs(value[free]) <= NOISE:
            free += 1
        driving = free < width
        if room and moved and not driving:
            if knot + 2 > room:
                return NO_ROOM
            record(out, knot, lam, value, sign, size)
            knot += 1
        lam_end, t_end, arrives = lam if driving else shared.low, 0.0, False
        if driving:
            if state.slot[free] < 0:
                join(state, m, free, shared, cases, first, size)
                m += 1
            # At leverage 1 the residual does not move, so a finite stride stands in for infinity.
            pivot, stride = -state.block[state.slot[free], state.slot[free]], 1 + abs(t)
            if t == 0 and pivot < _SAFE_PIVOT and abs(value[free]) <= blur:
                dismiss(state, m, free, width)  # fitted exactly, so it is out already
                m, free = m - 1, free + 1
                continue
            arrives = abs(value[free]) <= pivot * stride
            t_end = t + (value[free] / pivot if arrives else math.copysign(stride, value[free]))
            if stride > 1e6 or (arrives and pivot < _SAFE_PIVOT):
                return FAILED
        if not solve(end, state, m, width, state.base[0 if driving else 1], lam_end, 0.0, t_end):
            return FAILED
        step_odds(odds, value, end, sign, state.pen, lam, lam_end, free)
        if active >= shared.most:  # every column is in their span, so only rounding would enter
            for i in range(free):
                odds[i] = odds[i] if sign[i] != 0 else np.inf

        while True:
            j, events = first_event(odds, free)
            if events == 0:
                break
            if driving and sign[j] == 0 and abs(end[j]) - lam * state.pen[j] <= blur:
                odds[j] = np.inf  # it rides its bound, or reaches it only as the weight reaches 0
                continue
            if events > 1 and not driving:
                solve(lean, state, m, width, state.base[2], 0.0, 1.0, 0.0)
                j = _break_tie(state, j, width, odds, end, lean, lam_end, blur)
            joins = state.slot[j] < 0
            if joins:
                join(state, m, j, shared, cases, first, size)
                m += 1
            pivot = -state.block[state.slot[j], state.slot[j]]
            if sign[j] != 0 or pivot > _CLEAR_PIVOT:
                break
            excess = abs(end[j]) - lam_end * state.pen[j]
            if excess > shared.tolerance and pivot > _SAFE_PIVOT:
                break
            # Drift can show as a miss on an exactly collinear column. At one penalty only the end
            # counts, and the certificate will judge that.
            drift = shared.low == shared.high or (
                pivot < _NO_PIVOT and excess < 10 * shared.tolerance
            )
            patience -= 1
            if patience < 0 or (excess > shared.tolerance and not drift):
                return FAILED
            if joins:
                m, state.slot[j] = m - 1, -1
            odds[j] = np.inf

        stay, go = shares(odds[j] if events else np.inf)
        if not driving:
            reached = min(lam, lam_end + stay * (lam - lam_end))
            while g < grid.lams.size and (grid.lams[g] > reached or events == 0):
                part = (lam - grid.lams[g]) / (lam - lam_end) if lam > lam_end else 1.0
                out.change[number, g] = change(
                    grid, g, sign, shared.pen, value, end, part, first, size
                )
                g += 1
            lam, moved = reached, go > 0
        t = stay * t + go * t_end
        for i in range(width):
            value[i] = stay * value[i] + go * end[i]

        if events:
            value[j] = sign[j] * lam * state.pen[j]
            sign[j] = math.copysign(1.0, end[j]) if sign[j] == 0 else 0.0
        elif arrives:
            j, value[free], sign[free] = free, t, math.copysign(1.0, t)
            free, t = free + 1, 0.0
        elif driving:
            continue
        else:
            if room:
                record(out, knot, lam, value, sign, size)
            return knot + (room > 0)
        sweep(state, m, state.slot[j])
        active += 1 if sign[j] != 0 else -1
        if sign[j] == state.home[j]:
            dismiss(state, m, j, width)
            m -= 1
    return FAILED


@kernel
def delete_sets(
    shared: Shared, cases: Cases, grid: Grid, state: State, scratch: Floats, out: Output
) -> bool:
    """Delete each set in turn. `scratch` is (4, width). False if the knots need more room."""
    w, knot = shared.sign.size, 0
    for j in range(state.pen.size):
        state.home[j] = shared.sign[j] if j < w else 0.0
        state.pen[j] = shared.pen[j] if j < w else 0.0
        for i in range(3):
            state.base[i, j] = shared.value[i, j] if j < w and i < 2 else 0.0
    value, sign = scratch[0], state.sign
    for number in range(cases.start.size - 1):
        stop = _delete(number, knot, shared, cases, grid, state, scratch, out)
        if stop == NO_ROOM:
            return False
        knot = finish(out, number, knot, stop, cases.start, value, sign)
    return True
