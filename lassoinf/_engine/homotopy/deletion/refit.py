"""The safe routes: the problem without some cases, solved on a path of its own."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import Caveat
from lassoinf._core.tolerances import ACCURACY, CANCELLED, CLEAR, COLLINEAR, DISTINCT, SPANNED
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import inaccuracy, safe_start
from lassoinf._engine.homotopy.deletion.batch import Batch, Interval, Keep, Paths
from lassoinf._engine.homotopy.lasso import Data, Lasso
from lassoinf._engine.homotopy.path import Knots, LassoPath
from lassoinf._engine.least_squares.factor import Factor, triangle
from lassoinf._runtime.executor import INNER


class Solutions(NamedTuple):
    """With some cases down-weighted, at k reduced penalties."""

    columns: Ints  # (u,)
    coefs: Floats  # (k, u)
    t: Floats  # (k, cases) the equivalent shifts of their responses
    params: Floats | None = None  # (k, p + 1), as in `Batch`

    def change(self, data: Data, rows: Ints, columns: Ints, coefs: Floats) -> Floats:
        """‖ŷ − ŷ'‖² at each penalty, where the full-data fit has `coefs` on `columns`."""
        moves = self.coefs @ data.factor.F[:, self.columns].T - coefs @ data.factor.F[:, columns].T
        return np.square(moves).sum(axis=1) + np.square(self.t @ data.reduced.Q0[rows]).sum(axis=1)


def collinear_for(knots: Knots) -> float:
    """The distance within which a refit takes a column to be collinear.

    Columns that the fit told apart come closer when cases go, and must still be told apart.
    """
    return COLLINEAR if knots.skipped[0] else COLLINEAR / 100


class Refit(ABC):
    """One set's own path. Its penalties are `unit` times the full data's reduced ones."""

    rows: Ints
    path: LassoPath
    unit = 1.0

    @abstractmethod
    def at(self, lams: Floats) -> Solutions: ...

    def batch(
        self, data: Data, number: int, interval: Interval, keep: Keep, fit: tuple[Ints, Floats]
    ) -> Batch:
        """`fit` has the full data's columns and their coefficients, on the grid and at `low`."""
        high, low, grid, _ = interval
        lams = self.path.down_to(low * self.unit).lams / self.unit
        lams = np.concatenate([[high], lams[(lams < high) & (lams > low)], [low]])
        end = self.at(np.append(grid, low))
        knots = self.at(lams) if keep.knots else end
        paths = Paths(np.array([[0, len(lams)]]), lams, knots.t, knots.columns, knots.coefs)
        change, params = end.change(data, self.rows, *fit)[None], end.params
        caveats = self._caveats(data, lams if keep.knots or len(grid) else lams[-1:], end.t[-1])
        last = end.columns, end.coefs[-1:], paths, caveats, None if params is None else params[-1:]
        return Batch(np.array([number]), end.t[-1], change, *last)

    def _caveats(self, data: Data, lams: Floats, t: Floats) -> dict[Caveat, Floats]:
        """Each that holds at one penalty, or between decreasing knots; and from where down."""
        saturated = len(data.reduced.y) - data.reduced.Q0.shape[1] - len(self.rows)
        seen = self.unit * math.sqrt(len(data.reduced.y) * (t @ t) / len(t))
        doubt = partial(inaccuracy, self.path, saturated, seen=seen)
        found, lam = {}, float(lams[-1])
        if caveat := doubt(lam * self.unit):
            lam = max(lam, lams[0] * SPANNED)
            while lam < lams[0] and doubt(lam * self.unit):
                lam *= 4
            found[caveat] = np.array([lam])
        step = 1 + len(lams) // limits.UNIQUENESS_SEGMENTS
        inside = (lams[:-1] + lams[1:])[::step] / 2 if len(lams) > 1 else lams
        if (k := self._first_ambiguous(data.factor.F, inside * self.unit)) is not None:
            found[Caveat.NOT_UNIQUE] = lams[[max(step * (k - 1), 0)]]
        return found

    def _first_ambiguous(self, whole: Floats, lams: Floats) -> int | None:
        """Where the columns on their bounds are first collinear, but only without the set."""
        F, z, knots = *self.path.factor[:2], self.path.down_to(lams[-1])
        lams = np.maximum(lams, safe_start(self.path, lams[-1]))
        coefs, rank = knots.at(lams), np.linalg.matrix_rank
        corr = (z - coefs @ F[:, knots.columns].T) @ F
        tied = np.abs(corr) > np.outer(lams * (1 - ACCURACY), self.path.pen)
        tied[:, knots.columns] |= coefs != 0
        for k in np.flatnonzero(tied.sum(axis=1) > (coefs != 0).sum(axis=1)):
            if rank(whole[:, tied[k]], CLEAR) > rank(F[:, tied[k]], DISTINCT):
                return int(k)
        return None


