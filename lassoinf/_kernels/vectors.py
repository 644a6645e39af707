"""The two vector loops beneath the other kernels."""

from lassoinf._core.types import Floats
from lassoinf._kernels.jit import helper


@helper
def dot(a: Floats, b: Floats, width: int) -> float:
    total = 0.0
    for j in range(width):
        total += a[j] * b[j]
    return total


@helper
def accumulate(out: Floats, rows: Floats, weights: Floats, count: int, width: int) -> None:
    """Add the first `count` rows, weighted, to `out`; four at a time, to spare the stores."""
    for i in range(0, count, 4):
        # Past the end, row i stands in with the weight 0.
        i1, i2, i3 = i + (i + 1 < count), i + 2 * (i + 2 < count), i + 3 * (i + 3 < count)
        a, b, c, d, wa = rows[i], rows[i1], rows[i2], rows[i3], weights[i]
        wb, wc, wd = weights[i1] * (i1 > i), weights[i2] * (i2 > i), weights[i3] * (i3 > i)
        for j in range(width):
            out[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]


@helper
def padded(width: int) -> int:
    """Rounded up to whole vectors. On short rows, a scalar end would cost as much as the rest."""
    return (width + 7) & ~7
