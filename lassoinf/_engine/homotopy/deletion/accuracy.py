"""How much a KKT check proves, and where nothing in floating point proves enough.

A condition that fails by v is harmless in ordinary data. But a near copy of an active column, at a
distance d from it, misses its bound by only about d‖r‖, and would move the fit by d if it took
over. So the error in the fit can reach v / ‖r‖, which must be small beside the leave-out residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import (
    ACCURACY,
    CANCELLED,
    CLEAR,
    COLLINEAR,
    DISTINCT,
    EQUAL,
    KKT,
    ROUNDING,
    SPANNED,
    ZERO,
)
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.path import LassoPath
from lassoinf._engine.least_squares.hat import whitening
from lassoinf._runtime.blas import serial_blas


class Tolerance(NamedTuple):
    """By how much a deletion's KKT conditions may fail."""

    equations: float
    bounds: Floats | float  # for each inactive column
    widest: float  # the largest of those


def safe_start(path: LassoPath, lam: float) -> float:
    """The penalty at which to delete cases, for a result at `lam`.

    Near λ = 0 a case that is fitted exactly has no residual to say which way t should go. So the
    cases go half-way down the last segment, which also makes λ = 0 the limit from above.
    """
    lams = path.down_to(lam).lams
    if lams[-1] > 0:
        return lam
    return max(lam, float(lams[-2]) / 2 if len(lams) > 1 else path.ceiling)


def _lengths(path: LassoPath, saturated: int, lam: float) -> tuple[float, float]:
    """‖r‖ at `lam`, and about how long the leave-one-out residuals are."""
    knots = path.down_to(lam)
    if knots.rss[-1] <= ZERO**2:  # the last segment is only scaled down to an exact fit
        lam = safe_start(path, lam)
    rss = press = float(np.interp(lam**2, knots.lams[::-1] ** 2, knots.rss[::-1]))
    if len(path.pen) >= saturated:  # then residuals vanish with λ, but those left out do not
        gcv = knots.gcv(saturated)[knots.lams > 0]
        press = max(rss, float(gcv.min(initial=knots.rss[0])))
    return math.sqrt(rss), math.sqrt(press)


def _lightness(lasso: Lasso, size: int, lam: float) -> float:
    """The weight of the lightest case that a deletion may rest on, over that of the heavy ones.

    If the heavy cases are too few to fix the fit, the columns look like near copies to them. The
    first few do not count, since the unpenalised terms take them out.
    """
    if lasso.units.lightest > CANCELLED:
        return 1.0
    if "weights" not in lasso.cache:
        lasso.cache["weights"] = np.sort(lasso.problem.weights)[::-1]
    weights, q = lasso.cache["weights"], lasso.n_unpenalised
    heavy, light = weights.take([q, q + len(lasso.point(lam).active) + size + 1], mode="clip")
    return float(light / heavy)


def tolerance(lasso: Lasso, size: int, lam: float) -> Tolerance | None:
    """For sets of up to `size` cases on a tableau. None if it would be finer than its digits."""
    path = lasso.path
    resid = press = math.sqrt(path.down_to(lam).rss[-1]) if path.lam_max else 1.0
    if (CLEAR * press) ** 2 < KKT / 10:  # otherwise a lower bound will do
        resid, press = _lengths(path, lasso.saturated, lam)
    # A near copy's miss must show. It shrinks with the residuals, and with the light cases' weight.
    miss = min(ACCURACY * resid * press, CANCELLED * _lightness(lasso, size, lam))
    equations = min(KKT, DISTINCT * press + ZERO)
    # It can also be as small as d², and a copy past its own bound enters with the opposite sign.
    # An inactive column is seldom near its bound, so to be this strict costs few refits.
    widest = min((CLEAR * press) ** 2 + 2 * ZERO, miss, equations)
    bounds = np.minimum(ACCURACY * safe_start(path, lam) * path.pen + 2 * ZERO, widest)
    # What a skipped column leaves over is in every deletion too, and is `inaccuracy`'s to judge.
    extra = 2 * float(path.down_to(lam).skipped[1])
    widest = float(bounds.max(initial=ZERO))
    return Tolerance(equations + extra, bounds + extra, widest + extra) if miss > ZERO else None


def inaccuracy(
    path: LassoPath, saturated: int, lam: float, lightest: float = 1.0, seen: float = math.inf
) -> Caveat | None:
    """Why solutions on this path, or near it, may have less than the stated accuracy at `lam`.

    `seen` is the length of the leave-one-out residuals, if some of them are known.
    """
    knots = path.down_to(lam)
    distance, left_over = knots.skipped.tolist()
    rounding = ZERO + ROUNDING * sum(map(abs, knots.coefs[-1].tolist()))
    if not distance and rounding**2 < ACCURACY**2 * knots.rss[-1]:
        return None
    resid, press = _lengths(path, saturated, lam)
    press = max(resid, min(press, seen))
    if ACCURACY * press < ZERO:  # but an exact fit has no digits to lose
        return Caveat.NO_NOISE if press > EQUAL * math.sqrt(lightest) else None
    coefs = np.abs(knots.at_one(lam))
    error = distance * coefs.max(initial=0.0) + ROUNDING * coefs.sum()
    # Where its correlation can pass the bound, the skipped column would add a direction of its own.
    hidden = 4 * left_over > lam * path.pen[knots.columns].min(initial=np.inf)
    return Caveat.COLLINEAR if hidden or error > ACCURACY * press else None


def fit_inaccuracy(lasso: Lasso, size: int, lam: float) -> Caveat | None:
    """`inaccuracy` of the full-data fit and its reduction, which all deletions inherit."""
    lightness, caveat = _lightness(lasso, size, lam), None
    if lasso.units.distance is not None:
        used = (lasso.point(lam).coefs != 0) | (lasso.problem.penalty_factor == 0)
        distance = lasso.units.distance[used]
        if (distance[distance > SPANNED] * math.sqrt(lightness) <= COLLINEAR).any():
            caveat = Caveat.COLLINEAR
    caveat = caveat or inaccuracy(lasso.path, lasso.saturated, lam, lasso.units.lightest)
    # Light cases move the correlations by their weight, which must stand clear of ZERO.
    return Caveat.WEIGHTS if lightness < (COLLINEAR if caveat else 50 * ZERO) else caveat


def lower_the_rank(lasso: Lasso, sets: Sets) -> Bools:
    """In tall data, the sets that hold a direction of the design. Other deletions are unique.

    A set's block of the least-squares hat matrix then has the eigenvalue 1.
    """
    F, X, Q0 = lasso.factor.F, lasso.reduced.X, lasso.reduced.Q0
    with serial_blas:
        if "whitening" not in lasso.cache:
            lasso.cache["whitening"] = whitening(F, np.zeros(len(F)))
        hat = np.column_stack([Q0[sets.rows], X[sets.rows] @ lasso.cache["whitening"]])
        blocks = np.split(hat, sets.start[1:-1])
        return np.array([np.linalg.norm(block, 2) > 1 - CLEAR for block in blocks])
