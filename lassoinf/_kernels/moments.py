"""Centring and scaling columns, in one pass over the data each."""

import numpy as np

from lassoinf._kernels.jit import kernel
from lassoinf._types import Floats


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
