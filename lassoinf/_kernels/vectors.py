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
    for i in range(0, count, 4):
        # Beyond the last row, it is taken again with the weight 0.
        k, m, n = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
        a, b, c, d = rows[i], rows[k], rows[m], rows[n]
        wa, wb, wc, wd = (
            weights[i],
            weights[k] * (k > i),
            weights[m] * (m > k),
            weights[n] * (n > m),
        )
        for j in range(width):
            out[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
