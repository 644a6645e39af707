"""The paper's cheaper measures, which are read off the full-data fit with its active set held.

Let rₖ be the Pearson residual of case k, H the hat matrix of the active columns, and hₖ = Hₖₖ. Then

    Local = (H²)ₖₖ rₖ²,    Approx = (H²)ₖₖ rₖ² / (1 − hₖ)².

For the Lasso H is a projection, so (H²)ₖₖ is hₖ, as in the paper. Ridge is hₖ rₖ² / (1 − hₖ)², with
the H of a ridge regression that stands in for the Lasso. All three are changes in fit, which the
results divide by (p + 1) σ² to put them on the scale of Cook's distance.

In the Cox model a case also changes the scores of the others. There both Local and Approx take the
step of its score residual, as `dfbeta` does in R's survival package.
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
    """1 − h, or NaN at leverage 1, where a formula that divides by it has no value."""
    return np.where(leverage < 1 - LEVERAGE_ONE, 1 - leverage, np.nan)


def studentised(model: Model, lam: float) -> Floats:
    """rₖ / √(1 − hₖ), which is not yet divided by σ."""
    step = model.one_step(lam)
    return step.resid / np.sqrt(_one_minus(step.leverage))


def local_change(model: Model, lam: float) -> Floats:
    """Local: half the second derivative of the change in fit in the case's weight, at ω = 1."""
    step = model.one_step(lam)
    if step.by_score_residual is not None:
        return step.by_score_residual
    return step.hat_squared * step.resid * step.resid


def approx_change(model: Model, lam: float) -> Floats:
    """Approx: the change in fit after one Newton step on the active set."""
    step = model.one_step(lam)
    if step.by_score_residual is not None:
        return step.by_score_residual
    return step.hat_squared * step.resid * step.resid / _one_minus(step.leverage) ** 2


# ---- The Ridge measure


def ridge_change(model: Model, lam: float) -> Floats:
    """Ridge, with H = X (XᵀX + λW)⁺ Xᵀ on the centred design. `_ridge_penalty` gives λW."""
    problem = model.problem
    if not problem.is_gaussian_lasso:
        raise NotDefined(
            "The Ridge measure stands in for the Gaussian Lasso's penalty, and is not defined for "
            "other models. Use the exact distance, or Approx or Local."
        )
    if ridge_is_singular(model, lam):
        return np.full(len(problem.y), np.nan)

    weights = problem.weights
    with serial_blas:
        leverage = _ridge_leverage(model.local_model(lam), model.executor)
    if problem.intercept:
        # The hat matrix of the centred design lacks the intercept's part.
        leverage -= weights / weights.sum()
    held_out_resid = model.resid(lam) / _one_minus(leverage)
    return np.maximum(leverage, 0) * weights * held_out_resid**2


def ridge_is_singular(model: Model, lam: float) -> bool:
    """Whether the ridge regression leaves as many terms unpenalised as there are cases."""
    penalty = _ridge_penalty(model.local_model(lam))
    n_unpenalised = np.count_nonzero(penalty == 0)
    if model.problem.intercept:
        n_unpenalised += 1
    return bool(n_unpenalised >= len(model.problem.y))


def _ridge_penalty(local: LocalModel) -> Floats:
    """(p,) the diagonal of λW, where W is the generalised inverse of diag(|β|).

    An active column gets λ / |βⱼ|, which has the same gradient at βⱼ as the Lasso's penalty.
    An inactive column gets 0.
    """
    point = local.point
    magnitudes = np.where(point.coefs != 0, np.abs(point.coefs), np.inf)
    return point.lam * local.reduced.pen / magnitudes


def _ridge_leverage(local: LocalModel, executor: Executor) -> Floats:
    """The leverages of the ridge regression, with the part of the unpenalised terms."""
    X = local.reduced.X
    Q0 = local.reduced.Q0
    inverse_root = _ridge_inverse_root(local)

    def hat_factor(rows: slice) -> Floats:
        return np.column_stack([X[rows] @ inverse_root, Q0[rows]])

    return leverages_by_block(hat_factor, len(X), executor)


def _ridge_inverse_root(local: LocalModel) -> Floats:
    """A matrix A with X AAᵀ Xᵀ = X (XᵀX + λW)⁺ Xᵀ.

    It comes from the design stacked on √(λW), since forming XᵀX would square the condition number.
    """
    penalty = _ridge_penalty(local)
    if not local.reduced.live.any():
        return np.zeros((len(penalty), 0))
    # A coefficient near 0 has a huge penalty, so the stacked columns are scaled back to length 1.
    lengths = np.sqrt(1 + penalty)
    stacked = np.vstack([local.factor.F, np.diag(np.sqrt(penalty))[penalty > 0]]) / lengths
    _, singular_values, Vt = np.linalg.svd(triangle(stacked), full_matrices=False)
    # This is the usual cut-off for the numerical rank, as in NumPy's `matrix_rank`.
    cutoff = singular_values[0] * max(local.reduced.X.shape) * np.finfo(float).eps
    kept = singular_values > cutoff
    return (Vt[kept] / lengths).T / singular_values[kept]
