"""First roots of the rational functions that a common weight on several cases leads to."""

import math

import numpy as np

from lassoinf._core.tolerances import ROUNDING, ZERO
from lassoinf._core.types import Floats
from lassoinf._kernels.jit import kernel


@kernel
def first_roots(gaps: Floats, terms: Floats, eta: Floats, reach: float, out: Floats) -> None:
    """For each f(d) = gaps[j] + Σᵢ terms[j, i] d / (1 - eta[i] d), where it first turns negative.

    Infinite if f stays above -ZERO up to `reach`. Each term is convex or concave throughout, which
    bounds f'' from below, so a parabola under f gives a step that cannot jump over a root.
    """
    nearest = np.float64(0.0)
    for i in range(eta.size):
        nearest = max(nearest, eta[i])
    for j in range(gaps.size):
        d, stride = 0.0, reach
        out[j] = np.inf
        while reach - d > ROUNDING * reach:
            stride = min(stride, reach - d, 0.5 * (1 - nearest * d) / nearest)
            f, slope, bend = max(gaps[j], 0.0), 0.0, np.float64(0.0)
            for i in range(eta.size):
                here = 1 / (1 - eta[i] * d)
                worst = here if terms[j, i] > 0 else 1 / (1 - eta[i] * (d + stride))
                f += terms[j, i] * d * here
                slope += terms[j, i] * here * here
                bend += terms[j, i] * eta[i] * worst * worst * worst
            height, bend = f + 2 * ZERO, np.minimum(bend, 0.0)
            root = math.sqrt(max(slope * slope - 4 * bend * height, 0.0))
            safe = 2 * height / (root - slope) if slope < 0 else (slope + root) / (-2 * bend)
            step = stride if slope >= 0 and bend == 0 else min(stride, safe)
            if not (f > -ZERO and d + step > d):
                # Newton's step back from -ZERO to the root itself.
                out[j] = max(d - f / slope, 0.0) if slope < 0 else d
                break
            d, stride = d + step, 2 * step
