"""Delete sets of cases on the tableau: the paper's Algorithm 1, and then each set's own path in λ.

Giving case k the weight ω is lowering yₖ by t = (1 − ω)(yₖ − ŷₖ^ω), the paper's ξ(yₖ − ŷₖ). While
the active set holds, the values are linear in t and in λ, and the case's residual is

    rₖ(t) = rₖ − (1 − hₖₖ) t.

At `high`, t grows until that vanishes, for each case of the set in turn. Then ω = 0, and t is the
leave-one-out residual. The same pivots carry the solution on from `high` down to `low`.
"""

import math

import numpy as np

from lassoinf._core.tolerances import ACCURACY, PIVOT, ZERO
from lassoinf._core.types import Floats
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
from lassoinf._kernels.ratio_test import first_event, odds_of, shares
from lassoinf._kernels.tableau import (
    ACTIVE,
    END,
    LEAN,
    MEMBERS,
    ODDS,
    SKIPPED,
    TERMS,
    VALUE,
    DeletedCases,
    State,
    Tableau,
    dismiss,
    join,
    one_set,
    solve,
    sweep,
)
from lassoinf._kernels.ties import ambiguous, break_tie

# In place of a column: the step reaches its end, or the tableau is too inaccurate to say.
_NO_EVENT, _GIVE_UP = -1, -2


@helper
def _scan(
    sign: Floats, pen: Floats, scratch: Floats, lams: tuple[float, float], checksum: Checksum
) -> bool:
    """One pass for each column's odds and for the KKT check of a knot. Returns the verdict."""
    value, end, odds, terms = scratch[VALUE], scratch[END], scratch[ODDS], scratch[TERMS:]
    broken, total, weight = 0, 0.0, terms[WEIGHT]
    for j in range(sign.size):
        v, s, p = value[j], sign[j], pen[j]
        broken += breaks_bound(v, s, p, lams[0], checksum.slack)
        total += weight[j] * v
        odds[j] = odds_of(v, end[j], s, p, lams)
    return knot_passes(broken, total, lams[0], terms, checksum.tolerance)


@body
def _next_event(
    tableau: Tableau,
    cases: DeletedCases,
    state: State,
    scratch: Floats,
    k: int,
    lams: tuple[float, float],
    blur: float,
) -> int:
    """The ratio test on the columns before k. The one that enters or leaves becomes a member."""
    end, odds, sign, in_lam = scratch[END], scratch[ODDS], state.sign, k == state.sign.size
    for j in range(k if state.tally[ACTIVE] >= tableau.saturated else 0):
        odds[j] = odds[j] if sign[j] != 0 else np.inf  # all are in the span, so none can enter
    while state.tally[SKIPPED] < 10 * k + 1000:  # beyond that, a refit is quicker
        j, events = first_event(odds, k)
        if events == 0:
            return _NO_EVENT
        if events > 1 and in_lam:
            solve(scratch[LEAN], state, state.base[2], 0.0, 1.0, 0.0)
            j = break_tie(state, j, scratch, k, lams[1], blur)
        # A column that only touches its bound as ω falls, or as it reaches 0, stays out.
        if in_lam or sign[j] != 0 or abs(end[j]) - lams[1] * state.pen[j] > blur:
            joins = state.slot[j] < 0
            if joins:
                join(state, j, tableau, cases)
            # The pivot element is the squared distance from the span. The KKT check judges a skip.
            if sign[j] != 0 or -state.block[state.slot[j], state.slot[j]] > PIVOT:
                return j
            if joins:
                dismiss(state, j)
            state.tally[SKIPPED] += 1
        odds[j] = np.inf
    return _GIVE_UP


@body
def _aim(
    tableau: Tableau,
    cases: DeletedCases,
    state: State,
    value: Floats,
    k: int,
    t: float,
    blur: float,
) -> tuple[int, float, bool]:
    """The next case's column, from k on; its target t, or NaN; whether reaching that deletes it.

    With 1 − h as the pivot element, the residual vanishes after a further rₖ / (1 − h).
    """
    while k < value.size:
        if state.slot[k] < 0 and abs(value[k]) > ZERO:
            join(state, k, tableau, cases)
        if state.slot[k] >= 0:
            element, stride = -state.block[state.slot[k], state.slot[k]], 1 + abs(t)
            if abs(value[k]) > element * stride + (blur if t == 0 else 0.0):
                # At leverage 1 the residual does not move, so a stride stands in for infinity.
                far = t + math.copysign(stride, value[k])
                return k, (far if stride * ACCURACY < 1 else np.nan), False
            if element > PIVOT or t != 0:
                return k, (t + value[k] / element if element > PIVOT else np.nan), True
            dismiss(state, k)  # it is fitted exactly whatever its response, so it is out already
        k += 1
    return k, 0.0, False


