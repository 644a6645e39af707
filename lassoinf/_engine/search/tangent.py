"""How one case more or less would move a fit, if its active set held.

All is in the reduced units of the model's `LocalModel`. Take the fit without a set S. Let
B = [Q0, X[:, columns]] be its terms, W their `whitening` on the cases outside S, and Z = BW.
Case i has the residual rᵢ and the leverage hᵢ = ‖Zᵢ‖². Its deletion moves the coefficients of B by

    −tᵢ W Zᵢ,    where tᵢ = rᵢ / (1 − hᵢ) outside S,  and  tᵢ = rᵢ / (1 + hᵢ) in S.

Outside S that is the move that deleting the case too would make, as in the paper's solution with
ω = 0. In S it is the move that its deletion has made, and that putting it back would undo.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Deletions
from lassoinf._engine.least_squares.hat import leverages, whitening
from lassoinf._engine.least_squares.local import LocalModel
from lassoinf._engine.losses.curvature import DiagonalCurvature

#: Deletes sets exactly, at the penalty of the search. It is what `Model.deleter` returns.
Delete = Callable[[Sets], Deletions]

NO_COLUMNS: Ints = np.empty(0, dtype=np.int64)


class ReducedDeletions(NamedTuple):
    """Exact deletions in reduced units. A set that has no solution has 0 in place of NaN."""

    columns: Ints  # in order
    coefs: Floats  # (sets, columns)
    t: Floats  # by which each deleted case's response is lowered, like `sets.rows`


def in_reduced_units(
    local: LocalModel, deletions: Deletions, extra_columns: Ints = NO_COLUMNS
) -> ReducedDeletions:
    """The deletions on the columns that any of them selects, and on the `extra_columns`."""
    columns = np.union1d(deletions.selected, extra_columns)
    # A column that cannot enter has no unit, and gets the reduced coefficient 0.
    coef_units = local.units.coef[columns]
    coefs = deletions.slopes(columns) / np.where(coef_units > 0, coef_units, np.inf)
    coefs[np.isnan(coefs)] = 0.0
    t = local.shifts(deletions.sets.rows, deletions.press)
    return ReducedDeletions(columns, coefs, np.where(np.isfinite(t), t, 0.0))


class Tangent(NamedTuple):
    """The fit without a set, and the quantities of the formula above."""

    columns: Ints  # of X that are in B, in order
    coefs: Floats  # (p,)
    move: Floats  # (n,) the fitted values less those of the full-data fit
    resid: Floats  # (n,)
    t: Floats  # (n,)
    W: Floats
    Z: Floats

    def effects_on(self, gradient: Floats) -> Floats:
        """(n,) each deletion's effect on a function with this gradient in B's coefficients."""
        return -self.t * (self.Z @ (gradient @ self.W))


def tangent_without(
    rows: Ints, local: LocalModel, delete: Delete, extra_columns: Ints = NO_COLUMNS
) -> Tangent:
    """The tangent at the exact fit without `rows`. The `extra_columns` count as active too."""
    reduced = local.reduced
    coefs, Q0_coefs = _solution_without(rows, local, delete)
    columns = np.union1d(np.flatnonzero(coefs), extra_columns)
    B, ridge = local.terms(columns)
    case_weights = np.ones(len(B))
    case_weights[rows] = 0.0
    W = whitening(B, ridge, DiagonalCurvature(case_weights))
    Z = B @ W

    fitted = B @ np.append(Q0_coefs, coefs[columns])
    move = fitted - reduced.X @ local.point.coefs
    resid = reduced.y - fitted
    leverage = leverages(Z)
    divisor = np.maximum(1 - leverage, limits.LEAST_GUESS_DIVISOR)
    divisor[rows] = 1 + leverage[rows]
    return Tangent(columns, coefs, move, resid, resid / divisor, W, Z)


def _solution_without(rows: Ints, local: LocalModel, delete: Delete) -> tuple[Floats, Floats]:
    """The coefficients of X and of Q0 without `rows`, or the full data's if there are none."""
    full_data_solution = local.point.coefs, np.zeros(local.n_unpenalised)
    if len(rows) == 0:
        return full_data_solution
    deletion = delete(Sets.of([rows]))
    if deletion.undetermined[0]:
        return full_data_solution
    deleted = in_reduced_units(local, deletion)
    coefs = np.zeros(len(local.point.coefs))
    coefs[deleted.columns] = deleted.coefs[0]
    # The reduced y has no part along Q0, until the set's responses are lowered by t.
    Q0_coefs = -(deleted.t @ local.reduced.Q0[rows])
    return coefs, Q0_coefs
