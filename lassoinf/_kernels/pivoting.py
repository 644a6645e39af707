"""The ratio test that every homotopy shares, and the vector loops beneath it.

Columns and the response have about unit length, so the tolerances here are relative. A point of a
homotopy holds one *value* a column: its coefficient where `sign` is not 0, else its correlation.
A step aims at the *end* point that the active set would reach, and stops at the first bound.
"""

import math

import numpy as np

from lassoinf._kernels.jit import helper
from lassoinf._types import Floats

#: A bound that is missed by less than this is met: the rest is rounding.
NOISE = 2e-14
#: Events whose steps agree to this ratio happen together.
_TIE = 1e-10


@helper
def dot(a: Floats, b: Floats, width: int) -> float:
    total = 0.0
    for j in range(width):
        total += a[j] * b[j]
    return total


@helper
def accumulate(out: Floats, rows: Floats, weights: Floats, count: int, width: int) -> None:
    """Add the first `count` rows, weighted, to `out`; four at a time, to spare the stores."""
    whole = count - count % 4
    for i in range(0, whole, 4):
        a, b, c, d = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        wa, wb, wc, wd = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(width):
            out[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
    for i in range(whole, count):
        a, wa = rows[i], weights[i]
        for j in range(width):
            out[j] += wa * a[j]


@helper
def gap(value: float, toward: float, sign: float, bound: float) -> float:
    """Room between `value` and the bound on the side of `toward`; negative when it is broken."""
    correlation = bound - value if toward > 0 else bound + value
    return correlation if sign == 0 else sign * value


@helper
def odds_of(value: float, end: float, sign: float, pen: float, lam: float, lam_end: float) -> float:
    """The way to a column's bound over the way left after it; infinite if it is never met.

    Only a bound that is broken at the end counts, so rounding noise never meets rounding noise in
    a ratio. Odds, unlike a fraction, stay accurate at both ends of the step.
    """
    # The two gaps, in the form that takes the fewest vector instructions.
    side, reach = (math.copysign(1.0, end), pen) if sign == 0 else (-sign, 0.0)
    now, excess = lam * reach - side * value, side * end - lam_end * reach
    # Dividing in every case, even by 0, spares the vector loop a slow masked load.
    odds = (now if now > NOISE else 0.0) / (excess if excess > NOISE else 0.0)
    return odds if odds < np.inf else np.inf


@helper
def step_odds(
    odds: Floats,
    value: Floats,
    end: Floats,
    sign: Floats,
    pen: Floats,
    lam: float,
    lam_end: float,
    width: int,
) -> None:
    for j in range(width):
        odds[j] = odds_of(value[j], end[j], sign[j], pen[j], lam, lam_end)


@helper
def first_event(odds: Floats, width: int) -> tuple[int, int]:
    """The lowest column among those with the least odds, and how many are near those odds.

    Taking the lowest is Murty's least-index rule, which cannot cycle at a tie.
    """
    # Non-negative floats sort as their bits do, and only an integer minimum vectorises.
    bits = np.float64(np.inf).view(np.int64)
    for j in range(width):
        bits = min(bits, np.float64(odds[j]).view(np.int64))
    cut = min(np.int64(bits).view(np.float64) * (1 + _TIE), 1e308)
    first, tied, near = width, 0, min(cut * (1 + 1e-5) + 1e-9, 1e308)
    for j in range(width):
        first = min(first, j if odds[j] <= cut else width)
        tied += odds[j] <= near
    return first, tied


@helper
def shares(odds: float) -> tuple[float, float]:
    """The weights of the current point and of the end point, at a step with these odds."""
    if odds == np.inf:
        return 0.0, 1.0
    return 1 / (1 + odds), odds / (1 + odds)


@helper
def coefficient(value: float, sign: float) -> float:
    """The coefficient that a value stands for, with rounding noise as an exact zero."""
    return value if sign * value > NOISE else 0.0
