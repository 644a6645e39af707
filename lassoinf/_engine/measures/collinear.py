"""Which columns make a solution not unique, so that a warning can name them.

If Xv = 0, adding a multiple of v to the coefficients leaves the fit as it is. The columns on which
such a v has weight are *related*. They are read off the projection on the null space of X, which is
I − VVᵀ for an orthonormal basis V of the row space.
"""

import numpy as np

from lassoinf._core.tolerances import CLEAR, EQUAL
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.least_squares.active_set import on_boundary
from lassoinf._engine.least_squares.factor import is_tall, least_squares
from lassoinf._runtime.blas import serial_blas


def interpolates(model: Model) -> bool:
    """Whether the columns can fit every case exactly."""
    local = model.local_model(0.0)
    with serial_blas:
        _, rank = least_squares(local.reduced, local.factor, local.reduced.live)
    return local.n_unpenalised + rank == len(model.problem.y)


def collinear_sets(model: Model, lam: float) -> list[Ints]:
    """Sets of columns with a linear relation, in which the intercept may take part."""
    columns = np.flatnonzero(_suspects(model, lam))
    X = _unit_columns(model, columns)
    with serial_blas:
        relations = _relations(_row_space(X))
    return [columns[related] for related in relations]


def _suspects(model: Model, lam: float) -> Bools:
    """The columns among which a relation is worth naming."""
    problem = model.problem
    unpenalised = problem.penalty_factor == 0
    varying = model.scale > 0
    if lam == 0:
        return unpenalised | varying
    if problem.l1_ratio < 1:
        # A ridge penalty makes the penalised coefficients unique.
        return unpenalised
    n, p = problem.X.shape
    if is_tall(n, p):
        return unpenalised | varying
    # Wide data are full of relations. Only those among columns at their bounds affect the solution.
    local = model.local_model(lam)
    point = local.point
    bound = point.lam * local.reduced.pen * (1 - CLEAR)
    return unpenalised | (local.reduced.live & on_boundary(point.coefs, point.corr, bound))


def _unit_columns(model: Model, columns: Ints) -> Floats:
    """These columns with length 1 or 0, less what an intercept takes or the loss ignores."""
    X = model.problem.X.take(columns, axis=1)
    if (pairs := model.loss.comparisons) is not None:
        X = pairs.differences(X)
    elif model.problem.intercept:
        X -= X[0]  # This makes a constant column exactly 0, which its rounded mean might not.
        X -= X.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", X, X))
    X /= np.where(lengths > 0, lengths, 1.0)
    return X


def _row_space(X: Floats) -> Floats:
    """V, with a row for each column of X. It leaves out the null vectors of XᵀX."""
    n, p = X.shape
    if p > n:
        _, singular_values, Vt = np.linalg.svd(X, full_matrices=False)
        eigenvalues = singular_values**2
        eigenvectors = Vt.T
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(X.T @ X)
    return eigenvectors[:, eigenvalues > EQUAL * eigenvalues.max(initial=0.0)]


def _relations(V: Floats) -> list[Bools]:
    """Masks of related columns, which between them hold every column that is in a relation."""
    # A column is in some relation if its diagonal entry of I − VVᵀ is not 0.
    unassigned = np.einsum("ij,ij->i", V, V) < 1 - CLEAR
    relations = []
    while unassigned.any():
        column = int(unassigned.argmax())
        # Its partners are the other entries of its row that are not 0.
        related = np.abs(V @ V[column]) > CLEAR
        related[column] = True
        relations.append(related)
        unassigned &= ~related
    return relations
