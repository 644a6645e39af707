"""The ratio test, which finds the next change in the active set (the paper's Section 2.3).

A solution is held as one *value* a column: βⱼ where the column is active and has a `sign`, and else
its correlation cⱼ = xⱼᵀr, which is the paper's −dⱼ. The KKT conditions bound each value:

    signⱼ βⱼ ≥ 0,    |cⱼ| ≤ λ penⱼ.

While the active set holds, the values move along a line. A step aims at the `end` of that line and
stops at the first bound. Its length is given as *odds*, the way gone over the way left, which stay
accurate at both ends of the line as a fraction would not.
"""

import math

import numpy as np

from lassoinf._core.tolerances import CLEAR, DISTINCT, TIE, ZERO
from lassoinf._core.types import Floats
from lassoinf._kernels.jit import helper

_FINITE = float(np.finfo(float).max)


@helper
def gap_and_excess(
    value: float, end: float, sign: float, pen: float, lams: tuple[float, float]
) -> tuple[float, float]:
    """How far a column is from the bound ahead, and past it at the end. `lams` has λ at each."""
    # That bound is on the side of `end`; for a coefficient it is 0, against its sign.
    side, reach = math.copysign(1.0, end - sign * _FINITE), pen if sign == 0 else 0.0
    return lams[0] * reach - side * value, side * end - lams[1] * reach


@helper
def odds_of(
    value: float,
    end: float,
    sign: float,
    pen: float,
    lams: tuple[float, float],
    zeros: tuple[float, float] = (ZERO, ZERO),
) -> float:
    """Gap over excess; infinite if there is no excess. `zeros` has a correlation's rounding."""
    gap, excess = gap_and_excess(value, end, sign, pen, lams)
    gap = gap if gap > (zeros[0] if sign == 0 else ZERO) else 0.0
    excess = excess if excess > (zeros[1] if sign == 0 else ZERO) else 0.0
    # Dividing in every case, even by 0, spares the vector loop a slow masked load.
    odds = np.float64(gap) / excess
    return odds if odds < np.inf else np.inf


@helper
def first_event(odds: Floats, width: int) -> tuple[int, int]:
    """The lowest column among those with the least odds, and how many are near those odds.

    Taking the lowest is Murty's least-index rule, which cannot cycle at a tie.
    """
    # Non-negative floats sort as their bits do, and only an integer minimum vectorises.
    bits = np.float64(np.inf).view(np.int64)
    for j in range(width):
        bits = min(bits, np.float64(odds[j]).view(np.int64))
    cut = min(np.int64(bits).view(np.float64) * (1 + TIE), _FINITE)
    first, count, near = 0, 0, min(cut * (1 + CLEAR) + DISTINCT, _FINITE)
    for j in range(width):  # a sum is quicker than a search, and will do if there is only one
        first, count = first + (j if odds[j] <= near else 0), count + (odds[j] <= near)
    if count > 1:
        first = 0
        while odds[first] > cut:
            first += 1
    return first, count


@helper
def shares(odds: float) -> tuple[float, float]:
    """The weights `stay` and `go` of the present values and the end, in a step with these odds."""
    if odds == np.inf:
        return 0.0, 1.0
    return 1 / (1 + odds), odds / (1 + odds)


@helper
def coefficient(value: float, sign: float) -> float:
    """The coefficient that a value stands for, with rounding as an exact zero."""
    return value if sign * value > ZERO else 0.0
