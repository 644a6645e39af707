"""A problem with its exact path: what all the fits of one model share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from lassoinf._engine.model.basis import Basis, factor_columns
from lassoinf._engine.model.factor import Factor, factorise, least_squares
from lassoinf._engine.model.path import Path, Trace
from lassoinf._engine.model.reduction import Reduced, reduce
from lassoinf._intake.problem import Problem
from lassoinf._kernels.path import COLLINEAR
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor, blocks
from lassoinf._types import Bools, Floats, Ints

_PIVOTAL = 1 - 1e-6  # a leverage
_ROWS = 2048  # of the hat matrix's factor at a time


class Knots(NamedTuple):
    """The path's knots, from λ_max down. Between them `rss` is linear in λ²."""

    lams: Floats
    rss: Floats
    n_active: Ints


class Point(NamedTuple):
    """The full-data solution at one penalty, in reduced units."""

    lam: float
    coefs: Floats  # (p,)
    resid: Floats  # (r,) of the factor
    corr: Floats  # (p,)
    active: Ints
    tolerance: float


@dataclass(frozen=True, eq=False)
class Data:
    """All that a chunk of work needs of a model."""

    reduced: Reduced
    factor: Factor

    def table(self) -> Floats:
        return np.column_stack([self.reduced.Q0, self.reduced.X, self.reduced.y])

    @cached_property
    def pivotal(self) -> Bools:
        """The cases without which well-conditioned columns are collinear, or nearly so."""
        X, Q0 = self.reduced.X, self.reduced.Q0
        inverse = lapack.dtrtri(self.factor.F + np.diag(~self.reduced.live))[0]
        room = _PIVOTAL - np.einsum("ij,ij->i", Q0, Q0)
        if len(X) > _ROWS:  # a bound on the inverse's norm usually spares the product
            size = np.abs(inverse)
            stretch = size.sum(axis=0).max() * size.sum(axis=1).max()
            if not (maybe := stretch * np.einsum("ij,ij->i", X, X) > room).any():
                return maybe
        hats = (X[part] @ inverse for part in blocks(len(X), _ROWS))
        return np.concatenate([np.einsum("ij,ij->i", hat, hat) for hat in hats]) > room

    @cached_property
    def qr(self) -> tuple[Floats, Floats]:
        return np.linalg.qr(self.table())