@body
def _pivot(
    state: State, scratch: Floats, checksum: Checksum, j: int, side: float, lam: float
) -> None:
    """Let member j leave if it is active, and else enter with the sign of `side`."""
    sweep(state, j)
    before = state.sign[j]
    after = state.sign[j] = math.copysign(1.0, side) if before == 0 else 0.0
    scratch[VALUE, j] = before * lam * state.pen[j]
    state.tally[ACTIVE] += 1 if after else -1
    note_pivot(scratch[TERMS:], checksum.g, state.pen, j, before, after)
    if after == state.home[j]:
        dismiss(state, j)


@body
def _delete(
    number: int,
    tableau: Tableau,
    cases: DeletedCases,
    checksum: Checksum,
    grid: GridOutput,
    state: State,
    scratch: Floats,
    out: Output,
) -> int:
    """Delete one set. Case k is on its way out, at t; once all are out, λ falls instead."""
    sign, pen, w, low = state.sign, state.pen, tableau.sign.size, tableau.low
    value, end = scratch[VALUE, : sign.size], scratch[END]
    k, t, lam, g, moved = w, 0.0, tableau.high, 0, low < tableau.high
    if moved:
        start_check(scratch[TERMS:], checksum, tableau, cases)
    blur = checksum.tolerance / 8  # more than a tableau rounds, but well within the KKT check
    for _ in range((5 + cases.y.size) * (state.member.size + 20)):
        k, t_end, arrives = _aim(tableau, cases, state, value, k, t, blur)
        in_lam = k == sign.size
        if in_lam and moved:  # a knot of the deleted path
            if not record_knot(out, number, lam, value, sign):
                return FULL
            if lam == low or g < 0:  # the last knot is checked in full, by the caller
                return DONE if g >= 0 else FAILED

        # Where would the present active set lead, and which bound is in the way?
        lams = lam, (low if in_lam else lam)
        if math.isnan(t_end) or not solve(end, state, state.base[int(in_lam)], lams[1], 0.0, t_end):
            return FAILED
        if not _scan(sign, pen, scratch, lams, checksum) and in_lam and moved:
            return FAILED
        j = _next_event(tableau, cases, state, scratch, k, lams, blur)
        if j == _GIVE_UP:
            return FAILED

        # Step there.
        stay, go = shares(scratch[ODDS, j] if j >= 0 else np.inf)
        if in_lam:
            if cases.y.size > 1 and go > 0 and out.ambiguous[number] < 0:
                out.ambiguous[number] = ambiguous(state, scratch, w, lams, checksum.tolerance)
            lam = min(lam, low + stay * (lam - low)) if go > 0 else lam
            g = record_changes(out, number, grid, g, value, end, sign, pen, (lams[0], lam, low))
            moved = lam < lams[0]
        t = stay * t + go * t_end
        for i in range(sign.size):
            value[i] = stay * value[i] + go * end[i]

        # Pivot on that column, or else on case k, whose indicator enters with the coefficient t.
        if j >= 0 or arrives:
            _pivot(state, scratch, checksum, j if j >= 0 else k, end[j] if j >= 0 else t, lam)
            if j < 0:
                value[k], k, t = t, k + 1, 0.0
        elif in_lam and not moved:
            return DONE
    return FAILED


@body
def _start(state: State, value: Floats, tableau: Tableau, cases: DeletedCases) -> State:
    """The full-data solution, in a state that is cut to the width of this set."""
    w, width = tableau.sign.size, tableau.sign.size + cases.y.size
    for j in range(w):
        state.slot[j], state.sign[j], value[j] = -1, tableau.sign[j], tableau.value[0, j]
    for k in range(cases.y.size):
        state.slot[w + k], state.sign[w + k], value[w + k] = -1, 0.0, cases.resid[k, 0]
        state.base[0, w + k], state.base[1, w + k] = cases.resid[k, 0], cases.resid[k, 1]
    state.tally[MEMBERS], state.tally[ACTIVE], state.tally[SKIPPED] = 0, tableau.L.shape[0], 0
    slot, home, sign, pen, base, tally, member, swept, rows, block, small = state
    return State(slot, home, sign[:width], pen, base, tally, member, swept, rows, block, small)


@kernel
def delete_sets(
    tableau: Tableau,
    cases: DeletedCases,
    checksum: Checksum,
    grid: GridOutput,
    state: State,
    scratch: Floats,
    out: Output,
) -> bool:
    """Delete each set in turn. `scratch` is (7, width). False if the knots need more space."""
    w = tableau.sign.size
    for j in range(state.pen.size):
        state.home[j] = tableau.sign[j] if j < w else 0.0
        state.pen[j] = tableau.pen[j] if j < w else 0.0
        for i in range(3):
            scratch[TERMS + i, j] = 0.0
            state.base[i, j] = tableau.value[i, j] if j < w and i < 2 else 0.0
    for number in range(out.start.size - 1):
        own = one_set(cases, out.start[number], out.start[number + 1])
        fresh = _start(state, scratch[VALUE], tableau, own)
        begin(out, number)
        status = _delete(number, tableau, own, checksum, grid, fresh, scratch, out)
        if status == FULL:
            return False
        finish(out, number, status, scratch[VALUE], state.sign)
    return True
