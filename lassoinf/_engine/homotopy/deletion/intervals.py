"""How a range of the reduced penalty is divided into intervals, each for one tableau."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion.accuracy import safe_start
from lassoinf._engine.homotopy.deletion.batch import Interval
from lassoinf._engine.homotopy.deletion.routes import (
    knots_per_tableau,
    pivots_to_delete,
    refit_flops,
)
from lassoinf._engine.homotopy.lasso import Lasso

_NO_GRID = np.empty(0)


def small_knots(lasso: Lasso, lams: Floats) -> int:
    """How many of these knots are so small that refits are likely there. Two may be by chance."""
    if lasso.factor.well_conditioned:
        return 0
    count = int(np.count_nonzero((lams > 0) & (lams < CLEAR * lasso.path.lam_max)))
    return count if count > 2 else 0


def has_slow_end(lasso: Lasso) -> bool:
    """Whether following every case to λ = 0 is likely to take seconds of refits."""
    lams = lasso.path.down_to(0.0).lams
    refits = len(lasso.reduced.y) if small_knots(lasso, lams) else 0
    return bool(refits and refits * refit_flops(lasso, 1, lams[-1]) > limits.SLOW_REFITS)


def intervals_down(
    lasso: Lasso, sets: Sets, floor: float = 0.0, grid: Floats = _NO_GRID
) -> Iterator[Interval]:
    """From the ceiling to `floor`, or to the last knot that can be verified.

    They meet half-way between knots, where the full-data active set is not in doubt.
    """
    high = lasso.path.ceiling
    while high > floor:
        before = len(lasso.point(high).active)
        count = knots_per_tableau(lasso, sets, before)
        lams = lasso.path.knots_below(high, count + count // 2)
        if not len(lams):
            return
        low, small = lams[-1], small_knots(lasso, lams)
        clear = int(np.count_nonzero(lams)) - small
        if small and 0 < clear < count:
            low = lams[clear - 1 : clear + 1].mean()  # to spare the clear part the refits
        elif small and not clear and not has_slow_end(lasso):
            low = lasso.path.down_to(floor).lams[-1]  # a refit has a cost for each interval
        elif low > 0 and len(lams) > count + count // 2:
            gaps = lams[count - 1 : -1] - lams[count:]
            at = count - 1 + int(np.argmax(gaps >= gaps.max() / 4))
            low = lams[at : at + 2].mean()
        low = max(float(low), floor)
        after = len(lasso.point(low).active)
        share = max(after - before, 0) / max(min(lasso.factor.F.shape), 1)
        yield Interval(high, low, grid[(grid <= high) & (grid > low)], share)
        high = low


def intervals_over(lasso: Lasso, sets: Sets, grid: Floats) -> Iterator[Interval]:
    """Through a decreasing grid. It is cut where deleting afresh is cheaper than going on."""
    knots, cuts = lasso.path.down_to(grid[-1]), [0]
    passed = np.minimum(np.searchsorted(-knots.lams, -grid), len(knots.lams) - 1)
    active = np.count_nonzero(knots.coefs, axis=1)[passed]
    for g in (np.flatnonzero(np.diff(passed)) + 1).tolist():
        far = passed[g] - passed[g - 1] > 2 * pivots_to_delete(lasso, active[g])
        if far or passed[g] - passed[cuts[-1]] > knots_per_tableau(lasso, sets, active[cuts[-1]]):
            cuts.append(g)
    for first, last in pairwise([*cuts, len(grid)]):
        high = safe_start(lasso.path, float(grid[first]))
        yield Interval(high, float(grid[last - 1]), grid[first : last - 1], last - first)
