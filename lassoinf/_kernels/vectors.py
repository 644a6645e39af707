"""The two vector loops beneath the other kernels."""

from lassoinf._kernels.jit import helper
from lassoinf._types import Floats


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
def padded(width: int) -> int:
    """Rounded up to whole vectors. On short rows, a scalar end would cost as much as the rest."""
    return (width + 7) & ~7
