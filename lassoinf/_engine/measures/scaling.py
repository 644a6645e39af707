"""The divisors of DFFITS and DFBETAS. At λ = 0 they are those of least squares."""

from dataclasses import replace

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CANCELLED, CLEAR, COLLINEAR
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.least_squares.factor import triangle
from lassoinf._engine.least_squares.hat import leverages, whitening
from lassoinf._runtime.blas import serial_blas


def sigma2_without(model: Model, lam: float, sets: Sets) -> Floats:
    """The least-squares variance of the other cases; NaN where they leave no degree of freedom."""
    reduced, unit = (local := model.local_model(lam)).reduced, local.units.y
    with serial_blas:
        basis, values, _ = np.linalg.svd(np.hstack([reduced.Q0, reduced.X]), full_matrices=False)
        basis = basis[:, values > COLLINEAR]
        resid = reduced.y - basis @ (reduced.y @ basis)
        rss, (n, rank) = resid @ resid, basis.shape
        left, spare, redo = np.zeros(len(sets)), n - rank - sets.sizes, np.arange(len(sets))
        if sets.single:
            room = 1 - leverages(basis)[sets.rows]
            left = rss - resid[sets.rows] ** 2 / np.maximum(room, CANCELLED)
            redo = np.flatnonzero((room < CANCELLED) | (left < CANCELLED * rss))
        for k in redo:
            others, y = np.delete(basis, sets[k], axis=0), np.delete(reduced.y, sets[k])
            coefs, _, kept, _ = np.linalg.lstsq(others, y, rcond=COLLINEAR)
            left[k], spare[k] = np.square(y - others @ coefs).sum(), len(y) - kept
    return left * unit**2 / np.where((spare > 0) & (left > 0), spare, np.nan)


def unit_errors(model: Model, lam: float, entering: Ints) -> Floats:
    """(p + 1,) standard errors at dispersion 1, with the active set and its signs held.

    Each of the columns `entering` has the one that it would have as the next to enter.
    """
    local = model.local_model(lam)
    (X, Q0), units = (local.reduced.X, local.reduced.Q0), local.units
    active, q, errors = local.point.active, Q0.shape[1], np.full(X.shape[1] + 1, np.nan)
    with serial_blas:
        B = np.column_stack([Q0, X.take(active, axis=1)])
        W = whitening(B, np.append(np.zeros(q), local.ridge[active]))
        Z = B @ W
        if Z.size:
            # The coefficients are W Zᵀy plus a constant. Without y's own part the map is linear.
            moves = triangle(Z) @ W.T
            linear = replace(units, along=np.vstack([units.along[:-1], np.zeros(q)]))
            places, values = linear.params(active, moves[:, q:], -moves[:, :q])
            errors[places] = np.linalg.norm(values, axis=0)
        others = np.setdiff1d(entering, active)
        new = X.take(others, axis=1)
        apart = new - Z @ (Z.T @ new)
    length, pivot = np.linalg.norm(apart, axis=0), (apart * new).sum(axis=0) + local.ridge[others]
    errors[1 + others] = units.coef[others] * length / np.where(pivot > CLEAR**2, pivot, np.nan)
    return errors / units.y
