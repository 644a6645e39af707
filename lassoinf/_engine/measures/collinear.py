"""Which columns make a solution not unique."""

import numpy as np

from lassoinf._core.tolerances import CLEAR, EQUAL
from lassoinf._core.types import Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.least_squares.active_set import on_boundary
from lassoinf._engine.least_squares.factor import least_squares
from lassoinf._runtime.blas import serial_blas


def interpolates(model: Model) -> bool:
    """Whether the columns can fit every case exactly."""
    local = model.local_model(0.0)
    with serial_blas:
        rank = least_squares(local.reduced, local.factor, local.reduced.live)[1]
    return local.n_unpenalised + rank == len(model.problem.y)


def collinear_sets(model: Model, lam: float) -> list[Ints]:
    """Sets of columns with a linear relation, in which the intercept may take part.

    Wide data are full of relations, so there only the columns at their bounds count.
    """
    problem = model.problem
    n, p = problem.X.shape
    among = problem.penalty_factor == 0
    if lam == 0 or (problem.l1_ratio == 1 and n >= 2 * p):
        among |= model.scale > 0
    elif problem.l1_ratio == 1:
        local = model.local_model(lam)
        point, reduced = local.point, local.reduced
        among |= reduced.live & on_boundary(
            point.coefs, point.corr, point.lam * reduced.pen * (1 - CLEAR)
        )
    columns = np.flatnonzero(among)
    X = problem.X.take(columns, axis=1)
    if problem.intercept:
        X -= X[0]
        X -= X.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", X, X))
    X /= np.where(lengths > 0, lengths, 1.0)
    with serial_blas:
        if len(columns) > n:
            _, roots, rows = np.linalg.svd(X, full_matrices=False)
            values, vectors = roots**2, rows.T
        else:
            values, vectors = np.linalg.eigh(X.T @ X)
        span = vectors[:, values > EQUAL * values.max(initial=0.0)]
        # A column is related to those on which its projection on the null space has weight.
        left, found = np.einsum("ij,ij->i", span, span) < 1 - CLEAR, []
        while left.any():
            first = int(left.argmax())
            related = np.abs(span @ span[first]) > CLEAR
            related[first] = True
            found.append(columns[related])
            left &= ~related
    return found
