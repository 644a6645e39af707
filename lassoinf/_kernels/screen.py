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

from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._kernels.jit import helper, kernel
from lassoinf._kernels.output import Checkpoints


class Ends(NamedTuple):
    """Some m deleted solutions, with their correlations on v outside columns."""

    rows: Ints  # (m,) among the checkpoints
    lams: Floats  # (m,)
    error: Floats  # (m,) a bound on the rounding in `corr`
    corr: Floats  # (m, v) in single precision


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
    ends: Ends,
    top: Ints,
    low: Ints,
    pen: Floats,
    slack: Floats,
    columns: Bools,
    stretches: Bools,
) -> None:
    """Mark the `columns` (v,) that are not proved safe on some stretch, and those `stretches`.

    A stretch of a path goes from the end at `top` to the one at `low`. There a column may pass its
    bound by its `slack`. At the top it must stand clear of it, or it might have broken a tie.
    """
    for k in range(stretches.size):
        one, other, gap, count = top[k], low[k], 0.0, 0
        a, b, high, lam = ends.rows[one], ends.rows[other], ends.lams[one], ends.lams[other]
        if b > a and kept.knot[b] > kept.knot[a] + 1:  # or else the chord is the path
            gap += _half_gap(kept.coefs[a], kept.corr[b], lam, working_pen)
            gap += _half_gap(kept.coefs[b], kept.corr[a], high, working_pen)
        above, below = ends.corr[one], ends.corr[other]
        off_above, off_below = ends.error[one], ends.error[other]
        for j in range(pen.size):
            first = high * (1 - CLEAR) * pen[j] - abs(above[j]) - off_above
            second = lam * pen[j] - abs(below[j]) - off_below
            safe = (first >= 0) & (second >= -slack[j]) & (4 * first * max(second, 0.0) >= gap)
            columns[j] |= not safe
            count += not safe
        stretches[k] = count > 0