class Downdate(Refit):
    """The reduced problem with the weight `omega` on `rows`, which must leave it determined."""

    def __init__(self, data: Data, rows: Ints, collinear: float, omega: float = 0.0) -> None:
        self._reduced, self.rows, self._omega = data.reduced, rows, omega
        q, table = data.reduced.Q0.shape[1], _weighted_table(data, rows, omega)
        U, values, Vt = np.linalg.svd(table[:, :q], full_matrices=False)
        along = U.T @ table[:, q:]
        table = table[:, q:] - U @ along
        self._on_Q0 = (Vt.T / values) @ along
        factor = Factor(np.ascontiguousarray(table[:, :-1]), table[:, -1].copy())
        self.path = LassoPath(factor, data.reduced.pen, INNER, collinear)

    def at(self, lams: Floats) -> Solutions:
        reduced, rows, knots = self._reduced, self.rows, self.path.down_to(lams.min())
        columns, coefs = knots.columns, knots.at(lams)
        free = self._on_Q0[:, -1] - coefs @ self._on_Q0[:, columns].T
        fitted = coefs @ reduced.X[np.ix_(rows, columns)].T + free @ reduced.Q0[rows].T
        return Solutions(columns, coefs, (1 - self._omega) * (reduced.y[rows] - fitted))


def _weighted_table(data: Data, rows: Ints, omega: float) -> Floats:
    """A matrix with the same inner products as the columns of [Q0 X y] under the new weights."""
    if data.factor.tall:
        Q, R = data.qr
        _, values, Vt = np.linalg.svd(Q[rows], full_matrices=False)
        left = 1 - (1 - omega) * values**2
        if left.min() > CANCELLED:
            return R - (Vt.T * (1 - np.sqrt(left))) @ (Vt @ R)
    table = data.table()
    table[rows] *= np.sqrt(omega)
    return triangle(table) if data.factor.tall else table


class Rebuild(Refit):
    """The other cases, reduced afresh from the original numbers. The penalty keeps its scales."""

    def __init__(self, lasso: Lasso, rows: Ints, collinear: float) -> None:
        problem, self._lasso, self.rows = lasso.problem, lasso, rows
        rest = problem.take(np.delete(np.arange(len(problem.y)), rows))
        estimated = lasso.reduced.live | (problem.penalty_factor == 0)
        factors = np.where(estimated, problem.penalty_factor * lasso.scale, 1.0)
        rest = replace(rest, X=rest.X * estimated, standardize=False, penalty_factor=factors)
        self._rest = Lasso(rest, INNER, collinear)
        self.path, self.unit = self._rest.path, lasso.units.y / self._rest.units.y

    def at(self, lams: Floats) -> Solutions:
        problem, units, rows = self._lasso.problem, self._lasso.units, self.rows
        params = self._rest.coefficients(lams * units.y).padded
        columns = np.flatnonzero(params[:, 1:].any(axis=0) & self._lasso.reduced.live)
        fitted = params[:, :1] + params[:, 1:] @ problem.X[rows].T
        t = ((problem.y - problem.offset)[rows] - fitted) * units.root_weights[rows] / units.y
        return Solutions(columns, params[:, 1 + columns] / units.coef[columns], t, params)
