"""How a range of penalties is divided into intervals, each of which one tableau serves.

A tableau is swept on the active set at the top of its interval. Pivots slow down as the deleted
paths move away from that set, but a new tableau has a cost too, and every case must be deleted on
it afresh. So an interval holds some tens of the full-data knots. Penalties are in reduced units.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion.accuracy import starting_penalty
from lassoinf._engine.homotopy.deletion.batch import Interval
from lassoinf._engine.homotopy.deletion.costs import paths_coincide, pivots_to_delete, refit_flops
from lassoinf._engine.homotopy.deletion.working_set import is_screened, spare_columns
from lassoinf._engine.homotopy.lasso import Lasso

# The knots that one tableau serves, besides those that repay deleting the cases afresh.
_KNOTS = 40
# It serves more where each interval must also screen the columns outside its working set,
_KNOTS_IF_SCREENED = 80
# and more still where the cases share their pivots, which then do not slow down.
_KNOTS_IF_PATHS_COINCIDE = 128
# Deleting a case afresh costs about as much as passing this many knots for each of its pivots.
_KNOTS_PER_PIVOT = 2
# An interval ends in a gap between knots that has at least this share of the widest one nearby.
_WIDE_GAP = 1 / 4
# This many tiny knots can arise by chance, in a design that is far from singular.
_CHANCE_TINY_KNOTS = 2

_NO_GRID = np.empty(0)


def knots_per_tableau(lasso: Lasso, sets: Sets, n_active: int) -> int:
    """How many full-data knots one tableau serves, if it has so many active columns."""
    if sets.single and paths_coincide(lasso):
        return _KNOTS_IF_PATHS_COINCIDE
    n_working = n_active + spare_columns(lasso, sets.largest, n_active)
    n_knots = _KNOTS_IF_SCREENED if is_screened(lasso, n_working) else _KNOTS
    return int(n_knots + _KNOTS_PER_PIVOT * pivots_to_delete(lasso, n_active))


def has_slow_end(lasso: Lasso) -> bool:
    """Whether following every case to λ = 0 is likely to take seconds of refits."""
    knot_lams = lasso.path.down_to(0.0).lams
    if not _count_tiny_knots(lasso, knot_lams):
        return False
    return bool(lasso.n_cases * refit_flops(lasso, 1, knot_lams[-1]) > limits.SLOW_REFITS)


def _count_tiny_knots(lasso: Lasso, knot_lams: Floats) -> int:
    """How many of these knots are so small that deletions are likely to need refits there."""
    if lasso.factor.well_conditioned:
        return 0
    count = int(np.count_nonzero((knot_lams > 0) & (knot_lams < CLEAR * lasso.path.lam_max)))
    return count if count > _CHANCE_TINY_KNOTS else 0


# ---- For whole paths


def intervals_down(
    lasso: Lasso, sets: Sets, floor: float = 0.0, grid: Floats = _NO_GRID
) -> Iterator[Interval]:
    """Adjoining intervals from the ceiling to `floor`, or to the last knot that can be verified."""
    max_active = max(min(lasso.factor.F.shape), 1)
    high = lasso.path.ceiling
    while high > floor:
        n_active_at_high = len(lasso.point(high).active)
        n_knots = knots_per_tableau(lasso, sets, n_active_at_high)
        low = _end_of_interval(lasso, high, n_knots, floor)
        if low is None:
            return
        low = max(float(low), floor)
        n_entered = max(len(lasso.point(low).active) - n_active_at_high, 0)
        inner_grid = grid[(grid <= high) & (grid > low)]
        yield Interval(high, low, inner_grid, progress=n_entered / max_active)
        high = low


def _end_of_interval(lasso: Lasso, high: float, n_knots: int, floor: float) -> float | None:
    """Where an interval of about `n_knots` knots ends, or None if the path has none below `high`.

    Intervals meet half-way between two knots, where the full-data active set is unambiguous.
    """
    max_knots = n_knots + n_knots // 2
    knot_lams = lasso.path.knots_below(high, max_knots)
    if not len(knot_lams):
        return None

    n_tiny = _count_tiny_knots(lasso, knot_lams)
    n_ordinary = int(np.count_nonzero(knot_lams)) - n_tiny
    if n_tiny and 0 < n_ordinary < n_knots:
        # A set that fails is refitted over its whole interval, so the tiny knots get their own.
        return _midpoint_below(knot_lams, n_ordinary - 1)
    if n_tiny and not n_ordinary and not has_slow_end(lasso):
        # A refit has a cost for each interval, so one takes all the rest. If that is slow, shorter
        # intervals let the search stop between them.
        return lasso.path.down_to(floor).lams[-1]

    reaches_end_of_path = knot_lams[-1] == 0 or len(knot_lams) <= max_knots
    if reaches_end_of_path:
        return knot_lams[-1]
    gaps = knot_lams[n_knots - 1 : -1] - knot_lams[n_knots:]
    first_wide_gap = int(np.argmax(gaps >= _WIDE_GAP * gaps.max()))
    return _midpoint_below(knot_lams, n_knots - 1 + first_wide_gap)


def _midpoint_below(knot_lams: Floats, k: int) -> float:
    return knot_lams[k : k + 2].mean()


# ---- For a grid of penalties


def intervals_over(lasso: Lasso, sets: Sets, grid: Floats) -> Iterator[Interval]:
    """Intervals that cover a decreasing grid. They need not adjoin."""
    starts = _starts_of_intervals(lasso, sets, grid)
    for start, stop in pairwise([*starts, len(grid)]):
        high = starting_penalty(lasso.path, float(grid[start]))
        low = float(grid[stop - 1])
        yield Interval(high, low, grid[start : stop - 1], progress=stop - start)


def _starts_of_intervals(lasso: Lasso, sets: Sets, grid: Floats) -> list[int]:
    """The points of the grid at which deleting afresh is cheaper than following the paths on."""
    knots = lasso.path.down_to(grid[-1])
    knots_passed = np.minimum(np.searchsorted(-knots.lams, -grid), len(knots.lams) - 1)
    n_active = np.count_nonzero(knots.coefs, axis=1)[knots_passed]
    points_after_a_knot = np.flatnonzero(np.diff(knots_passed)) + 1

    starts = [0]
    for point in points_after_a_knot.tolist():
        start = starts[-1]
        since_last_point = knots_passed[point] - knots_passed[point - 1]
        since_start = knots_passed[point] - knots_passed[start]
        is_far = since_last_point > _KNOTS_PER_PIVOT * pivots_to_delete(lasso, n_active[point])
        if is_far or since_start > knots_per_tableau(lasso, sets, n_active[start]):
            starts.append(point)
    return starts
