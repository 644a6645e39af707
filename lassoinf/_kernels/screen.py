"""Proofs that a column outside the working set stays within its bound. Its length is at most 1.

Let β₁ and β₀ solve the Lasso on the working set at λ₁ > λ₀. The point u β₁ + (1 − u) β₀ of their
chord has a residual that is dual feasible, and a duality gap of at most u (1 − u) K, where

    K = Σⱼ |β₁ⱼ| (λ₀ penⱼ − sign(β₁ⱼ) c₀ⱼ) + |β₀ⱼ| (λ₁ penⱼ − sign(β₀ⱼ) c₁ⱼ).

The true residual lies within the root of that gap (as in Fercoq, Gramfort and Salmon, 2015), and so
does any column's correlation. If that is g₁ and g₀ short of its bound at the two ends, the chord's
is u g₁ + (1 − u) g₀ short. This covers √(u (1 − u) K) for every u if 4 g₁g₀ ≥ K.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lassoinf._kernels.jit import helper, kernel
from lassoinf._kernels.output import Checkpoints
from lassoinf._tolerances import CLEAR
from lassoinf._types import Bools, Floats, Ints


class End(NamedTuple):
    """One solution for each of m sets, with its correlations on v outside columns."""

    rows: Ints  # (m,) among the checkpoints
    lams: Floats  # (m,)
    error: Floats  # (m,) a bound on the rounding in `corr`
    corr: NDArray[np.float32]  # (m, v)


@helper
def _half_gap(coefs: Floats, corr: Floats, lam: float, pen: Floats) -> float:
    """One of the two sums in K, with `corr` from the other end, at `lam`."""
    total = 0.0
    for j in range(pen.size):
        short = lam * pen[j] - math.copysign(1.0, coefs[j]) * corr[j]
        total += abs(coefs[j]) * min(max(short, 0.0), 2 * lam * pen[j])
    return total


@kernel
def mark_in_doubt(
    kept: Checkpoints,
    working_pen: Floats,
    top: End,
    low: End,
    pen: Floats,
    slack: Floats,
    columns: Bools,
    sets: Bools,
) -> None:
    """Mark the `columns` (v,) that are not proved safe from `top` to `low`, and their `sets` (m,).

    At `low` a column may pass its bound by its `slack`. At the top it must stand clear of it, or
    it might have broken a tie.
    """
    for k in range(sets.size):
        a, b, high, lam, gap, count = top.rows[k], low.rows[k], top.lams[k], low.lams[k], 0.0, 0
        if b > a and kept.knot[b] > kept.knot[a] + 1:  # or else the chord is the path
            gap += _half_gap(kept.coefs[a], kept.corr[b], lam, working_pen)
            gap += _half_gap(kept.coefs[b], kept.corr[a], high, working_pen)
        above, below, off_above, off_below = top.corr[k], low.corr[k], top.error[k], low.error[k]
        for j in range(pen.size):
            first = high * (1 - CLEAR) * pen[j] - abs(above[j]) - off_above
            second = lam * pen[j] - abs(below[j]) - off_below
            safe = (first >= 0) & (second >= -slack[j]) & (4 * first * max(second, 0.0) >= gap)
            columns[j] |= not safe
            count += not safe
        sets[k] = count > 0
