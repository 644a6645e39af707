"""The loops between the matrix products of the chord method: means, KKT check, acceleration."""

import math
from typing import NamedTuple

from lassoinf._core.tolerances import WELL_CONDITIONED
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import helper, kernel
from lassoinf._kernels.vectors import dot

_NEAR = 8.0  # the range of `_expm1`
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12, 0, -1))


class Means(NamedTuple):
    """How each weighted mean wμ rises with a move δ in η.

    That is wVδ if `linear`, and else side · wV · e / (1 + tail · e) with e = exp(side · δ) − 1.
    Poisson has side 1 and tail 0. Binomial has the smaller of μ and 1 − μ as its tail, and side
    −1 where that is 1 − μ. No term cancels, however small the move.
    """

    curvature: Floats  # wV
    side: Floats
    tail: Floats
    score: Floats  # w(y − μ)
    linear: bool


@helper
def _expm1(x: float) -> float:
    """By Taylor's series and five doublings, which vectorise where the library's does not."""
    x /= 32
    e = 0.0
    for k in range(12):
        e = (e + _TAYLOR[k]) * x
    for _ in range(5):
        e *= e + 2
    return e


@kernel
def lose_score(
    moves: Floats, first: int, means: Means, start: Ints, rows: Ints, totals: Floats
) -> None:
    """Overwrite each set's moves in η, from case `first` on, by what each case's score loses.

    A deleted case loses all of it. The weighted squares of the moves are added to totals[0], and
    the number of the other cases whose V has changed a thousandfold or so to totals[1].
    """
    n = moves.shape[1]
    curvature, side, tail = means.curvature[first:], means.side[first:], means.tail[first:]
    for s in range(len(moves)):
        move, total, far = moves[s], 0.0, 0
        for i in range(n):
            total += curvature[i] * move[i] * move[i]
        for k in range(start[s], start[s + 1]):
            if first <= rows[k] < first + n:
                move[rows[k] - first] = 0.0
        for i in range(0 if means.linear else n):
            far += abs(move[i]) > _NEAR
        totals[0, s] += total
        totals[1, s] += far
        if means.linear:
            for i in range(n):
                move[i] *= curvature[i]
        elif far:
            for i in range(n):
                e = math.expm1(side[i] * move[i]) if side[i] * move[i] < 700 else math.inf
                move[i] = side[i] * curvature[i] * e / (1 + tail[i] * e)
        else:
            for i in range(n):
                e = _expm1(side[i] * move[i])
                move[i] = side[i] * curvature[i] * e / (1 + tail[i] * e)
        for k in range(start[s], start[s + 1]):
            if first <= rows[k] < first + n:
                move[rows[k] - first] = means.score[rows[k]]


@kernel
def accelerate(
    history: Floats, used: Ints, sets: Ints, old: Floats, new: Floats, signed: Floats
) -> None:
    """Anderson's acceleration: replace `new` by the mix of the last iterates with the least step.

    history[s, 0] holds differences of steps, made orthonormal, and history[s, 1] the same mixes of
    the iterates. Row used[s] − 1 is the last step and iterate. No mix is taken that would change a
    sign where `signed` is positive.
    """
    depth, u = history.shape[2], history.shape[3]
    for i in range(len(sets)):
        steps, ends, k = history[sets[i], 0], history[sets[i], 1], used[sets[i]]
        x, end = old[i], new[i]
        if k == depth:  # full, so start again from the last iterate
            for j in range(u):
                steps[0, j], ends[0, j] = steps[k - 1, j], ends[k - 1, j]
            k = 1
        if k:
            step, mix = steps[k - 1], ends[k - 1]
            for j in range(u):
                step[j], mix[j] = end[j] - x[j] - step[j], end[j] - mix[j]
            before = dot(step, step, u)
            for other in range(k - 1):
                along = dot(steps[other], step, u)
                for j in range(u):
                    step[j] -= along * steps[other, j]
                    mix[j] -= along * ends[other, j]
            length = math.sqrt(dot(step, step, u))
            for j in range(u):
                step[j], mix[j] = step[j] / length, mix[j] / length
            k *= length * length > WELL_CONDITIONED * before
        for j in range(u):
            steps[k, j], ends[k, j] = end[j] - x[j], end[j]
        used[sets[i]] = k + 1
        for other in range(k):
            along = dot(steps[other], steps[k], u)
            for j in range(u):
                end[j] -= along * ends[other, j]
        flips = 0
        for j in range(u):
            flips += (signed[j] > 0) & (end[j] * ends[k, j] < 0)
        for j in range(u if flips else 0):
            end[j] = ends[k, j]
