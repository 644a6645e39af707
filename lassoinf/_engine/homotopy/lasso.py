"""A least-squares Lasso on all its cases, at any penalty."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import COLLINEAR
from lassoinf._core.types import Floats
from lassoinf._engine.coefficients import Coefficients
from lassoinf._engine.homotopy.path import LassoPath
from lassoinf._engine.interface import PathTable
from lassoinf._engine.least_squares.active_set import could_trade_places, on_boundary
from lassoinf._engine.least_squares.factor import Factor, basis_of, factorise, least_squares
from lassoinf._engine.least_squares.hat import leverages_by_block
from lassoinf._engine.least_squares.local import LassoPoint
from lassoinf._engine.least_squares.reduction import Reduced, reduce
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor


@dataclass(frozen=True, eq=False)
class Data:
    """All that a chunk of deletions needs, and so what a cluster is sent."""

    reduced: Reduced
    factor: Factor

    def table(self) -> Floats:
        return np.column_stack([self.reduced.Q0, self.reduced.X, self.reduced.y])

    @lazy
    def single(self) -> Floats:
        """X in single precision, in which products take half the time."""
        return self.reduced.X.astype(np.float32)

    @lazy
    def qr(self) -> tuple[Floats, Floats]:
        return np.linalg.qr(self.table())


class Lasso:
    """The reduced problem with its path. Methods are in the data's units, except for `point`."""

    def __init__(self, problem: Problem, executor: Executor, collinear: float = COLLINEAR) -> None:
        self.problem, self.executor = problem, executor
        with serial_blas:
            self.reduced, self.units = reduce(problem, executor)
            self.factor = factorise(self.reduced, executor)
            self.path = LassoPath(self.factor, self.reduced.pen, executor, collinear)
        self.data, self.scale = Data(self.reduced, self.factor), self.units.scale
        self.lam_max = self.path.lam_max * self.units.y
        self.n_unpenalised = self.reduced.Q0.shape[1]
        #: The most penalised columns that the cases can determine.
        self.saturated = len(problem.y) - self.n_unpenalised
        #: Results that are asked for again. None may refer back, or memory would be kept.
        self.cache: dict[str, Any] = {}
        self._points: tuple[LassoPoint, ...] = ()  # the last two, which are an interval's ends

    def point(self, lam: float) -> LassoPoint:
        """The solution at the reduced penalty `lam`."""
        for point in self._points:
            if point.lam == lam:
                return point
        F, knots = self.factor.F, self.path.down_to(lam)
        coefs = np.zeros(F.shape[1])
        coefs[knots.columns] = knots.at_one(lam)
        with serial_blas:
            resid = self.factor.z - F @ coefs
            point = LassoPoint(
                lam, coefs, resid, self.executor.matmul(resid, F), coefs.nonzero()[0]
            )
        self._points = (point, *self._points[:1])
        return point

    def reduce_lam(self, lam: Any) -> Any:
        """One penalty or several in reduced units, and at most the ceiling."""
        return np.minimum(lam, self.path.ceiling * self.units.y) / self.units.y

    def at(self, lam: float) -> LassoPoint:
        """`point`, for a penalty in the data's units."""
        return self.point(float(self.reduce_lam(lam)))

    def coefficients(self, lams: Floats) -> Coefficients:
        lams = self.reduce_lam(lams)
        knots, params = self.path.down_to(lams.min()), np.zeros((len(lams), len(self.scale) + 1))
        places, values = self.units.params(knots.columns, knots.at(lams))
        params[:, places] = values
        return Coefficients(params, self.problem.intercept)

    def resid(self, lam: float) -> Floats:
        with serial_blas:
            resid = self.reduced.y - self.reduced.X @ self.at(lam).coefs
        return resid * self.units.y / self.units.root_weights

    def leverage(self, lam: float) -> Floats:
        if (last := self.cache.get("leverage")) is None or last[0] != lam:
            with serial_blas:
                basis = basis_of(self.factor, self.at(lam).active)
                hat_rows = partial(basis.hat_rows, self.reduced)
                leverage = leverages_by_block(hat_rows, len(self.reduced.y), self.executor)
            last = self.cache["leverage"] = lam, np.minimum(leverage, 1.0)
        return np.array(last[1])

    def table(self, down_to: float = 0.0) -> PathTable:
        low, unit = self.reduce_lam(down_to), self.units.y
        knots = self.path.down_to(low)
        lams = knots.lams[: (-knots.lams).searchsorted(-low) + 1]
        kept = np.concatenate([[True], lams[1:] < lams[:-1]]).nonzero()[0]
        size = np.abs(knots.coefs[kept])
        norm = np.maximum.accumulate(size @ self.reduced.pen[knots.columns])  # but for rounding
        return PathTable(
            lams[kept] * unit, knots.rss[kept] * unit**2, (size > 0).sum(1), norm * unit
        )

    @lazy
    def least_squares(self) -> tuple[float, int]:
        """The weighted residual sum of squares without a penalty, and the rank of the design."""
        with serial_blas:
            rss, rank = least_squares(self.reduced, self.factor, self.path.distinct)
        return rss * self.units.y**2, rank + self.n_unpenalised

    def maybe_not_unique(self, lam: float) -> bool:
        """Whether tall data have collinear columns, or other data have them on the boundary."""
        live, distance = self.reduced.live, self.units.distance
        aliased = distance is not None and bool((distance[~live] <= COLLINEAR).any())
        if aliased or self.factor.well_conditioned:
            return aliased
        if self.factor.tall or lam == 0:
            return bool(self.least_squares[1] - self.n_unpenalised < live.sum())
        point = self.at(lam)
        tied = live & on_boundary(point.coefs, point.corr, point.lam * self.reduced.pen)
        if len(point.active) and (tied & ~self.path.distinct).any():
            return True
        with serial_blas:
            return could_trade_places(self.factor.F[:, tied], point.coefs[tied])
