"""The KKT check of a chunk's deleted solutions at one penalty. `screen.py` has the far columns."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import Tolerance
from lassoinf._engine.homotopy.deletion.screen import NEAR
from lassoinf._engine.homotopy.lasso import Data
from lassoinf._engine.least_squares.local import LassoPoint
from lassoinf._kernels.kkt import Conditions, Deleted, check_sets, gather_used


class Verdict(NamedTuple):
    """For each set of a chunk. Only what has `passed` may be used."""

    passed: Bools
    change: Floats
    columns: Ints  # (u,) active in the fit or after any of the deletions
    coefs: Floats  # (sets, u)
    wanted: Ints  # columns that the failed deletions may need


def check(
    data: Data,
    point: LassoPoint,
    tolerance: Tolerance,
    cases: Deleted,
    working: Ints,
    F: Floats,
    coefs: Floats,
) -> Verdict:
    """Judge deletions at `point` by their `coefs` on the `working` columns, which `F` holds.

    Tall data are judged on all columns, and other data on those. `cases.X` has the same.
    """
    used, both = np.empty(len(working), dtype=np.int64), np.empty((2, coefs.size))
    used = used[: gather_used(coefs, point.coefs[working], used, both)]
    coefs, steps = both[:, : len(coefs) * len(used)].reshape(2, len(coefs), len(used))
    factor, columns, moving = data.factor, working[used], F.take(used, axis=1)
    bound = point.lam * data.reduced.pen
    fit = Conditions(point.corr, bound, bound + tolerance.bounds, tolerance.equations)
    if factor.tall:
        F, places = factor.F, columns
    else:
        fit = Conditions(fit.corr[working], bound[working], fit.limit[working], fit.tolerance)
        places = used

    (count, u), (r, w) = steps.shape, F.shape
    if factor.gram is not None:
        corr = steps @ factor.gram[columns]
    elif u * w * (r + count) < count * r * (u + w):
        corr = steps @ (moving.T @ F)
    else:
        corr = (steps @ moving.T) @ F
    passed, change, wanted = np.empty(count, bool), np.empty((2, count)), columns[:0]
    if not check_sets(cases, places, coefs, steps, corr, fit, passed, change) and factor.tall:
        wanted = np.flatnonzero((np.abs(corr[~passed]) > NEAR * bound).any(axis=0))
    if len(cancelled := np.isnan(change[1]).nonzero()[0]):
        change[1, cancelled] = np.square(steps[cancelled] @ moving.T).sum(axis=1)
    return Verdict(passed, change[0] + change[1], columns, coefs, wanted)
