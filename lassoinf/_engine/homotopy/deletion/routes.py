"""Which route each set of cases starts on, when it may stay there, and about what that costs."""

from dataclasses import replace
from enum import IntEnum

import numpy as np
from scipy.linalg import lapack

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CANCELLED, KKT
from lassoinf._core.types import Bools, Ints
from lassoinf._engine.homotopy.deletion import accuracy
from lassoinf._engine.homotopy.deletion.accuracy import Tolerance, safe_start
from lassoinf._engine.homotopy.deletion.batch import Interval
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.least_squares.hat import leverages, leverages_by_block
from lassoinf._engine.least_squares.outliers import holds_outlier, holds_unpenalised, outlier_shares
from lassoinf._engine.least_squares.reduction import reduce

# For more cases than this, one downdate of the whole problem is cheaper than pivots for each.
_LARGE_SET = 64
_WORKING_SET = 220  # inactive columns, at least


class Route(IntEnum):
    """A set that fails the KKT check on one of the first two takes the next."""

    TALL = 0  # the tableau, with pivot rows that the cases share
    TABLEAU = 1
    DOWNDATE = 2  # a refit of the reduced problem
    REBUILD = 3  # a refit from the original numbers
    NONE = 4  # the other cases leave an unpenalised coefficient undetermined


def first_routes(lasso: Lasso, sets: Sets) -> Ints:
    """The route of each set, as far as the data alone decide it."""
    tall = sets.single and lasso.factor.well_conditioned
    routes = np.full(len(sets), int(Route.TALL if tall else Route.TABLEAU), dtype=np.int8)
    if sets.largest > _LARGE_SET:
        routes[sets.sizes > _LARGE_SET] = Route.DOWNDATE
    if sets.largest * lasso.units.most_share > 0.99:
        routes[removes_outlier(lasso, sets)] = Route.REBUILD
        for number in holds_unpenalised(lasso.reduced.Q0, sets):
            routes[number] = Route.NONE if is_undetermined(lasso, sets[number]) else Route.REBUILD
    return routes


def is_undetermined(lasso: Lasso, rows: Ints) -> bool:
    """Whether the unpenalised terms have a lower rank without these rows."""
    problem, free = lasso.problem, lasso.problem.penalty_factor == 0
    problem = replace(problem, X=problem.X[:, free], penalty_factor=problem.penalty_factor[free])
    rest = problem.take(np.delete(np.arange(len(problem.y)), rows))
    return reduce(rest, lasso.executor)[0].Q0.shape[1] < lasso.n_unpenalised


def removes_outlier(lasso: Lasso, sets: Sets) -> Bools:
    """The sets that hold nearly all of the response or of a column, whose rest is not constant."""
    if "outliers" not in lasso.cache:
        lasso.cache["outliers"] = outlier_shares(lasso.problem, lasso.units.deviation)
    return holds_outlier(lasso.cache["outliers"], sets)


def routes_on(lasso: Lasso, sets: Sets, first: Ints, interval: Interval) -> Ints:
    """The routes to start with on this interval."""
    routes = first.copy()
    if interval.low < interval.high and sets.single and lasso.factor.well_conditioned:
        # Without such a case the solution is not unique, and TALL does not keep to ω → 0.
        alone = _alone_fix_a_column(lasso)[sets.rows]
        routes[alone] = np.maximum(routes[alone], Route.TABLEAU.value)
    return routes


def tolerance(lasso: Lasso, route: int, size: int, lam: float) -> Tolerance | None:
    """That of a tableau's KKT check. If there is none, the sets take the next route."""
    if route == Route.TALL:  # with no near copies, a small violation means a small error
        return Tolerance(KKT, KKT, KKT)
    return accuracy.tolerance(lasso, size, lam)


