"""The methods by which a set can be deleted, and which one each set starts with.

A *route* is one such method. The first two pivot on a tableau that all sets share, and are fast.
The next two solve a Lasso for each set, and are safe. Penalties are in reduced units.
"""

from enum import IntEnum

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import KKT
from lassoinf._core.types import Ints
from lassoinf._engine.homotopy.deletion import costs
from lassoinf._engine.homotopy.deletion.accuracy import KktTolerance, tableau_tolerance
from lassoinf._engine.homotopy.deletion.batch import Interval
from lassoinf._engine.homotopy.deletion.working_set import spare_columns
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.least_squares.own_effects import OwnEffects, unpenalised_hold

# For more cases than this, one downdate of the whole problem is cheaper than pivots for each.
_LARGE_SET = 64
# A set that cannot hold this share of any sum of squares needs no closer test for outliers.
_NEARLY_ALL = 0.99
# What the bookkeeping for one set on a tableau costs, in flops.
_SET_OVERHEAD = 2e4


class Route(IntEnum):
    """A set that fails the KKT check on one of the first two takes the next."""

    TALL = 0  # the tableau, with pivot rows that single cases of tall data share
    TABLEAU = 1  # pivots on a small block of the tableau
    DOWNDATE = 2  # a refit of the reduced problem
    REBUILD = 3  # a refit from the original numbers
    NONE = 4  # the set's own effects fit it exactly, so it has nothing to hold out


def first_routes(lasso: Lasso, sets: Sets) -> tuple[Ints, dict[int, OwnEffects]]:
    """The route of each set, as far as the data alone decide it, and any set's own effects."""
    suits_tall_kernel = sets.single and lasso.factor.well_conditioned
    usual_route = Route.TALL if suits_tall_kernel else Route.TABLEAU
    routes = np.full(len(sets), usual_route.value, dtype=np.int8)
    if sets.largest > _LARGE_SET:
        routes[sets.sizes > _LARGE_SET] = Route.DOWNDATE
    if sets.largest * lasso.units.largest_row_share <= _NEARLY_ALL:
        return routes, {}

    # If a set holds nearly all of a column, the reduction has rounded away the rest of it.
    routes[lasso.extreme_cases.hold_an_outlier(sets)] = Route.REBUILD
    hold = unpenalised_hold(lasso.problem, lasso.reduced.Q0, lasso.units, sets)
    routes[hold.need_refit] = Route.REBUILD
    routes[hold.undetermined] = Route.NONE
    return routes, hold.own_effects


def routes_on(lasso: Lasso, sets: Sets, first: Ints, interval: Interval) -> Ints:
    """The routes to start with on this interval, given the sets' `first_routes`."""
    routes = first.copy()
    follows_paths = interval.low < interval.high
    if follows_paths and sets.single and lasso.factor.well_conditioned:
        # Without a case of leverage 1 the solution is not unique. Along a path, only the general
        # kernel keeps to the solution that is the limit as ω → 0.
        has_leverage_one = lasso.extreme_cases.has_leverage_one[sets.rows]
        routes[has_leverage_one] = np.maximum(routes[has_leverage_one], Route.TABLEAU.value)
    return routes


def tolerance(lasso: Lasso, route: Route, set_size: int, lam: float) -> KktTolerance | None:
    """That of the KKT check on one of the first two routes. None sends the sets to the next."""
    if route == Route.TALL:
        # Well-conditioned data have no near copies, so a small violation means a small error.
        return KktTolerance(KKT, KKT, KKT)
    return tableau_tolerance(lasso, set_size, lam)


def deletion_flops(lasso: Lasso, set_size: int, lam: float) -> float:
    """About what one set of this size costs at one penalty, on the route that it would take."""
    if set_size > _LARGE_SET or tolerance(lasso, Route.TABLEAU, set_size, lam) is None:
        return costs.refit_flops(lasso, set_size, lam)
    n_active = len(lasso.point(lam).active)
    n_working = min(lasso.n_columns, n_active + spare_columns(lasso, set_size, n_active))
    pivots = costs.pivots_to_delete(lasso, n_active)
    return _SET_OVERHEAD + costs.tableau_flops(lasso, set_size, pivots, n_working)
