"""The tableau of the full-data solution at the top of an interval, which all chunks share.

The tableau S is the Gram matrix of the working set, swept on the active columns A. With F_A = QR,
and I for the inactive columns, it is held as the factor

    L_A = R⁻ᵀ,    L_I = −QᵀF_I,    so that    S = LᵀL, less F_IᵀF_I between inactive columns.

A column's *value* is its coefficient if it is active, and otherwise its correlation.
`_kernels/tableau.py` says how a deletion pivots on S. All is in reduced units.
"""

import functools
from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.deletion.batch import NO_TABLE, Interval
from lassoinf._engine.homotopy.deletion.costs import pivots_to_delete
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.least_squares.basis import Basis, basis_of
from lassoinf._engine.least_squares.local import LassoPoint
from lassoinf._kernels.output import GridOutput
from lassoinf._kernels.tableau import Tableau
from lassoinf._runtime.executor import Executor

# The most numbers in the stored rows of S, unless the data are larger.
_STORED_NUMBERS = 1 << 23
# With more numbers in X than this, its copy in single precision is worth a thread.
_SLOW_COPY = 1 << 19
# Random codes are below this, so that the kernel's hash of them does not overflow.
_CODE_RANGE = 1 << 60


class ChecksumTerms(NamedTuple):
    """What the random check of the knots needs of the data (see `_kernels/knot_check.py`)."""

    g: Floats  # (w,) random weights
    gram_g: Floats  # (w,) XᵀXg
    total: float  # gᵀXᵀy


_NO_CHECKSUM = ChecksumTerms(np.empty(0), np.empty(0), 0.0)
_NO_GRID = GridOutput(np.empty(0), NO_TABLE, NO_TABLE, NO_TABLE)


class SharedTableau(NamedTuple):
    """A tableau on w columns, a of them active, with what else its chunks need of the fit."""

    tableau: Tableau  # without F if that is all of the data's, which a cluster has already
    working: Ints  # (w,)
    is_outside: Bools  # (p,) the columns that the screen must check; empty if there are none
    basis: Basis  # Q and R⁻¹
    fit_slope: Floats  # (a,) how fast the fit grows along Q as λ falls
    coefs_at_high: Floats  # (w,)
    fit_at_low: LassoPoint
    fit_on_grid: GridOutput  # without the residuals, which each chunk finds for its cases
    checksum_terms: ChecksumTerms
    pivots_per_case: float  # as expected

    @property
    def follows_paths(self) -> bool:
        """Whether the interval is more than one penalty."""
        return self.tableau.low < self.tableau.high

    @property
    def needs_screen(self) -> bool:
        return len(self.is_outside) > 0


class _SweptColumns(NamedTuple):
    """The w columns of a working set, swept on the a active ones."""

    F: Floats  # (r, w)
    pen: Floats  # (w,)
    coefs: Floats  # (w,)
    sign: Floats  # (w,)
    active: Ints  # (a,) places among the w
    basis: Basis
    L: Floats  # (a, w)


def build_tableau(lasso: Lasso, interval: Interval, n_cases: int, working: Ints) -> SharedTableau:
    """The tableau of the sorted `working` columns, on which `n_cases` cases will be deleted."""
    is_outside = _columns_to_screen(lasso, working)
    wait_for_copy = None
    if len(is_outside) and lasso.factor.F.size > _SLOW_COPY:
        # A spare thread makes the screen's copy of X, while this one factorises.
        wait_for_copy = lasso.executor.ahead(lambda: lasso.data.X_float32)

    at_high = lasso.point(interval.high)
    at_low = lasso.point(interval.low)
    swept = _sweep(lasso, at_high, working)
    fit_slope = (swept.sign * swept.pen)[swept.active] @ swept.basis.inverse
    values = _values_at_ends(swept, at_high.corr[working], fit_slope, interval)

    n_knots = 0
    checksum_terms = _NO_CHECKSUM
    if interval.low < interval.high:
        n_knots = _count_knots(lasso, interval)
        checksum_terms = _checksum_terms(swept.F, lasso.factor.z)

    # Only the rows of S that pivots are likely to need are stored. A kernel computes any other.
    deletion_pivots = pivots_to_delete(lasso, len(swept.active))
    n_stored = _count_rows_to_store(swept, n_cases, n_knots, deletion_pivots)
    stored: Ints
    if lasso.factor.tall or n_stored >= len(working):
        stored = np.arange(len(working))
    else:
        stored = _nearest_to_bounds(swept, (at_high.corr + at_low.corr)[working], n_stored)
    rows, row_of = _rows_of_tableau(lasso.executor, swept, stored)

    fit_on_grid = _fit_on_grid(lasso, interval.grid, working, swept.F)
    if wait_for_copy is not None:
        wait_for_copy()
    tableau = Tableau(
        F=NO_TABLE if swept.F is lasso.factor.F else swept.F,
        L=swept.L,
        rows=rows,
        row_of=row_of,
        sign=swept.sign,
        pen=swept.pen,
        value=values,
        high=interval.high,
        low=interval.low,
        saturated=lasso.saturated_size,
    )
    return SharedTableau(
        tableau,
        working,
        is_outside,
        swept.basis,
        fit_slope,
        coefs_at_high=swept.coefs,
        fit_at_low=at_low,
        fit_on_grid=fit_on_grid,
        checksum_terms=checksum_terms,
        pivots_per_case=n_knots + deletion_pivots,
    )


