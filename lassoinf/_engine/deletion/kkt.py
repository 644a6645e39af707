"""The KKT check of a chunk's deleted solutions, on all columns."""

from typing import NamedTuple

import numpy as np

from lassoinf._engine.deletion.accuracy import Tolerance
from lassoinf._engine.model.factor import Factor
from lassoinf._engine.model.lasso import Data, Point
from lassoinf._kernels.kkt import Conditions, Deleted, check_sets, gather_used, mark_at_risk
from lassoinf._types import Bools, Floats, Ints

# A column this near its bound in a failed deletion is likely to be needed in the next try.
_NEAR = 0.85
# With fewer rows than this, a product with a column is cheaper than proving it needless.
_BOUND_ABOVE = 100


class Verdict(NamedTuple):
    """For each set of a chunk. Only what has `passed` may be used."""

    passed: Bools
    change: Floats
    columns: Ints  # (u,) active in the fit or after any of the deletions
    coefs: Floats  # (sets, u)
    wanted: Ints  # columns that the failed deletions may need


def check(
    data: Data,
    point: Point,
    tolerance: Tolerance,
    cases: Deleted,
    working: Ints,
    F: Floats,
    coefs: Floats,
) -> Verdict:
    """Judge deletions at `point` by their `coefs` on the `working` columns, which `F` holds."""
    used, both = np.empty(len(working), dtype=np.int64), np.empty((2, coefs.size))
    used = used[: gather_used(coefs, point.coefs[working], used, both)]
    coefs, steps = both[:, : len(coefs) * len(used)].reshape(2, len(coefs), len(used))
    F, columns, bound = F.take(used, axis=1), working[used], point.lam * data.reduced.pen
    fit = Conditions(point.corr, bound, bound + tolerance.bounds, tolerance.equations)

    corr, tested = _products(data.factor, F, steps, columns, cases, fit)
    places = columns
    if tested is not None:
        cases, places = cases._replace(X=cases.X.take(tested, axis=1)), tested.searchsorted(columns)
        fit = Conditions(fit.corr[tested], fit.bound[tested], fit.limit[tested], fit.tolerance)
    passed, change, wanted = np.empty(len(coefs), bool), np.empty((2, len(coefs))), columns[:0]
    if not check_sets(cases, places, coefs, steps, corr, fit, passed, change):
        wanted = np.flatnonzero((np.abs(corr[~passed]) > _NEAR * fit.bound).any(axis=0))
        wanted = wanted if tested is None else tested[wanted]
    if len(cancelled := np.isnan(change[1]).nonzero()[0]):
        change[1, cancelled] = np.square(steps[cancelled] @ F.T).sum(axis=1)
    return Verdict(passed, change[0] + change[1], columns, coefs, wanted)


def _products(
    factor: Factor, F: Floats, steps: Floats, columns: Ints, cases: Deleted, fit: Conditions
) -> tuple[Floats, Ints | None]:
    """XᵀXΔβ for each step, in the cheaper order; and its columns, if the others are proved safe."""
    if factor.gram is not None:
        return steps @ factor.gram[columns], None
    whole, (count, u), (r, p) = factor.F, steps.shape, factor.F.shape
    if u * p * (r + count) < count * r * (u + p):
        return steps @ (F.T @ whole), None
    moves = steps @ F.T
    if r > _BOUND_ABOVE:
        risky = np.zeros(p, dtype=bool)
        risky[columns] = True
        mark_at_risk(cases, moves, fit, np.empty(p), risky)
        if 3 * len(tested := risky.nonzero()[0]) < 2 * p:
            return moves @ whole.take(tested, axis=1), tested
    return moves @ whole, None
