"""The KKT conditions, checked from the data and not from a tableau or a factorisation.

Deleting a set S is lowering each of its responses yₖ by tₖ. With r = y − Σ tₖeₖ − Xβ, less its part
along the unpenalised columns Q0, and c = Xᵀr, the solution is optimal if

    cⱼ = λ penⱼ sign(βⱼ)  where βⱼ ≠ 0,    |cⱼ| ≤ λ penⱼ  elsewhere,    rₖ = 0  for k in S.

Every test is written so that NaN fails it.
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import CANCELLED, KKT, ROUNDING
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._kernels.jit import body, helper, kernel
from lassoinf._kernels.vectors import dot


class Deleted(NamedTuple):
    """The c cases in some deleted sets."""

    start: Ints  # (sets + 1,)
    X: Floats  # (c, p)
    Q0: Floats  # (c, q)
    resid: Floats  # (c,) in the full-data fit
    t: Floats  # (c,) as claimed


class Conditions(NamedTuple):
    """What deletions at one λ are held against."""

    corr: Floats  # (p,) of the full-data fit
    bound: Floats  # (p,) λ pen
    limit: Floats  # (p,) the bound with an inactive column's tolerance added
    tolerance: float  # for the equations


@helper
def _excess(corr: float, coef: float, bound: float) -> float:
    """By how much one column's condition fails. It is negative if there is room to spare."""
    return abs(corr) - bound if coef == 0 else abs(corr - math.copysign(bound, coef))


@kernel
def fill_excess(corr: Floats, coefs: Floats, bound: Floats, out: Floats) -> None:
    """The excess of every column, for the solution in each row."""
    for s in range(len(coefs)):
        for j in range(len(bound)):
            out[s, j] = _excess(corr[s, j], coefs[s, j], bound[j])


@kernel
def fill_worst_excess(corr: Floats, coefs: Floats, bound: Floats, out: Floats) -> None:
    """The largest excess of the solution in each row, but at least 0. A NaN carries over."""
    for s in range(len(coefs)):
        worst = 0.0
        for j in range(len(bound)):
            excess = _excess(corr[s, j], coefs[s, j], bound[j])
            worst = excess if excess > worst or math.isnan(excess) else worst
        out[s] = worst


@helper
def _is_off(corr: float, coef: float, bound: float, tolerance: float) -> bool:
    """Whether an active column's correlation is off the bound on the side of its sign."""
    return (coef != 0) & (not _excess(corr, coef, bound) <= tolerance)


@kernel
def mark_violations(
    corr: Floats,
    columns: Ints,
    coefs: Floats,
    lams: Floats,
    pen: Floats,
    tolerances: Floats,
    out: Bools,
) -> None:
    """Mark in `out` (m, p) where a column's condition fails, given its `corr` (m, p).

    Row k is a solution at lams[k], whose coefs[k] (u,) belong to `columns`.
    """
    for k in range(lams.size):
        c, beta, lam, tolerance = corr[k], coefs[k], lams[k], tolerances[k]
        for j in range(c.size):
            out[k, j] = not abs(c[j]) <= lam * pen[j] + tolerance
        for i in range(beta.size):
            j = columns[i]
            out[k, j] |= _is_off(c[j], beta[i], lam * pen[j], tolerance)


@kernel
def check_residuals(
    z: Floats, fitted: Floats, coefs: Floats, resid: Floats, rss: Floats, tolerances: Floats
) -> None:
    """For the residuals (m, r) that a path carried along: their `rss`, and their KKT `tolerances`.

    These are relative to ‖r‖, since a near copy of an active column misses by that little. They
    are NaN, so that all fails, unless r is z − `fitted` but for the rounding in the `coefs`.
    """
    for k in range(rss.size):
        most, off = KKT, 0
        for j in range(coefs.shape[1]):
            most += ROUNDING * abs(coefs[k, j])
        for i in range(z.size):
            off += not abs(z[i] - fitted[k, i] - resid[k, i]) <= most
        rss[k] = dot(resid[k], resid[k], z.size)
        tolerances[k] = np.nan if off else KKT * math.sqrt(rss[k])