def _columns_to_screen(lasso: Lasso, working: Ints) -> Bools:
    """Those outside the working set, but for exact copies.

    Tall data need no screen, since `kkt.py` checks all their columns.
    """
    if not lasso.factor.tall:
        is_outside = lasso.path.distinct.copy()
        is_outside[working] = False
        if is_outside.any():
            return is_outside
    return np.empty(0, dtype=bool)


def _sweep(lasso: Lasso, fit: LassoPoint, working: Ints) -> _SweptColumns:
    F = lasso.factor.F
    pen = lasso.reduced.pen
    if len(working) < lasso.n_columns:
        F = lasso.executor.take(F, working)
        pen = pen[working]
    coefs = fit.coefs[working]
    active = coefs.nonzero()[0]
    basis = basis_of(lasso.factor, fit.active)
    L = lasso.executor.matmul(-basis.Q.T, F)
    L[:, active] = basis.inverse.T
    return _SweptColumns(F, pen, coefs, np.sign(coefs), active, basis, L)


def _values_at_ends(
    swept: _SweptColumns, corr_at_high: Floats, fit_slope: Floats, interval: Interval
) -> Floats:
    """(2, w) the values at `high`, and those at `low` if the active set were to hold."""
    values = np.empty((2, len(swept.pen)))
    values[:] = np.where(swept.sign, swept.coefs, corr_at_high)
    if interval.low < interval.high:
        values[1] += (interval.high - interval.low) * (fit_slope @ swept.L)
    return values


def _count_knots(lasso: Lasso, interval: Interval) -> int:
    knot_lams = lasso.path.down_to(interval.low).lams
    return int(np.count_nonzero((knot_lams <= interval.high) & (knot_lams >= interval.low)))


def _count_rows_to_store(
    swept: _SweptColumns, n_cases: int, n_knots: int, deletion_pivots: float
) -> int:
    """The active columns, and about as many others as will enter, if memory allows their rows.

    By a rule of thumb, the cases mostly bring in the same columns at the full-data knots, but each
    brings in some others as it is deleted.
    """
    entering_at_knots = (3 + n_cases**0.5 / 3) * n_knots
    entering_in_deletion = (5 + n_cases / 10) * deletion_pivots
    n_rows, n_working = swept.F.shape
    affordable = max(2 * n_rows, _STORED_NUMBERS / (n_working + 1))
    return len(swept.active) + int(min(entering_at_knots + entering_in_deletion, affordable))


def _nearest_to_bounds(swept: _SweptColumns, corr: Floats, count: int) -> Ints:
    """The places of `count` columns: the active ones, and those with the largest |corr| / pen."""
    closeness = np.abs(corr) / swept.pen
    closeness[swept.active] = np.inf
    n_others = len(closeness) - count
    return np.argpartition(closeness, n_others)[n_others:]


def _rows_of_tableau(executor: Executor, swept: _SweptColumns, stored: Ints) -> tuple[Floats, Ints]:
    """The `stored` rows of S, and each column's place among them or −1.

    On the inactive columns, row j is vⱼᵀF. The vector vⱼ is −QLⱼ for an active column, and
    −QLⱼ − Fⱼ for an inactive one, which is minus its residual on the active set.
    """
    L_stored = swept.L.take(stored, axis=1)
    vectors = executor.matmul(-swept.basis.Q, L_stored)
    # Multiplying by 1 or 0 is much quicker than indexing the inactive columns.
    inactive_indicator = np.where(swept.sign[stored], 0.0, 1.0)
    vectors -= swept.F.take(stored, axis=1) * inactive_indicator
    rows = executor.matmul(vectors.T, swept.F)
    rows[:, swept.active] = executor.matmul(swept.basis.inverse, L_stored).T

    row_of = np.full(len(swept.pen), -1, dtype=np.int64)
    row_of[stored] = np.arange(len(stored))
    return rows, row_of


def _fit_on_grid(lasso: Lasso, lams: Floats, working: Ints, F_working: Floats) -> GridOutput:
    """The full-data coefficients and correlations, from which the kernels find the changes."""
    if not len(lams):
        return _NO_GRID
    knots = lasso.path.down_to(lams[-1])
    path_coefs = knots.coefs_at(lams)
    is_used = path_coefs.any(axis=0)
    coefs = np.zeros((len(lams), len(working)))
    coefs[:, working.searchsorted(knots.columns[is_used])] = path_coefs[:, is_used]
    corr = lasso.executor.matmul(lasso.factor.z - coefs @ F_working.T, F_working)
    return GridOutput(np.array(lams, dtype=float), coefs, corr, resid=NO_TABLE)


def _checksum_terms(F_working: Floats, z: Floats) -> ChecksumTerms:
    g = _random_weights(F_working.shape[1])
    combination = F_working @ g
    return ChecksumTerms(g, combination @ F_working, float(combination @ z))


@functools.lru_cache(maxsize=4)
def random_codes(count: int) -> Ints:
    """A random integer for each column. They are the same every time, and so are the results."""
    return np.random.default_rng(0).integers(_CODE_RANGE, size=count)


@functools.lru_cache(maxsize=4)
def _random_weights(count: int) -> Floats:
    """A random unit vector with no small entry, so that the checksum overlooks no column."""
    codes = random_codes(count)
    magnitudes = 1 + codes / _CODE_RANGE
    weights = np.where(codes % 2 == 0, magnitudes, -magnitudes)
    return weights / np.linalg.norm(weights)
