"""The safe route: the problem with some rows down-weighted, solved on a QR factorisation.

It serves where the shared tableau is too inaccurate, and for sets so large that one downdate of
the whole problem is cheaper than a pivot for each of their cases.
"""

import numpy as np

from lassoinf._engine.factor import triangle
from lassoinf._engine.model import Model
from lassoinf._engine.path import Path
from lassoinf._engine.sets import Sets
from lassoinf._engine.work import Work
from lassoinf._types import Bools, Floats, Ints

_LARGE_SET = 64
# Subtracting a leverage this near 1 would cancel too many digits.
_NEARLY_ALL = 1 - 1e-4
_UNDETERMINED = 1e-10


class Downdate:
    """The reduced problem in which `rows` have the weight `omega`."""

    def __init__(self, model: Model, rows: Ints, omega: float = 0.0) -> None:
        self._model, self._rows, self._omega = model, rows, omega
        q, table = model.n_unpenalised, _weighted_table(model, rows, omega)
        U, values, Vt = np.linalg.svd(table[:, :q], full_matrices=False)
        #: Whether the rows that are left do not fix the unpenalised coefficients.
        self.undetermined = bool(np.count_nonzero(values > _UNDETERMINED) < q)
        if not self.undetermined:
            along = U.T @ table[:, q:]
            table = table[:, q:] - U @ along
            self._on_Q0 = (Vt.T / values) @ along
            F, z = np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()
            self.path = Path(F, z, model.reduced.pen, Work(model.work.n_jobs, progress=False))

    def at(self, lams: Floats) -> tuple[Ints, Floats, Floats]:
        """Columns, their coefficients (len(lams), w), and the shifts t (len(lams), rows)."""
        trace = self.path.down_to(lams.min())
        coefs = trace.at(lams)
        return trace.columns, coefs, self.shifts(trace.columns, coefs)

    def shifts(self, columns: Ints, coefs: Floats) -> Floats:
        reduced, rows = self._model.reduced, self._rows
        free = self._on_Q0[:, -1] - coefs @ self._on_Q0[:, columns].T
        fitted = coefs @ reduced.X[np.ix_(rows, columns)].T + free @ reduced.Q0[rows].T
        return (1 - self._omega) * (reduced.y[rows] - fitted)


def squared_change(
    model: Model, lams: Floats, rows: Ints, columns: Ints, coefs: Floats, t: Floats
) -> Floats:
    """‖ŷ - ŷ'‖² at each reduced penalty, for solutions as `Downdate.at` gives them."""
    F, trace = model.factor.F, model.path.down_to(lams.min())
    moves = coefs @ F[:, columns].T - trace.at(lams) @ F[:, trace.columns].T
    return (moves**2).sum(axis=1) + ((t @ model.reduced.Q0[rows]) ** 2).sum(axis=1)


def needs_downdate(model: Model, sets: Sets) -> Bools:
    """The sets that are large, or that all but determine an unpenalised coefficient alone."""
    Q0 = model.reduced.Q0
    needed = sets.sum(np.einsum("ij,ij->i", Q0, Q0)[sets.rows]) > _NEARLY_ALL
    if not sets.single:
        for number in np.flatnonzero(needed):
            needed[number] = np.linalg.norm(Q0[sets[number]], 2) ** 2 > _NEARLY_ALL
        needed |= sets.sizes > _LARGE_SET
    return needed


def _weighted_table(model: Model, rows: Ints, omega: float) -> Floats:
    """A matrix with the same inner products as the columns of [Q0 X y] under the new weights."""
    reduced = model.reduced
    if model.factor.tall:
        if "qr" not in model.cache:
            model.cache["qr"] = np.linalg.qr(np.column_stack([reduced.Q0, reduced.X, reduced.y]))
        Q, R = model.cache["qr"]
        _, values, Vt = np.linalg.svd(Q[rows], full_matrices=False)
        lost = (1 - omega) * values**2
        if lost.max() < _NEARLY_ALL:
            return R - (Vt.T * (1 - np.sqrt(1 - lost))) @ (Vt @ R)
    table = np.column_stack([reduced.Q0, reduced.X, reduced.y])
    table[rows] *= np.sqrt(omega)
    return triangle(table) if model.factor.tall else table
