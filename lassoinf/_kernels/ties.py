"""Deleted solutions that are not unique, because columns differ only in the deleted cases.

Of all those solutions, the case-weight path of one case reaches the one with the least |t|. So a
vanishing penalty on |t| decides, and *lean* is the derivative of the values in that penalty.
"""

import math

import numpy as np

from lassoinf._core.tolerances import ACCURACY, DISTINCT
from lassoinf._core.types import Floats
from lassoinf._kernels.jit import body, helper
from lassoinf._kernels.tableau import ACTIVE, END, LEAN, ODDS, VALUE, State, solve


@helper
def break_tie(state: State, j: int, scratch: Floats, width: int, low: float, blur: float) -> int:
    """The tied event that would come first if the deleted cases kept a vanishing weight.

    The lean must be in `scratch`. Events are tied if they reach their bounds within `blur`.
    """
    end, odds, lean = scratch[END], scratch[ODDS], scratch[LEAN]
    least, best = odds[j], np.inf
    for i in range(width):
        side = math.copysign(1.0, end[i]) if state.sign[i] == 0 else -state.sign[i]
        excess = side * end[i] - (low * state.pen[i] if state.sign[i] == 0 else 0.0)
        if odds[i] < np.inf and (odds[i] - least) * excess <= blur * (1 + least):
            gap = (state.sign[i] == 0 and state.pen[i] == 0) - side * lean[i]
            order = (gap if abs(gap) > DISTINCT else 0.0) / excess
            if order + DISTINCT * abs(order) < best:
                j, best = i, order
    return j


@body
def ambiguous(
    state: State, scratch: Floats, w: int, lams: tuple[float, float], tolerance: float
) -> float:
    """λ if an inactive column stays on its bound through a step, yet would move t; else -1.

    It is then a combination of the active ones on the remaining cases, but not on the deleted ones.
    """
    value, end, tied, lean = scratch[VALUE], scratch[END], scratch[ODDS], scratch[LEAN]
    count = 0
    for k in range(w, state.sign.size):  # a case that is fitted anyway may fix a coefficient
        if state.sign[k] == 0 and state.tally[ACTIVE] and abs(value[k]) + abs(end[k]) <= tolerance:
            return lams[0]
    for j in range(w):
        side, pen = math.copysign(1.0, value[j]), state.pen[j]
        gap = max(lams[0] * pen - side * value[j], lams[1] * pen - side * end[j])
        tied[j] = (state.sign[j] == 0) & (gap <= tolerance) & (lams[0] * pen > tolerance)
        count += tied[j] > 0
    if count:
        for k in range(w, state.sign.size):  # unequal weights, so that the cases cannot cancel
            state.sign[k] *= math.sqrt(1.0 + k)
        solve(scratch[LEAN], state, state.base[2], 0.0, 1.0, 0.0)
        for k in range(w, state.sign.size):
            state.sign[k] = np.sign(state.sign[k])
    moving = 0
    for j in range(w if count else 0):
        moving += tied[j] * abs(lean[j]) > ACCURACY
    return lams[0] if moving else -1.0