class Model:
    """Solutions at any penalty. All is in the data's units, except in `Point`."""

    def __init__(self, problem: Problem, executor: Executor) -> None:
        self.problem, self.executor = problem, executor
        with serial_blas:
            self.reduced, self.units = reduce(problem, executor)
            self.factor = factorise(self.reduced, executor)
            self.path = Path(self.factor.F, self.factor.z, self.reduced.pen, executor)
        self.data = Data(self.reduced, self.factor)
        self.lam_max = self.path.lam_max * self.units.y
        #: A reduced penalty at which no column is active, whichever cases are deleted.
        self.ceiling = 1.01 / float(self.reduced.pen.min(initial=1.0))
        self.scale = self.units.scale
        self.n_unpenalised = self.reduced.Q0.shape[1]
        #: Results of the engine that do not depend on a penalty.
        self.cache: dict[str, Any] = {}
        self._points: tuple[Point, ...] = ()  # the last two, which are a window's ends

    @property
    def glmnet_scale(self) -> float:
        weight, factors = self.problem.weights.sum(), self.problem.penalty_factor
        scale = np.sqrt(weight) if self.problem.standardize else weight
        return float(scale / factors.mean() if factors.any() else scale)

    def point(self, lam: float) -> Point:
        """The solution at the reduced penalty `lam`."""
        for point in self._points:
            if point.lam == lam:
                return point
        F, trace = self.factor.F, self.path.down_to(lam)
        coefs = np.zeros(F.shape[1])
        coefs[trace.columns] = trace.at_one(lam)
        with serial_blas:
            resid = self.factor.z - F @ coefs
            corr = self.executor.matmul(resid, F)
        tolerance = self.path.tolerance + 2 * trace.left_over
        point = Point(lam, coefs, resid, corr, coefs.nonzero()[0], tolerance)
        self._points = (point, *self._points[:1])
        return point

    def reduce_lam(self, lam: Any) -> Any:
        """One penalty or several in reduced units, and at most the ceiling."""
        return np.minimum(lam, self.ceiling * self.units.y) / self.units.y

    def at(self, lam: float) -> Point:
        """`point`, for a penalty in the data's units."""
        return self.point(float(self.reduce_lam(lam)))

    def basis(self, active: Ints) -> Basis:
        return factor_columns(self.factor, active)

    def params(self, lam: float) -> Floats:
        """(p + 1,), the intercept first; it is 0 in a model that has none."""
        return self.params_grid(np.array([lam]))[0]

    def params_grid(self, lams: Floats) -> Floats:
        lams = self.reduce_lam(lams)
        trace = self.path.down_to(lams.min())
        return self.units.params(trace.columns, trace.at(lams))

    def resid(self, lam: float) -> Floats:
        with serial_blas:
            resid = self.reduced.y - self.reduced.X @ self.at(lam).coefs
        return resid * self.units.y / self.units.root_weights

    def leverage(self, lam: float) -> Floats:
        with serial_blas:
            basis = self.basis(self.at(lam).active)
            hats = (
                basis.hat_rows(self.reduced, part) for part in blocks(len(self.reduced.y), _ROWS)
            )
            return np.minimum(np.concatenate([np.einsum("ij,ij->i", h, h) for h in hats]), 1.0)

    def _norms(self, trace: Trace, coefs: Floats) -> Floats:
        return np.abs(coefs) @ (self.units.coef * self.scale)[trace.columns]

    def norms(self, lams: Floats) -> Floats:
        """The L1 norm of the standardised coefficients that are penalised, at each penalty."""
        lams = self.reduce_lam(lams)
        trace = self.path.down_to(lams.min())
        return self._norms(trace, trace.at(lams))

    def norm(self, lam: float) -> float:
        return float(self.norms(np.array([lam]))[0])

    def lams_at_norms(self, norms: Floats) -> Floats:
        """The largest penalty, up to λ_max, at which each norm is reached; 0 if it never is."""
        trace = self.path.down_to(np.inf)
        while (known := self._norms(trace, trace.coefs)).max() < norms.max() and trace.lams[-1] > 0:
            trace = self.path.down_to(0.8 * trace.lams[-1])
        # With unequal penalty factors the norm can fall for a while.
        below = np.minimum(np.searchsorted(np.maximum.accumulate(known), norms), len(known) - 1)
        above = np.maximum(below - 1, 0)
        rise = known[below] - known[above]
        share = (known[below] - norms) / np.where(rise > 0, rise, np.inf)
        lams = trace.lams[below] + share * (trace.lams[above] - trace.lams[below])
        if trace.lams[-1] == 0:
            lams[(norms >= known[-1] * (1 - 1e-14)) & (norms > 0)] = 0.0
        return lams * self.units.y

    def _distinct(self, down_to: float) -> tuple[Trace, Ints]:
        """The trace and its knots as far as the first one at or below `down_to`."""
        low = self.reduce_lam(down_to)
        trace = self.path.down_to(low)
        lams = trace.lams[: (-trace.lams).searchsorted(-low) + 1]
        distinct = np.empty(len(lams), dtype=bool)
        distinct[0], distinct[1:] = True, lams[1:] < lams[:-1]
        return trace, distinct.nonzero()[0]

    def knots(self, down_to: float = 0.0) -> Knots:
        trace, knots = self._distinct(down_to)
        rss = trace.rss[knots]
        if self.factor.tall:  # the factor lacks the part of y that no column reaches
            resid = self.reduced.y - self.reduced.X @ self.point(trace.lams[knots[-1]]).coefs
            rss = rss - rss[-1] + resid @ resid
        active = (trace.coefs != 0).sum(axis=1)[knots]
        return Knots(trace.lams[knots] * self.units.y, rss * self.units.y**2, active)

    def path_params(self) -> Floats:
        trace, knots = self._distinct(0.0)
        return self.units.params(trace.columns, trace.coefs[knots])

    def least_squares(self) -> tuple[float, int]:
        """The weighted residual sum of squares without a penalty, and the rank of the design."""
        if "least_squares" not in self.cache:
            with serial_blas:
                self.cache["least_squares"] = least_squares(
                    self.reduced, self.factor, self.executor
                )
        rss, rank = self.cache["least_squares"]
        return rss * self.units.y**2, rank + self.n_unpenalised

    def maybe_not_unique(self, lam: float) -> bool:
        """Whether tall data have collinear columns, or other data have them on the boundary."""
        live = self.reduced.live
        if self.units.aliased or self.factor.well_conditioned:
            return self.units.aliased
        if self.factor.tall or lam == 0:
            return self.least_squares()[1] - self.n_unpenalised < live.sum()
        point = self.at(lam)
        tied = live & (np.abs(point.corr) >= point.lam * self.reduced.pen * (1 - 1e-9))
        if not len(point.active) or np.count_nonzero(tied) <= len(point.active):
            return False
        with serial_blas:
            return bool(np.linalg.matrix_rank(self.factor.F[:, tied], COLLINEAR) < tied.sum())
