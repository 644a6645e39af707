"""What a search for a set maximises: an exact score, and a cheap guess of each case's part."""

from typing import NamedTuple, Protocol

import numpy as np

from lassoinf._engine.deletion.results import Deletions, delete_each
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.sets import Sets
from lassoinf._types import Floats, Ints

# Near leverage 1 the active set changes long before the linear guess comes true.
_LEAST_ROOM = 0.1


class Objective(Protocol):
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


def _tangent(model: Model, lam: float, rows: Ints, also: Ints) -> _Tangent:
    X, Q0 = model.reduced.X, model.reduced.Q0
    coefs = full = model.at(lam).coefs
    shift = np.zeros(Q0.shape[1])
    if len(rows):
        deleted = delete_each(model, lam, Sets.of([rows]))
        coefs, shift = deleted.coefs(np.arange(len(full)))[0], np.nan_to_num(deleted.t) @ Q0[rows]
    columns = np.union1d(np.flatnonzero(coefs), also)
    B = np.column_stack([Q0, X.take(columns, axis=1)])
    values, vectors = np.linalg.eigh(B.T @ B - B[rows].T @ B[rows])
    W = vectors / np.sqrt(np.where(values > 1e-10, values, np.inf))
    Z, fitted = B @ W, B @ np.append(-shift, coefs[columns])
    leverage, resid = np.einsum("ij,ij->i", Z, Z), model.reduced.y - fitted
    room = np.maximum(1 - leverage, _LEAST_ROOM)
    room[rows] = 1 + leverage[rows]
    return _Tangent(columns, coefs, fitted - X @ full, resid, resid / room, W, Z)


class Distance:
    """The squared change in fit."""

    def __init__(self, model: Model, lam: float) -> None:
        self._model, self._lam = model, lam

    def scores(self, deletions: Deletions) -> Floats:
        return deletions.change

    def gains(self, rows: Ints) -> tuple[Floats, Floats]:
        _, _, moved, resid, pull, _, Z = _tangent(self._model, self._lam, rows, rows[:0])
        own = pull**2 * np.einsum("ij,ij->i", Z @ (Z.T @ Z), Z)
        own[rows] *= -1
        return own - 2 * pull * (Z @ (moved @ Z)), resid


class Goal:
    """That some columns all "drop" out, that one of them "enter"s, or that one column "flip"s sign.

    A coefficient plus its correlation, in units of its penalty, is continuous in the data and lies
    within ±λ exactly when the column is left out. The score is its way past the goal, if positive.
    """

    def __init__(self, model: Model, lam: float, columns: Ints, goal: str) -> None:
        self._model, self._lam, self._columns, self._goal = model, lam, columns, goal
        self._sign = np.sign(model.params(lam)[1 + columns])
        self._free = np.flatnonzero(model.units.free == columns[0] + 1)

    def _margins(self, coefs: Floats, corr: Floats) -> tuple[Floats, Floats]:
        """How far each column is beyond its bound, and the direction in which that grows."""
        pen = self._model.reduced.pen[self._columns]
        level = (coefs + corr) / pen
        side = -self._sign if self._goal == "flip" else np.where(level < 0, -1.0, 1.0)
        return side * level - self._model.at(self._lam).lam, side

    def scores(self, deletions: Deletions) -> Floats:
        model, columns, sets = self._model, self._columns, deletions.sets
        if len(self._free):
            return -self._sign[0] * deletions.params()[:, 1 + columns[0]]
        point, F, used = model.at(self._lam), model.factor.F, deletions.columns
        pull = (deletions.coefs(used) - point.coefs[used]) @ (F[:, used].T @ F[:, columns])
        pull += sets.sum(model.reduced.X[np.ix_(sets.rows, columns)] * deletions.t[:, None])
        coefs = deletions.coefs(columns)
        margin = self._margins(coefs, point.corr[columns] - pull)[0].max(axis=1)
        # On the boundary the margin is rounding, so the coefficients themselves give the verdict.
        met = (coefs * self._sign < 0).any(axis=1) if self._goal == "flip" else coefs.any(axis=1)
        met = ~met if self._goal == "drop" else met
        return np.where(met, 1.0, -1.0) * np.maximum(np.abs(margin), 1e-300)

    def gains(self, rows: Ints) -> tuple[Floats, Floats]:
        model, columns, q = self._model, self._columns, self._model.n_unpenalised
        tangent = _tangent(model, self._lam, rows, columns[: 0 if len(self._free) else None])
        if len(self._free):
            units, k = model.units, self._free[0]
            slope = np.append(units.free_of_Q0[:, k], -units.free_of_X[tangent.columns, k])
            slope *= -self._sign[0]
        else:
            kept = tangent.resid.copy()
            kept[rows] = 0.0
            margins, side = self._margins(
                tangent.coefs[columns], kept @ model.reduced.X[:, columns]
            )
            # To drop a term all its selected columns must give way; otherwise the nearest decides.
            counts = margins >= min(margins.max(), 0 if self._goal == "drop" else np.inf)
            slope = np.zeros(q + len(tangent.columns))
            places = q + np.searchsorted(tangent.columns, columns)
            slope[places] = side * counts * (-1 if self._goal == "drop" else 1)
        return -tangent.pull * (tangent.Z @ (slope @ tangent.W)), tangent.resid
