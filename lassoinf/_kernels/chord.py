"""The loops between the matrix products of the chord method: moves in η, and acceleration."""

import math

from lassoinf._core.tolerances import WELL_CONDITIONED
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import kernel
from lassoinf._kernels.vectors import dot


@kernel
def add_moves(
    moves: Floats, eta: Floats, start: Ints, rows: Ints, far: float, change: Floats
) -> None:
    """Turn each set's moves into its η + move, in place. One beyond `far` makes `change` NaN.

    Set s deletes rows[start[s]:start[s + 1]]. Those cases have no score, so they do not move.
    """
    for s in range(len(moves)):
        move = moves[s]
        for k in range(start[s], start[s + 1]):
            move[rows[k]] = 0.0
        count = 0
        for i in range(len(eta)):
            count += abs(move[i]) > far
            move[i] += eta[i]
        if count:
            change[s] = math.nan


@kernel
def gather_cases(Z: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    """out[k, j] = Z[columns[j], rows[k]], for a few cases at a time so that both stay in cache."""
    for first in range(0, len(rows), 16):
        for j in range(len(columns)):
            column = Z[columns[j]]
            for k in range(first, min(first + 16, len(rows))):
                out[k, j] = column[rows[k]]


@kernel
def add_squared_distances(scores: Floats, centre: Floats, weights: Floats, out: Floats) -> None:
    """Add Σ wᵢ(sᵢ − centreᵢ)² for the scores s in each row."""
    for s in range(len(scores)):
        score = scores[s]
        total = 0.0
        for i in range(len(weights)):
            total += weights[i] * (score[i] - centre[i]) ** 2
        out[s] += total


@kernel
def zero_deleted(scores: Floats, start: Ints, rows: Ints) -> None:
    """In each set's row of `scores`, set those of its own cases to 0."""
    for s in range(len(scores)):
        for k in range(start[s], start[s + 1]):
            scores[s, rows[k]] = 0.0


@kernel
def weighted_squares(moves: Floats, weights: Floats, out: Floats) -> None:
    """Σ wᵢδᵢ² for the moves δ in each row."""
    for s in range(len(moves)):
        move = moves[s]
        total = 0.0
        for i in range(len(weights)):
            total += weights[i] * move[i] * move[i]
        out[s] = total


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
