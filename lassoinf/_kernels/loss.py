"""Sums of squares of leave-one-out residuals, which are piecewise linear in λ."""

from typing import NamedTuple

from lassoinf._kernels.jit import helper, kernel
from lassoinf._types import Floats, Ints


class Residuals(NamedTuple):
    """The residual paths of some sets over one range of λ, each from its top to its bottom."""

    sizes: Ints  # (sets,)
    weights: Floats  # (sets,) the total of each set
    span: Ints  # (sets, 2) each set's range of knots; empty if it is held elsewhere
    lam: Floats  # (knots,) not increasing within a set
    t: Floats  # (knots, largest set)


@helper
def _seek(paths: Residuals, k: int, last: int, i: int, lam: float) -> tuple[int, float]:
    """Advance to the segment k, k + 1 that holds `lam`; return k and the set's residual i there."""
    while k + 1 < last and paths.lam[k + 1] >= lam:
        k += 1
    above, below = paths.lam[k], paths.lam[k + 1]
    if lam <= below:
        return k, paths.t[k + 1, i]
    return k, paths.t[k, i] + (paths.t[k + 1, i] - paths.t[k, i]) * (above - lam) / (above - below)


@helper
def _slope(paths: Residuals, k: int, i: int) -> float:
    """How fast residual i grows as λ falls from knot k."""
    return (paths.t[k + 1, i] - paths.t[k, i]) / (paths.lam[k] - paths.lam[k + 1])


@kernel
def add_losses(paths: Residuals, lams: Floats, out: Floats) -> None:
    """Add up the sets' sums of squares at the decreasing `lams`, in out[0].

    out[1] gathers their squares over their weights, for the standard error; out[2] is scratch.
    """
    for number in range(paths.sizes.size):
        first, last = paths.span[number, 0], paths.span[number, 1] - 1
        for g in range(lams.size):
            out[2, g] = 0.0
        for i in range(paths.sizes[number] if last > first else 0):
            k = first
            for g in range(lams.size):
                k, t = _seek(paths, k, last, i, lams[g])
                out[2, g] += t * t
        for g in range(lams.size):
            out[0, g] += out[2, g]
            out[1, g] += out[2, g] * out[2, g] / paths.weights[number]


@kernel
def add_bins(paths: Residuals, edges: Floats, out: Floats) -> None:
    """Describe the total sum of squares in decreasing, disjoint bins `edges` (bins, 2).

    With every residual replaced by its chord, the sum is a + 2bu + cu² as u goes from 0 at the top
    of a bin to 1 at its bottom. A row of `out` gathers a, b, c, how far the true sum can lie
    beneath that, and the highest and the lowest knot inside the bin.
    """
    high, low = edges[0, 0], edges[-1, 1]
    level, cross, bend = 0.0, 0.0, 0.0  # a, b and c of the residuals with no knot in all that range
    for number in range(paths.sizes.size):
        first, last = paths.span[number, 0], paths.span[number, 1] - 1
        for i in range(paths.sizes[number] if last > first else 0):
            k, end = _seek(paths, first, last, i, high)
            if paths.lam[k + 1] <= low:
                rise = _seek(paths, k, last, i, low)[1] - end
                level, cross, bend = level + end * end, cross + end * rise, bend + rise * rise
                continue
            slope = _slope(paths, k, i)
            for b in range(edges.shape[0]):
                top, bottom, sag = edges[b, 0], edges[b, 1], 0.0
                if paths.lam[k + 1] < bottom:  # the usual case, which needs no division
                    start = paths.t[k, i] + slope * (paths.lam[k] - top)
                    rise = slope * (top - bottom)
                else:
                    inside, start = _seek(paths, k, last, i, top)
                    k, end = _seek(paths, inside, last, i, bottom)
                    rise, slope = end - start, _slope(paths, k, i)
                    for knot in range(inside + 1, k + 1):
                        lam = paths.lam[knot]
                        if lam > bottom:
                            off = start + rise * (top - lam) / (top - bottom) - paths.t[knot, i]
                            sag = max(sag, start * off, end * off)
                            out[b, 4], out[b, 5] = max(out[b, 4], lam), min(out[b, 5], lam)
                out[b, 0] += start * start
                out[b, 1] += start * rise
                out[b, 2] += rise * rise
                out[b, 3] += 2 * sag
    for b in range(edges.shape[0]):
        u, width = (high - edges[b, 0]) / (high - low), (edges[b, 0] - edges[b, 1]) / (high - low)
        out[b, 0] += level + u * (2 * cross + u * bend)
        out[b, 1] += width * (cross + u * bend)
        out[b, 2] += width * width * bend
