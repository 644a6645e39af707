"""Sums of squares of leave-one-out residuals, which are piecewise linear in λ."""

import math
from typing import NamedTuple

from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import helper, kernel

# The columns of a table of bins. With every residual replaced by its chord, the loss in a bin is
# a + 2bu + cu² as u goes from 0 at its bottom to 1 at its top. From the top, it would cancel
# where residuals vanish with λ. The true loss lies at most SAG beneath that, and never below LEAST.
# FIRST and LAST are the highest and the lowest knot inside; with none, they stay 0 and infinity
# and the quadratic is exact.
TOP, BOTTOM, A, B, C, SAG, FIRST, LAST, LEAST = range(9)


class Residuals(NamedTuple):
    """The residual paths of some sets over one interval of λ, each from its top to its bottom."""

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
    share = (lam - below) / (above - below)
    return k, paths.t[k + 1, i] + share * (paths.t[k, i] - paths.t[k + 1, i])


@helper
def _bisect(lams: Floats, first: int, last: int, lam: float) -> int:
    """The segment between these knots that holds `lam`."""
    while last - first > 1:
        middle = (first + last) // 2
        first, last = (middle, last) if lams[middle] >= lam else (first, middle)
    return first


@helper
def _slope(paths: Residuals, k: int, i: int) -> float:
    """How fast residual i grows with λ, between the knots k and k + 1."""
    return (paths.t[k, i] - paths.t[k + 1, i]) / (paths.lam[k] - paths.lam[k + 1])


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
def add_bins(paths: Residuals, bins: Floats) -> None:
    """Add the sets' sums of squares to the description of decreasing, disjoint `bins`."""
    high, low = bins[0, TOP], bins[-1, BOTTOM]
    level, cross, bend = 0.0, 0.0, 0.0  # a, b and c of the residuals with no knot in all that range
    for number in range(paths.sizes.size):
        first, last = paths.span[number, 0], paths.span[number, 1] - 1
        for i in range(paths.sizes[number] if last > first else 0):
            k, start = _seek(paths, _bisect(paths.lam, first, last, high), last, i, high)
            if paths.lam[k + 1] <= low:
                end = _seek(paths, k, last, i, low)[1]
                rise = start - end
                level, cross, bend = level + end * end, cross + end * rise, bend + rise * rise
                continue
            below, t, slope = paths.lam[k + 1], paths.t[k + 1, i], _slope(paths, k, i)
            for b in range(bins.shape[0]):
                top, bottom = bins[b, TOP], bins[b, BOTTOM]
                if below < bottom:  # the usual case, which needs no division
                    end, rise = t + slope * (bottom - below), slope * (top - bottom)
                else:
                    inside, start = _seek(paths, k, last, i, top)
                    k, end = _seek(paths, inside, last, i, bottom)
                    rise, sag = start - end, 0.0
                    for knot in range(inside + 1, k + 1):
                        lam = paths.lam[knot]
                        if lam > bottom:
                            off = end + rise * (lam - bottom) / (top - bottom) - paths.t[knot, i]
                            sag = max(sag, start * off, end * off)
                            bins[b, FIRST] = max(bins[b, FIRST], lam)
                            bins[b, LAST] = min(bins[b, LAST], lam)
                    bins[b, SAG] += 2 * sag
                    below, t, slope = paths.lam[k + 1], paths.t[k + 1, i], _slope(paths, k, i)
                bins[b, A] += end * end
                bins[b, B] += end * rise
                bins[b, C] += rise * rise
    for b in range(bins.shape[0]):
        u = (bins[b, BOTTOM] - low) / (high - low)
        width = (bins[b, TOP] - bins[b, BOTTOM]) / (high - low)
        bins[b, A] += max(level + u * (2 * cross + u * bend), 0.0)
        bins[b, B] += width * (cross + u * bend)
        bins[b, C] += width * width * bend


@kernel
def bound_bins(bins: Floats) -> float:
    """Fill in LEAST. Returns the least loss that is certainly reached."""
    best = math.inf
    for k in range(bins.shape[0]):
        a, b, c = bins[k, A], bins[k, B], bins[k, C]
        ends = a + min(2 * b + c, 0.0)
        least = min(a - b * b / c, ends) if 0 < -b < c else ends
        bins[k, LEAST] = least - bins[k, SAG]
        best = min(best, ends if bins[k, FIRST] else least)
    return best


@kernel
def split_bins(bins: Floats, parts: int, out: Floats) -> int:
    """Write the ends of smaller bins, each with fewer knots inside. Returns their number."""
    count = 0
    for k in range(bins.shape[0]):
        top, first, last = bins[k, TOP], bins[k, FIRST], bins[k, LAST]
        for i in range(0 if first else parts + 1, parts + 2):
            cut = max(first + (last - first) * i / parts, last) if i < parts else last
            cut = cut if i <= parts else bins[k, BOTTOM]
            if cut < top:
                out[count, TOP], out[count, BOTTOM] = top, cut
                top, count = cut, count + 1
    return count