def working_set(lasso: Lasso, interval: Interval, size: int) -> Ints:
    """The columns to follow at first, for sets of this size. The checks bring in any missed."""
    (high, low, *_), path, F = interval, lasso.path, lasso.factor.F
    point = lasso.point(low)
    sizes, active = np.abs(point.corr), point.active
    count = _spare_columns(lasso, size, len(active))
    if low < high:
        if not _is_screened(lasso, len(active) + count):
            return path.distinct.nonzero()[0]
        knots = path.down_to(low)
        lams = knots.lams[(knots.lams < high) & (knots.lams > low)]
        coefs = knots.at(lams := np.concatenate([[high], lams, [low or safe_start(path, 0.0)]]))
        # Each column is ranked by the nearest that it comes to its bound, at a few of the knots.
        some = np.unique(np.linspace(0, len(lams) - 1, 6).astype(int))
        resid = lasso.factor.z - coefs[some] @ F.take(knots.columns, axis=1).T
        sizes = np.abs(lasso.executor.matmul(resid / lams[some, None], F)).max(axis=0)
        active = knots.columns[coefs.any(axis=0)]
    return path.nearest(sizes, active, count).nonzero()[0]


def _is_screened(lasso: Lasso, width: int) -> bool:
    """Whether paths on a working set of this width repay the screening of the other columns."""
    return not lasso.factor.tall and int(lasso.path.distinct.sum()) > 2 * width + 500


def _spare_columns(lasso: Lasso, size: float, active: int) -> int:
    """How many inactive columns to follow: more where deletions take many pivots."""
    return int(_WORKING_SET + min(8 * size * pivots_to_delete(lasso, active), 1.5 * active))


def _alone_fix_a_column(lasso: Lasso) -> Bools:
    """The cases whose leverage on all the columns of well-conditioned data is nearly 1."""
    if "leverage 1" not in lasso.cache:
        X, Q0 = lasso.reduced.X, lasso.reduced.Q0
        inverse = lapack.dtrtri(lasso.factor.F + np.diag(~lasso.reduced.live))[0]
        most, size = 1 - CANCELLED - leverages(Q0), np.abs(inverse)
        # A bound on the inverse's norm usually spares the product.
        near = size.sum(axis=0).max() * size.sum(axis=1).max() * np.einsum("ij,ij->i", X, X) > most
        if near.any():
            near = leverages_by_block(lambda rows: X[rows] @ inverse, len(X), lasso.executor) > most
        lasso.cache["leverage 1"] = near
    return np.asarray(lasso.cache["leverage 1"])


def paths_coincide(lasso: Lasso) -> bool:
    """Whether one case shifts the knots, by about 1/√n, less than they lie apart, about 1/p."""
    n, p = lasso.reduced.X.shape
    return lasso.factor.well_conditioned and p * p <= n


def knots_per_tableau(lasso: Lasso, sets: Sets, active: int) -> int:
    """How far one tableau serves. Pivots slow down as paths leave it; a new one has its cost."""
    if sets.single and paths_coincide(lasso):
        return 128
    screened = _is_screened(lasso, active + _spare_columns(lasso, sets.largest, active))
    return int((80 if screened else 40) + 2 * pivots_to_delete(lasso, active))


def pivots_to_delete(lasso: Lasso, active: int) -> float:
    """About how many pivots take one case out of a fit with this many active columns."""
    return 2 + 10 * active / (len(lasso.reduced.y) - active + 5)


def pivot_flops(lasso: Lasso, size: float, pivots: float, w: int) -> float:
    """About what one set costs on a tableau of w columns, at `pivots` for each of its cases."""
    (r, p), pivots = lasso.factor.F.shape, pivots * size
    if size == 1 and lasso.factor.well_conditioned:
        return pivots * (20 * w + 1000) + 4 * r * w
    # Pivots run about four times slower than a matrix product, and have a fixed cost too.
    return 4 * pivots * (pivots * (w + pivots) / 2 + 4 * w + 300) + r * (p + w) + 2 * size * r * w


def refit_flops(lasso: Lasso, size: int, lam: float) -> float:
    (r, p), active = lasso.factor.F.shape, len(lasso.point(lam).active)
    return 2e7 + 10 * r * p * (active + 10) + 10 * size * r * min(size, p)


def deletion_flops(lasso: Lasso, size: int, lam: float) -> float:
    """About what one set of this size costs at one penalty, all included."""
    if size > _LARGE_SET or tolerance(lasso, Route.TABLEAU, size, lam) is None:
        return refit_flops(lasso, size, lam)
    active = len(lasso.point(lam).active)
    w = min(len(lasso.scale), active + _spare_columns(lasso, size, active))
    return 2e4 + pivot_flops(lasso, size, pivots_to_delete(lasso, active), w)
