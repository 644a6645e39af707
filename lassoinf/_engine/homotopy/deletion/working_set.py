"""The columns that a tableau follows: the active ones, and those that a deletion may bring in.

The choice changes only the speed. If a deletion needs a column that was left out, its KKT check
fails, and the driver tries again with that column. Penalties are in reduced units.
"""

import numpy as np

from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import starting_penalty
from lassoinf._engine.homotopy.deletion.batch import Interval
from lassoinf._engine.homotopy.deletion.costs import pivots_to_delete
from lassoinf._engine.homotopy.lasso import Lasso

# The fewest inactive columns that are followed.
_LEAST_SPARE = 220
# So many more are followed for each expected pivot, but at most so many for each active column.
_SPARE_PER_PIVOT = 8
_SPARE_PER_ACTIVE = 1.5
# Screening a path pays if the columns left out outnumber those followed by more than this.
_SCREEN_OVERHEAD = 500
# The penalties of an interval at which the columns' correlations are looked at.
_RANKING_PENALTIES = 6


def first_working_set(lasso: Lasso, interval: Interval, set_size: int) -> Ints:
    """The sorted columns to follow at first, for sets of up to this size."""
    point = lasso.point(interval.low)
    n_spare = spare_columns(lasso, set_size, len(point.active))
    if interval.low == interval.high:
        return lasso.path.working_mask(np.abs(point.corr), point.active, n_spare).nonzero()[0]
    if not is_screened(lasso, len(point.active) + n_spare):
        return lasso.path.distinct.nonzero()[0]
    closeness, ever_active = _columns_over(lasso, interval)
    return lasso.path.working_mask(closeness, ever_active, n_spare).nonzero()[0]


def spare_columns(lasso: Lasso, set_size: float, n_active: int) -> int:
    """How many inactive columns to follow: more where deletions take many pivots."""
    for_pivots = _SPARE_PER_PIVOT * set_size * pivots_to_delete(lasso, n_active)
    return int(_LEAST_SPARE + min(for_pivots, _SPARE_PER_ACTIVE * n_active))


def is_screened(lasso: Lasso, n_working: int) -> bool:
    """Whether following paths on only so many columns repays screening the others."""
    if lasso.factor.tall:
        return False
    n_outside = int(lasso.path.distinct.sum()) - n_working
    return n_outside > n_working + _SCREEN_OVERHEAD


def _columns_over(lasso: Lasso, interval: Interval) -> tuple[Floats, Ints]:
    """Each column's largest |corr| / λ at a few penalties, and the columns that are ever active."""
    F = lasso.factor.F
    knots = lasso.path.down_to(interval.low)
    inner_lams = knots.lams[(knots.lams < interval.high) & (knots.lams > interval.low)]
    # The correlations will be divided by λ, so 0 is replaced by a penalty on the last segment.
    lowest = interval.low if interval.low > 0 else starting_penalty(lasso.path, 0.0)
    lams = np.concatenate([[interval.high], inner_lams, [lowest]])
    coefs = knots.coefs_at(lams)
    ever_active = knots.columns[coefs.any(axis=0)]

    sample = np.unique(np.linspace(0, len(lams) - 1, _RANKING_PENALTIES).astype(int))
    resid = lasso.factor.z - coefs[sample] @ F.take(knots.columns, axis=1).T
    relative_corr = lasso.executor.matmul(resid / lams[sample, None], F)
    return np.abs(relative_corr).max(axis=0), ever_active
