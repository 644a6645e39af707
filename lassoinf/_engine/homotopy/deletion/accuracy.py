"""How strict the KKT check of a deletion must be, for it to prove the deletion accurate.

A condition that fails by v is harmless in ordinary data. But take a near copy of an active column,
at a distance d from it. If the wrong one of the two is active, the other passes its bound by only
about d‖r‖, where r is the residual, and yet the fit is off by d. So the error in the fit can reach

    v / ‖r‖,

which must be small beside the leave-out residuals. All is in reduced units.
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import ACCURACY, CANCELLED, CLEAR, DISTINCT, KKT, ZERO
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.path import LassoPath

# A lower bound on the residuals' length will do, unless it tightens a tolerance below this.
_LOOSE_ENOUGH = KKT / 10


class KktTolerance(NamedTuple):
    """By how much a deletion's KKT conditions may fail."""

    equations: float  # for the active columns and the deleted cases
    bounds: Floats | float  # for each inactive column
    widest: float  # the largest of `bounds`


def starting_penalty(path: LassoPath, lam: float) -> float:
    """The penalty at which to delete cases, for a result at `lam`.

    Near λ = 0 a case that is fitted exactly has no residual to say which way t should go. So cases
    are deleted no lower than half-way down the last segment, and follow their paths from there.
    That also makes the result at λ = 0 the limit from above.
    """
    knot_lams = path.down_to(lam).lams
    if knot_lams[-1] > 0:
        return lam
    if len(knot_lams) == 1:  # No column ever enters the full-data fit.
        return max(lam, path.ceiling)
    return max(lam, float(knot_lams[-2]) / 2)


def residual_lengths(path: LassoPath, saturated: int, lam: float) -> tuple[float, float]:
    """The length of the residuals at `lam`, and about that of the leave-one-out residuals."""
    knots = path.down_to(lam)
    ends_in_exact_fit = knots.rss[-1] <= ZERO**2
    if ends_in_exact_fit:
        # The last segment only scales the residuals down to 0, so its middle stands for all of it.
        lam = starting_penalty(path, lam)
    rss = float(np.interp(lam**2, knots.lams[::-1] ** 2, knots.rss[::-1]))
    loo_rss = rss
    is_wide = len(path.pen) >= saturated
    if is_wide:
        # The residuals vanish with λ, but the leave-one-out residuals do not.
        gcv = knots.gcv(saturated)[knots.lams > 0]
        loo_rss = max(rss, float(gcv.min(initial=knots.rss[0])))
    return math.sqrt(rss), math.sqrt(loo_rss)


def weight_ratio(lasso: Lasso, set_size: int, lam: float) -> float:
    """The weight of the lightest case that a deletion may rest on, over that of the heavy cases.

    If the heavy cases are too few to determine the fit, only light ones tell the columns apart,
    which then act as near copies. The heaviest few do not count, since the unpenalised terms
    absorb them.
    """
    if lasso.units.weight_ratio > CANCELLED:
        return 1.0
    heavy_rank = lasso.n_unpenalised
    light_rank = heavy_rank + len(lasso.point(lam).active) + set_size + 1
    weights = lasso.extreme_cases.decreasing_weights
    heavy, light = weights.take([heavy_rank, light_rank], mode="clip")
    return float(light / heavy)


def tableau_tolerance(lasso: Lasso, set_size: int, lam: float) -> KktTolerance | None:
    """The tolerance for sets of up to this size, or None if a tableau has too few digits for it."""
    path = lasso.path
    resid_length, loo_length = _lengths_for_tolerance(lasso, lam)

    # The check must notice a near copy that passes its bound by enough to spoil the result. That
    # violation shrinks with the residuals, and with the weight of the light cases.
    harmful_violation = min(
        ACCURACY * resid_length * loo_length, CANCELLED * weight_ratio(lasso, set_size, lam)
    )
    if not harmful_violation > ZERO:
        return None
    equations = min(KKT, DISTINCT * loo_length + ZERO)

    # The violation can also be as small as d². An inactive column is seldom so near its bound, so
    # being this strict with the bounds costs few refits.
    squared_distance = (CLEAR * loo_length) ** 2 + 2 * ZERO
    bound_tolerance = min(squared_distance, harmful_violation, equations)
    # It must be small beside the bound too, or a near copy could enter with the opposite sign.
    share_of_bounds = ACCURACY * starting_penalty(path, lam) * path.pen + 2 * ZERO
    bounds = np.minimum(share_of_bounds, bound_tolerance)
    widest = float(bounds.max(initial=ZERO))

    # A column that the fit skipped as collinear passes its bound in every deletion too. A refit
    # would not mend that, so it is allowed here and `caveats.py` judges it.
    inherited = 2 * path.down_to(lam).skipped_corr
    return KktTolerance(equations + inherited, bounds + inherited, widest + inherited)


def _lengths_for_tolerance(lasso: Lasso, lam: float) -> tuple[float, float]:
    """`residual_lengths`, or a quicker lower bound on both where that is large enough."""
    path = lasso.path
    if path.lam_max == 0:
        return 1.0, 1.0
    lower_bound = math.sqrt(path.down_to(lam).rss[-1])
    if (CLEAR * lower_bound) ** 2 < _LOOSE_ENOUGH:
        return residual_lengths(path, lasso.saturated_size, lam)
    return lower_bound, lower_bound
