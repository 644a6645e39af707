"""Measures that are read off the full-data fit, with its active set held.

They are changes in fit, which the results divide by (p + 1) sigma2.
"""

import numpy as np

from lassoinf._core.errors import NotDefined
from lassoinf._core.tolerances import LEVERAGE_ONE
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Model
from lassoinf._engine.least_squares.factor import triangle
from lassoinf._engine.least_squares.hat import leverages_by_block
from lassoinf._engine.least_squares.local import LocalModel
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.executor import Executor


def _one_minus(leverage: Floats) -> Floats:
    """1 - h, and NaN where a formula that divides by it has no value."""
    return np.where(leverage < 1 - LEVERAGE_ONE, 1 - leverage, np.nan)


def studentised(model: Model, lam: float) -> Floats:
    """Pearson residuals over sqrt(1 - h), not yet divided by sigma."""
    leverage, _, resid = model.one_step(lam)
    return resid / np.sqrt(_one_minus(leverage))


def local_change(model: Model, lam: float) -> Floats:
    """The paper's Local measure: half the curvature of the change in fit at weight 1."""
    _, spread, resid = model.one_step(lam)
    return spread * resid * resid


def approx_change(model: Model, lam: float) -> Floats:
    """The paper's Approx measure: the change in fit after one Newton step on the active set."""
    leverage, spread, resid = model.one_step(lam)
    return spread * resid * resid / _one_minus(leverage) ** 2


def ridge_is_singular(model: Model, lam: float) -> bool:
    """Whether the Ridge measure leaves as many columns unpenalised as there are cases."""
    free = np.count_nonzero(_ridge_penalty(model.local_model(lam)) == 0)
    return bool(free + model.problem.intercept >= len(model.problem.y))


def ridge_change(model: Model, lam: float) -> Floats:
    """The paper's Ridge measure, with H = X (X'X + lam W)^+ X' on the centred design."""
    problem = model.problem
    if not problem.is_gaussian_lasso:
        raise NotDefined(
            "The Ridge measure stands in for the Gaussian Lasso's penalty, and is not defined for "
            "other models. Use the exact distance, or Approx or Local."
        )
    if ridge_is_singular(model, lam):
        return np.full(len(problem.y), np.nan)
    local, weights = model.local_model(lam), problem.weights
    with serial_blas:
        leverage = _ridge_leverage(local, _ridge_penalty(local), model.executor)
    leverage -= problem.intercept * weights / weights.sum()
    return np.maximum(leverage, 0) * weights * (model.resid(lam) / _one_minus(leverage)) ** 2


def _ridge_penalty(local: LocalModel) -> Floats:
    point = local.point
    return point.lam * local.reduced.pen / np.where(point.coefs, np.abs(point.coefs), np.inf)


def _ridge_leverage(local: LocalModel, ridge: Floats, executor: Executor) -> Floats:
    """Leverages of the design stacked on its penalty, which X'X would square the condition of."""
    X, Q0, live = local.reduced.X, local.reduced.Q0, local.reduced.live
    lengths, basis = np.sqrt(1 + ridge), np.zeros((len(ridge), 0))
    if live.any():
        stacked = np.vstack([local.factor.F, np.diag(np.sqrt(ridge))[ridge > 0]]) / lengths
        _, values, vectors = np.linalg.svd(triangle(stacked), full_matrices=False)
        kept = values > values[0] * max(X.shape) * np.finfo(float).eps
        basis = (vectors[kept] / lengths).T / values[kept]

    def hat_rows(rows: slice) -> Floats:
        return np.column_stack([X[rows] @ basis, Q0[rows]])

    return leverages_by_block(hat_rows, len(X), executor)
