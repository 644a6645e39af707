"""What a search for a set maximises: an exact score, and a cheap guess of each case's part."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.least_squares.hat import leverages, whitening
from lassoinf._engine.least_squares.local import LocalModel
from lassoinf._engine.losses.curvature import DiagonalCurvature


def in_reduced_units(
    local: LocalModel, deletions: Deletions, also: Ints
) -> tuple[Ints, Floats, Floats]:
    """The columns that are selected or `also` wanted; their coefficients; and t. NaN becomes 0."""
    units, columns = local.units, np.union1d(deletions.selected, also)
    coefs = deletions.slopes(columns) / np.where(units.coef > 0, units.coef, np.inf)[columns]
    t = local.shifts(deletions.sets.rows, deletions.press)
    return columns, np.where(np.isnan(coefs), 0.0, coefs), np.where(np.isfinite(t), t, 0.0)


class Objective(Protocol):
    delete: Callable[[Sets], Deletions]

    def scores(self, deletions: Deletions) -> Floats:
        """The exact score of each set; higher is better."""

    def gains(self, rows: Ints) -> tuple[Floats, Floats]:
        """With `rows` deleted: about what each case's deletion adds or added, and its residual."""


class _Tangent(NamedTuple):
    """The fit without some rows, and how one case more or less moves it while its active set holds.

    Deleting case i moves the coefficients of [Q0, X[:, columns]] by -pull[i] · W Z[i].
    """

    columns: Ints
    coefs: Floats  # (p,)
    moved: Floats  # (n,) the change from the full-data fit
    resid: Floats
    pull: Floats
    W: Floats
    Z: Floats


def _tangent(objective: Objective, local: LocalModel, rows: Ints, also: Ints) -> _Tangent:
    X, Q0 = local.reduced.X, local.reduced.Q0
    coefs = full = local.point.coefs
    shift = np.zeros(Q0.shape[1])
    if len(rows) and not (deleted := objective.delete(Sets.of([rows]))).undetermined[0]:
        used, values, t = in_reduced_units(local, deleted, rows[:0])
        coefs, shift = np.zeros(len(full)), t @ Q0[rows]
        coefs[used] = values[0]
    columns = np.union1d(np.flatnonzero(coefs), also)
    B = np.column_stack([Q0, X.take(columns, axis=1)])
    kept = np.ones(len(B))
    kept[rows] = 0.0
    W = whitening(B, np.append(np.zeros(len(shift)), local.ridge[columns]), DiagonalCurvature(kept))
    Z, fitted = B @ W, B @ np.append(-shift, coefs[columns])
    leverage, resid = leverages(Z), local.reduced.y - fitted
    divisor = np.maximum(1 - leverage, limits.LEAST_GUESS_DIVISOR)
    divisor[rows] = 1 + leverage[rows]
    return _Tangent(columns, coefs, fitted - X @ full, resid, resid / divisor, W, Z)


class Distance:
    """The squared change in fit."""

    def __init__(self, model: Model, lam: float) -> None:
        self.delete, self._model, self._lam = model.deleter(lam), model, lam

    def scores(self, deletions: Deletions) -> Floats:
        return deletions.change

    def gains(self, rows: Ints) -> tuple[Floats, Floats]:
        local = self._model.local_model(self._lam)
        _, _, moved, resid, pull, _, Z = _tangent(self, local, rows, rows[:0])
        own = pull**2 * np.einsum("ij,ij->i", Z @ (Z.T @ Z), Z)
        own[rows] *= -1
        return own - 2 * pull * (Z @ (moved @ Z)), resid


class Goal:
    """That some columns all "drop" out, that one of them "enter"s, or that one column "flip"s sign.

    A coefficient plus its correlation, in units of its penalty, is continuous in the data and lies
    within ±λ exactly when the column is left out. The score is its way past the goal, if positive.
    """

    def __init__(self, model: Model, lam: float, columns: Ints, goal: str) -> None:
        self.delete, self._lam, self._columns, self._goal = model.deleter(lam), lam, columns, goal
        self._local = model.local_model(lam)
        self._sign = np.sign(model.coefficients(np.array([lam])).slopes[0, columns])
        self._free = np.flatnonzero(self._local.units.free == columns[0] + 1)

    def _margins(self, coefs: Floats, corr: Floats) -> tuple[Floats, Floats]:
        """How far each column is beyond its bound, and the direction in which that grows."""
        pen = self._local.reduced.pen[self._columns]
        level = (coefs + corr) / pen
        side = -self._sign if self._goal == "flip" else np.where(level < 0, -1.0, 1.0)
        return side * level - self._local.point.lam, side

    def scores(self, deletions: Deletions) -> Floats:
        local, columns, sets = self._local, self._columns, deletions.sets
        if len(self._free):
            return -self._sign[0] * deletions.slopes(columns[:1])[:, 0]
        point, F = local.point, local.factor.F
        used, coefs, t = in_reduced_units(local, deletions, np.union1d(point.active, columns))
        pull = (coefs - point.coefs[used]) @ (F[:, used].T @ F[:, columns])
        pull += sets.sum(local.reduced.X[np.ix_(sets.rows, columns)] * t[:, None])
        coefs = coefs[:, used.searchsorted(columns)]
        margin = self._margins(coefs, point.corr[columns] - pull)[0].max(axis=1)
        # On the boundary the margin is rounding, so the coefficients themselves give the verdict.
        met = (coefs * self._sign < 0).any(axis=1) if self._goal == "flip" else coefs.any(axis=1)
        met = ~met if self._goal == "drop" else met
        score = np.where(met, 1.0, -1.0) * np.maximum(np.abs(margin), np.finfo(float).tiny)
        return np.where(deletions.undetermined, np.nan, score)

    def gains(self, rows: Ints) -> tuple[Floats, Floats]:
        local, columns, q = self._local, self._columns, self._local.n_unpenalised
        tangent = _tangent(self, local, rows, columns[: 0 if len(self._free) else None])
        if len(self._free):
            # The coefficient is linear in those of Q0 and the columns: try none, and then each.
            trials = np.eye(q + len(tangent.columns) + 1)[:, 1:]
            values = local.units.params(tangent.columns, trials[:, q:], -trials[:, :q])[1]
            slope = -self._sign[0] * (values[1:] - values[0])[:, self._free[0]]
        else:
            kept = tangent.resid.copy()
            kept[rows] = 0.0
            margins, side = self._margins(
                tangent.coefs[columns], kept @ local.reduced.X[:, columns]
            )
            # To drop a term all its selected columns must give way; otherwise the nearest decides.
            counts = margins >= min(margins.max(), 0 if self._goal == "drop" else np.inf)
            slope = np.zeros(q + len(tangent.columns))
            places = q + np.searchsorted(tangent.columns, columns)
            slope[places] = side * counts * (-1 if self._goal == "drop" else 1)
        return -tangent.pull * (tangent.Z @ (slope @ tangent.W)), tangent.resid
