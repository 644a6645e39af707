"""Measures that are read off the full-data fit, with its active set held.

They are changes in fit, which the results divide by (p + 1) sigma2.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lassoinf._engine.interface import Model
from lassoinf._errors import NotDefined
from lassoinf._intake.problem import Problem
from lassoinf._tolerances import LEVERAGE_ONE
from lassoinf._types import Floats

_BLOCK = 1 << 20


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
    free = np.count_nonzero(_ridge_penalty(model, lam) == 0)
    return bool(free + model.problem.intercept >= len(model.problem.y))


def ridge_change(model: Model, lam: float) -> Floats:
    """The paper's Ridge measure, with H = X (X'X + lam W)^+ X' on the centred design."""
    problem = model.problem
    if not model.piecewise:
        raise NotDefined(
            "The Ridge measure stands in for the Gaussian Lasso's penalty, and is not defined for "
            "other models. Use the exact distance, or Approx or Local."
        )
    if ridge_is_singular(model, lam):
        return np.full(len(problem.y), np.nan)
    leverage = _ridge_leverage(problem, _ridge_penalty(model, lam))
    return leverage * problem.weights * (model.resid(lam) / _one_minus(leverage)) ** 2


def _ridge_penalty(model: Model, lam: float) -> Floats:
    size = np.abs(model.params(np.array([lam]))[0, 1:])
    penalty = min(lam, model.lam_max) * model.problem.penalty_factor * model.scale
    return np.divide(penalty, size, out=np.zeros_like(size), where=size > 0)


def _ridge_leverage(problem: Problem, penalty: Floats) -> Floats:
    """Leverages of the design stacked on its penalty. QR, since X'X would square the condition."""
    n, p = problem.X.shape
    if p == 0:
        return np.zeros(n)
    factor: Any = np.diag(np.sqrt(penalty))
    for block in _centred_blocks(problem):
        factor = np.linalg.qr(np.vstack([factor, block]), mode="r")
    norms = np.linalg.norm(factor, axis=0)
    norms[norms == 0] = 1.0
    _, singular, directions = np.linalg.svd(factor / norms)
    kept = singular > singular[0] * max(n, p) * np.finfo(float).eps
    basis = (directions[kept] / norms).T / singular[kept]
    return np.concatenate([((block @ basis) ** 2).sum(1) for block in _centred_blocks(problem)])


def _centred_blocks(problem: Problem) -> Iterator[Floats]:
    """The weighted design a few rows at a time, so that tall data is never copied whole."""
    X, w = problem.X, problem.weights
    step = max(_BLOCK // X.shape[1], 4 * X.shape[1])
    blocks = [slice(start, start + step) for start in range(0, len(X), step)]
    first = mean = np.zeros(X.shape[1])
    if problem.intercept:
        first = X[0]  # Subtracting a row first makes a constant column exactly 0.
        mean = np.sum([w[rows] @ (X[rows] - first) for rows in blocks], axis=0) / w.sum()
    for rows in blocks:
        yield (X[rows] - first - mean) * np.sqrt(w[rows])[:, None]