@kernel
def gather_used(coefs: Floats, before: Floats, used: Ints, out: Floats) -> int:
    """List in `used` (w,) the u columns that are not 0 in `before` (w,) or in `coefs` (m, w).

    out[0] receives the m · u coefficients there, and out[1] their steps from `before`. Returns u.
    """
    for j in range(used.size):
        used[j] = before[j] != 0
    for k in range(coefs.shape[0]):
        for j in range(used.size):
            used[j] |= coefs[k, j] != 0
    count = 0
    for j in range(used.size):
        if used[j]:
            used[count], count = j, count + 1
    for k in range(coefs.shape[0]):
        row, kept, steps = coefs[k], out[0, k * count :], out[1, k * count :]
        for i in range(count):
            at = np.uint64(used[i])  # unsigned, so that Numba does not test for wrapping
            kept[i], steps[i] = row[at], row[at] - before[at]
    return count


@helper
def _shift(corr: Floats, row: Floats, t: float) -> None:
    """c −= tₖxₖ: what lowering one response does to the correlations while β holds."""
    for j in range(corr.size):
        corr[j] -= t * row[j]


@kernel
def mark_at_risk(
    X: Floats,
    start: Ints,
    rows: Ints,
    t: Floats,
    lengths: Floats,
    corr: Floats,
    bound: Floats,
    scratch: Floats,
    out: Bools,
) -> None:
    """Mark in `out` (p,) the columns that some set's move XΔβ may take from `corr` past `bound`.

    The others are proved safe: by Cauchy and Schwarz, no move changes the correlation of a unit
    column by more than its own length.
    """
    for number in range(lengths.size):
        for j in range(out.size):
            scratch[j] = corr[j]
        for k in range(start[number], start[number + 1]):
            _shift(scratch, X[rows[k]], t[k])
        length = lengths[number]
        for j in range(out.size):
            out[j] |= not abs(scratch[j]) + length <= bound[j]


@body
def _check_columns(c: Floats, columns: Ints, beta: Floats, fit: Conditions) -> int:
    """Count the columns whose condition fails. The active ones' correlations become 0."""
    broken = 0
    for i in range(beta.size):
        at = np.uint64(columns[i])
        broken += _is_off(c[at], beta[i], fit.bound[at], fit.tolerance)
        c[at] = c[at] if beta[i] == 0 else 0.0
    for j in range(c.size):
        broken += not abs(c[j]) <= fit.limit[j]
    return broken


@body
def _check_cases(
    cases: Deleted, number: int, columns: Ints, step: Floats, tolerance: float
) -> tuple[int, float]:
    """Count the set's cases with rₖ ≠ 0. Also returns ‖Q0ᵀt‖², the unpenalised change in fit."""
    first, last, Q0, t = cases.start[number], cases.start[number + 1], cases.Q0, cases.t
    broken, change = 0, 0.0
    for k in range(first, last):
        along = 0.0
        for other in range(first, last):
            along += t[other] * dot(Q0[k], Q0[other], Q0.shape[1])
        left = cases.resid[k] - t[k] + along
        for i in range(step.size):
            left -= cases.X[k, np.uint64(columns[i])] * step[i]
        broken, change = broken + (not abs(left) <= tolerance), change + t[k] * along
    return broken, max(change, 0.0)


@kernel
def check_sets(
    cases: Deleted,
    columns: Ints,
    coefs: Floats,
    steps: Floats,
    corr: Floats,
    fit: Conditions,
    passed: Bools,
    change: Floats,
) -> bool:
    """Check each set's `coefs` (sets, u) on `columns`, which are `steps` Δβ from the fit's.

    `corr` (sets, p) comes as XᵀXΔβ, and becomes the deleted correlations. `change` (2, sets) gets
    the two parts of ‖ŷ − ŷ⁽⁻ˢ⁾‖²: ‖Q0ᵀt‖², and ΔβᵀXᵀXΔβ or NaN if that cancels. Returns whether all
    pass. There is no allowance for rounding in huge coefficients: a refit finds those better.
    """
    everyone = True
    for number in range(passed.size):
        c, step, moved = corr[number], steps[number], 0.0
        for i in range(step.size):
            moved += step[i] * c[np.uint64(columns[i])]
        change[1, number] = moved if moved >= CANCELLED * dot(step, step, step.size) else np.nan
        for j in range(c.size):
            c[j] = fit.corr[j] - c[j]
        for k in range(cases.start[number], cases.start[number + 1]):
            _shift(c, cases.X[k], cases.t[k])
        broken, change[0, number] = _check_cases(cases, number, columns, step, fit.tolerance)
        passed[number] = broken + _check_columns(c, columns, coefs[number], fit) == 0
        everyone &= passed[number]
    return everyone
