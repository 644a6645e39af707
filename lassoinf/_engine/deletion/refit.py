"""The safe route: the problem with some rows down-weighted, solved on a QR factorisation.

It serves where the shared tableau is too inaccurate, and for sets so large that one downdate of
the whole problem is cheaper than a pivot for each of their cases.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._engine.model.factor import triangle
from lassoinf._engine.model.lasso import Data, Model
from lassoinf._engine.model.path import Path
from lassoinf._runtime.executor import Executor
from lassoinf._types import Floats, Ints

#: Subtracting a leverage this near 1 would cancel too many digits.
NEARLY_ALL = 1 - 1e-4


class Solutions(NamedTuple):
    """With some rows down-weighted, at k reduced penalties."""

    rows: Ints
    lams: Floats  # (k,)
    columns: Ints  # (w,)
    coefs: Floats  # (k, w)
    t: Floats  # (k, rows) the equivalent shifts of their responses
    params: Floats | None = None  # (k, p + 1), where they are better known than the above imply

    def squared_change(self, model: Model) -> Floats:
        """‖ŷ - ŷ'‖² at each penalty, in the data's units."""
        F, trace = model.factor.F, model.path.down_to(self.lams.min())
        moves = self.coefs @ F[:, self.columns].T - trace.at(self.lams) @ F[:, trace.columns].T
        along = self.t @ model.reduced.Q0[self.rows]
        return ((moves**2).sum(axis=1) + (along**2).sum(axis=1)) * model.units.y**2


class Downdate:
    """The reduced problem with the weight `omega` on `rows`, which must leave it determined."""

    def __init__(self, data: Data, rows: Ints, omega: float = 0.0) -> None:
        self._reduced, self._rows, self._omega = data.reduced, rows, omega
        q, table = data.reduced.Q0.shape[1], _weighted_table(data, rows, omega)
        U, values, Vt = np.linalg.svd(table[:, :q], full_matrices=False)
        along = U.T @ table[:, q:]
        table = table[:, q:] - U @ along
        self._on_Q0 = (Vt.T / values) @ along
        F, z = np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()
        self._path = Path(F, z, data.reduced.pen, Executor(1, progress=False))

    def at(self, lams: Floats) -> Solutions:
        reduced, rows, trace = self._reduced, self._rows, self._path.down_to(lams.min())
        columns, coefs = trace.columns, trace.at(lams)
        free = self._on_Q0[:, -1] - coefs @ self._on_Q0[:, columns].T
        fitted = coefs @ reduced.X[np.ix_(rows, columns)].T + free @ reduced.Q0[rows].T
        return Solutions(rows, lams, columns, coefs, (1 - self._omega) * (reduced.y[rows] - fitted))

    def knots(self, low: float) -> Floats:
        """The knots down to `low`, or further."""
        return self._path.down_to(low).lams


def _weighted_table(data: Data, rows: Ints, omega: float) -> Floats:
    """A matrix with the same inner products as the columns of [Q0 X y] under the new weights."""
    if data.factor.tall:
        Q, R = data.qr
        _, values, Vt = np.linalg.svd(Q[rows], full_matrices=False)
        lost = (1 - omega) * values**2
        if lost.max() < NEARLY_ALL:
            return R - (Vt.T * (1 - np.sqrt(1 - lost))) @ (Vt @ R)
    table = data.table()
    table[rows] *= np.sqrt(omega)
    return triangle(table) if data.factor.tall else table
