"""A least-squares Lasso on all its cases, at any penalty.

It reduces the problem, holds the path in λ, and converts between reduced units and the data's.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import COLLINEAR
from lassoinf._core.types import Floats
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.homotopy.extreme_cases import ExtremeCases
from lassoinf._engine.homotopy.path import LassoPath
from lassoinf._engine.interface import PathTable
from lassoinf._engine.least_squares.active_set import could_trade_places, on_boundary
from lassoinf._engine.least_squares.basis import basis_of
from lassoinf._engine.least_squares.factor import Factor, factorise, least_squares
from lassoinf._engine.least_squares.hat import leverages_by_block
from lassoinf._engine.least_squares.local import LassoPoint
from lassoinf._engine.least_squares.reduction import Reduced, reduce
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor


@dataclass(frozen=True, eq=False)
class ReducedData:
    """All that a chunk of deletions needs of the data, and so all that a cluster is sent."""

    reduced: Reduced
    factor: Factor

    def augmented(self) -> Floats:
        """A new matrix [Q0 X y]."""
        return np.column_stack([self.reduced.Q0, self.reduced.X, self.reduced.y])

    @lazy
    def augmented_qr(self) -> tuple[Floats, Floats]:
        return np.linalg.qr(self.augmented())

    @lazy
    def X_float32(self) -> Floats:
        """X in single precision, in which products take half the time."""
        return self.reduced.X.astype(np.float32)


class Lasso:
    """The reduced problem with its path. Methods take the data's units, except for `point`.

    Nothing that it keeps may refer back to it, so that a discarded fit is freed at once.
    """

    def __init__(self, problem: Problem, executor: Executor, collinear: float = COLLINEAR) -> None:
        """No column enters that lies within `collinear` of the span of the active ones."""
        self.problem = problem
        self.executor = executor
        with serial_blas:
            self.reduced, self.units = reduce(problem, executor)
            self.factor = factorise(self.reduced, executor)
            self.path = LassoPath(self.factor, self.reduced.pen, executor, collinear)
        self.data = ReducedData(self.reduced, self.factor)
        self.scale = self.units.scale
        self.lam_max = self.path.lam_max * self.units.y
        self.n_cases, self.n_columns = self.reduced.X.shape
        self.n_unpenalised = self.reduced.Q0.shape[1]
        #: The most penalised columns that the cases can determine.
        self.saturated_size = self.n_cases - self.n_unpenalised
        # Two points are remembered because deletions ask again and again for an interval's ends.
        self._last_two_points: tuple[LassoPoint, ...] = ()
        self._last_leverage: tuple[float, Floats] | None = None  # with its penalty

    @lazy
    def extreme_cases(self) -> ExtremeCases:
        return ExtremeCases(self.problem, self.reduced, self.units, self.factor, self.executor)

    # ---- The solution in reduced units

    def reduce_lam(self, lam: Any) -> Any:
        """One penalty or several in reduced units. Above the path's ceiling all are alike."""
        unit = self.units.y
        return np.minimum(lam, self.path.ceiling * unit) / unit

    def point(self, lam: float) -> LassoPoint:
        """The solution at the reduced penalty `lam`."""
        for point in self._last_two_points:
            if point.lam == lam:
                return point
        knots = self.path.down_to(lam)
        coefs = np.zeros(self.n_columns)
        coefs[knots.columns] = knots.coefs_at_one(lam)
        with serial_blas:
            resid = self.factor.z - self.factor.F @ coefs
            corr = self.executor.matmul(resid, self.factor.F)
        point = LassoPoint(lam, coefs, resid, corr, active=coefs.nonzero()[0])
        self._last_two_points = (point, *self._last_two_points[:1])
        return point

    def at(self, lam: float) -> LassoPoint:
        """`point`, for a penalty in the data's units."""
        return self.point(float(self.reduce_lam(lam)))

    # ---- The solution in the data's units

    def coefficients(self, lams: Floats) -> Coefficients:
        """A row for each penalty."""
        reduced_lams = self.reduce_lam(lams)
        knots = self.path.down_to(reduced_lams.min())
        places, values = self.units.params(knots.columns, knots.coefs_at(reduced_lams))
        params = np.zeros((len(lams), self.n_columns + 1))
        params[:, places] = values
        return Coefficients(params, self.problem.intercept)

    def resid(self, lam: float) -> Floats:
        with serial_blas:
            reduced_resid = self.reduced.y - self.reduced.X @ self.at(lam).coefs
        return reduced_resid * self.units.y / self.units.root_weights

    def leverage(self, lam: float) -> Floats:
        """The diagonal of the hat matrix of the active and the unpenalised columns."""
        if self._last_leverage is not None:
            last_lam, leverage = self._last_leverage
            if last_lam == lam:
                return leverage.copy()
        with serial_blas:
            basis = basis_of(self.factor, self.at(lam).active)
            hat_rows = partial(basis.hat_rows, self.reduced)
            leverage = leverages_by_block(hat_rows, self.n_cases, self.executor)
        leverage = np.minimum(leverage, 1.0)
        self._last_leverage = (lam, leverage)
        return leverage.copy()

    def table(self, down_to: float = 0.0) -> PathTable:
        """The distinct knots, as far as the first at or below `down_to`."""
        low = self.reduce_lam(down_to)
        knots = self.path.down_to(low)
        n_above = (-knots.lams).searchsorted(-low)
        lams = knots.lams[: n_above + 1]
        distinct = np.concatenate([[True], lams[1:] < lams[:-1]]).nonzero()[0]

        magnitudes = np.abs(knots.coefs[distinct])
        n_active = (magnitudes > 0).sum(axis=1)
        # The norm never falls as λ does, but its rounding can, which would upset interpolation.
        norm = np.maximum.accumulate(magnitudes @ self.reduced.pen[knots.columns])
        unit = self.units.y
        return PathTable(
            lams[distinct] * unit, knots.rss[distinct] * unit**2, n_active, norm * unit
        )

    @lazy
    def least_squares(self) -> tuple[float, int]:
        """The weighted residual sum of squares without a penalty, and the rank of the design."""
        with serial_blas:
            rss, rank = least_squares(self.reduced, self.factor, self.path.distinct)
        return rss * self.units.y**2, rank + self.n_unpenalised

    # ---- Uniqueness

    def maybe_not_unique(self, lam: float) -> bool:
        """Whether other coefficients may give the same fit.

        In tall data any collinear columns count. Wide data always have some, so at λ > 0 only
        the columns on their bounds count.
        """
        if self._has_aliased_column():
            return True
        if self.factor.well_conditioned:
            return False
        if self.factor.tall or lam == 0:
            _, rank = self.least_squares
            return bool(rank - self.n_unpenalised < self.reduced.live.sum())
        return self._is_collinear_on_bounds(self.at(lam))

    def _has_aliased_column(self) -> bool:
        """Whether some column lies in the span of unpenalised ones."""
        distance = self.units.distance
        if distance is None:
            return False
        return bool((distance[~self.reduced.live] <= COLLINEAR).any())

    def _is_collinear_on_bounds(self, point: LassoPoint) -> bool:
        bounds = point.lam * self.reduced.pen
        on_bound = self.reduced.live & on_boundary(point.coefs, point.corr, bounds)
        if len(point.active) and (on_bound & ~self.path.distinct).any():
            return True  # An exact copy of another column is on its bound.
        with serial_blas:
            return could_trade_places(self.factor.F[:, on_bound], point.coefs[on_bound])
