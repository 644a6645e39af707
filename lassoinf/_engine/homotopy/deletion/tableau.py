"""The tableau of the full-data solution at the top of an interval, which all chunks share."""

import functools
from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.deletion.batch import Interval
from lassoinf._engine.homotopy.deletion.routes import pivots_to_delete
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.least_squares.factor import Basis, basis_of
from lassoinf._engine.least_squares.local import LassoPoint
from lassoinf._kernels.output import GridOutput
from lassoinf._kernels.tableau import Tableau

_ROW_NUMBERS = 1 << 23  # in the tableau's stored rows, unless the data are larger
_SLOW_COPY = 1 << 19  # numbers in X, above which its copy is worth a thread
_NOTHING = np.empty((0, 0))


class Prepared(NamedTuple):
    """A tableau, with what else its chunks need of the full-data solution."""

    tableau: Tableau  # without F if that is the data's own, which a cluster has already
    columns: Ints  # (w,) the working set
    outside: Bools  # (p,) the other columns, but for copies; empty if there are none to screen
    basis: Basis
    slope: Floats  # (a,) how fast the fit grows along Q as λ falls
    top: Floats  # (w,) the coefficients at `high`
    bottom: LassoPoint
    grid: GridOutput
    checksum: tuple[Floats, Floats, float]  # the first three parts of a `Checksum`
    pivots: float  # expected for each case


@functools.lru_cache(maxsize=4)
def random_codes(count: int) -> tuple[Ints, Floats]:
    """The same every time: integers to hash with, and a unit vector with no small entry."""
    codes = np.random.default_rng(0).integers(1 << 60, size=count)
    weights = (1 + codes / (1 << 60)) * (1 - 2 * (codes % 2))
    return codes, weights / np.linalg.norm(weights)


def prepare(lasso: Lasso, interval: Interval, cases: int, columns: Ints) -> Prepared:
    """Sweep the Gram matrix of a working set on the active set, to delete this many `cases`."""
    (high, low, *_), executor = interval, lasso.executor
    outside = lasso.path.distinct.copy()
    outside[columns] = False
    outside = outside if outside.any() and not lasso.factor.tall else outside[:0]
    # A spare thread makes the screen's copy of a large X, while this one factorises.
    large = len(outside) and lasso.factor.F.size > _SLOW_COPY
    converted = executor.ahead(lambda: lasso.data.single) if large else lambda: None
    F, pen, top, bottom = lasso.factor.F, lasso.reduced.pen, lasso.point(high), lasso.point(low)
    if len(columns) < len(pen):
        F, pen = executor.take(F, columns), pen[columns]
    basis, coefs = basis_of(lasso.factor, top.active), top.coefs[columns]
    sign, active = np.sign(coefs), coefs.nonzero()[0]
    L = executor.matmul(-basis.Q.T, F)
    L[:, active] = basis.inverse.T
    slope, value = (sign * pen)[active] @ basis.inverse, np.empty((2, len(columns)))
    value[:] = np.where(sign, coefs, top.corr[columns])

    knots, checksum = 0, (pen[:0], pen[:0], 0.0)
    if low < high:
        value[1] += (high - low) * (slope @ L)
        lams = lasso.path.down_to(low).lams
        knots, g = int(np.count_nonzero((lams <= high) & (lams >= low))), random_codes(len(pen))[1]
        checksum = g, (mixed := F @ g) @ F, float(mixed @ lasso.factor.z)

    # A row of S that is not stored is computed whenever it is needed, so more cases store more.
    to_delete, stored = pivots_to_delete(lasso, len(active)), np.arange(len(pen))
    wanted = (3 + cases**0.5 / 3) * knots + (5 + cases / 10) * to_delete
    most = max(2 * len(F), _ROW_NUMBERS / (len(pen) + 1))
    if (spare := len(pen) - len(active) - int(min(wanted, most))) > 0 and not lasso.factor.tall:
        nearness = np.where(sign, np.inf, np.abs(top.corr + bottom.corr)[columns] / pen)
        stored = np.argpartition(nearness, spare)[spare:]
    row_of = np.full(len(pen), -1, dtype=np.int64)
    row_of[stored] = np.arange(len(stored))
    # Each row is one vector's products with F: minus a column's residual, or its dual vector.
    ends = L.take(stored, axis=1)
    vectors = executor.matmul(-basis.Q, ends) - F.take(stored, axis=1) * (sign[stored] == 0)
    rows = executor.matmul(vectors.T, F)
    rows[:, active] = executor.matmul(basis.inverse, ends).T

    own, grid = _NOTHING if F is lasso.factor.F else F, _grid(lasso, interval.grid, columns, F)
    converted()
    tableau = Tableau(own, L, rows, row_of, sign, pen, value, high, low, lasso.saturated)
    return Prepared(
        tableau, columns, outside, basis, slope, coefs, bottom, grid, checksum, knots + to_delete
    )


def _grid(lasso: Lasso, lams: Floats, columns: Ints, F: Floats) -> GridOutput:
    if not len(lams):
        return GridOutput(np.empty(0), _NOTHING, _NOTHING, _NOTHING)
    knots = lasso.path.down_to(lams[-1])
    coefs, held = np.zeros((len(lams), len(columns))), knots.at(lams)
    used = held.any(axis=0)
    coefs[:, columns.searchsorted(knots.columns[used])] = held[:, used]
    corr = lasso.executor.matmul(lasso.factor.z - coefs @ F.T, F)
    return GridOutput(np.array(lams, dtype=float), coefs, corr, _NOTHING)
