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

from lassoinf._kernels.jit import helper
from lassoinf._tolerances import CLEAR, DISTINCT, TIE, ZERO
from lassoinf._types import Floats

_FINITE = float(np.finfo(float).max)


@helper
def odds_of(
    value: float,
    end: float,
    sign: float,
    pen: float,
    lams: tuple[float, float],
    zeros: tuple[float, float] = (ZERO, ZERO),
) -> float:
    """One column's gap to its bound now, over its excess at the end; infinite if it has none.

    `lams` holds λ now and at the end, and `zeros` the rounding in a correlation at each.
    """
    side, reach = (math.copysign(1.0, end), pen) if sign == 0 else (-sign, 0.0)
    gap, excess = lams[0] * reach - side * value, side * end - lams[1] * reach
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
    first, count, near = width, 0, min(cut * (1 + CLEAR) + DISTINCT, _FINITE)
    for j in range(width):
        first = min(first, j if odds[j] <= cut else width)
        count += odds[j] <= near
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
