"""Centring and scaling columns, in one pass over the data each."""

import math

import numpy as np

from lassoinf._core.tolerances import ROUNDING
from lassoinf._core.types import Floats
from lassoinf._kernels.jit import kernel


@kernel
def add_moments(X: Floats, weights: Floats, origin: Floats, out: Floats) -> None:
    """Add the weighted sums of X - origin to out[0], and of its squares to out[1]."""
    first, second = out[0], out[1]
    for i in range(X.shape[0]):
        row, weight = X[i], weights[i]
        for j in range(row.size):
            x = row[j] - origin[j]
            first[j] += weight * x
            second[j] += weight * x * x


@kernel
def find_scales(moments: Floats, origin: Floats, total: float, centre: bool, out: Floats) -> None:
    """From the moments about `origin`, with weights that add up to `total`, fill out (5, p).

    Its rows are the means, the centred lengths, the lengths as `centre` has them, and then the
    `rest` and `factor` for `rescale`. Without `centre`, `origin` is set to 0.
    """
    for j in range(origin.size):
        rest = moments[0, j] / total
        mean, square = origin[j] + rest, moments[1, j] - moments[0, j] * rest
        level, spread = abs(mean) * math.sqrt(total), 0.0 if square < 0 else math.sqrt(square)
        # A smaller spread is rounding, as between 0.1 + 0.2 and 0.3.
        length = spread = 0.0 if spread <= ROUNDING * level < math.inf else spread
        if not centre:
            length, origin[j], rest = math.hypot(spread, level), 0.0, 0.0
        out[0, j], out[1, j], out[2, j] = mean, spread, length
        out[3, j], out[4, j] = rest, 1 / length if length > 0 else 0.0


@kernel
def rescale(
    X: Floats, origin: Floats, rest: Floats, factor: Floats, root: Floats, out: Floats
) -> float:
    """out = (X - origin - rest) · factor · root, with `root` along the rows. `out` may be X.

    Returns the largest magnitude in it.
    """
    peak = 0  # as bits, since only an integer maximum vectorises
    for i in range(X.shape[0]):
        row, target, scale = X[i], out[i], root[i]
        for j in range(row.size):
            target[j] = row[j] - origin[j]
        # A loop of its own, or the compiler would add origin and rest first, and lose `rest`.
        for j in range(row.size):
            target[j] = (target[j] - rest[j]) * factor[j] * scale
            peak = max(peak, int(np.float64(abs(target[j])).view(np.int64)))
    return np.int64(peak).view(np.float64)
